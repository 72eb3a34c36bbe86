"""How the error of summed baselines falls as a portfolio grows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from blbench.impacts.portfolio.measuring import Measured
from blbench.impacts.portfolio.programme import ENOUGH
from blbench.method.case import seeded_rng

COLUMNS = ["method", "sites", "days", "rrmse_pct", "rrmse_low_pct", "rrmse_high_pct"]
COLUMNS += ["independent_pct"]
_PORTFOLIOS = 100


def growth_curve(method: str, sites: Sequence[Measured], seed: int) -> pd.DataFrame:
    """Score 100 random portfolios of each size: the median, and the 10th and 90th percentiles.

    A site that lacks a day gives its place to the next. `independent_pct` is what the error
    would be if sites erred independently and without bias.
    """
    actual_kw = np.array([site.actual_kw for site in sites])
    error_kw = np.array([site.baseline_kw for site in sites]) - actual_kw
    present = np.isfinite(error_kw[:, :, 0])
    counts = present.sum(axis=0)
    days = (counts >= max(ENOUGH * counts.max(), 1)).nonzero()[0]
    if not len(days):
        return pd.DataFrame(columns=COLUMNS)
    largest = int(counts[days].min())
    rounds = (np.array([1, 2, 5]) * 10 ** np.arange(7)[:, None]).ravel()
    sizes = np.append(rounds[rounds < largest], largest)
    mean_kw, rng = actual_kw.mean(axis=2), seeded_rng(seed, "growth")
    squares, loads_kw = np.zeros((2, _PORTFOLIOS, len(sizes)))
    for row in range(_PORTFOLIOS):
        order = rng.permutation(len(sites))
        for day in days:
            chosen = order[present[order, day]]
            squares[row] += (error_kw[chosen, day].cumsum(axis=0)[sizes - 1] ** 2).mean(axis=1)
            loads_kw[row] += mean_kw[chosen, day].cumsum()[sizes - 1]
    rrmse_pct = 100 * np.sqrt(squares * len(days)) / np.where(loads_kw > 0, loads_kw, np.nan)
    spread = pd.DataFrame(rrmse_pct).quantile([0.5, 0.1, 0.9]).to_numpy()
    site_kw = float(np.nanmean(mean_kw[:, days]))
    one_pct = 100 * np.sqrt(np.nanmean(error_kw[:, days] ** 2)) / site_kw if site_kw > 0 else np.nan
    values = [method, sizes, len(days), *spread, one_pct / np.sqrt(sizes)]
    return pd.DataFrame(dict(zip(COLUMNS, values, strict=True)))
