"""Where an event lies on the clock, so that the same hours can be taken on other days."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blbench.data.arrays import Bools, Ints, frozen
from blbench.study.real_events import PlacedEvent

Indices = tuple[int, ...]


@dataclass(frozen=True)
class EventLayout:
    """An event's days and the hour after it, counted from the midnight before its start.

    `positions` has an entry for each real interval. `scored`, `periods` and `rebound` index it,
    and its first `day_length` entries are the whole days that the event touches.
    """

    interval_minutes: int
    start: int
    stop: int
    positions: Indices
    day_length: int
    scored: Indices
    periods: tuple[tuple[str, Indices], ...]
    rebound: Indices

    @property
    def per_day(self) -> int:
        return 1440 // self.interval_minutes

    @property
    def days(self) -> int:
        """The number of local days that the event touches."""
        return (self.stop - 1) // self.per_day + 1

    @cached_property
    def offsets(self) -> Ints:
        return frozen(np.array(self.positions, dtype=np.int64))

    @cached_property
    def requests(self) -> list[tuple[int, Bools, list[Bools]]]:
        """For each day: all that is wanted of it, and the parts to ask for if that fails."""

        def grid(indices: Indices | range) -> Bools:
            wanted = np.zeros((max(self.positions) // self.per_day + 1, self.per_day), dtype=bool)
            wanted.reshape(-1)[self.offsets[list(indices)]] = True
            return frozen(wanted)

        parts = grid(self.scored), grid(self.rebound)
        return [
            (day, wanted, [part[day] for part in parts if part[day].any()])
            for day, wanted in enumerate(grid(range(len(self.positions))))
        ]


def lay_out(placed: PlacedEvent) -> tuple[EventLayout, slice]:
    """Return an event's layout, and the site's real intervals that it spans."""
    line = placed.site_days.timeline
    per_day = line.intervals_per_day
    first_day, last_day = placed.start // per_day, (placed.stop - 1) // per_day
    first, day_stop = np.searchsorted(line.position // per_day, [first_day, last_day + 1]).tolist()
    after = line.touched(placed.event.start_s, placed.event.end_s).stop
    rebound = range(after, min(after + math.ceil(60 / line.interval_minutes), len(line.start_s)))
    span, midnight = slice(first, max(day_stop, rebound.stop)), first_day * per_day

    def within(real: Ints | range) -> Indices:
        return tuple((np.asarray(real, dtype=np.int64) - first).tolist())

    layout = EventLayout(
        line.interval_minutes,
        placed.start - midnight,
        placed.stop - midnight,
        tuple((line.position[span] - midnight).tolist()),
        day_stop - first,
        within(placed.scored),
        tuple((name, within(real)) for name, real in placed.periods.items()),
        within(rebound),
    )
    return layout, span
