"""The 5-minute market signal and the scores for following it (Mathieu, 2012, 4.4.6)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blbench.data.arrays import Floats
from blbench.errors import InputError, some
from blbench.tcl.plant import STEP_SECONDS
from blbench.tcl.rows import Rows, Source

INTERVAL_SECONDS = 300
LARGEST_DEVIATION = 0.25
TOLERATED_INTERVALS = 3
SHORTEST_SECONDS, LONGEST_SECONDS = 300, 86_400
VALUE_COLUMNS = ("deviation_pct", "deviation_kw", "target_kw")
TIME_COLUMNS = ("second", "minute", "time")


def ramp(values: Floats, interval_seconds: float) -> Floats:
    """A value for each step: from 0, ramp to reach each value in the middle of its interval."""
    seconds = np.arange(0, len(values) * interval_seconds, STEP_SECONDS)
    middles = (np.arange(len(values)) + 0.5) * interval_seconds
    return np.asarray(np.interp(seconds, np.append(0, middles), np.append(0, values)))


def market_signal(rng: np.random.Generator) -> Floats:
    """An hour of random dispatch, as a share of the steady load at each step."""
    values = rng.uniform(-LARGEST_DEVIATION, LARGEST_DEVIATION, 3600 // INTERVAL_SECONDS)
    return ramp(values, INTERVAL_SECONDS)


def read_signal(source: Source, steady_kw: float) -> Floats:
    """The user's signal, as a share of the steady load at each step."""
    rows = Rows(source, "the signal")
    column = rows.one_of(VALUE_COLUMNS)
    if column is None:
        raise InputError(
            f"{rows.name} has {some(rows.table.columns)}. "
            f"Name the signal's column one of {', '.join(VALUE_COLUMNS)}."
        )
    values = rows.numbers(column) / (100 if column == "deviation_pct" else steady_kw)
    interval_seconds = _interval_seconds(rows, column)
    if not SHORTEST_SECONDS <= (seconds := len(values) * interval_seconds) <= LONGEST_SECONDS:
        raise InputError(
            f"{rows.name} lasts {seconds / 60:,.4g} minutes. Give from 5 minutes to 24 hours."
        )
    return ramp(values - 1 if column == "target_kw" else values, interval_seconds)


def _interval_seconds(rows: Rows, value_column: str) -> float:
    column = rows.one_of(TIME_COLUMNS)
    if column is None and (others := [c for c in rows.table.columns if c != value_column]):
        raise InputError(
            f"{rows.name} has {some(others)}. If that is the time, name it one of "
            f"{', '.join(TIME_COLUMNS)}. If the rows are 5 minutes apart, you may remove it."
        )
    if column is None or len(rows.table) == 1:
        return INTERVAL_SECONDS
    if column == "time":
        steps = np.diff(rows.elapsed_s(column)).astype(float)
    else:
        steps = np.diff(rows.numbers(column)) * (60 if column == "minute" else 1)
    uneven = (steps <= 0) | (np.abs(steps - np.median(steps)) > 0.02 * np.abs(np.median(steps)))
    if uneven.any():
        raise rows.refusal(
            int(uneven.argmax()) + 1,
            "the times must rise in equal steps. Sort them or fill the gap.",
        )
    return round(float(steps.mean()), 3)


def compliance_threshold_kw(error_kw: Floats) -> float:
    """The tightest tolerance that is never missed in more than three intervals running.

    An interval is judged at its middle. NaN if there are too few intervals to fail.
    """
    steps = INTERVAL_SECONDS // STEP_SECONDS
    miss_kw = np.abs(error_kw[steps // 2 :: steps])
    if len(miss_kw) <= TOLERATED_INTERVALS:
        return np.nan
    return float(sliding_window_view(miss_kw, TOLERATED_INTERVALS + 1).min(axis=1).max())
