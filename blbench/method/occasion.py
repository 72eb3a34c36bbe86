"""An event at a site: its sealed cases, their predictions and the adjustment that they share."""

from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from blbench.data.arrays import Bools, Floats, Ints, frozen
from blbench.method.adjustment import Adjustment, Correction, capped
from blbench.method.calling import BadPrediction, call
from blbench.method.case import Case, SealedDay
from blbench.method.contract import Baseline, Explanation, Method, NotApplicable
from blbench.method.needs import NEEDS
from blbench.method.record import Record, metered_at, positions_after, positions_before, seal

# Beyond this, squares overflow. No meter comes near it.
LARGEST_KW = 1e100
NOT_A_NUMBER = "the baseline is NaN or infinite in a required interval"


@dataclass(frozen=True)
class Adjusted(Method):
    """A method followed by an adjustment."""

    method: Method
    adjustment: Adjustment

    @property
    def needs(self) -> Set[str]:
        return self.adjustment.needs.union(self.method.needs)

    @property
    def source(self) -> str:
        return self.method.source

    @property
    def caveat(self) -> str:
        return self.method.caveat

    @property
    def cost(self) -> str:
        return self.method.cost

    @property
    def trained_on(self) -> Sequence[str]:
        return self.method.trained_on

    @property
    def unavailable(self) -> str:
        return self.method.unavailable

    def describe(self) -> str:
        return f"{self.method.describe()} {self.adjustment.describe()}".strip()

    def predict(self, case: Case) -> Baseline:
        """Serve a method that calls this one. The harness itself goes through `Occasion`."""
        for need in self.needs:
            case._need(need)
        sealed = case._sealed
        occasion = Occasion(sealed.record, sealed.start, sealed.stop, seed=case._seed)
        return occasion.baseline(self, "", sealed.day, case.required)


@lru_cache(maxsize=1024)
def _mask(per_day: int, intervals: range | tuple[int, ...]) -> Bools:
    mask = np.zeros(per_day, dtype=bool)
    mask[list(intervals)] = True
    return frozen(mask)


def _by_day(positions: Sequence[int], per_day: int) -> Iterator[tuple[int, tuple[int, ...]]]:
    days: dict[int, list[int]] = {}
    for position in positions:
        days.setdefault(position // per_day, []).append(position % per_day)
    return ((day, tuple(intervals)) for day, intervals in days.items())


class Occasion:
    """An event over the positions `start` to `stop` of a record. It may cross midnights.

    Every case that it builds hides the whole event. Predictions are kept, so that a method
    runs once for all its adjustments. `blind_days` also hides that many days before the event.
    """

    def __init__(
        self, record: Record, start: int, stop: int, seed: object = 0, blind_days: int = 0
    ) -> None:
        self.record, self.start, self.stop = record, start, stop
        self._seed, self._blind_days = seed, blind_days
        self._per_day = record.intervals_per_day
        self.days = range(start // self._per_day, (stop - 1) // self._per_day + 1)
        self._sealed: dict[tuple[int, frozenset[str]], SealedDay] = {}
        # Each entry holds its method, so that no other object can take that id.
        self._results: dict[tuple[object, ...], tuple[Method, Baseline | Exception]] = {}
        self._corrections: dict[tuple[int, str], tuple[Method, Correction]] = {}
        self._hours: dict[object, tuple[list[int], Floats, tuple[str, ...]]] = {}
        self._earlier: dict[int, Occasion] = {}
        self.seed_site = record.site.name

    def window(self, day: int) -> Bools:
        """The event's hours on a day; on a day outside the event, those of its nearest day."""
        midnight = min(max(day, self.days[0]), self.days[-1]) * self._per_day
        hours = range(max(self.start - midnight, 0), min(self.stop - midnight, self._per_day))
        return _mask(self._per_day, hours)

    def case(
        self, needs: Set[str], day: int, required: Bools | None = None, name: str = ""
    ) -> Case:
        """Build the sealed case of a day of the event, or of a day beside it."""
        if day < self.days[0]:
            return self._moved_back(day).case(needs, day, required, name)
        key = (day, frozenset(needs))
        if key not in self._sealed:
            record = seal(self.record, self.start, self.stop, day, key[1], self._blind_days)
            self._sealed[key] = SealedDay(record, self.start, self.stop, day, key[1])
        window = self.window(day)
        seed = f"{self._seed}\0{self.seed_site}\0{name}"
        return Case(self._sealed[key], window, window if required is None else required, seed)

    def _moved_back(self, day: int) -> "Occasion":
        """The same hours on an earlier day, in a record that has lost the event's days."""
        if day not in self._earlier:
            everything = frozenset(NEEDS) - {"morning", "evening"}
            record = seal(self.record, self.start, self.stop, self.days[-1], everything)
            hours = np.flatnonzero(self.window(day)) + day * self._per_day
            moved = Occasion(record, int(hours[0]), int(hours[-1]) + 1, self._seed)
            moved.seed_site = self.seed_site
            self._earlier[day] = moved
        return self._earlier[day]

    def baseline(
        self, method: Method, name: str, day: int, required: Bools | None = None
    ) -> Baseline:
        """Predict a day. It raises what the method raised, or if a required value is missing."""
        required = self.window(day) if required is None else required
        result = self.unchecked(method, name.partition("+")[0], day, required)
        self._check(result.load_kw[required])
        return result

    def predict(self, method: Method, name: str, positions: Ints | Sequence[int]) -> Floats:
        """Predict any positions in or near the event, joining a case for each day."""
        wanted = np.asarray(positions)
        load_kw = np.empty(len(wanted))
        for day, intervals in _by_day(wanted.tolist(), self._per_day):
            result = self.baseline(method, name, day, _mask(self._per_day, intervals))
            load_kw[wanted // self._per_day == day] = result.load_kw[list(intervals)]
        return load_kw

    @staticmethod
    def _check(load_kw: Floats) -> None:
        if not np.abs(load_kw).max(initial=0) < LARGEST_KW:
            raise BadPrediction(NOT_A_NUMBER)

    def unchecked(
        self, method: Method, name: str, day: int, required: Bools | None = None
    ) -> Baseline:
        """Predict a day, for a caller that looks for NaN itself. `name` has no adjustments."""
        if type(method).predict is Adjusted.predict and isinstance(method, Adjusted):
            return self._adjusted(method, name, day, required)
        key: tuple[object, ...] = (id(method), name, day)
        known = self._results.get(key)
        if known is None:
            required = self.window(day) if required is None else required
            known = self._results.get((*key, required.tobytes()))
        if known is None:
            case = self.case(method.needs, day, required, name)
            try:
                known = (method, call(method, case))
            except Exception as error:
                known = (method, error)
            self._results[(*key, case._required.tobytes()) if case._read_required else key] = known
        if isinstance(known[1], Exception):
            raise known[1]
        return known[1]

    def _adjusted(self, method: Adjusted, name: str, day: int, required: Bools | None) -> Baseline:
        plain = self.unchecked(method.method, name, day, required)
        if (id(method), name) not in self._corrections:
            self._corrections[id(method), name] = (method, self._correct(method, name))
        correction = self._corrections[id(method), name][1]

        def explain() -> Explanation:
            work = plain.explain()
            done = correction._replace(rule=method.adjustment.describe())
            return replace(work, corrections=(*work.corrections, done))

        # The plain method's quantiles do not describe the adjusted error, so they are dropped.
        return Baseline(correction.apply(plain.load_kw), explain)

    def _adjustment_hours(self, rule: Adjustment) -> tuple[list[int], Floats, tuple[str, ...]]:
        """The positions that have readings, the readings, and notes on both."""
        key = (rule.hours_before, rule.hours_after)
        if key not in self._hours:
            parts = []
            if rule.hours_before:
                parts.append(positions_before(self.record, self.start, rule.hours_before))
            if rule.hours_after:
                parts.append(positions_after(self.record, self.stop, rule.hours_after))
            positions = np.concatenate(parts)
            actual_kw = metered_at(self.record, positions)
            known = np.isfinite(actual_kw)
            notes = [] if known.all() else ["Adjustment intervals with no reading are left out."]
            gap_minutes = (self.start - parts[0][0] - 1) * self.record.interval_minutes
            if rule.hours_before and gap_minutes >= 60 * max(rule.hours_before):
                notes.append("The adjustment hours moved back to before another event.")
            self._hours[key] = (positions[known].tolist(), frozen(actual_kw[known]), tuple(notes))
        return self._hours[key]

    def _correct(self, method: Adjusted, name: str) -> Correction:
        rule = method.adjustment
        positions, actual_kw, notes = self._adjustment_hours(rule)
        if not positions:
            raise NotApplicable("there is no reading in the adjustment hours")
        parts = []
        for day, intervals in _by_day(positions, self._per_day):
            hours = _mask(self._per_day, intervals)
            parts.append(self.unchecked(method.method, name, day, hours).load_kw[hours])
        predicted_kw = parts[0] if len(parts) == 1 else np.concatenate(parts)
        predicted, actual = (sum(kw.tolist()) / len(kw) for kw in (predicted_kw, actual_kw))
        if not abs(predicted) < LARGEST_KW:
            raise BadPrediction("the baseline is NaN or infinite in the adjustment hours")
        if rule.kind == "mult" and predicted <= 0:
            notes += ("The predicted load is not positive, so the ratio is 1.",)
        uncapped = rule.fit(actual_kw, predicted_kw)
        midnight = self.days[0] * self._per_day
        return Correction(
            "",
            tuple([position - midnight for position in positions]),
            actual,
            predicted,
            *uncapped,
            *capped(rule, *uncapped, predicted),
            rule.floor_at_zero,
            notes,
        )
