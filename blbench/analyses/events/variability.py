"""Does a response differ from event to event by more than the baseline errs?"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, chdtrc, chdtri

from blbench.analyses.events.observation import Observation
from blbench.analyses.events.parameters import DAY_PARAMETERS, stem
from blbench.data.arrays import Floats, Ints

METRIC_NAMES = {"shed_kw": "SVM", "rebound_kw": "RVM", "peak_kw": "PVM", "energy_kwh": "EVM"}
MIN_EVENTS, MIN_MATCHED_DAYS = 3, 10
_DAYS_PER_EVENT, _WANTED_DAYS = 3, 30
# Small p-values get more draws, since a correction for many sites multiplies them.
_DRAWS, _MORE_DRAWS, _SMALL_P = 1999, 19_999, 0.005
# Variation below this share of the load is floating-point error, and counts as none.
_ROUNDING = 1e-9
_OUTSIDE_POOL = 1e12
# Leaps that vary by more than this share of the matched errors' spread can pass for variability.
_MOST_LEAP = 0.8
IMPLAUSIBLE = "the baseline is implausible in some of the events"
EXTRAPOLATED = "the baseline is extrapolated, by enough to pass for variability"


def chi_square_p(metric: float, events: int) -> float:
    """The two-sided p-value of Mathieu (2012), from (N-1)(metric+1) ~ chi-square(N-1)."""
    statistic = (events - 1) * (metric + 1)
    return float(2 * np.minimum(chdtr(events - 1, statistic), chdtrc(events - 1, statistic)))


def chi_square_bounds(events: int, confidence: float = 0.95) -> tuple[float, float]:
    """The metrics between which that test finds nothing."""
    tails = np.array([1 + confidence, 1 - confidence]) / 2
    low, high = chdtri(events - 1, tails) / (events - 1) - 1
    return float(low), float(high)


def _centred(groups: Sequence[Floats]) -> list[Floats]:
    mean = np.concatenate(groups).mean()
    return [group - mean for group in groups]


def permutation_p(
    observed: Sequence[Floats],
    errors: Sequence[Floats],
    rng: np.random.Generator,
    refine: bool = True,
) -> float:
    """The chance that errors alone vary as much as what was observed. It is one-sided.

    Each array is a stratum. Observations and errors, each less its own mean, are dealt out
    again within strata. With `refine`, a small p-value is worked out again with more draws.
    """
    observed, errors = _centred(observed), _centred(errors)
    seen = np.concatenate(observed)

    def share_as_variable(draws: int) -> float:
        total, squares = np.zeros((2, draws))
        for own, others in zip(observed, errors, strict=True):
            both = np.concatenate([own, others])
            order = rng.random((draws, len(both)), dtype=np.float32).argpartition(len(own) - 1)
            dealt = both[order[:, : len(own)]]
            total += dealt.sum(axis=1)
            squares += (dealt**2).sum(axis=1)
        spread = squares - total**2 / len(seen)
        return (1 + np.count_nonzero(spread >= seen @ seen * (1 - 1e-9))) / (1 + draws)

    p_value = share_as_variable(_DRAWS)
    return float(share_as_variable(_MORE_DRAWS) if refine and p_value < _SMALL_P else p_value)


def _matched_rows(events: Sequence[Observation], days_each: int) -> Ints:
    """Match events of one layout to similar non-event days, using no day twice."""
    from scipy.optimize import linear_sum_assignment

    cost = np.full((len(events), len(events[0].held_out.days)), _OUTSIDE_POOL)
    for row, seen in enumerate(events):
        cost[row, seen.pool] = seen.distances
    cost = np.repeat(cost, days_each, axis=0)
    slots, rows = linear_sum_assignment(cost)
    matched: Ints = rows[cost[slots, rows] < _OUTSIDE_POOL]
    return matched


class Variability(NamedTuple):
    """The tests of one parameter. `note` says why there is none, or what limits them."""

    events: int
    metric: float = math.nan
    p_value: float = math.nan
    p_calibrated: float = math.nan
    observed_sd: float = math.nan
    error_sd: float = math.nan
    matched_sd: float = math.nan
    matched_days: int = 0
    note: str = ""


@dataclass(frozen=True, eq=False)
class EventSample:
    """A parameter's values in some events, and its errors on matched days, by stratum.

    `leaps` are how far each event's baseline is extrapolated. `implausible` holds if any is so.
    """

    observed: list[Floats]
    errors: list[Floats]
    error_variance: float
    rounding: float
    mixed_windows: bool
    leaps: Floats
    implausible: bool

    def _why_invalid(self, matched: Floats) -> str:
        """Both tests take the baseline to err in the events as it does on other days."""
        if self.implausible:
            return IMPLAUSIBLE
        if len(matched) >= MIN_MATCHED_DAYS:
            limit = max(_MOST_LEAP * matched.std(ddof=1), self.rounding)
            if self.leaps.std(ddof=1) > limit:
                return EXTRAPOLATED
        return ""

    def test(self, rng: np.random.Generator, refine: bool = True) -> Variability:
        """Work out the paper's metric and test, and the calibrated test."""
        events = sum(map(len, self.observed))
        if events < MIN_EVENTS:
            return Variability(events, note=f"under {MIN_EVENTS} events have a value and an error")
        values, matched = np.concatenate(self.observed), np.concatenate(self.errors)
        observed_sd, error_sd = float(values.std(ddof=1)), self.error_variance**0.5
        result = Variability(events, observed_sd=observed_sd, error_sd=error_sd)
        if reason := self._why_invalid(matched):
            return result._replace(matched_days=len(matched), note=reason)
        notes = ["the events differ in their hours"] if self.mixed_windows else []
        if error_sd > self.rounding:
            metric = observed_sd**2 / self.error_variance - 1
            result = result._replace(metric=metric, p_value=chi_square_p(metric, events))
        else:
            notes.append("the baseline has no error, so there is no metric")
        if len(matched) < MIN_MATCHED_DAYS:
            notes.append(f"under {MIN_MATCHED_DAYS} non-event days to compare with")
        else:
            varies = observed_sd > self.rounding
            p_value = permutation_p(self.observed, self.errors, rng, refine) if varies else 1.0
            result = result._replace(p_calibrated=p_value, matched_sd=float(matched.std(ddof=1)))
        return result._replace(matched_days=len(matched), note="; ".join(notes))


def tested_parameters(events: Sequence[Observation]) -> list[str]:
    """The parameters of these events that have a variability metric."""
    names = dict.fromkeys(name for seen in events for name in seen.found.names)
    return [name for name in names if stem(name) in METRIC_NAMES]


def sample(events: Sequence[Observation], parameter: str) -> EventSample:
    """Gather a parameter over the events that have both a value and an error for it."""
    strata: dict[tuple[int, int], list[Observation]] = defaultdict(list)
    variances, leaps, sizes, implausible = [], [], [0.0], False
    for seen in events:
        if parameter not in seen.found.names or (seen.shares_day and parameter in DAY_PARAMETERS):
            continue
        column = seen.found.names.index(parameter)
        if np.isfinite(seen.found.value[0, column] + seen.pool_sd[column]):
            day_type = int(seen.held_out.record.day_type[seen.day])
            strata[id(seen.held_out), day_type].append(seen)
            variances.append(seen.pool_sd[column] ** 2)
            leaps.append(seen.on_similar_days[parameter].leap)
            implausible |= bool(seen.implausible[seen.intervals_of(parameter)].any())
            sizes += [abs(seen.found.actual[0, column]), abs(seen.found.baseline[0, column])]
    days_each = max(_DAYS_PER_EVENT, math.ceil(_WANTED_DAYS / max(len(variances), 1)))
    observed, errors = [], []
    for alike in strata.values():
        column = alike[0].found.names.index(parameter)
        observed.append(np.array([seen.found.value[0, column] for seen in alike]))
        matched = alike[0].held_out.errors.value[_matched_rows(alike, days_each), column]
        errors.append(matched[np.isfinite(matched)])
    windows = {(alike[0].layout.start, alike[0].layout.stop) for alike in strata.values()}
    error_variance = float(np.mean(variances)) if variances else math.nan
    rounding, mixed = _ROUNDING * max(sizes), len(windows) > 1
    return EventSample(
        observed, errors, error_variance, rounding, mixed, np.nan_to_num(leaps), implausible
    )
