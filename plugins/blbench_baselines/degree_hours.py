"""Weather methods of RLW Analytics' Appendix 1: the matched day, PRISM and its lagged form."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

import blbench
from blbench_baselines.common import (
    RLW,
    Floats,
    celsius,
    require,
    require_temperature,
    up_to_days,
)

SET_POINTS_F = (50.0, 55.0, 60.0, 65.0, 70.0, 75.0, 80.0)


def degree_terms(
    case: blbench.Case, days_back: int, set_points_f: Sequence[float], lag_hours: Sequence[float]
) -> Floats:
    """The `cooling_terms` of the case's day and of so many days before it."""
    lead_days = int(np.ceil(max(lag_hours, default=0) / 24))
    temp_c = np.vstack([case.history.temp_c[-days_back - lead_days :], case.temp_c])
    terms = cooling_terms(temp_c, case.interval_minutes, set_points_f, lag_hours)
    return terms[:, -days_back - 1 :]


def cooling_terms(
    temp_c: Floats, interval_minutes: int, set_points_f: Sequence[float], lag_hours: Sequence[float]
) -> Floats:
    """Cooling degrees (C) on unbroken days, as set points by days by intervals by terms.

    The first term is the interval's own; each other is the mean over so many hours before it.
    Gaps are left out of a mean, and a mean of nothing is the interval's own value.
    """
    set_points_c = np.array([celsius(point_f) for point_f in set_points_f])
    own = np.maximum(temp_c.ravel() - set_points_c[:, None], 0)
    terms, stop = [own], np.arange(own.shape[1])
    if lag_hours:
        total = np.pad(np.nancumsum(own, axis=1), ((0, 0), (1, 0)))
        count = np.pad(np.isfinite(own[0]).cumsum(), (1, 0))
    for hours in lag_hours:
        start = np.maximum(stop - max(1, round(60 * hours / interval_minutes)), 0)
        known = count[stop] - count[start]
        terms.append(
            np.divide(total[:, stop] - total[:, start], known, own.copy(), where=known > 0)
        )
    return np.stack(terms, axis=-1).reshape(len(own), *temp_c.shape, -1)


def term_names(lag_hours: Sequence[float]) -> list[str]:
    """Name the slopes of `degree_terms`."""
    return ["slope_kw_per_c", *(f"slope_{hours:g}h_kw_per_c" for hours in lag_hours)]


@dataclass(frozen=True)
class MatchedDay(blbench.Method):
    """The load of the one earlier day that is nearest in mean temperature.

    Ties go to the more recent day. The source does not say how far back to look.

    Attributes:
        days: Choose among up to this many previous admissible days.
        match_on: Compare mean temperature over the whole day, or over the window.
    """

    days: int = 30
    match_on: Literal["day", "window"] = "day"
    source = RLW

    def __post_init__(self) -> None:
        require(self.days >= 1, "days must be 1 or more")

    def describe(self) -> str:
        return (
            f"The load of the day nearest in mean temperature over the {self.match_on}, among up "
            f"to {self.days} previous admissible days."
        )

    def predict(self, case: blbench.Case) -> blbench.Baseline:
        require_temperature(case)
        days = up_to_days(case, self.days, 1)[::-1]
        hours = np.isfinite(case.temp_c)
        if self.match_on != "day":
            hours &= case.window
        today_c, mean_c = case.temp_c[hours].mean(), days.temp_c[:, hours].mean(axis=1)
        best = int(np.abs(mean_c - today_c).round(9).argmin())

        def explain() -> blbench.Explanation:
            dropped = {
                when.item(): f"not the nearest: {mean_c[row]:.1f} C"
                for row, when in enumerate(days.dates)
                if row != best
            }
            values = {"mean_temp_c": today_c, "matched_mean_temp_c": mean_c[best]}
            chosen = days.dates[[best]]
            return blbench.Explanation(self.describe(), chosen, np.ones(1), dropped, values)

        return blbench.Baseline(days.load_kw[best], explain)


def _least_squares(gram: Floats, moments: Floats) -> Floats:
    """Solve stacks of normal equations, giving NaN where terms are constant or collinear."""
    variances = np.einsum("...ii->...i", gram)
    usable = (variances > 1e-9).all(axis=-1)
    if gram.shape[-1] == 1:
        return moments / np.where(usable[..., None], variances, np.nan)
    usable &= np.linalg.det(gram) > 1e-6 * variances.prod(axis=-1)
    slopes = np.full(moments.shape, np.nan)
    slopes[usable] = np.linalg.solve(gram[usable], moments[usable][..., None])[..., 0]
    return slopes


@dataclass(frozen=True)
class DegreeHours(blbench.Method):
    """For each interval, a regression on cooling degrees, with the set point that fits best.

    load_kw = a + b x max(temp - set point, 0) + a slope for each lag x the mean of that term
    over the hours before. With no lags this is PRISM's cooling model, and the set point with the
    least squared error wins. With lags, every subset of the terms is tried at every set point,
    and the least BIC wins. The source gives no number of days, set points, lags or criterion.
    Departures: weekdays share one model; a term is tried only if it is positive on enough days,
    since a slope through one or two warm days is wild. With no term, the model is the mean.

    Attributes:
        days: Fit on up to this many previous admissible days, and on at least 10.
        set_points_f: The set points to try.
        lag_hours: The length of each lagged term.
        min_warm_share: The share of the days on which a term must be positive.
    """

    days: int = 30
    set_points_f: tuple[float, ...] = SET_POINTS_F
    lag_hours: tuple[float, ...] = ()
    min_warm_share: float = 0.25
    source = RLW

    def __post_init__(self) -> None:
        require(self.days >= 10, "days must be 10 or more")
        require(bool(self.set_points_f), "give at least one of set_points_f")
        require(len(self.lag_hours) <= 5, "give at most 5 lag_hours")
        require(all(hours > 0 for hours in self.lag_hours), "lag_hours must be positive")
        require(0 <= self.min_warm_share <= 1, "min_warm_share must be from 0 to 1")

    @property
    def cost(self) -> str:
        return "about 2 ms a case" if self.lag_hours else ""

    def describe(self) -> str:
        lags = " and ".join(f"{hours:g}" for hours in self.lag_hours)
        terms = f" and their means over the {lags} hours before" if lags else ""
        return (
            f"For each interval, a regression of load on cooling degrees{terms}, over up to "
            f"{self.days} previous admissible days. It searches for the best "
            f"{'terms and ' if lags else ''}set point."
        )

    def _best(self, terms: Floats, load_kw: Floats) -> tuple[Floats, Floats]:
        """Each interval's set point (its row, or NaN for none) and slopes."""
        points, intervals, days, count = terms.shape
        centred, load_kw = terms - terms.mean(axis=2, keepdims=True), load_kw - load_kw.mean(axis=0)
        gram = centred.swapaxes(2, 3) @ centred
        moments = np.einsum("pidt,di->pit", centred, load_kw)
        warm = (terms > 1e-9).mean(axis=2) >= self.min_warm_share
        sizes = range(1, count + 1)
        subsets = [list(subset) for size in sizes for subset in combinations(range(count), size)]
        slopes = np.zeros((len(subsets), points, intervals, count))
        for row, subset in enumerate(subsets):
            fitted = _least_squares(gram[..., subset, :][..., subset], moments[..., subset])
            slopes[row][..., subset] = np.where(warm[..., subset], fitted, np.nan)
        total = (load_kw**2).sum(axis=0)
        left = np.maximum(1 - (slopes * moments).sum(axis=-1) / np.where(total, total, 1), 1e-12)
        # The score is the BIC relative to a plain mean. The set point counts as a parameter.
        penalty = np.log(days) * np.array([1 + len(subset) for subset in subsets])[:, None, None]
        scores = days * np.log(left) + (penalty if self.lag_hours else 0)
        # Rounded, so that set points below every temperature tie and the lowest wins.
        scores = np.nan_to_num(scores, nan=np.inf).round(6).reshape(-1, intervals)
        best, columns = scores.argmin(axis=0), np.arange(intervals)
        helps = scores[best, columns] < 0
        chosen = slopes.reshape(-1, intervals, count)[best, columns]
        return np.where(helps, best % points, np.nan), np.where(helps[:, None], chosen, 0)

    def predict(self, case: blbench.Case) -> blbench.Baseline:
        require_temperature(case)
        used = up_to_days(case, self.days, 10)
        days_back = (np.datetime64(case.date) - used.dates).astype(np.int64)
        terms = degree_terms(case, int(days_back[0]), self.set_points_f, self.lag_hours)
        earlier, today = terms[:, -1 - days_back].swapaxes(1, 2), terms[:, -1]
        point, slopes = self._best(earlier, used.load_kw)
        at_point = (np.nan_to_num(point).astype(np.int64), np.arange(len(point)))
        level_kw = used.load_kw.mean(axis=0) - (slopes * earlier[at_point].mean(axis=1)).sum(axis=1)

        def explain() -> blbench.Explanation:
            note = (
                "Cooling degrees are Celsius degrees above the set point. Where there is no set "
                "point, no term improved on the mean."
            )
            point_f = np.where(np.isnan(point), np.nan, np.array(self.set_points_f)[at_point[0]])
            values = {"set_point_f": point_f, "intercept_kw": level_kw}
            values |= dict(zip(term_names(self.lag_hours), slopes.T, strict=True))
            return blbench.Explanation(self.describe(), used.dates, values=values, notes=[note])

        return blbench.Baseline(level_kw + (slopes * today[at_point]).sum(axis=1), explain)
