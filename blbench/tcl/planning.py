"""Energy arbitrage as a linear programme (Mathieu, 2012, equations 5.1 to 5.8).

Arrays are days by 5-minute intervals. Each day is its own problem, which starts and ends with
nothing stored; the days are handed to the solver together. Power and energy are measured from
what the loads do when left alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from blbench.data.arrays import Floats
from blbench.tcl.storage import Storage

INTERVAL_HOURS = 1 / 12
INTERVALS_PER_DAY = 288
HORIZON_INTERVALS = 12
# A tiny price on each MWh moved, so that of equally cheap plans the one that moves least wins.
_WEAR = 1e-4


@dataclass(frozen=True)
class ForecastError:
    """How forecasts of price and temperature err: the thesis's alpha, beta and gamma."""

    price_per_mwh: float
    temp_c: float
    price_memory: float

    def of_prices(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Equation 5.8. The present interval is known."""
        error = np.zeros(shape)
        for ahead in range(1, shape[1]):
            shock = self.price_per_mwh * rng.standard_normal(shape[0])
            error[:, ahead] = self.price_memory * error[:, ahead - 1] + shock
        return error

    def of_temperatures(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        error_c = self.temp_c * rng.standard_normal(shape)
        error_c[:, 0] = 0
        return error_c


def cheapest_shift_kw(
    price: Floats, limits: dict[str, Floats], stored_kwh: Floats, ends_day: bool
) -> Floats:
    """The extra power in each interval that makes the energy cheapest, within `limits`."""
    if not (limits["increase_kw"].any() or limits["decrease_kw"].any()):
        return np.zeros_like(price)
    days, intervals = price.shape
    lowest_kwh, highest_kwh = _energy_bounds(limits, stored_kwh, ends_day)
    balance = _balance(days, intervals)
    opening_kwh = np.zeros((days, intervals))
    opening_kwh[:, 0] = stored_kwh
    nothing = np.zeros_like(price)
    solved = milp(
        np.ravel([price + _WEAR, _WEAR - price, nothing]),
        constraints=LinearConstraint(balance, opening_kwh.ravel(), opening_kwh.ravel()),
        bounds=Bounds(
            np.ravel([nothing, nothing, lowest_kwh]),
            np.ravel([limits["increase_kw"], limits["decrease_kw"], highest_kwh]),
        ),
    )
    if not solved.success:
        raise RuntimeError(f"The arbitrage plan could not be solved: {solved.message}")
    increase_kw, decrease_kw, _ = solved.x.reshape(3, days, intervals)
    return np.asarray(increase_kw - decrease_kw)


@lru_cache(maxsize=16)
def _balance(days: int, intervals: int) -> sparse.csc_array:
    """Equation 5.1, for variables that are all increases, all decreases, then all energies."""
    flow = INTERVAL_HOURS * sparse.eye_array(days * intervals)
    change = sparse.eye_array(intervals) - sparse.eye_array(intervals, k=-1)
    return sparse.hstack([-flow, flow, sparse.kron(sparse.eye_array(days), change)], format="csc")


def _energy_bounds(
    limits: dict[str, Floats], stored_kwh: Floats, ends_day: bool
) -> tuple[Floats, Floats]:
    """The bounds at each interval's end, widened to admit the fastest way back to nothing stored.

    A short or mistaken forecast can leave more stored than the weather turns out to allow.
    """
    lowest_kwh, highest_kwh = -limits["decrease_kwh"], limits["increase_kwh"].copy()
    if ends_day:
        lowest_kwh[:, -1] = highest_kwh[:, -1] = 0
    opening_kwh = stored_kwh[:, None]
    drained_kwh = opening_kwh - INTERVAL_HOURS * limits["decrease_kw"].cumsum(axis=1)
    refilled_kwh = opening_kwh + INTERVAL_HOURS * limits["increase_kw"].cumsum(axis=1)
    return np.minimum(lowest_kwh, refilled_kwh), np.maximum(highest_kwh, drained_kwh)


def plan_whole_days(storage: Storage, price: Floats, temp_c: Floats) -> Floats:
    """Case A: each day's prices and temperatures are known."""
    limits = storage.at(temp_c, temp_c.mean(axis=1, keepdims=True))
    return cheapest_shift_kw(price, limits, np.zeros(len(price)), ends_day=True)


def plan_hour_by_hour(
    storage: Storage,
    price: Floats,
    temp_c: Floats,
    error: ForecastError,
    rng: np.random.Generator,
    other_errors_per_mwh: Sequence[float] = (),
) -> Floats:
    """Cases B and C: plan the next hour on a forecast, and carry out the first interval.

    Returns plans by days by intervals: that for `error`, then one for each other size of its
    price error. All meet the same random draws, so that they differ by that size alone.
    """
    sizes_per_mwh = np.array([error.price_per_mwh, *other_errors_per_mwh])
    unit_error = replace(error, price_per_mwh=1.0)
    plans, (days, intervals) = len(sizes_per_mwh), price.shape
    daily_mean_c = temp_c.mean(axis=1, keepdims=True)
    shift_kw = np.zeros((plans * days, intervals))
    for now in range(intervals):
        ahead = np.s_[:, now : now + HORIZON_INTERVALS]
        shape = price[ahead].shape
        forecasts = price[ahead] + sizes_per_mwh[:, None, None] * unit_error.of_prices(shape, rng)
        limits = storage.at(temp_c[ahead] + error.of_temperatures(shape, rng), daily_mean_c)
        shift_kw[:, now] = cheapest_shift_kw(
            np.concatenate(forecasts),
            {name: np.tile(limit, (plans, 1)) for name, limit in limits.items()},
            INTERVAL_HOURS * shift_kw.sum(axis=1),
            ends_day=now + HORIZON_INTERVALS >= intervals,
        )[:, 0]
    return shift_kw.reshape(plans, days, intervals)
