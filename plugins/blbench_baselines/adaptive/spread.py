"""Quantiles of the load, from the method's own misses on earlier days."""

import numpy as np

from blbench_baselines.adaptive.averages import fading, weighted_mean
from blbench_baselines.adaptive.estimates import row_mean
from blbench_baselines.common import Floats

LEVELS = (0.05, 0.5, 0.95)
# Where a site has little history its quantiles lean on these, in units of its usual miss.
_TYPICAL = np.array([-2.2, 0, 2.2])
_TYPICAL_ROWS = 10
# The earlier days helped to fit the coefficients, so their misses are a little too small.
_WIDENING = 1.03
_WARM_UP_ROWS = 5


def quantile_offsets_kw(
    misses_kw: Floats, corrections_kw: Floats, novelty: Floats, least_kw: float
) -> Floats:
    """Give `LEVELS` by intervals, to be added to the baseline.

    Args:
        misses_kw: Load less baseline, for the earlier rows by the span's intervals.
        corrections_kw: Baseline less starting average, for those rows and the case's own.
        novelty: A column for the same. Novel days, and much corrected ones, miss by more.
        least_kw: The least size that a usual miss can have.
    """
    rows = len(novelty)
    stretch = 1 + 1.2 * novelty
    sizes_kw = np.vstack([np.abs(misses_kw), np.zeros(misses_kw.shape[1])]) / stretch
    slow_kw = weighted_mean(fading(rows, 20), sizes_kw)
    quick_kw = weighted_mean(fading(rows, 3), row_mean(sizes_kw))
    lately = (quick_kw + least_kw) / (row_mean(slow_kw) + least_kw)
    usual_kw = (0.8 * slow_kw + 0.2 * row_mean(slow_kw) + least_kw) * lately**0.7 * stretch
    usual_kw = np.hypot(usual_kw, 0.25 * corrections_kw)
    scores = (misses_kw / usual_kw[:-1])[_WARM_UP_ROWS:]
    own = len(scores) / (len(scores) + _TYPICAL_ROWS)
    multiples = own * np.quantile(scores, LEVELS) + (1 - own) * _TYPICAL
    return np.outer(_WIDENING * multiples, usual_kw[-1])
