"""The axis of skill that every column of a page shares, and where an interval falls on it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

# Skill has no lower limit, and one very bad method would squeeze all others into a few pixels.
_LOWEST_PCT = -50
_STEPS_PCT = (5, 10, 25, 50)
_MOST_STEPS = 5


@dataclass(frozen=True)
class Bar:
    """An interval and its estimate, in percent of the axis's width.

    `point` is None if the estimate is off the axis. `beyond` says that any part of it is.
    """

    start: float
    end: float
    point: float | None
    beyond: bool


@dataclass(frozen=True)
class Axis:
    """From `low_pct` to `high_pct` of skill. It always holds zero and the highest value."""

    low_pct: int
    high_pct: int
    step_pct: int

    @property
    def ticks_pct(self) -> range:
        return range(self.low_pct, self.high_pct + 1, self.step_pct)

    @property
    def step_width(self) -> float:
        """The gap between ticks, in percent of the axis's width."""
        return self.place(self.low_pct + self.step_pct)

    def place(self, skill_pct: float) -> float:
        """How far along the axis a skill is, in percent of its width."""
        share = (skill_pct - self.low_pct) / (self.high_pct - self.low_pct)
        return round(100 * max(share, 0), 1)

    def bar(self, skill_pct: float, low_pct: float, high_pct: float) -> Bar:
        """Place an estimate and its interval, which is NaN if there is none."""
        if math.isnan(low_pct) or math.isnan(high_pct):
            low_pct = high_pct = skill_pct
        point = self.place(skill_pct) if skill_pct >= self.low_pct else None
        beyond = min(skill_pct, low_pct) < self.low_pct
        return Bar(self.place(low_pct), self.place(high_pct), point, beyond)


def axis_for(skills_pct: Iterable[float]) -> Axis:
    """Choose the finest round axis that holds these values, but for the very low ones."""
    known = [value for value in skills_pct if math.isfinite(value)]
    lowest, highest = max(min([0, *known]), _LOWEST_PCT), max([1, *known])
    for step in _STEPS_PCT:
        below, above = math.floor(lowest / step), math.ceil(highest / step)
        if above - below <= _MOST_STEPS:
            break
    return Axis(below * step, above * step, step)
