"""Covariates: the numeric columns of a weather table besides the temperature."""

import hashlib
import warnings
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from blbench.data.series import (
    NO_READINGS,
    WEATHER_COLUMNS,
    Series,
    join_pieces,
    long_table,
    split_table,
    table_from_frame,
)
from blbench.data.survey import series_bytes
from blbench.errors import BlbenchWarning

# By column, and then by station.
Covariates = dict[str, dict[str, Series]]

# The columns that `import` writes, and the values that are possible at the earth's surface.
# A sensor reads a little beyond 100% in fog, and a little below 0 W/m2 at night.
POSSIBLE = {
    "humidity_pct": (0.0, 105.0),
    "dew_point_c": (-90.0, 40.0),
    "ghi_w_m2": (-20.0, 1800.0),
    "wind_speed_m_s": (0.0, 90.0),
}
_NUMERIC = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_boolean)


def _warn(message: str) -> None:
    warnings.warn(message, BlbenchWarning, stacklevel=5)


def weather_from_frame(frame: pd.DataFrame, name: str) -> pa.Table:
    """Take every column of a user's weather. One of mixed types is taken as text."""
    table = table_from_frame(frame, WEATHER_COLUMNS, name)
    for label, column in frame.items():
        if label not in WEATHER_COLUMNS:
            try:
                cells = pa.array(column, from_pandas=True)
            except (pa.ArrowException, OverflowError):
                cells = pa.array(column.astype(str), from_pandas=True)
            table = table.append_column(str(label), cells)
    return table


def _finite_numbers(cells: pa.ChunkedArray, column: str, name: str) -> pa.Array:
    values = cells.cast(pa.float64(), safe=False).to_numpy()
    if infinite := np.isinf(values).sum():
        _warn(f"{name}: '{column}' is infinite in {infinite:,} of its rows, which are gaps.")
    return pa.array(np.where(np.isinf(values), np.nan, values))


def _warn_if_impossible(column: str, stations: Mapping[str, Series], name: str) -> None:
    values = np.concatenate([series.values for series in stations.values()])
    low, high = POSSIBLE.get(column, (-np.inf, np.inf))
    is_fraction = column == "humidity_pct" and values.max() <= 1
    if values.min() < low or values.max() > high or is_fraction:
        _warn(
            f"{name}: '{column}' runs from {values.min():g} to {values.max():g}. Check that it is "
            "in the unit of its name, and make a code for a missing value NaN."
        )


def split_weather(tables: Iterable[pa.Table], name: str) -> tuple[dict[str, Series], Covariates]:
    """Split weather into each station's temperatures, and its covariates.

    A further column is never refused. One that cannot be kept is named in a warning.
    """
    temperatures: list[tuple[str, Series]] = []
    pieces: dict[str, list[tuple[str, Series]]] = {}
    dropped = set()
    for table in tables:
        temperatures += split_table(table, WEATHER_COLUMNS, name)
        names = table.column_names
        for column, cells in zip(names, table.columns, strict=True):
            # pandas saves a frame's row numbers under such a name.
            if column in WEATHER_COLUMNS or column.startswith("__index_level_"):
                continue
            if names.count(column) == 1 and any(test(cells.type) for test in _NUMERIC):
                numbers = _finite_numbers(cells, column, name)
                one = table.select(WEATHER_COLUMNS[:2]).append_column(column, numbers)
                found = split_table(one, (*WEATHER_COLUMNS[:2], column), name)
                pieces.setdefault(column, []).extend(found)
            else:
                dropped.add(column)
    stations, covariates = join_pieces(iter(temperatures), name), {}
    for column in sorted(pieces):
        joined = join_pieces(iter(pieces[column]), name)
        if known := {station: part for station, part in joined.items() if len(part.time_s)}:
            covariates[column] = known
            _warn_if_impossible(column, known, name)
        else:
            dropped.add(column)
    if dropped:
        _warn(
            f"{name}: left out {', '.join(map(repr, sorted(dropped)))}. A further column is kept "
            "if it holds only numbers and has a name of its own. Convert it, or remove it."
        )
    return stations, covariates


def _values_at(series: Series, time_s: np.ndarray) -> np.ndarray:
    values = np.full(len(time_s), np.nan)
    values[np.searchsorted(time_s, series.time_s)] = series.values
    return values


def weather_table(stations: Mapping[str, Series], covariates: Covariates) -> pa.Table:
    """Stack weather into one table, with a row for each time at which anything was observed."""
    if not covariates:
        return long_table(stations, WEATHER_COLUMNS)
    rows = {}
    for station, temperatures in stations.items():
        times_s = [column.get(station, NO_READINGS).time_s for column in covariates.values()]
        time_s = np.unique(np.concatenate([temperatures.time_s, *times_s]))
        rows[station] = Series(time_s, _values_at(temperatures, time_s))
    table = long_table(rows, WEATHER_COLUMNS)
    for name, column in covariates.items():
        parts = [_values_at(column.get(key, NO_READINGS), row.time_s) for key, row in rows.items()]
        table = table.append_column(name, pa.array(np.concatenate(parts)))
    return table


def column_hash(stations: Mapping[str, Series]) -> str:
    """Hash one covariate, whatever the row order or encoding."""
    digest = hashlib.sha256()
    for station in sorted(stations):
        digest.update(series_bytes(station, stations[station]))
    return digest.hexdigest()
