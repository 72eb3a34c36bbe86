"""Judging forecasts on days with no event: accuracy, coverage, bias and error by temperature."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from blbench.analyses.forecast.ranking import Ranking
from blbench.analyses.forecast.rho import LEVELS, covers
from blbench.data.arrays import Floats
from blbench.study.margins import student_t

QUANTILE_COLUMNS = [f"q{round(1000 * level):03}" for level in LEVELS]
ALL_DAYS = "all days"
SERIES = ["group", "method", "weather"]
_SCORE_COLUMNS = [
    *("days", "sites", "answered_pct", "mse", "mse_per_site", "rrmse_pct", "bias_pct"),
    *("interval_days", "coverage_50_pct", "coverage_90_pct", "coverage_95_pct", "width_90_kw"),
]
_BIAS_COLUMNS = [
    *("sample", "days", "bias_kw", "bias_pct", "bias_low_pct", "bias_high_pct"),
    *("p_value", "verdict"),
]
_TEMPERATURE_COLUMNS = ["from_c", "to_c", "intervals", "actual_kw", "bias_kw", "rmse_kw"]
_BAND_C = 2
_FEWEST_DAYS = 8


def scored_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows that have load, on days with no event, and add `error_kw`."""
    rows = table[table["actual_kw"].notna() & ~table["event_day"]]
    return rows.assign(error_kw=rows["forecast_kw"] - rows["actual_kw"])


def shared_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the intervals that all of a group's methods forecast, so that scores compare."""
    methods = rows.groupby(["group", "weather"])["method"].transform("nunique")
    return rows[rows.groupby(["group", "weather", "start"])["method"].transform("size") == methods]


def _per_series(
    rows: pd.DataFrame, columns: list[str], work: Callable[[pd.DataFrame], list[list[Any]]]
) -> pd.DataFrame:
    found = [[*key, *row] for key, part in rows.groupby(SERIES, sort=False) for row in work(part)]
    return pd.DataFrame(found, columns=SERIES + columns)


def _pct_per_kw(actual_kw: pd.Series) -> float:
    return 100 / mean_kw if (mean_kw := float(actual_kw.mean())) > 0 else math.nan


def _scores(rows: pd.DataFrame) -> list[list[Any]]:
    error_kw, sites, pct = rows["error_kw"], rows["sites"], _pct_per_kw(rows["actual_kw"])
    mse = (error_kw**2).mean()
    accuracy = [mse, ((error_kw / sites) ** 2).mean(), math.sqrt(mse) * pct, error_kw.mean() * pct]
    ranged = rows[rows["q025"].notna()]
    inside = covers(ranged[QUANTILE_COLUMNS].to_numpy(), ranged["actual_kw"].to_numpy())
    coverage_pct = 100 * inside.mean(axis=0)[::-1] if len(ranged) else [math.nan] * 3
    answered_pct = 100 * sites.sum() / (sites + rows["sites_failed"]).sum()
    sample = [rows["day"].nunique(), sites.mean(), answered_pct]
    width_kw = (ranged["q950"] - ranged["q050"]).mean()
    return [[*sample, *accuracy, ranged["day"].nunique(), *coverage_pct, width_kw]]


def scores(rows: pd.DataFrame) -> pd.DataFrame:
    """A row of accuracy and coverage for each series."""
    return _per_series(rows, _SCORE_COLUMNS, _scores)


def _by_temperature(rows: pd.DataFrame) -> list[list[Any]]:
    return [
        [
            *(from_c, from_c + _BAND_C, len(band), band["actual_kw"].mean()),
            *(band["error_kw"].mean(), math.sqrt((band["error_kw"] ** 2).mean())),
        ]
        for from_c, band in rows.groupby(rows["temp_c"] // _BAND_C * _BAND_C)
    ]


def by_temperature(rows: pd.DataFrame) -> pd.DataFrame:
    """Error in bands of 2 C, for each series."""
    return _per_series(rows, _TEMPERATURE_COLUMNS, _by_temperature)


def mean_test(series: Floats, confidence: float) -> tuple[float, float]:
    """Give the half-width of the interval for a series' mean, and the p-value that it is zero.

    The variance is the mean square of the series' slowest cosines, which allows for serial
    correlation, and leaves a statistic that follows Student's t even in short series.
    """
    from scipy.special import stdtr

    count, mean = len(series), float(series.mean())
    waves = max(2, int(0.4 * count ** (2 / 3)))
    cosines = np.cos(np.pi * np.outer(np.arange(1, waves + 1), np.arange(count) + 0.5) / count)
    slow = 2 * float(np.mean((cosines @ (series - mean)) ** 2)) / count
    # An estimate from two or three cosines can be small by chance, so the variance is never
    # taken to be less than that of independent days.
    error = math.sqrt(max(slow, float(series.var(ddof=1))) / count)
    p_value = 2 * stdtr(waves, -abs(mean) / error) if error else float(mean == 0)
    return error * float(student_t(confidence, waves)), float(p_value)


def _bias(days: pd.DataFrame, confidence: float) -> list[Any]:
    bias_kw, pct = days["error_kw"].mean(), _pct_per_kw(days["actual_kw"])
    half_kw, p_value, verdict = math.nan, math.nan, "too few days"
    if len(days) >= _FEWEST_DAYS:
        error_kw = days["error_kw"].to_numpy()
        rounding = np.abs(error_kw) <= 1e-9 * np.abs(days["actual_kw"].to_numpy())
        half_kw, p_value = mean_test(np.where(rounding, 0, error_kw), confidence)
        side = "too high" if bias_kw > 0 else "too low"
        verdict = side if p_value < 1 - confidence else "no bias shown"
    bounds_pct = [kw * pct for kw in (bias_kw, bias_kw - half_kw, bias_kw + half_kw)]
    return [len(days), bias_kw, *bounds_pct, p_value, verdict]


def bias_tests(
    rows: pd.DataFrame, rankings: Mapping[str, Ranking], confidence: float
) -> pd.DataFrame:
    """The operator's test that forecasts are unbiased, on each day's mean error.

    It is made again on the top days of each group's ranking, which are the ones like event days.
    """

    def tests(part: pd.DataFrame) -> list[list[Any]]:
        days = part.groupby("day")[["error_kw", "actual_kw"]].mean()
        ranking, dates = rankings[part["group"].iloc[0]], days.index.to_numpy("datetime64[D]")
        top = days[np.isin(dates, ranking.top_share(dates))]
        samples = {ALL_DAYS: days}
        if ranking.study.proxy_ranking != "all" or len(top) < len(days):
            samples[ranking.sample] = top
        return [[name, *_bias(some, confidence)] for name, some in samples.items() if len(some)]

    return _per_series(rows, _BIAS_COLUMNS, tests)
