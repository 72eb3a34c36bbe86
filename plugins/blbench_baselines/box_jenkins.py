"""A Box-Jenkins transfer model: a regression on degree hours whose errors are ARMA."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import blbench
from blbench_baselines.common import (
    RLW,
    Floats,
    Ints,
    crosses_clock_change,
    require,
    require_temperature,
    up_to_days,
)
from blbench_baselines.degree_hours import SET_POINTS_F, cooling_terms, degree_terms, term_names

_LATEST_HOURS = 12
# From noise with gaps, to its forecast for each interval and the coefficients that gave it.
_Carry = Callable[[Floats], tuple[Floats, dict[str, float]]]


def _transfer(terms: Floats, rows: Ints, load_kw: Floats) -> tuple[int, Floats, Floats]:
    """Fit a level for each time of day and common slopes: the best set point, slopes and fit."""
    centred = terms - terms[:, rows].mean(axis=1, keepdims=True)
    profile_kw = load_kw.mean(axis=0)
    target_kw = (load_kw - profile_kw).ravel()
    fits = []
    for point, values in enumerate(centred):
        design = values[rows].reshape(len(target_kw), -1)
        # A slope is fitted only where a tenth of the intervals are above the set point.
        warm = (terms[point, rows, :, 0] > 0).mean() >= 0.1
        design = design * (warm & ((design**2).sum(axis=0) > 1e-9))
        slopes = np.linalg.lstsq(design, target_kw, rcond=1e-9)[0]
        share = ((target_kw - design @ slopes) ** 2).sum() / (target_kw @ target_kw or 1)
        fits.append((round(float(share), 9), point, slopes))
    _, point, slopes = min(fits, key=lambda fit: fit[:2])
    return point, slopes, profile_kw + centred[point] @ slopes


@dataclass(frozen=True)
class BoxJenkins(blbench.Method):
    """A transfer model of load on degree hours, with ARMA errors carried into the window.

    load_kw = a level for each time of day + slopes x current and lagged cooling degrees + noise.
    The set point with the least squared error is kept. statsmodels then fits each ARMA order to
    the noise by maximum likelihood, with inadmissible days as gaps, and the least AIC forecasts
    it from the last reading before the window. The source names the family but no model.
    Departure from Box and Jenkins: the two parts are fitted in turn, not jointly.

    Attributes:
        days: Fit on up to this many previous admissible days, and on at least 10.
        set_points_f: The set points to try.
        lag_hours: Each lagged term is the mean of cooling degrees over so many hours before.
        orders: The autoregressive and moving-average orders to try.
    """

    days: int = 20
    set_points_f: tuple[float, ...] = SET_POINTS_F
    lag_hours: tuple[float, ...] = (3.0, 24.0)
    orders: tuple[tuple[int, int], ...] = ((1, 0), (2, 0), (1, 1))
    needs = frozenset({"morning"})
    source = RLW
    cost = "about 0.1 s a case"

    def __post_init__(self) -> None:
        require(self.days >= 10, "days must be 10 or more")
        require(bool(self.set_points_f), "give at least one of set_points_f")
        require(all(hours > 0 for hours in self.lag_hours), "lag_hours must be positive")
        usable = all(min(order) >= 0 and sum(order) > 0 for order in self.orders)
        require(usable and bool(self.orders), "give orders as pairs, like [[1, 0], [1, 1]]")

    def describe(self) -> str:
        return (
            "A level for each time of day plus current and lagged cooling degrees, over up to "
            f"{self.days} previous admissible days. An ARMA model of its errors carries the "
            "morning's into the window."
        )

    def _best_arma(self, noise: Floats) -> Any:
        from statsmodels.tsa.statespace.sarimax import SARIMAX

        fits = []
        with warnings.catch_warnings():
            # Poor starting values are routine, and a poor fit loses on AIC.
            warnings.simplefilter("ignore")
            for ar, ma in self.orders:
                model = SARIMAX(noise, order=(ar, 0, ma), concentrate_scale=True)
                try:
                    fits.append(
                        model.filter(model.fit(disp=0, return_params=True), cov_type="none")
                    )
                except np.linalg.LinAlgError:
                    continue
        fits = [fit for fit in fits if np.isfinite(fit.aic)]
        if not fits:
            raise blbench.NotApplicable("no ARMA model could be fitted to the errors")
        return min(fits, key=lambda fit: fit.aic)

    @staticmethod
    def _seen_kw(case: blbench.Case, days_back: int) -> Floats:
        """Load up to the event, with NaN on other days that are not admissible."""
        history = case.history[-days_back:]
        # The event may have begun on an earlier day.
        its_days = np.arange(-days_back, 0) >= case.window_start // len(case.window)
        seen = (history.admissible | its_days & history.same_type)[:, None] & ~history.event
        today_kw = np.where(case.event, np.nan, case.morning_kw)
        return np.vstack([np.where(seen, history.load_kw, np.nan), today_kw])

    def _noise_kw(self, case: blbench.Case, days_back: int, fitted_kw: Floats) -> Floats:
        """The regression's errors end to end, with the latest in real time if the clock changed."""
        noise_kw = (self._seen_kw(case, days_back) - fitted_kw).ravel()
        latest = case.intervals_before(_LATEST_HOURS, skip_events=False)
        if crosses_clock_change(case, latest):
            midnight = len(noise_kw) - len(case.window)
            latest_kw = case.load_kw_at(latest) - fitted_kw.ravel()[midnight + latest]
            latest_kw[np.isnan(noise_kw[midnight + latest]) & (latest < case.window_start)] = np.nan
            stop = midnight + case.window_start
            noise_kw[stop - len(latest) : stop] = latest_kw
        return noise_kw

    def predict(self, case: blbench.Case) -> Floats | blbench.Baseline:
        return self._baseline(case, self._fit_and_carry)

    def _fit_and_carry(self, noise: Floats) -> tuple[Floats, dict[str, float]]:
        fit = self._best_arma(noise)
        return fit.fittedvalues, dict(zip(fit.model.param_names, fit.params, strict=True))

    def _baseline(self, case: blbench.Case, carry: _Carry) -> blbench.Baseline:
        require_temperature(case)
        used = up_to_days(case, self.days, 10)
        days_back = (np.datetime64(case.date) - used.dates).astype(np.int64)
        terms = degree_terms(case, int(days_back[0]), self.set_points_f, self.lag_hours)
        point, slopes, fitted_kw = _transfer(terms, -1 - days_back, used.load_kw)
        noise_kw = self._noise_kw(case, int(days_back[0]), fitted_kw)
        values: dict[str, float | Floats] = {"set_point_f": self.set_points_f[point]}
        values |= dict(zip(term_names(self.lag_hours), slopes, strict=True))
        carried_kw = np.zeros(len(case.window))
        if (spread_kw := np.nanstd(noise_kw)) > 1e-9 * np.abs(used.load_kw).max():
            expected, coefficients = carry(noise_kw / spread_kw)
            carried_kw = expected[-len(carried_kw) :] * spread_kw
            values |= coefficients
        values |= {"regression_kw": fitted_kw[-1], "carried_kw": carried_kw}
        explanation = blbench.Explanation(self.describe(), used.dates, values=values)
        return blbench.Baseline(fitted_kw[-1] + carried_kw, explanation)


@dataclass(frozen=True)
class _Arma:
    """An ARMA model whose coefficients are fixed."""

    order: tuple[int, int, int]
    coefficients: dict[str, float]
    remembered_intervals: int

    def carry(self, noise: Floats) -> tuple[Floats, dict[str, float]]:
        from statsmodels.tsa.statespace.sarimax import SARIMAX

        model = SARIMAX(
            noise[-self.remembered_intervals :], order=self.order, concentrate_scale=True
        )
        filtered = model.filter(list(self.coefficients.values()), return_ssm=True)
        return filtered.forecasts[0], self.coefficients


@dataclass(frozen=True)
class RefittedBoxJenkins(blbench.FittedMethod, BoxJenkins):
    """`box-jenkins`, with the ARMA order and coefficients chosen now and then.

    They are the costly part, and change slowly. The regression is still fitted for each case. So
    is the ARMA model, where fewer than 5 admissible days, or no errors, precede the cut-off.
    A kept model reads the errors of the case's day and the four before it.

    Attributes:
        days: Fit on up to this many previous admissible days. A case needs 10.
        set_points_f: The set points to try.
        lag_hours: Each lagged term is the mean of cooling degrees over so many hours before.
        orders: The autoregressive and moving-average orders to try.
        refit_days: An ARMA model serves cases up to this many days after its cut-off.
    """

    refit_days: int = 120
    cost = "about 0.01 s a case"

    def describe(self) -> str:
        return f"{super().describe()} That model is fitted every {self.refit_days} days."

    def fit(self, training: blbench.Training) -> _Arma | None:
        [item] = training
        used = item.past[-self.days :]
        if len(used) < 5 or np.isnan(used.temp_c).any():
            return None
        rows = (used.dates - item.history.dates[0]).astype(np.int64)
        terms = cooling_terms(
            item.history.temp_c, item.interval_minutes, self.set_points_f, self.lag_hours
        )
        _, _, fitted_kw = _transfer(terms, rows, used.load_kw)
        noise_kw = np.full_like(fitted_kw, np.nan)
        noise_kw[rows] = used.load_kw - fitted_kw[rows]
        spread_kw = np.nanstd(noise_kw)
        if spread_kw <= 1e-9 * np.abs(used.load_kw).max():
            return None
        fit = self._best_arma(noise_kw[rows[0] : rows[-1] + 1].ravel() / spread_kw)
        coefficients = dict(zip(fit.model.param_names, fit.params, strict=True))
        return _Arma(fit.model.order, coefficients, 5 * noise_kw.shape[1])

    def predict_with(self, model: _Arma | None, case: blbench.Case) -> blbench.Baseline:
        return self._baseline(case, model.carry if model else self._fit_and_carry)
