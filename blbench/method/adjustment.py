"""Adjustments: correcting a baseline by how it did around the window."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from blbench.data.arrays import Bools, Floats
from blbench.method.notices import Doubt, Example, note
from blbench.method.record import Record, hours_after, hours_before, masks_by_day

# A load is near zero if it is under this share of the site's usual load in so many latest days.
_NEAR_ZERO_SHARE = 0.1
_USUAL_DAYS = 14
_UNSOUND = Doubt(
    "A ratio adjustment met loads that are near zero or negative",
    "Such a ratio means nothing, and can put the baseline far from any reading. Use "
    "+mult-guarded in place of +mult; for a market's rule, set adjustment = { guarded = true } "
    "in a variant.",
)
UNSOUND_RATIO = "A load is near zero or negative, so the ratio is unsound. See +mult-guarded."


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
        hours_before: From and to, in real hours before the window. (4, 1) is three hours that
            end one hour before it. They are rounded outward to whole intervals.
        hours_after: From and to, in hours after the window.
        cap: The least and greatest ratio, such as (0.8, 1.2). For "add" it limits the
            difference to the same share of the predicted load.
        upward_only: Never lower the baseline.
        floor_at_zero: Never let the adjusted baseline be negative.
        guarded: For sites that export: take a ratio as 1 if either of its loads is negative, or
            under a tenth of the site's usual load.
    """

    kind: Literal["mult", "add"] = "mult"
    hours_before: tuple[float, float] | None = (2, 0)
    hours_after: tuple[float, float] | None = None
    cap: tuple[float, float] | None = None
    upward_only: bool = False
    floor_at_zero: bool = False
    guarded: bool = False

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
        if self.guarded and self.kind == "mult":
            parts.append("unless either load is near zero or negative")
        if self.upward_only:
            parts.append("upward only")
        if self.floor_at_zero:
            parts.append("never below zero")
        return ", ".join(parts) + "."

    def fit(self, actual_kw: Sequence[float], predicted_kw: Sequence[float]) -> tuple[float, float]:
        """Work out the correction, before any cap. A subclass may replace this.

        Args:
            actual_kw: The load in the adjustment hours.
            predicted_kw: The unadjusted baseline in the same intervals.

        Returns:
            The factor, and the offset in kW.
        """
        actual, predicted = sum(actual_kw), sum(predicted_kw)
        if self.kind == "add":
            return 1.0, (actual - predicted) / len(actual_kw)
        return (actual / predicted if predicted > 0 else 1.0), 0.0


class AdjustmentHours(NamedTuple):
    """The adjustment intervals that have readings: from the event's midnight, and by day.

    A day is listed twice if the clock repeats some of its intervals. The event is the positions
    `start` to `stop` of `record`.
    """

    intervals: tuple[int, ...]
    days: list[tuple[int, Bools]]
    actual_kw: tuple[float, ...]
    notes: tuple[str, ...]
    record: Record
    start: int
    stop: int


def adjustment_hours(record: Record, start: int, stop: int, rule: Adjustment) -> AdjustmentHours:
    """Find the hours of a rule for the event from `start` to `stop`."""
    sides, notes = [], []
    if rule.hours_before:
        sides.append(hours_before(record, start, rule.hours_before))
        if sides[0].moved:
            notes.append("The adjustment hours moved back to before another event.")
    if rule.hours_after:
        sides.append(hours_after(record, stop, rule.hours_after))
    positions = np.concatenate([side.positions for side in sides])
    actual_kw = np.concatenate([side.readings_kw(record) for side in sides])
    if not (known := np.isfinite(actual_kw)).all():
        notes.append("Adjustment intervals with no reading are left out.")
        positions, actual_kw = positions[known], actual_kw[known]
    runs, per_day = [positions], record.intervals_per_day
    if any(side.real is not None for side in sides):
        runs = np.split(positions, np.flatnonzero(np.diff(positions) <= 0) + 1)
        if len(runs) > 1:
            notes.append("The clock went back, so some adjustment intervals happened twice.")
    return AdjustmentHours(
        tuple((positions - start // per_day * per_day).tolist()),
        [day for run in runs for day in masks_by_day(run.tolist(), per_day)],
        tuple(actual_kw.tolist()),
        tuple(notes),
        record,
        start,
        stop,
    )


def _usual_kw(hours: AdjustmentHours) -> float:
    """The mean size of the latest days' load: in the window, or all day if that is greater."""
    record, per_day = hours.record, hours.record.intervals_per_day
    earlier_kw = record.load_kw[: hours.start // per_day]
    sizes_kw = np.abs(earlier_kw[np.isfinite(earlier_kw).any(axis=1)][-_USUAL_DAYS:])
    window_kw = sizes_kw[:, np.arange(hours.start, hours.stop) % per_day]
    known_kw = (part_kw[np.isfinite(part_kw)] for part_kw in (sizes_kw, window_kw))
    return max((float(part_kw.mean()) for part_kw in known_kw if len(part_kw)), default=0.0)


def _is_unsound(hours: AdjustmentHours, actual_kw: float, predicted_kw: float) -> bool:
    """Whether either side of a ratio is negative, or near zero for this site."""
    least_kw = min(actual_kw, predicted_kw)
    # The usual load is never above the peak, so this only saves working it out.
    if least_kw > _NEAR_ZERO_SHARE * hours.record.peak_kw:
        return False
    return least_kw <= 0 or least_kw <= _NEAR_ZERO_SHARE * _usual_kw(hours)


def _note_unsound(hours: AdjustmentHours, actual_kw: float, predicted_kw: float) -> None:
    record = hours.record
    size = abs(actual_kw / predicted_kw - 1) if predicted_kw > 0 else 0.0
    day = record.dates[hours.start // record.intervals_per_day].item()
    evidence = f"the load was {actual_kw:.3g} kW where {predicted_kw:.3g} kW was predicted"
    note(_UNSOUND, Example(size, record.site.name, day, evidence))


def correct(rule: Adjustment, hours: AdjustmentHours, predicted_kw: Sequence[float]) -> Correction:
    """Work out an adjustment, and apply its limits."""
    count, notes = len(predicted_kw), hours.notes
    means_kw = sum(hours.actual_kw) / count, (mean_kw := sum(predicted_kw) / count)
    if rule.kind == "mult" and _is_unsound(hours, *means_kw):
        if rule.guarded:
            notes += ("A load is near zero or negative, so the ratio is 1.",)
            unchanged = (1.0, 0.0, 1.0, 0.0)
            return Correction("", hours.intervals, *means_kw, *unchanged, rule.floor_at_zero, notes)
        if mean_kw <= 0:
            notes += ("The predicted load is not positive, so the ratio is 1.",)
        notes += (UNSOUND_RATIO,)
        _note_unsound(hours, *means_kw)
    # A plugin's own rule gets a fresh copy, as a method does.
    fresh = rule if type(rule) is Adjustment else copy.deepcopy(rule)
    factor, offset_kw = uncapped = fresh.fit(hours.actual_kw, predicted_kw)
    if rule.cap:
        low, high = rule.cap
        factor = min(max(factor, low), high)
        offset_kw = min(max(offset_kw, (low - 1) * abs(mean_kw)), (high - 1) * abs(mean_kw))
    if rule.upward_only:
        factor, offset_kw = max(factor, 1.0), max(offset_kw, 0.0)
    return Correction(
        "", hours.intervals, *means_kw, *uncapped, factor, offset_kw, rule.floor_at_zero, notes
    )
