"""One configurable day-matching baseline, of which every market's rule is a preset."""

import copy
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

import blbench
from blbench_baselines.common import (
    DAY_NAMES,
    Bools,
    Floats,
    Ints,
    MarketRule,
    require_temperature,
    unusable_reasons,
)
from blbench_baselines.day_rule import DayRule


def _mean(load_kw: Floats) -> Floats:
    # Rounded, so that days that differ only by rounding error count as tied.
    mean_kw: Floats = (load_kw.sum(axis=1) / load_kw.shape[1]).round(9)
    return mean_kw


def _kept(scores: Floats, keep: int, pick: str) -> Bools:
    """Mark the days (rows, oldest first) to keep in each column. Ties go to the more recent."""
    kept = np.ones(scores.shape, dtype=bool)
    spare = len(scores) - keep
    if spare > 0:
        high = {"high": 0, "mid": spare // 2}.get(pick, spare)
        columns = np.arange(scores.shape[1])
        kept[np.argsort(-scores, axis=0, kind="stable")[:high], columns] = False
        left = np.where(kept, scores, np.inf)
        kept[np.argsort(left, axis=0, kind="stable")[: spare - high], columns] = False
    return kept


class _Selection:
    """A rule applied to one case. Days are rows of the case's history."""

    def __init__(self, rule: DayRule, case: blbench.Case, history: blbench.History, like: Bools):
        self.rule, self.case, self.history, self.like = rule, case, history, like
        self.first = self._look_back()
        self.dropped: dict[int, str] = {}
        self.notes: list[str] = []
        self.values: dict[str, float] = {}
        self.collected = self._filled(self._collected(self._eligible()))
        self.scores = self._scores()
        self.kept = _kept(self.scores, rule.keep or len(self.collected), rule.pick)
        self.used = self.collected[self.kept.any(axis=1)]
        self.weights = self._weights()

    def _look_back(self) -> int:
        if self.rule.within is None:
            return 0
        if self.rule.within_unit == "calendar-days":
            return max(0, len(self.like) - self.rule.within)
        rows = self.like.nonzero()[0][-self.rule.within :]
        return int(rows[0]) if len(rows) else 0

    def _window_kw(self, rows: Ints) -> Floats:
        return _mean(self.history.load_kw[rows][:, self.case.window])

    def _drop(self, rows: Ints, unwanted: Bools | np.bool_, reason: str) -> Ints:
        self.dropped.update(dict.fromkeys(rows[unwanted].tolist(), reason))
        return rows[~unwanted]

    def _whole_event_days(self) -> Bools:
        history = self.history
        whole = np.isfinite(history.load_kw).all(axis=1) & ~history.clock_change
        return np.asarray(whole & history.event.any(axis=1))

    def _eligible(self) -> Ints:
        history = self.history
        usable = history.load_usable
        if self.rule.use_event_days:
            usable = usable | self._whole_event_days()
        rows = (self.like & usable)[self.first :].nonzero()[0] + self.first
        if self.rule.pick == "nearest-temperature":
            lacking = np.isnan(history.temp_c[rows]).any(axis=1)
            rows = self._drop(rows, lacking, "missing temperature")
        if self.rule.skip_day_before_event:
            rows = self._drop(rows, rows == len(history) - 1, "the day before this one")
            rows = self._drop(rows, history.event[rows + 1].any(axis=1), "the day before an event")
        return rows

    def _peak_hour_kw(self) -> float:
        load_kw = self.history.load_kw[self.first :, self.case.window]
        hour = self.case.window.nonzero()[0] * self.case.interval_minutes // 60
        _, starts, counts = np.unique(hour, return_index=True, return_counts=True)
        hourly_kw = np.add.reduceat(load_kw, starts, axis=1) / counts
        return float(np.fmax.reduce(hourly_kw, axis=None, initial=0))

    def _without_low(self, rows: Ints, level_kw: float) -> Ints:
        if level_kw <= 0:
            return rows
        limit_kw = self.values["low_usage_limit_kw"] = self.rule.low_usage_share * level_kw
        low = self._window_kw(rows) < round(limit_kw, 9)
        return self._drop(rows, low, f"low usage: under {limit_kw:.6g} kW in the window")

    def _collected(self, rows: Ints) -> Ints:
        rule = self.rule
        latest = slice(-(rule.days or 0), None)
        if rule.low_usage_share and rule.low_usage_of == "peak":
            return self._without_low(rows, self._peak_hour_kw())[latest]
        while rule.low_usage_share and len(taken := rows[latest]):
            passed = self._without_low(taken, float(self._window_kw(taken).mean()))
            if len(passed) == len(taken):
                break
            rows = np.append(rows[: -len(taken)], passed)
        return rows[latest]

    def _filled(self, rows: Ints) -> Ints:
        history, short = self.history, self.rule.least_days - len(rows)
        if short > 0 and self.rule.fill_with_event_days:
            spare = self.like & self._whole_event_days()
            spare[rows] = False
            if self.rule.pick == "nearest-temperature":
                spare &= np.isfinite(history.temp_c).all(axis=1)
            events = spare[self.first :].nonzero()[0] + self.first
            events = events[_kept(self._window_kw(events)[:, None], short, "high")[:, 0]]
            dates = ", ".join(map(str, history.dates[events]))
            self.notes.append(f"Too few days were eligible, so event days are used: {dates}.")
            rows = np.sort(np.append(rows, events))
        if len(rows) < self.rule.least_days:
            reason = f"fewer than {self.rule.least_days} eligible days in the look-back"
            if any("low" in why for why in self.dropped.values()):
                reason += ", after the low-usage filter"
            raise blbench.NotApplicable(reason)
        return rows

    def _scores(self) -> Floats:
        """What the collected days are ranked on: one column, or one for each interval."""
        if self.rule.pick == "nearest-temperature":
            known = np.isfinite(self.case.temp_c)
            today_c = self.values["max_temp_c"] = float(self.case.temp_c[known].max())
            max_c = self.history.temp_c[self.collected][:, known].max(axis=1)
            apart_c: Floats = np.abs(max_c - today_c).round(9)
            return apart_c[:, None]
        if self.rule.rank_by == "window":
            return self._window_kw(self.collected)[:, None]
        load_kw = self.history.load_kw[self.collected]
        return _mean(load_kw)[:, None] if self.rule.rank_by == "day" else load_kw.round(9)

    def _weights(self) -> Floats:
        rule, count = self.rule, len(self.used)
        if rule.rank_by == "interval":
            weights: Floats = self.kept[self.kept.any(axis=1)] / self.kept.sum(axis=0)
        elif rule.carry_over:
            start = min(rule.least_days, count)
            weights = (1 - rule.carry_over) * rule.carry_over ** np.arange(count - 1.0, -1, -1)
            weights[:start] = rule.carry_over ** (count - start) / start
        else:
            weights = np.array(rule.weights[:count][::-1]) if rule.weights else np.ones(count)
            weights /= weights.sum()
        return weights

    def load_kw(self) -> Floats:
        weights = self.weights.reshape(len(self.used), -1)
        load_kw: Floats = (weights * self.history.load_kw[self.used]).sum(axis=0)
        return load_kw

    def _outranked(self, score: float) -> str:
        rule = self.rule
        if rule.pick == "nearest-temperature":
            return f"not among the nearest {rule.keep}: {score:.3g} C away"
        where = {
            "window": f": {score:.6g} kW in the window",
            "day": f": {24 * score:.6g} kWh in the day",
            "interval": " in any interval",
        }
        return f"not among the {rule.pick} {rule.keep}{where[rule.rank_by]}"

    def passed_over(self) -> dict[date, str]:
        """Give the reason for each unused day, as far back as the search went."""
        reasons = dict(enumerate(unusable_reasons(self.history, self.like))) | self.dropped
        scores = self.scores[:, 0].tolist()
        reasons |= dict(zip(self.collected.tolist(), map(self._outranked, scores), strict=True))
        oldest = int(self.collected[0]) if len(self.collected) == self.rule.days else self.first
        if self.notes:
            oldest = self.first
        unused = sorted(set(range(oldest, len(self.like))) - set(self.used.tolist()))
        return {self.history.dates[row].item(): reasons[row] for row in unused}


@dataclass(frozen=True)
class DayMatching(MarketRule):
    """A weighted mean of chosen earlier days of the event day's type.

    Event days, closed days, clock-change days and days with gaps in load are not eligible.
    A day that lacks only temperature is. Holidays count as non-working days. Where the weekend
    falls on other days, its last day stands for Sunday. Ties, to 9 decimals, go to the more
    recent day. Departure: a window that crosses midnight is ranked separately on each of its days.

    Attributes:
        working: The rule for an event on a working day.
        non_working: The rule on weekends and holidays.
        split_weekend: Treat Saturdays as one type, and Sundays with holidays as another.
        modelled_on: The market rule that this imitates.
        holidays_with_sundays: If False, a split weekend goes by the day of the week alone. A
            holiday on a working day is then predicted from Sundays, and is never used for one.
    """

    working: DayRule = DayRule()  # noqa: RUF009
    non_working: DayRule = DayRule()  # noqa: RUF009
    split_weekend: bool = False
    modelled_on: str = ""
    holidays_with_sundays: bool = True

    def __deepcopy__(self, memo: object) -> "DayMatching":
        # Every case copies its method, and frozen rules are safe to share.
        return copy.copy(self)

    def as_under_rules(self, rules: int) -> "DayMatching":
        """The method as a run of the first rules had it, when NYISO's weekends were as PJM's."""
        if rules > 1:
            return self
        non_working = replace(self.non_working, use_event_days=False)
        return replace(self, non_working=non_working, holidays_with_sundays=True)

    def describe(self) -> str:
        rest = "other days"
        if self.split_weekend:
            rest = "Saturdays, and on Sundays"
            rest += " with holidays" if self.holidays_with_sundays else ", holidays or not"
        if self.non_working == self.working:
            return f"{self.working.describe('working days')} Likewise on {rest}."
        other = self.non_working.describe("such days")
        return f"{self.working.describe('working days')} On {rest}: {other[0].lower()}{other[1:]}"

    def _day_type(self, case: blbench.Case, history: blbench.History) -> tuple[DayRule, Bools, str]:
        """The rule for the case's day, the earlier days of its type, and their name."""
        weekday, rule = case.date.weekday(), self.non_working
        if case.day_type == "working":
            return self.working, history.working, "working days"
        if not self.split_weekend:
            return rule, ~history.working, "non-working days"
        # The last day of any weekend stands for Sunday, and the others for Saturday.
        weekend = case.site.weekend
        names = [f"{DAY_NAMES[day]}s" for day in weekend]
        if weekend and not self.holidays_with_sundays:
            like = weekday if weekday in weekend else weekend[-1]
            return rule, history.weekdays == like, f"{DAY_NAMES[like]}s"
        saturday = np.isin(history.weekdays, weekend[:-1]) & ~history.holiday
        if weekday in weekend[:-1] and not case.holiday:
            return rule, saturday, " and ".join(names[:-1])
        return rule, ~history.working & ~saturday, " and ".join([*names[-1:], "holidays"])

    def predict(self, case: blbench.Case) -> blbench.Baseline:
        history = case.history
        rule, like, noun = self._day_type(case, history)
        if rule.pick == "nearest-temperature":
            require_temperature(case)
        chosen = _Selection(rule, case, history, like)
        return blbench.Baseline(
            chosen.load_kw(),
            lambda: blbench.Explanation(
                rule.describe(noun),
                history.dates[chosen.used],
                chosen.weights,
                chosen.passed_over(),
                chosen.values,
                chosen.notes,
            ),
        )
