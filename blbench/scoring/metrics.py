"""A method's scores at one site. Error is baseline minus actual: positive overpays."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from blbench.data.arrays import Floats


@dataclass(frozen=True, eq=False)
class SiteErrors:
    """What a metric sees: arrays of the answered cases by the window's intervals.

    Attributes:
        actual_kw: The metered load.
        baseline_kw: The method's baseline.
        quantiles_kw: Its quantiles by probability, if it gave any.
    """

    actual_kw: Floats
    baseline_kw: Floats
    quantiles_kw: Mapping[float, Floats] = field(default_factory=dict)

    @cached_property
    def error_kw(self) -> Floats:
        """Baseline minus actual."""
        return self.baseline_kw - self.actual_kw

    @cached_property
    def error_pct(self) -> Floats:
        """Error over actual load, flattened, without intervals whose load is zero or negative."""
        defined = self.actual_kw > 0
        return 100 * self.error_kw[defined] / self.actual_kw[defined]

    @cached_property
    def daily(self) -> "SiteErrors":
        """The same for each day's window mean."""
        both_kw = (self.actual_kw, self.baseline_kw)
        return SiteErrors(*(kw.sum(axis=1, keepdims=True) / kw.shape[1] for kw in both_kw))

    @cached_property
    def _mse(self) -> float:
        return _mean(self.error_kw**2)

    @cached_property
    def _pct_per_kw(self) -> float:
        mean_kw = _mean(self.actual_kw)
        return 100 / mean_kw if mean_kw > 0 else math.nan


Metric = Callable[[SiteErrors], float]


def _mean(values: Floats) -> float:
    return float(values.sum()) / values.size if values.size else math.nan


def _median(values: Floats) -> float:
    # Sorting takes a quarter of np.median's time on arrays this small.
    ordered, size = np.sort(values, axis=None), values.size
    return float(ordered[size // 2] + ordered[(size - 1) // 2]) / 2 if size else math.nan


def _theil_u(errors: SiteErrors) -> float:
    mean_square = _mean(errors.actual_kw**2)
    return math.sqrt(errors._mse / mean_square) if mean_square else math.nan


def _interval_coverage_pct(errors: SiteErrors) -> float:
    if not {0.05, 0.95} <= errors.quantiles_kw.keys():
        return math.nan
    low_kw, high_kw = errors.quantiles_kw[0.05], errors.quantiles_kw[0.95]
    return 100 * float(np.mean((low_kw <= errors.actual_kw) & (errors.actual_kw <= high_kw)))


def _pinball_pct(errors: SiteErrors) -> float:
    """The pinball loss, always at the same three levels so that methods can be compared."""
    if not {0.05, 0.95} <= errors.quantiles_kw.keys():
        return math.nan
    losses_kw = []
    for level in (0.05, 0.5, 0.95):
        above_kw = errors.actual_kw - errors.quantiles_kw.get(level, errors.baseline_kw)
        losses_kw.append(_mean(np.maximum(level * above_kw, (level - 1) * above_kw)))
    return sum(losses_kw) / len(losses_kw) * errors._pct_per_kw


def _spread_pct(errors: SiteErrors) -> float:
    return math.sqrt(_mean((errors.error_kw - _mean(errors.error_kw)) ** 2)) * errors._pct_per_kw


METRICS: dict[str, Metric] = {
    "rrmse_pct": lambda errors: math.sqrt(errors._mse) * errors._pct_per_kw,
    "bias_pct": lambda errors: _mean(errors.error_kw) * errors._pct_per_kw,
    "spread_pct": _spread_pct,
    "median_error_pct": lambda errors: _median(errors.error_pct),
    "mape_pct": lambda errors: _mean(np.abs(errors.error_pct)),
    "within_5_pct": lambda errors: _mean(np.where(np.abs(errors.error_pct) < 5 - 1e-9, 100.0, 0)),
    "median_error_kw": lambda errors: _median(errors.error_kw),
    "mae_kw": lambda errors: _mean(np.abs(errors.error_kw)),
    "daily_median_error_pct": lambda errors: _median(errors.daily.error_pct),
    "daily_mape_pct": lambda errors: _mean(np.abs(errors.daily.error_pct)),
    "daily_median_error_kw": lambda errors: _median(errors.daily.error_kw),
    "daily_mae_kw": lambda errors: _mean(np.abs(errors.daily.error_kw)),
    "mse": lambda errors: errors._mse,
    "theil_u": _theil_u,
    "interval_coverage_pct": _interval_coverage_pct,
    "pinball_pct": _pinball_pct,
    "undefined_intervals": lambda errors: errors.actual_kw.size - errors.error_pct.size,
}


def pct_of_load(value_kw: ArrayLike, load_kw: ArrayLike) -> Floats:
    """Give figures as percentages of load, and NaN where that is zero or negative."""
    share_pct: Floats = (
        100 * np.asarray(value_kw) / np.where(np.greater(load_kw, 0), load_kw, np.nan)
    )
    return share_pct


def site_rrmse_pct(squared_kw2: ArrayLike, load_kw: ArrayLike, cases: ArrayLike = 1) -> Floats:
    """Give RRMSE from the squared errors and the load, each summed over so many cases."""
    return pct_of_load(np.sqrt(np.multiply(squared_kw2, cases)), load_kw)


def near_zero_dominates(errors: SiteErrors) -> bool:
    """Whether loads under a tenth of the usual size give over half of the percentage error."""
    actual_kw = errors.actual_kw[errors.actual_kw > 0]
    size_pct = np.abs(errors.error_pct)
    usual_kw = _mean(np.abs(errors.actual_kw))
    # Imports and exports can also cancel, which leaves the mean load near zero.
    if 0 < _mean(errors.actual_kw) < 0.1 * usual_kw:
        return True
    return bool(size_pct[actual_kw < 0.1 * usual_kw].sum() > 0.5 * size_pct.sum())
