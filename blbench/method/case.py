"""The case: all that a method sees."""

import hashlib
from collections.abc import Mapping, Set
from dataclasses import fields, replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blbench.data.arrays import Bools, Floats, Ints, frozen
from blbench.data.sites import Site
from blbench.method.days import Days, Fault, History, Weather, copied_on_read
from blbench.method.needs import UndeclaredNeed
from blbench.method.peers import Peers
from blbench.method.record import DAY_TYPES, Hours, Record, hours_after, hours_before, metered_at
from blbench.method.stale import note_if_stale


def seeded_rng(*names: object) -> np.random.Generator:
    """Make a generator whose seed depends on these names and on nothing else."""
    digest = hashlib.sha256("\0".join(map(str, names)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))


class SealedDay:
    """A sealed record and one day in it. Cases that have the same needs share one."""

    def __init__(self, record: Record, start: int, stop: int, day: int, needs: Set[str]) -> None:
        self.record, self.start, self.stop, self.day, self.needs = record, start, stop, day, needs
        self.midnight = day * record.intervals_per_day
        self._days = Days(record.dates, record.load_kw, record.temp_c, weather=record.weather)
        self._rows: dict[str, Ints] = {}

    def admissible(self, which: str) -> Days:
        """A new copy of the admissible days that are "past", "later" or of the "season"."""
        rows = self._rows.get(which)
        if rows is None:
            record, day = self.record, self.day
            keep = (record.fault == 0) & (record.day_type == record.day_type[day])
            if which == "season":
                keep &= record.season_of(day)
            elif which == "past":
                keep[day:] = False
            else:
                keep[:day] = False
            rows = self._rows[which] = keep.nonzero()[0]
            if which != "later":
                note_if_stale(record, day, rows)
        return copied_on_read(self._days, rows)

    def history(self) -> History:
        """A new copy of every earlier day."""
        record, day = self.record, self.day
        same_type = record.day_type == record.day_type[day]
        if "history" not in self._rows:
            self._rows["history"] = np.arange(day)
            # Methods that choose from the history do not mind a day's lack of temperature.
            usable = (record.fault == 0) | (record.fault == int(Fault.MISSING_TEMPERATURE))
            note_if_stale(record, day, (usable & same_type)[:day].nonzero()[0])
        whole = History(
            record.dates,
            record.load_kw,
            record.temp_c,
            record.event,
            record.holiday,
            record.clock_change,
            same_type,
            record.fault,
            record.day_type == 0,
            weather=record.weather,
        )
        return copied_on_read(whole, self._rows["history"])


class Case:
    """One site and one window on one local day. The load that it is scored on is not in it.

    Arrays are read-only, and have a value for each interval of the day on the local clock.
    Interval 0 starts at midnight; a negative number is an interval of an earlier day.
    Every array is the case's own copy, so no other case sees what is done to it.
    """

    __slots__ = (
        "_given",
        "_read_required",
        "_read_window",
        "_required",
        "_sealed",
        "_seed",
        "_window",
    )

    def __init__(self, sealed: SealedDay, window: Bools, required: Bools, seed: str) -> None:
        self._sealed, self._window, self._required, self._seed = sealed, window, required, seed
        # A prediction that read neither serves every adjustment, and every window on its day.
        # So whatever here depends on the event's hours must set `_read_window`.
        self._read_required = self._read_window = False
        self._given: dict[str, Any] = {}

    def __repr__(self) -> str:
        return f"<Case {self._sealed.record.site.name} {self.date}>"

    def _need(self, need: str) -> None:
        if need not in self._sealed.needs:
            raise UndeclaredNeed(need)

    def _own_array(self, name: str, shared: NDArray[Any]) -> NDArray[Any]:
        array: NDArray[Any] | None = self._given.get(name)
        if array is None:
            array = self._given[name] = frozen(shared.copy())
        return array

    def _own_days(self, which: str) -> Days:
        days: Days | None = self._given.get(which)
        if days is None:
            days = self._given[which] = self._sealed.admissible(which)
        return days

    @property
    def site(self) -> Site:
        """The site: `name`, `timezone`, `zone`, `group`, `weekend`, `attributes` and more."""
        if "site" not in self._given:
            shared = self._sealed.record.site
            self._given["site"] = replace(shared, attributes=dict(shared.attributes))
        site: Site = self._given["site"]
        return site

    @property
    def date(self) -> date:
        """The local date."""
        day: date = self._sealed.record.dates[self._sealed.day].item()
        return day

    @property
    def holiday(self) -> bool:
        """Whether the day is one of the site's holidays."""
        return bool(self._sealed.record.holiday[self._sealed.day])

    @property
    def day_type(self) -> str:
        """One of "working" and "non-working", or "saturday" and "sunday-or-holiday" if split.

        Where the weekend falls on other days, its last day counts as the Sunday.
        """
        return DAY_TYPES[int(self._sealed.record.day_type[self._sealed.day])]

    @property
    def interval_minutes(self) -> int:
        """The length of an interval."""
        return self._sealed.record.interval_minutes

    @property
    def temp_c(self) -> Floats:
        """The day's observed temperature, with NaN where there is none."""
        return self._own_array("temp_c", self._sealed.record.temp_c[self._sealed.day])

    @property
    def weather(self) -> Mapping[str, Floats]:
        """The day's covariates by name, such as `case.weather["ghi_w_m2"]`, with NaN in gaps.

        They are the dataset's further weather columns. There may be none.
        """
        if "weather" not in self._given:
            self._given["weather"] = Weather(self._sealed.record.weather, self._sealed.day)
        weather: Weather = self._given["weather"]
        return weather

    @property
    def window(self) -> Bools:
        """True in the day's event hours."""
        self._read_window = True
        return self._own_array("window", self._window)

    @property
    def window_start(self) -> int:
        """The first interval of the whole event; negative if it began on an earlier day."""
        self._read_window = True
        return self._sealed.start - self._sealed.midnight

    @property
    def window_stop(self) -> int:
        """The first interval after the whole event, which may be on a later day."""
        self._read_window = True
        return self._sealed.stop - self._sealed.midnight

    @property
    def required(self) -> Bools:
        """True where the prediction must be a number."""
        self._read_required = self._read_window = True
        return self._own_array("required", self._required)

    @property
    def rng(self) -> np.random.Generator:
        """Random numbers seeded by the study, the site, the day and the method's name."""
        if "rng" not in self._given:
            self._given["rng"] = seeded_rng(self._seed, self.date)
        rng: np.random.Generator = self._given["rng"]
        return rng

    @property
    def past(self) -> Days:
        """The earlier admissible days of the same day type, oldest first."""
        return self._own_days("past")

    @property
    def history(self) -> History:
        """Every earlier day, unbroken, so that `history[-1:]` is yesterday."""
        if "history" not in self._given:
            self._given["history"] = self._sealed.history()
            # After the event's first day, the history shows where the event began.
            if self._sealed.start < self._sealed.midnight:
                self._read_window = True
        history: History = self._given["history"]
        return history

    @property
    def event(self) -> Bools:
        """True where this event, or another on the same day, covers any part of an interval."""
        self._read_window = True
        return self._own_array("event", self._sealed.record.event[self._sealed.day])

    @property
    def later(self) -> Days:
        """The later admissible days of the same day type. Needs "later-days"."""
        self._need("later-days")
        return self._own_days("later")

    @property
    def season(self) -> Days:
        """The season's admissible days of the same type, but for this one. Needs "later-days"."""
        self._need("later-days")
        return self._own_days("season")

    @property
    def morning_kw(self) -> Floats:
        """The day's load before the window, and NaN from there on. Needs "morning"."""
        self._need("morning")
        return self._load_where(np.arange(len(self._window)) < self.window_start)

    @property
    def evening_kw(self) -> Floats:
        """The day's load after the window, and NaN until then. Needs "evening"."""
        self._need("evening")
        return self._load_where(np.arange(len(self._window)) >= self.window_stop)

    def _load_where(self, shown: Bools) -> Floats:
        return frozen(np.where(shown, self._sealed.record.load_kw[self._sealed.day], np.nan))

    @property
    def peers(self) -> Peers:
        """Other sites that have no event. There may be none. Needs "peers"."""
        self._need("peers")
        record = self._sealed.record
        return record.peers or Peers(
            (), (), np.zeros((0, 0), bool), record.dates[0], len(self._window)
        )

    def _intervals(self, hours: Hours, need: str) -> Ints:
        self._read_window = True
        intervals = hours.positions - self._sealed.midnight
        if hours.real is not None:
            # The clock's face may not tell which time round is meant, so `load_kw_at` asks here.
            self._given.setdefault("hours", []).append((intervals, hours, need))
        return intervals

    def intervals_before(
        self, from_hours: float, to_hours: float = 0, *, skip_events: bool = True
    ) -> Ints:
        """Find the intervals in some hours before the event.

        The hours are real time: an interval that the clock skips is left out, and one that it
        repeats may come twice.

        Args:
            from_hours, to_hours: How long before the event they begin and end.
            skip_events: Move them back past any other event that they overlap.

        Returns:
            Their numbers, for `load_kw_at`.
        """
        sealed, hours = self._sealed, (float(from_hours), float(to_hours))
        found = hours_before(sealed.record, sealed.start, hours, skip_events)
        return self._intervals(found, "morning")

    def intervals_after(
        self, from_hours: float, to_hours: float, *, skip_events: bool = True
    ) -> Ints:
        """Find the intervals in some hours after the event.

        Args:
            from_hours, to_hours: How long after the event they begin and end.
            skip_events: As for `intervals_before`.

        Returns:
            Their numbers, for `load_kw_at`.
        """
        sealed, hours = self._sealed, (float(from_hours), float(to_hours))
        found = hours_after(sealed.record, sealed.stop, hours, skip_events)
        return self._intervals(found, "evening")

    def load_kw_at(self, intervals: ArrayLike) -> Floats:
        """Read load across midnights.

        The event's first day needs "morning", and the time after the event "evening".

        Args:
            intervals: Their numbers. Where the clock repeats an interval, the very array from
                `intervals_before` or `intervals_after` reads the time that it meant. Any other
                reads the first time round.

        Returns:
            The load in each, with NaN in gaps and in the event.
        """
        self._read_window = True
        sealed, per_day = self._sealed, len(self._window)
        positions = np.atleast_1d(np.asarray(intervals, dtype=np.int64)) + sealed.midnight
        handed_out: list[tuple[Ints, Hours, str]] = self._given.get("hours", [])
        for given, hours, need in handed_out:
            if given is intervals and np.array_equal(positions, hours.positions):
                if (positions >= sealed.start // per_day * per_day).any():
                    self._need(need)
                return hours.readings_kw(sealed.record)
        if ((positions >= sealed.start // per_day * per_day) & (positions < sealed.start)).any():
            self._need("morning")
        if (positions >= sealed.stop).any():
            self._need("evening")
        return metered_at(sealed.record, positions)


def arrays_of(case: Case) -> list[NDArray[Any]]:
    """Every array that a case keeps for its method, to check that the method changes none."""
    day_sets = [case.past, case.history]
    if "later-days" in case._sealed.needs:
        day_sets += [case.later, case.season]
    arrays = list(case.weather.values())
    for days in day_sets:
        arrays += [getattr(days, field.name) for field in fields(days) if field.name != "weather"]
        arrays += days.weather.values()
    return [*arrays, case.temp_c, case.window, case.required, case.event]
