"""Adding sites' measurements into a programme's impact, with its uncertainty."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from blbench.analyses.portfolio.measuring import AGGREGATE, Measured
from blbench.analyses.portfolio.programme import ENOUGH, Programme, Trial
from blbench.data.arrays import Floats
from blbench.data.calendar import local_seconds
from blbench.study.admissible import SiteDays
from blbench.study.aggregate import Gaps, sum_sites
from blbench.study.margins import EventErrors

IMPACT_COLUMNS = [
    *("baseline_kw", "actual_kw", "impact_kw", "impact_low_kw", "impact_high_kw", "impact_kwh"),
    *("error_rms_kw", "error_mean_kw", "error_days", "true_impact_kw"),
]


@dataclass(eq=False)
class Total:
    """One event by one approach and method, over the sites that could be measured in it."""

    trial: Trial
    members: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    implausible: list[str] = field(default_factory=list)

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
        if 0 in measured.implausible:
            self.implausible += sites
        self._baseline_kw += np.nan_to_num(measured.baseline_kw)
        self._actual_kw += np.nan_to_num(measured.actual_kw)
        self._size_kw += size_kw * np.isfinite(measured.actual_kw[:, 0])

    def placebo_errors(self) -> pd.DataFrame:
        """Each placebo day's mean load and mean squared error."""
        errors = {
            "day": pd.to_datetime(self.trial.start_s[0] + 86_400 * self.trial.shifts, unit="s"),
            "actual_kw": self._actual_kw.mean(axis=1),
            "squared_error_kw2": ((self._baseline_kw - self._actual_kw) ** 2).mean(axis=1),
        }
        return pd.DataFrame(errors)[(self._size_kw > 0) & (self.trial.shifts != 0)]

    def _means_kw(self, part: Any) -> tuple[Floats, Floats]:
        """Each day's baseline and load. A placebo day's are scaled up for missing sites."""
        share = self._size_kw / (self._size_kw[0] or np.nan)
        share = np.where(share >= ENOUGH, share, np.nan)
        return self._baseline_kw[:, part].mean(1) / share, self._actual_kw[:, part].mean(1) / share

    def errors(self, part: Any) -> EventErrors:
        """The whole sum's errors on the placebo days, with all that the sites' errors share."""
        assert self.trial.similar is not None
        baseline_kw, actual_kw = self._means_kw(part)
        errors_kw = baseline_kw - actual_kw
        return self.trial.similar.errors(errors_kw[1:], baseline_kw[1:], baseline_kw[0])

    def impact(self, part: Any, hours_each: float, confidence: float) -> list[float]:
        """Give `IMPACT_COLUMNS` for some of the scored intervals."""
        if not self.members:
            return [*[math.nan] * 8, 0, math.nan]
        baseline_kw, actual_kw = (kw[0] for kw in self._means_kw(part))
        impact_kw, errors = baseline_kw - actual_kw, self.errors(part)
        middle_kw, half_kw = impact_kw - errors.bias, errors.margin(confidence)
        rms_kw = math.nan if math.isnan(errors.bias) else math.sqrt(np.mean(errors.errors**2))
        impact_kwh = impact_kw * hours_each * len(self.trial.start_s[part])
        true_kw = self.truth_kw[part].mean() - actual_kw
        return [
            *(baseline_kw, actual_kw, impact_kw, middle_kw - half_kw, middle_kw + half_kw),
            *(impact_kwh, rms_kw, errors.bias, len(errors.days), true_kw),
        ]

    def hours(self, timezone: str) -> Iterator[tuple[pd.Timestamp, Any]]:
        """Yield the start of each hour on the local clock, and a mask of its intervals."""
        start_s = self.trial.start_s
        hour_s = start_s - local_seconds(start_s, timezone) % 3600
        for one_s in np.unique(hour_s):
            yield pd.Timestamp(one_s, unit="s", tz="UTC"), hour_s == one_s


def summed_meters(
    programme: Programme, sets: Sequence[frozenset[str]], peers: bool
) -> Iterator[tuple[frozenset[str], SiteDays]]:
    """Yield each set of sites with its sum, on the programme's clock."""
    timezone, line = programme.roster.timezone, programme.line
    sums = sum_sites(programme.portfolio, AGGREGATE, sets, timezone, line, Gaps.SCALE_UP, peers)
    return zip(sets, sums, strict=True)


def add_truth(programme: Programme, totals: Mapping[Any, Total]) -> None:
    """Sum each total's members' load with no event, if the dataset knows it."""
    portfolio, line = programme.portfolio, programme.line
    if portfolio.dataset.truth_store is None:
        return
    totals_of: dict[str, list[Total]] = {}
    for total in totals.values():
        total.truth_kw = np.zeros(len(total.trial.start_s))
        for name in total.members:
            totals_of.setdefault(name, []).append(total)
    for name, truth_kw in portfolio.truths_kw(sorted(totals_of), line):
        for total in totals_of[name]:
            total.truth_kw += truth_kw[np.searchsorted(line.start_s, total.trial.start_s)]
