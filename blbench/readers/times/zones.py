"""Time zones: where the clock changes, and what else a zone's name tells."""

import re
from datetime import datetime
from functools import cache
from importlib.resources import files
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from blbench.data.calendar import DAY_S
from blbench.readers.arrays import Ints

_YEAR_S = 365 * DAY_S


class Changes(NamedTuple):
    """The moments at which a clock changes. `offset_s` has one more entry: it starts before."""

    time_s: Ints
    offset_s: Ints


def offset_at(zone: str, utc_s: int) -> int:
    """How far a zone's clock is ahead of UTC, in seconds."""
    offset = datetime.fromtimestamp(max(int(utc_s), 0), ZoneInfo(zone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


@cache
def _changes(zone: str, first_year: int, last_year: int) -> Changes:
    times, offsets = [], [offset_at(zone, first_year * _YEAR_S)]
    for low in range(first_year * _YEAR_S, last_year * _YEAR_S, 7 * DAY_S):
        high = low + 7 * DAY_S
        if offset_at(zone, high) != offsets[-1]:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (
                    (middle, high) if offset_at(zone, middle) == offsets[-1] else (low, middle)
                )
            times.append(high)
            offsets.append(offset_at(zone, high))
    return Changes(np.array(times, np.int64), np.array(offsets, np.int64))


def changes_around(zone: str, time_s: Ints) -> Changes:
    """List a zone's changes from a year before the earliest time to a year after the latest."""
    return _changes(zone, int(time_s.min()) // _YEAR_S - 1, int(time_s.max()) // _YEAR_S + 2)


def offsets_at(zone: str, utc_s: Ints) -> Ints:
    """`offset_at` for many moments."""
    changes = changes_around(zone, utc_s)
    return changes.offset_s[np.searchsorted(changes.time_s, utc_s, "right")]


def standard_offsets(zone: str, time_s: Ints) -> Ints:
    """The zone's offset without daylight saving: the lesser of January's and July's that year."""
    year_s = time_s.astype("datetime64[s]").astype("datetime64[Y]").astype("datetime64[s]")
    january_s = year_s.astype(np.int64) + 14 * DAY_S
    return np.minimum(offsets_at(zone, january_s), offsets_at(zone, january_s + 182 * DAY_S))


def abbreviations(zone: str, year: int) -> dict[str, int]:
    """Map a zone's short names, such as EST and EDT, to their offsets."""
    moments = [datetime(year, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7)]
    return {str(m.tzname()): offset_at(zone, int(m.timestamp())) for m in moments}


@cache
def country_and_latitude(zone: str) -> tuple[str, float] | None:
    """Look up the country and the latitude of a zone's city."""
    data = files("tzdata") / "zoneinfo"
    link = re.search(rf"^L (\S+) {re.escape(zone)}$", (data / "tzdata.zi").read_text("utf-8"), re.M)
    for name in (zone, link[1] if link else zone):
        row = rf"^([A-Z]{{2}})\t([-+]\d\d)\S+\t{re.escape(name)}(\t|$)"
        if found := re.search(row, (data / "zone.tab").read_text("utf-8"), re.M):
            return found[1], float(found[2])
    return None
