"""Where the error of tracking comes from (Mathieu, 2012, Figures 4.6 and 4.9)."""

import numpy as np
import pandas as pd

from blbench.data.arrays import Floats


def filter_error(true_shares: Floats, estimated_shares: Floats) -> pd.DataFrame:
    """How well each bin's share of the loads was estimated, from arrays of steps by bins.

    Bins are numbered from 1 as in the thesis. Every figure is in percent of the loads.
    """
    return pd.DataFrame(
        {
            "bin": np.arange(1, true_shares.shape[1] + 1),
            "mean_true_pct": 100 * true_shares.mean(axis=0),
            "mean_estimate_pct": 100 * estimated_shares.mean(axis=0),
            "rms_error_pct": 100 * np.sqrt(np.mean((estimated_shares - true_shares) ** 2, axis=0)),
        }
    )


def error_by_substations(error_kw: Floats) -> pd.DataFrame:
    """The standard deviation of the summed error of 1, 2, ... of the areas in `error_kw`.

    `error_kw` is steps by areas. The variance is the mean over every choice of that many areas:
    n times the mean variance, plus n (n - 1) times the mean covariance of two areas.
    """
    areas = error_kw.shape[1]
    variance = error_kw.var(axis=0).mean()
    covariance = (error_kw.sum(axis=1).var() - areas * variance) / (areas * (areas - 1))
    count = np.arange(1, areas + 1)
    summed_variance = count * variance + count * (count - 1) * covariance
    return pd.DataFrame(
        {
            "substations": count,
            "error_sd_kw": np.sqrt(np.maximum(summed_variance, 0)),
            "if_independent_kw": np.sqrt(count * variance),
            "if_identical_kw": count * np.sqrt(variance),
        }
    )
