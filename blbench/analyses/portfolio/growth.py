"""How the error of summed baselines falls as a portfolio grows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from blbench.analyses.portfolio.measuring import Measured
from blbench.analyses.portfolio.programme import ENOUGH
from blbench.data.arrays import Floats, Ints
from blbench.method.case import seeded_rng

COLUMNS = ["method", "sites", "days", "rrmse_pct", "independent_pct", "p10_pct", "p90_pct"]
_PORTFOLIOS = 100


def _as_pct(squares: Floats, load_kw: Floats) -> Floats:
    pct: Floats = 100 * np.sqrt(squares.clip(min=0)) / np.where(load_kw > 0, load_kw, np.nan)
    return pct


def _over_all_portfolios(error_kw: Floats, mean_kw: Floats, sizes: Ints) -> tuple[Floats, Floats]:
    """RRMSE over every possible portfolio of each size, and the part from sites' own errors.

    The mean square of a sum of n sites is n squares and n (n - 1) products of two sites' errors.
    """
    count = np.isfinite(mean_kw).sum(axis=0)[:, None]
    squares = np.nansum(error_kw**2, axis=0)
    products = (np.nansum(error_kw, axis=0) ** 2 - squares) / np.maximum(count * (count - 1), 1)
    own, shared = sizes * np.mean(squares / count), sizes * (sizes - 1) * np.mean(products)
    load_kw = sizes * np.nanmean(mean_kw, axis=0).mean()
    return _as_pct(own + shared, load_kw), _as_pct(own, load_kw)


def _percentiles(error_kw: Floats, mean_kw: Floats, sizes: Ints, seed: int) -> Floats:
    """The 10th and 90th of random portfolios. A site that lacks a day gives way to the next."""
    (sites, days), rng = mean_kw.shape, seeded_rng(seed, "growth")
    squares, loads_kw = np.zeros((2, _PORTFOLIOS, len(sizes)))
    for row in range(_PORTFOLIOS):
        order = rng.permutation(sites)
        for day in range(days):
            chosen = order[np.isfinite(mean_kw[order, day])]
            squares[row] += (error_kw[chosen, day].cumsum(axis=0)[sizes - 1] ** 2).mean(axis=1)
            loads_kw[row] += mean_kw[chosen, day].cumsum()[sizes - 1]
    rrmse_pct = pd.DataFrame(_as_pct(squares / days, loads_kw / days))
    return np.asarray(rrmse_pct.quantile([0.1, 0.9]))


def growth_curve(method: str, sites: Sequence[Measured], seed: int) -> pd.DataFrame:
    """Score portfolios of 1, 2, 5, 10... sites, on the days that most sites could be measured."""
    actual_kw = np.array([site.actual_kw for site in sites])
    error_kw = np.array([site.baseline_kw for site in sites]) - actual_kw
    counts = np.isfinite(error_kw[:, :, 0]).sum(axis=0)
    days = np.flatnonzero(counts >= max(ENOUGH * counts.max(), 1))
    if not len(days):
        return pd.DataFrame(columns=COLUMNS)
    largest = int(counts[days].min())
    rounds = (np.array([1, 2, 5]) * 10 ** np.arange(7)[:, None]).ravel()
    sizes = np.append(rounds[rounds < largest], largest)
    measured = error_kw[:, days], actual_kw[:, days].mean(axis=2), sizes
    figures = *_over_all_portfolios(*measured), *_percentiles(*measured, seed)
    return pd.DataFrame(dict(zip(COLUMNS, [method, sizes, len(days), *figures], strict=True)))
