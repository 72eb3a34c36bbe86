"""Equation 1 of Horowitz, Mauch and Sowell (2013), fitted to one site's days.

    y* = intercept[hour] + slope[hour] T + b1 T^2 + b2 T(an hour before) + b3 event + b4 after + e

T is degrees Fahrenheit above 65, or 0; e is normal; the meter reads y* cut to 0..capacity.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blbench_baselines.common import Floats
from blbench_baselines.tobit_likelihood import Ints, Likelihood, Maximum, maximise

if TYPE_CHECKING:
    import pandas as pd

Bools = NDArray[np.bool_]

SHARED_TERMS = ("degrees_squared", "degrees_hour_before", "event", "after_event")
# The paper merges an hour that has this many uncensored readings, or fewer.
FEW = 3
# Averaging leaves a reading at capacity a rounding error short of it.
_AT_LIMIT = 1e-6


class Unidentified(ValueError):
    """Too few readings lie between the limits for the model to be fitted."""


def degrees_f(temp_c: Floats, base_f: float) -> Floats:
    """Degrees Fahrenheit above the base, or 0."""
    return np.maximum(temp_c * 1.8 + (32 - base_f), 0.0)


def hour_before(series: Floats, per_day: int) -> Floats:
    """Shift a series by an hour, with NaN at its start."""
    lag = max(1, round(per_day / 24))
    return np.concatenate([np.full(lag, np.nan), series[:-lag]])


def after_event(event: Bools, intervals: int) -> Bools:
    """Mark the intervals that follow an event by no more than `intervals`, and are in none."""
    so_far = np.concatenate([np.zeros(intervals + 1, int), event.cumsum()])
    recent: Bools = so_far[intervals + 1 :] > so_far[: len(event)]
    return recent & ~event


def piled_up_kw(load_kw: Floats) -> float:
    """The highest load if over 3 readings, and 1% of those above zero, equal it; else infinity."""
    running_kw = load_kw[load_kw > 0]
    highest_kw = float(running_kw.max(initial=0))
    at_top = np.count_nonzero(running_kw >= highest_kw * (1 - _AT_LIMIT))
    return highest_kw if at_top > FEW and at_top >= 0.01 * len(running_kw) else math.inf


def merge_hours(uncensored: Ints) -> Ints:
    """Give each hour a bin that has more than 3 uncensored readings. Midnight is no barrier.

    The emptiest bin goes first, and joins whichever neighbour has fewer; the earlier on a tie.
    """
    bin_of_hour, counts = np.arange(len(uncensored)), uncensored.tolist()
    members = [[hour] for hour in range(len(counts))]
    if min(counts) > FEW:
        return bin_of_hour
    while len(counts) > 1 and min(counts) <= FEW:
        poor = counts.index(min(counts))
        other = min((poor - 1) % len(counts), (poor + 1) % len(counts), key=counts.__getitem__)
        counts[other] += counts[poor]
        members[other] += members[poor]
        del counts[poor], members[poor]
    for number, hours in enumerate(sorted(members, key=min)):
        bin_of_hour[hours] = number
    return bin_of_hour


def censored_mean_kw(latent_kw: Floats, sigma_kw: float, capacity_kw: float) -> Floats:
    """The mean of a normal variable that is cut to 0..capacity."""
    from scipy.special import ndtr

    if not sigma_kw:
        return latent_kw.clip(0, capacity_kw)

    def excess_kw(limit_kw: float) -> Floats:
        z = (latent_kw - limit_kw) / sigma_kw
        above: Floats = z * ndtr(z) + np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
        return sigma_kw * above

    mean_kw = excess_kw(0.0) - (excess_kw(capacity_kw) if capacity_kw < math.inf else 0.0)
    return mean_kw.clip(0, capacity_kw)


@dataclass(frozen=True, eq=False)
class TobitDesign:
    """The readings that a fit uses, in order of bin, with load in units of `unit_kw`."""

    columns: Floats
    side: Floats
    bin_of_row: Ints
    time_of_row: Ints
    bin_of_interval: Ints
    unit_kw: float
    capacity_kw: float
    # A term whose readings all lie at one limit has no finite coefficient.
    unbounded: dict[str, float]

    @property
    def bins(self) -> int:
        return int(self.bin_of_interval.max()) + 1

    def likelihood(self) -> Likelihood:
        return Likelihood(self.columns, self.bin_of_row, self.bins, self.side)

    def wanted(self) -> Ints:
        """The coefficients to estimate: all but temperature terms with 3 warm readings or fewer."""
        warm = np.bincount(self.bin_of_row, self.columns[1] > 0, self.bins)
        shared = [warm.sum() > FEW] * 2 + [column.any() for column in self.columns[4:6]]
        return np.concatenate([np.ones(self.bins, bool), warm > FEW, shared]).nonzero()[0]


def build_design(
    load_kw: Floats, degrees: Floats, event: Bools, capacity_kw: float, after_hours: float
) -> TobitDesign:
    """Lay out days by intervals as the columns of equation 1."""
    days, per_day = load_kw.shape
    load_kw, degrees, event = load_kw.ravel(), degrees.ravel(), event.ravel()
    earlier = hour_before(degrees, per_day)
    after = after_event(event, round(after_hours * per_day / 24))
    side = (load_kw <= 0).astype(float) - (load_kw >= capacity_kw * (1 - _AT_LIMIT))
    used = np.isfinite(load_kw + degrees + earlier)
    unbounded = {}
    for term, flags in (("event", event), ("after_event", after)):
        sides = side[flags & used]
        if len(sides) and abs(sides.sum()) == len(sides):
            # An infinite coefficient fits these readings exactly, so they inform no other term.
            unbounded[term] = -math.inf * sides[0]
            used &= ~flags

    hour_of_interval = np.arange(per_day) * 24 // per_day
    between = (used & (side == 0)).reshape(days, per_day).sum(axis=0)
    if between.sum() <= FEW:
        raise Unidentified(f"{FEW} readings or fewer lie between zero and the capacity")
    by_hour = np.bincount(hour_of_interval, between).astype(np.intp)
    bin_of_interval = merge_hours(by_hour)[hour_of_interval]
    order = np.argsort(bin_of_interval, kind="stable")
    times = (order[:, None] + per_day * np.arange(days)).ravel()
    times = times[used[times]]

    columns = np.ones((7, len(times)))
    columns[1], columns[3] = degrees[times], earlier[times]
    columns[2] = columns[1] ** 2
    columns[4], columns[5], side = event[times], after[times], side[times]
    columns[6] = load_kw[times].clip(0, capacity_kw)
    columns[6, side < 0] = capacity_kw
    unit_kw = float(columns[6].max())
    columns[6] /= unit_kw
    bin_of_row = bin_of_interval[times % per_day]
    return TobitDesign(
        columns, side, bin_of_row, times, bin_of_interval, unit_kw, capacity_kw, unbounded
    )


@dataclass(frozen=True, eq=False)
class TobitFit:
    """A fitted model. Supported: `coefficients()`, `sigma_kw`, `capacity_kw`, `log_likelihood`."""

    design: TobitDesign
    maximum: Maximum

    @property
    def capacity_kw(self) -> float:
        """The upper limit; infinite if there is none."""
        return self.design.capacity_kw

    @property
    def sigma_kw(self) -> float:
        """The standard deviation of the shock."""
        return self.maximum.sigma * self.design.unit_kw

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood of the load in kW."""
        uncensored = len(self.maximum.likelihood.free)
        return self.maximum.log_likelihood - uncensored * math.log(self.design.unit_kw)

    def hours_of_bins(self) -> list[str]:
        """Name each bin by the hours that start in it: "07", or "23-05" if they were merged."""
        bins = self.design.bin_of_interval
        of_hour = bins[np.unique(np.arange(len(bins)) * 24 // len(bins), return_index=True)[1]]
        names = []
        for number in range(self.design.bins):
            inside = of_hour == number
            first, last = ((inside & ~np.roll(inside, shift)).argmax() for shift in (1, -1))
            names.append(f"{first:02}" if first == last else f"{first:02}-{last:02}")
        return names if len(names) > 1 else ["00-23"]

    def coefficients(
        self, standard_errors: bool = False, lags: int | None = None
    ) -> "pd.DataFrame":
        """List each `term`, its `hours` and its `estimate`, which is NaN if it was left out.

        `standard_errors` adds Newey-West's `std_error` and the `t_statistic`. `lags` defaults to
        the paper's: the number of readings to the power 0.4.
        """
        import pandas as pd

        design, maximum = self.design, self.maximum
        terms = ["intercept"] * design.bins + ["slope"] * design.bins + [*SHARED_TERMS, "sigma"]
        estimate = np.full(len(terms), np.nan)
        estimate[maximum.estimated] = maximum.beta[maximum.estimated] * design.unit_kw
        estimate[-1] = self.sigma_kw
        for term, limit in design.unbounded.items():
            estimate[terms.index(term)] = limit
        hours = self.hours_of_bins() * 2 + [""] * (len(SHARED_TERMS) + 1)
        table = pd.DataFrame({"term": terms, "hours": hours, "estimate": estimate})
        if standard_errors:
            if lags is not None and lags < 0:
                raise ValueError(f"lags is {lags}, and must be 0 or more")
            lags = int(len(design.side) ** 0.4) if lags is None else lags
            errors = maximum.newey_west_errors(design.time_of_row, lags) * design.unit_kw
            table["std_error"] = errors
            table["t_statistic"] = table["estimate"] / table["std_error"]
        return table

    def warmest_f(self) -> Floats:
        """The most degrees that each interval's bin was fitted on."""
        design = self.design
        starts = np.searchsorted(design.bin_of_row, np.arange(design.bins))
        warmest: Floats = np.maximum.reduceat(design.columns[1], starts)[design.bin_of_interval]
        return warmest

    def latent_kw(self, degrees: Floats, earlier: Floats, reach: float | None = None) -> Floats:
        """A day's desired load with no event.

        With `reach`, each temperature term stops at that multiple of the most that it has seen.
        """
        design, beta = self.design, self.maximum.beta
        bins, own = design.bins, degrees
        if reach is not None:
            limit_f = reach * self.warmest_f()
            own = np.minimum(degrees, limit_f)
            degrees, earlier = np.minimum((degrees, earlier), limit_f.max())
        intercept, slope = beta[: 2 * bins].reshape(2, -1)[:, design.bin_of_interval]
        shared = beta[2 * bins] * degrees**2 + beta[2 * bins + 1] * earlier
        latent_kw: Floats = (intercept + slope * own + shared) * design.unit_kw
        return latent_kw


def fit_tobit(
    load_kw: ArrayLike,
    temp_c: ArrayLike,
    event: ArrayLike | None = None,
    capacity_kw: float | None = None,
    *,
    base_f: float = 65.0,
    after_hours: float = 3.0,
    max_iterations: int = 100,
) -> TobitFit:
    """Fit equation 1 by maximum likelihood to unbroken days by intervals, with NaN in gaps.

    Without `capacity_kw`, the upper limit is the highest load if readings pile up there.
    It raises ValueError if the readings cannot be fitted, and ArithmeticError if the fit does
    not converge.
    """
    load, temp = np.asarray(load_kw, dtype=float), np.asarray(temp_c, dtype=float)
    flags = np.zeros(load.shape, bool) if event is None else np.asarray(event, dtype=bool)
    if load.ndim != 2 or load.shape[1] < 24 or not load.shape == temp.shape == flags.shape:
        raise ValueError(
            "load_kw, temp_c and event must have one shape: days by the 24 or more intervals "
            f"of a day. They have {load.shape}, {temp.shape} and {flags.shape}"
        )
    if capacity_kw is not None and not capacity_kw > 0:
        raise ValueError(f"capacity_kw is {capacity_kw}, and must be above 0")
    capacity_kw = piled_up_kw(load) if capacity_kw is None else capacity_kw
    design = build_design(load, degrees_f(temp, base_f), flags, capacity_kw, after_hours)
    return TobitFit(design, maximise(design.likelihood(), design.wanted(), max_iterations))
