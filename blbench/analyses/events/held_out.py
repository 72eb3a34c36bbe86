"""Predicting an event's hours on days that had no event, each with itself left out."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from blbench.analyses.events.layout import EventLayout
from blbench.analyses.events.parameters import Parameters, moments, parameters
from blbench.data.arrays import Floats, Ints
from blbench.method.contract import Method
from blbench.method.record import Record, metered_at
from blbench.method.sealed_event import PredictionCache, SealedEvent
from blbench.study.margins import day_to_day_correlation

_GOLDEN_RATIO = (1 + 5**0.5) / 2


def predict_layout(
    sealed_event: SealedEvent, layout: EventLayout, method: Method, name: str
) -> tuple[Floats, Exception | None]:
    """Predict a layout's intervals, with NaN where the method cannot.

    If the event's own intervals are among those, all is NaN and the cause is returned.
    """
    grid_kw = np.full((len(layout.requests), layout.per_day), np.nan)
    failure: Exception | None = None
    for offset, wanted, parts in layout.requests:
        day = sealed_event.days[0] + offset
        if day >= len(sealed_event.record.dates):
            continue
        for required in (wanted, *parts):
            try:
                load_kw = sealed_event.baseline(method, name, day, required).load_kw
            except Exception as error:
                in_event = offset < layout.days and (required & sealed_event.window(day)).any()
                if required is not wanted and in_event:
                    failure = failure or error
            else:
                grid_kw[offset, required] = load_kw[required]
                if required is wanted:
                    break
        if failure:
            return np.full(len(layout.positions), np.nan), failure
    return grid_kw.reshape(-1)[layout.offsets], None


def reference_days(record: Record, layout: EventLayout, day: int, most: int | None = None) -> Ints:
    """The days on which an event's error is judged: admissible, and of its type and season."""
    usable = record.fault == 0
    keep = usable & (record.day_type == record.day_type[day]) & record.season_of(day)
    for later in range(1, layout.days):
        keep &= np.append(usable[later:], np.zeros(later, dtype=bool))[: len(keep)]
    days = np.flatnonzero(keep)
    if most is not None and len(days) > most:
        # Whole weeks, spread by the golden ratio, so that all events choose much the same days.
        weeks = (record.dates[days].astype(np.int64) + 3) // 7
        return np.sort(days[np.argsort(weeks * _GOLDEN_RATIO % 1, kind="stable")[:most]])
    return days


@dataclass(frozen=True, eq=False)
class HeldOut:
    """A method's baselines for one layout, starting on each of `days`. Rows follow `days`."""

    record: Record
    layout: EventLayout
    days: Ints
    actual_kw: Floats
    baseline_kw: Floats

    @cached_property
    def errors(self) -> Parameters:
        """Each parameter on these days, when its true value is that of no event."""
        return parameters(self.actual_kw, self.baseline_kw, self.layout)

    def case_errors(self) -> pd.DataFrame:
        """Each day's mean load and mean squared error in the event's hours."""
        scored = list(self.layout.scored)
        actual_kw, baseline_kw = self.actual_kw[:, scored], self.baseline_kw[:, scored]
        errors = {
            "day": self.record.dates[self.days],
            "actual_kw": moments(actual_kw.T)[1],
            "squared_error_kw2": moments((baseline_kw - actual_kw).T ** 2)[1],
        }
        return pd.DataFrame(errors).dropna()

    @cached_property
    def persistence(self) -> list[float]:
        """Each parameter's correlation between one day's error and the next."""
        return [day_to_day_correlation(self.days, errors) for errors in self.errors.value.T]

    @cached_property
    def mean_temp_c(self) -> Floats:
        """The mean temperature of every day of the record."""
        return moments(self.record.temp_c.T)[1]


def hold_out(
    record: Record, wanted: Mapping[EventLayout, Ints], method: Method, name: str, seed: int = 0
) -> dict[EventLayout, HeldOut]:
    """Predict each layout on its days. A day that the method cannot predict is left out."""
    cache: PredictionCache = {}
    held_out = {}
    for layout, days in wanted.items():
        baseline_kw = np.full((len(days), len(layout.positions)), np.nan)
        for row, day in enumerate(days.tolist()):
            start, stop = day * layout.per_day + layout.start, day * layout.per_day + layout.stop
            sealed_event = SealedEvent(record, start, stop, seed, cache=cache)
            baseline_kw[row], _ = predict_layout(sealed_event, layout, method, name)
        answered = np.isfinite(baseline_kw).any(axis=1)
        positions = days[answered, None] * layout.per_day + layout.offsets
        actual_kw = metered_at(record, positions)
        # The hour after may fall on a day that is not admissible.
        actual_kw[record.fault.take(positions // layout.per_day, mode="clip") != 0] = np.nan
        held_out[layout] = HeldOut(record, layout, days[answered], actual_kw, baseline_kw[answered])
    return held_out
