"""Baselines that rest on the event day's own load."""

from dataclasses import dataclass

import numpy as np

import blbench
from blbench_baselines.common import RLW, Bools, MarketRule, require, unusable_reasons

_Hours = tuple[float, float] | None


@dataclass(frozen=True)
class SameDay(MarketRule):
    """A flat baseline: the mean load in some hours around the window.

    The hours may fall on a neighbouring day, and move outward past any other event. Intervals
    with no reading are left out, but each side needs at least one.

    Attributes:
        hours_before: From and to, in hours before the window.
        hours_after: From and to, in hours after it.
        modelled_on: The market rule that this imitates.
    """

    hours_before: _Hours = (1, 0)
    hours_after: _Hours = None
    modelled_on: str = ""

    @property
    def source(self) -> str:
        return self.modelled_on or RLW

    def __post_init__(self) -> None:
        sides = [hours for hours in (self.hours_before, self.hours_after) if hours]
        require(
            bool(sides) and all(0 <= min(hours) < max(hours) <= 24 for hours in sides),
            "give hours_before or hours_after as two different hours from 0 to 24, like [4, 1]",
        )

    @property
    def needs(self) -> frozenset[str]:
        return self._hours().needs

    def _hours(self) -> blbench.Adjustment:
        """An adjustment over the same hours, which knows what they need and how to word them."""
        return blbench.Adjustment(hours_before=self.hours_before, hours_after=self.hours_after)

    def describe(self) -> str:
        return f"Flat at the mean load {self._hours().describe_hours()}."

    def predict(self, case: blbench.Case) -> blbench.Baseline:
        sides = {}
        if self.hours_before:
            sides["before"] = case.load_kw_at(case.intervals_before(*self.hours_before))
        if self.hours_after:
            sides["after"] = case.load_kw_at(case.intervals_after(*self.hours_after))
        values = {}
        for side, load_kw in sides.items():
            if np.isnan(load_kw).all():
                raise blbench.NotApplicable(f"there is no reading in the hours {side} the window")
            sides[side] = load_kw[np.isfinite(load_kw)]
            values[f"mean_{side}_kw"] = float(sides[side].mean())
            values[f"readings_{side}"] = len(sides[side])
        level_kw = np.concatenate(list(sides.values())).mean()
        return blbench.Baseline(
            np.full(len(case.window), level_kw),
            lambda: blbench.Explanation(self.describe(), values=values),
        )


@dataclass(frozen=True)
class MatchDay(MarketRule):
    """The mean of the earlier days whose load is nearest the event day's, by least squares.

    Events, the margins and gaps are left out of the comparison. Event days are never chosen,
    and holidays only for a non-working day. Ties go to the more recent day.

    Attributes:
        keep: The number of days to average.
        within: How many calendar days to look back.
        margin_hours: Hours on each side of the window that are not compared.
        compare_evening: Compare the hours after the window as well as those before it.
        same_day_type: Choose only among days of the event day's type.
        modelled_on: The market rule that this imitates.
    """

    keep: int = 3
    within: int = 45
    margin_hours: float = 1.0
    compare_evening: bool = True
    same_day_type: bool = False
    modelled_on: str = ""

    def __post_init__(self) -> None:
        require(1 <= self.keep <= self.within, "keep must be from 1 to within")
        require(0 <= self.margin_hours <= 12, "margin_hours must be from 0 to 12")

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"morning", "evening"} if self.compare_evening else {"morning"})

    def describe(self) -> str:
        kind = " of the same type" if self.same_day_type else ""
        where = "outside" if self.compare_evening else "before"
        margin = f" and a {self.margin_hours:g}-hour margin" if self.margin_hours else ""
        return (
            f"Mean of the {self.keep} days{kind} within {self.within} whose load {where} the "
            f"window{margin} is nearest the event day's, by least squares."
        )

    def _like(self, case: blbench.Case, history: blbench.History) -> Bools:
        if self.same_day_type:
            return history.same_type
        return ~history.holiday | (case.day_type != "working")

    def predict(self, case: blbench.Case) -> blbench.Baseline:
        today_kw = case.morning_kw
        if self.compare_evening:
            today_kw = np.fmax(today_kw, case.evening_kw)
        compared = np.isfinite(today_kw) & ~case.event
        margins = np.append(
            case.intervals_before(self.margin_hours, 0, skip_events=False),
            case.intervals_after(0, self.margin_hours, skip_events=False),
        )
        compared[margins[(margins >= 0) & (margins < len(compared))]] = False
        if not compared.any():
            raise blbench.NotApplicable("the day has no reading outside the window to match")
        history = case.history[-self.within :]
        like = self._like(case, history)
        rows = (like & history.load_usable).nonzero()[0][::-1]
        if len(rows) < self.keep:
            raise blbench.NotApplicable(f"fewer than {self.keep} eligible days in the look-back")
        apart_kw = np.sqrt(((history.load_kw[rows] - today_kw)[:, compared] ** 2).mean(axis=1))
        used = np.sort(rows[np.argsort(apart_kw.round(9), kind="stable")[: self.keep]])

        def explain() -> blbench.Explanation:
            reasons = unusable_reasons(history, like)
            for row, rms_kw in zip(rows, apart_kw, strict=True):
                reasons[row] = f"not among the nearest {self.keep}: {rms_kw:.6g} kW apart (RMS)"
            return blbench.Explanation(
                self.describe(),
                history.dates[used],
                np.full(self.keep, 1 / self.keep),
                {history.dates[r].item(): why for r, why in enumerate(reasons) if r not in used},
                {"compared": np.where(compared, 1.0, 0.0)},
            )

        return blbench.Baseline(history.load_kw[used].mean(axis=0), explain)
