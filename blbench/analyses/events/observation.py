"""One method's view of a site's events: baselines, parameters, and the errors to judge them by."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blbench.analyses.events.held_out import HeldOut, hold_out, predict_layout, reference_days
from blbench.analyses.events.layout import EventLayout, lay_out
from blbench.analyses.events.parameters import (
    DAY_PARAMETERS,
    DIFFERENCES,
    Parameters,
    moments,
    parameters,
    stem,
)
from blbench.data.arrays import Bools, Floats, Ints
from blbench.data.calendar import weekdays_of
from blbench.method.adjustment import UNSOUND_RATIO
from blbench.method.calling import failure_reason
from blbench.method.contract import Method
from blbench.method.peers import names_without_event, peers_without
from blbench.method.record import Record
from blbench.method.sealed_event import SealedEvent
from blbench.study.margins import MIN_ERROR_DAYS, EventErrors, SimilarDays, distances
from blbench.study.plausible import PlausibleRange
from blbench.study.real_events import PlacedEvent

MIN_WEEKDAY_DAYS = 10
# A method that reads load on the event's own day has seen the effect of that day's weather.
_SAME_DAY_LOAD = frozenset({"morning", "evening", "peers"})


@dataclass(frozen=True, eq=False)
class Observation:
    """An event as one method measures it. Loads follow the layout's intervals.

    `pool` holds the rows of `held_out` that are of the event's day type and season. `fitted_c`
    is the range of temperature on the days that the baseline used.
    """

    placed: PlacedEvent
    span: slice
    actual_kw: Floats
    baseline_kw: Floats
    failure: str
    fitted_c: tuple[float, float]
    unsound_ratio: bool
    held_out: HeldOut
    pool: Ints
    plausible: PlausibleRange

    @property
    def layout(self) -> EventLayout:
        return self.held_out.layout

    @property
    def day(self) -> int:
        return self.placed.start // self.layout.per_day

    @cached_property
    def _other_events(self) -> Ints:
        """The layout's intervals that other events cover."""
        layout = self.layout
        event = self.placed.site_days.record.event.reshape(-1)
        outside = (layout.offsets < layout.start) | (layout.offsets >= layout.stop)
        return np.flatnonzero(event[self.day * layout.per_day + layout.offsets] & outside)

    @cached_property
    def event_follows(self) -> bool:
        """Whether another event falls in the hour after."""
        return not set(self.layout.rebound).isdisjoint(self._other_events.tolist())

    @cached_property
    def shares_day(self) -> bool:
        return bool((self._other_events < self.layout.day_length).any())

    @cached_property
    def implausible(self) -> Bools:
        """Mark the intervals whose baseline the site's readings make implausible."""
        return self.plausible.excludes(self.baseline_kw)

    def intervals_of(self, parameter: str) -> list[int]:
        """The layout's intervals that a parameter is measured over."""
        layout = self.layout
        if parameter in DAY_PARAMETERS:
            return list(range(layout.day_length))
        if parameter == "rebound_kw":
            return list(layout.rebound)
        period = parameter.partition(":")[2]
        return list(dict(layout.periods)[period] if period else layout.scored)

    def against(self, baseline_kw: Floats) -> Parameters:
        """The event's parameters under any baseline."""
        found = parameters(self.actual_kw[None], baseline_kw[None], self.layout)
        if self.event_follows:
            found.value[0, found.names.index("rebound_kw")] = np.nan
        return found

    @cached_property
    def found(self) -> Parameters:
        return self.against(self.baseline_kw)

    @cached_property
    def same_weekday(self) -> Ints:
        """The pool's rows on the event's weekday, or none if those are too few."""
        dates = self.held_out.record.dates
        weekdays = weekdays_of(dates[self.held_out.days[self.pool]])
        same = self.pool[weekdays == weekdays_of(dates[[self.day]])]
        return same if len(same) >= MIN_WEEKDAY_DAYS else self.pool[:0]

    @property
    def error_rows(self) -> Ints:
        """The rows that the error's standard deviation is taken over."""
        return self.same_weekday if len(self.same_weekday) else self.pool

    @cached_property
    def error_sd(self) -> Floats:
        """Each parameter's standard deviation over non-event days."""
        return self._moments(self.error_rows)[2]

    @cached_property
    def pool_sd(self) -> Floats:
        """Each parameter's standard deviation over the whole pool, whatever the weekday."""
        return self._moments(self.pool)[2]

    @cached_property
    def distances(self) -> Floats:
        """How unlike the event's day each day of the pool is."""
        return distances(self.held_out.days[self.pool], self.day, self.held_out.mean_temp_c)

    @cached_property
    def similar(self) -> SimilarDays:
        return SimilarDays.among(self.held_out.days[self.pool], self.day, self.held_out.mean_temp_c)

    @cached_property
    def on_similar_days(self) -> dict[str, EventErrors]:
        """What the days most like the event's say of each parameter that is a difference."""
        held_out, found, judged = self.held_out, self.found, {}
        similar = self.similar
        rows = np.searchsorted(held_out.days, similar.days)
        baselines, actuals = held_out.errors.baseline[rows].T, held_out.errors.actual[rows].T
        for column, name in enumerate(found.names):
            if stem(name) in DIFFERENCES:
                errors = baselines[column] - actuals[column]
                judged[name] = similar.errors(errors, baselines[column], found.baseline[0, column])
        return judged

    def _moments(self, rows: Ints) -> tuple[Floats, Floats, Floats]:
        count, mean, sd = moments(self.held_out.errors.value[rows])
        enough = count >= MIN_ERROR_DAYS
        return count, np.where(enough, mean, np.nan), np.where(enough, sd, np.nan)

    def band_kw(self) -> Floats:
        """The standard deviation of the baseline's error in each interval."""
        held_out, rows = self.held_out, self.error_rows
        count, _, sd_kw = moments(held_out.baseline_kw[rows] - held_out.actual_kw[rows])
        return np.where(count >= MIN_ERROR_DAYS, sd_kw, np.nan)


def _fitted_range_c(
    sealed_event: SealedEvent, layout: EventLayout, method: Method, name: str
) -> tuple[float, float]:
    """The temperatures of the days that a method says it used, or else of those it could see."""
    if not _SAME_DAY_LOAD.isdisjoint(method.needs):
        return -np.inf, np.inf
    record, day = sealed_event.record, sealed_event.days[0]
    try:
        dates = sealed_event.baseline(method, name, day, layout.requests[0][1]).explain().days
    except Exception:
        dates = ()
    if not len(dates):
        case = sealed_event.case(method.needs, day)
        dates = (case.season if "later-days" in method.needs else case.past).dates
    temp_c = record.temp_c[np.isin(record.dates, np.asarray(dates, dtype="datetime64[D]"))]
    known_c = temp_c[np.isfinite(temp_c)]
    return (known_c.min(), known_c.max()) if len(known_c) else (-np.inf, np.inf)


def _with_event_day_peers(record: Record, events: Sequence[PlacedEvent]) -> Record:
    """Keep the peers that were free in most events.

    On non-event days every peer is free, which would make the errors look smaller than they are.
    """
    if not record.peers:
        return record
    per_day, free = record.intervals_per_day, Counter[str]()
    for event in events:
        first, last = record.dates[[event.start // per_day, (event.stop - 1) // per_day]]
        free.update(names_without_event(record.peers, first, last))
    often_called = {name for name in record.peers.names if 2 * free[name] < len(events)}
    return replace(record, peers=peers_without(record.peers, often_called))


def _predict_event(
    placed: PlacedEvent, layout: EventLayout, method: Method, name: str, seed: int
) -> tuple[Floats, str, tuple[float, float], bool]:
    nothing_kw, any_c = np.full(len(layout.positions), np.nan), (-np.inf, np.inf)
    if not layout.scored:
        return (
            nothing_kw,
            f"it covers no whole {layout.interval_minutes}-minute interval",
            any_c,
            False,
        )
    sealed_event = placed.sealed_event(seed)
    baseline_kw, failure = predict_layout(sealed_event, layout, method, name)
    if failure:
        return nothing_kw, failure_reason(failure), any_c, False
    unsound = any(UNSOUND_RATIO in done.notes for _, done in sealed_event.corrections.values())
    return baseline_kw, "", _fitted_range_c(sealed_event, layout, method, name), unsound


def observe(
    events: Sequence[PlacedEvent],
    method: Method,
    name: str,
    seed: int = 0,
    max_error_days: int | None = None,
) -> list[Observation]:
    """Measure some events of one site, and predict their hours on its non-event days."""
    site_days = events[0].site_days
    record = site_days.record
    layouts: dict[EventLayout, EventLayout] = {}
    wanted: dict[EventLayout, Ints] = {}
    work = []
    for placed in events:
        layout, span = lay_out(placed)
        layout = layouts.setdefault(layout, layout)
        baseline_kw, failure, fitted_c, unsound = _predict_event(placed, layout, method, name, seed)
        days = reference_days(record, layout, placed.start // layout.per_day, max_error_days)
        days = days[:0] if failure else days
        wanted[layout] = np.union1d(wanted.get(layout, days), days)
        actual_kw = site_days.load_kw[span]
        work.append(
            (layout, days, (placed, span, actual_kw, baseline_kw, failure, fitted_c, unsound))
        )
    if "peers" in method.needs:
        record = _with_event_day_peers(record, events)
    held_out = hold_out(record, wanted, method, name, seed)
    plausible, observed = PlausibleRange.of(site_days.load_kw), []
    for layout, days, seen in work:
        pool = np.flatnonzero(np.isin(held_out[layout].days, days))
        observed.append(Observation(*seen, held_out[layout], pool, plausible))
    return observed
