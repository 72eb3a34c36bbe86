"""The synthetic control: how far the peers that move with the site are from their own usual."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import blbench
from blbench_baselines.adaptive.averages import Kriging, fading
from blbench_baselines.adaptive.estimates import Estimates, day_before, row_mean
from blbench_baselines.adaptive.frame import SPIKE_MULTIPLE, Frame, carried_forward
from blbench_baselines.adaptive.terms import Terms
from blbench_baselines.common import Floats

MOST_CHOSEN = 30
LEAST_SHARED_DAYS = 8
# Misses are in units of each site's own usual miss. Beyond the first limit, one outage would
# decide who resembles whom; beyond the second, a peer's faulty meter would move the baseline.
_NEAR_LIMIT, _FAR_LIMIT = 4, 15
_FOLDS = 4


@dataclass(frozen=True, eq=False)
class Control:
    """The peers' terms, how many peers there were, those set aside, and the chosen ones' shares."""

    terms: Terms
    peers: int
    faulty: list[str]
    shares: dict[str, float]


def _scaled_misses(load_kw: Floats, average: Kriging) -> tuple[Floats, Floats, Floats]:
    """Find each site's misses under this site's day weights. A gap counts as no miss.

    Returns the misses, the load with its gaps filled, and 1 over each site's usual miss in kW.
    """
    rows, steps, sites = load_kw.shape
    gaps = np.isnan(load_kw)
    filled_kw = carried_forward(load_kw.reshape(rows, -1))
    misses = average.misses(filled_kw).reshape(load_kw.shape)
    misses[gaps] = 0
    earlier_kw = misses[:-1].reshape(-1, sites)
    readings = len(earlier_kw) - (gaps[:-1].sum(axis=(0, 1)) if gaps.any() else 0)
    usual_kw = np.sqrt(np.einsum("ip,ip->p", earlier_kw, earlier_kw) / readings)
    # A flat meter's usual miss is zero, so its misses cannot be scaled and are left out.
    moves = usual_kw > 1e-6 * np.abs(filled_kw[0]).reshape(steps, sites).max(axis=0)
    per_kw = np.divide(1, usual_kw, out=np.zeros(sites), where=moves)
    misses *= per_kw
    return misses, filled_kw.reshape(load_kw.shape), per_kw


def _faulty_today(load_kw: Floats) -> NDArray[np.bool_]:
    """Mark the peers whose last row spikes, or all but drops out, as no earlier row did."""
    earlier_kw, today_kw = load_kw[:-1].reshape(-1, load_kw.shape[2]), load_kw[-1]
    low_kw, high_kw = earlier_kw.min(axis=0), earlier_kw.max(axis=0)
    spike = np.abs(today_kw).max(axis=0) > SPIKE_MULTIPLE * np.maximum(high_kw, -low_kw)
    faulty: NDArray[np.bool_] = spike | ((low_kw > 0) & (today_kw.min(axis=0) < low_kw / 10))
    return faulty


def _weights(peers: Floats, own: Floats, row_weights: Floats, barred: NDArray[np.bool_]) -> Floats:
    """For each set of row weights, weigh the peers by correlation, and by ridge regression.

    The last set, which is the case's own day's, gives no weight to the `barred` peers.
    """
    products = row_weights @ (own[:, None] @ peers)[:, 0]
    squares = row_weights @ np.einsum("rsp,rsp->rp", peers, peers)
    own_squares = row_weights @ (own**2).sum(axis=1, keepdims=True)
    correlations = products / np.sqrt((squares + 10) * (own_squares + 10))
    correlations[-1, barred] = -np.inf
    best = np.argsort(-correlations, kind="stable")[:, :MOST_CHOSEN]
    by_peer = np.ascontiguousarray(peers.reshape(own.size, -1).T)
    roots = np.sqrt(row_weights).repeat(own.shape[1], axis=1)
    weights = np.zeros((*products.shape, 2))
    for fold, ranked in enumerate(best):
        chosen = ranked[correlations[fold, ranked] > -np.inf]
        cubes = np.maximum(correlations[fold, chosen], 0) ** 3
        weights[fold, chosen, 0] = cubes / (cubes.sum() + 0.02)
        weighted = by_peer[chosen] * roots[fold]
        gram = weighted @ weighted.T + 100 * np.eye(len(chosen))
        weights[fold, chosen, 1] = np.linalg.solve(gram, products[fold, chosen])
    return weights


def _steadier(
    load: Floats, weights: Floats, fold: NDArray[np.int64], estimates: Estimates
) -> Floats:
    """How far each blend's "recent" average is above its "steady" one."""
    rows, steps, peers = load.shape
    blends = (load.reshape(-1, peers) @ np.hstack(list(weights))).reshape(rows, -1)
    apart = estimates.steady.misses(blends) - estimates.recent.misses(blends)
    return apart.reshape(rows, steps, len(weights), -1)[np.arange(rows), :, fold]


def control_of(case: blbench.Case, frame: Frame, estimates: Estimates) -> Control | None:
    """Build the peers' terms; None if no peer has the day's readings and some history."""
    load_kw = frame.in_steps(case.peers.load_kw(frame.dates))
    whole = np.isfinite(load_kw @ np.ones(load_kw.shape[2]))
    usable = np.flatnonzero(whole[:, -1] & (whole[:, :-1].sum(axis=1) >= LEAST_SHARED_DAYS))
    if not len(usable):
        return None
    load_kw = np.ascontiguousarray(load_kw[usable].transpose(1, 2, 0))
    misses, load_kw, per_kw = _scaled_misses(load_kw, estimates.recent)
    limited = misses.clip(-_NEAR_LIMIT, _NEAR_LIMIT)
    own_kw = frame.load_kw - estimates.by_name["recent"].load_kw
    usual_kw = float(np.sqrt(np.mean(own_kw[:-1] ** 2))) + estimates.least_kw

    # A row's peers are chosen without that row, or the regression would trust them too much.
    rows, steps = own_kw.shape
    fold = np.append(np.arange(rows - 1) // 3 % _FOLDS, _FOLDS)
    row_weights = fading(rows, 45)[-1] * 6 / steps * (fold != np.arange(_FOLDS + 1)[:, None])
    own, faulty = (own_kw / usual_kw).clip(-_NEAR_LIMIT, _NEAR_LIMIT), _faulty_today(load_kw)
    weights = _weights(limited, own, row_weights, faulty)
    weights = np.dstack([weights, np.full(weights.shape[:2], 1 / (len(usable) + 2))])
    weights[-1, faulty] = 0
    blends = {
        "": misses.clip(-_FAR_LIMIT, _FAR_LIMIT) @ weights[fold],
        "_limited": limited @ weights[fold],
        "_steady": _steadier(load_kw, weights * per_kw[:, None], fold, estimates),
    }
    terms: Terms = {}
    for column, name in enumerate(("alike", "fitted", "all")):
        terms |= {name + kind: blend[..., column] for kind, blend in blends.items()}
        terms[f"{name}_level"] = row_mean(terms[name])
        terms[f"{name}_last_day"] = day_before(terms[f"{name}_level"])
    today, names = weights[-1, :, 0], case.peers.names
    return Control(
        {f"peers.{name}": term * usual_kw for name, term in terms.items()},
        len(usable),
        [names[peer] for peer in usable[faulty]],
        {names[usable[peer]]: float(today[peer]) for peer in np.flatnonzero(today)},
    )
