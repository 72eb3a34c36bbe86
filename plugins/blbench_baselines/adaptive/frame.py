"""Lays a case out as a table: a row for each earlier day, and a last row for the case's own."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import blbench
from blbench_baselines.common import Bools, Floats, crosses_clock_change

# The latest load is summarised by its mean over these ranges of hours before the last reading.
LATEST_HOURS = ((1, 0), (2, 1), (4, 2), (6, 4), (12, 6))
# The later load is summarised over these ranges of hours after the event. The first two hours are
# left to the rebound.
LATER_HOURS = ((2, 3), (3, 4), (4, 6), (6, 10))
LOOK_BACK_DAYS = 7
# A building's cooling follows the air temperature with about this delay.
THERMAL_LAG_HOURS = 3.0
# Earlier readings are capped at this many times the third-highest daily peak, since the latest
# day can carry half the weight, and with it any fault of the meter.
SPIKE_MULTIPLE = 2


@dataclass(frozen=True, eq=False)
class Frame:
    """One span of the day, in steps of an hour. The last row's load is unknown, and set to 0.

    Attributes:
        dates: The rows' dates.
        span: The intervals of the day that are predicted.
        step_starts: The first interval of each step, counted from the span's start.
        metered_kw: Rows by the span's intervals.
        load_kw: Rows by steps.
        temp_c: Rows by steps; all 0 where the weather cannot be used.
        felt_c: The same, smoothed over the hours before.
        latest_kw: Rows by `LATEST_HOURS`, and a last column for the last reading alone.
        latest_temp_c: The temperature in the latest two hours of each row.
        latest_stop: The interval after the last reading, counted from the day's midnight.
        lead_hours: From the last reading to the middle of each step.
        cap_kw: The size at which earlier readings were capped; None if none was so large.
        ends_week: True on the rows of the day before the site's weekend.
        later_kw: Rows by `LATER_HOURS`; no columns where the load after the event is not used.
    """

    dates: NDArray[np.datetime64]
    span: slice
    step_starts: NDArray[np.int64]
    metered_kw: Floats
    load_kw: Floats
    temp_c: Floats
    felt_c: Floats
    latest_kw: Floats
    latest_temp_c: Floats
    latest_stop: int
    lead_hours: Floats
    cap_kw: float | None
    ends_week: Bools
    later_kw: Floats

    @property
    def step_sizes(self) -> NDArray[np.int64]:
        """The number of intervals in each step."""
        return np.diff(self.step_starts, append=self.span.stop - self.span.start)

    def in_steps(self, day_values: Floats) -> Floats:
        """Average values that cover whole days, in their last axis, over each step."""
        return _step_means(day_values[..., self.span], self.step_starts)

    def in_intervals(self, step_values: Floats) -> Floats:
        """Repeat each step's value for each of its intervals."""
        return np.repeat(step_values, self.step_sizes, axis=-1)


def _step_means(values: Floats, starts: NDArray[np.int64]) -> Floats:
    if len(starts) == values.shape[-1]:
        return values
    means: Floats = np.add.reduceat(values, starts, -1) / np.diff(starts, append=values.shape[-1])
    return means


def carried_forward(values: Floats) -> Floats:
    """Fill each column's gaps from the row before, or else from its first number, or with 0."""
    known = np.isfinite(values)
    if known.all():
        return values
    rows = np.where(known, np.arange(len(values))[:, None], known.argmax(axis=0))
    filled = np.take_along_axis(values, np.maximum.accumulate(rows), axis=0)
    return np.nan_to_num(filled)


def _known_mean(values: Floats) -> Floats:
    count = np.isfinite(values).sum(axis=1)
    return np.where(count > 0, np.nansum(values, axis=1) / np.maximum(count, 1), np.nan)


def _read(series: Floats, positions: NDArray[np.int64]) -> Floats:
    inside = (positions >= 0) & (positions < len(series))
    return np.where(inside, series.take(positions, mode="clip"), np.nan)


def _undisturbed_kw(case: blbench.Case, history: blbench.History, morning: bool) -> Floats:
    """All the load that may be read, end to end, with NaN during events."""
    per_day = len(case.window)
    today_kw = case.morning_kw if morning else np.full(per_day, np.nan)
    load_kw = np.append(history.load_kw, today_kw)
    event = np.append(history.event, case.event)
    load_kw[event] = np.nan
    if morning:
        # The latest hours are laid out in real time, in case the clock changed in them.
        latest = case.intervals_before(LATEST_HOURS[-1][0], skip_events=False)
        stop = len(history) * per_day + case.window_start
        if len(latest) <= stop and crosses_clock_change(case, latest):
            at = latest + len(history) * per_day
            # A position within this event may be read, since that is its other time round.
            disturbed = event.take(at, mode="clip") & (latest < case.window_start)
            load_kw[stop - len(latest) : stop] = np.where(
                disturbed, np.nan, case.load_kw_at(latest)
            )
    return load_kw


def _latest_kw(load_kw: Floats, stops: NDArray[np.int64], per_hour: int) -> Floats:
    reach = LATEST_HOURS[-1][0] * per_hour
    back_kw = _read(load_kw, stops[:, None] - 1 - np.arange(reach))
    mean = _known_mean if np.isnan(back_kw).any() else lambda values: values.mean(axis=1)
    columns = [mean(back_kw[:, near * per_hour : far * per_hour]) for far, near in LATEST_HOURS]
    return carried_forward(np.column_stack([*columns, back_kw[:, 0]]))


def _own_later_kw(case: blbench.Case, near: int, far: int) -> float:
    """The mean load in a range of hours after the event, unless another event comes first."""
    unmoved = case.intervals_after(0, far, skip_events=False)
    if not np.array_equal(unmoved, case.intervals_after(0, far)):
        return np.nan
    return float(_known_mean(case.load_kw_at(case.intervals_after(near, far))[None])[0])


def _later_kw(case: blbench.Case, load_kw: Floats, midnights: NDArray[np.int64]) -> Floats:
    """Rows by `LATER_HOURS`, or by nothing if the case's first range has no reading."""
    own_kw = [_own_later_kw(case, near, far) for near, far in LATER_HOURS]
    if np.isnan(own_kw[0]):
        return np.empty((len(midnights), 0))
    per_hour, stops = 60 // case.interval_minutes, midnights[:-1, None] + case.window_stop
    columns = [
        _known_mean(_read(load_kw, stops + np.arange(near * per_hour, far * per_hour)))
        for near, far in LATER_HOURS
    ]
    return carried_forward(np.vstack([np.column_stack(columns), own_kw]))


def _temperatures_c(
    temp_c: Floats, midnights: NDArray[np.int64], span: slice, latest_stop: int, per_hour: int
) -> tuple[Floats, Floats, Floats]:
    """The span's temperatures, the same smoothed, and those of the latest two hours."""
    positions = midnights[:, None] + np.arange(span.start, span.stop)
    known = np.isfinite(temp_c)
    if not known[positions[-1]].any():
        return np.zeros(positions.shape), np.zeros(positions.shape), np.zeros(len(midnights))
    if not known.all():
        temp_c = np.interp(np.arange(len(temp_c)), np.flatnonzero(known), temp_c[known])
    memory = np.exp(-np.arange(12 * per_hour) / (THERMAL_LAG_HOURS * per_hour))
    padded_c = np.append(np.full(len(memory) - 1, temp_c[0]), temp_c)
    felt_c = np.convolve(padded_c, memory / memory.sum(), "valid")
    latest = midnights[:, None] + np.arange(latest_stop - 2 * per_hour, latest_stop)
    return temp_c[positions], felt_c[positions], temp_c.take(latest, mode="clip").mean(axis=1)


def build_frame(
    case: blbench.Case, span: slice, days: int, morning: bool, evening: bool = False
) -> Frame:
    """Lay out the latest `days` admissible days, with the morning and evening if asked."""
    past, per_day, per_hour = case.past[-days:], len(case.window), 60 // case.interval_minutes
    dates = np.append(past.dates, np.datetime64(case.date))
    history = case.history[-int((dates[-1] - dates[0]).astype(int)) - LOOK_BACK_DAYS - 1 :]
    midnights = (dates - history.dates[0]).astype(np.int64) * per_day
    load_kw = _undisturbed_kw(case, history, morning)
    cap_kw = SPIKE_MULTIPLE * float(np.sort(np.abs(past.load_kw).max(axis=1))[-3]) or np.inf
    earlier_kw = load_kw[:-per_day]
    capped = bool((np.abs(earlier_kw) > cap_kw).any())
    earlier_kw.clip(-cap_kw, cap_kw, out=earlier_kw)
    last_stop = int(np.flatnonzero(np.isfinite(load_kw))[-1]) + 1
    latest_stop = last_stop - int(midnights[-1])
    temp_c, felt_c, latest_temp_c = _temperatures_c(
        np.append(history.temp_c, case.temp_c), midnights, span, latest_stop, per_hour
    )
    width = span.stop - span.start
    starts = np.arange(0, width, per_hour)
    middles = span.start + (starts + np.minimum(starts + per_hour, width)) / 2
    metered_kw = np.vstack([past.load_kw[:, span].clip(-cap_kw, cap_kw), np.zeros(width)])
    eve = [(day - 1) % 7 for day in case.site.weekend[:1]]
    return Frame(
        dates,
        span,
        starts,
        metered_kw,
        _step_means(metered_kw, starts),
        _step_means(temp_c, starts),
        _step_means(felt_c, starts),
        _latest_kw(load_kw, midnights + latest_stop, per_hour),
        latest_temp_c,
        latest_stop,
        (middles - latest_stop) / per_hour,
        cap_kw if capped else None,
        np.isin(np.append(past.weekdays, case.date.weekday()), eve),
        _later_kw(case, load_kw, midnights) if evening else np.empty((len(dates), 0)),
    )
