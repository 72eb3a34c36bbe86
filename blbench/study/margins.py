"""An impact's interval, from the errors on similar days that had no event.

    similar = SimilarDays.among(quiet_days, day, mean_temp_c)
    errors = similar.errors(errors_kw, baselines_kw, event_baseline_kw)
    bias_kw, margin_kw = errors.bias, errors.margin(0.95)                  # one event
    bias_kw, margin_kw = average_margin([errors, ...], hours, 0.95)        # the average event

The interval is the impact less the bias, plus or minus the margin.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blbench.data.arrays import Floats, Ints

MIN_ERROR_DAYS, SIMILAR_DAYS = 5, 20
# Days a standard deviation apart in date are as unlike as days 0.55 of one apart in temperature.
_DATE_WEIGHT = 0.3
_SAME_TEMP_C = 1e-6
_HIGHEST_CORRELATION = 0.99
_TRUSTED_R_SQUARED = 0.9
_ROUNDING = 1e-9


def student_t(confidence: float, freedom: Floats | float) -> Floats:
    """The multiple of a standard error that a two-sided interval reaches."""
    from scipy.special import stdtrit

    return np.asarray(stdtrit(freedom, (1 + confidence) / 2))


def distances(days: Ints, day: int, mean_temp_c: Floats) -> Floats:
    """How unlike `day` each of `days` is, by date and by `mean_temp_c`, which they index."""
    distance = np.zeros(len(days))
    if len(days) > 1:
        distance += _DATE_WEIGHT * (days - day) ** 2 / days.var()
        temp_c, own_c = mean_temp_c[days], mean_temp_c[day]
        known = np.isfinite(temp_c)
        if np.isfinite(own_c) and known.any() and temp_c[known].std() > _SAME_TEMP_C:
            distance += np.where(known, (temp_c - own_c) ** 2 / temp_c[known].var(), np.inf)
    return distance


class EventErrors(NamedTuple):
    """What similar days say of the error in one quantity of the event on `day`.

    Attributes:
        days: The similar days that have an error. If they are too few, the rest is NaN.
        errors: Those errors.
        bias: Their mean.
        sd: Their standard deviation.
        trend: The doubt from a trend with temperature that they cannot rule out.
        leap: How far the event's baseline goes beyond those days' baselines, and beyond what
            their load's own rise with temperature bears out.
        extrapolated: Whether the leap exceeds both `sd` and the spread of those baselines.
    """

    day: int
    days: Ints
    errors: Floats
    bias: float = math.nan
    sd: float = math.nan
    trend: float = math.nan
    leap: float = math.nan
    extrapolated: bool = False

    def margin(self, confidence: float) -> float:
        """Half the width of this event's interval."""
        if math.isnan(self.sd):
            return math.nan
        count = len(self.days)
        variance = self.sd**2 * (1 + 1 / count) + self.trend**2 + self.leap**2
        return float(student_t(confidence, count - 1)) * math.sqrt(variance)


def _with_temperature(warmer_c: Floats, actuals: Floats) -> tuple[float, float]:
    """Fit a line to some days' load, and carry it on to a day that is `warmer_c` than each.

    Returns:
        That day's leverage, with its sign; and the rise along the line, or 0 unless the load
        follows the line closely. Real buildings level off, so a loose line is no evidence.
    """
    beyond_c = float(warmer_c.mean())
    centred_c, centred = beyond_c - warmer_c, actuals - actuals.mean()
    temp_squares, load_squares = float(centred_c @ centred_c), float(centred @ centred)
    if not temp_squares > _SAME_TEMP_C**2:
        return 0.0, 0.0
    slope = float(centred_c @ centred) / temp_squares
    follows = slope**2 * temp_squares >= _TRUSTED_R_SQUARED * load_squares
    return beyond_c / math.sqrt(temp_squares), slope * beyond_c if follows else 0.0


class SimilarDays(NamedTuple):
    """The `days` most like an event's `day`, and how much warmer the event's was than each."""

    day: int
    days: Ints
    warmer_c: Floats

    @classmethod
    def among(cls, days: Ints, day: int, mean_temp_c: Floats) -> "SimilarDays":
        """Choose them from days with no event. Days index `mean_temp_c`, which may be NaN."""
        nearest = np.argsort(distances(days, day, mean_temp_c), kind="stable")[:SIMILAR_DAYS]
        chosen = np.sort(days[nearest])
        return cls(day, chosen, mean_temp_c[day] - mean_temp_c[chosen])

    def errors(self, errors: Floats, baselines: Floats, baseline: float) -> EventErrors:
        """Judge an event's `baseline` by each day's error (baseline less actual) and baseline."""
        known = np.isfinite(errors)
        days, errors, baselines = self.days[known], errors[known], baselines[known]
        if len(days) < MIN_ERROR_DAYS:
            return EventErrors(self.day, days, errors)
        bias, sd = float(errors.mean()), float(errors.std(ddof=1))
        leverage, rise = _with_temperature(self.warmer_c[known], baselines - errors)
        lowest, highest = baselines.min() + min(rise, 0), baselines.max() + max(rise, 0)
        trend, leap = sd * leverage, float(baseline - np.clip(baseline, lowest, highest))
        if abs(leap) <= _ROUNDING * abs(baseline):
            leap = 0.0
        extrapolated = abs(leap) > max(sd, float(baselines.std(ddof=1)))
        return EventErrors(self.day, days, errors, bias, sd, trend, leap, extrapolated)


def day_to_day_correlation(days: Ints, errors: Floats) -> float:
    """The correlation of errors on consecutive days, kept from 0 to 0.99. `days` are in order."""
    known = np.isfinite(errors)
    days, errors = days[known], errors[known]
    neighbours = np.diff(days) == 1
    if not neighbours.any() or not (variance := errors.var(ddof=1)):
        return 0.0
    centred = errors - errors.mean()
    together = (centred[1:] * centred[:-1])[neighbours].mean()
    return float(np.clip(together / variance, 0, _HIGHEST_CORRELATION))


def persistence(events: Sequence[EventErrors]) -> float:
    """The day-to-day correlation of the errors on all these events' similar days."""
    days, places = np.unique(np.concatenate([one.days for one in events]), return_inverse=True)
    totals = np.bincount(places, np.concatenate([one.errors for one in events]))
    return day_to_day_correlation(days, totals / np.bincount(places))


def correlated_variance(days: Ints, terms: Floats, correlation: float) -> float:
    """The variance of a sum of errors with these standard deviations, on these days."""
    return float(terms @ correlation ** np.abs(days[:, None] - days) @ terms)


def average_margin(
    events: Sequence[EventErrors], weights: Floats, confidence: float
) -> tuple[float, float]:
    """The bias of a weighted mean of events, and half the width of its interval.

    An event that has too few similar days is taken to err like the others. If all have too few,
    both results are NaN.
    """
    judged = np.isfinite([one.sd for one in events])
    if not judged.any():
        return math.nan, math.nan
    events = [one for one, has in zip(events, judged, strict=True) if has]
    weights = weights[judged] / weights[judged].sum()
    bias, sd, trend, leap = np.array([(e.bias, e.sd, e.trend, e.leap) for e in events]).T
    days = np.array([one.day for one in events])
    variance = correlated_variance(days, weights * sd, persistence(events))
    # The bias is itself a weighted mean of errors, and the events share many similar days.
    counts = np.array([len(one.days) for one in events])
    _, places = np.unique(np.concatenate([one.days for one in events]), return_inverse=True)
    terms = np.bincount(places, np.repeat(weights * sd / counts, counts))
    # An error of extrapolation is common to the events, so averaging does not shrink it.
    variance += terms @ terms + (weights @ trend) ** 2 + (weights @ leap) ** 2
    margin = float(student_t(confidence, len(terms) - 1)) * math.sqrt(variance)
    return float(weights @ bias), margin
