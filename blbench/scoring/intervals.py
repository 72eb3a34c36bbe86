"""Intervals and tests from bootstrap draws, which hold their level on few sites or days."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from blbench.data.arrays import Floats

# With fewer sites or proxy days than these, no method is called better than another.
FEWEST_SITES = 5
FEWEST_DAYS = 10


def scarcer(sites: int, cases_by_day: Iterable[int]) -> int:
    """The lesser of sites and days. A single one is not resampled, so the other counts.

    Days are Kish's effective number, so that those of a small zone add little to a large one's.
    """
    cases = np.fromiter(cases_by_day, np.float64)
    days = round(float(cases.sum() ** 2 / (cases**2).sum()))
    return min((count for count in (sites, days) if count > 1), default=1)


def standard_error(draws: Floats, units: int) -> Floats:
    """The spread of draws along the last axis, less the bootstrap's shortfall on so many units."""
    if units < 2 or draws.shape[-1] < 2:
        return np.full(draws.shape[:-1], np.nan)
    error: Floats = draws.std(axis=-1, ddof=1) * np.sqrt(units / (units - 1))
    return error


def student_interval(value: ArrayLike, draws: Floats, units: int, confidence: float) -> Floats:
    """The low and high ends: the value, and Student's t times its standard error either side."""
    from scipy.special import stdtrit

    margin = stdtrit(max(units - 1, 1), (1 + confidence) / 2) * standard_error(draws, units)
    return np.array([np.subtract(value, margin), np.add(value, margin)])


def student_p_value(value: float, draws: Floats, units: int) -> float:
    """The two-sided p-value against zero that goes with `student_interval`."""
    from scipy.special import stdtr

    error = np.maximum(standard_error(draws, units), 1e-100)
    return float(2 * stdtr(max(units - 1, 1), -abs(value) / error))


def percentile_interval(
    draws: Floats, confidence: float, method: Literal["linear", "nearest"] = "linear"
) -> Floats:
    """The low and high percentiles of draws along the last axis. Few units make it too narrow."""
    tail = (1 - confidence) / 2
    return np.quantile(draws, [tail, 1 - tail], axis=-1, method=method)
