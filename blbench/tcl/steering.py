"""Following a target for hours on end, with every load metered and the weather changing."""

import numpy as np

from blbench.data.arrays import Floats
from blbench.simulate.thermostatic import Population

STEP_SECONDS = 60
STEPS_PER_INTERVAL = 5


def steer(population: Population, target_kw: Floats, rng: np.random.Generator) -> None:
    """Broadcast one switch chance to each equal group of loads, to bring it to its target.

    This is the proportional controller with its gain set at each step from the power that is free
    to respond. A fixed gain suits only one duty cycle, and over a day the duty runs from 0 to 1.
    """
    by_group = (len(target_kw), -1)
    on, rated_kw = population.on.reshape(by_group), population.loads.rated_kw.reshape(by_group)
    gap_kw = target_kw - np.vecdot(on, rated_kw)
    free = population.in_deadband.reshape(by_group) & (on == (gap_kw < 0)[:, None])
    chance = np.abs(gap_kw) / np.maximum(np.vecdot(free, rated_kw), 1e-9)
    population.switch((free & (rng.random(on.shape) < chance[:, None])).ravel())


def run_interval(
    population: Population,
    ambient_c: Floats | float,
    groups: int,
    target_kw: Floats | None,
    rng: np.random.Generator,
) -> Floats:
    """Advance five minutes, steering if there is a target. Returns each group's mean load."""
    steps_on = np.zeros(len(population.loads), dtype=np.int8)
    for _ in range(STEPS_PER_INTERVAL):
        if target_kw is not None:
            steer(population, target_kw, rng)
        steps_on += population.on
        population.step(ambient_c)
    load_kw = steps_on * population.loads.rated_kw / STEPS_PER_INTERVAL
    return np.asarray(load_kw.reshape(groups, -1).sum(axis=1))
