"""A site's event rows, joined into events and placed on its real intervals."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from blbench.data.arrays import Ints
from blbench.data.calendar import DAY_S, Timeline, local_seconds
from blbench.data.events import EventRow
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

    def touched(self, line: Timeline) -> Ints:
        """The positions of the intervals of a timeline that the event covers at all."""
        return line.position[line.touched(self.start_s, self.end_s)]

    def lies_within(self, line: Timeline) -> bool:
        """Whether the whole event falls on the days of a timeline."""
        end_s = int(line.start_s[-1]) + 60 * line.interval_minutes
        return int(line.start_s[0]) <= self.start_s and self.end_s <= end_s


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
        return not self.event.lies_within(self.site_days.timeline)

    def sealed_event(self, seed: object = 0, blind_days: int = 0) -> SealedEvent:
        """The event's sealed cases. Reuse the result for every method, to build them once."""
        return SealedEvent(self.site_days.record, self.start, self.stop, seed, blind_days)


def positions_at(site_days: SiteDays, times_s: Ints) -> Ints:
    """The positions of some times in a site's record. They may lie outside its days."""
    line = site_days.timeline
    origin_s = int(line.dates[0].astype(np.int64)) * DAY_S
    local_s = local_seconds(times_s, site_days.site.timezone)
    return (local_s - origin_s) // (60 * line.interval_minutes)


def hidden_positions(site_days: SiteDays, start_s: int, end_s: int) -> tuple[int, int]:
    """The start and stop of the positions that a period touches, which a method must not see.

    Every interval is looked at, since a clock that is set back puts positions out of order.
    """
    line = site_days.timeline
    step_s = 60 * line.interval_minutes
    first_s = start_s - (start_s - int(line.start_s[0])) % step_s
    positions = positions_at(site_days, np.arange(first_s, end_s, step_s))
    return int(positions.min()), int(positions.max()) + 1


def place(site_days: SiteDays, event: Event) -> PlacedEvent | None:
    """Place an event on a site's days, or return None if it lies outside them."""
    line = site_days.timeline
    touched_s = line.start_s[line.touched(event.start_s, event.end_s)]
    if not len(touched_s):
        return None
    start, stop = hidden_positions(site_days, int(touched_s[0]), int(touched_s[-1]) + 1)
    periods = {name: covered(line, spans) for name, spans in event.periods}
    return PlacedEvent(event, site_days, start, stop, covered(line, event.spans), periods)


def site_events(site_days: SiteDays) -> list[PlacedEvent]:
    """List the events that touch a site's days, in order."""
    placed = (place(site_days, event) for event in join_rows(site_days.events))
    return [event for event in placed if event is not None]
