"""State estimation (Mathieu, 2012, 4.4.2 and 4.4.3). Each filter serves all areas at once.

Power is measured as a share of an area's `full_kw`, so that it reads the share of loads that is on.
"""

from typing import Protocol

import numpy as np
from scipy.linalg import null_space, solve_discrete_are

from blbench.data.arrays import Floats
from blbench.tcl.markov import after_switching, share_on, steady_occupancy

# Even an exact meter is given some variance, or the Riccati equation would have no solution.
LEAST_POWER_VARIANCE = 1e-10
# A counted state is trusted to one load in 1,000, so that the metered power can overrule it.
STATE_VARIANCE = 1e-6


class Filter(Protocol):
    def predict(self, power: Floats, counted: Floats | None) -> Floats:
        """Take in this step's measurements, and return the next step's occupancy if left alone."""

    def apply(self, moved: Floats) -> None:
        """Take in the shares that were told to switch."""


class KalmanFilter:
    """The steady-state Kalman filter of a known model."""

    def __init__(
        self,
        transitions: Floats,
        process_covariance: Floats,
        power_variance: float,
        areas: int,
        counts_state: bool,
    ) -> None:
        bins = len(transitions)
        self.transitions = transitions
        self.occupancy = np.tile(steady_occupancy(transitions), (areas, 1))
        self.outputs = share_on(np.eye(bins))[None, :]
        variances = [max(power_variance, LEAST_POWER_VARIANCE)]
        if counts_state:
            self.outputs = np.vstack([self.outputs, np.eye(bins)])
            variances += [STATE_VARIANCE] * bins
        self.gain = kalman_gain(transitions, self.outputs, process_covariance, np.diag(variances))
        self.history: list[Floats] = []
        """The first area's estimated occupancy at each step, once it is measured."""

    def predict(self, power: Floats, counted: Floats | None) -> Floats:
        measured = power[:, None] if counted is None else np.column_stack([power, counted])
        surprise = measured - self.occupancy @ self.outputs.T
        corrected = self.occupancy + surprise @ self.gain.T
        self.history.append(corrected[0].copy())
        self.occupancy = corrected @ self.transitions.T
        return self.occupancy

    def apply(self, moved: Floats) -> None:
        self.occupancy = after_switching(self.occupancy, moved)


def kalman_gain(transitions: Floats, outputs: Floats, process: Floats, noise: Floats) -> Floats:
    """Solve the Riccati equation among the changes of state that keep the shares' sum at 1.

    The sum itself is known and has no noise. Left in, it makes the equation singular.
    """
    basis = null_space(np.ones((1, len(transitions))))
    dynamics, seen = basis.T @ transitions @ basis, outputs @ basis
    disturbance = basis.T @ process @ basis
    scale = np.trace(disturbance) + LEAST_POWER_VARIANCE
    disturbance = (disturbance + disturbance.T) / 2 / scale + 1e-9 * np.eye(len(dynamics))
    prior = solve_discrete_are(dynamics.T, seen.T, disturbance, noise / scale)
    gain = np.linalg.solve(seen @ prior @ seen.T + noise / scale, seen @ prior).T
    return np.asarray(basis @ gain)


class ExtendedFilter:
    """Learns a 2-bin model as it goes (equations 4.22 to 4.25).

    Its state is the share on, the chance that an off load comes on (A21), and the chance that an
    on load stays on (A22). It knows only `full_kw`, and starts from spells of about 3 minutes.
    """

    START = (0.5, 0.01, 0.99)
    START_DEVIATION = (0.3, 0.01, 0.01)
    STEP_DEVIATION = (2e-3, 2e-5, 2e-5)

    def __init__(self, power_variance: float, areas: int) -> None:
        self.power_variance = max(power_variance, LEAST_POWER_VARIANCE)
        self.state = np.tile(self.START, (areas, 1))
        self.covariance = np.tile(np.diag(np.square(self.START_DEVIATION)), (areas, 1, 1))
        self._process = np.diag(np.square(self.STEP_DEVIATION))
        self._corrected = self.state
        self.history: list[Floats] = []
        """The first area's state at each step, then its observability determinant."""

    def predict(self, power: Floats, counted: Floats | None) -> Floats:
        first = self.covariance[:, 0]
        gain = first / (first[:, :1] + self.power_variance)
        self._corrected = np.clip(self.state + gain * (power - self.state[:, 0])[:, None], 0, 1)
        corrected_covariance = self.covariance - gain[:, :, None] * first[:, None, :]

        on, starts, stays = self._corrected.T
        jacobian = np.tile(np.eye(3), (len(on), 1, 1))
        jacobian[:, 0] = np.column_stack([stays - starts, 1 - on, on])
        self.covariance = jacobian @ corrected_covariance @ jacobian.mT + self._process
        self.state = advance_two_bins(self._corrected)
        return np.column_stack([1 - self.state[:, 0], self.state[:, 0]])

    def apply(self, moved: Floats) -> None:
        switched_on = moved[:, 0] - moved[:, 1]
        self.state[:, 0] += switched_on
        determinant = observability_determinant(self._corrected[0], switched_on[0])
        self.history.append(np.append(self._corrected[0], determinant))


def advance_two_bins(state: Floats) -> Floats:
    """One step of equations 4.22 to 4.24, without input."""
    on, starts, stays = state.T
    return np.stack([starts * (1 - on) + stays * on, starts, stays], axis=-1)


def observability_determinant(state: Floats, switched_on: float) -> float:
    """Equation 4.27. It is 0, and A21 cannot be told from A22, when the share on stands still."""
    return float(advance_two_bins(state)[0] + switched_on - state[0])
