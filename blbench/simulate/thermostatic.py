"""Thermostatically controlled loads: the model of Mathieu (2012), section 4.2.1.

    temp(k+1) = a temp(k) + (1 - a) (ambient(k) - on(k) R P) + noise(k),   a = exp(-h / RC)

R is the thermal resistance, C the capacitance, h the step, and P the rate of heat transfer, which
is positive for cooling and negative for heating. A thermostat switches a load at the end of the
step in which it leaves its dead-band.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from blbench.data.arrays import Bools, Floats

Range = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Loads:
    """The parameters of many loads, one array element each."""

    setpoint_c: Floats
    deadband_c: Floats
    resistance_c_per_kw: Floats
    capacitance_kwh_per_c: Floats
    transfer_kw: Floats
    cop: Floats

    def __len__(self) -> int:
        return len(self.setpoint_c)

    def take(self, index: NDArray[np.intp]) -> "Loads":
        """Select or repeat loads."""
        return Loads(*(getattr(self, field.name)[index] for field in fields(self)))

    @cached_property
    def rated_kw(self) -> Floats:
        """Electric power while on."""
        return np.abs(self.transfer_kw) / self.cop

    @cached_property
    def gain_c(self) -> Floats:
        """How far below ambient a load would settle if it never switched off."""
        return self.resistance_c_per_kw * self.transfer_kw

    @cached_property
    def time_constant_h(self) -> Floats:
        return self.resistance_c_per_kw * self.capacitance_kwh_per_c

    @cached_property
    def _span_c(self) -> Floats:
        return np.sign(self.transfer_kw) * self.deadband_c

    def position(self, temp_c: Floats | float) -> Floats:
        """Place temperatures in the dead-band: a load switches off below 0 and on above 1."""
        return (temp_c - self.setpoint_c) / self._span_c + 0.5

    def temp_c(self, position: Floats | float) -> Floats:
        """The inverse of `position`."""
        return self.setpoint_c + (position - 0.5) * self._span_c

    def resting_positions(self, ambient_c: Floats | float) -> tuple[Floats, Floats]:
        """Where each load would settle if left off, and if left on."""
        return self.position(ambient_c), self.position(ambient_c - self.gain_c)

    def cycles(self, ambient_c: Floats | float) -> Bools:
        """Which loads are needed at this temperature, and strong enough to switch off again."""
        rest_off, rest_on = self.resting_positions(ambient_c)
        return (rest_off > 1) & (rest_on < 0)

    def cycle_hours(self, ambient_c: Floats | float) -> tuple[Floats, Floats]:
        """The length of each load's off and on spells; NaN if it does not cycle."""
        cycles = self.cycles(ambient_c)
        off, on = (np.where(cycles, rest, np.nan) for rest in self.resting_positions(ambient_c))
        hours = self.time_constant_h
        return hours * np.log(off / (off - 1)), hours * np.log((on - 1) / on)

    def duty(self, ambient_c: Floats | float) -> Floats:
        """The share of time that each load is on when left alone."""
        off_h, on_h = self.cycle_hours(ambient_c)
        needed = self.position(ambient_c) > 1
        return np.where(self.cycles(ambient_c), on_h / (off_h + on_h), needed)


@dataclass(frozen=True)
class Appliance:
    """A kind of load. Each parameter is drawn uniformly from its (low, high) range.

    `ambient_c` is the temperature of the room in which it stands, or None if it works against the
    outdoor air. It is out of use on days whose mean outdoor temperature is above `off_above_c`.
    """

    name: str
    setpoint_c: Range
    deadband_c: Range
    resistance_c_per_kw: Range
    capacitance_kwh_per_c: Range
    transfer_kw: Range
    cop: Range
    ambient_c: float | None = None
    off_above_c: float | None = None

    @property
    def needs_weather(self) -> bool:
        return self.ambient_c is None or self.off_above_c is not None

    def draw(self, count: int, rng: np.random.Generator) -> Loads:
        """Draw the parameters of `count` loads, each independently."""
        ranges = (getattr(self, field.name) for field in fields(Loads))
        return Loads(*(rng.uniform(low, high, count) for low, high in ranges))


# Mathieu (2012), Table 5.2.
APPLIANCES = {
    appliance.name: appliance
    for appliance in (
        Appliance(
            "air-conditioner",
            setpoint_c=(18, 27),
            deadband_c=(0.25, 1),
            resistance_c_per_kw=(1.5, 2.5),
            capacitance_kwh_per_c=(1.5, 2.5),
            transfer_kw=(10, 18),
            cop=(2.5, 2.5),
        ),
        Appliance(
            "heat-pump",
            setpoint_c=(15, 24),
            deadband_c=(0.25, 1),
            resistance_c_per_kw=(1.5, 2.5),
            capacitance_kwh_per_c=(1.5, 2.5),
            transfer_kw=(-25.2, -14),
            cop=(3.5, 3.5),
            off_above_c=15,
        ),
        Appliance(
            "water-heater",
            setpoint_c=(43, 54),
            deadband_c=(2, 4),
            resistance_c_per_kw=(100, 140),
            capacitance_kwh_per_c=(0.2, 0.6),
            transfer_kw=(-5, -4),
            cop=(1, 1),
            ambient_c=20,
        ),
        Appliance(
            "refrigerator",
            setpoint_c=(1.7, 3.3),
            deadband_c=(1, 2),
            resistance_c_per_kw=(80, 100),
            capacitance_kwh_per_c=(0.4, 0.8),
            transfer_kw=(0.2, 1),
            cop=(2, 2),
            ambient_c=20,
        ),
    )
}


class Population:
    """Loads and their state, stepped together. They start at random points of their own cycles."""

    def __init__(
        self, loads: Loads, ambient_c: Floats | float, step_seconds: float, rng: np.random.Generator
    ) -> None:
        self.loads = loads
        self._leak = -np.expm1(-step_seconds / 3600 / loads.time_constant_h)
        self.position, self.on = _steady_state(loads, ambient_c, rng)
        self.temp_c = loads.temp_c(self.position)

    @property
    def load_kw(self) -> Floats:
        """What each load draws now."""
        return self.on * self.loads.rated_kw

    @property
    def in_deadband(self) -> Bools:
        return (self.position >= 0) & (self.position <= 1)

    def switch(self, wanted: Bools) -> None:
        """Flip the wanted loads. Outside its dead-band a load obeys only its thermostat."""
        self.on = self.on ^ (wanted & self.in_deadband)

    def step(
        self,
        ambient_c: Floats | float,
        noise_c: Floats | float = 0.0,
        setback_c: Floats | float = 0.0,
    ) -> None:
        """Advance one step, then let the thermostats act on their setpoints plus `setback_c`."""
        pull_c = ambient_c - self.on * self.loads.gain_c - self.temp_c
        self.temp_c = self.temp_c + self._leak * pull_c + noise_c
        self.position = self.loads.position(self.temp_c - setback_c)
        self.on = (self.position > 1) | (self.on & (self.position >= 0))


def _steady_state(
    loads: Loads, ambient_c: Floats | float, rng: np.random.Generator
) -> tuple[Floats, Bools]:
    rest_off, rest_on = loads.resting_positions(ambient_c)
    off_h, on_h = loads.cycle_hours(ambient_c)
    on = rng.random(len(loads)) < loads.duty(ambient_c)
    elapsed_h = rng.random(len(loads)) * np.where(on, on_h, off_h)
    rest = np.where(on, rest_on, rest_off)
    # An on spell starts at position 1 and an off spell at 0.
    moving = rest + (on - rest) * np.exp(-elapsed_h / loads.time_constant_h)
    return np.where(loads.cycles(ambient_c), moving, rest), on
