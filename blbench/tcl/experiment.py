"""Closing the loop: calibrate on a pilot population, tune the gain there, then follow a signal."""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blbench.data.arrays import Floats
from blbench.simulate.thermostatic import Appliance, Loads
from blbench.tcl import control
from blbench.tcl.filters import ExtendedFilter, Filter, KalmanFilter
from blbench.tcl.markov import after_switching, derive_transitions, identify_transitions
from blbench.tcl.plant import LOADS_PER_SUBSTATION, STEPS_PER_HOUR, Plant
from blbench.tcl.sensing import Meter, Sensing
from blbench.tcl.switching import SwitchLog

ALLOCATIONS = {"1": control.spread_evenly, "2": control.soonest_first}
PREDICTIVE_GAINS = np.geomspace(0.01, 1, 11)
PROPORTIONAL_GAINS = np.geomspace(0.01, 8, 20)


def stream(seed: int, purpose: str) -> np.random.Generator:
    """A separate random stream for each purpose, so that one setting changes no other's draws."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


@dataclass(frozen=True)
class Trace:
    """One closed-loop run. Each array is steps by areas, but `first_occupancy` is by bins."""

    target_kw: Floats
    load_kw: Floats
    measured_kw: Floats
    switches: SwitchLog
    first_occupancy: Floats


def close_loop(
    plant: Plant,
    meter: Meter,
    controller: control.Controller,
    deviation: Floats,
    counted_bins: int,
    recorded_bins: int = 0,
) -> Trace:
    """Track `deviation`, a share of the steady load at each step.

    The controller is told how the loads fill `counted_bins` bins, unless that is 0. How the
    first area's fill `recorded_bins` bins is kept from it, and returned.
    """
    target_kw = (1 + deviation[:, None]) * plant.steady_kw
    target = target_kw / plant.full_kw
    total_kw, measured = np.empty_like(target), np.empty_like(target)
    switches = SwitchLog(plant.population)
    first_occupancy = np.empty((len(target), recorded_bins))
    for step in range(len(target)):
        if recorded_bins:
            first_occupancy[step] = plant.first_occupancy(recorded_bins)
        load_kw = plant.population.load_kw
        total_kw[step] = plant.total(load_kw)
        measured[step] = meter.read(load_kw, step / len(target))
        counted = plant.occupancy(counted_bins) if counted_bins else None
        following = min(step + 1, len(target) - 1)
        chance = controller.command(measured[step], counted, target[step], target[following])
        plant.step()
        by_thermostat = plant.population.on
        plant.broadcast(chance)
        switches.record(by_thermostat)
    return Trace(target_kw, total_kw, measured * plant.full_kw, switches, first_occupancy)


class _Witness:
    """Replaces the filter when the state is known, and records the model's one-step errors."""

    def __init__(self, transitions: Floats) -> None:
        self._transitions = transitions
        self._expected: Floats | None = None
        self.residuals: list[Floats] = []

    def predict(self, power: Floats, counted: Floats | None) -> Floats:
        assert counted is not None
        if self._expected is not None:
            self.residuals.append(counted - self._expected)
        self._expected = counted @ self._transitions.T
        return self._expected

    def apply(self, moved: Floats) -> None:
        assert self._expected is not None
        self._expected = after_switching(self._expected, moved)


@dataclass(frozen=True, eq=False)
class Experiment:
    """A population, the signal that it follows, what is measured of it, and its model.

    Controllers are named "1" and "2"; any other name is the proportional one. All meet the same
    loads, starting state and noise.
    """

    appliance: Appliance
    ambient_c: float
    count: int
    deviation: Floats
    sensing: Sensing
    bins: int
    derived: bool
    seed: int

    @property
    def areas(self) -> int:
        return max(1, round(self.count / LOADS_PER_SUBSTATION))

    @cached_property
    def loads(self) -> Loads:
        return self.appliance.draw(self.count, stream(self.seed, "loads"))

    def plant(self, purpose: str) -> Plant:
        return Plant(self.loads, self.areas, self.ambient_c, stream(self.seed, purpose))

    def _pilot(self, copies: int) -> tuple[Plant, Meter]:
        """Fresh loads to tune on: one substation's worth, repeated in each of `copies` areas."""
        size = self.count // self.areas
        loads = self.appliance.draw(size, stream(self.seed, "pilot loads"))
        repeated = loads.take(np.tile(np.arange(size), copies))
        plant = Plant(repeated, copies, self.ambient_c, stream(self.seed, "pilot"))
        return plant, Meter(plant, self.sensing, stream(self.seed, "pilot meter"), trials=True)

    @cached_property
    def _busiest_hour(self) -> Floats:
        steps = min(STEPS_PER_HOUR, len(self.deviation))
        effort = np.concatenate([[0], np.cumsum(self.deviation**2)])
        start = int(np.argmax(effort[steps:] - effort[:-steps]))
        return self.deviation[start : start + steps]

    @cached_property
    def identified_transitions(self) -> Floats:
        return identify_transitions(self.plant("identification"), self.bins)

    @cached_property
    def derived_transitions(self) -> Floats:
        return derive_transitions(self.loads, self.ambient_c, self.bins)

    @property
    def transitions(self) -> Floats:
        return self.derived_transitions if self.derived else self.identified_transitions

    @cached_property
    def noise(self) -> tuple[Floats, float]:
        """The model's error covariance and the meter's mean square error, on a controlled pilot."""
        plant, meter = self._pilot(1)
        witness = _Witness(self.transitions)
        controller = control.PredictiveController(witness, control.spread_evenly, 1.0)
        trace = close_loop(plant, meter, controller, self._busiest_hour, self.bins)
        residuals = np.concatenate(witness.residuals)
        misread = (trace.measured_kw - trace.load_kw) / plant.full_kw
        return residuals.T @ residuals / len(residuals), float(np.mean(misread**2))

    def _filter(self, areas: int) -> Filter:
        covariance, power_variance = self.noise
        if self.sensing.scenario == "online":
            return ExtendedFilter(power_variance, areas)
        counts_state = self.sensing.scenario == "full-state"
        return KalmanFilter(self.transitions, covariance, power_variance, areas, counts_state)

    def _run(
        self, plant: Plant, meter: Meter, name: str, gain: Floats | float, deviation: Floats
    ) -> tuple[Trace, Filter | None]:
        if name not in ALLOCATIONS:
            benchmark = control.ProportionalController(gain)
            return close_loop(plant, meter, benchmark, deviation, 0), None
        estimator = self._filter(len(plant.sizes))
        controller = control.PredictiveController(estimator, ALLOCATIONS[name], gain)
        counted_bins = self.bins if self.sensing.scenario == "full-state" else 0
        return close_loop(plant, meter, controller, deviation, counted_bins, self.bins), estimator

    def follow(self, name: str, gain: float) -> tuple[Trace, Filter | None]:
        """Track the signal with the named controller."""
        plant = self.plant("tracking")
        meter = Meter(plant, self.sensing, stream(self.seed, "meter"))
        return self._run(plant, meter, name, gain, self.deviation)

    def tuned_gain(self, name: str) -> float:
        """The gain with the least RMS error on the pilot, over the signal's busiest hour."""
        if name in ALLOCATIONS and self.sensing.exact:
            return 1.0
        gains = PREDICTIVE_GAINS if name in ALLOCATIONS else PROPORTIONAL_GAINS
        trace, _ = self._run(*self._pilot(len(gains)), name, gains, self._busiest_hour)
        square_error = np.mean((trace.load_kw - trace.target_kw) ** 2, axis=0)
        # Each gain has only one noisy trial, so smooth its error with those of the gains beside it.
        padded = np.pad(np.log1p(square_error), 1, mode="edge")
        return float(f"{gains[np.argmin(np.convolve(padded, [1, 2, 1], 'valid'))]:.2g}")
