"""The rows that a study asks of a predictions file: one for each scored interval."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from blbench.data.arrays import NO_DATES, Ints
from blbench.data.calendar import DAY_S
from blbench.errors import InputError
from blbench.study.advice import no_cases
from blbench.study.cases import site_cases
from blbench.study.proxy import dates_by_zone, proxy_days
from blbench.study.sites import StudySites

# Every time in seconds since 1970 is far below this, so a site and a time make one number.
_SITE_STEP = 2**40


def row_keys(site_number: Ints, wall_s: Ints) -> Ints:
    """One number for each site and local time. Adding seconds to it moves the time."""
    return site_number * _SITE_STEP + wall_s


def stamps(wall_s: Ints, utc_s: Ints) -> list[str]:
    """Write moments on their local clock, with its offset: 2024-07-09T14:00:00-07:00."""
    minutes, place = np.unique((wall_s - utc_s) // 60, return_inverse=True)
    offsets = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in minutes]
    clock = np.datetime_as_string(wall_s.astype("datetime64[s]"))
    return list(np.char.add(clock, np.array(offsets, dtype=str)[place]).tolist())


@dataclass(frozen=True, eq=False)
class WantedRows:
    """A study's cases and their intervals, by site and time.

    A day on which the clock changes is never a case, so a local time names one interval.

    Attributes:
        cases: `site`, `zone`, `timezone`, `day`, and the whole window as `start_s` and `end_s`.
        rows: `site`, `case` (a row of `cases`), `utc_s`, `wall_s` and `actual_kw`.
    """

    cases: pd.DataFrame
    rows: pd.DataFrame
    interval_minutes: int

    @cached_property
    def timezones(self) -> dict[str, str]:
        """The time zone of each site that has a case."""
        return dict(zip(self.cases["site"], self.cases["timezone"], strict=True))

    @cached_property
    def sites(self) -> pd.Index:
        return pd.Index(list(self.timezones))

    @cached_property
    def keys(self) -> pd.Index:
        """Each row's `row_keys`."""
        numbers = self.sites.get_indexer(self.rows["site"])
        return pd.Index(row_keys(numbers, self.rows["wall_s"].to_numpy()))

    def starts(self, rows: Ints | slice = slice(None)) -> list[str]:
        """The `start` of some rows, as a predictions file has it."""
        return stamps(self.rows["wall_s"].to_numpy()[rows], self.rows["utc_s"].to_numpy()[rows])


def wanted_rows(sites: StudySites) -> WantedRows:
    """Find a study's cases. A run later drops any that its reference cannot answer."""
    study, step_s = sites.study, 60 * sites.interval_minutes
    dates = dates_by_zone(proxy_days(sites))
    window = study.parsed_window.touched(sites.interval_minutes)
    cases, rows, count, left_out = [], [], 0, Counter[str]()
    for days in sites.site_days():
        site, line = days.site, days.timeline
        found = site_cases(days, dates.get(site.zone, NO_DATES), study)
        left_out.update(reason for _, reason in found.left_out)
        if not len(found.days):
            continue
        start_s = line.start_s[line.index_at(found.days * line.intervals_per_day + window.start)]
        about = {"site": site.name, "zone": site.zone, "timezone": site.timezone}
        times = {"day": found.dates, "start_s": start_s, "end_s": start_s + step_s * len(window)}
        cases.append(pd.DataFrame(about | times))
        positions = found.positions.ravel()
        columns = {
            "site": site.name,
            "case": count + np.arange(len(found.days)).repeat(found.positions.shape[1]),
            "utc_s": line.start_s[line.index_at(positions)],
            "wall_s": DAY_S * line.dates[0].astype(np.int64) + step_s * positions,
            "actual_kw": found.actual_kw.ravel(),
        }
        rows.append(pd.DataFrame(columns))
        count += len(found.days)
    if not cases:
        raise InputError(no_cases(sites, left_out))
    return WantedRows(
        pd.concat(cases, ignore_index=True),
        pd.concat(rows, ignore_index=True),
        sites.interval_minutes,
    )
