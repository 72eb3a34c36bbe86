"""An event at a site: its sealed cases, their predictions and the adjustment that they share."""

from abc import abstractmethod
from collections.abc import Sequence, Set
from typing import cast

import numpy as np

from blbench.data.arrays import Bools, Floats, Ints
from blbench.method.adjustment import (
    Adjustment,
    AdjustmentHours,
    Correction,
    adjustment_hours,
)
from blbench.method.calling import BadPrediction, call
from blbench.method.case import Case, SealedDay
from blbench.method.contract import Baseline, Method
from blbench.method.guard import guard
from blbench.method.needs import NEEDS
from blbench.method.record import Record, interval_mask, masks_by_day, seal

# Beyond this, squares overflow. No meter comes near it.
LARGEST_KW = 1e100
NOT_A_NUMBER = "the baseline is NaN or infinite in a required interval"

# Predictions that never read their window, kept for the other events on one site's days.
PredictionCache = dict[tuple[object, ...], tuple[Method, Baseline]]


class Composite(Method):
    """A method of the harness's own that is made from other methods' predictions."""

    @abstractmethod
    def _predict_in(
        self, sealed_event: "SealedEvent", name: str, day: int, required: Bools | None
    ) -> Baseline:
        """Predict a day by asking the event for the predictions of its parts."""

    def predict(self, case: Case) -> Baseline:
        """Serve a method that calls this one. The harness itself goes through `SealedEvent`."""
        for need in self.needs:
            case._need(need)
        sealed = case._sealed
        sealed_event = SealedEvent(sealed.record, sealed.start, sealed.stop, seed=case._seed)
        return sealed_event.baseline(self, "", sealed.day, case.required)


class SealedEvent:
    """An event over the positions `start` to `stop` of a record. It may cross midnights.

    Every case that it builds hides the whole event. Predictions are kept, so that a method
    runs once for all its adjustments. `blind_days` also hides that many days before the event.
    Events on one site's days, with one seed, may share a `cache`. A model that ignores the window
    is then fitted once a day. Only its load is kept, without quantiles or an explanation.
    """

    def __init__(
        self,
        record: Record,
        start: int,
        stop: int,
        seed: object = 0,
        blind_days: int = 0,
        cache: PredictionCache | None = None,
    ) -> None:
        self.record, self.start, self.stop = record, start, stop
        self._seed, self._blind_days, self._cache = seed, blind_days, cache
        self._per_day = record.intervals_per_day
        self.days = range(start // self._per_day, (stop - 1) // self._per_day + 1)
        self._sealed: dict[tuple[int, frozenset[str]], SealedDay] = {}
        # Each entry holds its method, so that no other object can take that id.
        self._results: dict[tuple[object, ...], tuple[Method, Baseline | Exception]] = {}
        self.corrections: dict[tuple[int, str], tuple[Method, Correction]] = {}
        self._hours: dict[object, AdjustmentHours] = {}
        self._windows: dict[int, Bools] = {}
        self._earlier: dict[int, SealedEvent] = {}
        self.seed_site = record.site.name

    def window(self, day: int) -> Bools:
        """The event's hours on a day; on a day outside the event, those of its nearest day."""
        if day not in self._windows:
            midnight = min(max(day, self.days[0]), self.days[-1]) * self._per_day
            hours = range(max(self.start - midnight, 0), min(self.stop - midnight, self._per_day))
            self._windows[day] = interval_mask(self._per_day, hours)
        return self._windows[day]

    def case(
        self, needs: Set[str], day: int, required: Bools | None = None, name: str = ""
    ) -> Case:
        """Build the sealed case of a day of the event, or of a day beside it."""
        if day < self.days[0]:
            return self._moved_back(day).case(needs, day, required, name)
        key = (day, frozenset(needs))
        sealed = self._sealed.get(key)
        if sealed is None:
            record = seal(self.record, self.start, self.stop, day, key[1], self._blind_days)
            sealed = self._sealed[key] = SealedDay(record, self.start, self.stop, day, key[1])
        window = self.window(day)
        seed = f"{self._seed}\0{self.seed_site}\0{name}"
        return Case(sealed, window, window if required is None else required, seed)

    def _moved_back(self, day: int) -> "SealedEvent":
        """The same hours on an earlier day, in a record that has lost the event's days."""
        if day not in self._earlier:
            everything = frozenset(NEEDS) - {"morning", "evening"}
            record = seal(self.record, self.start, self.stop, self.days[-1], everything)
            hours = np.flatnonzero(self.window(day)) + day * self._per_day
            moved = SealedEvent(record, int(hours[0]), int(hours[-1]) + 1, self._seed)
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
        days, intervals = np.divmod(wanted, self._per_day)
        for day, required in masks_by_day(wanted.tolist(), self._per_day):
            result = self.baseline(method, name, day, required)
            load_kw[days == day] = result.load_kw[intervals[days == day]]
        return load_kw

    @staticmethod
    def _check(load_kw: Floats) -> None:
        if not np.abs(load_kw).max(initial=0) < LARGEST_KW:
            raise BadPrediction(NOT_A_NUMBER)

    def unchecked(
        self, method: Method, name: str, day: int, required: Bools | None = None
    ) -> Baseline:
        """Predict a day, for a caller that looks for NaN itself. `name` has no adjustments."""
        if type(method).predict is Composite.predict:
            return cast(Composite, method)._predict_in(self, name, day, required)
        known = self._results.get((id(method), name, day))
        if known is None:
            required = self.window(day) if required is None else required
            known = self._results.get((id(method), name, day, required.tobytes()))
            known = known or self._predict_once(method, name, day, required)
        if isinstance(known[1], Exception):
            raise known[1]
        return known[1]

    def _predict_once(
        self, method: Method, name: str, day: int, required: Bools
    ) -> tuple[Method, Baseline | Exception]:
        """Call a method, and keep the outcome for every request that would get the same."""
        key: tuple[object, ...] = (id(method), name, day)
        cache = self._cache
        if cache is not None:
            cache_key = (*key, *self._days_seen(method.needs, day))
            if cache_key in cache:
                self._results[key] = cache[cache_key]
                return cache[cache_key]
        case = self.case(method.needs, day, required, name)
        outcome: Baseline | Exception
        try:
            suspect = (self.seed_site, name, type(method).__name__)
            outcome = guard.run(suspect, day, call, method, case)
        except Exception as error:
            outcome = error
        else:
            if cache is not None and not case._read_window:
                cache[cache_key] = (method, Baseline(outcome.load_kw))
        if case._read_required:
            key = (*key, required.tobytes())
        known = self._results[key] = (method, outcome)
        return known

    def _days_seen(self, needs: Set[str], day: int) -> tuple[object, ...]:
        """All that tells this event's case from another's, to a method that ignores the window."""
        seen = (self.days[0], self._blind_days)
        if "peers" in needs:
            return (*seen, self.days[-1], self.record.peers)
        if "later-days" in needs:
            return (*seen, max(day, self.days[-1]))
        return seen

    def adjustment_hours(self, rule: Adjustment) -> AdjustmentHours:
        """Find a rule's hours, once for all the rules that have the same."""
        key = (rule.hours_before, rule.hours_after)
        if key not in self._hours:
            self._hours[key] = adjustment_hours(self.record, self.start, self.stop, rule)
        return self._hours[key]
