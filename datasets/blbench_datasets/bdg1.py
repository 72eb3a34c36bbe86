"""Builds `bdg1` from the files of the Building Data Genome 1."""

from pathlib import Path

import pandas as pd

import blbench
from blbench_datasets.steps import load_rows, pinned, read_text_table, weather_rows

_HOLIDAYS = {
    "America/New_York": "US",
    "America/Phoenix": "US",
    "Europe/London": "GB-ENG",
    "Europe/Zurich": "CH-ZH",
}
# Readings outside these limits are sensor faults. Only Phoenix gets hotter than 44 C.
_LOWEST_C, _HIGHEST_C = -40, 44
_HIGHEST_C_BY_STATION = {"weather0": 49}


def _read_sites(raw: Path) -> pd.DataFrame:
    files = pinned("bdg1-files.csv")["file"]
    chosen = sorted(Path(file).stem for file in files if file.startswith("meters/"))
    buildings = pd.read_csv(raw / "meta_open.csv", index_col="uid").loc[chosen].reset_index()
    return pd.DataFrame(
        {
            "site": buildings["uid"],
            "timezone": buildings["timezone"],
            "station": buildings["newweatherfilename"].str.removesuffix(".csv"),
            "holidays": buildings["timezone"].map(_HOLIDAYS),
            "kind": buildings["primaryspaceusage"],
        }
    )


def _read_load(raw: Path, site: str, timezone: str) -> pd.DataFrame:
    table = read_text_table(raw / "meters" / f"{site}.csv")
    clock = pd.DatetimeIndex(table["timestamp"])
    # When the clocks go back an hour repeats, and its first row is in daylight time.
    start = clock.tz_localize(timezone, ambiguous=~clock.duplicated())
    return load_rows(site, start, table[site].astype(float))


def _read_weather(raw: Path, station: str) -> pd.DataFrame:
    stamp, reading = "DateUTC<br />", "TemperatureC"
    table = read_text_table(raw / "weather" / f"{station}.csv", [stamp, reading])
    temp_c = table[reading].astype(float)
    is_sound = temp_c.between(_LOWEST_C, _HIGHEST_C_BY_STATION.get(station, _HIGHEST_C))
    return weather_rows(station, table[stamp].str.removesuffix("<br />"), temp_c.where(is_sound))


def build(raw: Path) -> blbench.Dataset:
    sites = _read_sites(raw)
    load = [_read_load(raw, row.site, row.timezone) for row in sites.itertuples()]
    weather = [_read_weather(raw, station) for station in sorted(set(sites["station"]))]
    return blbench.Dataset.from_frames(
        pd.concat(load, ignore_index=True),
        sites,
        pd.concat(weather, ignore_index=True),
        name="bdg1",
        title="Building Data Genome 1: 307 non-residential buildings",
        interval_minutes=60,
        licence="MIT",
        source=(
            "Miller and Meggers (2017), Energy Procedia 122, 439-444, "
            "doi:10.1016/j.egypro.2017.07.400"
        ),
    )
