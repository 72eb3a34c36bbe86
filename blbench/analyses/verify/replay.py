"""Working out a batch's tables again, taking stored predictions where a method is not rerun."""

import re
from collections.abc import Sequence, Set
from dataclasses import dataclass

import numpy as np
import pandas as pd

from blbench.engine.predicting import SitePredictions, predict_site
from blbench.method.fitted import within_tolerance
from blbench.method.parameters import tolerance_of
from blbench.runs.parts import Batch, without_unanswered
from blbench.runs.tables import Columns, column_level, site_rows
from blbench.study.admissible import SiteDays
from blbench.study.cases import SiteCases

QUANTILE_COLUMN = re.compile(r"q\d+(\.\d+)?")


def _stored(
    predictions: pd.DataFrame,
    failures: pd.DataFrame,
    days: SiteDays,
    cases: SiteCases,
    names: Sequence[str],
) -> SitePredictions:
    """Lay one site's stored rows on its true cases. A case that lacks an interval has failed."""
    shape, line = (len(names), *cases.positions.shape), days.timeline
    start_us = 1_000_000 * line.start_s[line.index_at(cases.positions)].ravel()
    dates = cases.dates.astype("datetime64[us]")
    slots = pd.MultiIndex.from_arrays([dates.repeat(shape[2]).astype(np.int64), start_us])
    times = [
        predictions[key].to_numpy("datetime64[us]").astype(np.int64) for key in ("day", "start")
    ]
    slot = slots.get_indexer(pd.MultiIndex.from_arrays(times))
    method = pd.Index(names).get_indexer(predictions["method"])
    known, grids = (slot >= 0) & (method >= 0), {}
    for column in ["baseline_kw", *filter(QUANTILE_COLUMN.fullmatch, predictions)]:
        flat = np.full((len(names), len(slots)), np.nan)
        flat[method[known], slot[known]] = predictions[column].to_numpy()[known]
        grids[column] = flat.reshape(shape)
    failed = ~np.isfinite(grids["baseline_kw"]).all(axis=2)
    for grid in grids.values():
        grid[failed] = np.nan
    reasons = {(row.method, row.day): str(row.reason) for row in failures.itertuples()}
    return SitePredictions(
        grids.pop("baseline_kw"),
        {column_level(column): kw for column, kw in grids.items() if np.isfinite(kw).any()},
        {
            (number, row): reasons.get((names[number], pd.Timestamp(dates[row])), "no prediction")
            for number, row in np.argwhere(failed).tolist()
        },
    )


def _keep_stored_if_close(
    stored: SitePredictions, fresh: SitePredictions, rows: list[int], tolerances: list[float]
) -> None:
    """Accept predictions within their method's tolerance, so that scores recompute exactly."""
    pairs = [(stored.baseline_kw, fresh.baseline_kw)]
    for level in stored.quantiles_kw.keys() & fresh.quantiles_kw.keys():
        pairs.append((stored.quantiles_kw[level], fresh.quantiles_kw[level]))
    for number in np.flatnonzero(tolerances).tolist():
        for stored_kw, fresh_kw in pairs:
            close = within_tolerance(fresh_kw[number], stored_kw[rows[number]], tolerances[number])
            fresh_kw[number, close] = stored_kw[rows[number], close]


def _overlay(stored: SitePredictions, fresh: SitePredictions, rows: list[int]) -> SitePredictions:
    """Put the rerun methods' predictions in the given rows."""
    stored.baseline_kw[rows] = fresh.baseline_kw
    quantiles_kw = {}
    for level in {*stored.quantiles_kw, *fresh.quantiles_kw}:
        values_kw = stored.quantiles_kw.get(level, np.full_like(stored.baseline_kw, np.nan))
        values_kw[rows] = fresh.quantiles_kw.get(level, np.nan)
        quantiles_kw[level] = values_kw
    failures = {key: why for key, why in stored.failures.items() if key[0] not in rows}
    failures |= {(rows[number], row): why for (number, row), why in fresh.failures.items()}
    return SitePredictions(stored.baseline_kw, quantiles_kw, dict(sorted(failures.items())))


@dataclass(frozen=True, eq=False)
class Replay(Batch):
    """`methods` are those that can be rerun, and they are at the `rerun_sites`.

    The reference is rerun everywhere, since it decides which days are cases.
    """

    all_methods: Sequence[str]
    rerun_sites: Set[str]
    predictions: pd.DataFrame
    failures: pd.DataFrame

    def is_predicted(self, site: str) -> bool:
        return site in self.rerun_sites

    def rows_of_site(self, days: SiteDays, number: int) -> dict[str, Columns]:
        study, site, names = self.portfolio.study, days.site.name, self.all_methods
        cases = self.cases_of(days)
        rerun = self.methods
        if site not in self.rerun_sites:
            rerun = {study.reference: self.methods[study.reference]}
        predicted = predict_site(cases, rerun, self.abandoned)
        cases, predicted = without_unanswered(cases, predicted, list(rerun).index(study.reference))
        tolerances = [tolerance_of(method, adjusted=True) for method in rerun.values()]
        if (len(rerun) < len(names) or any(tolerances)) and len(cases.days):
            predictions, failures = (
                t[t["site"] == site] for t in (self.predictions, self.failures)
            )
            stored = _stored(predictions, failures, days, cases, names)
            rows = [names.index(name) for name in rerun]
            _keep_stored_if_close(stored, predicted, rows, tolerances)
            predicted = _overlay(stored, predicted, rows)
        return site_rows(days, cases, predicted, names, self.metrics)
