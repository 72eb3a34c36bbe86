"""Adjustments: correcting a baseline by how it did around the window."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from blbench.data.arrays import Bools, Floats
from blbench.method.record import (
    Record,
    masks_by_day,
    metered_at,
    positions_after,
    positions_before,
)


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
        adjusted_kw = load_kw if self.factor == 1 else load_kw * self.factor
        if self.offset_kw:
            adjusted_kw = adjusted_kw + self.offset_kw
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
        for name in ("hours_before", "hours_after", "cap"):
            object.__setattr__(self, name, tuple(getattr(self, name) or ()) or None)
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

    def describe_hours(self) -> str:
        """Give the hours in words, such as "from 2 to 0 hours before the window"."""
        sides = []
        if self.hours_before:
            near, far = sorted(self.hours_before)
            sides.append(f"{far:g} to {near:g} hours before")
        if self.hours_after:
            sides.append("{:g} to {:g} hours after".format(*sorted(self.hours_after)))
        return f"from {' and '.join(sides)} the window"

    def describe(self) -> str:
        """Give the rule in words."""
        action = {"mult": "Multiplied by actual over", "add": "Shifted by actual minus"}[self.kind]
        parts = [f"{action} predicted mean load {self.describe_hours()}"]
        if self.cap:
            parts.append("with the ratio kept from {:g} to {:g}".format(*self.cap))
        if self.upward_only:
            parts.append("upward only")
        if self.floor_at_zero:
            parts.append("never below zero")
        return ", ".join(parts) + "."

    def fit(self, actual_kw: Sequence[float], predicted_kw: Sequence[float]) -> tuple[float, float]:
        """Return the factor and the offset in kW, before any cap. A subclass may replace this."""
        actual, predicted = sum(actual_kw), sum(predicted_kw)
        if self.kind == "add":
            return 1.0, (actual - predicted) / len(actual_kw)
        return (actual / predicted if predicted > 0 else 1.0), 0.0


class AdjustmentHours(NamedTuple):
    """The adjustment intervals that have readings: from the event's midnight, and by day."""

    intervals: tuple[int, ...]
    days: list[tuple[int, Bools]]
    actual_kw: tuple[float, ...]
    notes: tuple[str, ...]


def adjustment_hours(record: Record, start: int, stop: int, rule: Adjustment) -> AdjustmentHours:
    """Find the hours of a rule for the event from `start` to `stop`."""
    parts, notes = [], []
    if rule.hours_before:
        parts.append(positions_before(record, start, rule.hours_before))
        if (start - parts[0][0] - 1) * record.interval_minutes >= 60 * max(rule.hours_before):
            notes.append("The adjustment hours moved back to before another event.")
    if rule.hours_after:
        parts.append(positions_after(record, stop, rule.hours_after))
    positions, per_day = np.concatenate(parts), record.intervals_per_day
    actual_kw = metered_at(record, positions)
    if not (known := np.isfinite(actual_kw)).all():
        notes.append("Adjustment intervals with no reading are left out.")
        positions, actual_kw = positions[known], actual_kw[known]
    return AdjustmentHours(
        tuple((positions - start // per_day * per_day).tolist()),
        masks_by_day(positions.tolist(), per_day),
        tuple(actual_kw.tolist()),
        tuple(notes),
    )


def correct(rule: Adjustment, hours: AdjustmentHours, predicted_kw: Sequence[float]) -> Correction:
    """Work out an adjustment, and apply its limits."""
    count, notes = len(predicted_kw), hours.notes
    mean_kw = sum(predicted_kw) / count
    if rule.kind == "mult" and mean_kw <= 0:
        notes += ("The predicted load is not positive, so the ratio is 1.",)
    # A plugin's own rule gets a fresh copy, as a method does.
    fresh = rule if type(rule) is Adjustment else copy.deepcopy(rule)
    factor, offset_kw = uncapped = fresh.fit(hours.actual_kw, predicted_kw)
    if rule.cap:
        low, high = rule.cap
        factor = min(max(factor, low), high)
        offset_kw = min(max(offset_kw, (low - 1) * abs(mean_kw)), (high - 1) * abs(mean_kw))
    if rule.upward_only:
        factor, offset_kw = max(factor, 1.0), max(offset_kw, 0.0)
    means_kw = sum(hours.actual_kw) / count, mean_kw
    return Correction(
        "", hours.intervals, *means_kw, *uncapped, factor, offset_kw, rule.floor_at_zero, notes
    )
