"""Signs of a faulty meter in one site's unbroken series of readings, where a gap is NaN."""

import math
from typing import NamedTuple

import numpy as np

from blbench.data.arrays import Bools, Floats, Ints
from blbench.data.sites import Site
from blbench.errors import InputError

# A coarse meter in an empty building often repeats itself for most of a night.
STUCK_HOURS = 12
ZERO_HOURS = 2
# A gap recurs if it is there on half of this many days in a row.
RECURRING_DAYS = 28

# Horowitz, Mauch and Sowell (2013, Appendix A) give currents; these assume a 240 V circuit.
_LOGGER_LIMIT_KW = 20 * 0.240
_LOWEST_PEAK_KW = 3 * 0.240
_FEWEST_DAYS = 9
_FEWEST_RUNNING_HOURS = 3
_MOST_AT_LIMIT = 0.10
_FEWEST_SWITCHES = 0.02
# As shares of the limit, and of the highest reading.
_AT_LIMIT_WITHIN = 0.02
_SWITCH_STEP = 0.05


class Stretch(NamedTuple):
    """Intervals `first` up to `stop` that all hold one value."""

    first: int
    stop: int
    load_kw: float


def constant_stretches(load_kw: Floats, interval_minutes: int) -> list[Stretch]:
    """Find where a meter reads zero for `ZERO_HOURS`, or one other value for `STUCK_HOURS`."""
    changes = np.flatnonzero(load_kw[1:] != load_kw[:-1]) + 1
    first, stop = np.append(0, changes), np.append(changes, len(load_kw))
    shortest_hours = np.where(load_kw[first] == 0, ZERO_HOURS, STUCK_HOURS)
    long = (stop - first) * interval_minutes >= 60 * shortest_hours
    return list(map(Stretch, first[long].tolist(), stop[long].tolist(), load_kw[first[long]]))


def longest_gap_hours(load_kw: Floats, interval_minutes: int) -> float:
    """The longest time without a reading, between the first reading and the last."""
    steps = np.diff(np.flatnonzero(np.isfinite(load_kw)))
    return float(steps.max(initial=1) - 1) * interval_minutes / 60


def recurring_gaps(load_kw: Floats, counted: Bools) -> tuple[Ints, Ints]:
    """Find the times of day that often lack a reading on days that are otherwise read.

    `load_kw` is days by intervals, and only the `counted` days are looked at. Returns those
    intervals, and the days that lack any of them.
    """
    gap = np.isnan(load_kw)
    gap &= (counted & (gap.mean(axis=1) <= 0.5))[:, None]
    running = np.pad(gap, ((RECURRING_DAYS, 0), (0, 0))).cumsum(axis=0)
    most = (running[RECURRING_DAYS:] - running[:-RECURRING_DAYS]).max(axis=0)
    intervals = np.flatnonzero(2 * most >= RECURRING_DAYS)
    return intervals, np.flatnonzero(gap[:, intervals].any(axis=1))


def is_air_conditioner(site: Site) -> bool:
    letters = "".join(filter(str.isalpha, site.kind.lower()))
    return letters in ("airconditioner", "ac")


def logger_limit_kw(site: Site) -> float:
    """The most that a circuit's logger can record."""
    text = site.attributes.get("logger_limit_kw", "")
    try:
        limit_kw = float(text or _LOGGER_LIMIT_KW)
    except ValueError:
        limit_kw = math.nan
    if not 0 < limit_kw < math.inf:
        raise InputError(
            f"logger_limit_kw of site '{site.name}' is '{text}'. "
            "Give a positive number such as 4.8, or nothing."
        )
    return limit_kw


def circuit_faults(
    load_kw: Floats, interval_minutes: int, limit_kw: float = _LOGGER_LIMIT_KW
) -> dict[str, str]:
    """Apply the cleaning rules of Horowitz et al. (2013, Appendix A) to an air conditioner.

    Returns the evidence for each rule that it breaks. The paper has on/off readings every three
    minutes. Here readings are means, so running time is energy over the highest reading, and a
    switch is a step between readings of more than 5% of the highest.
    """
    known = np.flatnonzero(np.isfinite(load_kw))
    readings_kw, faults = load_kw[known], {}
    peak_kw, days = readings_kw.max(), len(known) * interval_minutes / 1440
    if days < _FEWEST_DAYS:
        faults["short record"] = f"{days:.1f} days of readings, under {_FEWEST_DAYS}"
    if len(known) > 1 and (step := np.median(np.diff(known))) > 1:
        faults["wrong interval"] = (
            f"readings come every {step * interval_minutes:g} minutes, not {interval_minutes}"
        )
    running_hours = readings_kw.sum() / peak_kw * interval_minutes / 60 if peak_kw > 0 else 0.0
    if running_hours < _FEWEST_RUNNING_HOURS:
        faults["rarely used"] = f"ran for {running_hours:.1f} hours, under {_FEWEST_RUNNING_HOURS}"
    at_limit = np.mean(np.abs(readings_kw / limit_kw - 1) <= _AT_LIMIT_WITHIN)
    # A reading above the limit shows that the logger is a larger one.
    if at_limit > _MOST_AT_LIMIT and peak_kw <= limit_kw * (1 + _AT_LIMIT_WITHIN):
        faults["logger limit"] = f"{at_limit:.0%} of readings are at {limit_kw:g} kW"
    switches = np.count_nonzero(np.abs(np.diff(readings_kw)) > _SWITCH_STEP * abs(peak_kw))
    if switches < _FEWEST_SWITCHES * len(known):
        faults["rarely switches"] = f"switched in {switches / len(known):.1%} of readings"
    if peak_kw < _LOWEST_PEAK_KW:
        faults["low readings"] = f"never above {peak_kw:.3g} kW; 3 A is {_LOWEST_PEAK_KW:g} kW"
    return faults
