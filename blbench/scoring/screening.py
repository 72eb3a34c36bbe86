"""Weather sensitivity, variability and the four classes of Coughlin et al. (2008)."""

import math
from dataclasses import dataclass

import numpy as np

from blbench.data.arrays import Floats

HOURS = slice(10, 19)
HIGH_SENSITIVITY = 0.7
HIGH_VARIABILITY = 0.15
FEWEST_DAYS = 10
UNCLASSIFIED = "unclassified"
# In the order to show them. The last three are for sites that cannot be put in one of the four.
CLASSES = (
    "steady, weather-sensitive",
    "steady, not weather-sensitive",
    "variable, weather-sensitive",
    "variable, not weather-sensitive",
    "steady, no weather",
    "variable, no weather",
    UNCLASSIFIED,
)


@dataclass(frozen=True)
class Classification:
    """One site's two measures. Each is NaN where it cannot be taken."""

    days: int
    sensitivity: float
    variability: float

    @property
    def name(self) -> str:
        """One of `CLASSES`."""
        if math.isnan(self.variability):
            return UNCLASSIFIED
        # Rounded, so that a value exactly on a limit is not lost to floating point.
        load = "variable" if round(self.variability, 9) >= HIGH_VARIABILITY else "steady"
        if math.isnan(self.sensitivity):
            return f"{load}, no weather"
        is_high = round(self.sensitivity, 9) >= HIGH_SENSITIVITY
        return f"{load}, {'' if is_high else 'not '}weather-sensitive"

    @property
    def p_value(self) -> float:
        """The two-sided t test of a rank correlation of this size on this many days."""
        from scipy.special import betainc

        if math.isnan(self.sensitivity):
            return math.nan
        return float(betainc((self.days - 2) / 2, 0.5, max(1 - self.sensitivity**2, 0)))


def hourly_means(values: Floats, interval_minutes: int) -> Floats:
    """Average days by intervals to days by 24 hours."""
    hourly: Floats = values.reshape(len(values), 24, 60 // interval_minutes).mean(axis=2)
    return hourly


def _centred_ranks(hourly: Floats) -> Floats:
    """Rank the days within each hour, ties sharing their mean rank. Returns hours by days."""
    ranks = np.empty(hourly.shape[::-1])
    for hour, values in enumerate(hourly.T.round(9)):
        ordered = np.sort(values)
        ranks[hour] = ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")
    return ranks - len(hourly)


def hourly_sensitivity(load_kw: Floats, temp_c: Floats) -> Floats:
    """Spearman's correlation in each hour, from days by hours. NaN if any value is missing."""
    if not np.isfinite(load_kw + temp_c).all():
        return np.full(load_kw.shape[1], np.nan)
    load, temp = _centred_ranks(load_kw), _centred_ranks(temp_c)
    scale = np.sqrt((load**2).sum(axis=1) * (temp**2).sum(axis=1))
    # An hour whose load never varies does not follow the weather: it counts as 0.
    return np.asarray((load * temp).sum(axis=1) / np.where(scale > 0, scale, 1))


def _variability(load_kw: Floats) -> float:
    mean_kw = load_kw.mean(axis=0)
    deviation_kw = np.abs(load_kw - mean_kw).mean(axis=0)
    # Dividing by a negative mean would pass an exporting site off as steady.
    used = mean_kw != 0
    return float(np.mean(deviation_kw[used] / np.abs(mean_kw[used]))) if used.any() else math.nan


def classify(load_kw: Floats, temp_c: Floats | None, interval_minutes: int) -> Classification:
    """Classify a site from the season's admissible days, given as days by intervals.

    Sensitivity is Spearman's correlation of load and temperature in each hour. Variability is each
    hour's mean absolute deviation over its mean. Both are averaged over the nine hours that start
    from 10:00 to 18:00. Without weather, `temp_c` is None or NaN.
    """
    days = len(load_kw)
    if days < FEWEST_DAYS:
        return Classification(days, math.nan, math.nan)
    hourly_kw = hourly_means(load_kw, interval_minutes)[:, HOURS]
    sensitivity = math.nan
    if temp_c is not None:
        hourly_c = hourly_means(temp_c, interval_minutes)[:, HOURS]
        sensitivity = float(hourly_sensitivity(hourly_kw, hourly_c).mean())
    return Classification(days, sensitivity, _variability(hourly_kw))
