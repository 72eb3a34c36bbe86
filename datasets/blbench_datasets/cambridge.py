"""Builds `cambridge` from the Cambridge Estates building energy archive."""

import io
from pathlib import Path

import pandas as pd

import blbench
from blbench_datasets.steps import load_rows, pinned, read_text_table, weather_rows

_TIMEZONE, _STATION = "Europe/London", "bedford"
_YEARS = (2018, 2019)
# Most of the GMT meters are on summer time from the first of these hours to the second.
_DOUBTFUL_HOURS = ("2018-09-01 00:00", "2018-10-23 23:00")


def _read_meter(raw: Path, site: str, clock: str) -> pd.DataFrame:
    files = [raw / "meters" / f"b{int(site[1:])}-{year}.csv" for year in _YEARS]
    # A year's first row holds only half an hour.
    years = [read_text_table(file).iloc[1:] for file in files if file.exists()]
    table = pd.concat(years, ignore_index=True)
    stamps, load_kw = pd.to_datetime(table["datetime"]), table["equipment load [kWh]"].astype(float)
    if clock == "local":
        start = stamps.dt.tz_localize(_TIMEZONE, ambiguous="NaT", nonexistent="NaT")
        # A reading straddles the hour, so a change of clocks spoils the next one too.
        is_doubtful = start.isna().shift(fill_value=False)
    else:
        start = stamps.dt.tz_localize("UTC")
        is_doubtful = stamps.between(*_DOUBTFUL_HOURS)
    # The publisher writes zero for a missing reading.
    return load_rows(site, pd.DatetimeIndex(start.where(~is_doubtful & (load_kw > 0))), load_kw)


def _read_weather(path: Path) -> pd.DataFrame:
    """Read the Met Office's BADC-CSV, whose table lies between two lines that mark it."""
    lines = path.read_text(encoding="utf-8").splitlines()
    text = "\n".join(lines[lines.index("data") + 1 : lines.index("end data")])
    table = read_text_table(io.StringIO(text), ["ob_time", "air_temperature"])
    return weather_rows(_STATION, table["ob_time"], table["air_temperature"])


def build(raw: Path) -> blbench.Dataset:
    sites = pinned("cambridge-clocks.csv")
    load = [_read_meter(raw, row.site, row.source_clock) for row in sites.itertuples()]
    weather = [_read_weather(raw / "weather" / f"{year}.csv") for year in _YEARS]
    return blbench.Dataset.from_frames(
        pd.concat(load, ignore_index=True),
        sites.assign(timezone=_TIMEZONE, station=_STATION, holidays="GB-ENG"),
        pd.concat(weather, ignore_index=True),
        name="cambridge",
        title="Cambridge University Estates: 102 buildings, 2018-2019",
        interval_minutes=60,
        licence="MIT",
        source="Langtry and Choudhary (2024), version 2.1, doi:10.5281/zenodo.10955332",
    )
