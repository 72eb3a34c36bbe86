"""From a file's clock to UTC, through the hours that are skipped and repeated."""

from dataclasses import dataclass

import numpy as np

from blbench.data.arrays import Bools, Floats
from blbench.errors import InputError
from blbench.readers.arrays import Ints
from blbench.readers.log import FileLog
from blbench.readers.times.stamps import UNSET, wall_text
from blbench.readers.times.zones import changes_around, standard_offsets
from blbench.text.times import offset_seconds


@dataclass(frozen=True)
class Clock:
    """A file's clock: local, standard, utc, an offset or a zone. `basis` says how that is known:
    "flag", "file" or "assumed". `flag` is the flag that sets it."""

    name: str
    basis: str
    flag: str = "--clock"

    def zone(self, site_zone: str) -> str | None:
        """The zone whose daylight saving the clock follows, if it follows any."""
        if self.name == "local":
            return site_zone
        return (
            None if self.name == "standard" or offset_seconds(self.name) is not None else self.name
        )

    def __str__(self) -> str:
        names = {"local": "local time", "standard": "local standard time all year", "utc": "UTC"}
        return names.get(self.name, self.name)


def _second_pass(wall_s: Ints, values: Floats) -> Bools:
    """Mark the rows, given in order, that belong to the repeat of the autumn hour."""
    stepped_back = np.cumsum(np.diff(wall_s, prepend=wall_s[0] - 1) <= 0) > 0
    late = stepped_back.copy()
    for time_s in np.unique(wall_s):
        rows = np.flatnonzero(wall_s == time_s)
        if len(rows) > 1:
            # More than two rows at one time means that the file has duplicates. Those with the
            # first row's value stay in the first pass.
            copies = values[rows] == values[rows[0]]
            late[rows] = ~copies if len(rows) > 2 and not copies.all() else True
            late[rows[0]] = False
    return late


@dataclass
class Placing:
    """One series on its way to UTC. `ends` is true where a stamp closes its interval."""

    log: FileLog
    clock: Clock
    site_zone: str
    values: Floats
    lines: Ints
    ends: bool = False

    def to_utc(self, wall_s: Ints, offset_s: Ints) -> tuple[Ints, Bools]:
        """Give each row's moment, and mark the rows to keep."""
        naive = offset_s == UNSET
        keep = np.ones(len(wall_s), bool)
        if not naive.any():
            return wall_s - offset_s, keep
        if zone := self.clock.zone(self.site_zone):
            own_s = self._zone_offsets(zone, wall_s, naive, keep)
        elif self.clock.name == "standard":
            own_s = standard_offsets(self.site_zone, wall_s)
        else:
            own_s = np.full(len(wall_s), offset_seconds(self.clock.name))
        return wall_s - np.where(naive, own_s, offset_s), keep

    def _zone_offsets(self, zone: str, wall_s: Ints, naive: Bools, keep: Bools) -> Ints:
        time_s, offset_s = changes_around(zone, wall_s)
        before_s, after_s = offset_s[:-1], offset_s[1:]
        low_s, high_s = (
            time_s + np.minimum(before_s, after_s),
            time_s + np.maximum(before_s, after_s),
        )
        # An interval that ends as the clock goes back may be stamped on either clock.
        coming = np.searchsorted(high_s + (self.ends & (after_s < before_s)), wall_s, "right")
        result = offset_s[coming]
        near = np.flatnonzero(naive & (wall_s >= np.append(low_s, 2**62)[coming]))
        for change in np.unique(coming[near]):
            rows = near[coming[near] == change]
            if after_s[change] > before_s[change]:
                keep[self._skipped(wall_s, rows, low_s[change], high_s[change], zone)] = False
            else:
                result[self._repeated(wall_s, rows, low_s[change], high_s[change])] = after_s[
                    change
                ]
        return result

    def _repeated(self, wall_s: Ints, rows: Ints, low_s: int, high_s: int) -> Ints:
        steps = np.sign(np.diff(wall_s))
        rows = rows[::-1] if steps.sum() < 0 else rows
        late = _second_pass(wall_s[rows], self.values[rows])
        if late.any():
            self.log.note(
                "Readings in the repeated autumn hour, kept by row order: {n}.", late.sum()
            )
            if len(steps) > 20 and min((steps > 0).mean(), (steps < 0).mean()) > 0.3:
                self.log.warn(
                    "The rows are not in time order, so the two autumn hours may be swapped."
                )
        elif wall_s.min() < low_s and wall_s.max() > high_s:
            date = wall_text(low_s)[:10]
            text = f"The hour that repeats on {date} appears once; its repeat is a gap."
            if self.clock.basis == "assumed":
                self.log.warn(
                    f"{text} If the file ignores daylight saving, give {self.clock.flag} standard "
                    f"or {self.clock.flag} utc."
                )
            else:
                self.log.note(text)
        return rows[late]

    def _skipped(self, wall_s: Ints, rows: Ints, low_s: int, high_s: int, zone: str) -> Ints:
        """Choose the rows to drop from the hour that did not happen, or refuse them."""
        if self.ends:
            # 02:00 and 03:00 are one moment. Keep the row that holds its reading.
            at_low, at_high = self.values[wall_s == low_s], self.values[wall_s == high_s]
            unused = not np.nan_to_num(at_high).any() and not np.isnan(at_low).all()
            if np.nan_to_num(at_low).any() or unused:
                rows = np.append(rows[wall_s[rows] != low_s], np.flatnonzero(wall_s == high_s))
        filled = rows[np.nan_to_num(self.values[rows]) != 0]
        if not len(filled):
            self.log.note("Blank or zero rows in the skipped spring hour, dropped: {n}.", len(rows))
        elif self.clock.basis == "flag":
            self.log.warn("Readings in the skipped spring hour were dropped: {n}.", len(filled))
        else:
            raise self._no_such_time(wall_s[filled[0]], self.lines[filled[0]], zone)
        return rows

    def _no_such_time(self, wall_s: int, line: int, zone: str) -> InputError:
        flag = self.clock.flag
        stamps = ""
        if flag == "--clock" and not self.ends:
            stamps = ", or its stamps end their intervals (--stamps end)"
        return self.log.refusal(
            f"there is a reading at {wall_text(wall_s)}, in the hour that the clocks of {zone} "
            f"skipped. The file's clock probably has a fixed offset ({flag} standard, {flag} utc, "
            f"or one such as {flag} UTC-5){stamps}. "
            f"If it is local time after all, {flag} local drops that hour.",
            line,
        )
