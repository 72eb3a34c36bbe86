"""Comparing two periods under the same weather: Mathieu (2012), section 2.4."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blbench.data.arrays import Bools, Floats, Ints, frozen
from blbench.errors import InputError, some
from blbench.method.calling import failure_reason
from blbench.method.contract import Method
from blbench.method.days import Fault
from blbench.method.record import Record
from blbench.method.sealed_event import SealedEvent
from blbench.study.admissible import SiteDays
from blbench.study.margins import correlated_variance, day_to_day_correlation
from blbench.text.shown import Shown
from blbench.text.times import no_such_day, parse_date

Period = tuple[date, date]
MIN_DAYS = 10
COLUMNS = [
    "site",
    "method",
    "before_days",
    "after_days",
    "before_kw",
    "after_kw",
    "expected_kw",
    "change_kw",
    "weather_kw",
    "normalised_kw",
    "normalised_pct",
    "error_sd_kw",
    "extrapolated_days",
    "note",
]
DAY_COLUMNS = ["site", "method", "period", "day", "temp_c", "actual_kw", "expected_kw"]


@dataclass(frozen=True, eq=False, repr=False)
class PeriodComparison(Shown):
    """The tables of `blbench.compare_periods`. Each is also a file in `folder`.

    Attributes:
        sites: Each site's change in load, split into the weather's part and the rest.
        days: The days behind those figures.
        info: The dataset, settings, methods and warnings.
        folder: Where the results were written.
    """

    _view = "blbench.analyses.events.report.periods_page:periods_view"

    sites: pd.DataFrame
    days: pd.DataFrame
    info: dict[str, Any] = field(default_factory=dict)
    folder: Path = Path()

    def __repr__(self) -> str:
        return f"<PeriodComparison in {self.folder}>"


def parse_period(given: str | tuple[date | str, date | str], name: str) -> Period:
    """Read first..last, or a pair of dates. Both days are included."""
    ends = given.split("..") if isinstance(given, str) else given
    problem = ""
    try:
        problem = next(filter(None, (no_such_day(str(end)) for end in ends)), "")
        first, last = (parse_date(end, name) for end in ends)
        if first <= last:
            return first, last
    except (InputError, ValueError, TypeError):
        pass
    if problem:
        raise InputError(f"--{name} is '{given}', but {problem}. Correct the day.")
    raise InputError(
        f"--{name} is '{given}'. Give its first and last day, like 2023-05-01..2023-09-30."
    )


def checked_method(methods: Mapping[str, Method], has_weather: bool) -> str:
    """Name the one method, if it can predict a day from another period alone."""
    (name, method), *others = methods.items()
    if others:
        raise InputError(f"Periods are compared with one method, not {some(methods)}. Choose one.")
    if {"morning", "evening"} & set(method.needs):
        raise InputError(
            f"'{name}' looks at the day's own load, which would hide the change between the "
            "periods. Choose a method with no adjustment, such as towt."
        )
    if not has_weather and "peers" not in method.needs:
        raise InputError("The dataset has no weather to normalise by. Import it with --weather.")
    return name


def _within(record: Record, period: Period) -> Bools:
    return (record.dates >= np.datetime64(period[0])) & (record.dates <= np.datetime64(period[1]))


def _knowing_only(record: Record, known: Bools) -> Record:
    """A record whose load is that of one period, and whose days all count as one season."""
    return replace(
        record,
        load_kw=frozen(np.where(known[:, None], record.load_kw, np.nan)),
        metered_kw=frozen(np.where(known[:, None], record.metered_kw, np.nan)),
        fault=frozen(np.where(known, record.fault, np.int8(Fault.NOT_YET_KNOWN))),
        season_year=frozen(np.zeros(len(known), dtype=np.int64)),
    )


def _daily_kw(
    model: Record, days: Ints, method: Method, name: str, seed: int, failures: Counter[str]
) -> tuple[Ints, Floats]:
    """Predict whole days, and return those that were answered with their mean load."""
    per_day, expected_kw = model.intervals_per_day, np.full(len(days), np.nan)
    for row, day in enumerate(days.tolist()):
        sealed_event = SealedEvent(model, day * per_day, (day + 1) * per_day, seed)
        try:
            expected_kw[row] = sealed_event.baseline(method, name, day).load_kw.mean()
        except Exception as error:
            failures[failure_reason(error)] += 1
    return days[np.isfinite(expected_kw)], expected_kw[np.isfinite(expected_kw)]


def _error_sd_kw(before: Ints, errors_kw: Floats, after: Ints) -> float:
    """The error of a difference between two means of correlated daily errors."""
    correlation = day_to_day_correlation(before, errors_kw)
    variances = (
        correlated_variance(days, np.full(len(days), 1 / len(days)), correlation)
        for days in (before, after)
    )
    return float(errors_kw.std(ddof=1) * sum(variances) ** 0.5)


def compare_site(
    site_days: SiteDays, before: Period, after: Period, method: Method, name: str, seed: int
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Fit on `before`, predict `after` under its own weather, and split the change in load."""
    record, failures = site_days.record, Counter[str]()
    actual_kw, temp_c = record.metered_kw.mean(axis=1), record.temp_c
    usable, known = (record.fault == 0) & np.isfinite(actual_kw), _within(record, before)
    model = _knowing_only(record, known)
    (old, old_kw), (new, new_kw) = (
        _daily_kw(model, np.flatnonzero(usable & days), method, name, seed, failures)
        for days in (known, _within(record, after))
    )
    key = {"site": record.site.name, "method": name}
    both = np.append(old, new)
    daily = {
        "period": ["before"] * len(old) + ["after"] * len(new),
        "day": record.dates[both],
        "temp_c": temp_c[both].mean(axis=1),
        "actual_kw": actual_kw[both],
        "expected_kw": np.append(old_kw, new_kw),
    }
    notes = [f"{count} days left out ({reason})" for reason, count in failures.most_common(1)]
    row: dict[str, Any] = key | {"before_days": len(old), "after_days": len(new)}
    if min(len(old), len(new)) < MIN_DAYS:
        notes.insert(0, f"a period has under {MIN_DAYS} days that can be compared")
    else:
        before_kw, after_kw, expected_kw = (
            actual_kw[old].mean(),
            actual_kw[new].mean(),
            new_kw.mean(),
        )
        fitted_c = temp_c[known & (record.fault == 0)]
        beyond = (temp_c[new] < fitted_c.min()) | (temp_c[new] > fitted_c.max())
        row |= {
            "before_kw": before_kw,
            "after_kw": after_kw,
            "expected_kw": expected_kw,
            "change_kw": after_kw - before_kw,
            "weather_kw": expected_kw - before_kw,
            "normalised_kw": after_kw - expected_kw,
            "normalised_pct": 100 * (after_kw / expected_kw - 1) if expected_kw > 0 else np.nan,
            "error_sd_kw": _error_sd_kw(old, old_kw - actual_kw[old], new),
            "extrapolated_days": int(beyond.any(axis=1).sum()),
        }
    return row | {"note": "; ".join(notes)}, pd.DataFrame(daily).assign(**key)[DAY_COLUMNS]


def joined(results: Sequence[tuple[dict[str, Any], pd.DataFrame]]) -> PeriodComparison:
    """Stack the sites' results. It is an error if no site could be compared."""
    ordered = sorted(results, key=lambda result: result[0]["site"])
    sites = pd.DataFrame([row for row, _ in ordered], columns=COLUMNS)
    if sites["normalised_kw"].isna().all():
        why = f": {sites['note'].mode()[0]}" if len(sites) else ""
        raise InputError(
            f"No site can be compared{why}. Check the dates against `blbench datasets show`, "
            "or give longer periods."
        )
    sites["extrapolated_days"] = sites["extrapolated_days"].astype("Int64")
    days = pd.concat([days for _, days in ordered if len(days)], ignore_index=True)
    return PeriodComparison(sites, days)
