"""What the controller can measure: the four scenarios of Mathieu (2012), Table 4.3."""

from dataclasses import dataclass

import numpy as np

from blbench.data.arrays import Floats
from blbench.tcl.plant import Plant

SCENARIOS = ("full-state", "metered", "substation", "online")
SUBSTATION_KW_PER_LOAD = 17.0  # 17 MW of all kinds of load for each 1,000 controlled ones.


@dataclass(frozen=True)
class Sensing:
    scenario: str
    metered_pct: float = 100.0
    substation_error_pct: float = 0.0

    @property
    def exact(self) -> bool:
        return self.metered_pct == 100 and self.substation_error_pct == 0


class Meter:
    """Reads each area's power, as a share of its `full_kw`.

    Areas that are `trials` of different gains all get the same error, so that they can be compared.
    """

    def __init__(
        self, plant: Plant, sensing: Sensing, rng: np.random.Generator, trials: bool = False
    ) -> None:
        self._plant, self._rng = plant, rng
        self._draws = 1 if trials else len(plant.sizes)
        metered = np.maximum(1, np.round(plant.sizes * sensing.metered_pct / 100))
        rank = np.arange(len(plant.area)) - plant.starts[plant.area]
        self._weight = (rank < metered[plant.area]) * (plant.sizes / metered)[plant.area]
        substation_kw = SUBSTATION_KW_PER_LOAD * plant.sizes
        self._error_kw = substation_kw * sensing.substation_error_pct / 100

    def read(self, load_kw: Floats, progress: float) -> Floats:
        """The substation error's variance swings from 0.5 to 1.5 of its mean once in a run."""
        swing = np.sqrt(1 + 0.5 * np.sin(2 * np.pi * progress))
        error_kw = swing * self._error_kw * self._rng.standard_normal(self._draws)
        total_kw = self._plant.total(load_kw * self._weight) + error_kw
        return np.asarray(total_kw / self._plant.full_kw)
