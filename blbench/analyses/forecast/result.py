"""A finished forecast, and what its reader should be warned of."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from blbench.analyses.forecast.continuous import ForecastRows, latest_forecasts
from blbench.analyses.forecast.drift import drift_warnings
from blbench.analyses.forecast.intervals import FEWEST_DAYS, PAPER
from blbench.analyses.forecast.scores import (
    bias_tests,
    by_temperature,
    scored_rows,
    scores,
    shared_rows,
)
from blbench.analyses.forecast.totals import EXPECTED, OBSERVED
from blbench.errors import counted, some
from blbench.method.contract import Method
from blbench.scoring.plausibility import held_out_warnings
from blbench.text.shown import Shown

# 90% intervals that cover less than this, over at least four weeks, are worth a warning.
_POOR_COVERAGE_PCT = 85


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Shown):
    """The result of `blbench.forecast`. Each table is also a CSV file in `folder`.

    Attributes:
        forecast: Each group's forecast for each interval. The groups share no site.
        total: The same for the sum of the groups, if there are several.
        first_forecast: The forecasts made on forecast weather, if any was given.
        scores: Accuracy, and the coverage of the intervals, on days with no event.
        rho: The correlation of sites' shocks, for methods that give a distribution.
        bias: The operator's test for bias on days with no event.
        by_temperature: Error in bands of temperature.
        failures: Each site and day that a method gave no forecast for, with the reason.
        info: The dataset, settings, methods and warnings.
        t_statistics: Their quartiles over sites, for methods whose explanations give any.
        folder: Where the results were written.
    """

    _view = "blbench.analyses.forecast.page:forecast_view"

    forecast: pd.DataFrame
    total: pd.DataFrame | None
    first_forecast: pd.DataFrame | None
    scores: pd.DataFrame
    rho: pd.DataFrame
    bias: pd.DataFrame
    by_temperature: pd.DataFrame
    failures: pd.DataFrame
    info: dict[str, Any]
    folder: Path
    t_statistics: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return f"<Forecast {self.folder}>"

    @property
    def all_sites(self) -> pd.DataFrame:
        """The forecast of all the sites together."""
        return self.forecast if self.total is None else self.total


def forecast_tables(
    replay: ForecastRows, total: str | None, confidence: float
) -> dict[str, pd.DataFrame | None]:
    """Lay a replay out as the tables of a `Forecast`."""
    first = replay.rows[replay.rows["weather"] == EXPECTED]
    latest = latest_forecasts(replay.rows)
    if first.empty:
        del latest["first_forecast_kw"]
    summed, scored = latest["group"] == total, scored_rows(replay.rows)
    shared = shared_rows(scored)
    return {
        "forecast": latest[~summed].reset_index(drop=True),
        "total": latest[summed].reset_index(drop=True) if total else None,
        "first_forecast": None if first.empty else first.reset_index(drop=True),
        "scores": scores(shared),
        "rho": replay.rho,
        "bias": bias_tests(scored, replay.rankings, confidence),
        "by_temperature": by_temperature(shared),
        "failures": replay.failures.reset_index(drop=True),
    }


def commonest_reason(failures: pd.DataFrame) -> str:
    """The reason that most failures give."""
    return str(failures["reason"].mode()[0]) if len(failures) else "no site was enrolled"


def _failure_warnings(replay: ForecastRows, methods: Iterable[str]) -> Iterator[str]:
    """Warn of failures after a method's first forecast. Before it, it only lacks history."""
    for name in methods:
        days = replay.rows.loc[replay.rows["method"] == name, "day"]
        failed = replay.failures[replay.failures["method"] == name]
        if days.empty:
            yield f"'{name}' made no forecast ({commonest_reason(failed)})."
        elif len(failed := failed[failed["day"] >= days.min()].drop_duplicates(["site", "day"])):
            yield (
                f"'{name}' has no forecast for {counted(len(failed), 'site-day')} after its "
                f"first (mostly {commonest_reason(failed)}). They are left out of both "
                "forecast_kw and actual_kw, and listed in failures.csv."
            )


def forecast_warnings(
    replay: ForecastRows,
    scored: pd.DataFrame,
    methods: Mapping[str, Method],
    last_load: date,
    intervals: str,
) -> Iterator[str]:
    """Say what may change how a forecast is read."""
    yield from _failure_warnings(replay, methods)
    rows = replay.rows
    seen = scored_rows(rows[rows["weather"] == OBSERVED])
    seen = seen.assign(site=seen["group"], squared_error_kw2=seen["error_kw"] ** 2)
    daily = seen.groupby(["site", "method", "day"])[["actual_kw", "squared_error_kw2"]].mean()
    yield from held_out_warnings([daily.reset_index()], methods)
    yield from drift_warnings(seen, methods)
    latest = rows[rows["day"] == rows.groupby(["group", "method"])["day"].transform("max")]
    if len(bare := latest.loc[latest["q025"].isna(), "group"].unique()):
        yield (
            f"The latest forecasts of {some(bare)} have no intervals. Those need {FEWEST_DAYS} "
            "earlier days with load and no event, within --tuning-days."
        )
    poor = (scored["coverage_90_pct"] < _POOR_COVERAGE_PCT) & (scored["interval_days"] >= 28)
    for name, part in scored[poor].groupby("method"):
        warning = (
            f"The 90% intervals of '{name}' covered as little as "
            f"{part['coverage_90_pct'].min():.0f}% of the load of {some(part['group'].unique())}."
        )
        if intervals == PAPER and name in replay.simulated:
            warning += " Try --intervals calibrated, which scales them to earlier errors."
        yield warning
    if intervals == PAPER and (plain := [name for name in methods if name not in replay.simulated]):
        yield (
            f"--intervals paper does not apply to {some(plain)}. A method that gives no "
            "distribution has intervals from its earlier errors."
        )
    if replay.borrowed:
        yield (
            f"Some first forecasts had under {FEWEST_DAYS} earlier days of forecast weather, so "
            "their intervals leave out the weather's own error. Keep past days in the file."
        )
    if rows["day"].max().date() > (reach := last_load + timedelta(2)):
        yield f"Intervals are tuned two days ahead of the load, and too narrow after {reach}."
