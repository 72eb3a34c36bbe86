"""Builds `swiss-homes` from the tables of the R package ResidentialEnergyConsumption."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import blbench
from blbench_datasets.steps import load_rows, pinned, weather_rows

_STATION = "region"
_WEEKS = [f"w{number}" for number in range(44, 51)]
# A column is named for the end of its quarter of an hour, and the first ends at midnight.
_FIRST_START = "2018-10-28 23:45"
# From this column on, every meter is on UTC.
_FIRST_UTC_START = "2018-11-19 23:45"
_DEAD_METER_INTERVALS = 48


def _read_r(raw: Path, name: str, **options: Any) -> Any:
    try:
        import rdata
    except ImportError:
        raise blbench.InputError(
            "The files of 'swiss-homes' have arrived, but reading them needs rdata. "
            'Run: pip install "blbench[datasets]", and repeat the command.'
        ) from None
    with warnings.catch_warnings():
        # rdata warns of each R class that it leaves as plain arrays.
        warnings.simplefilter("ignore")
        return rdata.read_rda(raw / f"{name}.rda", **options)[name]


def _home_load(site: str, clock: str, energy_kwh: pd.Series) -> pd.DataFrame:
    load_kw = 4 * energy_kwh.reset_index(drop=True)
    start = pd.date_range(_FIRST_START, periods=len(load_kw), freq="15min", tz="UTC")
    if clock == "local-then-utc":
        start = start.where(start >= _FIRST_UTC_START, start - pd.Timedelta(hours=1))
    is_zero = load_kw == 0
    run_length = is_zero.groupby((is_zero != is_zero.shift()).cumsum()).transform("size")
    is_dead = is_zero & (run_length >= _DEAD_METER_INTERVALS)
    return load_rows(site, start, load_kw)[~is_dead & (load_kw >= 0)]


def _read_load(raw: Path, sites: pd.DataFrame) -> pd.DataFrame:
    tables = _read_r(raw, "elcons_15min")
    weeks_kwh = [tables[week].set_index("VID").astype(float) for week in _WEEKS]
    energy_kwh = pd.concat(weeks_kwh, axis="columns").rename(index=str).T
    homes = [_home_load(r.site, r.source_clock, energy_kwh[r.site]) for r in sites.itertuples()]
    return pd.concat(homes, ignore_index=True)


def _read_heating(raw: Path) -> dict[str, str]:
    survey = _read_r(raw, "heatinginfo_15min").drop_duplicates("VID").dropna(subset="heating_type")
    return dict(zip(survey["VID"].astype(str), survey["heating_type"], strict=True))


def _read_weather(raw: Path) -> pd.DataFrame:
    table = _read_r(raw, "weather_data", constructor_dict={})
    # R counts years from 1900 and months from 0. Despite its name, the column is in UTC.
    stamps = pd.DataFrame({k: np.asarray(table["DATE_CET"][k]) for k in ("year", "mon", "mday")})
    day = pd.to_datetime(
        {"year": 1900 + stamps["year"], "month": 1 + stamps["mon"], "day": stamps["mday"]}
    )
    time = day + pd.to_timedelta(np.asarray(table["DATE_CET"]["hour"]), unit="h")
    temp_f = pd.Series(np.asarray(table["TEMP"], dtype=float))
    return weather_rows(_STATION, time, ((temp_f - 32) / 1.8).round(2))


def build(raw: Path) -> blbench.Dataset:
    sites = pinned("swiss-homes-clocks.csv")
    sites.insert(1, "kind", sites["site"].map(_read_heating(raw)).fillna("not surveyed"))
    return blbench.Dataset.from_frames(
        _read_load(raw, sites),
        sites.assign(timezone="Europe/Zurich", station=_STATION, holidays="CH"),
        _read_weather(raw),
        name="swiss-homes",
        title="441 Swiss homes, many with heat pumps or electric heating",
        interval_minutes=15,
        licence="CC-BY-SA-4.0 (weather: non-commercial use only)",
        source=(
            "Weigert, Hopf, Weinig and Staake (2020), Energy Informatics 3, 21, "
            "doi:10.1186/s42162-020-00124-6"
        ),
    )
