"""Builds `bdg1` from the files of the Building Data Genome 1."""

from pathlib import Path

import pandas as pd

import blbench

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
    files = pd.read_csv(Path(__file__).with_name("bdg1-files.csv"))["file"]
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
    # Read as text: the CSV parser of pandas 2 can miss a number's last bit, and so the fingerprint.
    table = pd.read_csv(raw / "meters" / f"{site}.csv", dtype=object)
    clock = pd.DatetimeIndex(table["timestamp"])
    # When the clocks go back an hour repeats, and its first row is in daylight time.
    start = clock.tz_localize(timezone, ambiguous=~clock.duplicated()).tz_convert("UTC")
    return pd.DataFrame({"site": site, "start": start, "load_kw": table[site].astype(float)})


def _read_weather(raw: Path, station: str) -> pd.DataFrame:
    stamp, reading = "DateUTC<br />", "TemperatureC"
    table = pd.read_csv(raw / "weather" / f"{station}.csv", usecols=[stamp, reading], dtype=object)
    time = pd.to_datetime(table[stamp].str.removesuffix("<br />"), utc=True)
    temp_c = table[reading].astype(float)
    weather = pd.DataFrame({"station": station, "time": time, "temp_c": temp_c})
    highest_c = _HIGHEST_C_BY_STATION.get(station, _HIGHEST_C)
    return weather[weather["temp_c"].between(_LOWEST_C, highest_c)].drop_duplicates("time")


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
