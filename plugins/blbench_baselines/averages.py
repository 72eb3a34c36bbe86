"""Averages of previous days: BLP1 to BLP4 of Coughlin et al. (2008), and their relatives."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

import blbench
from blbench_baselines.common import COUGHLIN, Bools, Floats, previous_days, require


@dataclass(frozen=True)
class Average(blbench.Method):
    """The mean of the previous admissible days, interval by interval. BLP1n has 10 days."""

    days: int = 10
    source = COUGHLIN

    def __post_init__(self) -> None:
        require(self.days >= 1, "days must be 1 or more")

    def describe(self) -> str:
        return f"Mean of the previous {self.days} admissible days."

    def predict(self, case: blbench.Case) -> blbench.Baseline:
        used = previous_days(case, self.days)
        return blbench.Baseline(
            used.load_kw.sum(axis=0) / self.days,
            lambda: blbench.Explanation(
                self.describe(), used.dates, np.full(self.days, 1 / self.days)
            ),
        )


@dataclass(frozen=True)
class Weighted(blbench.Method):
    """EnerNOC's weighted mean of previous days: BLP2n.

    The (m+1)th previous day has the weight (1 - decay) x decay^m, and the oldest takes the rest,
    so that the weights sum to 1. Departure: the paper's formula, read literally, includes the
    event day and has 21 terms.
    """

    days: int = 20
    decay: float = 0.9
    source = COUGHLIN

    def __post_init__(self) -> None:
        require(self.days >= 1, "days must be 1 or more")
        require(0 < self.decay < 1, "decay must lie between 0 and 1")

    def describe(self) -> str:
        return (
            f"Weighted mean of the previous {self.days} admissible days, in which each day "
            f"counts {self.decay:g} times the next and the oldest takes the remaining weight."
        )

    def weights(self) -> Floats:
        """Each day's weight, oldest first."""
        weights: Floats = self.decay ** np.arange(self.days - 1.0, -1, -1)
        weights[1:] *= 1 - self.decay
        return weights

    def predict(self, case: blbench.Case) -> blbench.Baseline:
        used, weights = previous_days(case, self.days), self.weights()
        return blbench.Baseline(
            weights @ used.load_kw,
            lambda: blbench.Explanation(self.describe(), used.dates, weights),
        )


def window_means_kw(days: blbench.Days, window: Bools) -> Floats:
    """Each day's mean load in the window."""
    in_window_kw = days.load_kw[:, window]
    mean_kw: Floats = in_window_kw.sum(axis=1) / in_window_kw.shape[1]
    return mean_kw


@dataclass(frozen=True)
class XOfY(blbench.Method):
    """The mean of some of the previous days, chosen by mean window load: BLP3n and BLP4n.

    Ties, to 9 decimals, go to the more recent day. Where "mid" must drop an odd number of days,
    it drops one more low day than high.
    """

    keep: int = 3
    days: int = 10
    pick: Literal["high", "mid", "low"] = "high"
    source = COUGHLIN

    def __post_init__(self) -> None:
        require(1 <= self.keep <= self.days, "keep must be from 1 to the number of days")

    def describe(self) -> str:
        which = {"high": "highest", "mid": "middle", "low": "lowest"}[self.pick]
        return (
            f"Mean of the {which} {self.keep} of the previous {self.days} admissible days, "
            "by mean load in the window."
        )

    def _chosen(self, window_kw: Floats) -> list[int]:
        mean_kw = window_kw.round(9).tolist()
        days = list(range(self.days))
        if self.pick == "mid":
            # Of days that tie, the older is dropped, whether from the high end or the low.
            days.sort(key=lambda day: (-mean_kw[day], day))
            days = days[(self.days - self.keep) // 2 :]
        sign = 1 if self.pick == "low" else -1
        return sorted(sorted(days, key=lambda day: (sign * mean_kw[day], -day))[: self.keep])

    def predict(self, case: blbench.Case) -> blbench.Baseline:
        looked_at = previous_days(case, self.days)
        window_kw = window_means_kw(looked_at, case.window)
        chosen = self._chosen(window_kw)

        def explain() -> blbench.Explanation:
            dropped = {
                when.item(): f"not among the {self.pick} {self.keep}: {window_kw[day]:.6g} kW"
                for day, when in enumerate(looked_at.dates)
                if day not in chosen
            }
            weights = np.full(self.keep, 1 / self.keep)
            return blbench.Explanation(self.describe(), looked_at.dates[chosen], weights, dropped)

        return blbench.Baseline(looked_at.load_kw[chosen].sum(axis=0) / self.keep, explain)


def by_pattern(name: str) -> blbench.Method | None:
    """Resolve avg-N, weighted-N, high-X-of-Y, mid-X-of-Y and low-X-of-Y."""
    number = r"([1-9]\d{0,3})"
    if found := re.fullmatch(rf"(avg|weighted)-{number}", name):
        return (Average if found[1] == "avg" else Weighted)(int(found[2]))
    picks: tuple[Literal["high", "mid", "low"], ...] = ("high", "mid", "low")
    for pick in picks:
        found = re.fullmatch(rf"{pick}-{number}-of-{number}", name)
        if found and int(found[1]) <= int(found[2]):
            return XOfY(int(found[1]), int(found[2]), pick)
    return None
