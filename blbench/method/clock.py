"""Counting real time near a change of the clock, where a record's grid cannot.

The grid has a position for each interval on the clock's face. In spring some positions never
happen. In autumn some happen twice, and the grid holds only the first reading.
"""

from dataclasses import dataclass

import numpy as np

from blbench.data.arrays import Bools, Floats, Ints
from blbench.data.calendar import Timeline

# Hours lie within a day of their event, unless other events push them further.
_NEAR_DAYS = 7


@dataclass(frozen=True, eq=False)
class Clock:
    """A site's real intervals, which are counted by their `index` in `line`.

    Attributes:
        change_days: The rows of the days on which the clock changes.
        twice: Every real interval whose position happens twice.
        twice_kw: Their readings.
        twice_event: Whether an event touches them.
    """

    line: Timeline
    change_days: tuple[int, ...]
    twice: Ints
    twice_kw: Floats
    twice_event: Bools

    @classmethod
    def of(cls, line: Timeline, load_kw: Floats, event: Bools) -> "Clock | None":
        """Keep what the grid loses of some real intervals. None if the clock never changes."""
        if not (days := tuple(line.clock_change.nonzero()[0].tolist())):
            return None
        return cls(line, days, line.repeated, load_kw[line.repeated], event[line.repeated])

    def changes_near(self, first_day: int, last_day: int) -> bool:
        """Whether the hours around an event on these days may cross a change."""
        for day in self.change_days:
            if first_day - _NEAR_DAYS <= day <= last_day + _NEAR_DAYS:
                return True
        return False

    def _called_at(self, position: int) -> Ints:
        """The intervals that events touch, from a position's first time round to its second."""
        copies = self.twice[self.line.position[self.twice] == position]
        if not len(copies):
            return self.twice[:0]
        between = (self.twice >= copies[0]) & (self.twice <= copies[-1])
        called: Ints = self.twice[between & self.twice_event]
        return called

    def first_index(self, start: int) -> int:
        """The first real interval of the event that starts at a position."""
        if len(called := self._called_at(start)):
            return int(called[0])
        later = np.flatnonzero(self.line.position >= start)
        if start < 0 or not len(later):
            return start if start < 0 else self.stop_index(start)
        return int(later[0])

    def stop_index(self, stop: int) -> int:
        """The first real interval after the event that stops at a position."""
        if len(called := self._called_at(stop - 1)):
            return int(called[-1]) + 1
        position = self.line.position
        beyond = max(0, stop - 1 - int(position[-1]))
        return int(np.flatnonzero(position < stop).max(initial=-1)) + 1 + beyond

    def positions(self, index: Ints) -> Ints:
        """The positions of real intervals, which may lie beyond the site's days."""
        inside = index.clip(0, len(self.line.position) - 1)
        positions: Ints = self.line.position[inside] + index - inside
        return positions

    def events(self, grid: Bools) -> Bools:
        """Mark the real intervals that events touch. The grid may stop early."""
        position = self.line.position
        event: Bools = grid.reshape(-1).take(position, mode="clip")
        event[self.twice] = self.twice_event
        event[position >= grid.size] = False
        return event

    def readings_kw(self, index: Ints, grid_kw: Floats) -> Floats:
        """Mend what the grid gave for real intervals, where their positions happen twice."""
        twice = np.isin(index, self.twice)
        grid_kw[twice] = self.twice_kw[np.searchsorted(self.twice, index[twice])]
        return grid_kw
