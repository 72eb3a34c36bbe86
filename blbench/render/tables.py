"""Tables of text, built column by column, for the terminal and the page alike."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from blbench.render.page import number

# A column's title, its letter of alignment (see `TextTable`) and its cells.
Column = tuple[str, str, Iterable[Any]]
_MOST_DECIMALS = 6


class TextTable(NamedTuple):
    """`align` has a letter for each column: "n" for names, "l" for prose and "r" for numbers."""

    header: list[str]
    rows: list[list[str]]
    align: str


def table_of(*columns: Column | None) -> TextTable:
    """Lay out the columns that are not None."""
    header, align, cells = zip(*(column for column in columns if column), strict=True)
    rows = [list(map(str, row)) for row in zip(*cells, strict=True)]
    return TextTable(list(header), rows, "".join(align))


def _decimals_showing(size: float, figures: int) -> int:
    return min(_MOST_DECIMALS, max(0, figures - 1 - math.floor(math.log10(size))))


def decimals_for(values: Any) -> int:
    """Choose the decimals for like values, from a home's watts to a portfolio's megawatts.

    The middle value gets three figures and the smallest at least one, unless that would give
    the largest more than five. So 0.04, 120 and 300 get two decimals.
    """
    sizes = np.abs(np.asarray(values, dtype=float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not len(sizes):
        return 1
    wanted = max(_decimals_showing(float(np.median(sizes)), 3), _decimals_showing(sizes.min(), 1))
    return min(wanted, _decimals_showing(sizes.max(), 5))


def numbers(title: str, values: Iterable[Any], decimals: int = 1, signed: bool = False) -> Column:
    """A column of numbers with fixed decimals."""
    return title, "r", [number(value, decimals, signed) for value in values]


def amounts(title: str, values: Any, signed: bool = False) -> Column:
    """A column of numbers of any size. One that would read as zero gets decimals of its own."""
    shared = decimals_for(values)

    def decimals(size: float) -> int:
        is_lost = 10**-_MOST_DECIMALS <= size <= 0.5 * 10**-shared
        return _decimals_showing(size, 1) if is_lost else shared

    cells = np.asarray(values, dtype=float)
    return title, "r", [number(value, decimals(abs(value)), signed) for value in cells]


def ranges(
    title: str, lows: Iterable[float], highs: Iterable[float], decimals: int, signed: bool = False
) -> Column:
    """A column of "low to high", with a dash where an end is missing."""
    cells = [
        f"{number(low, decimals, signed)} to {number(high, decimals, signed)}"
        if math.isfinite(low + high)
        else "-"
        for low, high in zip(lows, highs, strict=True)
    ]
    return title, "r", cells


def p_values(title: str, values: Iterable[float]) -> Column:
    """A column of p-values, none of which reads as zero."""
    return title, "r", ["<0.001" if p < 0.001 else number(p, 3) for p in values]
