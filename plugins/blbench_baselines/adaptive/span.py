"""Predicts one span of the day."""

from dataclasses import dataclass

import numpy as np

from blbench_baselines.adaptive.design import Design
from blbench_baselines.adaptive.regression import (
    Prior,
    day_part,
    site_coefficients,
    standing_bias_kw,
)
from blbench_baselines.adaptive.spread import LEVELS, quantile_offsets_kw
from blbench_baselines.common import Floats

# A load that has not changed for this many days, such as street lights at noon, is kept as it is.
FLAT_DAYS = 10


@dataclass(frozen=True, eq=False)
class SpanFit:
    """One span's result. `start_kw` is the "recent" average for each interval."""

    design: Design
    coefficients: Floats
    start_kw: Floats
    bias_kw: float
    load_kw: Floats
    quantiles_kw: Floats
    flat: bool = False

    def parts_kw(self) -> dict[str, Floats]:
        """Amounts for each interval, which add up to the baseline."""
        design, parts = self.design, {"recent_average_kw": self.start_kw}
        amounts_kw = design.frame.in_intervals(design.terms_kw[:, -1] * self.coefficients[:, None])
        for name, amount_kw in zip(design.names, amounts_kw, strict=True):
            part = f"{name.partition('.')[0]}_kw"
            parts[part] = parts.get(part, 0) + amount_kw
        parts["standing_bias_kw"] = np.full(len(self.load_kw), self.bias_kw)
        raised_kw = self.load_kw - sum(parts.values())
        if raised_kw.max() > 1e-6 * design.estimates.least_kw:
            parts["raised_to_zero_kw"] = np.maximum(raised_kw, 0)
        return parts


def _start_kw(design: Design) -> Floats:
    """The "recent" average of each hour, with the shape that the "steady" one has within it."""
    frame = design.frame
    if frame.metered_kw.shape == frame.load_kw.shape:
        return design.start_kw
    within_hours_kw = frame.metered_kw - frame.in_intervals(frame.load_kw)
    return frame.in_intervals(design.start_kw) + design.estimates.steady.estimates(within_hours_kw)


def fit_span(design: Design, prior: Prior, interval_minutes: int) -> SpanFit:
    """Fit a design to the site's earlier days, and predict its last row."""
    if design.names != prior.names:
        raise ValueError("the terms have changed since training; run train_adaptive.py again")
    frame, least_kw = design.frame, design.estimates.least_kw
    earlier_kw, last_kw = frame.metered_kw[:-1], frame.metered_kw[-2]
    if (earlier_kw[-FLAT_DAYS:] == last_kw).all():
        same_kw = np.tile(last_kw, (len(LEVELS), 1))
        return SpanFit(design, np.zeros(len(design.names)), last_kw, 0, last_kw, same_kw, flat=True)

    pooled = prior.coefficients[day_part(frame.span, interval_minutes)]
    coefficients, start_kw = site_coefficients(design, pooled, prior.precision), _start_kw(design)
    fitted_kw = start_kw + frame.in_intervals(np.tensordot(coefficients, design.terms_kw, 1))
    bias_kw = standing_bias_kw(earlier_kw - fitted_kw[:-1], least_kw)
    floor_kw = 0 if min(earlier_kw.min(), frame.latest_kw.min()) >= 0 else -np.inf
    fitted_kw = np.maximum(fitted_kw + bias_kw, floor_kw)
    misses_kw, corrections_kw = earlier_kw - fitted_kw[:-1], fitted_kw - start_kw
    offsets_kw = quantile_offsets_kw(misses_kw, corrections_kw, design.estimates.novelty, least_kw)
    quantiles_kw = np.maximum(fitted_kw[-1] + offsets_kw, floor_kw)
    return SpanFit(design, coefficients, start_kw[-1], bias_kw, fitted_kw[-1], quantiles_kw)
