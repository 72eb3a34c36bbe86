"""One baseline's calculation, laid out as tables from which it can be redone."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from blbench.data.arrays import Bools, Dates, Floats, Ints
from blbench.data.calendar import WEEKDAYS
from blbench.method.adjustment import Correction
from blbench.method.contract import Explanation, Method
from blbench.method.parameters import plain_method
from blbench.method.record import metered_at
from blbench.method.sealed_event import SealedEvent
from blbench.method.steps import DAYS, BadStep, Step, WorkedStep, work_steps

ADJUSTMENT_COLUMNS = (
    "rule",
    "actual_kw",
    "predicted_kw",
    "uncapped_factor",
    "uncapped_offset_kw",
    "factor",
    "offset_kw",
    "floor_at_zero",
)
WRONG_WEIGHTS = "The method's weights do not give its baseline, so they are not shown."
WRONG_STEPS = "The method's steps are not shown"
METERED = "The metered load"
_VARYING_WEIGHTS = "A day's weight varies by interval. The list of days gives its window mean."
DAY_COLUMNS = ("day", "date", "weekday", "used", "weight", "window_kw", "reason")


class DaySteps(NamedTuple):
    """A method's steps for a predicted `day`. `dates` are the days that they read, in order."""

    day: date
    dates: list[date]
    steps: list[WorkedStep]


@dataclass(frozen=True, eq=False, repr=False)
class Working:
    """A baseline's calculation. `day` is a day of the event, or one that its adjustment reads.

    Attributes:
        summary: The rule that was applied before any adjustment.
        table: A row for each interval: `day`, `time`, `role` ("window", "adjustment" or ""),
            `temp_c`, `unadjusted_kw`, `baseline_kw`, `actual_kw`, `error_kw` (baseline - actual)
            and any figures that the method gives for each interval.
        days: For each `day`, every `date` that was `used`, or was not and has a `reason`.
            `weight` and `window_kw` are means over the window's hours.
        loads_kw: The rows of `table` by the dates used. It has no columns unless the baseline
            is a weighted sum of days.
        weights: The same shape, so that `(loads_kw * weights).sum(axis=1)` is `unadjusted_kw`.
        adjustments: A row for each, in order: baseline = unadjusted x `factor` + `offset_kw`.
        values: The method's single figures, such as coefficients: `day`, `name`, `value`.
        notes: Anything else that a reader should know.
        steps: The method's own formulas for each `day`, if it gives some that yield its baseline.
    """

    summary: str
    table: pd.DataFrame
    days: pd.DataFrame
    loads_kw: pd.DataFrame
    weights: pd.DataFrame
    adjustments: pd.DataFrame
    values: pd.DataFrame
    notes: tuple[str, ...]
    steps: tuple[DaySteps, ...] = field(default=(), kw_only=True)


def clock(minute: int) -> str:
    """Write minutes from midnight as 13:30."""
    return "{:02}:{:02}".format(*divmod(minute, 60))


class _Day:
    """The part of a calculation that falls on one day."""

    def __init__(
        self,
        sealed_event: SealedEvent,
        method: Method,
        name: str,
        day: int,
        scored: Ints,
        adjusting: Ints,
    ) -> None:
        self.sealed_event, self.record, self.day = sealed_event, sealed_event.record, day
        per_day = self.record.intervals_per_day
        self.positions = day * per_day + np.arange(per_day)
        self.date: date = (self.record.dates[0] + np.timedelta64(day, "D")).item()
        self.window: Bools = np.isin(self.positions, scored)
        self.adjusting: Bools = np.isin(self.positions, adjusting)
        required = self.window if self.window.any() else self.adjusting
        plain = sealed_event.baseline(plain_method(method), name, day, required)
        self.explanation: Explanation = plain.explain()
        self.unadjusted_kw = plain.load_kw.copy()
        self.baseline_kw = sealed_event.baseline(method, name, day, required).load_kw.copy()
        # A method may predict only what is required, and is asked apart for these hours.
        if (wanted := self.positions[self.adjusting]).size:
            self.unadjusted_kw[self.adjusting] = sealed_event.predict(
                plain_method(method), name, wanted
            )
            self.baseline_kw[self.adjusting] = sealed_event.predict(method, name, wanted)
        self.used: Dates = np.asarray(self.explanation.days, dtype="datetime64[D]")
        self.loads_kw = self._loads_kw(self.used)
        self.notes = list(self.explanation.notes)
        self.weights = self._checked_weights(required | self.adjusting)
        self.steps = self._checked_steps(required | self.adjusting)

    def _loads_kw(self, dates: Dates) -> Floats:
        return self._on(dates, self.record.load_kw)

    def _on(self, dates: Dates, readings: Floats) -> Floats:
        rows = (dates - self.record.dates[0]).astype(np.int64)
        taken: Floats = readings.take(rows, 0, mode="clip")
        taken[(rows < 0) | (rows >= len(self.record.dates))] = np.nan
        return taken

    def _readings(self) -> list[Step]:
        """What any formula may name."""
        record, today = self.record, np.array([self.date], dtype="datetime64[D]")
        return [
            Step("load_kw", "The load on each day used", self.loads_kw),
            Step("days_temp_c", "The temperature on each day", self._on(self.used, record.temp_c)),
            Step("actual_kw", METERED, metered_at(record, self.positions), "interval"),
            Step("temp_c", "The temperature", self._on(today, record.temp_c)[0], "interval"),
        ]

    def _checked_steps(self, required: Bools) -> list[WorkedStep]:
        """The method's steps, if it gives some that rebuild its baseline."""
        if not self.explanation.steps:
            return []
        shape = len(self.positions), len(self.used)
        try:
            steps = work_steps(self.explanation.steps, self._readings(), *shape)
            if DAYS in steps[-1].axes:
                raise BadStep("the last has a value for each day, so it is no baseline")
            rebuilt_kw = np.broadcast_to(steps[-1].values[:, 0], required.shape)[required]
            wanted_kw = self.unadjusted_kw[required]
            if not np.allclose(rebuilt_kw, wanted_kw, 0, 1e-6 * np.abs(wanted_kw).max() + 1e-12):
                apart_kw = np.abs(rebuilt_kw - wanted_kw).max()
                raise BadStep(f"the last is up to {apart_kw:.3g} kW from the baseline")
        except BadStep as error:
            self.notes.append(f"{WRONG_STEPS}: {error}.")
            return []
        return steps

    def _checked_weights(self, required: Bools) -> Floats | None:
        """Weights by days and intervals, if the method gives some that rebuild its baseline."""
        if self.explanation.weights is None:
            return None
        given = np.asarray(self.explanation.weights, dtype=np.float64)
        if len(self.used) and given.shape in (self.used.shape, self.loads_kw.shape):
            weights = np.broadcast_to(given.reshape(len(given), -1), self.loads_kw.shape)
            terms_kw = np.where(weights == 0, 0, weights * self.loads_kw)[:, required]
            apart_kw = np.abs(terms_kw.sum(axis=0) - self.unadjusted_kw[required])
            if (apart_kw <= 1e-6 * np.abs(terms_kw).sum(axis=0)).all():
                if np.ptp(weights[:, required], axis=1).any():
                    self.notes.append(_VARYING_WEIGHTS)
                return weights
        self.notes.append(WRONG_WEIGHTS)
        return None

    def _is_series(self, value: object) -> bool:
        return np.shape(np.asarray(value)) == self.positions.shape

    def table(self) -> pd.DataFrame:
        record, inside = self.record, 0 <= self.day < len(self.record.dates)
        actual_kw = metered_at(record, self.positions)
        columns = {
            "day": self.date,
            "time": [clock(minute) for minute in range(0, 1440, record.interval_minutes)],
            "role": np.where(self.window, "window", np.where(self.adjusting, "adjustment", "")),
            "temp_c": record.temp_c[self.day] if inside else np.nan,
            "unadjusted_kw": self.unadjusted_kw,
            "baseline_kw": self.baseline_kw,
            "actual_kw": actual_kw,
            "error_kw": self.baseline_kw - actual_kw,
        }
        for name, value in self.explanation.values.items():
            if self._is_series(value):
                columns[f"method_{name}" if name in columns else name] = value
        return pd.DataFrame(columns)

    def values(self) -> list[tuple[date, str, object]]:
        rows: list[tuple[date, str, object]] = []
        for name, value in self.explanation.values.items():
            if not np.ndim(value):
                rows.append((self.date, name, np.asarray(value).item()))
            elif not self._is_series(value):
                items = enumerate(np.ravel(value).tolist(), 1)
                rows += [(self.date, f"{name}_{number}", item) for number, item in items]
        return rows

    def _inadmissible(self, oldest: date) -> dict[date, str]:
        """The harness's reasons for the days since `oldest` that it kept from the method."""
        history = self.sealed_event.case(frozenset(), self.day).history
        reasons = zip(history.dates.tolist(), history.reason, strict=True)
        return {when: why or "not chosen by the method" for when, why in reasons if when >= oldest}

    def days(self) -> list[tuple[object, ...]]:
        hours = self.sealed_event.window(self.day)
        weight = np.full(len(self.used), np.nan)
        if self.weights is not None:
            weight = self.weights[:, hours].mean(axis=1)
        for step in self.steps:
            if step.name == "weight" and step.axes == {DAYS}:
                weight = step.values[0]
        weight_of = dict(zip(self.used.tolist(), weight.tolist(), strict=True))
        reasons = {
            np.datetime64(when, "D").item(): str(why)
            for when, why in self.explanation.dropped.items()
        }
        if weight_of or reasons:
            reasons = self._inadmissible(min([*weight_of, *reasons])) | reasons
        dates = sorted({*weight_of, *reasons}, reverse=True)
        window_kw = self._loads_kw(np.array(dates, dtype="datetime64[D]"))[:, hours].mean(axis=1)
        return [
            (
                self.date,
                when,
                WEEKDAYS[when.weekday()][:3].title(),
                when in weight_of,
                weight_of.get(when, np.nan),
                mean_kw,
                "" if when in weight_of else reasons[when],
            )
            for when, mean_kw in zip(dates, window_kw.tolist(), strict=True)
        ]

    def by_date(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values.T, columns=[str(when) for when in self.used])


def _weighted_sum(days: Sequence[_Day]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The loads and weights of all the days, on the same dates."""
    weights = [day.by_date(day.weights) for day in days if day.weights is not None]
    if len(weights) < len(days):
        empty = pd.DataFrame(index=range(sum(len(day.positions) for day in days)))
        return empty, empty
    # A method may name a date twice, as a bootstrap does.
    weights = [part.T.groupby(level=0).sum(min_count=1).T for part in weights]
    dates = sorted({when for part in weights for when in part.columns})
    loads_kw = [day.by_date(day.loads_kw).T.groupby(level=0).first().T for day in days]
    return (
        pd.concat([part.reindex(columns=dates) for part in loads_kw], ignore_index=True),
        pd.concat(
            [part.reindex(columns=dates, fill_value=0.0) for part in weights], ignore_index=True
        ),
    )


def _summary(days: Sequence[_Day]) -> str:
    """The rule, or each day's where they differ, as from a Friday into a Saturday."""
    if len({day.explanation.summary for day in days}) == 1:
        return days[0].explanation.summary
    return " ".join(f"For {day.date}: {day.explanation.summary}" for day in days)


def _capped_notes(correction: Correction) -> list[str]:
    notes = list(correction.notes)
    before = (correction.uncapped_factor, correction.uncapped_offset_kw)
    if before != (correction.factor, correction.offset_kw):
        notes.append("The adjustment's limit binds.")
    return notes


def work_out(
    sealed_event: SealedEvent, method: Method, name: str, scored: Ints | None = None
) -> Working:
    """Lay out a method's calculation for an event. It raises what the method raised.

    `scored` are the positions that count as the window; the default is the whole event.
    """
    per_day = sealed_event.record.intervals_per_day
    scored = np.arange(sealed_event.start, sealed_event.stop) if scored is None else scored
    first = int(scored[0]) // per_day
    required = np.isin(first * per_day + np.arange(per_day), scored)
    corrections = sealed_event.baseline(method, name, first, required).explain().corrections
    intervals = [interval for correction in corrections for interval in correction.intervals]
    adjusting = np.unique(np.array(intervals, dtype=np.int64)) + sealed_event.days[0] * per_day
    rows = np.unique(np.append(scored, adjusting) // per_day).tolist()
    days = [_Day(sealed_event, method, name, day, scored, adjusting) for day in rows]
    notes = [note for day in days for note in day.notes]
    notes += [note for correction in corrections for note in _capped_notes(correction)]
    steps = tuple(DaySteps(day.date, day.used.tolist(), day.steps) for day in days)
    return Working(
        _summary(days),
        pd.concat([day.table() for day in days], ignore_index=True),
        pd.DataFrame([row for day in days for row in day.days()], columns=DAY_COLUMNS),
        *_weighted_sum(days),
        pd.DataFrame(
            [[getattr(done, column) for column in ADJUSTMENT_COLUMNS] for done in corrections],
            columns=ADJUSTMENT_COLUMNS,
        ),
        pd.DataFrame(
            [row for day in days for row in day.values()], columns=["day", "name", "value"]
        ),
        tuple(dict.fromkeys(notes)),
        steps=steps if all(day.steps for day in days) else (),
    )
