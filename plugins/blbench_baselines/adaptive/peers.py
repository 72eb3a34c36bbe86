"""The synthetic control: how far the peers that move with the site are from their own usual."""

from dataclasses import dataclass

import numpy as np

import blbench
from blbench_baselines.adaptive.averages import fading
from blbench_baselines.adaptive.estimates import Estimates, day_before, row_mean
from blbench_baselines.adaptive.frame import Frame, carried_forward
from blbench_baselines.adaptive.terms import Terms
from blbench_baselines.common import Floats

MOST_CHOSEN = 30
LEAST_SHARED_DAYS = 8
# Misses are in units of each site's own usual miss. Beyond this many, one outage would
# decide who resembles whom.
_LIMIT = 4
_FOLDS = 4


@dataclass(frozen=True, eq=False)
class Control:
    """The peers' terms, how many peers there were, and each chosen peer's share today."""

    terms: Terms
    peers: int
    shares: dict[str, float]


def _misses(load_kw: Floats, estimates: Estimates) -> tuple[Floats, Floats, Floats]:
    """Give rows by steps by sites the site's own day weights. Gaps count as no miss."""
    known = np.isfinite(load_kw)
    filled_kw = carried_forward(load_kw.reshape(len(load_kw), -1))
    recent_kw, steady_kw = (
        average.misses(filled_kw).reshape(load_kw.shape) * known
        for average in (estimates.recent, estimates.steady)
    )
    squares = np.einsum("rsp,rsp->p", recent_kw[:-1], recent_kw[:-1])
    usual_kw = np.sqrt(squares / known[:-1].sum(axis=(0, 1)))
    # A flat meter has no usual miss to be measured in, and says nothing.
    moves = usual_kw > 1e-6 * np.abs(filled_kw[0]).reshape(load_kw.shape[1:]).max(axis=0)
    per_kw = np.divide(1, usual_kw, out=np.zeros_like(usual_kw), where=moves)
    return recent_kw * per_kw, steady_kw * per_kw, usual_kw


def _weights(peers: Floats, own: Floats, row_weights: Floats) -> Floats:
    """Weigh peers in two ways, as two columns: by correlation, and by ridge regression."""
    root = np.sqrt(row_weights)[:, None]
    peers = (peers * root[..., None]).reshape(-1, peers.shape[2])
    own = (own * root).ravel()
    products, squares = own @ peers, np.einsum("ip,ip->p", peers, peers)
    correlations = products / np.sqrt((squares + 10) * (own @ own + 10))
    chosen = np.argsort(-correlations, kind="stable")[:MOST_CHOSEN]
    weights = np.zeros((len(products), 2))
    weights[chosen, 0] = np.maximum(correlations[chosen], 0) ** 3
    weights[:, 0] /= weights[:, 0].sum() + 0.02
    peers = peers[:, chosen]
    gram = peers.T @ peers + 100 * np.eye(len(chosen))
    weights[chosen, 1] = np.linalg.solve(gram, products[chosen])
    return weights


def control_of(case: blbench.Case, frame: Frame, estimates: Estimates) -> Control | None:
    """Build the peers' terms; None if no peer has the day's readings and some history."""
    if not len(case.peers):
        return None
    load_kw = frame.in_steps(case.peers.load_kw(frame.dates))
    whole = np.isfinite(load_kw).all(axis=2)
    usable = np.flatnonzero(whole[:, -1] & (whole[:, :-1].sum(axis=1) >= LEAST_SHARED_DAYS))
    if not len(usable):
        return None
    recent, steady, _ = _misses(np.ascontiguousarray(load_kw[usable].transpose(1, 2, 0)), estimates)
    own, _, usual_kw = _misses(frame.load_kw[..., None], estimates)
    limited, own = recent.clip(-_LIMIT, _LIMIT), own[..., 0].clip(-_LIMIT, _LIMIT)

    # A row's peers are chosen without that row, or the regression would trust them too much.
    rows, steps = own.shape
    fold = np.arange(rows) // 3 % _FOLDS
    fold[-1] = _FOLDS
    row_weights = fading(rows, 45)[-1] * 6 / steps
    weights = np.stack(
        [_weights(limited, own, row_weights * (fold != k)) for k in range(_FOLDS + 1)]
    )
    terms = {"all": limited.sum(axis=2) / (len(usable) + 2)}
    terms["all_steady"] = steady.clip(-_LIMIT, _LIMIT).sum(axis=2) / (len(usable) + 2)
    for name, misses in (("", recent), ("_limited", limited), ("_steady", steady)):
        blends = misses @ weights[fold]
        terms[f"alike{name}"], terms[f"fitted{name}"] = blends[..., 0], blends[..., 1]
    for name in ("all", "alike", "fitted"):
        terms[f"{name}_level"] = row_mean(terms[name])
        terms[f"{name}_last_day"] = day_before(terms[f"{name}_level"])
    today, names = weights[-1, :, 0], case.peers.names
    return Control(
        {f"peers.{name}": term * usual_kw[0] for name, term in terms.items()},
        len(usable),
        {names[usable[peer]]: float(today[peer]) for peer in np.flatnonzero(today)},
    )
