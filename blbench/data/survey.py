"""One pass over a dataset's values: check them, find each site's dates, and hash them."""

import hashlib
import json
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from blbench.data.calendar import DAY_S, local_date, timeline
from blbench.data.load import Load, batches
from blbench.data.series import Series, utc_text
from blbench.data.sites import Site
from blbench.errors import InputError

_EARLIEST_S, _LATEST_S = 365 * DAY_S, 130 * 365 * DAY_S
_LONGEST_S = 50 * 366 * DAY_S


class Survey(NamedTuple):
    """`spans` gives the first and last local date of each site that has readings."""

    spans: dict[str, tuple[date, date]]
    digest: str


def series_bytes(name: str, series: Series) -> bytes:
    """Encode a series the same way on every machine. Adding 0.0 turns -0.0 into 0.0."""
    head = json.dumps([name, len(series.time_s)]).encode()
    values = (series.values + 0.0).astype("<f8", copy=False)
    return head + series.time_s.astype("<i8", copy=False).tobytes() + values.tobytes()


def checked_span(site: Site, series: Series, interval_minutes: int) -> tuple[date, date]:
    """Return a site's first and last dates, after checking that its readings start intervals."""
    first_s, last_s = int(series.time_s[0]), int(series.time_s[-1])
    if first_s < _EARLIEST_S or last_s > _LATEST_S or last_s - first_s > _LONGEST_S:
        raise InputError(
            f"The load of site '{site.name}' runs from {utc_text(first_s)} to {utc_text(last_s)}. "
            "Correct the times: they must lie from 1971 to 2099 and span at most 50 years."
        )
    span = local_date(first_s, site.timezone), local_date(last_s, site.timezone)
    origin_s = timeline(site.timezone, *span, interval_minutes).start_s[0]
    stray = np.flatnonzero((series.time_s - origin_s) % (60 * interval_minutes))
    if len(stray):
        raise InputError(
            f"Site '{site.name}' has a reading at {utc_text(series.time_s[stray[0]])}, which does "
            f"not start a {interval_minutes}-minute interval in {site.timezone}. Correct "
            "interval_minutes, the time zone or the times."
        )
    return span


def survey_load(load: Load, sites: Mapping[str, Site], interval_minutes: int) -> Survey:
    """Read every listed site once."""
    spans, digest, steps_s = {}, hashlib.sha256(), set()
    for batch in batches(load, sites):
        for name, series in load.read(batch).items():
            if len(series.time_s):
                spans[name] = checked_span(sites[name], series, interval_minutes)
                digest.update(series_bytes(name, series))
            if len(series.time_s) > 1 and 60 * interval_minutes not in steps_s:
                steps_s.add(int(np.diff(series.time_s).min()))
    if steps_s and min(steps_s) > 60 * interval_minutes:
        raise InputError(
            f"interval_minutes is {interval_minutes}, but no two readings are less than "
            f"{min(steps_s) // 60} minutes apart. Correct interval_minutes."
        )
    return Survey(spans, digest.hexdigest())
