"""The fast path of `blbench sweep`: every average of previous days as one matrix product."""

from collections.abc import Sequence

import numpy as np

import blbench
from blbench_baselines.averages import Average, Weighted, XOfY, window_means_kw
from blbench_baselines.common import Bools, Floats

AnyAverage = Average | Weighted | XOfY


def _lowest_looked_at(method: XOfY) -> int:
    """How many of the days are left when the highest that a rule drops have gone."""
    dropped = method.days - method.keep
    return method.days - {"high": 0, "mid": dropped // 2, "low": dropped}[method.pick]


class ManyAverages:
    """Predicts a case with many averages. In its arrays, days run from the latest back."""

    def __init__(self, methods: Sequence[AnyAverage]) -> None:
        self.days = np.array([method.days for method in methods])
        self.looked_at: Bools = np.arange(self.days.max()) < self.days[:, None]
        self.weights = self.looked_at.astype(float)
        self.divisor = self.days.astype(float)
        ranking = {row: rule for row, rule in enumerate(methods) if isinstance(rule, XOfY)}
        self.ranking_rows = list(ranking)
        self.keep = np.array([rule.keep for rule in ranking.values()])
        self.lowest = np.array([_lowest_looked_at(rule) for rule in ranking.values()])
        self.divisor[self.ranking_rows] = self.keep
        for row, method in enumerate(methods):
            if isinstance(method, Weighted):
                self.weights[row, : method.days], self.divisor[row] = method.weights()[::-1], 1

    def _kept(self, window_kw: Floats) -> Bools:
        """Rules by days. A day's rank is the number of days in the pool that come before it."""
        mean_kw, age = window_kw.round(9), np.arange(len(window_kw))
        wins_tie = (mean_kw[:, None] == mean_kw) & (age[:, None] < age)
        lower = ((mean_kw[:, None] < mean_kw) | wins_tie).astype(float)
        higher = ((mean_kw[:, None] > mean_kw) | wins_tie).astype(float)
        pool = self.looked_at[self.ranking_rows, : len(age)]
        pool = pool & (pool @ lower < self.lowest[:, None])
        kept: Bools = pool & (pool @ higher < self.keep[:, None])
        return kept

    def __call__(self, case: blbench.Case) -> Floats:
        past = case.past[-self.weights.shape[1] :]
        weights = self.weights[:, : len(past)].copy()
        if self.ranking_rows:
            weights[self.ranking_rows] = self._kept(window_means_kw(past, case.window)[::-1])
        baseline_kw: Floats = weights @ past.load_kw[::-1] / self.divisor[:, None]
        baseline_kw[self.days > len(past)] = np.nan
        return baseline_kw


def fast_path(methods: Sequence[blbench.Method]) -> tuple[list[int], ManyAverages] | None:
    """Take the averages among some methods, but no subclass, which may predict otherwise."""
    taken = {
        row: method
        for row, method in enumerate(methods)
        if isinstance(method, AnyAverage) and type(method) in (Average, Weighted, XOfY)
    }
    return (list(taken), ManyAverages(list(taken.values()))) if taken else None
