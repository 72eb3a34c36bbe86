"""A user's small table, from a CSV file or a frame, read as numbers and times."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from blbench.data.arrays import Floats, Ints
from blbench.data.calendar import DAY_S
from blbench.errors import InputError
from blbench.readers.tables.column import is_missing
from blbench.text import times as timetext
from blbench.text.numbers import MARKS, parse_number
from blbench.text.tables import as_text, read_table, require_columns

Source: TypeAlias = str | Path | pd.DataFrame

_CURRENCY = re.compile(r"\s?[$\u00a3\u20ac]\s?")


def describe(source: Source) -> str:
    return "a data frame" if isinstance(source, pd.DataFrame) else str(source)


class Rows:
    """Cells as text, under lower-case column names. Every refusal names its line."""

    def __init__(self, source: Source, what: str) -> None:
        if isinstance(source, pd.DataFrame):
            self.name, self._row_word = f"The frame of {what}", "row"
            timed = isinstance(source.index, pd.DatetimeIndex)
            frame = source.reset_index(names="time") if timed else source.reset_index(drop=True)
            table = frame.apply(as_text)
        else:
            self.name, self._row_word = str(source), "line"
            table = read_table(source)
        self.table = table.rename(columns=lambda name: re.sub(r"\s+", "_", str(name).lower()))
        if self.table.columns.has_duplicates:
            raise InputError(f"{self.name} has two columns of one name. Remove or rename one.")
        if self.table.empty:
            raise InputError(f"{self.name} has no rows of {what}. Add some below its header.")

    def __contains__(self, column: str) -> bool:
        return column in self.table.columns

    def require(self, *columns: str) -> None:
        require_columns(self.table.columns, columns, self.name)

    def one_of(self, columns: Iterable[str]) -> str | None:
        found = [column for column in columns if column in self]
        if len(found) > 1:
            raise InputError(f"{self.name} has both '{found[0]}' and '{found[1]}'. Keep one.")
        return found[0] if found else None

    def refusal(self, position: int, text: str) -> InputError:
        return InputError(f"{self.name}, {self._row_word} {self.table.index[position]}: {text}")

    def texts(self, column: str) -> list[str]:
        return [timetext.tidy(text) for text in self.table[column]]

    def numbers(self, column: str, blanks: bool = False) -> Floats:
        """Read a column with either decimal mark. Missing values are NaN, if they are allowed."""
        texts = ["" if is_missing(text) else _CURRENCY.sub("", text) for text in self.texts(column)]
        required = np.array([bool(text) or not blanks for text in texts])
        by_point, by_comma = (
            np.array([parse_number(text, mark) for text in texts], dtype=float) for mark in MARKS
        )
        values = min(by_point, by_comma, key=lambda read: np.isnan(read).sum())
        if len(wrong := np.flatnonzero(np.isnan(values) & required)):
            cell = self.table[column].iloc[wrong[0]][:40]
            raise self.refusal(wrong[0], f"'{cell}' under {column} is not a number. Correct it.")
        if np.array_equal(np.isnan(by_point), np.isnan(by_comma)):
            self._refuse_thousands_or_decimals(texts)
        if np.isinf(values).any():
            raise self.refusal(
                int(np.isinf(values).argmax()), f"{column} is too large. Correct it."
            )
        return values

    def whole_numbers(self, column: str) -> list[int]:
        """Read a column in which any mark before three digits marks thousands."""
        counts = []
        for row, text in enumerate(self.texts(column)):
            # 1.000 is a thousand and not one, so the larger reading wins.
            count = max(parse_number(text, mark) or 0.0 for mark in MARKS)
            is_zero = parse_number(text, "point") == 0
            if not (count > 0 or is_zero) or not count.is_integer():
                raise self.refusal(row, f"'{text[:40]}' is not a whole number of 0 or more.")
            counts.append(int(count))
        return counts

    def _refuse_thousands_or_decimals(self, texts: list[str]) -> None:
        for row, text in enumerate(texts):
            if "," in text:
                raise self.refusal(
                    row,
                    f"the comma in '{text}' may mark thousands or decimals. "
                    "Write numbers with a decimal point and no thousands mark.",
                )

    def times_s(self, column: str, timezone: str) -> Ints:
        """Seconds since 1970. A time with no offset is on the clock of `timezone`."""
        dates, clocks = zip(*map(timetext.split_stamp, self.texts(column)), strict=True)
        if (order := timetext.date_order(dates, consecutive=True)) is None:
            raise self.refusal(
                0, "the dates may be day first or month first. Write them like 2024-07-09."
            )
        days = {text: timetext.date_readings(text) for text in set(dates)}
        readings = {text: timetext.clock_reading(text or "00:00") for text in set(clocks)}
        wall_s, offset_s = np.zeros((2, len(dates)), np.int64)
        naive = np.ones(len(dates), bool)
        for row, (date, clock) in enumerate(zip(dates, clocks, strict=True)):
            day, reading = days[date].get("", days[date].get(order)), readings[clock]
            offset = timetext.offset_seconds(reading[1]) if reading and reading[1] else 0
            if day is None or reading is None or offset is None:
                cell = self.table[column].iloc[row][:40]
                advice = "is not a time. Write it like 2024-07-09 14:00."
                raise self.refusal(row, f"'{cell}' {timetext.unread_date(cell, advice)}")
            wall_s[row], offset_s[row], naive[row] = (
                day * DAY_S + reading[0],
                offset,
                not reading[1],
            )
        time_s = wall_s - offset_s
        time_s[naive] = self._from_local(wall_s[naive], np.flatnonzero(naive), timezone)
        return np.asarray(time_s)

    def elapsed_s(self, column: str) -> Ints:
        """Times of which only the spacing matters: a lone date may be absent or ambiguous."""
        dates, clocks = zip(*map(timetext.split_stamp, self.texts(column)), strict=True)
        readings = [timetext.clock_reading(clock) for clock in clocks]
        if len(set(dates)) == 1 and all(readings) and len({r[1] for r in readings if r}) == 1:
            return np.array([reading[0] for reading in readings if reading])
        return self.times_s(column, "UTC")

    def _from_local(self, wall_s: Ints, rows: Ints, timezone: str) -> Ints:
        """In autumn's repeated hour, a time's first row is taken as daylight time."""
        wall = pd.to_datetime(wall_s, unit="s")
        local = wall.tz_localize(timezone, ambiguous=~wall.duplicated(), nonexistent="NaT")
        if local.hasnans:
            raise self.refusal(
                int(rows[local.isna().argmax()]),
                f"the clocks of {timezone} skipped this time. Check --timezone, or add each "
                "time's offset, like 2024-07-09T14:00-08:00.",
            )
        return np.asarray(local.as_unit("s").asi8)
