"""Diagnostics of a method's errors on non-event days: Mathieu (2012), appendices A.3 and A.4."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from blbench.analyses.events.held_out import HeldOut
from blbench.analyses.events.parameters import Parameters, moments
from blbench.data.arrays import Dates, Floats, Ints

MIN_DAYS = 10
# A shift counts as structural if it is this large against both the load and the other errors.
CHANGE_PCT, CHANGE_SDS = 20.0, 2.0
_PARTS_OF_DAY = 8


@dataclass(frozen=True, eq=False)
class Residuals:
    """Days by intervals of baseline minus actual, and each day's error in each parameter."""

    dates: Dates
    error_kw: Floats
    baseline_kw: Floats
    temp_c: Floats
    parameters: Parameters

    @classmethod
    def of(cls, held_out: HeldOut) -> "Residuals":
        """Take the first day of each event."""
        layout, record, days = held_out.layout, held_out.record, held_out.days
        baseline_kw = np.full((len(days), layout.per_day), np.nan)
        first_day = layout.offsets < layout.per_day
        baseline_kw[:, layout.offsets[first_day]] = held_out.baseline_kw[:, first_day]
        error_kw = baseline_kw - record.metered_kw[days]
        return cls(record.dates[days], error_kw, baseline_kw, record.temp_c[days], held_out.errors)

    @property
    def shed_error_kw(self) -> Floats:
        return self.parameters.value[:, 0]

    @property
    def load_kw(self) -> float:
        """The mean size of the load."""
        return float(np.nanmean(np.abs(self.baseline_kw - self.error_kw)))

    @property
    def testable(self) -> bool:
        """Whether there are days enough, and errors that are more than rounding."""
        days = np.isfinite(self.error_kw).any(axis=1).sum()
        return bool(days >= MIN_DAYS and np.nanstd(self.error_kw) > 1e-9 * self.load_kw)

    def correlations(self, lags: int) -> tuple[Floats, Floats]:
        """The ACF and PACF from lag 0. No pair is made across a day that is left out."""
        from statsmodels.tsa.stattools import acf, levinson_durbin

        rows = (self.dates - self.dates[0]).astype(np.int64)
        unbroken_kw = np.full((rows[-1] + 1, self.error_kw.shape[1]), np.nan)
        unbroken_kw[rows] = self.error_kw
        correlations = acf(unbroken_kw.ravel(), nlags=lags, missing="conservative")
        return correlations, levinson_durbin(correlations, lags, isacov=True)[2]


def largest_shift(daily_kw: Floats) -> tuple[slice, float, float]:
    """Find the run of days that differs most from the rest: it, the step, and the spread left."""
    days, sums = len(daily_kw), np.append(0, np.cumsum(daily_kw - daily_kw.mean()))
    first, stop = np.triu_indices(days + 1, MIN_DAYS)
    # A run from the first day splits the days just as the run after it does, so skip it.
    allowed = (stop - first <= days - MIN_DAYS) & (first > 0)
    first, stop = first[allowed], stop[allowed]
    inside: Ints = stop - first
    weight = inside * (days - inside) / days
    step_kw = (sums[stop] - sums[first]) / weight
    best = int((step_kw**2 * weight).argmax())
    left = max(days * daily_kw.var() - step_kw[best] ** 2 * weight[best], 0) / (days - 2)
    return slice(int(first[best]), int(stop[best])), float(step_kw[best]), math.sqrt(left)


def _structural_change(residuals: Residuals) -> dict[str, Any]:
    daily_kw = moments(residuals.error_kw.T)[1]
    dates, daily_kw = residuals.dates[np.isfinite(daily_kw)], daily_kw[np.isfinite(daily_kw)]
    if len(daily_kw) < 2 * MIN_DAYS or not residuals.load_kw:
        return {}
    run, step_kw, spread_kw = largest_shift(daily_kw)
    step_pct = 100 * step_kw / residuals.load_kw
    return {
        "structural_change": abs(step_pct) >= CHANGE_PCT and abs(step_kw) >= CHANGE_SDS * spread_kw,
        "shift_pct": step_pct,
        "shift_from": dates[run][0].item(),
        "shift_to": dates[run][-1].item(),
    }


def _breusch_pagan(residuals: Residuals) -> dict[str, float]:
    """Koenker's form, on the part of the day, the temperature and the baseline."""
    from statsmodels.stats.diagnostic import het_breuschpagan

    known = np.isfinite(residuals.error_kw)
    part = np.nonzero(known)[1] * _PARTS_OF_DAY // known.shape[1]
    terms = [np.ones(len(part)), *(part == value for value in np.unique(part)[1:])]
    for values in (residuals.temp_c[known], residuals.baseline_kw[known]):
        if np.isfinite(values).all() and values.std() > 1e-9 * np.abs(values).mean():
            more = np.array([*terms, (values - values.mean()) / values.std()], dtype=float)
            # A baseline that is a straight line in temperature adds nothing to it.
            if np.linalg.matrix_rank(more) == len(more):
                terms.append(more[-1])
    error_kw = residuals.error_kw[known]
    if len(terms) < 2 or np.ptp(np.abs(error_kw)) == 0:
        return {}
    statistic, p_value, *_ = het_breuschpagan(error_kw, np.array(terms, dtype=float).T)
    return {"breusch_pagan": statistic, "breusch_pagan_p": p_value}


COLUMNS = [
    "days",
    "rmse_kw",
    "acf_1",
    "pacf_2",
    "day_to_day",
    "durbin_watson",
    "breusch_pagan",
    "breusch_pagan_p",
    "shed_kurtosis",
    "structural_change",
    "shift_pct",
    "shift_from",
    "shift_to",
]


def diagnose(held_out: HeldOut) -> dict[str, Any]:
    """Work out the `COLUMNS` that these days allow."""
    from statsmodels.stats.stattools import durbin_watson

    residuals = Residuals.of(held_out)
    row: dict[str, Any] = {"days": len(residuals.dates), "structural_change": False}
    error_kw = residuals.error_kw[np.isfinite(residuals.error_kw)]
    if len(error_kw):
        row["rmse_kw"] = math.sqrt((error_kw**2).mean())
    if not residuals.testable:
        return row
    correlations, partial = residuals.correlations(2)
    row |= {"acf_1": correlations[1], "pacf_2": partial[2], "day_to_day": held_out.persistence[0]}
    row["durbin_watson"] = durbin_watson(error_kw)
    shed_kw = residuals.shed_error_kw[np.isfinite(residuals.shed_error_kw)]
    if len(shed_kw) >= MIN_DAYS and shed_kw.std() > 1e-9 * residuals.load_kw:
        row["shed_kurtosis"] = ((shed_kw - shed_kw.mean()) ** 4).mean() / shed_kw.var() ** 2 - 3
    return row | _breusch_pagan(residuals) | _structural_change(residuals)
