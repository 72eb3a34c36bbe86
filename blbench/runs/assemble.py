"""Joining a run's parts into its folder, a part at a time."""

import os
import shutil
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from threadpoolctl import threadpool_limits

from blbench.files import write_csv
from blbench.runs.parts import parquet_bytes
from blbench.runs.tables import SCHEMAS
from blbench.scoring.ranking import Resampling, measure_skill, rank_methods, site_errors, site_sums
from blbench.scoring.sameness import constant_sites, identical_pairs
from blbench.study.plausible import implausible_warning
from blbench.study.settings import Study

# Beyond this a spreadsheet cannot open a table, so it stays Parquet.
_CSV_ROWS = 1_000_000
_PIECE_ROWS = 200_000


def _joined(tables: list[pa.Table]) -> pd.DataFrame:
    return pa.concat_tables(tables, promote_options="default").to_pandas()


def read_parts(parts: Iterable[Path], name: str) -> Iterator[pd.DataFrame]:
    """Yield a table from its parts, joining small ones."""
    tables: list[pa.Table] = []
    for part in parts:
        if sum(table.num_rows for table in tables) >= _PIECE_ROWS:
            yield _joined(tables)
            tables = []
        tables.append(pq.ParquetFile(part / f"{name}.parquet").read(use_threads=False))
    yield _joined(tables)


def _as_parquet(files: Sequence[Path], folder: Path) -> None:
    """Link the parts in, so that a run that stops here still has them."""
    schemas = [pq.read_schema(file) for file in files]
    whole = pa.unify_schemas(schemas).empty_table()
    folder.mkdir()
    for number, (file, schema) in enumerate(zip(files, schemas, strict=True)):
        target = folder / f"part-{number:05}.parquet"
        if schema.names != whole.schema.names:
            # Readers take the first file's columns, so every file needs all the quantiles.
            table = pa.concat_tables([whole, pq.read_table(file)], promote_options="default")
            target.write_bytes(parquet_bytes(table))
            continue
        try:
            os.link(file, target)
        except OSError:
            shutil.copyfile(file, target)


def write_tables(parts: Sequence[Path], folder: Path) -> None:
    """Write every table that the parts hold."""
    for name in SCHEMAS:
        files = [part / f"{name}.parquet" for part in parts]
        rows = [pq.read_metadata(file).num_rows for file in files]
        if name in ("predictions", "case_errors") or sum(rows) > _CSV_ROWS:
            filled = [file for file, count in zip(files, rows, strict=True) if count]
            _as_parquet(filled or files[:1], folder / f"{name}.parquet")
            continue
        filled = [part for part, count in zip(parts, rows, strict=True) if count]
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as stream:
            for number, table in enumerate(read_parts(filled or parts[:1], name)):
                write_csv(table, stream, header=number == 0)


def metric_medians(site_scores: Iterable[pd.DataFrame], metrics: Sequence[str]) -> pd.DataFrame:
    """Give each metric's median over sites, for each method."""
    values: dict[str, list[Any]] = {}
    for table in site_scores:
        for method, rows in table.reindex(columns=["method", *metrics]).groupby("method"):
            values.setdefault(method, []).append(rows[list(metrics)].to_numpy(np.float64))
    medians = {name: pd.DataFrame(np.vstack(rows)).median() for name, rows in values.items()}
    return pd.DataFrame(medians).set_axis(metrics).T.rename_axis("method").reset_index()


def constant_in(parts: Sequence[Path], study: Study) -> list[str]:
    """The sites that the ranking leaves out for their constant load."""
    return constant_sites(site_sums(read_parts(parts, "case_errors"), [study.reference]), 0, study)


def build_leaderboard(
    parts: Sequence[Path],
    study: Study,
    tracks: Mapping[str, str],
    barred: Mapping[str, str],
    metrics: Sequence[str],
    left_out: Collection[str],
) -> pd.DataFrame:
    """Rank the methods, and add each metric's median, over all sites but those left out."""

    def kept(name: str) -> Iterator[pd.DataFrame]:
        for table in read_parts(parts, name):
            yield table[~table["site"].isin(left_out)] if left_out else table

    resampling, names = Resampling(read_parts(parts, "cases"), study), list(tracks)
    # Each site's product is small, so further threads would spend their time waiting.
    with threadpool_limits(1):
        skill = measure_skill(site_sums(kept("case_errors"), names), names, resampling)
    identical = identical_pairs(site_errors(read_parts(parts, "case_errors"), names), names)
    table = rank_methods(skill, tracks, study.min_coverage, barred, identical)
    return table.merge(metric_medians(kept("site_scores"), metrics), how="left")


def implausible_warnings(parts: Sequence[Path], cases: int) -> list[str]:
    """Say how many of each method's baselines are implausible, if any are."""
    counts = Counter[str]()
    for table in read_parts(parts, "case_errors"):
        counts.update(table.loc[table["implausible"], "method"].value_counts().to_dict())
    if not counts:
        return []
    (worst, most), *others = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    where = "The column 'implausible' of the run's case_errors.parquet marks them."
    if others:
        where += f" Other methods: {', '.join(f'{name} in {n:,}' for name, n in others)}."
    return [implausible_warning(worst, most, cases, "cases", where)]


def tally(parts: Sequence[Path]) -> dict[str, Any]:
    """Count what was scored, left out and failed."""
    totals, days_left_out, sites_left_out = Counter[str](), Counter[str](), Counter[str]()
    failures: dict[str, Counter[str]] = {}
    for sites in read_parts(parts, "sites"):
        totals.update(
            sites=len(sites),
            cases=int(sites["cases"].sum()),
            undefined_intervals=int(sites["undefined_intervals"].sum()),
            near_zero_sites=int(sites["near_zero"].sum()),
        )
    for table in read_parts(parts, "exclusions"):
        days_left_out.update(table["reason"][table["day"].notna()].value_counts().to_dict())
        sites_left_out.update(table["reason"][table["day"].isna()].value_counts().to_dict())
    for table in read_parts(parts, "failures"):
        for (method, reason), count in table.groupby(["method", "reason"]).size().items():
            reasons = failures.setdefault(method, Counter())
            reasons[reason if reason in reasons or len(reasons) < 20 else "other reasons"] += count
    return {
        **totals,
        "days_left_out": dict(days_left_out.most_common()),
        "sites_left_out": dict(sites_left_out.most_common()),
        "failures": {method: dict(reasons.most_common()) for method, reasons in failures.items()},
    }
