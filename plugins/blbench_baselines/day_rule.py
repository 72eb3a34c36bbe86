"""The settings of a day-matching baseline for one type of day, and their wording."""

import math
from dataclasses import dataclass, fields
from typing import Literal, get_args, get_origin

from blbench_baselines.common import require

_RANKED_BY = {
    "window": "by mean load in the window",
    "day": "by the whole day's energy",
    "interval": "ranked separately in each interval",
}


@dataclass(frozen=True)
class DayRule:
    """Which earlier days of the same type form the baseline, and with what weights.

    Attributes:
        days: Collect up to this many of the latest eligible days; all of them if None.
        keep: Average this many of the collected days; all of them if None.
        pick: Which to keep. "mid" drops one more low day than high if it must drop an odd number.
        rank_by: What "high", "mid" and "low" compare.
        min_days: Decline with fewer days than this. If None: `days`, or else `keep`, or else 1.
        within: How far back to look; no limit if None.
        within_unit: Whether `within` counts calendar days or days of the event's type.
        fill_with_event_days: Reach `min_days` with the event days of highest window load.
        skip_day_before_event: Leave out the calendar day before any event, this one included.
        low_usage_share: Leave out days whose mean window load is under this share of a level.
        low_usage_of: That level: the "mean" window load of the collected days, or the "peak"
            window hour of any day in the look-back. A level that is not positive filters nothing.
        weights: A weight for each kept day, the latest first. Equal if empty. With too few days,
            the first weights are scaled to sum to 1.
        carry_over: Start from the mean of the oldest `min_days`; each later day then gives
            carry_over x old + (1 - carry_over) x new.
        use_event_days: Let event days be eligible like any other, with their shed in them.
    """

    days: int | None = 10
    keep: int | None = None
    pick: Literal["high", "mid", "low", "nearest-temperature"] = "high"
    rank_by: Literal["window", "day", "interval"] = "window"
    min_days: int | None = None
    within: int | None = None
    within_unit: Literal["calendar-days", "like-days"] = "calendar-days"
    fill_with_event_days: bool = False
    skip_day_before_event: bool = False
    low_usage_share: float = 0.0
    low_usage_of: Literal["mean", "peak"] = "mean"
    weights: tuple[float, ...] = ()
    carry_over: float | None = None
    use_event_days: bool = False

    def __post_init__(self) -> None:
        for field in fields(self):
            if get_origin(field.type) is Literal:
                choices = get_args(field.type)
                require(getattr(self, field.name) in choices, f"{field.name} must be in {choices}")
        for name in ("days", "keep", "min_days", "within"):
            count = getattr(self, name)
            require(count is None or count >= 1, f"{name} must be 1 or more")
        most = self.days or math.inf
        require((self.keep or 1) <= most, "keep must not be more than days")
        require(self.least_days <= most, "min_days must not be more than days")
        require(self.least_days <= (self.within or math.inf), "within is too short for min_days")
        require(0 <= self.low_usage_share < 1, "low_usage_share must be from 0 to under 1")
        if self.weights:
            kept = self.keep or self.days
            require(len(self.weights) == kept, "give one of the weights for each kept day")
            require(min(self.weights) > 0, "the weights must be positive")
            require(math.isclose(sum(self.weights), 1), "the weights must sum to 1")
        if self.carry_over is not None:
            require(0 < self.carry_over < 1, "carry_over must lie between 0 and 1")
            require(not self.weights, "give weights or carry_over, not both")
        if self.weights or self.carry_over:
            require(self.rank_by != "interval", "days ranked by interval take equal weights")
        if self.pick == "nearest-temperature":
            require(self.rank_by == "window", "rank_by does not apply to nearest-temperature")

    @property
    def least_days(self) -> int:
        """The fewest days that give a baseline."""
        return self.min_days or self.days or self.keep or 1

    def describe(self, noun: str) -> str:
        """Give the rule in words, for days called `noun`."""
        pool = f"the {self.days} latest {noun}" if self.days else f"the earlier {noun}"
        if self.within:
            pool += f" within {self.within} {'days' if self.within_unit[0] == 'c' else noun}"
        return " ".join([self._average(pool), *self._filters(), *self._shortage()])

    def _average(self, pool: str) -> str:
        if self.keep and self.pick == "nearest-temperature":
            pool = f"{self.keep} of {pool}: those nearest in maximum temperature"
        elif self.keep:
            which = {"high": "highest", "mid": "middle", "low": "lowest"}[self.pick]
            pool = f"the {which} {self.keep} of {pool}, {_RANKED_BY[self.rank_by]}"
        if self.carry_over:
            return (
                f"Running mean of {pool}: it starts from the mean of the first {self.least_days}, "
                f"and each day gives {self.carry_over:g} x old + {1 - self.carry_over:g} x new."
            )
        weights = ", ".join(f"{weight:g}" for weight in self.weights)
        return f"Mean of {pool}" + (f", weighted {weights} from the latest." if weights else ".")

    def _filters(self) -> list[str]:
        level = {
            "mean": "the collected days' mean",
            "peak": "the highest window hour in the look-back",
        }[self.low_usage_of]
        low = f"A day whose window load is under {100 * self.low_usage_share:g}% of {level}"
        filters = []
        if self.use_event_days:
            filters.append("Event days are not left out.")
        if self.skip_day_before_event:
            filters.append("The day before an event is left out.")
        if self.low_usage_share:
            filters.append(f"{low} is replaced.")
        return filters

    def _shortage(self) -> list[str]:
        if self.fill_with_event_days:
            return [
                f"With fewer than {self.least_days}, the highest event days make up the number."
            ]
        if self.days and self.least_days < self.days:
            return [f"At least {self.least_days} are needed."]
        return []
