"""Quartiles over sites of a method's t-statistics: Figures 1 to 3 of Horowitz et al. (2013).

A method takes part through its explanation, by giving `NAME_t` beside a value `NAME`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from blbench.analyses.forecast.site_forecast import forecast_day
from blbench.data.arrays import Floats
from blbench.engine.mapping import site_parts
from blbench.job import Job
from blbench.method.contract import Method
from blbench.method.guard import guard
from blbench.study.admissible import SiteDays
from blbench.study.enrolment import Roster

COLUMNS = ["method", "term", "time", "sites", "lower_quartile", "median", "upper_quartile"]
# A site's last day may have no forecast, for want of weather.
_DAYS_TRIED = 3


def _t_statistics(
    method: Method, name: str, days: SiteDays, day: int, seed: int
) -> dict[str, Floats]:
    values = forecast_day(days.record, day, method, name, seed).explain().values
    found = {
        term: np.asarray(values[f"{term}_t"], dtype=float)
        for term in values
        if f"{term}_t" in values
    }
    shapes = ((), (days.record.intervals_per_day,))
    return {term: t for term, t in found.items() if t.shape in shapes}


@dataclass(frozen=True, eq=False)
class _LatestFits:
    """Gives a site's t-statistics by method and term, from the fit for its last day."""

    methods: Mapping[str, Method]
    roster: Roster
    days: tuple[date, date]
    seed: int

    def __call__(self, days: SiteDays) -> dict[tuple[str, str], Floats]:
        site, dates = days.site.name, days.timeline.dates
        first, last = map(np.datetime64, self.days)
        # For days past the load, the latest fit is the one for the load's last day.
        asked = (dates >= min(first, np.datetime64(self.roster.last_day))) & (dates <= last)
        latest = np.flatnonzero(asked & self.roster.enrolled(site, days.timeline))[::-1]
        found: dict[tuple[str, str], Floats] = {}
        for name, method in self.methods.items():
            for day in latest[:_DAYS_TRIED].tolist():
                arguments = (method, name, days, day, self.seed)
                try:
                    terms = guard.run((site, name, "explanation"), day, _t_statistics, *arguments)
                except (Exception, SystemExit):
                    continue  # The table's `sites` counts the fits that there are.
                found |= {(name, term): t for term, t in terms.items()}
                break
        return found


def t_statistic_quartiles(job: Job, roster: Roster, days: tuple[date, date]) -> pd.DataFrame | None:
    """Give `COLUMNS`, or None if no method has t-statistics.

    `time` is the start of the interval on each site's clock, or "" for a term of the whole day.
    """
    work = _LatestFits(job.runnable, roster, days, job.study.seed)
    parts = site_parts(work, job.sites, list(roster.days), peers=False)
    by_term: dict[tuple[str, str, int], list[Floats]] = {}
    for sites in job.pool.map((part.job for part in parts), len(parts)):
        for site in sites:
            for (name, term), t in site.items():
                by_term.setdefault((name, term, t.ndim), []).append(np.atleast_1d(t))
    table = []
    for (name, term, by_interval), of_sites in by_term.items():
        for interval, over_sites in enumerate(np.column_stack(of_sites)):
            hour, minute = divmod(interval * job.sites.interval_minutes, 60)
            time = f"{hour:02}:{minute:02}" if by_interval else ""
            if len(known := over_sites[np.isfinite(over_sites)]):
                table.append([name, term, time, len(known), *np.quantile(known, (0.25, 0.5, 0.75))])
    return pd.DataFrame(table, columns=COLUMNS) if table else None
