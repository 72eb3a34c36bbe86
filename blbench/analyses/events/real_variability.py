"""What lies behind the sites' shed variability metrics: Mathieu (2012), Appendix B.

A metric is Var(observed shed) / Var(error) - 1. By equation 3.4, a real shed whose variance is
`ratio` times the error's, and whose correlation with the unmodelled load is `correlation`, gives
it an expected value near ratio - 2 correlation sqrt(ratio).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from blbench.data.arrays import Floats, Ints

MIN_SITES = 10
CORRELATIONS = (-0.8, -0.4, 0.0, 0.4, 0.8)
BANDS = ("below", "inside", "above")
_CORRELATION_SPREAD = 0.2
_MEDIAN_RATIOS = np.geomspace(0.25, 256, 21)
_LOG_SPREADS = (0.5, 1.0, 2.0)
_VARYING_SHARES = np.linspace(0, 1, 21)
_DRAWS, _MOST_POINTS = 4000, 400
# Kolmogorov's distance, times the root of the number of sites, that chance exceeds 1 time in 20.
_CHANCE_DISTANCE = 1.36
# A fit that is better by less than this, on the same scale, does not justify more varying sites.
_NEGLIGIBLE_DISTANCE = 0.2
_OUTSIDE_P, _SIZE_CLASSES, _SITES_PER_CLASS = 0.2, 5, 3


@dataclass(frozen=True, eq=False)
class Explanation:
    """Simulated sites of which `varying_share` have a real shed that varies.

    `ratios` and `correlations` are drawn for those sites, and `metrics` for all. `distance` is the
    largest gap between the cumulative distributions of the simulated and the observed metrics.
    """

    correlation: float
    varying_share: float
    ratios: Floats
    correlations: Floats
    metrics: Floats
    distance: float
    fits: bool


def variance_factor(ratio: Floats, correlation: Floats) -> Floats:
    """Equation 3.4, over the variance of the error."""
    return np.asarray(1 + ratio - 2 * correlation * np.sqrt(ratio))


def explain_metrics(
    metrics: Floats, events: Ints, error_days: int, rng: np.random.Generator
) -> list[Explanation]:
    """Find real variability that would give metrics like these, as in Appendix B.1.

    The first result has none. Each of the others takes one of `CORRELATIONS`, and searches for the
    share of varying sites and their log-normal variances. The thesis makes that search by eye.
    Errors and sheds are normal and independent from day to day.

    Args:
        metrics: Each site's metric.
        events: Each site's number of events.
        error_days: The number of days on which the error's variance was estimated.
    """
    freedom = rng.choice(events, _DRAWS) - 1
    # The ratio of two sample variances, when the true ones are equal.
    sampling = rng.f(freedom, max(error_days - 1, 1))
    size_scores, offsets = rng.standard_normal(_DRAWS), rng.uniform(-1, 1, _DRAWS)
    points = np.sort(metrics)[:: -(-len(metrics) // _MOST_POINTS)]
    # More sites than points cannot sharpen the comparison.
    scale = len(points) ** -0.5
    observed = [np.sort(metrics).searchsorted(points, side) for side in ("left", "right")]
    under, up_to = np.array(observed) / len(metrics)

    def distances(varying: Floats) -> Floats:
        """The distance at each of `_VARYING_SHARES`, if varying sites have these metrics."""
        steady, own = (np.sort(m).searchsorted(points) / _DRAWS for m in (sampling - 1, varying))
        mixed = steady + _VARYING_SHARES[:, None] * (own - steady)
        return np.asarray(np.maximum(up_to - mixed, mixed - under).max(axis=1))

    def explanation(centre: float, share: float, ratios: Floats, distance: float) -> Explanation:
        varies = np.arange(_DRAWS) < round(share * _DRAWS)
        own = centre + _CORRELATION_SPREAD * offsets
        simulated = sampling * np.where(varies, variance_factor(ratios, own), 1) - 1
        fits = bool(distance <= _CHANCE_DISTANCE * scale)
        return Explanation(centre, share, ratios[varies], own[varies], simulated, distance, fits)

    found = [explanation(np.nan, 0.0, np.zeros(_DRAWS), distances(sampling - 1)[0])]
    trials = [
        ratio * np.exp(spread * size_scores) for ratio in _MEDIAN_RATIOS for spread in _LOG_SPREADS
    ]
    for centre in CORRELATIONS:
        own = centre + _CORRELATION_SPREAD * offsets
        gaps = np.array([distances(sampling * variance_factor(r, own) - 1) for r in trials])
        share = np.argmax(gaps.min(axis=0) <= gaps.min() + _NEGLIGIBLE_DISTANCE * scale)
        best = gaps[:, share].argmin()
        found.append(explanation(centre, _VARYING_SHARES[share], trials[best], gaps[best, share]))
    return found


def counts_by_size(tests: pd.DataFrame, sizes: pd.Series) -> pd.DataFrame:
    """Count sites below, inside and above the paper's 80% bounds, by the size of their shed.

    This is Figures B.4 and B.5. `tests` has `site`, `metric` and `p_value`, and `sizes` is indexed
    by site. Each row is a class of about equally many sites, whose sheds run `from` and `to`.
    """
    rows = tests.assign(size=tests["site"].map(sizes)).dropna(subset=["size", "metric"])
    classes = int(np.clip(len(rows) // _SITES_PER_CLASS, 1, _SIZE_CLASSES))
    outside = rows["p_value"] < _OUTSIDE_P
    rows = rows.assign(
        below=outside & (rows["metric"] < 0), inside=~outside, above=outside & (rows["metric"] > 0)
    )
    # Sites with equal sheds share a class.
    groups = rows.groupby((rows["size"].rank(method="min") - 1) * classes // len(rows))
    limits = groups["size"].agg(["min", "max"]).set_axis(["from", "to"], axis=1)
    return limits.join(groups[list(BANDS)].sum()).reset_index(drop=True)
