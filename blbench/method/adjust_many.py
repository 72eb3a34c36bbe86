"""An adjustment applied to many baselines at once: `adjustment.correct` as array operations."""

from typing import NamedTuple

import numpy as np

from blbench.data.arrays import Floats
from blbench.method.adjustment import _NEAR_ZERO_SHARE, Adjustment, AdjustmentHours, _usual_kw


class HourMeans(NamedTuple):
    """Mean loads in the adjustment hours: `predicted_kw` is methods by cases, the rest by case.

    Only a guarded adjustment reads `near_zero_kw`.
    """

    predicted_kw: Floats
    actual_kw: Floats
    near_zero_kw: Floats


def near_zero_kw(hours: AdjustmentHours) -> float:
    """The load at or under which a ratio in these hours is unsound."""
    return _NEAR_ZERO_SHARE * _usual_kw(hours)


def adjust_many(rule: Adjustment, baseline_kw: Floats, means: HourMeans) -> Floats:
    """Adjust baselines that are methods by cases by intervals. A missing mean gives NaN."""
    predicted_kw, actual_kw = means.predicted_kw, means.actual_kw
    if rule.kind == "mult":
        sound = predicted_kw > 0
        if rule.guarded:
            sound &= np.minimum(predicted_kw, actual_kw) > means.near_zero_kw
        change = np.divide(actual_kw, predicted_kw, out=np.ones_like(predicted_kw), where=sound)
        if rule.cap:
            change = np.clip(change, *rule.cap)
        if rule.upward_only:
            change = np.maximum(change, 1.0)
        change[np.isnan(predicted_kw + actual_kw)] = np.nan
        adjusted_kw = baseline_kw * change[:, :, None]
    else:
        change = actual_kw - predicted_kw
        if rule.cap:
            change = np.clip(change, *((limit - 1) * np.abs(predicted_kw) for limit in rule.cap))
        if rule.upward_only:
            change = np.maximum(change, 0.0)
        adjusted_kw = baseline_kw + change[:, :, None]
    return np.maximum(adjusted_kw, 0.0) if rule.floor_at_zero else adjusted_kw
