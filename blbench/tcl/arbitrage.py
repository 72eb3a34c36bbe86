"""Arbitrage: plan each forecast case, make the simulated loads follow the plan, and cost both."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blbench.data.arrays import Floats
from blbench.simulate.thermostatic import Population
from blbench.tcl.planning import (
    INTERVAL_HOURS,
    ForecastError,
    plan_hour_by_hour,
    plan_whole_days,
)
from blbench.tcl.steering import STEP_SECONDS, run_interval
from blbench.tcl.storage import Storage

CASES = ("day-ahead", "hour-ahead", "noisy")


@dataclass(frozen=True)
class Outcome:
    """Load as days by intervals, and each day's cost of it, as planned and as simulated."""

    planned_kw: Floats
    simulated_kw: Floats
    planned_cost: Floats
    simulated_cost: Floats


def arbitrage(
    storage: Storage,
    price: Floats,
    temp_c: Floats,
    error: ForecastError,
    rng: np.random.Generator,
    other_errors_per_mwh: Sequence[float] = (),
) -> dict[str | float, Outcome]:
    """The outcome of each of the `CASES`, and of "none", which is no control.

    Each of `other_errors_per_mwh` is a further key: the noisy case with that price error.
    """
    shifts_kw: dict[str | float, Floats] = {
        "none": np.zeros_like(price),
        "day-ahead": plan_whole_days(storage, price, temp_c),
        "hour-ahead": plan_hour_by_hour(storage, price, temp_c, ForecastError(0, 0, 0), rng)[0],
    }
    noisy_kw = plan_hour_by_hour(storage, price, temp_c, error, rng, other_errors_per_mwh)
    shifts_kw.update(zip(other_errors_per_mwh, noisy_kw[1:], strict=True))
    shifts_kw["noisy"] = noisy_kw[0]
    in_use = storage.in_use(temp_c.mean(axis=1))
    baseline_kw = storage.at(temp_c)["baseline_kw"] * in_use[:, None]
    ambient_c = storage.ambient_c(temp_c)[in_use]
    size = len(storage.loads)
    loads = storage.loads.take(np.tile(np.arange(size), len(ambient_c)))
    start = Population(loads, np.repeat(ambient_c[:, 0], size), STEP_SECONDS, rng)

    outcomes = {}
    stored_kwh = {case: np.zeros(len(price)) for case in shifts_kw}
    for case, shift_kw in shifts_kw.items():
        planned_kw, simulated_kw = baseline_kw + shift_kw, np.zeros_like(price)
        if in_use.any():
            target_kw = None if case == "none" else planned_kw[in_use]
            # The other errors come just before the noisy case, so a copy gives them its draws.
            draws = rng if isinstance(case, str) else copy.deepcopy(rng)
            simulated_kw[in_use], stored_kwh[case][in_use] = _live_days(
                copy.copy(start), ambient_c, target_kw, draws
            )
        outcomes[case] = Outcome(
            planned_kw,
            simulated_kw,
            _cost(price, planned_kw, INTERVAL_HOURS * shift_kw.sum(axis=1)),
            _cost(price, simulated_kw, stored_kwh[case] - stored_kwh["none"]),
        )
    return outcomes


def _live_days(
    population: Population, ambient_c: Floats, target_kw: Floats | None, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Run all days side by side. Returns their load, and the electricity held as heat or cold."""
    days, intervals = ambient_c.shape
    loads = population.loads
    load_kw = np.empty((days, intervals))
    for now in range(intervals):
        around_c = np.repeat(ambient_c[:, now], len(loads) // days)
        wanted_kw = None if target_kw is None else target_kw[:, now]
        load_kw[:, now] = run_interval(population, around_c, days, wanted_kw, rng)
    held_kwh = -population.position * loads.deadband_c * loads.capacitance_kwh_per_c / loads.cop
    return load_kw, held_kwh.reshape(days, -1).sum(axis=1)


def _cost(price: Floats, load_kw: Floats, left_over_kwh: Floats) -> Floats:
    """Each day's cost. Energy stored at midnight is valued at the median price, to avoid spikes."""
    bought = INTERVAL_HOURS * (price * load_kw).sum(axis=1)
    return np.asarray((bought - left_over_kwh * np.median(price, axis=1)) / 1000)
