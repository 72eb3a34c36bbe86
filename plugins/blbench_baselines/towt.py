"""The time-of-week and temperature regression of Mathieu (2012), section 2.4.2."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import blbench
from blbench_baselines.common import Floats, fit_slopes, require, require_temperature

_MIN_DAYS = 10
_WEEK = np.eye(7)


def temperature_components(temp_c: Floats, bounds_c: Floats) -> Floats:
    """Split temperatures among bins, along a new first axis. The outer bins extrapolate.

    This gives the thesis's Table 2.3. Its written algorithm mishandles the fifth bin.
    """
    components = np.empty((len(bounds_c) + 1, *temp_c.shape))
    np.minimum.outer(bounds_c, temp_c, out=components[:-1])
    components[-1] = temp_c
    components[1:] -= components[:-1].copy()
    return components


def _occupied_by_load(profile_kw: Floats, threshold: float) -> NDArray[np.bool_]:
    ranks = np.arange(len(profile_kw))
    low_kw, high_kw = np.interp((0.025 * ranks[-1], 0.975 * ranks[-1]), ranks, np.sort(profile_kw))
    occupied: NDArray[np.bool_] = profile_kw > low_kw + threshold * (high_kw - low_kw)
    return occupied


@dataclass(frozen=True)
class TimeOfWeekTemperature(blbench.Method):
    """A level for each time of week, plus a piecewise-linear effect of temperature.

    Occupied: load_kw = level + the sum of slope_j x component_j. Otherwise: level + slope x
    temp_c. The bins are equal parts of the fitted days' temperature range. Departures: the
    thesis picks occupied hours by eye; a weekday that no fitted day has takes the mean of all.

    Attributes:
        bins: The number of temperature components.
        occupied_hours: From and to, in hours of the day. If None, the times whose mean load is
            above low + occupied_threshold x (high - low), where low and high are the 2.5th and
            97.5th percentiles of the mean profile.
        previous_days: Fit on up to this many previous days, or on the season's days if None.
    """

    bins: int = 6
    occupied_hours: tuple[float, float] | None = None
    occupied_threshold: float = 0.25
    previous_days: int | None = None
    source = "Mathieu (2012)"

    def __post_init__(self) -> None:
        require(self.bins >= 1, "bins must be 1 or more")
        require(0 <= self.occupied_threshold <= 1, "occupied_threshold must be from 0 to 1")
        hours = self.occupied_hours or ()
        require(all(0 <= hour <= 24 for hour in hours), "occupied_hours must be from 0 to 24")
        days = self.previous_days
        require(days is None or days >= _MIN_DAYS, f"previous_days must be {_MIN_DAYS} or more")

    @property
    def needs(self) -> frozenset[str]:
        return frozenset() if self.previous_days else frozenset({"later-days"})

    def describe(self) -> str:
        over = (
            f"up to {self.previous_days} previous" if self.previous_days else "the season's other"
        )
        return (
            f"A level for each time of week, with {self.bins} temperature slopes when occupied "
            f"and one when not, fitted on {over} admissible days."
        )

    def _occupied(self, used: blbench.Days) -> NDArray[np.bool_]:
        if self.occupied_hours is None:
            return _occupied_by_load(used.load_kw.sum(axis=0) / len(used), self.occupied_threshold)
        start, stop = self.occupied_hours
        hour = np.arange(used.load_kw.shape[1]) * 24 / used.load_kw.shape[1]
        join = np.logical_and if start <= stop else np.logical_or
        return np.asarray(join(hour >= start, hour < stop))

    def predict(self, case: blbench.Case) -> blbench.Baseline:
        require_temperature(case)
        used = case.past[-self.previous_days :] if self.previous_days else case.season
        if len(used) < _MIN_DAYS:
            raise blbench.NotApplicable(f"fewer than {_MIN_DAYS} admissible days to fit")
        occupied, weekdays = self._occupied(used), used.weekdays
        low_c, high_c = used.temp_c.min(), used.temp_c.max()
        bounds_c = low_c + (high_c - low_c) * np.arange(1, self.bins) / self.bins
        # A column for each weekday, in which the fitted days of that weekday sum to 1.
        member = _WEEK[weekdays]
        weekday_mean = member / np.maximum(np.bincount(weekdays, minlength=7), 1)
        like_today = weekday_mean[:, case.date.weekday()]
        if not like_today.any():
            like_today = np.full(len(used), 1 / len(used))

        level_kw, effect_kw, slopes = like_today @ used.load_kw, np.zeros(len(occupied)), []
        for hours, bounds in ((occupied, bounds_c), (~occupied, bounds_c[:0])):
            # Removing each time of week's mean leaves only the slopes to solve for.
            terms = temperature_components(used.temp_c.T[hours], bounds)
            rows = terms.reshape(-1, len(used))
            centred = (rows - (rows @ weekday_mean) @ member.T).reshape(len(terms), -1)
            slopes.append(fit_slopes(centred, used.load_kw.T[hours].ravel()))
            level_kw[hours] -= slopes[-1] @ (rows @ like_today).reshape(len(terms), -1)
            effect_kw[hours] = slopes[-1] @ temperature_components(case.temp_c[hours], bounds)

        def explain() -> blbench.Explanation:
            values: dict[str, float | Floats] = {
                "level_kw": level_kw,
                "occupied": np.where(occupied, 1.0, 0.0),
            }
            values |= {f"bound_{n + 1}_c": bound for n, bound in enumerate(bounds_c)}
            values |= {f"slope_{n + 1}_kw_per_c": slope for n, slope in enumerate(slopes[0])}
            values["unoccupied_slope_kw_per_c"] = slopes[1][0]
            beyond = ((case.temp_c < low_c) | (case.temp_c > high_c))[case.window].any()
            notes = [f"The window is outside the fitted range of {low_c:.1f} to {high_c:.1f} C."]
            return blbench.Explanation(
                self.describe(), used.dates, values=values, notes=notes if beyond else []
            )

        return blbench.Baseline(level_kw + effect_kw, explain)
