"""Sets of days, as a method sees them: read-only arrays of days by intervals.

NumPy's read-only flag can be lifted, and some routines ignore it. So a case's days are its own
copies. Each array is copied when it is first read, since most methods read few of the days.
"""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from blbench.data.arrays import Bools, Dates, Floats, Ints, Texts, frozen
from blbench.data.calendar import USUAL_WEEKEND, is_working, weekdays_of


class Fault(IntEnum):
    """Why a day is not admissible, whatever its type. The lowest that applies is recorded."""

    NONE = 0
    EVENT = 1
    NOT_YET_KNOWN = 2
    CLOSED = 3
    CLOCK_CHANGE = 4
    MISSING_LOAD = 5
    OUTAGE = 6
    MISSING_TEMPERATURE = 7

    @property
    def text(self) -> str:
        return self.name.lower().replace("_", " ") if self else ""


_FAULT_TEXT = np.array([fault.text for fault in Fault], dtype=object)
_NOTHING_READ = {"_source", "_rows"}


class NoSuchWeather(KeyError):
    """A method asked for a covariate that the dataset does not have."""

    def __str__(self) -> str:
        return str(self.args[0])


class Weather(Mapping[str, Floats]):
    """Covariates by name, for some rows of `source` or all. Each is copied when first read."""

    __slots__ = ("_own", "_rows", "_source")

    def __init__(self, source: Mapping[str, Floats], rows: Any = slice(None)) -> None:
        self._source, self._rows = source, rows
        self._own: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        if name not in self._own:
            if name not in self._source:
                raise NoSuchWeather(
                    f"the weather has no covariate '{name}'. Besides `.temp_c`, it has "
                    f"{', '.join(self) or 'none'}"
                )
            self._own[name] = frozen(self._source[name][self._rows].copy())
        return self._own[name]

    def __contains__(self, name: object) -> bool:
        return name in self._source

    def __iter__(self) -> Iterator[str]:
        return iter(self._source)

    def __len__(self) -> int:
        return len(self._source)

    def __repr__(self) -> str:
        return f"<Weather: {', '.join(self) or 'no covariates'}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle these rows alone, and not all that they were chosen from."""
        return Weather, (dict(self),)


@dataclass(frozen=True, eq=False)
class Days:
    """Some days, oldest first. Slice or mask it like an array: `case.past[-10:]`.

    Attributes:
        dates: The local dates.
        load_kw: The load, as days by intervals.
        temp_c: The temperature, in the same shape.
        weather: The dataset's covariates by name, each in that shape too. Any day may have NaN in
            one, even an admissible day.
    """

    dates: Dates
    load_kw: Floats
    temp_c: Floats
    weather: Mapping[str, Floats] = field(default_factory=dict, kw_only=True)

    def __len__(self) -> int:
        rows = vars(self).get("_rows")
        return len(self.dates if rows is None else rows)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        held = vars(self)
        if held.keys() == _NOTHING_READ:
            source: Self = held["_source"]
            return copied_on_read(source, held["_rows"][rows])
        arrays = (getattr(self, field.name) for field in fields(self) if field.name != "weather")
        weather = Weather(self.weather, copy(rows))
        return type(self)(*(frozen(array[rows]) for array in arrays), weather=weather)

    def __getstate__(self) -> dict[str, Any]:
        """Pickle these days alone, and not all that they were chosen from."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def weekdays(self) -> Ints:
        """0 for Monday to 6 for Sunday."""
        return weekdays_of(self.dates)


@dataclass(frozen=True, eq=False)
class History(Days):
    """Every day, with NaN in the gaps.

    Attributes:
        event: Days by intervals: true where an event covers any part of the interval.
        holiday: True on the site's holidays.
        clock_change: True on days that are not 24 hours long.
        same_type: True on days of the case's day type.
    """

    event: Bools
    holiday: Bools
    clock_change: Bools
    same_type: Bools
    _fault: NDArray[np.int8]
    _working: Bools = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self._working is None:
            working = is_working(self.dates, self.holiday, USUAL_WEEKEND)
            object.__setattr__(self, "_working", working)

    @property
    def working(self) -> Bools:
        """True on days that are neither holidays nor in the site's weekend."""
        return self._working.copy()

    @property
    def fault(self) -> Texts:
        """What is wrong with each day, whatever its type, or "".

        It is the first that applies of "event", "not yet known", "closed", "clock change",
        "missing load", "outage" and "missing temperature".
        """
        return _FAULT_TEXT[self._fault]

    @property
    def load_usable(self) -> Bools:
        """True on days of any type that have no fault, or lack only temperature."""
        usable: Bools = (self._fault == 0) | (self._fault == int(Fault.MISSING_TEMPERATURE))
        return usable

    @property
    def admissible(self) -> Bools:
        """True on days of the case's type that have no fault."""
        admissible: Bools = self.same_type & (self._fault == 0)
        return admissible

    @property
    def reason(self) -> Texts:
        """Why each day is not admissible: "holiday", "weekend", "working day" or its fault."""
        kind = np.where(self.holiday, "holiday", np.where(self.working, "working day", "weekend"))
        return np.where(self.same_type, self.fault, kind.astype(object))


_Days = TypeVar("_Days", bound=Days)


def copied_on_read(source: _Days, rows: Ints) -> _Days:
    """Choose some rows of `source`. Nothing that is done to their arrays reaches it."""
    days = object.__new__(type(source))
    held = vars(days)
    held["_source"], held["_rows"] = source, rows
    return days


class _CopyOnRead:
    """Stands in for a field that a set of days does not hold yet, and stores its copy there."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, days: Days | None, owner: type) -> Any:
        if days is None:
            raise AttributeError(self._name)  # or a dataclass would take this for a default
        held = days.__dict__
        array = held[self._name] = getattr(held["_source"], self._name).take(held["_rows"], 0)
        array.setflags(False)
        return array


class _WeatherOnRead(_CopyOnRead):
    def __get__(self, days: Days | None, owner: type) -> Any:
        if days is None:
            raise AttributeError(self._name)
        held = days.__dict__
        weather = held[self._name] = Weather(held["_source"].weather, held["_rows"])
        return weather


for _kind in (Days, History):
    for _field in fields(_kind):
        _stand_in = _WeatherOnRead if _field.name == "weather" else _CopyOnRead
        setattr(_kind, _field.name, _stand_in(_field.name))
