"""Choosing each zone's proxy days."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from blbench.data.arrays import Bools, Dates, Floats
from blbench.data.calendar import Timeline, is_holiday, is_working, timeline
from blbench.data.sites import Site
from blbench.errors import some
from blbench.method.case import seeded_rng
from blbench.study.admissible import event_flags, weekend_of
from blbench.study.settings import Study
from blbench.study.sites import StudySites

BY_WEATHER = ("cooling-degree-hours", "max-temperature", "mean-temperature", "heating-degree-hours")
# A zone that loses more than this share of its days to gaps in the weather gets a warning.
_WEATHER_GAP_SHARE = 0.1
_COLUMNS = ["zone", "season", "day", "rank", "score", "mean_temp_c", "max_temp_c"]


def _zone_temperatures_c(portfolio: StudySites, sites: Sequence[Site], line: Timeline) -> Floats:
    """The mean of the zone's stations, as days by intervals. A gap at any station is a gap."""
    by_station: dict[str, Site] = {}
    for site in sorted(sites, key=lambda site: site.backup_station):
        if site.station:
            by_station[site.station] = site
    series = [portfolio.temperatures_c(by_station[name], line) for name in sorted(by_station)]
    known = [temp_c for temp_c in series if temp_c is not None]
    return line.to_grid(np.mean(known, axis=0) if known else np.full(len(line.start_s), np.nan))


def relative_load(portfolio: StudySites, sites: Sequence[Site], line: Timeline) -> Floats:
    """Each day's load over the same sites' mean load, so that a gap does not look like a dip."""
    load_kw, usual_kw = np.zeros((2, len(line.dates)))
    for site, readings, _ in portfolio.readings(site.name for site in sites):
        own = timeline(
            site.timezone, line.dates[0].item(), line.dates[-1].item(), line.interval_minutes
        )
        daily_kw = own.to_grid(portfolio.on_timeline(readings, own)).mean(axis=1)
        if (known := np.isfinite(daily_kw)).any():
            load_kw[known] += daily_kw[known] - daily_kw[known].mean()
            usual_kw[known] += np.abs(daily_kw[known]).mean()
    return 1 + np.divide(load_kw, usual_kw, out=np.full_like(load_kw, np.nan), where=usual_kw > 0)


def _candidates(portfolio: StudySites, sites: Sequence[Site], line: Timeline) -> Bools:
    """Mark the days of the wanted type at half the zone's sites or more, but for event days."""
    study, dates = portfolio.study, line.dates
    of_type, with_event = np.zeros((2, len(dates)))
    calendars = Counter((site.holidays, weekend_of(site, study)) for site in sites)
    for (code, weekend), count in calendars.items():
        working = is_working(dates, is_holiday(dates, code), weekend)
        of_type[working if study.proxy_day_type == "working" else ~working] += count
    for rows, count in Counter(tuple(portfolio.events.of(site)) for site in sites).items():
        with_event[event_flags(line, rows).any(axis=1)] += count
    quiet = with_event < study.zone_event_share * len(sites)
    candidates: Bools = (2 * of_type >= len(sites)) & quiet & ~line.clock_change
    return candidates


def weather_scores(study: Study, temp_c: Floats) -> Floats:
    """Score days by intervals for a ranking in `BY_WEATHER`. The highest score ranks first."""
    base_c = (study.degree_base_f - 32) / 1.8
    scores: dict[str, Floats] = {
        "cooling-degree-hours": 24 * np.maximum(temp_c - base_c, 0).mean(axis=1),
        "heating-degree-hours": 24 * np.maximum(base_c - temp_c, 0).mean(axis=1),
        "max-temperature": temp_c.max(axis=1),
        "mean-temperature": temp_c.mean(axis=1),
    }
    return scores[study.proxy_ranking]


def _zone_proxy_days(portfolio: StudySites, zone: str) -> tuple[pd.DataFrame, float]:
    """Return a zone's proxy days, and the share of its days that lack temperature."""
    study, spans = portfolio.study, portfolio.dataset.spans
    sites = [site for site in portfolio.zones[zone] if site.name in spans]
    first = min(spans[site.name][0] for site in sites)
    last = max(spans[site.name][1] for site in sites)
    timezone = Counter(sorted(site.timezone for site in sites)).most_common(1)[0][0]
    # A season is ranked whole, even where the load covers only part of it.
    line = timeline(
        timezone, first - timedelta(366), last + timedelta(366), portfolio.interval_minutes
    )
    temp_c = _zone_temperatures_c(portfolio, sites, line)
    mean_c, years = temp_c.mean(axis=1), study.parsed_season.years(line.dates)
    metered = (line.dates >= np.datetime64(first)) & (line.dates <= np.datetime64(last))
    ranking, eligible = study.proxy_ranking, _candidates(portfolio, sites, line)
    if ranking in BY_WEATHER:
        score = weather_scores(study, temp_c)
    elif ranking == "portfolio-load":
        score = relative_load(portfolio, sites, line)
    else:
        score = np.where(metered, 0.0, np.nan)
    no_weather = np.isnan(mean_c) & bool(portfolio.dataset.stations)
    wanted = eligible & metered & (years >= 0) & (ranking != "list")
    lost_share = (wanted & no_weather).sum() / max(wanted.sum(), 1)
    eligible &= np.isfinite(score) & ~no_weather
    if ranking == "list":
        listed = np.flatnonzero(np.isin(line.dates, np.array(study.proxy_dates, "datetime64[D]")))
        seasons = [listed[metered[listed]]]
    else:
        in_use = np.unique(years[metered & (years >= 0)])
        seasons = [np.flatnonzero(eligible & (years == year)) for year in in_use]
    tables = []
    for days in seasons:
        if ranking == "random":
            score[days] = [seeded_rng(study.seed, zone, day).random() for day in line.dates[days]]
        tie_c = np.nan_to_num(mean_c[days]) * (-1 if ranking == "heating-degree-hours" else 1)
        share = 1 if ranking in ("all", "list") else study.proxy_share
        order = np.lexsort((-tie_c.round(9), -score[days].round(9)))
        top = days[order][: math.ceil(round(share * len(days), 9))]
        values = [zone, years[top], line.dates[top], np.arange(len(top)) + 1, score[top]]
        values += [mean_c[top], temp_c[top].max(axis=1)]
        tables.append(pd.DataFrame(dict(zip(_COLUMNS, values, strict=True))))
    return _joined(tables), float(lost_share)


def _joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    filled = [table for table in tables if len(table)]
    return pd.concat(filled) if filled else pd.DataFrame(columns=_COLUMNS)


def _cautions(study: Study, table: pd.DataFrame, lost_shares: dict[str, float]) -> list[str]:
    notes = []
    if gappy := [zone for zone, share in lost_shares.items() if share > _WEATHER_GAP_SHARE]:
        notes.append(
            f"In the zones {some(gappy)}, up to {max(lost_shares.values()):.0%} of the season's "
            "days lack temperature at some station and cannot be proxy days, so the most extreme "
            "days may be missed. Mend the weather, or name a backup_station."
        )
    found = set(table["day"].to_numpy("datetime64[D]").tolist())
    if absent := [day for day in study.proxy_dates if day not in found]:
        notes.append(f"The proxy_dates {some(absent)} are outside the load, and are left out.")
    return notes


def proxy_days_with_cautions(portfolio: StudySites) -> tuple[pd.DataFrame, list[str]]:
    """List the proxy days of each zone that has a studied site, and what a reader must know."""
    dataset = portfolio.dataset
    if not dataset.stations and portfolio.study.proxy_ranking in BY_WEATHER:
        portfolio = replace(portfolio, study=without_weather(portfolio.study))
    zones = {dataset.site_by_name[name].zone for name in portfolio.names if name in dataset.spans}
    found = {zone: _zone_proxy_days(portfolio, zone) for zone in sorted(zones)}
    table = _joined(table for table, _ in found.values())
    notes = _cautions(portfolio.study, table, {zone: share for zone, (_, share) in found.items()})
    return table.sort_values(["zone", "day"], ignore_index=True), notes


def proxy_days(portfolio: StudySites) -> pd.DataFrame:
    """List the proxy days, by zone and day."""
    return proxy_days_with_cautions(portfolio)[0]


def without_weather(study: Study) -> Study:
    """The study as it runs on a dataset that has no weather."""
    if study.proxy_ranking not in BY_WEATHER:
        return study
    return study.model_copy(update={"proxy_ranking": "portfolio-load"})


def dates_by_zone(table: pd.DataFrame) -> dict[str, Dates]:
    """Turn the table of proxy days into each zone's dates."""
    return {zone: days.to_numpy("datetime64[D]") for zone, days in table.groupby("zone")["day"]}
