"""Predicting a site's cases with every rule, as they are and with the adjustment hours raised."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from blbench.analyses.stress.scenarios import StressSettings, inflated
from blbench.analyses.stress.site import gamed_positions, one_case, sees_the_day
from blbench.data.arrays import Floats
from blbench.engine.predicting import predict_site
from blbench.method.adjust_many import HourMeans, adjust_many, near_zero_kw
from blbench.method.adjusted import Adjusted
from blbench.method.adjustment import Adjustment
from blbench.method.contract import Method, NotApplicable
from blbench.method.guard import guard
from blbench.method.record import Record
from blbench.method.registry import Registry
from blbench.method.sealed_event import LARGEST_KW, SealedEvent
from blbench.study.cases import SiteCases

LEVEL_PCT = StressSettings().level_pct


class Predicted(NamedTuple):
    """Some rules' baselines: rules by cases by intervals, and NaN where a rule failed."""

    rows: list[int]
    honest_kw: Floats
    gamed_kw: Floats
    spent_kwh: Floats


class _Gamed(NamedTuple):
    """A case's record with some hours raised. With `same_day`, no earlier day was touched."""

    record: Record
    spent_kwh: float
    same_day: bool


def _split(method: Method) -> tuple[Method, Adjustment | None]:
    if type(method) is Adjusted and type(method.adjustment) is Adjustment:
        return method.method, method.adjustment
    return method, None


def _hours_key(adjustment: Adjustment | None) -> object:
    return adjustment and (adjustment.hours_before, adjustment.hours_after)


def _gamed(cases: SiteCases, method: Method, name: str) -> Iterator[_Gamed]:
    raised = gamed_positions(cases, method, name, LEVEL_PCT)
    for day, positions in zip(cases.days.tolist(), raised, strict=True):
        same_day = bool((positions >= day * cases.record.intervals_per_day).all())
        # After a window that crosses midnight, the first day is history to the second.
        same_day &= len(cases.sealed_event(day).days) == 1
        yield _Gamed(*inflated(cases.record, positions, LEVEL_PCT), same_day)


def ordinary_path(
    cases: SiteCases,
    methods: Mapping[str, Method],
    rows: Mapping[str, int],
    failures: Counter[tuple[str, str]],
) -> Iterator[Predicted]:
    """Predict as `run` and `stress` do, and count the `failures` by rule and reason."""
    honest, names = predict_site(cases, methods), list(methods)
    failures.update((names[number], why) for (number, _), why in honest.failures.items())
    honest_kw = dict(zip(names, honest.baseline_kw, strict=True))
    # Rules that are gamed in the same hours share their altered records.
    together = defaultdict[object, dict[str, Method]](dict)
    for name, method in methods.items():
        plain, adjustment = _split(method)
        together[name if sees_the_day(plain) else _hours_key(adjustment)][name] = method
    for group in together.values():
        name, method = next(iter(group.items()))
        own_kw = np.array([honest_kw[name] for name in group])
        gamed_kw, spent_kwh = own_kw.copy(), np.zeros(len(cases.days))
        for row, gamed in enumerate(_gamed(cases, method, name)):
            spent_kwh[row] = gamed.spent_kwh
            if sees_the_day(method) or not gamed.same_day:
                again = predict_site(one_case(cases, row, gamed.record), group)
                gamed_kw[:, row] = again.baseline_kw[:, 0]
        yield Predicted([rows[name] for name in group], own_kw, gamed_kw, spent_kwh)


@dataclass(frozen=True, eq=False)
class FastPath:
    """A plugin's function for many plain methods, and the rules that are made of them.

    Attributes:
        plain: Each plain method's name and itself, in the order of the function's rows.
        members: For each adjustment, or None: its rules' names, with the row of each one's method.
    """

    predict: Callable[..., Any]
    plain: list[tuple[str, Method]]
    members: dict[Adjustment | None, dict[str, int]]

    @property
    def names(self) -> list[str]:
        return [name for rules in self.members.values() for name in rules]


def fast_paths(methods: Mapping[str, Method], registry: Registry) -> list[FastPath]:
    """Ask the plugins which rules they can predict together. The first to offer has a rule."""
    rules_of = defaultdict[int, list[str]](list)
    for name, method in methods.items():
        if not (plain := _split(method)[0]).needs:
            rules_of[id(plain)].append(name)
    families = list(rules_of.values())
    offered = [(names[0].partition("+")[0], _split(methods[names[0]])[0]) for names in families]
    paths, taken = [], set[int]()
    for positions, predict in registry.fast_paths([method for _, method in offered]):
        members = defaultdict[Adjustment | None, dict[str, int]](dict)
        for row, position in enumerate(positions):
            for name in () if position in taken else families[position]:
                members[_split(methods[name])[1]][name] = row
            taken.add(position)
        if members:
            paths.append(FastPath(predict, [offered[row] for row in positions], dict(members)))
    return paths


class FastPathFailed(Exception):
    """A plugin's fast path raised, or did not give what a method itself gives."""


class _Event:
    """An event, and the plain methods' predictions for each day that it has needed."""

    def __init__(self, path: FastPath, sealed_event: SealedEvent) -> None:
        self.path, self.sealed_event = path, sealed_event
        self.per_day = sealed_event.record.intervals_per_day
        self._days: dict[int, Floats] = {}

    def day_kw(self, day: int) -> Floats:
        if day not in self._days:
            case = self.sealed_event.case(frozenset(), day)
            suspect = (self.sealed_event.seed_site, "fast path")
            try:
                load_kw = np.array(guard.run(suspect, day, self.path.predict, case), dtype=float)
                load_kw = load_kw.reshape(len(self.path.plain), self.per_day)
            except (Exception, SystemExit) as error:
                raise FastPathFailed(f"it raised {type(error).__name__}: {error}") from None
            self._days[day] = np.where(np.abs(load_kw) < LARGEST_KW, load_kw, np.nan)
        return self._days[day]

    def window_kw(self, positions: Any) -> Floats:
        days = self.sealed_event.days
        joined_kw = np.hstack([self.day_kw(day) for day in days])
        window_kw: Floats = joined_kw[:, positions - days[0] * self.per_day]
        return window_kw

    def check(self, row: int) -> None:
        """Compare one method's row with what its own `predict` gives."""
        (name, method), day = self.path.plain[row], self.sealed_event.days[0]
        window = self.sealed_event.window(day)
        try:
            own_kw = self.sealed_event.unchecked(method, name, day).load_kw[window]
        except NotApplicable:
            own_kw = np.full(window.sum(), np.nan)
        except Exception:
            raise FastPathFailed(f"'{name}' itself fails") from None
        fast_kw, rounding_kw = self.day_kw(day)[row, window], 1e-9 * np.abs(own_kw).max()
        same = (np.abs(fast_kw - own_kw) <= rounding_kw) | (np.isnan(fast_kw) & np.isnan(own_kw))
        if not same.all():
            raise FastPathFailed(f"it differs from '{name}'")


def _hour_means(
    events: Sequence[_Event], metered: Sequence[SealedEvent], rule: Adjustment, guarded: bool
) -> HourMeans:
    """Find a rule's hours in `metered`, and take their predictions from `events`."""
    predicted_kw = np.full((len(events[0].path.plain), len(events)), np.nan)
    actual_kw, least_kw = np.full((2, len(events)), np.nan)
    for row, (event, sealed_event) in enumerate(zip(events, metered, strict=True)):
        hours = sealed_event.adjustment_hours(rule)
        if count := len(hours.intervals):
            total_kw = sum(event.day_kw(day)[:, mask].sum(axis=1) for day, mask in hours.days)
            predicted_kw[:, row], actual_kw[row] = total_kw / count, sum(hours.actual_kw) / count
            if guarded:
                least_kw[row] = near_zero_kw(hours)
    return HourMeans(predicted_kw, actual_kw, least_kw)


def fast_path(
    cases: SiteCases, path: FastPath, methods: Mapping[str, Method], rows: Mapping[str, int]
) -> Iterator[Predicted]:
    """Give what `ordinary_path` would, with each adjustment as one operation on all the cases.

    Raises:
        FastPathFailed: If the plugin fails. Each case checks one method, in turn.
    """
    days = cases.days.tolist()
    events = [_Event(path, cases.sealed_event(day)) for day in days]
    for number, event in enumerate(events, sum(cases.record.site.name.encode())):
        event.check(number % len(path.plain))

    def window_kw(of: Sequence[_Event]) -> Floats:
        pairs = zip(of, cases.positions, strict=True)
        return np.stack([event.window_kw(positions) for event, positions in pairs], axis=1)

    honest_kw, together = window_kw(events), defaultdict[object, list[Any]](list)
    for adjustment in path.members:
        together[_hours_key(adjustment)].append(adjustment)
    for group in together.values():
        name = next(iter(path.members[group[0]]))
        gamed = list(_gamed(cases, methods[name], name))
        metered = [
            cases.sealed_event(day, one.record) for day, one in zip(days, gamed, strict=True)
        ]
        again = [
            event if one.same_day else _Event(path, sealed_event)
            for event, sealed_event, one in zip(events, metered, gamed, strict=True)
        ]
        both_kw = [honest_kw, honest_kw if again == events else window_kw(again)]
        spent_kwh = np.array([one.spent_kwh for one in gamed])
        if group[0]:
            guarded = any(adjustment.guarded for adjustment in group)
            means = [
                _hour_means(events, [event.sealed_event for event in events], group[0], guarded),
                _hour_means(again, metered, group[0], guarded),
            ]
        for adjustment in group:
            members, own_kw = path.members[adjustment], both_kw
            if adjustment:
                own_kw = [adjust_many(adjustment, *two) for two in zip(both_kw, means, strict=True)]
            plain = list(members.values())
            numbers = [rows[name] for name in members]
            yield Predicted(numbers, own_kw[0][plain], own_kw[1][plain], spent_kwh)
