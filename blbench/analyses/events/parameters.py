"""The parameters of an event: Mathieu (2012), Tables 2.5 and 3.2."""

from dataclasses import dataclass

import numpy as np

from blbench.analyses.events.layout import EventLayout, Indices
from blbench.data.arrays import Bools, Floats

# The least share of its intervals that a mean, or a day's peak or energy, needs.
MIN_WINDOW_SHARE, MIN_DAY_SHARE = 0.5, 0.9
# Each percentage, with the parameter that it expresses and its value when nothing happened.
PERCENTAGES = {
    "shed_pct": ("shed_kw", 0.0),
    "peak_pct": ("peak_kw", 100.0),
    "energy_pct": ("energy_kwh", 100.0),
}
# Each parameter that is a difference of two loads, and its sign against baseline less actual.
DIFFERENCES = {"shed_kw": 1, "rebound_kw": -1, "peak_kw": -1, "energy_kwh": -1}
DAY_PARAMETERS = ("peak_kw", "peak_pct", "energy_kwh", "energy_pct")


def stem(parameter: str) -> str:
    """Return `shed_kw` for `shed_kw:high`."""
    return parameter.partition(":")[0]


def neutral(parameter: str) -> float:
    """A parameter's value when the load equals the baseline."""
    return PERCENTAGES.get(stem(parameter), ("", 0.0))[1]


def divide(top: Floats, bottom: Floats, defined: Bools) -> Floats:
    """Divide, with NaN where the result is not defined."""
    ratio: Floats = np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=defined)
    return ratio


def moments(values: Floats) -> tuple[Floats, Floats, Floats]:
    """The count, mean and sample standard deviation of each column, without its NaNs."""
    known = np.isfinite(values)
    count = known.sum(axis=0).astype(float)
    mean = divide(np.where(known, values, 0).sum(axis=0), count, count > 0)
    squares = np.where(known, (values - mean) ** 2, 0).sum(axis=0)
    return count, mean, np.sqrt(divide(squares, count - 1, count > 1))


@dataclass(frozen=True, eq=False)
class Parameters:
    """Arrays of events by `names`.

    `baseline` and `actual` are the two quantities that a value compares, over the `hours` in
    which both are known. `whole` is false where some interval lacks either.
    """

    names: list[str]
    value: Floats
    baseline: Floats
    actual: Floats
    hours: Floats
    whole: Bools


_Column = tuple[Floats, Floats, Floats, Floats, Bools]


class _Part:
    """Some intervals of each event. An event that has too few of them has none."""

    def __init__(
        self, actual_kw: Floats, baseline_kw: Floats, layout: EventLayout, at: Indices, share: float
    ) -> None:
        actual_kw, baseline_kw = actual_kw.take(at, 1), baseline_kw.take(at, 1)
        known = np.isfinite(actual_kw) & np.isfinite(baseline_kw)
        known &= known.sum(axis=1, keepdims=True) >= share * len(at)
        self.known, self.count = known, known.sum(axis=1).astype(float)
        self.actual_kw, self.baseline_kw = actual_kw, baseline_kw
        self.hours = self.count * layout.interval_minutes / 60
        self.whole = (self.count == len(at)) & (len(at) > 0)

    def mean(self, load_kw: Floats) -> Floats:
        return divide(np.where(self.known, load_kw, 0).sum(axis=1), self.count, self.count > 0)

    def peak(self, load_kw: Floats) -> Floats:
        highest_kw = load_kw.max(axis=1, where=self.known, initial=-np.inf)
        return np.where(self.count > 0, highest_kw, np.nan)

    def column(self, value: Floats, baseline: Floats, actual: Floats) -> _Column:
        return value, baseline, actual, self.hours, self.whole


def _ramp_minutes(part: _Part, shed_kw: Floats, elapsed_minutes: Floats) -> Floats:
    """The end of the first interval that reaches the mean shed, or the mean increase."""
    if not len(elapsed_minutes):
        return shed_kw
    towards_kw = (part.baseline_kw - part.actual_kw) * np.sign(shed_kw)[:, None]
    reached = towards_kw >= np.abs(shed_kw)[:, None] * (1 - 1e-9)
    first = reached.argmax(axis=1)
    # The shed may have been reached during a gap, so a ramp counts only if none comes first.
    seen = np.minimum.accumulate(part.known, axis=1)[np.arange(len(first)), first]
    return np.where(seen & (shed_kw != 0), elapsed_minutes[first], np.nan)


def _shed_columns(part: _Part, at: Indices, interval_minutes: int) -> dict[str, _Column]:
    baseline_kw, actual_kw = part.mean(part.baseline_kw), part.mean(part.actual_kw)
    shed_kw, nothing = baseline_kw - actual_kw, np.full(len(actual_kw), np.nan)
    spread_kw = moments(np.where(part.known, part.baseline_kw - part.actual_kw, np.nan).T)[2]
    elapsed_minutes = (np.array(at, dtype=float) - min(at, default=0) + 1) * interval_minutes
    shed_pct = divide(100 * shed_kw, baseline_kw, baseline_kw > 0)
    return {
        "shed_kw": part.column(shed_kw, baseline_kw, actual_kw),
        "shed_pct": part.column(shed_pct, baseline_kw, actual_kw),
        "intra_shed_kw": part.column(spread_kw, nothing, nothing),
        "ramp_minutes": part.column(
            _ramp_minutes(part, shed_kw, elapsed_minutes), nothing, nothing
        ),
    }


def parameters(actual_kw: Floats, baseline_kw: Floats, layout: EventLayout) -> Parameters:
    """Work out every parameter from loads given as events by the layout's intervals."""
    columns: dict[str, _Column] = {}
    before_kw, before_stop = np.zeros(len(actual_kw)), -1
    for period, at in (("", layout.scored), *layout.periods):
        part = _Part(actual_kw, baseline_kw, layout, at, MIN_WINDOW_SHARE)
        found = _shed_columns(part, at, layout.interval_minutes)
        if period and at:
            # As in Table 2.6: there is no ramp to a shed smaller than the one just before.
            shed_kw = found["shed_kw"][0]
            eased = (at[0] == before_stop) & (before_kw * np.sign(shed_kw) > np.abs(shed_kw))
            found["ramp_minutes"][0][eased] = np.nan
            before_kw, before_stop = shed_kw, at[-1] + 1
        columns |= {f"{name}:{period}" if period else name: found[name] for name in found}

    after = _Part(actual_kw, baseline_kw, layout, layout.rebound, MIN_WINDOW_SHARE)
    baseline, actual = after.mean(after.baseline_kw), after.mean(after.actual_kw)
    columns["rebound_kw"] = after.column(actual - baseline, baseline, actual)

    days = _Part(actual_kw, baseline_kw, layout, tuple(range(layout.day_length)), MIN_DAY_SHARE)
    peaks = days.peak(days.baseline_kw), days.peak(days.actual_kw)
    energies = days.mean(days.baseline_kw) * days.hours, days.mean(days.actual_kw) * days.hours
    for percentage, (baseline, actual) in (("peak_pct", peaks), ("energy_pct", energies)):
        ratio_pct = divide(100 * actual, baseline, baseline > 0)
        columns[PERCENTAGES[percentage][0]] = days.column(actual - baseline, baseline, actual)
        columns[percentage] = days.column(ratio_pct, baseline, actual)
    value, baseline, actual, hours, whole = (
        np.array(arrays).T for arrays in zip(*columns.values(), strict=True)
    )
    return Parameters(list(columns), value, baseline, actual, hours, whole)
