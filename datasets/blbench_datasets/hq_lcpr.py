"""Builds `hq-lcpr` from Hydro-Québec's data on its winter peak events."""

from pathlib import Path

import pandas as pd

import blbench
from blbench_datasets.steps import load_rows, pinned, read_text_table, weather_rows

_TIMEZONE, _STATION = "America/Toronto", "montreal"
_COVARIATES = {"humidity_pct": "average_relative_humidity", "ghi_w_m2": "average_solar_radiance"}
# Every response in the load has these hours, though some flags begin during the preheating.
_EVENT_STARTS = {"morning": "06:00", "evening": "17:00"}
_EVENT_LENGTH = pd.Timedelta(hours=4)
# A spike is this many times the substations' median in its hour, and its higher neighbour.
_SPIKE_OVER_MEDIAN, _SPIKE_OVER_NEIGHBOURS = 2, 1.5
_HIGHEST_KW = 16


def _read_table(raw: Path) -> pd.DataFrame:
    table = read_text_table(raw / "lcpr.csv.zip")
    # The stamps are on the local clock. The autumn hour comes once, so it cannot be placed.
    stamps = pd.to_datetime(table["timestamp_local"])
    table["start"] = stamps.dt.tz_localize(_TIMEZONE, ambiguous="NaT")
    return table.dropna(subset="start").sort_values(["substation", "start"], ignore_index=True)


def _load(table: pd.DataFrame) -> pd.DataFrame:
    # The number of homes more than doubles, so only the load of one home is comparable.
    energy_kwh = table["total_energy_consumed"].astype(float)
    load_kw = energy_kwh / table["connected_clients"].astype(float)
    by_site = load_kw.groupby(table["substation"])
    neighbour_kw = pd.concat([by_site.shift(1), by_site.shift(-1)], axis=1).max(axis=1)
    median_kw = load_kw.groupby(table["start"]).transform("median")
    above_others = load_kw > _SPIKE_OVER_MEDIAN * median_kw
    above_neighbours = load_kw > _SPIKE_OVER_NEIGHBOURS * neighbour_kw
    is_spike = (above_others & above_neighbours) | (load_kw > _HIGHEST_KW)
    sites = table.assign(load_kw=load_kw)[~is_spike].groupby("substation")
    return pd.concat(
        load_rows(site, pd.DatetimeIndex(rows["start"]), rows["load_kw"]) for site, rows in sites
    )


def _weather(table: pd.DataFrame) -> pd.DataFrame:
    # The substations share their weather.
    rows = table[table["substation"] == "A"]
    temp_c = rows["average_outside_temperature"].astype(float).round(2)
    further = {name: rows[column].astype(float).round(2) for name, column in _COVARIATES.items()}
    return weather_rows(_STATION, rows["start"], temp_c).assign(**further)


def _events(table: pd.DataFrame) -> pd.DataFrame:
    hours = table.loc[table["challenge_flag"] == "1", "start"]
    part = (hours.dt.hour < 12).map({True: "morning", False: "evening"})
    flagged = pd.DataFrame({"day": hours.dt.strftime("%Y-%m-%d"), "part": part, "label": part})
    events = pd.concat([pinned("hq-lcpr-events.csv"), flagged], ignore_index=True)
    events = events.drop_duplicates(["day", "part"])  # a correction replaces the flag
    stamps = pd.to_datetime(events["day"] + " " + events["part"].map(_EVENT_STARTS))
    start = stamps.dt.tz_localize(_TIMEZONE)
    rows = pd.DataFrame({"start": start, "end": start + _EVENT_LENGTH, "label": events["label"]})
    return rows.sort_values("start", ignore_index=True)


def build(raw: Path) -> blbench.Dataset:
    table = _read_table(raw)
    sites = pd.DataFrame({"site": table["substation"].unique()})
    return blbench.Dataset.from_frames(
        _load(table),
        sites.assign(timezone=_TIMEZONE, station=_STATION, holidays="CA-QC"),
        _weather(table),
        _events(table),
        name="hq-lcpr",
        title="Hydro-Québec winter peak events: kW per home at 3 Montréal substations",
        interval_minutes=60,
        licence="CC-BY-NC-4.0",
        source="Pallage, Scherrer, Naccache, Bélanger and Lesage-Landry (2024), arXiv:2410.21712",
    )
