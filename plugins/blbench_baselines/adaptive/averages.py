"""Weighted averages of earlier days. Every row is estimated from the rows before it alone."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from blbench_baselines.common import Floats

# The prior variance of the level. It is large so that the days' weights sum to nearly 1.
_LEVEL_VARIANCE = 1000.0


@lru_cache(maxsize=32)
def _fading(rows: int, half_life: float) -> Floats:
    age = np.subtract.outer(np.arange(rows), np.arange(rows))
    weights: Floats = np.tril(0.5 ** (np.abs(age) / half_life), -1)
    weights.flags.writeable = False
    return weights


def fading(rows: int, half_life: float) -> Floats:
    """Each row's weights on the rows before it, which halve every `half_life` rows."""
    return _fading(-(-rows // 144) * 144, half_life)[:rows, :rows]


def weighted_mean(weights: Floats, values: Floats) -> Floats:
    """Apply rows of weights, scaled to sum to 1. The first row, which has none, is kept."""
    means: Floats = weights @ values
    means[1:] /= weights[1:] @ np.ones((len(values), 1))
    means[0] = values[0]
    return means


def squared_distances(traits: Floats, plus: float = 0) -> Floats:
    """The squared distance between each pair of rows, plus a constant."""
    lengths = (traits**2).sum(axis=1, keepdims=True)
    ones = np.ones_like(lengths)
    return np.hstack([traits, lengths + plus, ones]) @ np.hstack([-2 * traits, ones, lengths]).T


@dataclass(frozen=True)
class Likeness:
    """How much load two days share, relative to the load that is a day's own.

    Attributes:
        spell: Shared by days close together; it fades over `spell_days`.
        drift: The same, over 100 days.
        weekday: Shared by days on the same weekday; it fades over a year.
    """

    spell: float
    drift: float
    weekday: float
    spell_days: float = 5

    def by_gap(self, gap: NDArray[np.int64]) -> Floats:
        """The covariance of days so many calendar days apart."""
        shared: Floats = _LEVEL_VARIANCE + (gap == 0) + self.spell * np.exp(-gap / self.spell_days)
        shared += self.drift * np.exp(-gap / 100)
        shared += self.weekday * (gap % 7 == 0) * np.exp(-gap / 365)
        return shared


class Kriging:
    """The weighted average with the least expected error, given the days' covariance.

    One Cholesky factor gives the estimate of every row from the rows before it. It takes over
    the covariance's memory.
    """

    def __init__(self, covariance: Floats) -> None:
        factor, fault = lapack.dpotrf(covariance.T, lower=True, clean=False, overwrite_a=True)
        if fault:
            raise ArithmeticError("the days' covariance is not positive definite")
        factor *= 1 / factor.diagonal()
        self._factor: Floats = factor

    def misses(self, values: Floats) -> Floats:
        """Each row less its estimate."""
        centred = values - values[0]
        misses: Floats = blas.dtrsm(
            1.0, self._factor, centred.T, side=1, lower=1, trans_a=1, diag=1, overwrite_b=1
        ).T
        return misses

    def estimates(self, values: Floats) -> Floats:
        """Each row's weighted average of the rows before it."""
        return values - self.misses(values)
