"""The simulated loads that controllers act on, divided among areas such as substations."""

import numpy as np
from numpy.typing import NDArray

from blbench.data.arrays import Bools, Floats
from blbench.simulate.thermostatic import Loads, Population

Indices = NDArray[np.intp]

STEP_SECONDS = 2
STEPS_PER_HOUR = 3600 // STEP_SECONDS
NOISE_C = 5e-4  # Standard deviation of each load's temperature noise in one step.
LOADS_PER_SUBSTATION = 1000


def bin_of(position: Floats, on: Bools, bins: int) -> Indices:
    """Number the state bins in the order of a cycle: off from position 0 up, then on from 1 down.

    Bin `j` and bin `bins - 1 - j` hold the same temperatures. Loads beyond the dead-band count in
    the bin at its edge.
    """
    half = bins // 2
    level = np.clip(position * half, 0, half - 1).astype(np.intp)
    return level + on * (bins - 1 - 2 * level)


class Plant:
    """A population at a constant ambient temperature, in areas of equal size to within one load."""

    def __init__(self, loads: Loads, areas: int, ambient_c: float, rng: np.random.Generator):
        self.population = Population(loads, ambient_c, STEP_SECONDS, rng)
        self.ambient_c = ambient_c
        self.rng = rng
        self.area = np.arange(len(loads)) * areas // len(loads)
        self.sizes = np.bincount(self.area)
        self.starts = np.cumsum(self.sizes) - self.sizes
        duty = loads.duty(ambient_c)
        self.steady_kw = self.total(duty * loads.rated_kw)
        # The thesis's c_p: the number of loads times the mean power of those that are on.
        self.full_kw = self.sizes * self.steady_kw / self.total(duty)

    def total(self, values: Floats) -> Floats:
        """Sum a value of each load over each area."""
        return np.add.reduceat(values, self.starts)

    def step(self) -> None:
        noise_c = NOISE_C * self.rng.standard_normal(len(self.area))
        self.population.step(self.ambient_c, noise_c)

    def bin_of_loads(self, bins: int) -> Indices:
        return bin_of(self.population.position, self.population.on, bins)

    def occupancy(self, bins: int) -> Floats:
        """The share of each area's loads in each bin: areas by bins."""
        cell = self.area * bins + self.bin_of_loads(bins)
        counts = np.bincount(cell, minlength=len(self.sizes) * bins)
        return counts.reshape(-1, bins) / self.sizes[:, None]

    def first_occupancy(self, bins: int) -> Floats:
        """The first row of `occupancy`, at the cost of one area."""
        size = self.sizes[0]
        found = bin_of(self.population.position[:size], self.population.on[:size], bins)
        return np.asarray(np.bincount(found, minlength=bins) / size)

    def broadcast(self, chance: Floats) -> None:
        """Let each load switch with the chance given for its area and bin."""
        bins = chance.shape[1]
        own_chance = chance.ravel()[self.area * bins + self.bin_of_loads(bins)]
        self.population.switch(self.rng.random(len(own_chance)) < own_chance)
