"""A site's event rows, joined into events and placed on its real intervals."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from blbench.data.arrays import Floats, Ints
from blbench.data.calendar import DAY_S, Timeline
from blbench.data.events import EventRow
from blbench.method.contract import Method
from blbench.method.sealed_event import SealedEvent
from blbench.study.admissible import SiteDays

Span = tuple[int, int]


def _joined(spans: Iterable[Span]) -> tuple[Span, ...]:
    """Join spans that touch, so that an interval across their border counts as covered."""
    joined: list[Span] = []
    for start_s, end_s in sorted(spans):
        if joined and start_s <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(joined[-1][1], end_s))
        else:
            joined.append((start_s, end_s))
    return tuple(joined)


@dataclass(frozen=True)
class Event:
    """One event. Times are seconds since 1970, and each end is exclusive.

    `spans` are the times when it is in force, and `periods` its named parts in order.
    """

    spans: tuple[Span, ...]
    periods: tuple[tuple[str, tuple[Span, ...]], ...] = ()
    label: str = ""
    name: str = ""

    @property
    def start_s(self) -> int:
        return self.spans[0][0]

    @property
    def end_s(self) -> int:
        return self.spans[-1][1]


def _event_of(rows: Sequence[EventRow]) -> Event:
    def named(texts: Iterable[str]) -> list[str]:
        return [text for text in dict.fromkeys(texts) if text]

    periods = tuple(
        (period, _joined(row[:2] for row in rows if row.period == period))
        for period in named(row.period for row in rows)
    )
    label, name = named(row.label for row in rows), named(row.event for row in rows)
    return Event(_joined(row[:2] for row in rows), periods, " + ".join(label), " + ".join(name))


def join_rows(rows: Iterable[EventRow]) -> list[Event]:
    """Make a site's rows into events, in order.

    Rows with one `event` id are one event, unless a day or more lies between them. Events that
    overlap are joined, so that no shed is counted twice.
    """
    by_id: list[list[EventRow]] = []
    latest: dict[str, list[EventRow]] = {}
    for row in sorted(rows):
        same = latest.get(row.event) if row.event else None
        if same is None or row.start_s - max(other.end_s for other in same) >= DAY_S:
            same = latest[row.event] = []
            by_id.append(same)
        same.append(row)
    apart: list[list[EventRow]] = []
    for same in by_id:
        if apart and same[0].start_s < max(row.end_s for row in apart[-1]):
            apart[-1] += same
        else:
            apart.append(same)
    return [_event_of(sorted(same)) for same in apart]


def covered(line: Timeline, spans: Iterable[Span]) -> Ints:
    """The real intervals that some spans cover whole."""
    slices = [line.covered(*span) for span in spans]
    return np.concatenate([np.arange(part.start, part.stop) for part in slices])


@dataclass(frozen=True, eq=False)
class PlacedEvent:
    """An event at a site. `start` and `stop` are the positions of the record that it touches.

    `scored` and `periods` index the site's real intervals (`site_days.load_kw`), and hold only
    those that the event covers whole, so they may be empty.
    """

    event: Event
    site_days: SiteDays
    start: int
    stop: int
    scored: Ints
    periods: dict[str, Ints]

    @property
    def cut_short(self) -> bool:
        """Whether part of the event lies outside the site's days."""
        line = self.site_days.timeline
        end_s = int(line.start_s[-1]) + 60 * line.interval_minutes
        return self.event.start_s < int(line.start_s[0]) or self.event.end_s > end_s

    @property
    def actual_kw(self) -> Floats:
        """The load in each scored interval, with NaN in gaps."""
        return self.site_days.load_kw[self.scored]

    def sealed_event(self, seed: object = 0, blind_days: int = 0) -> SealedEvent:
        """The event's sealed cases. Keep it for all methods, which then share their work."""
        return SealedEvent(self.site_days.record, self.start, self.stop, seed, blind_days)

    def baseline_kw(self, sealed_event: SealedEvent, method: Method, name: str) -> Floats:
        """Predict each scored interval. It raises what the method raised."""
        return sealed_event.predict(method, name, self.site_days.timeline.position[self.scored])


def place(site_days: SiteDays, event: Event) -> PlacedEvent | None:
    """Place an event on a site's days, or return None if it lies outside them."""
    line = site_days.timeline
    touched = line.position[line.touched(event.start_s, event.end_s)]
    if not len(touched):
        return None
    periods = {name: covered(line, spans) for name, spans in event.periods}
    start, stop = int(touched.min()), int(touched.max()) + 1
    return PlacedEvent(event, site_days, start, stop, covered(line, event.spans), periods)


def site_events(site_days: SiteDays) -> list[PlacedEvent]:
    """List the events that touch a site's days, in order."""
    placed = (place(site_days, event) for event in join_rows(site_days.events))
    return [event for event in placed if event is not None]
