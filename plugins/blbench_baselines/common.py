"""What several families of methods share."""

import math

import numpy as np
from numpy.typing import NDArray

import blbench

Bools = NDArray[np.bool_]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

COUGHLIN = "Coughlin, Piette, Goldman and Kiliccote (2008)"
RLW = "RLW Analytics (undated), Appendix 1"
NOT_CHECKED = "Modelled on {}; not checked against the current tariff."
DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
# Temperatures that differ by less than this count as equal.
SAME_TEMP_C = 1e-9


class MarketRule(blbench.Method):
    """A method that may imitate a market's rule, and then says that it only does so."""

    modelled_on: str

    @property
    def source(self) -> str:
        return self.modelled_on

    @property
    def caveat(self) -> str:
        return NOT_CHECKED.format(self.modelled_on) if self.modelled_on else ""


def celsius(temp_f: float) -> float:
    """Convert from Fahrenheit."""
    return (temp_f - 32) / 1.8


def fit_slopes(centred: Floats, load_kw: Floats) -> Floats:
    """Least squares on centred terms, one to a row. A constant term gets a slope of 0."""
    gram, moments = centred @ centred.T, centred @ load_kw
    varies = gram.diagonal() > SAME_TEMP_C
    if not varies.all():
        gram, moments = gram * varies * varies[:, None], moments * varies
    if len(gram) == 1:
        return moments / gram[0] if varies[0] else moments
    return np.asarray(np.linalg.lstsq(gram, moments, rcond=1e-12)[0], np.float64)


def require(condition: bool, fault: str) -> None:
    """Refuse a parameter."""
    if not condition:
        raise ValueError(fault)


def previous_days(case: blbench.Case, count: int) -> blbench.Days:
    """Return the latest admissible days, or decline if there are too few."""
    past = case.past
    if len(past) < count:
        raise blbench.NotApplicable(f"fewer than {count} earlier admissible days")
    return past[-count:]


def require_temperature(case: blbench.Case) -> None:
    """Decline a case that has no temperature in its window."""
    # Reading the window only when there is a gap lets one prediction serve every window.
    if math.isnan(sum(case.temp_c.tolist())) and np.isnan(case.temp_c[case.window]).all():
        raise blbench.NotApplicable("there is no temperature for the window")


def unusable_reasons(history: blbench.History, like: Bools) -> list[str]:
    """Say why each earlier day's load cannot be used, or "". `like` marks the right day type."""
    weekend = np.array(DAY_NAMES)[history.weekdays]
    kind = np.where(history.holiday, "holiday", np.where(history.working, "working day", weekend))
    fault = np.where(history.load_usable, "", history.fault)
    return [str(reason) for reason in np.where(like, fault, kind)]


def up_to_days(case: blbench.Case, most: int, least: int) -> blbench.Days:
    """Return up to `most` of the latest admissible days, or decline if there are too few."""
    return previous_days(case, max(least, min(most, len(case.past))))


def crosses_clock_change(case: blbench.Case, latest: Ints) -> bool:
    """Whether the clock changed in the intervals that run up to a case's event."""
    return not np.array_equal(latest, np.arange(-len(latest), 0) + case.window_start)
