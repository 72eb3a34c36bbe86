"""Regressions of each interval's load on temperature: BLP5 to BLP7 of Coughlin et al. (2008)."""

from dataclasses import dataclass

import numpy as np

import blbench
from blbench_baselines.common import (
    COUGHLIN,
    SAME_TEMP_C,
    Floats,
    celsius,
    previous_days,
    require,
    require_temperature,
)


def _ratio(numerator: Floats, denominator: Floats, least: Floats | float) -> Floats:
    """Divide, giving 0 where the denominator is only rounding error."""
    return numerator / np.where(denominator > least, denominator, np.inf)


@dataclass(frozen=True)
class Regression(blbench.Method):
    """Least squares of load on temperature, separately for each interval of the day.

    load_kw = a + b x temp_c (+ c x temp_c^2), or the mean where temperature does not vary.
    Departure: the paper fits BLP5 and BLP7 with the scored day included; here it is left out.

    Attributes:
        days: Fit on this many previous days (BLP6n has 10), or on the season's days if None.
        quadratic: Add the square of temperature.
        warm_from_f: Fit only on points at this temperature or above (BLP7n has 60 F).
        min_warm_points: Use all points in an interval that has fewer warm ones than this.
    """

    days: int | None = None
    quadratic: bool = False
    warm_from_f: float | None = None
    min_warm_points: int = 10
    source = COUGHLIN

    def __post_init__(self) -> None:
        require(self.days is None or self.days >= 2, "days must be 2 or more")
        require(self.min_warm_points >= 1, "min_warm_points must be 1 or more")

    @property
    def needs(self) -> frozenset[str]:
        return frozenset() if self.days else frozenset({"later-days"})

    def describe(self) -> str:
        shape = "quadratic" if self.quadratic else "straight line"
        over = f"the previous {self.days}" if self.days else "the season's other"
        warm = "" if self.warm_from_f is None else f", at {self.warm_from_f:g} F or above"
        fit = f"a {shape} of load on temperature over {over} admissible days"
        return f"For each interval, {fit}{warm}."

    def predict(self, case: blbench.Case) -> blbench.Baseline:
        require_temperature(case)
        used = previous_days(case, self.days) if self.days else case.season
        if len(used) < 2:
            raise blbench.NotApplicable("fewer than 2 admissible days in the season")
        weight = np.ones(used.temp_c.shape)
        if self.warm_from_f is not None:
            warm = used.temp_c >= celsius(self.warm_from_f) - SAME_TEMP_C
            weight[:] = warm | (warm.sum(axis=0) < self.min_warm_points)

        def total(first: Floats, second: Floats) -> Floats:
            result: Floats = np.vecdot(first.T, second.T)
            return result

        points = total(weight, weight)
        mean_c, mean_kw = total(weight, used.temp_c) / points, total(weight, used.load_kw) / points
        # Centred, and for the square orthogonalised, so that each term is fitted alone.
        linear, today = (used.temp_c - mean_c) * weight, case.temp_c - mean_c
        spread = total(linear, linear)
        slope = _ratio(total(linear, used.load_kw), spread, SAME_TEMP_C)
        level_kw, curve = mean_kw, np.zeros(len(slope))
        if self.quadratic:
            skew = _ratio(total(linear**2, linear), spread, SAME_TEMP_C)
            square = (linear**2 - spread / points - skew * linear) * weight
            least = SAME_TEMP_C * (1 + total(linear**2, linear**2))
            curve = _ratio(total(square, used.load_kw), total(square, square), least)
            level_kw, slope = mean_kw - curve * spread / points, slope - curve * skew

        def explain() -> blbench.Explanation:
            values = {
                "intercept_kw": level_kw - slope * mean_c + curve * mean_c**2,
                "slope_kw_per_c": slope - 2 * curve * mean_c,
                **({"curve_kw_per_c2": curve} if self.quadratic else {}),
                "points": points,
            }
            return blbench.Explanation(self.describe(), used.dates, values=values)

        return blbench.Baseline(level_kw + (slope + curve * today) * today, explain)
