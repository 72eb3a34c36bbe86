"""What control costs the loads: switches, short rests, and any breach of the dead-band."""

import numpy as np

from blbench.data.arrays import Bools, Floats
from blbench.simulate.thermostatic import Population
from blbench.tcl.plant import STEP_SECONDS


class SwitchLog:
    """Watches a population, one `record` a step."""

    def __init__(self, population: Population) -> None:
        self._population = population
        self._was_on = population.on
        self._off_since = np.full(len(population.on), np.nan)
        self._step = 0
        self._rests: list[Floats] = []
        self.switches = 0
        self.forced_outside_deadband = 0

    def record(self, by_thermostat: Bools) -> None:
        """Note the state after control. `by_thermostat` is what it was just before."""
        on, loads = self._population.on, self._population.loads
        self._step += 1
        changed = np.flatnonzero(on != self._was_on)
        started = on[changed]
        self._rests.append(self._step - self._off_since[changed[started]])
        self._off_since[changed[~started]] = self._step
        self.switches += len(changed)
        self._was_on = on

        forced = np.flatnonzero(on != by_thermostat)
        distance_c = np.abs(self._population.temp_c[forced] - loads.setpoint_c[forced])
        self.forced_outside_deadband += int((distance_c > loads.deadband_c[forced] / 2).sum())

    @property
    def off_seconds(self) -> Floats:
        """The length of every off spell that began and ended in the run."""
        steps = np.concatenate(self._rests)
        return np.asarray(steps[~np.isnan(steps)] * STEP_SECONDS)
