"""The rows of event_estimates.csv: each event's parameters, and the average event's."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blbench.analyses.events.observation import Observation
from blbench.analyses.events.parameters import (
    DAY_PARAMETERS,
    DIFFERENCES,
    PERCENTAGES,
    neutral,
    stem,
)
from blbench.data.arrays import Floats
from blbench.study.margins import average_margin, correlated_variance
from blbench.study.plausible import IMPLAUSIBLE

FLAGS = {
    "no-baseline": "The method gave no baseline. failures.csv has the reason.",
    "no-readings": "Too many of the intervals lack a reading or a baseline, so there is no value.",
    "gaps": "Some intervals lack a reading or a baseline. The value covers the others.",
    "extrapolated": "The temperature is outside the range of the days that the baseline used, or "
    "the baseline is well outside the range of those on similar days.",
    "implausible": f"Some of the baseline is {IMPLAUSIBLE}.",
    "unsound-ratio": "The adjustment's loads are near zero or negative. Use +mult-guarded.",
    "event-follows": "Another event falls in the hour after, so there is no rebound.",
    "shares-day": "Another event falls on the same day, and its effect is in this value too.",
    "partial-interval": "An interval that the event covers only in part is left out.",
    "cut-short": "Part of the event lies outside the site's days.",
    "closed": "The site is listed as closed that day, but the baseline comes from open days.",
    "baseline-not-positive": "The baseline is zero or less, so there is no percentage.",
    "no-ramp": "There is no shed, a gap comes first, or the period before had a larger shed.",
    "pooled-weekdays": "The event's weekday has under 10 non-event days, so error_sd uses all.",
    "no-error": "Under 5 non-event days could be predicted, so there is no error estimate.",
    "structural-change": "The site's errors shift for weeks at a time. See diagnostics.csv.",
    "events-missing": "Some events have no value, and the average leaves them out.",
}
# These hold for an average if they hold for any event in it.
_INHERITED = (
    "gaps",
    "extrapolated",
    "implausible",
    "unsound-ratio",
    "shares-day",
    "partial-interval",
    "cut-short",
    "closed",
    "pooled-weekdays",
    "structural-change",
)


class Estimate(NamedTuple):
    """One parameter of one event, or of the average of `events` events."""

    parameter: str
    value: float
    error_sd: float
    flags: tuple[str, ...]
    bias: float
    low: float
    high: float
    baseline: float
    actual: float
    hours: float
    truth: float
    events: int


def _extrapolated(seen: Observation, parameter: str, at: list[int]) -> bool:
    difference = _absolute(parameter) if stem(parameter) in PERCENTAGES else parameter
    errors = seen.on_similar_days.get(difference)
    if errors and errors.extrapolated:
        return True
    temp_c = seen.placed.site_days.temp_c
    if temp_c is None:
        return False
    during_c = temp_c[seen.span][at]
    return bool(((during_c < seen.fitted_c[0]) | (during_c > seen.fitted_c[1])).any())


def _closed(seen: Observation) -> bool:
    record = seen.placed.site_days.record
    return any(
        day.weekday() in record.site.closed_weekdays
        or any(first <= day <= last for first, last in record.site.closed_dates)
        for day in record.dates[seen.day : seen.day + seen.layout.days].tolist()
    )


def _flags(seen: Observation, site_flags: tuple[str, ...]) -> list[tuple[str, ...]]:
    found, placed = seen.found, seen.placed
    if seen.failure:
        return [("no-baseline",)] * len(found.names)
    line, event = placed.site_days.timeline, placed.event
    borders = [*event.spans, *(span for _, spans in event.periods for span in spans)]
    partial = ((np.array(borders) - line.start_s[0]) % (60 * line.interval_minutes)).any()
    closed, flags = _closed(seen), []
    for column, name in enumerate(found.names):
        kind, known = stem(name), np.isfinite(found.value[0, column])
        at, whole_days = seen.intervals_of(name), kind in DAY_PARAMETERS
        follows, measured = kind == "rebound_kw" and seen.event_follows, found.hours[0, column] > 0
        holds = {
            "no-readings": not measured and not follows,
            "gaps": known and not found.whole[0, column],
            "extrapolated": known and _extrapolated(seen, name, at),
            "implausible": measured and not follows and seen.implausible[at].any(),
            "unsound-ratio": known and seen.unsound_ratio,
            "event-follows": follows,
            "shares-day": whole_days and seen.shares_day,
            "partial-interval": not whole_days and partial,
            "cut-short": placed.cut_short,
            "closed": closed,
            "baseline-not-positive": kind in PERCENTAGES and measured and not known,
            "no-ramp": kind == "ramp_minutes" and measured and not known,
            "pooled-weekdays": known and len(seen.pool) and not len(seen.same_weekday),
            "no-error": known and np.isnan(seen.error_sd[column]),
        }
        flags.append((*(flag for flag in holds if holds[flag]), *site_flags))
    return flags


def _absolute(percentage: str) -> str:
    """Return `shed_kw:high` for `shed_pct:high`."""
    kind = stem(percentage)
    return PERCENTAGES[kind][0] + percentage.removeprefix(kind)


def _bias_and_margin(seen: Observation, parameter: str, confidence: float) -> tuple[float, float]:
    """A percentage's are those of the difference that it expresses, over the same baseline."""
    column, scale = seen.found.names.index(parameter), 1.0
    if np.isnan(seen.found.value[0, column]):
        return np.nan, np.nan
    if stem(parameter) in PERCENTAGES:
        parameter, scale = _absolute(parameter), 100 / seen.found.baseline[0, column]
    if stem(parameter) not in DIFFERENCES:
        return np.nan, np.nan
    errors = seen.on_similar_days[parameter]
    return scale * DIFFERENCES[stem(parameter)] * errors.bias, scale * errors.margin(confidence)


def event_estimates(
    seen: Observation,
    confidence: float,
    truth_kw: Floats | None = None,
    site_flags: tuple[str, ...] = (),
) -> list[Estimate]:
    """Give each parameter of an event. `truth_kw` covers all the site's real intervals."""
    found = seen.found
    value = found.value[0]
    bias, margin = np.array([_bias_and_margin(seen, name, confidence) for name in found.names]).T
    truth = np.full(len(value), np.nan)
    if truth_kw is not None:
        truth = seen.against(truth_kw[seen.span]).value[0]
    error_sd = np.where(np.isfinite(value), seen.error_sd, np.nan)
    numbers = [bias, value - bias - margin, value - bias + margin]
    numbers += [found.baseline[0], found.actual[0], found.hours[0], truth]
    columns = (found.names, value.tolist(), error_sd.tolist(), _flags(seen, site_flags))
    counts = np.isfinite(value).astype(int).tolist()
    return list(map(Estimate, *columns, *(part.tolist() for part in numbers), counts))


def _average_error_sd(events: Sequence[Observation], parameter: str, weights: Floats) -> float:
    """The thesis's error of the average event. Errors on near days are correlated."""
    error_sd = np.array([seen.error_sd[seen.found.names.index(parameter)] for seen in events])
    if not (judged := np.isfinite(error_sd)).any():
        return np.nan
    correlations = [
        seen.held_out.persistence[seen.found.names.index(parameter)]
        for seen, has in zip(events, judged, strict=True)
        if has
    ]
    days = np.array([seen.day for seen in events])[judged]
    terms = (weights * error_sd)[judged] / weights[judged].sum()
    return float(correlated_variance(days, terms, float(np.mean(correlations))) ** 0.5)


def _average(
    parameter: str, pairs: Sequence[tuple[Observation, Estimate]], confidence: float
) -> Estimate:
    kept = [(seen, row) for seen, row in pairs if np.isfinite(row.value)]
    if not kept:
        flags = tuple(flag for flag in FLAGS if any(flag in row.flags for _, row in pairs))
        nan = np.nan
        return Estimate(parameter, nan, nan, flags, nan, nan, nan, nan, nan, 0.0, nan, 0)
    events, rows = zip(*kept, strict=True)
    hours = np.array([row.hours for row in rows])
    weights = hours if stem(parameter) == "shed_kw" else np.ones(len(rows))
    weights = weights / weights.sum()
    quantities = np.array([(row.value, row.baseline, row.actual, row.truth) for row in rows])
    value, baseline, actual, truth = weights @ quantities
    error_sd, bias, margin = _average_error_sd(events, parameter, weights), np.nan, np.nan
    if sign := DIFFERENCES.get(stem(parameter)):
        errors = [seen.on_similar_days[parameter] for seen in events]
        bias, margin = average_margin(errors, weights, confidence)
        bias *= sign
    held = {flag for row in rows for flag in row.flags}
    flags = tuple(flag for flag in _INHERITED if flag in held)
    if np.isnan(error_sd):
        flags += ("no-error",)
    if len(kept) < len(pairs):
        flags += ("events-missing",)
    low, high, length = value - bias - margin, value - bias + margin, float(hours.mean())
    numbers = (bias, low, high, baseline, actual, length, truth)
    return Estimate(parameter, value, error_sd, flags, *numbers, len(kept))


def _as_percentage(parameter: str, of: Estimate) -> Estimate:
    """Express an average as a share of its baseline, in place of averaging the percentages."""
    scale, base = 100 / of.baseline if of.baseline > 0 else np.nan, neutral(parameter)
    true_baseline = of.actual + (of.truth if stem(parameter) == "shed_pct" else -of.truth)
    return of._replace(
        parameter=parameter,
        value=base + scale * of.value,
        error_sd=scale * of.error_sd,
        flags=(*of.flags, "baseline-not-positive") if of.baseline <= 0 else of.flags,
        bias=scale * of.bias,
        low=base + scale * of.low,
        high=base + scale * of.high,
        truth=base + 100 * of.truth / true_baseline if true_baseline > 0 else np.nan,
    )


def average_estimates(
    events: Sequence[Observation], estimates: Sequence[Sequence[Estimate]], confidence: float
) -> list[Estimate]:
    """Average each parameter over the events that have it. Sheds are weighted by their hours."""
    by_parameter: dict[str, list[tuple[Observation, Estimate]]] = defaultdict(list)
    for seen, rows in zip(events, estimates, strict=True):
        for row in rows:
            by_parameter[row.parameter].append((seen, row))
    averages: dict[str, Estimate] = {}
    for name, pairs in by_parameter.items():
        if stem(name) in PERCENTAGES:
            averages[name] = _as_percentage(name, averages[_absolute(name)])
        else:
            averages[name] = _average(name, pairs, confidence)
    return list(averages.values())
