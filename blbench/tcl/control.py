"""The controllers (Mathieu, 2012, 4.4.4 and 4.4.5). Power is a share of an area's `full_kw`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from blbench.data.arrays import Floats
from blbench.tcl.filters import Filter
from blbench.tcl.markov import share_on

# From the share to switch on (off, if negative) and the occupancy, the share to move from each bin.
Allocation = Callable[[Floats, Floats], Floats]


class Controller(Protocol):
    def command(self, power: Floats, counted: Floats | None, now: Floats, then: Floats) -> Floats:
        """From the measurements and this and the next step's targets, each bin's switch chance."""


def _switchable(goal: Floats, bins: int) -> Floats:
    """Mark the off bins where `goal` is positive and the on bins where not: areas by bins.

    The first bin of each half may hold loads beyond the dead-band, so it is left alone.
    """
    index = np.arange(bins)
    inside = (index % (bins // 2) > 0) | (bins == 2)
    return np.asarray(inside & ((index < bins // 2) == (goal[:, None] > 0)), dtype=float)


def spread_evenly(goal: Floats, occupancy: Floats) -> Floats:
    """Controller 1: ask the same of every bin, and get no more than it holds."""
    allowed = _switchable(goal, occupancy.shape[1])
    asked = allowed * (np.abs(goal) / allowed.sum(axis=1))[:, None]
    return np.asarray(np.minimum(asked, np.maximum(occupancy, 0)))


def soonest_first(goal: Floats, occupancy: Floats) -> Floats:
    """Controller 2: empty first the bins whose loads were about to switch anyway."""
    held = _switchable(goal, occupancy.shape[1]) * np.maximum(occupancy, 0)
    held_by_later_bins = held.sum(axis=1, keepdims=True) - held.cumsum(axis=1)
    return np.asarray(np.clip(np.abs(goal)[:, None] - held_by_later_bins, 0, held))


def switch_chance(moved: Floats, occupancy: Floats) -> Floats:
    """Equation 4.17."""
    return moved / np.maximum(occupancy, 1e-12)


@dataclass
class PredictiveController:
    """Closes `gain` times the gap between the next target and the model's prediction (4.28)."""

    filter: Filter
    allocate: Allocation
    gain: Floats | float

    def command(self, power: Floats, counted: Floats | None, now: Floats, then: Floats) -> Floats:
        predicted = self.filter.predict(power, counted)
        moved = self.allocate(self.gain * (then - share_on(predicted)), predicted)
        self.filter.apply(moved)
        return switch_chance(moved, predicted)


@dataclass
class ProportionalController:
    """The benchmark, which has no model (4.29). With no gain it leaves the loads alone."""

    gain: Floats | float

    def command(self, power: Floats, counted: Floats | None, now: Floats, then: Floats) -> Floats:
        chance = self.gain * (now - power)
        return np.column_stack([chance, -chance])
