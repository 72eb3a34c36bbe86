"""A population as a store of energy (Mathieu, 2012, 5.4.1).

The thesis forces all loads on, or off, until they reach the edge of the dead-band, and integrates
the power beyond what holds them there. The same integral has a closed form for each load, used
here. A load that is idle or cannot reach its setpoint has no capacity.
"""

import numpy as np
import pandas as pd

from blbench.data.arrays import Floats
from blbench.simulate.thermostatic import Appliance, Loads

QUANTITIES = ("baseline_kw", "increase_kw", "decrease_kw", "increase_kwh", "decrease_kwh")


def storage_at(loads: Loads, ambient_c: float) -> Floats:
    """The `QUANTITIES` of the whole population, starting from its steady state."""
    cycles = loads.cycles(ambient_c)
    baseline_kw = loads.duty(ambient_c) @ loads.rated_kw
    loads = loads.take(np.flatnonzero(cycles))
    duty = loads.duty(ambient_c)
    rest_off, rest_on = loads.resting_positions(ambient_c)

    # Average over the moment in its off or on spell at which each load is caught.
    nodes, weights = np.polynomial.legendre.leggauss(3)
    elapsed, weights = (nodes[:, None] + 1) / 2, weights[:, None] / 2
    while_off = rest_off * (1 - (1 - 1 / rest_off) ** elapsed)
    while_on = rest_on + (1 - rest_on) * (rest_on / (rest_on - 1)) ** elapsed
    position = np.vstack([while_off, while_on])
    chance = np.vstack([weights * (1 - duty), weights * duty])

    band_kwh = loads.capacitance_kwh_per_c * loads.deadband_c / loads.cop
    to_full = -rest_on * np.log1p(-position / rest_on)
    to_empty = (rest_off - 1) * np.log1p((1 - position) / (rest_off - 1))
    return np.array(
        [
            baseline_kw,
            (1 - duty) @ loads.rated_kw,
            duty @ loads.rated_kw,
            (chance * to_full).sum(axis=0) @ band_kwh,
            (chance * to_empty).sum(axis=0) @ band_kwh,
        ]
    )


class Storage:
    """The capacity of some loads of one kind, against the outdoor temperature."""

    def __init__(self, appliance: Appliance, loads: Loads) -> None:
        self.appliance, self.loads = appliance, loads
        self._known: dict[float, Floats] = {}

    def _at_ambient(self, ambient_c: float) -> Floats:
        if ambient_c not in self._known:
            self._known[ambient_c] = storage_at(self.loads, ambient_c)
        return self._known[ambient_c]

    def at(self, outdoor_c: Floats, daily_mean_c: Floats | None = None) -> dict[str, Floats]:
        """The `QUANTITIES` at each temperature, interpolated between whole degrees."""
        ambient_c = self.ambient_c(outdoor_c)
        grid_c = np.union1d(np.floor(ambient_c), np.ceil(ambient_c))
        table = np.array([self._at_ambient(temp_c) for temp_c in grid_c])
        in_use = 1 if daily_mean_c is None else self.in_use(daily_mean_c)
        return {
            name: in_use * np.interp(ambient_c, grid_c, column)
            for name, column in zip(QUANTITIES, table.T, strict=True)
        }

    def ambient_c(self, outdoor_c: Floats) -> Floats:
        indoor_c = self.appliance.ambient_c
        return outdoor_c if indoor_c is None else np.full(outdoor_c.shape, float(indoor_c))

    def in_use(self, daily_mean_c: Floats) -> np.ndarray:
        limit_c = self.appliance.off_above_c
        return daily_mean_c <= (np.inf if limit_c is None else limit_c)

    def table(
        self, count: float, outdoor_c: Floats, daily_mean_c: Floats | None = None
    ) -> pd.DataFrame:
        """The `QUANTITIES` of `count` such loads, after their sums `energy_kwh` and `power_kw`."""
        table = pd.DataFrame(self.at(outdoor_c, daily_mean_c)) * count / len(self.loads)
        table.insert(0, "energy_kwh", table["increase_kwh"] + table["decrease_kwh"])
        table.insert(1, "power_kw", table["increase_kw"] + table["decrease_kw"])
        return table
