"""Long tables of (name, time, value), split into a time series for each name."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from blbench.data.arrays import Floats, Ints
from blbench.errors import InputError
from blbench.text.tables import plain_text, require_columns

LOAD_COLUMNS = ("site", "start", "load_kw")
WEATHER_COLUMNS = ("station", "time", "temp_c")
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class Series(NamedTuple):
    """Values at times that are seconds since 1970."""

    time_s: Ints
    values: Floats


NO_READINGS = Series(np.empty(0, np.int64), np.empty(0))


def utc_text(time_s: int) -> str:
    """Show a moment in a message."""
    return f"{np.datetime64(int(time_s), 's')} UTC".replace("T", " ", 1)


def table_from_frame(frame: pd.DataFrame, columns: tuple[str, ...], name: str) -> pa.Table:
    """Take the needed columns of a user's frame."""
    require_columns(frame.columns, columns, name)
    times = frame[columns[1]]
    # Refuse times with no zone here, since Arrow would silently take them as UTC.
    if times.dtype == object and any(getattr(time, "tzinfo", True) is None for time in times):
        raise InputError(
            f"Some times in '{columns[1]}' of {name} have no time zone. "
            "Use .dt.tz_localize on each part before you join them."
        )
    try:
        return pa.Table.from_pandas(frame[list(columns)], preserve_index=False)
    except (pa.ArrowException, ValueError) as error:
        raise InputError(f"{name} mixes types in a column ({error}). Use one type.") from None


def name_codes(column: pa.ChunkedArray, name: str) -> tuple[list[str], Ints]:
    """Return the distinct names in a column, and each row's place among them."""
    if column.null_count:
        raise InputError(f"{name} has rows with no site or station. Fill or remove them.")
    if not pa.types.is_dictionary(column.type):
        column = pc.dictionary_encode(column)
    encoded = column.unify_dictionaries().combine_chunks()
    names = [plain_text(text) for text in encoded.dictionary.cast(pa.string()).to_pylist()]
    return names, encoded.indices.to_numpy()


def split_table(
    table: pa.Table, columns: tuple[str, ...], name: str, only: Collection[str] | None = None
) -> Iterator[tuple[str, Series]]:
    """Yield each name's rows, in the table's order."""
    require_columns(table.column_names, columns, name)
    if not table.num_rows:
        return
    key, time, value = (table[column] for column in columns)
    if not pa.types.is_timestamp(time.type) or time.type.tz is None:
        raise InputError(
            f"'{columns[1]}' in {name} must hold times with a time zone, and holds {time.type}. "
            "In pandas, use to_datetime and then .dt.tz_localize with the clock that they are on."
        )
    if time.null_count:
        raise InputError(f"{name} has rows with no '{columns[1]}'. Fill or remove them.")
    try:
        values = value.cast(pa.float64()).to_numpy()
    except pa.ArrowException as error:
        raise InputError(f"'{columns[2]}' in {name} must hold numbers. {error}") from None
    time_s = time.cast(pa.int64()).to_numpy() // _TICKS_PER_SECOND[time.type.unit]
    names, codes = name_codes(key, name)
    if (codes[1:] < codes[:-1]).any():
        order = np.argsort(codes, kind="stable")
        codes, time_s, values = codes[order], time_s[order], values[order]
    bounds = np.searchsorted(codes, np.arange(len(names) + 1, dtype=codes.dtype))
    for text, first, stop in zip(names, bounds, bounds[1:], strict=False):
        if stop > first and (only is None or text in only):
            yield text, Series(time_s[first:stop], values[first:stop])


def join_pieces(pieces: Iterator[tuple[str, Series]], name: str) -> dict[str, Series]:
    """Join each name's rows in time order, without the gaps. Refuse repeated times."""
    by_name: dict[str, list[Series]] = {}
    for key, piece in pieces:
        by_name.setdefault(key, []).append(piece)
    return {key: _tidy(by_name.pop(key), f"{name}: '{key}'") for key in sorted(by_name)}


def _tidy(pieces: list[Series], subject: str) -> Series:
    time_s = np.concatenate([piece.time_s for piece in pieces])
    values = np.concatenate([piece.values for piece in pieces])
    if (time_s[1:] <= time_s[:-1]).any():
        order = np.argsort(time_s, kind="stable")
        time_s, values = time_s[order], values[order]
        if len(repeats := time_s[1:][time_s[1:] == time_s[:-1]]):
            raise InputError(
                f"{subject} has duplicate rows for {utc_text(repeats[0])} ({len(repeats):,} in "
                "all). Keep one row for each time; `blbench import` can do that."
            )
    known = np.isfinite(values)
    if known.all():
        return Series(time_s, values)
    if len(infinite := time_s[np.isinf(values)]):
        raise InputError(
            f"{subject} is infinite at {utc_text(infinite[0])}. Make it NaN or remove the row."
        )
    return Series(time_s[known], values[known])


def long_table(series: Mapping[str, Series], columns: tuple[str, ...]) -> pa.Table:
    """Stack series into one table."""
    parts = [NO_READINGS, *series.values()]
    rows = np.repeat(np.arange(len(series)), [len(part.time_s) for part in parts[1:]])
    time_us = np.concatenate([part.time_s for part in parts]) * 10**6
    arrays = [
        pa.array(list(series), pa.string()).take(rows),
        pa.array(time_us, pa.timestamp("us", "UTC")),
        pa.array(np.concatenate([part.values for part in parts])),
    ]
    return pa.table(arrays, names=list(columns))
