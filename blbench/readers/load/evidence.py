"""What the numbers in a table's columns show about their roles, whatever they are called."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from blbench.data.arrays import Floats
from blbench.readers.arrays import Ints
from blbench.readers.tables.column import Column, label_text

_CELLS, _LEAST_ROWS = 6000, 100
# Fewer rows than this show a pattern too easily by chance.
_ENOUGH_ROWS = 12
_NUMBER = re.compile(r"-?\d*[.,]?\d+(?:[eE][-+]?\d+)?(?=\D*$)")


def _number(text: str | None) -> float:
    """Read a cell well enough to compare it. Thousands marks make it unknown."""
    found = _NUMBER.match((text or "").strip())
    return float(found[0].replace(",", ".")) if found else np.nan


def is_money(column: Column) -> bool:
    return any(re.search("[$\u00a3\u20ac]", text) for text in column.sample)


def is_identifier(column: Column) -> bool:
    """Tell ids from readings: whole numbers with leading zeros, or long ones that seldom change."""
    texts = set(map(label_text, column.sample))
    if not texts or not all(text.isdigit() for text in texts):
        return False
    is_long = min(map(len, texts)) > 5 or all(re.match(r"0\d\d", text) for text in texts)
    return is_long and 3 * len(texts) <= len(column.sample)


@dataclass
class Evidence:
    """Compares columns on three runs of rows. `second` is each row's second of the day."""

    second: Ints
    column_count: int
    _numbers: dict[Column, Floats] = field(default_factory=dict)

    @property
    def _runs(self) -> list[slice]:
        rows, size = len(self.second), max(_CELLS // self.column_count, _LEAST_ROWS)
        firsts = [0, (rows - size) // 2, rows - size]
        return [slice(0, rows)] if rows <= 3 * size else [slice(f, f + size) for f in firsts]

    def numbers(self, column: Column) -> Floats:
        if column not in self._numbers:
            runs = (column.cells[run].cast(pa.string()).to_pylist() for run in self._runs)
            self._numbers[column] = np.array([_number(text) for run in runs for text in run])
        return self._numbers[column]

    def _known(self, column: Column) -> Floats:
        return self.numbers(column)[~np.isnan(self.numbers(column))]

    def _grid(self, columns: Sequence[Column]) -> Floats:
        """A row of numbers for each column. A register gives its steps."""
        grid = np.nan_to_num([self.numbers(column) for column in columns])
        steps = np.diff(grid, prepend=grid[:, :1])
        counts_up = (steps >= 0).all(axis=1) & ((steps > 0).sum(axis=1) >= _ENOUGH_ROWS)
        # Beside a register, a constant is one that stands still.
        if counts_up.any() and (steps >= 0).all():
            steps[:, :: self._runs[0].stop] = 0
            return steps
        return grid

    def is_constant(self, column: Column) -> bool:
        """Whether it is one number throughout. Zeros may be an idle channel's, and do not count."""
        known = self._known(column)
        return len(known) >= _ENOUGH_ROWS and bool(known[0]) and not np.ptp(known)

    def is_switch_or_tally(self, column: Column, load: Column) -> bool:
        """Whether it has two values only, or whole numbers where the load has fractions."""
        known = self._known(column)
        is_whole = not (known % 1).any() and (self._known(load) % 1).any()
        return bool(is_whole or len(np.unique(known)) <= 2)

    def is_count(self, column: Column) -> bool:
        """Whether it counts rows, or periods of the day."""
        steps = np.diff(self._known(column))
        return len(steps) >= _ENOUGH_ROWS and bool((steps == 1).mean() > 0.9)

    def is_proportional(self, column: Column, other: Column) -> bool:
        """Whether it is a fixed multiple of the other, as cost is of energy."""
        first, second = self._grid([column, other])
        if len(first) < _ENOUGH_ROWS or not np.ptp(first) or not np.ptp(second):
            return False
        misfit = first - second * (first @ second) / (second @ second)
        return bool(np.abs(misfit).max() <= 0.02 * np.abs(first).max())

    def is_idle_daily(self, column: Column) -> bool:
        """Whether it is nil for the same hours of every day, as export or a tariff band is."""
        hours = np.concatenate([self.second[run] for run in self._runs]) // 3600 % 24
        busy = np.unique(hours[self._grid([column])[0] != 0])
        is_sparse = np.isnan(self.numbers(column)).mean() > 0.9
        return not is_sparse and 0 < len(busy) <= len(np.unique(hours)) - 6

    def is_like_temperature(self, column: Column) -> bool:
        """Whether it drifts smoothly within the range of air temperature."""
        known = self._known(column)
        if len(known) < _ENOUGH_ROWS or known.min() < -50 or known.max() > 125:
            return False
        return bool(np.median(np.abs(np.diff(known))) < 0.2 * np.ptp(known))

    def are_never_together(self, columns: Sequence[Column]) -> bool:
        """Whether only one is filled at a time, but for the intervals in which they change over."""
        filled = self._grid(columns) != 0
        return filled.shape[1] >= _ENOUGH_ROWS and bool((filled.sum(axis=0) > 1).mean() < 0.05)

    def take_turns(self, columns: Sequence[Column]) -> bool:
        """Whether they are never filled together, and change over again and again."""
        filled = self._grid(columns) != 0
        turn = filled.argmax(axis=0)[filled.any(axis=0)]
        return self.are_never_together(columns) and int(np.count_nonzero(np.diff(turn))) > 1

    def sum_among(self, columns: Sequence[Column]) -> Column | None:
        """The column that is the sum of all the others, to within their rounding."""
        grid = self._grid(columns)
        if len(columns) < 3 or grid.shape[1] < _ENOUGH_ROWS or not np.ptp(grid, axis=1).any():
            return None
        largest = int(np.abs(grid).sum(axis=1).argmax())
        misfit = np.abs(grid.sum(axis=0) - 2 * grid[largest])
        is_sum = np.quantile(misfit, 0.95) <= 0.005 * np.abs(grid[largest]).max()
        return columns[largest] if is_sum else None

    def covers(self, whole: Column, parts: Sequence[Column]) -> bool:
        """Whether a column is never less than any of those that may be its parts."""
        grid = self._grid([whole, *parts])
        return bool((grid[1:] > 1.01 * grid[0]).any(axis=0).mean() < 0.02)
