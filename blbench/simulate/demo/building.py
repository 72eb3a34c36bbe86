"""One simulated building: its people, its cooling, its response to events and its meter.

Load depends on things that no method is shown (sunshine, humidity, attendance, heat stored in
the walls), so that no method's formula is the right one.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from blbench.data.arrays import Floats
from blbench.simulate.demo.weather import Calendar, Climate, wander

EVENT_START_HOUR, HIGH_PRICE_HOUR, EVENT_END_HOUR = 12, 15, 18


@dataclass(frozen=True)
class Kind:
    """A type of building. Loads are shares of `size_kw`, the occupied load without cooling."""

    name: str
    size_kw: float
    opens_hour: float
    closes_hour: float
    night: float  # what stays on when it is empty
    weekend: float  # attendance on days off
    attendance_spread: float
    cooling: float  # on a hot afternoon
    process: float = 0.0  # batch machinery
    summer: float = 1.0  # attendance from mid-June to mid-August
    solar: float = 0.0


# Sites take kinds and the two climates in turn. An odd number of kinds puts each in both.
KINDS = (
    Kind("Office", 240, 7.0, 18.5, 0.40, 0.08, 0.05, cooling=0.55),
    Kind("Factory", 520, 6.0, 17.0, 0.25, 0.15, 0.16, cooling=0.06, process=0.9),
    Kind("Hotel", 130, 6.0, 23.0, 0.45, 1.05, 0.07, cooling=2.4),
    Kind("Laboratory", 410, 7.5, 19.0, 0.75, 0.25, 0.12, cooling=0.05, process=0.12),
    Kind("Shop", 150, 9.0, 21.0, 0.35, 1.05, 0.04, cooling=0.60),
    Kind("School", 110, 7.0, 16.0, 0.25, 0.04, 0.08, cooling=0.55, summer=0.45),
    Kind("Solar office", 120, 7.5, 18.0, 0.35, 0.05, 0.06, cooling=0.55, solar=0.8),
    Kind("Office", 380, 6.5, 19.0, 0.35, 0.12, 0.07, cooling=1.3),
    Kind("Warehouse", 90, 5.5, 19.5, 0.45, 0.40, 0.09, cooling=0.10, process=0.2),
)


def _presence(rng: np.random.Generator, kind: Kind, calendar: Calendar) -> tuple[Floats, Floats]:
    """Return how far into its opening hours the building is (0 to 1), and how full."""
    days = len(calendar.dates)
    opens = kind.opens_hour + rng.normal(0, 0.5) + rng.normal(0, 0.2, days)
    closes = kind.closes_hour + rng.normal(0, 0.4) + rng.normal(0, 0.35, days)
    closes -= rng.uniform(0, 1) * (calendar.weekday == 4)
    hour = calendar.clock_hour
    is_open = np.minimum((hour - opens[calendar.day]) / 1.5, (closes[calendar.day] - hour) / 2)

    attendance = np.where(calendar.working, 1.0, kind.weekend)
    attendance *= rng.normal(1, 0.025, 7)[calendar.weekday]
    spells = 0.7 * wander(rng, 24 * np.arange(days, dtype=np.float64), 96) + rng.normal(
        0, 0.7, days
    )
    attendance *= np.exp(kind.attendance_spread * rng.uniform(0.7, 1.4) * spells)
    attendance[(calendar.day_of_year > 165) & (calendar.day_of_year < 228)] *= kind.summer
    # On a few random days most people stay away, which no holiday calendar predicts.
    attendance[rng.random(days) < 0.008] *= 0.5
    return np.clip(is_open + 0.5, 0, 1), attendance[calendar.day]


def _conditioning(
    rng: np.random.Generator, kind: Kind, climate: Climate, occupied: Floats
) -> tuple[Floats, Floats]:
    """Return the cooling and the heating, as shares of the building's size."""
    felt_c = rng.dirichlet((4, 3, 1.5)) @ climate.lagged_c
    felt_c += rng.uniform(1, 4) * climate.sun + 2.5 * occupied + 0.9 * climate.humidity
    excess_c = felt_c - rng.uniform(16, 20)
    heat_gain = (excess_c + np.sqrt(excess_c**2 + 6)) / 30
    # Chillers lose efficiency in hot air, and in the end they run out of capacity.
    demand = heat_gain * (0.55 + 0.015 * climate.air_c)
    capacity = rng.uniform(1.3, 2.6)
    setback = rng.uniform(0.15, 0.5)
    running = setback + (1 - setback) * np.minimum(1.3 * occupied, 1)
    cooling = kind.cooling * rng.uniform(0.8, 1.25) * capacity * np.tanh(demand / capacity)
    heating = rng.uniform(0, 0.025) * np.maximum(-excess_c - 3, 0)
    return cooling * running, heating * running


def _drift(rng: np.random.Generator, calendar: Calendar) -> Floats:
    """Return a level that wanders over weeks and, in one building in four, jumps for good."""
    days = np.arange(len(calendar.dates), dtype=np.float64)
    level = 1 + rng.uniform(0.01, 0.04) * wander(rng, 24 * days, 24 * 25)
    if rng.random() < 0.25:
        level[rng.integers(len(days)) :] *= rng.uniform(0.85, 1.15)
    return level[calendar.day]


def _shed(
    rng: np.random.Generator,
    calendar: Calendar,
    during: NDArray[np.intp],
    cooling: Floats,
    equipment: Floats,
) -> Floats:
    """Return the load given up in the intervals of event days. The rebound is negative."""
    hour = calendar.clock_hour[during]
    since_hours = hour - EVENT_START_HOUR
    effort = np.clip(rng.normal(1, 0.2, len(calendar.dates)), 0, None)
    effort[rng.random(len(effort)) < 0.05] = 0
    depth = np.clip(since_hours / 0.4, 0, 1) * np.where(hour < HIGH_PRICE_HOUR, 0.65, 1.0)
    # A raised thermostat saves less as the building warms, and some of the saving comes back.
    eased = rng.uniform(0.2, 0.45) * cooling[during]
    saved = depth * (eased * (1 - 0.04 * since_hours) + rng.uniform(0.04, 0.14) * equipment[during])
    rebound = eased * rng.uniform(0.3, 0.9) * np.clip(1 - (hour - EVENT_END_HOUR) / 3, 0, 1) ** 2
    shed: Floats = effort[calendar.day[during]] * np.where(hour < EVENT_END_HOUR, saved, -rebound)
    return shed


def simulate_building(
    rng: np.random.Generator,
    kind: Kind,
    calendar: Calendar,
    climate: Climate,
    during: NDArray[np.intp],
) -> tuple[Floats, Floats]:
    """Return the load with events and the load without, in kW.

    `during` lists the intervals of the days on which the building is called.
    """
    hours = calendar.elapsed_hours
    size_kw = kind.size_kw * rng.lognormal(0, 0.4)
    is_open, attendance = _presence(rng, kind, calendar)
    occupied = is_open * attendance * (1 + 0.015 * climate.activity)
    equipment = kind.night + (1 - kind.night) * occupied
    if kind.process:
        batches = np.clip(0.5 + 1.5 * wander(rng, hours, rng.uniform(2, 5)), 0, 1)
        equipment += kind.process * occupied * batches
    cooling, heating = _conditioning(rng, kind, climate, occupied)
    noise = 0.02 * wander(rng, hours, 5) + 0.015 * wander(rng, hours, 1)
    noise += 0.04 * (rng.random(len(hours)) - 0.5)
    scale_kw = size_kw * _drift(rng, calendar) * (1 + rng.uniform(0.7, 1.5) * noise)
    truth_kw = scale_kw * (equipment + cooling + heating)
    if kind.solar:
        truth_kw -= size_kw * kind.solar * climate.sun
    load_kw = truth_kw.copy()
    load_kw[during] -= scale_kw[during] * _shed(rng, calendar, during, cooling, equipment)
    return load_kw, truth_kw
