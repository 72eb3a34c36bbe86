"""The five daily load-shape parameters of Mathieu (2012, Table 2.2)."""

import numpy as np

from blbench.data.arrays import Floats, Ints

PARAMETERS = ("near_base_kw", "near_peak_kw", "high_load_hours", "rise_hours", "fall_hours")

# Heights between near-base (0) and near-peak (1).
_HIGH = 0.5
_LEAVES_BASE = 0.1


def _crossing(height: Floats, after: Ints, level: float) -> Floats:
    """Return where each day passes `level`, between the interval `after` and the next."""
    days = np.arange(len(height))
    lower, upper = height[days, after], height[days, after + 1]
    position: Floats = after + (level - lower) / (upper - lower)
    return position


def _rise_intervals(height: Floats) -> Floats:
    """Time the climb from near-base to the day's first high load. NaN if the day has none.

    Only one reading in forty is at or under near-base, and at no set time of night. So the climb
    is timed from a tenth of the way up, and that line is carried back to near-base.
    """
    first_high = (height > _HIGH).argmax(axis=1)
    intervals = np.arange(height.shape[1])
    low_before = (height <= _LEAVES_BASE) & (intervals < first_high[:, None])
    last_low = np.where(low_before, intervals, -1).max(axis=1)
    climbs = last_low >= 0
    start = _crossing(height[climbs], last_low[climbs], _LEAVES_BASE)
    end = _crossing(height[climbs], first_high[climbs] - 1, _HIGH)
    rise = np.full(len(height), np.nan)
    rise[climbs] = (end - start) * _HIGH / (_HIGH - _LEAVES_BASE)
    return rise


def load_shapes(load_kw: Floats, interval_minutes: int) -> dict[str, Floats]:
    """Return each of `PARAMETERS` for each day, from days by intervals.

    Near-base and near-peak are the day's 2.5th and 97.5th percentiles. Load is high while it is
    nearer the second. A day with a gap has no parameters, and a flat day has no durations.
    """
    near_base_kw, near_peak_kw = np.percentile(load_kw, [2.5, 97.5], axis=1).reshape(2, -1)
    range_kw = np.where(near_peak_kw > near_base_kw, near_peak_kw - near_base_kw, np.nan)
    height = ((load_kw - near_base_kw[:, None]) / range_kw[:, None]).round(9)
    interval_hours = interval_minutes / 60
    high_intervals = np.where(np.isnan(range_kw), np.nan, (height > _HIGH).sum(axis=1))
    return {
        "near_base_kw": near_base_kw,
        "near_peak_kw": near_peak_kw,
        "high_load_hours": high_intervals * interval_hours,
        "rise_hours": _rise_intervals(height) * interval_hours,
        "fall_hours": _rise_intervals(height[:, ::-1]) * interval_hours,
    }
