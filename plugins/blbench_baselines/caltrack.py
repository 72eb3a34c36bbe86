"""The CalTRACK 2.0 hourly model, fitted as one segment on the days before an event."""

from dataclasses import dataclass
from datetime import date

import numpy as np

import blbench
from blbench_baselines.common import (
    NOT_CHECKED,
    Bools,
    Floats,
    Ints,
    fit_slopes,
    require,
    require_temperature,
)
from blbench_baselines.towt import temperature_components

_HEATING_F, _COOLING_F = 50.0, 65.0


def _day_of_week(case: blbench.Case) -> int:
    """A holiday is predicted as the weekend's last day, or as itself if there is no weekend."""
    if case.holiday and case.site.weekend:
        return case.site.weekend[-1]
    return case.date.weekday()


def _fahrenheit(temp_c: Floats) -> Floats:
    # Rounded, so that a reading taken exactly on a knot stays on it.
    return np.round(temp_c * 1.8 + 32, 9)


def _means(slot: Ints, values: Floats, slots: int) -> Floats:
    """The mean of the values in each time of week, or NaN."""
    counts = np.bincount(slot, minlength=slots)
    return np.bincount(slot, values, slots) / np.where(counts, counts, np.nan)


def merged_knots(temp_f: Floats, knots_f: Floats, least: float) -> Floats:
    """Drop knots until every bin has `least` readings: outer bins first, inner ones upward."""
    while len(knots_f):
        thin = np.bincount(np.searchsorted(knots_f, temp_f), minlength=len(knots_f) + 1) < least
        if thin[0] or thin[-1]:
            knots_f = knots_f[int(thin[0]) : len(knots_f) - int(thin[-1])]
        elif thin.any():
            knots_f = knots_f[~thin[:-1]]
        else:
            break
    return knots_f


@dataclass(frozen=True)
class CalTrack(blbench.Method):
    """A level for each time of week, plus piecewise-linear temperature split by occupancy.

    A time of week is occupied if a model with 50 F heating and 65 F cooling degrees is too low
    on over 65% of its readings. It is fitted as one segment, like OpenDSM's `drmeter`, on days
    of every type. Event days, holidays, closed, outage and clock-change days are left out, and
    so are single intervals that lack load or temperature. Departures: it uses no days after the
    event; it keeps zero readings; it runs at the data's own interval; a holiday takes Sunday's
    levels.

    Attributes:
        within: Fit on this many calendar days before the event.
        min_days: Decline with fewer days of readings than this.
        knots_f: The temperatures at which the slope may change.
        min_bin_hours: A bin with fewer hours than this is merged with a neighbour.
        occupied_share: The share of a time's readings that must be under-predicted.
    """

    within: int = 45
    min_days: int = 14
    knots_f: tuple[float, ...] = (30.0, 45.0, 55.0, 65.0, 75.0, 90.0)
    min_bin_hours: float = 20.0
    occupied_share: float = 0.65
    source = "CalTRACK 2.0, as in OpenDSM's drmeter"
    caveat = NOT_CHECKED.format("CalTRACK 2.0") + " It agrees with OpenDSM 1.2.7."

    def __post_init__(self) -> None:
        require(1 <= self.min_days <= self.within, "min_days must be from 1 to within")
        require(bool((np.diff(self.knots_f) > 0).all()), "knots_f must rise")
        require(0 <= self.occupied_share <= 1, "occupied_share must be from 0 to 1")

    def describe(self) -> str:
        return (
            "A level for each time of week, with piecewise-linear temperature slopes for occupied "
            f"and unoccupied times, fitted on the {self.within} days before the event."
        )

    def _occupied(self, slot: Ints, load_kw: Floats, temp_f: Floats, slots: int) -> Bools:
        degrees = np.maximum([_HEATING_F - temp_f, temp_f - _COOLING_F], 0)
        degrees -= degrees.mean(axis=1, keepdims=True)
        too_low = load_kw - load_kw.mean() > fit_slopes(degrees, load_kw) @ degrees
        return _means(slot, too_low, slots) > self.occupied_share

    def predict(self, case: blbench.Case) -> blbench.Baseline:
        require_temperature(case)
        history, per_day = case.history[-self.within :], len(case.temp_c)
        fit_for_use = (history.load_usable | (history.fault == "missing load")) & ~history.holiday
        known = np.isfinite(history.load_kw + history.temp_c) & fit_for_use[:, None]
        if (used := known.any(axis=1)).sum() < self.min_days:
            raise blbench.NotApplicable(f"fewer than {self.min_days} days to fit")
        slot = (history.weekdays[:, None] * per_day + np.arange(per_day))[known]
        today = _day_of_week(case) * per_day + np.arange(per_day)
        load_kw, temp_f = history.load_kw[known], _fahrenheit(history.temp_c[known])
        level_kw = _means(slot, load_kw, 7 * per_day)[today]
        if np.isnan(level_kw).any() and np.isnan(level_kw[case.window]).any():
            raise blbench.NotApplicable("no fitted day has readings at this time of week")

        occupied = self._occupied(slot, load_kw, temp_f, 7 * per_day)
        least = self.min_bin_hours * 60 / case.interval_minutes
        effect_kw, values = np.zeros(per_day), dict[str, float | Floats]()
        for state, times in (("occupied", occupied), ("unoccupied", ~occupied)):
            points, hours = times[slot], times[today]
            knots_f = merged_knots(temp_f[points], np.array(self.knots_f), least)
            terms = temperature_components(temp_f[points], knots_f)
            means = np.array([_means(slot[points], term, 7 * per_day) for term in terms])
            slopes = fit_slopes(terms - means[:, slot[points]], load_kw[points])
            level_kw[hours] -= slopes @ means[:, today[hours]]
            today_f = _fahrenheit(case.temp_c[hours])
            effect_kw[hours] = slopes @ temperature_components(today_f, knots_f)
            values |= {f"{state}_knot_{n}_f": knot for n, knot in enumerate(knots_f, 1)}
            values |= {f"{state}_slope_{n}_kw_per_f": slope for n, slope in enumerate(slopes, 1)}

        def explain() -> blbench.Explanation:
            why = np.where(history.holiday, "holiday", history.fault)[~used]
            dropped: dict[date, str] = dict(zip(history.dates[~used].tolist(), why, strict=True))
            figures = {"level_kw": level_kw, "occupied": np.where(occupied[today], 1.0, 0.0)}
            return blbench.Explanation(
                self.describe(), history.dates[used], None, dropped, values | figures
            )

        return blbench.Baseline(level_kw + effect_kw, explain)
