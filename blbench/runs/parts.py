"""A batch of sites: predicted, scored and written by one worker as one part of a run."""

import pickle
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from blbench.data.arrays import NO_DATES, Dates, frozen
from blbench.engine.batching import batched, predicted_ahead
from blbench.engine.predicting import SitePredictions, predict_site
from blbench.engine.resume import write_part
from blbench.engine.workers.guard import kept_between_attempts
from blbench.errors import InputError
from blbench.method.contract import Method, needs_peers
from blbench.method.guard import CaseLost, guard
from blbench.method.notices import Notices, noting
from blbench.method.sources import methods_digest
from blbench.runs.tables import SCHEMAS, Columns, site_rows, stack
from blbench.scoring.metrics import METRICS, Metric, SiteErrors
from blbench.study.admissible import SiteDays
from blbench.study.cases import SiteCases, site_cases
from blbench.study.sites import StudySites

_NOTICES = "notices"


def parquet_bytes(table: pa.Table) -> bytes:
    """Encode a table as every Parquet file of a run is encoded."""
    sink = pa.BufferOutputStream()
    repeated = [name for name in table.column_names if name not in ("baseline_kw", "error_kw")]
    pq.write_table(table, sink, use_dictionary=repeated, write_statistics=["site", "method"])
    return bytes(sink.getvalue())


def without_unanswered(
    cases: SiteCases, predicted: SitePredictions, reference: int
) -> tuple[SiteCases, SitePredictions]:
    """Drop the cases that the reference cannot answer: they are no cases for anyone."""
    keep = predicted.answered[reference]
    if keep.all():
        return cases, predicted
    dropped = [
        (cases.dates[row], f"the reference failed ({predicted.failures[reference, row]})")
        for row in np.flatnonzero(~keep).tolist()
    ]
    new_row = (keep.cumsum() - 1).tolist()
    failures = predicted.failures.items()
    return replace(
        cases,
        days=cases.days[keep],
        positions=cases.positions[keep],
        left_out=cases.left_out + dropped,
    ), SitePredictions(
        predicted.baseline_kw[:, keep],
        {level: values_kw[:, keep] for level, values_kw in predicted.quantiles_kw.items()},
        {(method, new_row[row]): reason for (method, row), reason in failures if keep[row]},
    )


def _guarded(metric: Metric, name: str, site_number: int, errors: SiteErrors) -> float:
    """Give a plugin's metric its own copy of the errors, and the same time limit as a method."""
    errors = SiteErrors(
        frozen(errors.actual_kw.copy()),
        frozen(errors.baseline_kw.copy()),
        {level: frozen(values_kw.copy()) for level, values_kw in errors.quantiles_kw.items()},
    )
    try:
        return guard.run(("metric", name), site_number, metric, errors)
    except CaseLost as lost:
        raise RuntimeError(str(lost)) from None


@dataclass(frozen=True, eq=False)
class Batch:
    """Everything that a worker needs for some sites."""

    portfolio: StudySites
    names: Sequence[str]
    proxy_dates: Mapping[str, Dates]
    methods: Mapping[str, Method]
    metrics: Mapping[str, Metric]
    abandoned: Mapping[str, str]

    def cases_of(self, days: SiteDays) -> SiteCases:
        """A site's cases."""
        dates = self.proxy_dates.get(days.site.zone, NO_DATES)
        return site_cases(days, dates, self.portfolio.study)

    def is_predicted(self, site: str) -> bool:
        """Whether the methods are run at a site."""
        return True

    def rows_of_site(self, days: SiteDays, number: int) -> dict[str, Columns]:
        """Predict and score one site, which is the batch's `number`-th."""
        study, names = self.portfolio.study, list(self.methods)
        cases = self.cases_of(days)
        predicted = predict_site(cases, self.methods, self.abandoned)
        cases, predicted = without_unanswered(cases, predicted, names.index(study.reference))
        metrics = {
            name: metric if name in METRICS else partial(_guarded, metric, name, number)
            for name, metric in self.metrics.items()
        }
        return site_rows(days, cases, predicted, names, metrics)

    def tables(self) -> dict[str, pa.Table]:
        """Work out these sites' rows of every table."""
        site_days: Iterable[SiteDays]
        site_days = self.portfolio.site_days(self.names, needs_peers(self.methods))
        methods = {name: self.methods[name] for name in self.methods if name not in self.abandoned}
        together = []
        if batched(methods):
            site_days = list(site_days)
            together = [self.cases_of(d) for d in site_days if self.is_predicted(d.site.name)]
        with predicted_ahead(together, methods):
            sites = [
                kept_between_attempts(number, partial(self.rows_of_site, days, number))
                for number, days in enumerate(site_days)
            ]
        return {
            name: stack(name, [rows[name] for rows in sites if name in rows]) for name in SCHEMAS
        }


def make_part(batch: Batch, folder: Path, code_digest: str) -> tuple[Path, dict[str, bytes]]:
    """Write a batch's part. A worker on another machine returns the files instead."""
    if code_digest and methods_digest(batch.methods) != code_digest:
        raise InputError(
            "A machine in the cluster has another version of blbench or of a method. "
            "Install the same versions everywhere, and repeat the command."
        )
    tables, notices = noting(batch.tables)
    files = {f"{name}.parquet": parquet_bytes(table) for name, table in tables.items()}
    if notices.days:
        files[_NOTICES] = pickle.dumps(notices)
    if not folder.parent.is_dir():
        return folder, files
    write_part(folder, files)
    return folder, {}


def notices_of(parts: Sequence[Path]) -> Notices:
    """The doubts that arose while some parts were made."""
    notices = Notices()
    for folder in parts:
        if (folder / _NOTICES).exists():
            notices.update(pickle.loads((folder / _NOTICES).read_bytes()))
    return notices
