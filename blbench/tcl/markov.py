"""The state-bin model x(k+1) = A x(k) + B u(k) of Mathieu (2012), 4.2.3 and Appendix C.

`x` is the share of loads in each bin. `A[j, i]` is the chance of moving from bin i to bin j in a
step. Here an input is the share `moved` out of each bin into its mirror, which is B u.
"""

import numpy as np

from blbench.data.arrays import Floats
from blbench.simulate.thermostatic import Loads
from blbench.tcl.plant import STEP_SECONDS, STEPS_PER_HOUR, Plant, bin_of


def after_switching(occupancy: Floats, moved: Floats) -> Floats:
    return occupancy - moved + moved[..., ::-1]


def share_on(occupancy: Floats) -> Floats:
    return np.asarray(occupancy[..., occupancy.shape[-1] // 2 :].sum(axis=-1))


def identify_transitions(plant: Plant, bins: int) -> Floats:
    """Count the moves between bins in an hour without control.

    A bin that no load was seen to leave takes its derived column, as it would trap the model.
    """
    counts = np.zeros(bins * bins)
    before = plant.bin_of_loads(bins)
    for _ in range(STEPS_PER_HOUR):
        plant.step()
        after = plant.bin_of_loads(bins)
        counts += np.bincount(after * bins + before, minlength=bins * bins)
        before = after
    moves = counts.reshape(bins, bins)
    unseen = moves.sum(axis=0) == moves.diagonal()
    if unseen.any():
        derived = derive_transitions(plant.population.loads, plant.ambient_c, bins)
        moves[:, unseen] = derived[:, unseen]
    return np.asarray(moves / moves.sum(axis=0))


def derive_transitions(loads: Loads, ambient_c: float, bins: int, by_dwell: bool = True) -> Floats:
    """Evaluate equation 4.10 from the loads' parameters, with no simulation.

    A step maps a bin linearly onto an interval, so the integral over starting temperatures is that
    interval's overlap with each bin; the integral over parameters is a mean over the loads. The
    thesis gives every load the same weight. `by_dwell` weights it by the time that it spends in
    the bin, which matters once loads differ in more than their capacitance.
    """
    half = bins // 2
    cycles = loads.cycles(ambient_c)
    kept = np.exp(-STEP_SECONDS / 3600 / loads.time_constant_h[cycles])
    off_rest, on_rest = (rest[cycles] for rest in loads.resting_positions(ambient_c))
    weights = _dwell(loads, ambient_c, bins) if by_dwell else np.ones((cycles.sum(), bins))
    edges = np.arange(half + 1) / half
    moves = np.diag(_resting_counts(loads, ambient_c, bins))
    for start in range(bins):
        on = start >= half
        # Measure along the direction of travel, so that both halves of the cycle look alike.
        rest = 1 - on_rest if on else off_rest
        lowest = rest + kept * (edges[start % half] - rest)
        passed = np.clip((edges - lowest[:, None]) * half / kept[:, None], 0, 1)
        landed = weights[:, start] @ np.diff(passed, axis=1, append=1)
        # What passes the last edge is switched, and lands in the first bin of the other half.
        moves[(on * half + np.arange(half + 1)) % bins, start] += landed
    return np.asarray(moves / moves.sum(axis=0))


def _dwell(loads: Loads, ambient_c: float, bins: int) -> Floats:
    """The share of its time that each cycling load spends in each bin."""
    cycles = loads.cycles(ambient_c)
    off_rest, on_rest = (rest[cycles, None] for rest in loads.resting_positions(ambient_c))
    edges = np.linspace(0, 1, bins // 2 + 1)
    time = np.hstack([-np.diff(np.log(rest - edges)) for rest in (off_rest, 1 - on_rest)])
    return np.asarray(time / time.sum(axis=1, keepdims=True))


def _resting_counts(loads: Loads, ambient_c: float, bins: int) -> Floats:
    """How many loads sit for good in each bin, being idle or too weak to switch off."""
    off_rest, on_rest = loads.resting_positions(ambient_c)
    on = off_rest > 1
    resting = bin_of(np.where(on, on_rest, off_rest), on, bins)[~loads.cycles(ambient_c)]
    return np.bincount(resting, minlength=bins).astype(float)


def steady_occupancy(transitions: Floats) -> Floats:
    """The shares that the model leaves unchanged."""
    bins = len(transitions)
    system = np.vstack([transitions - np.eye(bins), np.ones(bins)])
    return np.asarray(np.linalg.lstsq(system, np.eye(bins + 1)[-1])[0], dtype=float)


def paired_eigenvalues(first: Floats, second: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of two matrices, each beside its nearest partner, slowest first."""
    from scipy.optimize import linear_sum_assignment

    ours, theirs = (np.linalg.eigvals(matrix).astype(complex) for matrix in (first, second))
    ours = ours[np.lexsort((ours.imag, -ours.real))]
    return ours, theirs[linear_sum_assignment(np.abs(ours[:, None] - theirs))[1]]
