"""Adding sites' measurements into a programme's impact, with its uncertainty."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from blbench.analyses.portfolio.measuring import AGGREGATE, Measured, size_kw
from blbench.analyses.portfolio.programme import ENOUGH, Programme, Trial
from blbench.data.arrays import Floats, frozen
from blbench.data.calendar import local_seconds
from blbench.data.load import batches
from blbench.data.series import NO_READINGS
from blbench.study.admissible import SiteDays, build_site_days
from blbench.study.aggregate import _as_site, _temperatures_c

FEWEST_DAYS = 5
IMPACT_COLUMNS = [
    *("baseline_kw", "actual_kw", "impact_kw", "impact_low_kw", "impact_high_kw", "impact_kwh"),
    *("error_rms_kw", "error_mean_kw", "error_days", "true_impact_kw"),
]
# A sum's gaps are made good while sites with this share of its size have readings.
_NEARLY_ALL = 0.95
_MOST_STRETCH = 2
_SUMS_AT_ONCE = 64


@dataclass(eq=False)
class Total:
    """One event by one approach and method, over the sites that could be measured in it."""

    trial: Trial
    members: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        shape = (len(self.trial.shifts), len(self.trial.start_s))
        self._baseline_kw, self._actual_kw = np.zeros(shape), np.zeros(shape)
        self._size_kw, self.truth_kw = np.zeros(shape[0]), np.full(shape[1], np.nan)

    def add(self, sites: Sequence[str], measured: Measured, size_kw: float) -> None:
        """Add a meter, which stands for these sites."""
        if measured.reason:
            self.left_out |= dict.fromkeys(sites, measured.reason)
            return
        self.members += sites
        self._baseline_kw += np.nan_to_num(measured.baseline_kw)
        self._actual_kw += np.nan_to_num(measured.actual_kw)
        self._size_kw += size_kw * np.isfinite(measured.actual_kw[:, 0])

    def _stretch(self) -> float:
        """Errors grow with load, and an event's day often has more than any placebo day."""
        kept = self._size_kw >= ENOUGH * self._size_kw[0]
        event, *placebos = np.abs(self._baseline_kw[kept]).mean(axis=1) / self._size_kw[kept]
        usual = float(np.mean(placebos))
        return min(max(float(event) / usual, 1), _MOST_STRETCH) if usual else 1

    def impact(self, part: Any, hours_each: float, confidence: float) -> list[float]:
        """Give `IMPACT_COLUMNS` for some of the scored intervals.

        The interval rests on the root mean square of the placebo errors, and so takes in their
        bias and whatever the sites' errors have in common.
        """
        from scipy.special import stdtrit

        if not self.members:
            return [*[math.nan] * 8, 0, math.nan]
        baseline_kw, actual_kw = (
            kw[:, part].mean(1) for kw in (self._baseline_kw, self._actual_kw)
        )
        impact_kw, share = baseline_kw[0] - actual_kw[0], self._size_kw[1:] / self._size_kw[0]
        errors_kw = (baseline_kw - actual_kw)[1:][share >= ENOUGH] / share[share >= ENOUGH]
        rms_kw = mean_kw = half_kw = math.nan
        if len(errors_kw) >= FEWEST_DAYS:
            rms_kw, mean_kw = math.sqrt(np.mean(errors_kw**2)), errors_kw.mean()
            half_kw = rms_kw * self._stretch() * stdtrit(len(errors_kw), (1 + confidence) / 2)
        impact_kwh = impact_kw * hours_each * len(self.trial.start_s[part])
        return [
            *(baseline_kw[0], actual_kw[0], impact_kw, impact_kw - half_kw, impact_kw + half_kw),
            *(
                impact_kwh,
                rms_kw,
                mean_kw,
                len(errors_kw),
                self.truth_kw[part].mean() - actual_kw[0],
            ),
        ]

    def hours(self, timezone: str) -> Iterator[tuple[pd.Timestamp, Any]]:
        """Yield the start of each hour on the local clock, and a mask of its intervals."""
        start_s = self.trial.start_s
        hour_s = start_s - local_seconds(start_s, timezone) % 3600
        for one_s in np.unique(hour_s):
            yield pd.Timestamp(one_s, unit="s", tz="UTC"), hour_s == one_s


def _as_meter(programme: Programme, names: list[str], load_kw: Floats, peers: bool) -> SiteDays:
    portfolio, line = programme.portfolio, programme.line
    members = [portfolio.dataset.site_by_name[name] for name in names]
    site = replace(_as_site(AGGREGATE, members), timezone=programme.roster.timezone)
    rows = sorted(set().union(*map(portfolio.events.of, members)))
    temp_c = _temperatures_c(portfolio, members, line)
    days = build_site_days(site, line, load_kw, temp_c, rows, portfolio.study, aggregate=True)
    if peers:
        days.record.peers = portfolio.peers_of(site, without=names)
    return days


def summed_meters(
    programme: Programme, sets: Sequence[frozenset[str]], peers: bool
) -> Iterator[tuple[frozenset[str], SiteDays]]:
    """Yield each set of sites as one meter.

    Where a few have no reading, the others' load is scaled up by size. Without that, a few
    hundred meters would seldom leave a whole day.
    """
    portfolio, line = programme.portfolio, programme.line
    for first in range(0, len(sets), _SUMS_AT_ONCE):
        some = sets[first : first + _SUMS_AT_ONCE]
        sums = np.zeros((len(some), 2, len(line.start_s)))
        whole_kw = np.zeros(len(some))
        for site, readings, _ in portfolio.readings(sorted(frozenset().union(*some))):
            load_kw = portfolio.on_timeline(readings, line)
            own = np.stack([np.nan_to_num(load_kw), size_kw(load_kw) * np.isfinite(load_kw)])
            for row in (row for row, names in enumerate(some) if site.name in names):
                sums[row] += own
                whole_kw[row] += own[1].max()
        for names, (read_kw, read_size_kw), all_kw in zip(some, sums, whole_kw, strict=True):
            share = read_size_kw / all_kw
            load_kw = frozen(read_kw / np.where(share >= _NEARLY_ALL, share, np.nan))
            yield names, _as_meter(programme, sorted(names), load_kw, peers)


def add_truth(programme: Programme, totals: Mapping[Any, Total]) -> None:
    """Sum each total's members' load with no event, if the dataset knows it."""
    portfolio, line = programme.portfolio, programme.line
    if (store := portfolio.dataset.truth_store) is None:
        return
    totals_of: dict[str, list[Total]] = {}
    for total in totals.values():
        total.truth_kw = np.zeros(len(total.trial.start_s))
        for name in total.members:
            totals_of.setdefault(name, []).append(total)
    for batch in batches(store, sorted(totals_of)):
        series = store.read(batch)
        for name in batch:
            truth_kw: Floats = portfolio.on_timeline(series.get(name, NO_READINGS), line)
            for total in totals_of[name]:
                total.truth_kw += truth_kw[np.searchsorted(line.start_s, total.trial.start_s)]
