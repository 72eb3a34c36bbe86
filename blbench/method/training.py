"""What a fitted method learns from, and the cut-off at which that ends."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date, datetime, time, timedelta
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np

from blbench.data.arrays import frozen
from blbench.data.sites import Site
from blbench.method.case import SealedDay
from blbench.method.days import Days, Fault, History
from blbench.method.notices import noted_apart
from blbench.method.record import Record, outages

# A model is fitted more often until a site has this many days before the cut-off.
_YOUNG_DAYS = 28
_UNKNOWN = int(Fault.NOT_YET_KNOWN)


@dataclass(frozen=True, eq=False)
class TrainingSite:
    """One site's days before the cut-off. `site`, `past` and `history` are as on a `Case`."""

    site: Site
    past: Days
    history: History
    interval_minutes: int


class Training(tuple[TrainingSite, ...]):
    """What `FittedMethod.fit` is given: one item for each site, in order of name.

    Attributes:
        cutoff: The first day that it does not hold.
        day_type: The type of the days in `past`, and of the cases that the model will serve.
        rng: Random numbers seeded by the study, the method's name, the cut-off and, unless the
            method is pooled, the site.
    """

    cutoff: date
    day_type: str
    rng: np.random.Generator

    @classmethod
    def of(
        cls, items: Iterable[TrainingSite], cutoff: date, day_type: str, rng: np.random.Generator
    ) -> Self:
        """Gather some sites' days."""
        training = cls(items)
        training.cutoff, training.day_type, training.rng = cutoff, day_type, rng
        return training


def known_span(record: Record, day: int) -> tuple[date | None, date]:
    """The days before `day` that a command has not hidden: the first, and the one after the last.

    The first is None if the record's start is not hidden.
    """
    known = np.flatnonzero(record.fault[: max(day, 0)] != _UNKNOWN)
    start: date = record.dates[0].item()
    if not len(known):
        return None, start
    first = start + timedelta(int(known[0])) if known[0] else None
    return first, start + timedelta(int(known[-1]) + 1)


def cutoff_for(day: date, known_until: date, first: date, refit_days: int) -> date:
    """The cut-off of the model that serves a day, where load is known from `first`.

    Cut-offs lie every `refit_days` from 1 January 1970. The step is halved while it would leave
    a young record with under half its days.
    """
    number, step = (known_until - date(1970, 1, 1)).days, refit_days
    age_days = (known_until - first).days
    while step > 1 and age_days - number % step < min(_YOUNG_DAYS, age_days / 2):
        step //= 2
    cutoff = known_until - timedelta(number % step)
    return cutoff if (day - cutoff).days <= refit_days else known_until


def _midnight_s(day: date, timezone: str) -> float:
    return datetime.combine(day, time(), ZoneInfo(timezone)).timestamp()


def local_cutoffs(cutoff: date, timezones: Iterable[str]) -> dict[str, date]:
    """For each clock, its first day that has not ended when the cut-off begins anywhere."""
    cutoffs = dict.fromkeys(sorted(timezones), cutoff)
    earliest_s = min(_midnight_s(cutoff, timezone) for timezone in cutoffs)
    for timezone in cutoffs:
        while _midnight_s(cutoffs[timezone], timezone) > earliest_s:
            cutoffs[timezone] -= timedelta(1)
    return cutoffs


def _by_day(record: Record) -> dict[str, Any]:
    """A record's fields that have a row for each day: arrays, and mappings of them."""
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    return {key: value for key, value in values.items() if isinstance(value, np.ndarray | Mapping)}


def _with_rows(record: Record, rows: Any) -> Record:
    def taken(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: array[rows] for name, array in value.items()}
        return value[rows]

    changes = {key: taken(value) for key, value in _by_day(record).items()}
    return replace(record, **changes, peers=None, clock=None, peak_kw=np.inf)


def days_before(record: Record, since: date | None, cutoff: date) -> Record | None:
    """Cut a record down to what was known at a cut-off. None if that is no reading."""
    first = max(record.day_of(since), 0) if since else 0
    early = _with_rows(record, slice(first, max(record.day_of(cutoff), 0)))
    if np.isnan(early.load_kw).all():
        return None
    if record.outage_share:
        # An outage is judged against its whole season, so later load would choose the days.
        was_judged = np.isin(early.fault, (Fault.NONE, Fault.OUTAGE, Fault.MISSING_TEMPERATURE))
        fault = np.where(was_judged, np.int8(Fault.NONE), early.fault)
        if Fault.MISSING_TEMPERATURE in early.fault or not np.isnan(early.temp_c).all():
            fault[was_judged & np.isnan(early.temp_c).any(axis=1)] = Fault.MISSING_TEMPERATURE
        cohort = 4 * early.season_year + early.day_type
        fault[outages(early.load_kw, was_judged, cohort, record.outage_share)] = Fault.OUTAGE
        early.fault = frozen(fault)
    return early


def content_digest(record: Record | None) -> str:
    """Hash all that training shows of a record."""
    if record is None:
        return ""
    digest = hashlib.sha256(repr((record.site, record.interval_minutes)).encode())
    for key, value in _by_day(record).items():
        if key not in ("metered_kw", "season_year"):
            for array in value.values() if isinstance(value, Mapping) else [value]:
                digest.update(array.tobytes())
    return digest.hexdigest()


def training_site(early: Record, day_type: int) -> TrainingSite:
    """Show a cut record's days as a case of some type would, on the day after the last."""
    days, per_day = len(early.dates), early.intervals_per_day
    # The case's own row only tells its type, so the last day stands in for it.
    record = _with_rows(early, np.append(np.arange(days), days - 1))
    record.day_type[days] = day_type
    sealed = SealedDay(record, days * per_day, (days + 1) * per_day, days, frozenset())
    site = replace(early.site, attributes=dict(early.site.attributes))
    with noted_apart():  # stale history is a doubt about a case, and this is none
        return TrainingSite(
            site, sealed.admissible("past"), sealed.history(), early.interval_minutes
        )
