"""The tables of a run folder, and one site's rows of each."""

import warnings
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from blbench.data.arrays import Floats, frozen
from blbench.engine.predicting import SitePredictions
from blbench.errors import BlbenchWarning
from blbench.scoring.metrics import Metric, SiteErrors, near_zero_dominates
from blbench.scoring.screening import classify
from blbench.study.admissible import SiteDays
from blbench.study.cases import SiteCases
from blbench.study.plausible import PlausibleRange
from blbench.study.rules import Correction, predates
from blbench.study.settings import Study

Columns = dict[str, Any]
_TEXT, _NUMBER, _COUNT = pa.string(), pa.float64(), pa.int64()
_DAY, _MOMENT = pa.timestamp("us"), pa.timestamp("us", "UTC")
_KEYS = {"site": _TEXT, "method": _TEXT, "day": _DAY}
# Quantiles and metrics add columns of numbers to these.
SCHEMAS: dict[str, dict[str, Any]] = {
    "predictions": _KEYS | {"start": _MOMENT, "actual_kw": _NUMBER, "baseline_kw": _NUMBER},
    "case_errors": _KEYS
    | {
        "intervals": _COUNT,
        "actual_kw": _NUMBER,
        "error_kw": _NUMBER,
        "squared_error_kw2": _NUMBER,
        "implausible": pa.bool_(),
    },
    "cases": {"site": _TEXT, "zone": _TEXT, "day": _DAY, "start": _MOMENT, "intervals": _COUNT}
    | {"actual_kw": _NUMBER, "temp_c": _NUMBER},
    "exclusions": {"site": _TEXT, "day": _DAY, "reason": _TEXT},
    "failures": _KEYS | {"reason": _TEXT},
    "site_scores": {"site": _TEXT, "method": _TEXT, "cases": _COUNT},
    "sites": {"site": _TEXT, "zone": _TEXT, "timezone": _TEXT, "group": _TEXT, "kind": _TEXT}
    | {"cases": _COUNT, "screening_class": _TEXT, "sensitivity": _NUMBER, "variability": _NUMBER}
    | {"undefined_intervals": _COUNT, "near_zero": pa.bool_()},
}


def quantile_column(level: float, study: Study) -> str:
    """Name a quantile in thousandths, with all its digits: q050 is the 5% quantile."""
    if predates(study, Correction.QUANTILE_LEVELS):
        return f"q{1000 * level:03g}"
    return "q" + f"{Decimal(repr(level)).scaleb(3):f}".zfill(3)


def column_level(column: str) -> float:
    """The level of the quantile that a column holds."""
    return float(Decimal(column[1:]).scaleb(-3))


def stack(name: str, blocks: Sequence[Columns]) -> pa.Table:
    """Join blocks of rows. Text in place of a column is the same in all of a block's rows."""
    types = SCHEMAS[name] | {
        column: _NUMBER for block in blocks for column in block if column not in SCHEMAS[name]
    }
    sizes = [
        next((len(v) for v in block.values() if not isinstance(v, str)), 1) for block in blocks
    ]
    arrays = {}
    for column, kind in types.items():
        parts = [
            block[column] if column in block else np.full(size, np.nan)
            for block, size in zip(blocks, sizes, strict=True)
        ]
        if not parts:
            arrays[column] = pa.array([], kind)
        elif isinstance(parts[0], str):
            arrays[column] = pa.array(parts, kind).take(np.repeat(np.arange(len(parts)), sizes))
        elif isinstance(parts[0], pa.Array):
            arrays[column] = pa.concat_arrays(parts)
        else:
            values = np.concatenate(parts)
            values = values.astype("datetime64[us]") if values.dtype.kind == "M" else values
            arrays[column] = pa.array(values, from_pandas=True).cast(kind)
    return pa.table(arrays)


def _measure(name: str, metric: Metric, errors: SiteErrors) -> float:
    try:
        return float(metric(errors))
    except Exception as error:
        message = f"The metric '{name}' failed, and is left empty: {type(error).__name__}: {error}"
        warnings.warn(message, BlbenchWarning, stacklevel=2)
        return np.nan


def score_site(
    actual_kw: Floats, predicted: SitePredictions, metrics: Mapping[str, Metric]
) -> dict[str, Floats]:
    """Give each metric for each method, over the cases that it answered."""
    scores = np.full((len(metrics), len(predicted.baseline_kw)), np.nan)
    for number, answered in enumerate(predicted.answered):
        if answered.any():
            given = {level: kw[number, answered] for level, kw in predicted.quantiles_kw.items()}
            errors = SiteErrors(
                frozen(actual_kw[answered]),
                frozen(predicted.baseline_kw[number, answered]),
                {level: frozen(kw) for level, kw in given.items() if np.isfinite(kw).all()},
            )
            scores[:, number] = [_measure(name, metric, errors) for name, metric in metrics.items()]
    return dict(zip(metrics, scores, strict=True))


def _site_row(days: SiteDays, errors: SiteErrors) -> Columns:
    record, site = days.record, days.site
    season = (record.fault == 0) & (record.day_type == 0) & (record.season_year >= 0)
    screening = classify(record.load_kw[season], record.temp_c[season], record.interval_minutes)
    labels = {name: getattr(site, name) for name in ("zone", "timezone", "group", "kind")}
    return labels | {
        "screening_class": screening.name,
        "cases": [len(errors.actual_kw)],
        "sensitivity": [screening.sensitivity],
        "variability": [screening.variability],
        "undefined_intervals": [errors.actual_kw.size - errors.error_pct.size],
        "near_zero": [near_zero_dominates(errors)],
    }


def exclusion_rows(left_out: Sequence[tuple[np.datetime64, str]], whole_site: bool) -> Columns:
    """List a site's proxy days that are no case. A row with no day is for the whole site."""
    rows = sorted(left_out)
    if whole_site:
        reasons = [reason for _, reason in rows]
        why = max(reasons, key=reasons.count) if rows else ""
        why = f"no usable proxy day (mostly: {why})" if rows else "its zone has no proxy days"
        rows.insert(0, (np.datetime64("NaT", "D"), why))
    days = np.array([day for day, _ in rows], dtype="datetime64[D]")
    return {"day": days, "reason": pa.array([reason for _, reason in rows], _TEXT)}


def site_rows(
    days: SiteDays,
    cases: SiteCases,
    predicted: SitePredictions,
    methods: Sequence[str],
    metrics: Mapping[str, Metric],
) -> dict[str, Columns]:
    """Make one site's block of each table. The reference must have answered every case."""
    tables = {"exclusions": exclusion_rows(cases.left_out, not len(cases.days))}
    if len(cases.days):
        tables |= _scored_rows(days, cases, predicted, methods, metrics)
    return {name: {"site": days.site.name} | block for name, block in tables.items()}


def _scored_rows(
    days: SiteDays,
    cases: SiteCases,
    predicted: SitePredictions,
    methods: Sequence[str],
    metrics: Mapping[str, Metric],
) -> dict[str, Columns]:
    actual_kw, dates, names = cases.actual_kw, cases.dates, pa.array(methods, _TEXT)
    count, width = actual_kw.shape
    line = days.timeline
    start = line.start_s[line.index_at(cases.positions)].astype("datetime64[s]")
    error_kw, mean_kw = predicted.baseline_kw - actual_kw, actual_kw.mean(axis=1)
    implausible = PlausibleRange.of(days.load_kw).excludes(predicted.baseline_kw)
    method, row = predicted.answered.nonzero()
    failed_method, failed_row = np.array(list(predicted.failures), dtype=np.int64).reshape(-1, 2).T
    reference_kw = predicted.baseline_kw[list(methods).index(cases.study.reference)]
    return {
        "predictions": {
            "method": names.take(method.repeat(width)),
            "day": dates[row].repeat(width),
            "start": start[row].ravel(),
            "actual_kw": actual_kw[row].ravel(),
            "baseline_kw": predicted.baseline_kw[method, row].ravel(),
            **{
                quantile_column(level, cases.study): values_kw[method, row].ravel()
                for level, values_kw in sorted(predicted.quantiles_kw.items())
            },
        },
        "case_errors": {
            "method": names.take(np.arange(len(methods)).repeat(count)),
            "day": np.tile(dates, len(methods)),
            "intervals": np.full(len(methods) * count, width),
            "actual_kw": np.tile(mean_kw, len(methods)),
            "error_kw": error_kw.mean(axis=2).ravel(),
            "squared_error_kw2": (error_kw**2).mean(axis=2).ravel(),
            "implausible": implausible.any(axis=2).ravel(),
        },
        "cases": {
            "zone": days.site.zone,
            "day": dates,
            "start": start[:, 0],
            "intervals": np.full(count, width),
            "actual_kw": mean_kw,
            "temp_c": cases.record.temp_c.reshape(-1)[cases.positions].mean(axis=1),
        },
        "failures": {
            "method": names.take(failed_method),
            "day": dates[failed_row],
            "reason": pa.array(list(predicted.failures.values()), _TEXT),
        },
        "site_scores": {
            "method": names,
            "cases": predicted.answered.sum(axis=1),
            **score_site(actual_kw, predicted, metrics),
        },
        "sites": _site_row(days, SiteErrors(actual_kw, reference_kw)),
    }
