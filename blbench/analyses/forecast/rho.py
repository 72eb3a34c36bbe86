"""The correlation of sites' shocks, by two-step GMM on how often intervals cover the load.

This is Appendix C of Horowitz, Mauch and Sowell (2013). The three moments are the shares of
readings inside the 95, 90 and 50% intervals, less those figures.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from blbench.data.arrays import Floats, Ints

LEVELS = (0.025, 0.05, 0.25, 0.75, 0.95, 0.975)
COVERAGES = np.array([0.95, 0.9, 0.5])
# Loads are simulated at these values of the root of rho, and interpolated to the finer grid.
NODES = np.array([0, 0.06, 0.16, 0.33, 0.55, 0.8, 1])
_GRID = np.linspace(0, 1, 301) ** 1.5
# Measured coverage changes in jumps, and a chance dip would look like a precise estimate of rho.
# These weights smooth it over about 5% of an interval's width.
_SMOOTHING = np.exp(-0.5 * (np.subtract.outer(*[np.log(_GRID + 0.05)] * 2) / 0.05) ** 2)
_SMOOTHING /= _SMOOTHING.sum(axis=1, keepdims=True)
# The covariance of the three moments for one reading, if the intervals are right.
_IDEAL = np.minimum.outer(COVERAGES, COVERAGES) - np.outer(COVERAGES, COVERAGES)
# _IDEAL is a prior for the measured covariance, with the weight of this many days of data.
_PRIOR_DAYS = 30


class Rho(NamedTuple):
    """An estimate with its confidence interval. `step` is its place on the grid."""

    step: int
    rho: float
    low: float
    high: float


def covers(quantiles_kw: Floats, actual_kw: Floats) -> Floats:
    """1 where each of the 95, 90 and 50% intervals holds the load. `LEVELS` is the last axis."""
    actual_kw = actual_kw[..., None]
    # Allow for rounding, so that a load at its limit is inside an interval that ends there.
    rounding_kw = 1e-9 * np.abs(actual_kw)
    above = actual_kw >= quantiles_kw[..., :3] - rounding_kw
    below = actual_kw <= quantiles_kw[..., :2:-1] + rounding_kw
    return (above & below).astype(np.float64)


@lru_cache(maxsize=64)
def _weights(sites: float) -> Floats:
    """Interpolation weights, steps by nodes. Quantiles are nearly linear in the sum's SD."""
    steps, nodes = (np.sqrt(root**2 + 1 / max(sites - 1, 1)) for root in (_GRID, NODES))
    return np.array([np.interp(steps, nodes, unit) for unit in np.eye(len(NODES))]).T


def quantiles_at(at_nodes_kw: Floats, sites: float, step: int) -> Floats:
    """Interpolate intervals by nodes by levels to one step of the grid."""
    quantiles_kw: Floats = _weights(sites)[step] @ at_nodes_kw
    return quantiles_kw


def day_moments(at_nodes_kw: Floats, sites: float, actual_kw: Floats) -> Floats:
    """Sum a day's moments at every step of the grid: steps by 3.

    Where all the sites may well be off, or all at capacity, intervals cover more than they claim
    at any rho. Those readings would drag rho to 0, and add nothing.
    """
    independent_kw = at_nodes_kw[:, 0]
    spread = (independent_kw[:, [0, 4]] < independent_kw[:, [1, 5]]).all(axis=1)
    inside = covers(_weights(sites) @ at_nodes_kw[spread], actual_kw[spread, None])
    moments: Floats = (inside - COVERAGES).sum(axis=0)
    return moments


def _covariance(by_day: Floats, readings: Ints) -> Floats:
    """The covariance of the mean moments. Hours of a day, and days close together, err alike."""
    days, total = len(readings), readings.sum()
    centred = by_day - np.outer(readings, by_day.sum(axis=0) / total)
    lags, summed = int(days ** (1 / 3)), centred.T @ centred
    for lag in range(1, lags + 1):
        product = centred[lag:].T @ centred[:-lag]
        summed += (1 - lag / (lags + 1)) * (product + product.T)
    # Subtracting the mean biases this sum downwards, by about this factor.
    summed *= days / max(days - lags - 1, 1)
    # A few weeks are too few to estimate six covariances, so shrink towards a scaled _IDEAL.
    size = max(total, np.trace(np.linalg.solve(_IDEAL, summed)) / 3)
    covariance: Floats = (days * summed + _PRIOR_DAYS * size * _IDEAL) / (days + _PRIOR_DAYS)
    return covariance / float(total) ** 2


def _middle_of_least(objective: Floats) -> int:
    least = (objective <= objective.min() + 1e-12).nonzero()[0]
    return int(least[len(least) // 2])


def estimate_rho(moments: Floats, readings: Ints, confidence: float) -> Rho:
    """Minimise the objective with equal weights, then with the best ones, and invert its test.

    `moments` is days by steps by 3, and `readings` counts each day's.
    """
    from scipy.special import fdtri

    mean = _SMOOTHING @ moments.sum(axis=0) / readings.sum()
    first = _middle_of_least((mean**2).sum(axis=1))
    weights = np.linalg.inv(_covariance(moments[:, first], readings))
    objective = ((mean @ weights) * mean).sum(axis=1)
    step = _middle_of_least(objective)
    # F in place of the paper's chi-square, as the weights come from few days.
    limit = fdtri(1, max(len(readings) / 3, 1), confidence)
    accepted = (objective - objective[step] <= limit).nonzero()[0]
    found = _GRID.take([step, accepted[0] - 1, accepted[-1] + 1], mode="clip") ** 2
    return Rho(step, *found.tolist())
