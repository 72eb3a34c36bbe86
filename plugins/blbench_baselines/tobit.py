"""The `tobit` baseline: a censored regression for loads that stop at zero and at a capacity."""

import math
import re
from dataclasses import dataclass
from datetime import date
from statistics import NormalDist

import numpy as np

import blbench
from blbench_baselines.common import Floats, require
from blbench_baselines.tobit_model import (
    SHARED_TERMS,
    Bools,
    TobitFit,
    Unidentified,
    censored_mean_kw,
    degrees_f,
    fit_tobit,
    hour_before,
)

__all__ = ["Tobit", "fit_tobit"]

_LEVELS = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
_SHOCKS = np.array([[NormalDist().inv_cdf(level)] for level in _LEVELS])


@dataclass(frozen=True, eq=False)
class _Known:
    """The days up to two before the case's, with NaN for load that is not to be fitted."""

    history: blbench.History
    load_kw: Floats
    temp_c: Floats
    event: Bools
    used: Bools

    @classmethod
    def of(cls, history: blbench.History, days: int | None) -> "_Known":
        history = history[-days - 1 :] if days else history
        faults = history.fault[:-1]
        unfit = (faults == "closed") | (faults == "outage") | history.clock_change[:-1]
        temp_c = history.temp_c[:-1]
        load_kw = np.where(unfit[:, None] | np.isnan(temp_c), np.nan, history.load_kw[:-1])
        used = np.asarray(np.isfinite(load_kw).any(axis=1))
        return cls(history, load_kw, temp_c, history.event[:-1], used)

    def explanation(
        self, summary: str, values: dict[str, float | Floats], notes: list[str]
    ) -> blbench.Explanation:
        dates = self.history.dates
        reasons = zip(dates[:-1].tolist(), self.history.fault, self.used, strict=False)
        dropped: dict[date, str] = {day: why for day, why, used in reasons if not used}
        dropped[dates[-1].item()] = "not yet known when a bid is made"
        return blbench.Explanation(summary, dates[:-1][self.used], None, dropped, values, notes)


@dataclass(frozen=True)
class Tobit(blbench.Method):
    """The mean of a regression on hour and temperature that is censored at zero and at the
    site's capacity, fitted to the days up to two days before.

    Attributes:
        min_days: Decline with less than this many days' worth of readings.
        days: Fit only this many of the latest days.
        base_f: The temperature above which degrees count.
        after_hours: How long the term for the time after an event lasts.
        reach: Hold each temperature term at this multiple of the most degrees that it was
            fitted on. None extrapolates without limit, as the paper does.
        max_iterations: The Newton steps after which a fit has failed.
    """

    min_days: int = 14
    days: int | None = None
    base_f: float = 65.0
    after_hours: float = 3.0
    reach: float | None = 2.0
    max_iterations: int = 100

    source = "Horowitz, Mauch and Sowell (2013), equation 1"
    cost = "A fit for each case: a few milliseconds."

    @property
    def caveat(self) -> str:
        limit = "Made for air conditioners: it has no term for the day of the week or for heating."
        if self.days:
            return limit
        return (
            f"{limit} Fitted to all earlier days, its bias drifts where load follows the season. "
            "To fit only the latest 28 days, give -m tobit-28-days."
        )

    def __post_init__(self) -> None:
        require(self.min_days >= 1, "min_days must be at least 1")
        require(self.days is None or self.days >= self.min_days, "days must be min_days or more")
        require(math.isfinite(self.base_f), "base_f must be a number")
        require(0 <= self.after_hours <= 24, "after_hours must be from 0 to 24")
        require(self.reach is None or self.reach >= 1, "reach must be at least 1")
        require(self.max_iterations >= 1, "max_iterations must be at least 1")

    def predict(self, case: blbench.Case) -> blbench.Baseline:
        if np.isnan(case.temp_c).any() and np.isnan(case.temp_c[case.required]).any():
            raise blbench.NotApplicable("temperature is missing in the hours to predict")
        known = _Known.of(case.history, self.days)
        self._check(known, case.site.capacity_kw)
        try:
            fit = fit_tobit(
                known.load_kw,
                known.temp_c,
                known.event,
                case.site.capacity_kw,
                base_f=self.base_f,
                after_hours=self.after_hours,
                max_iterations=self.max_iterations,
            )
        except Unidentified:
            return _on_or_off(known)
        return self._baseline(fit, known, case.temp_c)

    def _check(self, known: _Known, capacity_kw: float | None) -> None:
        readings_kw = known.load_kw[np.isfinite(known.load_kw)]
        # Allow an hour less, since weather records often start just after the load's.
        if len(readings_kw) < (self.min_days - 1 / 24) * known.load_kw.shape[1]:
            raise blbench.NotApplicable(
                f"fewer than {self.min_days} days of load and temperature up to two days before"
            )
        if np.mean(readings_kw < -0.01 * np.abs(readings_kw).max()) > 0.001:
            raise blbench.NotApplicable("the site exports, and this model's load stops at zero")
        if capacity_kw and np.mean(readings_kw > 1.1 * capacity_kw) > 0.05:
            raise blbench.NotApplicable(
                f"the load is often well above the site's capacity_kw of {capacity_kw:g}"
            )

    def _baseline(self, fit: TobitFit, known: _Known, temp_c: Floats) -> blbench.Baseline:
        per_day, sigma_kw, capacity_kw = len(temp_c), fit.sigma_kw, fit.capacity_kw
        two_days = degrees_f(np.concatenate([known.history.temp_c[-1], temp_c]), self.base_f)
        degrees, earlier = two_days[per_day:], hour_before(two_days, per_day)[per_day:]
        earlier = np.where(np.isnan(earlier), degrees, earlier)
        latent_kw = fit.latent_kw(degrees, earlier, self.reach)

        def draw_kw(shocks: Floats) -> Floats:
            load_kw = shocks * sigma_kw
            load_kw += latent_kw
            return load_kw.clip(0, capacity_kw, out=load_kw)

        def explain() -> blbench.Explanation:
            notes = _notes(fit, degrees, self.reach)
            upper = f" and at {capacity_kw:g} kW" if capacity_kw < math.inf else ""
            summary = (
                f"The mean of a normal load cut off at zero{upper}, fitted by maximum likelihood "
                f"to {len(fit.design.side):,} readings."
            )
            return known.explanation(summary, {"latent_kw": latent_kw, **_values(fit)}, notes)

        quantiles_kw = dict(zip(_LEVELS, draw_kw(_SHOCKS.repeat(per_day, axis=1)), strict=True))
        mean_kw = censored_mean_kw(latent_kw, sigma_kw, capacity_kw)
        return blbench.Baseline(mean_kw, explain, quantiles_kw, draw_kw)


def _values(fit: TobitFit) -> dict[str, float | Floats]:
    table = fit.coefficients(standard_errors=True)
    values: dict[str, float | Floats] = {}
    for term in ("intercept", "slope", *SHARED_TERMS):
        rows = table[table["term"] == term]
        for column, suffix in (("estimate", ""), ("std_error", "_se"), ("t_statistic", "_t")):
            figures = rows[column].to_numpy()
            if np.isfinite(figures).any():
                by_hour = term not in SHARED_TERMS
                values[term + suffix] = (
                    figures[fit.design.bin_of_interval] if by_hour else float(figures[0])
                )
    limits = {"sigma_kw": fit.sigma_kw, "capacity_kw": fit.capacity_kw}
    figures_of_fit = limits | {"log_likelihood": fit.log_likelihood}
    return values | {name: value for name, value in figures_of_fit.items() if math.isfinite(value)}


def _notes(fit: TobitFit, degrees: Floats, reach: float | None) -> list[str]:
    notes = ["Names that end in _se and _t are Newey-West standard errors and t-statistics."]
    if merged := [hours for hours in fit.hours_of_bins() if "-" in hours]:
        notes.append(f"These hours were merged, for want of readings: {', '.join(merged)}.")
    for term in fit.design.unbounded:
        notes.append(f"Every reading of the term '{term}' is at one limit, so they were left out.")
    if (degrees > fit.warmest_f()).any():
        note = "Some hours are warmer than any that they were fitted on"
        if reach is not None and (degrees > reach * fit.warmest_f()).any():
            note += f", and their degrees are held at {reach:g} times the most seen"
        notes.append(f"{note}.")
    return notes


def _on_or_off(known: _Known) -> blbench.Baseline:
    """Serve a unit that is never on, always on, or only ever one or the other."""
    from scipy.special import ndtri

    load_kw = np.where(known.event, np.nan, known.load_kw.clip(min=0))
    with np.errstate(invalid="ignore"):
        mean_kw = np.nansum(load_kw, axis=0) / np.isfinite(load_kw).sum(axis=0)
    top_kw = float(np.nanmax(load_kw, initial=0))
    on_above = -ndtri(np.minimum(mean_kw / (top_kw or 1), 1))

    def draw_kw(shocks: Floats) -> Floats:
        return np.where(shocks > on_above, top_kw, 0.0)

    def explain() -> blbench.Explanation:
        note = "Almost every reading is at zero or at capacity, so the model cannot be fitted."
        return known.explanation("Each interval's mean load outside events.", {}, [note])

    quantiles_kw = dict(zip(_LEVELS, draw_kw(_SHOCKS), strict=True))
    return blbench.Baseline(mean_kw, explain, quantiles_kw, draw_kw)


@blbench.hookimpl
def blbench_methods() -> dict[str, blbench.Method]:
    return {"tobit": Tobit()}


@blbench.hookimpl
def blbench_resolve_method(name: str) -> blbench.Method | None:
    if match := re.fullmatch(r"tobit-([1-9][0-9]{0,3})-days", name):
        days = int(match[1])
        return Tobit(days=days, min_days=min(days, Tobit.min_days))
    return None
