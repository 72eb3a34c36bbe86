"""Adjustments: correcting a baseline by how it did around the window."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from blbench.data.arrays import Floats


class Correction(NamedTuple):
    """One adjustment, worked out: adjusted = baseline x `factor` + `offset_kw`.

    `intervals` count from the midnight before the event's start.
    """

    rule: str
    intervals: tuple[int, ...]
    actual_kw: float
    predicted_kw: float
    uncapped_factor: float
    uncapped_offset_kw: float
    factor: float
    offset_kw: float
    floor_at_zero: bool
    notes: tuple[str, ...]

    def apply(self, load_kw: Floats) -> Floats:
        """Adjust a baseline."""
        adjusted_kw = load_kw * self.factor + self.offset_kw
        return np.maximum(adjusted_kw, 0.0) if self.floor_at_zero else adjusted_kw


@dataclass(frozen=True)
class Adjustment:
    """Match a baseline to the mean load in some hours around the window.

    Attributes:
        kind: "mult" multiplies by actual over predicted load; "add" adds their difference.
        hours_before: From and to, in hours before the window. (4, 1) is three hours that end
            one hour before it. They are rounded outward to whole intervals.
        hours_after: From and to, in hours after the window.
        cap: The least and greatest ratio, such as (0.8, 1.2). For "add" it limits the
            difference to the same share of the predicted load.
        upward_only: Never lower the baseline.
        floor_at_zero: Never let the adjusted baseline be negative.
    """

    kind: Literal["mult", "add"] = "mult"
    hours_before: tuple[float, float] | None = (2, 0)
    hours_after: tuple[float, float] | None = None
    cap: tuple[float, float] | None = None
    upward_only: bool = False
    floor_at_zero: bool = False

    def __post_init__(self) -> None:
        if self.kind not in ("mult", "add"):
            raise ValueError(f"kind is '{self.kind}', and must be 'mult' or 'add'")
        ranges = [hours for hours in (self.hours_before, self.hours_after) if hours]
        if not ranges or any(min(hours) < 0 or hours[0] == hours[1] for hours in ranges):
            raise ValueError("give hours_before or hours_after as two different hours, like [2, 0]")
        if max(map(max, ranges)) > 24:
            raise ValueError("the adjustment hours must lie within 24 hours of the window")
        if self.cap and not 0 <= self.cap[0] <= 1 <= self.cap[1]:
            raise ValueError("cap must be the least and greatest ratio, like [0.8, 1.2]")

    @property
    def needs(self) -> frozenset[str]:
        """What the adjustment adds to a method's needs."""
        sides = (("morning", self.hours_before), ("evening", self.hours_after))
        return frozenset(need for need, hours in sides if hours)

    def describe(self) -> str:
        """Give the rule in words."""
        sides = []
        if self.hours_before:
            near, far = sorted(self.hours_before)
            sides.append(f"{far:g} to {near:g} hours before")
        if self.hours_after:
            sides.append("{:g} to {:g} hours after".format(*sorted(self.hours_after)))
        action = {"mult": "Multiplied by actual over", "add": "Shifted by actual minus"}[self.kind]
        parts = [f"{action} predicted mean load from {' and '.join(sides)} the window"]
        if self.cap:
            parts.append("with the ratio kept from {:g} to {:g}".format(*self.cap))
        parts += ["upward only"] * self.upward_only + ["never below zero"] * self.floor_at_zero
        return ", ".join(parts) + "."

    def fit(self, actual_kw: Floats, predicted_kw: Floats) -> tuple[float, float]:
        """Return the factor and the offset in kW, before any cap. A subclass may replace this."""
        actual, predicted = float(actual_kw.sum()), float(predicted_kw.sum())
        if self.kind == "add":
            return 1.0, (actual - predicted) / len(actual_kw)
        return (actual / predicted if predicted > 0 else 1.0), 0.0


def capped(
    adjustment: Adjustment, factor: float, offset_kw: float, predicted_kw: float
) -> tuple[float, float]:
    """Apply an adjustment's limits to its factor and offset."""
    if adjustment.cap:
        low, high = adjustment.cap
        factor = min(max(factor, low), high)
        size_kw = abs(predicted_kw)
        offset_kw = min(max(offset_kw, (low - 1) * size_kw), (high - 1) * size_kw)
    if adjustment.upward_only:
        return max(factor, 1.0), max(offset_kw, 0.0)
    return factor, offset_kw
