"""Sets of days, as a method sees them: read-only arrays of days by intervals."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from blbench.data.arrays import Bools, Dates, Floats, Ints, Texts, frozen
from blbench.data.calendar import weekdays_of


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


@dataclass(frozen=True, eq=False)
class Days:
    """Some days, oldest first. Slice or mask it like an array: `case.past[-10:]`."""

    dates: Dates
    load_kw: Floats
    temp_c: Floats

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        return type(self)(*(frozen(array[rows]) for array in vars(self).values()))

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

    @property
    def working(self) -> Bools:
        """True from Monday to Friday, holidays apart."""
        return (self.weekdays < 5) & ~self.holiday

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
