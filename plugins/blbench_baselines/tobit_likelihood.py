"""The doubly censored normal likelihood, and Newton's method on it.

In Olsen's parameters, gamma = beta / sigma and h = 1 / sigma, the log-likelihood is concave. With
theta = (-gamma, h) and a row v = (x, y), a reading's standardised residual is u = v . theta, and
it contributes

    log h + log phi(u)   between the limits,
    log Phi(u)           at the lower limit,
    log Phi(-u)          at the upper limit.

A reading has an intercept and a slope in its own bin only, so sums over readings are taken on
seven columns, bin by bin, and never on the whole design matrix.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from blbench_baselines.common import Floats

Ints = NDArray[np.intp]

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# A Newton step that adds less than half of this to the log-likelihood is the last. Convergence
# is quadratic, so that step leaves an error of far under a millionth of a standard error.
_TOLERANCE = 1e-6
# A column counts as a mix of the earlier ones if they leave less than this share of its square.
_COLLINEAR = 1e-10
# Squared residuals below this share of the squared load count as an exact fit.
_EXACT = 1e-13


class NotConverged(ArithmeticError):
    """The likelihood's maximum was not found."""


@lru_cache(maxsize=256)
def _places(bins: int, shared: int) -> Ints:
    """The parameter that each column stands for in each bin: columns by bins."""
    own = np.arange(2 * bins).reshape(2, bins)
    return np.vstack([own, np.repeat(2 * bins + np.arange(shared)[:, None], bins, axis=1)])


class BinnedRows:
    """Readings in order of bin.

    The first two of `columns` have a parameter for each bin. The others have one each, and the
    last of them is the load.
    """

    def __init__(self, columns: Floats, bin_of_row: Ints, bins: int) -> None:
        self.columns, self.bin_of_row, self.bins = columns, bin_of_row, bins
        self.size = 2 * bins + len(columns) - 2
        self._counts = np.bincount(bin_of_row, minlength=bins)
        filled = self._counts.nonzero()[0]
        self._starts = (self._counts.cumsum() - self._counts)[filled]
        self._places = _places(bins, len(columns) - 2)[:, filled]
        own, every = self._places[:2, None], self._places[None]
        self._cells, self._mirrored = own * self.size + every, every * self.size + own

    def __len__(self) -> int:
        return len(self.bin_of_row)

    def times(self, theta: Floats) -> Floats:
        """V theta."""
        own = theta[: 2 * self.bins].reshape(2, -1).repeat(self._counts, axis=1)
        own *= self.columns[:2]
        product: Floats = own[0] + own[1] + theta[2 * self.bins :] @ self.columns[2:]
        return product

    def total(self, weights: Floats) -> Floats:
        """V' weights."""
        by_bin = np.add.reduceat(self.columns * weights, self._starts, axis=1)
        return np.bincount(self._places.ravel(), by_bin.ravel(), self.size).astype(float)

    def gram(self, weights: Floats | float = 1.0) -> Floats:
        """V' diag(weights) V."""
        gram = np.zeros((self.size, self.size))
        if len(self):
            weighted, cells = self.columns * weights, gram.reshape(-1)
            by_bin = np.add.reduceat(self.columns[:2, None] * weighted, self._starts, axis=2)
            cells[self._cells] = cells[self._mirrored] = by_bin
            gram[2 * self.bins :, 2 * self.bins :] = weighted[2:] @ self.columns[2:].T
        return gram

    def dense(self) -> Floats:
        """V itself: readings by parameters."""
        matrix = np.zeros((len(self), self.size))
        places = _places(self.bins, len(self.columns) - 2)[:, self.bin_of_row]
        matrix[np.arange(len(self)), places] = self.columns
        return matrix


class Likelihood:
    """The log-likelihood of some readings, with its analytic derivatives.

    `side` is 1 for a reading at the lower limit, -1 at the upper limit and 0 between them.
    """

    def __init__(self, columns: Floats, bin_of_row: Ints, bins: int, side: Floats) -> None:
        self.between, self.limited = (side == 0).nonzero()[0], side.nonzero()[0]
        self.free = BinnedRows(columns.take(self.between, 1), bin_of_row[self.between], bins)
        # With the sign folded in, both limits contribute log Phi(u).
        signed = columns.take(self.limited, 1) * side[self.limited]
        self.censored = BinnedRows(signed, bin_of_row[self.limited], bins)
        self.free_gram = self.free.gram()

    def value(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """Return the log-likelihood, and u and phi(u) / Phi(u) for each censored reading."""
        from scipy.special import log_ndtr

        u, residual = self.censored.times(theta), self.free.times(theta)
        log_mass = log_ndtr(u)
        density = len(self.free) * (math.log(theta[-1]) - _LOG_ROOT_TWO_PI)
        value = density - 0.5 * residual @ residual + log_mass.sum()
        return float(value), u, np.exp(-0.5 * u * u - _LOG_ROOT_TWO_PI - log_mass)

    def gradient(self, theta: Floats, mills: Floats) -> Floats:
        """The first derivatives."""
        gradient = -(self.free_gram @ theta)
        if len(mills):
            gradient += self.censored.total(mills)
        gradient[-1] += len(self.free) / theta[-1]
        return gradient

    def information(self, theta: Floats, u: Floats, mills: Floats) -> Floats:
        """Minus the second derivatives."""
        information = self.free_gram + self.censored.gram(mills * (u + mills))
        information[-1, -1] += len(self.free) / theta[-1] ** 2
        return information

    def scores(self, theta: Floats) -> Floats:
        """Each reading's share of the gradient: readings by parameters."""
        scores = np.empty((len(self.free) + len(self.censored), len(theta)))
        scores[self.between] = self.free.dense() * -self.free.times(theta)[:, None]
        scores[self.between, -1] += 1 / theta[-1]
        scores[self.limited] = self.censored.dense() * self.value(theta)[2][:, None]
        return scores


@dataclass(frozen=True, eq=False)
class Maximum:
    """A maximum of the likelihood. A coefficient that is not among `estimated` is 0."""

    likelihood: Likelihood
    estimated: Ints
    beta: Floats
    sigma: float
    log_likelihood: float
    iterations: int

    @cached_property
    def _influence(self) -> Floats:
        """How far each reading moves beta and sigma: readings by parameters."""
        theta = np.append(-self.beta, 1.0) / self.sigma
        kept = np.append(self.estimated, len(self.beta))
        information = self.likelihood.information(theta, *self.likelihood.value(theta)[1:])
        scores = self.likelihood.scores(theta)[:, kept]
        moved = np.linalg.solve(information[np.ix_(kept, kept)], scores.T).T
        influence = np.full((len(scores), len(theta)), np.nan)
        influence[:, self.estimated] = -self.sigma * (
            moved[:, :-1] + moved[:, -1:] * self.beta[self.estimated]
        )
        influence[:, -1] = -(self.sigma**2) * moved[:, -1]
        return influence

    def newey_west_errors(self, time_of_row: Ints, lags: int) -> Floats:
        """Standard errors of beta and then sigma, robust to correlation over `lags` intervals."""
        if not self.sigma:
            return np.full(len(self.beta) + 1, np.nan)
        # Missing readings keep their place as zeros, so that each lag is a fixed length of time.
        series = np.zeros((time_of_row.max() + 1, len(self.beta) + 1))
        series[time_of_row] = self._influence
        variance = (series**2).sum(axis=0)
        for lag in range(1, lags + 1):
            variance += 2 * (1 - lag / (lags + 1)) * (series[lag:] * series[:-lag]).sum(axis=0)
        errors: Floats = np.sqrt(variance)
        return errors


def _independent(gram: Floats, wanted: Ints) -> Ints:
    """Keep each wanted column that is not a mix of those before it."""
    from scipy.linalg.lapack import dpotrf

    while True:
        part = gram.take(wanted, 0).take(wanted, 1)
        factor, stopped_at = dpotrf(part, lower=True, clean=False)
        done = stopped_at - 1 if stopped_at else len(wanted)
        weak = factor.diagonal()[:done] ** 2 <= _COLLINEAR * part.diagonal()[:done]
        if not stopped_at and not weak.any():
            return wanted
        wanted = np.delete(wanted, weak.argmax() if weak.any() else done)


def _solve(matrix: Floats, vector: Floats, kept: Ints) -> Floats:
    """Solve a positive definite system for the kept unknowns. The others are 0."""
    from scipy.linalg.lapack import dposv

    part, solution = matrix.take(kept, 0).take(kept, 1), np.zeros(len(vector))
    # A coefficient fitted only to censored readings can grow until the matrix is singular.
    part.reshape(-1)[:: len(kept) + 1] += 1e-12
    _, solution[kept], failed = dposv(part, vector[kept], lower=True)
    if failed:
        raise NotConverged("the Tobit fit did not converge: its likelihood has no single maximum")
    return solution


def least_squares(likelihood: Likelihood, wanted: Ints) -> tuple[Ints, Floats, float]:
    """Ignore the censoring. Return the columns that can be estimated, beta and sigma."""
    gram = likelihood.free_gram + likelihood.censored.gram()
    estimated = _independent(gram, wanted)
    beta = _solve(gram, gram[-1], estimated)[:-1]
    squares = gram[-1, -1] - beta @ gram[-1, :-1]
    rows = len(likelihood.free) + len(likelihood.censored)
    return estimated, beta, math.sqrt(squares / rows) if squares > _EXACT * gram[-1, -1] else 0.0


def starting_point(likelihood: Likelihood, beta: Floats, sigma: float) -> Floats:
    """Stretch least squares, which censoring flattens by about the share of readings it takes."""
    free = likelihood.free
    share, pivot = len(free) / (len(free) + len(likelihood.censored)), free.columns[-1].mean()
    stretched = beta / share
    stretched[: free.bins] += pivot - pivot / share
    theta: Floats = np.append(-stretched, 1.0) * math.sqrt(share) / sigma
    return theta


def maximise(likelihood: Likelihood, wanted: Ints, max_iterations: int) -> Maximum:
    """Climb from least squares by Newton steps, halving any that overshoots."""
    estimated, beta, sigma = least_squares(likelihood, wanted)
    if not sigma:
        return Maximum(likelihood, estimated, beta, 0.0, math.inf, 0)
    theta, kept = starting_point(likelihood, beta, sigma), np.append(estimated, len(beta))
    value, u, mills = likelihood.value(theta)
    for iteration in range(1, max_iterations + 1):
        gradient = likelihood.gradient(theta, mills)
        step = _solve(likelihood.information(theta, u, mills), gradient, kept)
        if (gain := float(gradient @ step)) < _TOLERANCE:
            theta = theta + step
            beta, sigma = 0.0 - theta[:-1] / theta[-1], 1 / float(theta[-1])
            return Maximum(likelihood, estimated, beta, sigma, value + gain / 2, iteration)
        theta, (value, u, mills) = _climb(likelihood, theta, step, value)
    raise NotConverged(f"the Tobit fit did not converge in {max_iterations} Newton steps")


def _climb(
    likelihood: Likelihood, theta: Floats, step: Floats, value: float
) -> tuple[Floats, tuple[float, Floats, Floats]]:
    rounding = 1e-11 * (1 + abs(value))
    for halvings in range(40):
        trial = theta + step / 2**halvings
        if trial[-1] > 0 and (reached := likelihood.value(trial))[0] >= value - rounding:
            return trial, reached
    raise NotConverged("the Tobit fit did not converge: no step raises its likelihood")
