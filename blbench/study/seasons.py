"""Warning when a study looks at other days than those on which the load peaks."""

from typing import NamedTuple

import numpy as np

from blbench.data.arrays import Bools, Floats, Ints
from blbench.data.calendar import Season
from blbench.study.admissible import SiteDays
from blbench.study.proxy import BY_WEATHER
from blbench.study.sites import StudySites

# The median of this many sites tells the season, and costs the same on a dataset of any size.
_SAMPLED_SITES = 40
_FEWEST_DAYS = 20
# One set of days has clearly more load than another if it has this many times as much.
_CLEARLY_MORE = 1.1
_SEASON_MONTHS = 4
_MONTH_DAYS = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_COLD, _HOT = "heating-degree-hours", "cooling-degree-hours"


class _Daily(NamedTuple):
    """A site's days of the studied type. `load` is as a share of the mean size of its load."""

    month: Ints
    in_season: Bools
    load: Floats
    temp_c: Floats


def _daily(days: SiteDays, working: bool) -> _Daily | None:
    """Gaps are passed over, since a season with no whole day must still be seen."""
    record = days.record
    keep = np.isfinite(record.metered_kw).mean(axis=1) >= 0.75
    keep &= ((record.day_type == 0) == working) & ~record.event.any(axis=1)
    if keep.sum() < _FEWEST_DAYS:
        return None
    load_kw = record.metered_kw[keep]
    if not (size_kw := np.nanmean(np.abs(load_kw))):
        return None
    month = record.dates[keep].astype("datetime64[M]").astype(np.int64) % 12
    load = np.nanmean(load_kw, axis=1) / size_kw
    return _Daily(month, record.season_year[keep] >= 0, load, record.temp_c[keep].mean(axis=1))


def _excess(more: float, less: float) -> float:
    """How many times one load is another. Loads near zero, or exported, give no wild ratio."""
    return 1 + (more - less) / max(abs(less), 0.5)


def _peak_outside(site: _Daily) -> float:
    """The load of the high days outside the season, as a multiple of those in it."""
    inside, outside = site.load[site.in_season], site.load[~site.in_season]
    if min(len(inside), len(outside)) < _FEWEST_DAYS:
        return np.nan
    return _excess(float(np.quantile(outside, 0.9)), float(np.quantile(inside, 0.9)))


def _cold_over_hot(site: _Daily, among: Bools) -> float:
    """The load on the coldest quarter of some days, as a multiple of that on the hottest."""
    among = among & np.isfinite(site.temp_c)
    if among.sum() < _FEWEST_DAYS or not np.ptp(site.temp_c[among]):
        return np.nan
    load = site.load[among][np.argsort(site.temp_c[among], kind="stable")]
    quarter = len(load) // 4
    return _excess(load[:quarter].mean(), load[-quarter:].mean())


def _typical(ratios: list[float]) -> float:
    """The median site's ratio. A site that cannot tell counts as showing no difference."""
    return float(np.median(np.nan_to_num(ratios, nan=1.0)))


def _peak_season(sites: list[_Daily]) -> tuple[Season, Ints]:
    """The months in a row whose high days are highest, and those months from 0 for January."""
    high = np.full(12, np.nan)
    for month in range(12):
        loads = [site.load[site.month == month] for site in sites]
        if peaks := [np.quantile(load, 0.9) for load in loads if len(load)]:
            high[month] = np.median(peaks)
    # A month with no load is worse than any that has some.
    high = np.nan_to_num(high, nan=np.nanmin(high) - 1)
    runs = (np.arange(12)[:, None] + np.arange(_SEASON_MONTHS)) % 12
    months = runs[high[runs].sum(axis=1).argmax()]
    first, last = int(months[0]), int(months[-1])
    return Season((first + 1, 1), (last + 1, _MONTH_DAYS[last])), months


def _sample(portfolio: StudySites) -> list[_Daily]:
    names = portfolio.names
    rows = np.unique(np.linspace(0, len(names) - 1, _SAMPLED_SITES).round().astype(int))
    working = portfolio.study.proxy_day_type == "working"
    sites = (_daily(days, working) for days in portfolio.site_days(names[row] for row in rows))
    return [site for site in sites if site]


def _better_ranking(ranking: str, cold_over_hot: float, margin: float) -> str:
    """The ranking by weather that finds the high days, if the study's own finds the low ones."""
    if ranking == _COLD:
        return _HOT if cold_over_hot * margin < 1 else ""
    return _COLD if ranking in BY_WEATHER and cold_over_hot > margin else ""


def _season_problem(sites: list[_Daily], season: str) -> str:
    inside = int(np.median([site.in_season.sum() for site in sites]))
    days = int(np.median([len(site.load) for site in sites]))
    if inside < min(_FEWEST_DAYS, days / 4):
        return f"The season {season} holds only {inside} of the typical site's {days} days."
    if (outside := _typical([_peak_outside(site) for site in sites])) > _CLEARLY_MORE:
        return (
            f"The load peaks outside the season {season}: at the typical site, the high days of "
            f"the rest of the year have {outside - 1:.0%} more. So these results may not hold on "
            "the days when events are called."
        )
    return ""


def season_warnings(portfolio: StudySites, ranks_days: bool) -> list[str]:
    """Warn if the season, or the ranking of a command that `ranks_days`, misses the peak load."""
    study = portfolio.study
    if study.proxy_ranking == "list" or not (sites := _sample(portfolio)):
        return []
    ranking = study.proxy_ranking if ranks_days else ""
    if problem := _season_problem(sites, study.season):
        season, months = _peak_season(sites)
        if season != study.parsed_season:
            cold = _typical([_cold_over_hot(site, np.isin(site.month, months)) for site in sites])
            flags = f"--season {season}"
            if better := _better_ranking(ranking, cold, 1.0):
                flags += f" --proxy-ranking {better}"
            return [f"{problem} To study the days of high load, add {flags}."]
    cold = _typical([_cold_over_hot(site, site.in_season) for site in sites])
    if better := _better_ranking(ranking, cold, _CLEARLY_MORE):
        taken, other = ("hottest", "coldest") if better == _COLD else ("coldest", "hottest")
        return [
            f"The ranking {ranking} takes the {taken} days of the season {study.season}, but the "
            f"typical site has {max(cold, 1 / max(cold, 0.1)) - 1:.0%} more load on the {other}. "
            f"To study the days of high load, add --proxy-ranking {better}."
        ]
    return []
