"""The cells of a predictions file, however a program or a spreadsheet wrote them."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from blbench.data.arrays import Floats, Ints
from blbench.data.calendar import DAY_S, local_seconds
from blbench.errors import InputError
from blbench.runs.elsewhere.rows import WantedRows
from blbench.text.numbers import MARKS, parse_number, plain_pattern
from blbench.text.times import (
    clock_reading,
    date_readings,
    offset_seconds,
    possible_orders,
    split_stamp,
    unread_date,
)

# How R, Python, Julia, SAS, Stata and spreadsheets write that there is no value.
_NO_VALUE = {"", "na", "nan", "n/a", "#n/a", "<na>", "null", "none", "missing", ".", "-"}


def row_list(numbers: Iterable[int], limit: int = 5) -> str:
    """Name rows as a spreadsheet numbers them: "row 4", "rows 2 to 7, 9 and 12 more"."""
    rows = np.unique(list(numbers))
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    shown = [f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[:limit]]
    rest = f" and {sum(map(len, runs[limit:])):,} more" if len(runs) > limit else ""
    return f"{'rows' if len(rows) > 1 else 'row'} {', '.join(shown)}{rest}"


def _refuse(column: pd.Series, texts: list[str], name: str, problem: str) -> InputError:
    rows = column.index[column.isin(texts)]
    others = f" The same goes for {row_list(rows[1:])}." if len(rows) > 1 else ""
    return InputError(
        f"{name}, row {rows[0]}: the {column.name} '{column[rows[0]]}' {problem}{others}"
    )


def _moment(text: str, order: str) -> tuple[int, bool] | None:
    """Seconds since 1970, and whether they are UTC rather than the site's clock."""
    day_text, clock_text = split_stamp(text)
    days, clock = date_readings(day_text), clock_reading(clock_text or "00:00")
    day = days.get("", days.get(order))
    if day is None or not clock or not 0 < day < 130 * 365:
        return None
    offset_s = offset_seconds(clock[1]) if clock[1] else 0
    return None if offset_s is None else (day * DAY_S + clock[0] - offset_s, bool(clock[1]))


def _date_order(texts: list[str], wanted: WantedRows, name: str) -> str:
    """Tell 07/08/2024 by which reading falls on the cases' days."""
    orders = possible_orders(split_stamp(text)[0] for text in texts)
    days = np.unique(wanted.rows["wall_s"].to_numpy() // DAY_S)
    fits = {order: int(np.isin(read, days).sum()) for order, read in orders.items()}
    best = [order for order, count in fits.items() if count == max(fits.values())]
    if len({tuple(orders[order]) for order in best}) > 1 and fits[best[0]]:
        raise InputError(
            f"The dates in {name} fit the cases with the day or the month first. "
            "Write them like 2024-07-09 14:00."
        )
    return best[0] if best else ""


def wall_seconds(table: pd.DataFrame, wanted: WantedRows, name: str) -> Ints:
    """Each row's `start` on its site's clock. A time with no offset is on that clock already."""
    place, unique = pd.factorize(table["start"])
    texts = list(unique)
    order = _date_order(texts, wanted, name)
    moments = [_moment(text, order) for text in texts]
    if unread := [text for text, moment in zip(texts, moments, strict=True) if moment is None]:
        problem = unread_date(unread[0], "is not a time. Write it like 2024-07-09T14:00:00-07:00.")
        raise _refuse(table["start"], unread, name, problem)
    read = np.array(moments, dtype=np.int64)
    seconds: Ints = read[place, 0]
    timezones = table["site"].map(wanted.timezones)
    for timezone in timezones.dropna().unique():
        rows = (read[place, 1] == 1) & (timezones == timezone).to_numpy()
        seconds[rows] = local_seconds(seconds[rows], timezone)
    return seconds


def size_against_load(baseline_kw: Floats, actual_kw: Floats) -> float:
    """The median of baseline over load, where both are known and not zero; else 1."""
    known = np.isfinite(baseline_kw) & (baseline_kw != 0) & (actual_kw != 0)
    return float(np.median(np.abs(baseline_kw[known] / actual_kw[known]))) if known.any() else 1.0


def baselines_kw(column: pd.Series, actual_kw: Floats, name: str) -> Floats:
    """Read a column of numbers, with NaN for an empty cell."""
    texts = [text for text in column.unique() if text.lower() not in _NO_VALUE]
    read, unread = dict[str, Floats](), dict[str, list[str]]()
    for mark in MARKS:
        plain, decimal = re.compile(plain_pattern(mark)).match, MARKS[mark][0]
        numbers = {
            text: float(text.replace(decimal, ".")) if plain(text) else parse_number(text, mark)
            for text in texts
        }
        unread[mark] = [text for text, kw in numbers.items() if kw is None or np.isinf(kw)]
        if not unread[mark]:
            read[mark] = column.map(numbers).to_numpy(np.float64)
    if not read:
        problem = "is not a number like the others. Give kW, or leave it empty to decline the case."
        raise _refuse(column, min(unread.values(), key=len), name, problem)
    if "point" in read and not any("," in text for text in texts):
        return read["point"]
    # 1,234 may be one or a thousand, and the size of the load leaves no doubt which.
    return min(read.values(), key=lambda kw: abs(np.log(size_against_load(kw, actual_kw))))
