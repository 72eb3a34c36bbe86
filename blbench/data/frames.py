"""Users' frames in the shapes that a notebook has them: wide, indexed by time, on a local clock."""

import warnings
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from blbench.data.series import LOAD_COLUMNS, WEATHER_COLUMNS
from blbench.data.sites import SITE_COLUMNS
from blbench.errors import BlbenchWarning, InputError, some
from blbench.text.tables import as_text, with_known_names


def _has_time_index(frame: pd.DataFrame, time: str) -> bool:
    return isinstance(frame.index, pd.DatetimeIndex) and time not in frame


def _stacked(wide: pd.DataFrame, columns: tuple[str, ...], name: str) -> pd.DataFrame:
    """Turn a column for each site or station into rows."""
    if isinstance(wide.columns, pd.MultiIndex) or wide.columns.has_duplicates or wide.empty:
        raise InputError(f"{name} must have one column for each {columns[0]}, named after it.")
    if others := [str(key) for key, cells in wide.items() if cells.dtype.kind not in "iuf"]:
        raise InputError(
            f"{name} is indexed by time, so each column must hold one {columns[0]}'s "
            f"{columns[2]}, but {some(others)} holds other things. Convert or remove it."
        )
    parts = (
        np.repeat(as_text(wide.columns.to_series()).to_numpy(), len(wide)),
        wide.index[np.tile(np.arange(len(wide)), wide.shape[1])],
        wide.to_numpy(float, na_value=np.nan).ravel("F"),
    )
    return pd.DataFrame(dict(zip(columns, parts, strict=True)))


def _indexed_rows(frame: pd.DataFrame, time: str) -> pd.DataFrame:
    return frame.reset_index(drop=True).assign(**{time: frame.index})


def _zone(timezone: str) -> ZoneInfo:
    try:
        return ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"'{timezone}' is not a time zone. Use an IANA name such as America/New_York."
        ) from None


def _localised(
    frame: pd.DataFrame, columns: tuple[str, ...], timezone: str | None, name: str
) -> pd.DataFrame:
    """Put times that have no zone on a clock. A change of the clock is read right, or refused."""
    key, time, value = columns
    if not set(columns) <= set(frame) or not pd.api.types.is_datetime64_dtype(frame[time]):
        return frame
    if timezone is None:
        raise InputError(
            f"'{time}' in {name} must hold times with a time zone. Give timezone= the clock that "
            "they are on, or use .dt.tz_localize."
        )
    frame, zone = frame.reset_index(drop=True), _zone(timezone)
    wall = frame[time]
    skipped = wall.notna() & wall.dt.tz_localize(zone, np.ones(len(wall), bool), "NaT").isna()
    repeated = wall.notna() & ~skipped & wall.dt.tz_localize(zone, "NaT", "NaT").isna()
    fixed = 'If the times ignore daylight saving, give a fixed clock: "Etc/GMT+5" is UTC-5.'
    if len(wrong := frame[skipped & frame[value].notna()]):
        raise InputError(
            f"{name} has a value at {wrong[time].iloc[0]}, which the clock skips in {timezone}. "
            f"{fixed} The sites keep their own timezone."
        )
    twice = frame[repeated].groupby([key, time], observed=True, dropna=False)[value]
    plain = frame[~repeated & wall.notna()].groupby(key, observed=True)[time]
    in_order = frame[key][repeated].astype(object).map(plain.is_monotonic_increasing).eq(True)
    unclear = ((twice.transform("size") != 2) | ~in_order) & frame[value][repeated].notna()
    if unclear.any():
        raise InputError(
            f"{name} has a value at {wall[unclear.idxmax()]}, which comes twice in {timezone}. "
            f"Give both rows, with all in time order, or make that hour NaN. {fixed}"
        )
    is_first = np.ones(len(frame), bool)
    is_first[repeated] = twice.cumcount() == 0
    frame[time] = wall.dt.tz_localize(zone, is_first, "NaT")
    return frame[~skipped]


def long_load(load: pd.DataFrame, timezone: str | None, name: str) -> pd.DataFrame:
    """Give load the columns of load.parquet."""
    if isinstance(load, pd.Series):
        load = load.to_frame("site-1" if load.name in (None, "load_kw") else load.name)
    if _has_time_index(load, "start"):
        is_long = "site" in load
        load = _indexed_rows(load, "start") if is_long else _stacked(load, LOAD_COLUMNS, name)
    return _localised(load, LOAD_COLUMNS, timezone, name)


def long_weather(weather: pd.DataFrame, sites: pd.DataFrame, timezone: str | None) -> pd.DataFrame:
    """Give weather the columns of weather.parquet."""
    named = set(as_text(sites["station"])) - {""} if "station" in sites else set()
    if isinstance(weather, pd.Series):
        weather = weather.to_frame()
    if _has_time_index(weather, "time"):
        if "temp_c" in weather:
            weather = _indexed_rows(weather, "time")
        elif named.intersection(map(str, weather)):
            weather = _stacked(weather, WEATHER_COLUMNS, "weather")
        else:
            raise InputError(
                "weather has no column temp_c, and none that is named after a site's station. "
                "Convert the temperature to Celsius, and call it temp_c."
            )
    if "station" not in weather and len(named) < 2:
        weather = weather.assign(station=min(named, default="weather"))
    return _localised(weather, WEATHER_COLUMNS, timezone, "weather")


def at_only_station(sites: pd.DataFrame, weather: pd.DataFrame) -> pd.DataFrame:
    """Give every site the weather's one station."""
    if len(stations := weather["station"].unique()) != 1:
        raise InputError("Give sites a column `station`, to say which weather each one has.")
    return sites.assign(station=stations[0])


def site_rows(
    sites: pd.DataFrame | None, load: pd.DataFrame, timezone: str | None, holidays: str | None
) -> pd.DataFrame:
    """Complete a table of sites from the arguments, or make one for the sites that have load."""
    if sites is None:
        if timezone is None:
            raise InputError("Give the sites' timezone=, or a table of sites.")
        sites = pd.DataFrame({"site": load["site"].unique() if "site" in load else []})
        if holidays is None:
            message = 'No holidays= is given, so none is left out. Give a code such as "US".'
            warnings.warn(message, BlbenchWarning, stacklevel=3)
            holidays = "none"
    sites = with_known_names(sites, SITE_COLUMNS, "sites")
    if holidays and "holidays" in sites:
        raise InputError("sites has a column of holidays, so holidays= has no use. Drop one.")
    given = {"timezone": timezone, "holidays": holidays}
    return sites.assign(**{key: text for key, text in given.items() if text and key not in sites})
