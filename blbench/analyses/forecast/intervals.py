"""Each day's intervals, tuned only on days that were known when it was forecast."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blbench.analyses.forecast.rho import LEVELS, Rho, day_moments, estimate_rho, quantiles_at
from blbench.analyses.forecast.totals import Sums
from blbench.data.arrays import Bools, Floats, Ints
from blbench.data.calendar import Timeline
from blbench.study.enrolment import day_of_interval

FEWEST_DAYS = 7
_FEWEST_INDEPENDENT = 4
CALIBRATED, PAPER = INTERVALS = ("calibrated", "paper")
# The simulation that shapes calibrated intervals is the one at this node, where rho is 0.11.
_SCALE_NODE = 3
_SIZE_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """A series of forecasts. `scored` marks the real intervals that have load and no event day."""

    line: Timeline
    sums: Sums
    scored: Bools

    @cached_property
    def simulated(self) -> bool:
        """Whether every site gave a distribution."""
        return bool(self.sums.drawn.any()) and np.array_equal(self.sums.drawn, self.sums.sites)

    @cached_property
    def _day(self) -> Ints:
        return day_of_interval(self.line)

    @cached_property
    def _readings(self) -> Ints:
        return np.bincount(self._day[self.scored], minlength=len(self.line.dates))

    def rows(self, day: int) -> slice:
        """A day's real intervals."""
        return slice(*np.searchsorted(self._day, [day, day + 1]))

    def scored_days(self, first: int, stop: int) -> Ints:
        """The days in a range that have errors."""
        first = max(first, 0)
        return self._readings[first : max(stop, 0)].nonzero()[0] + first

    @cached_property
    def _moments(self) -> Floats:
        sums, moments = self.sums, []
        for rows in map(self.rows, range(len(self.line.dates))):
            scored, sites = self.scored[rows], sums.sites[rows].max()
            at_nodes_kw, actual_kw = sums.quantiles_kw[rows][scored], sums.actual_kw[rows][scored]
            moments.append(day_moments(at_nodes_kw, sites, actual_kw))
        return np.array(moments)

    def rho(self, days: Ints, confidence: float = 0.95) -> Rho:
        """Estimate rho on some days."""
        return estimate_rho(self._moments[days], self._readings[days], confidence)

    @cached_property
    def scale_kw(self) -> Floats:
        """What errors are taken as a share of, so that they carry over to other sites and weather.

        It is the width of the simulated 90% interval, if there is one, plus a part of the sites'
        size, since a model that is sure that every site is off can be wrong.
        """
        simulated_kw = self.sums.quantiles_kw[:, _SCALE_NODE]
        width_kw = simulated_kw[:, LEVELS.index(0.95)] - simulated_kw[:, LEVELS.index(0.05)]
        scale_kw = width_kw + _SIZE_SHARE * self.sums.size_kw
        return np.where(scale_kw > 0, scale_kw, np.nan)

    @cached_property
    def _misses(self) -> Floats:
        """Actual less forecast load, over the scale: days by intervals."""
        miss_kw = np.where(self.scored, self.sums.actual_kw - self.sums.forecast_kw, np.nan)
        return self.line.to_grid(miss_kw / self.scale_kw)

    def miss_quantiles(self, days: Ints) -> Floats:
        """Quantiles of the misses on some days: a day's intervals by `LEVELS`.

        One time of day has too few misses for its tails. So each is divided by the spread within
        an hour of its own time, and all are pooled.
        """
        from scipy.special import ndtri, stdtrit

        misses, per_day = self._misses[days], self.line.intervals_per_day
        apart = np.abs(np.subtract.outer(np.arange(per_day), np.arange(per_day)))
        near = np.minimum(apart, per_day - apart) <= per_day // 24
        count = near @ np.isfinite(misses).sum(axis=0)
        spread = np.sqrt(near @ np.nansum(misses**2, axis=0) / np.where(count, count, np.nan))
        relative = misses / np.where(spread > 0, spread, np.nan)
        known = np.isfinite(relative)
        if not known.any():
            return np.outer(spread, np.zeros(len(LEVELS)))
        middle, *tails = np.quantile(relative[known], (0.5, *LEVELS))
        # Errors within a day are correlated, so count days as the sample and use Student's t.
        sample = _independent_days(np.nansum(relative, axis=1) / np.maximum(known.sum(axis=1), 1))
        widening = stdtrit(sample - 1, LEVELS) / ndtri(LEVELS) * np.sqrt(1 + 1 / sample)
        return np.outer(spread, middle + (np.array(tails) - middle) * widening)


def _independent_days(daily: Floats) -> float:
    """The effective number of independent days, given the correlation between neighbours."""
    centred = daily - daily.mean()
    squares = float(centred @ centred)
    # In a short series the measured correlation is low by about one over its length.
    likeness = float(centred[1:] @ centred[:-1]) / squares + 1 / len(daily) if squares else 0
    return max(len(daily) * min((1 - likeness) / (1 + likeness), 1), _FEWEST_INDEPENDENT)


def rolling_quantiles(
    own: TrackRecord,
    stand_in: TrackRecord | None,
    tuning_days: int,
    last_known: int,
    intervals: str,
) -> tuple[Floats, Ints]:
    """Give intervals by `LEVELS`, NaN until there are 7 days of errors to tune them on.

    The paper's are the simulation's, at the rho that fits. Calibrated ones, and those of a method
    with no distribution, are quantiles of earlier errors.
    While `own` has too few, those of `stand_in` serve; the days that this befell come second.
    """
    line, sums = own.line, own.sums
    quantiles_kw, borrowed = np.full((len(sums.sites), len(LEVELS)), np.nan), []
    for day in np.unique(day_of_interval(line)[sums.sites > 0]).tolist():
        stop, source, rows = min(day - 1, last_known + 1), own, own.rows(day)
        if len(own.scored_days(stop - tuning_days, stop)) < FEWEST_DAYS and stand_in:
            source = stand_in
        if len(days := source.scored_days(stop - tuning_days, stop)) < FEWEST_DAYS:
            continue
        if source is not own:
            borrowed.append(day)
        if intervals == PAPER and own.simulated and source.simulated:
            step = source.rho(days).step
            quantiles_kw[rows] = quantiles_at(sums.quantiles_kw[rows], sums.sites[rows].max(), step)
        else:
            quantiles_kw[rows] = _from_errors(own, source, days, rows)
    return np.maximum.accumulate(quantiles_kw, axis=1), np.array(borrowed, dtype=np.int64)


def _from_errors(own: TrackRecord, source: TrackRecord, days: Ints, rows: slice) -> Floats:
    misses = source.miss_quantiles(days)[own.line.position[rows] % own.line.intervals_per_day]
    forecast_kw = own.sums.forecast_kw[rows]
    quantiles_kw: Floats = forecast_kw[:, None] + misses * own.scale_kw[rows, None]
    tuned_on = slice(source.rows(days[0]).start, source.rows(days[-1]).stop)
    exports = (source.sums.actual_kw[tuned_on] < 0).any()
    return quantiles_kw if exports else np.maximum(quantiles_kw, 0)
