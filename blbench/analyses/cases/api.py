"""Writing out a study's cases, for a method that runs elsewhere."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blbench.analyses.cases.blanked import blanked, write_load_csv
from blbench.data.calendar import local_seconds
from blbench.data.dataset import Dataset
from blbench.job import ALL_SETTINGS, Command, start
from blbench.method.registry import PluginPaths
from blbench.runs.elsewhere.rows import WantedRows, stamps, wanted_rows
from blbench.study.cases import scored_intervals
from blbench.study.proxy import dates_by_zone, proxy_days_with_cautions
from blbench.study.settings import StudySource
from blbench.study.sites import StudySites

CASES = Command("cases", ALL_SETTINGS)


@dataclass(frozen=True, eq=False)
class Cases:
    """What `cases` wrote.

    Attributes:
        folder: The blanked dataset, with cases.csv, predictions.csv and study.toml.
        cases: A row for each case: `site`, `zone`, `timezone`, `day`, `start`, `end`, `intervals`.
        predictions: A row for each scored interval: `site`, `start` and an empty `baseline_kw`.
        info: What cases.json holds.
    """

    folder: Path
    cases: pd.DataFrame
    predictions: pd.DataFrame
    info: dict[str, Any]


def _case_table(wanted: WantedRows) -> pd.DataFrame:
    table = wanted.cases[["site", "zone", "timezone", "day"]].assign(start="", end="")
    for timezone, own in wanted.cases.groupby("timezone"):
        for column in ("start", "end"):
            utc_s = own[f"{column}_s"].to_numpy()
            table.loc[own.index, column] = stamps(local_seconds(utc_s, timezone), utc_s)
    return table.assign(intervals=np.bincount(wanted.rows["case"]))


def cases(
    dataset: str | Path | Dataset,
    *,
    study: StudySource = None,
    plugins: PluginPaths = (),
    out: str | Path | None = None,
    load_csv: bool = True,
    **settings: Any,
) -> Cases:
    """Write a dataset with every scored window blanked, and an empty file of predictions.

    Fill the file with any program, and give it to `run` with the original dataset and the
    folder's study.toml. That study has `proxy_days_in_history = false`, whatever was asked,
    because a file cannot hide a window from one case and show it to the next.

    Args:
        dataset: A folder, a name such as "demo", or a `Dataset`.
        study: A `Study`, a study file, a preset's name or a mapping.
        plugins: Python files of plugins, if one defines the dataset.
        out: A new folder. The default is a new one under runs/.
        load_csv: Also write the load as load.csv, for programs that cannot read Parquet.
        **settings: Study settings, which override `study`.

    Returns:
        The folder and its tables.

    Raises:
        InputError: The study has no case, or `out` is in use.
    """
    settings = settings | {"proxy_days_in_history": False}
    with start(CASES, dataset, None, study, settings, plugins, out, 0, 0, None) as job:
        scored_intervals(job.study, job.sites.interval_minutes)
        wanted = wanted_rows(job.sites)
        proxy_days, cautions = proxy_days_with_cautions(job.sites)
        job.warnings += cautions
        columns = {"site": wanted.rows["site"], "start": wanted.starts(), "baseline_kw": np.nan}
        tables = {"cases": _case_table(wanted), "predictions": pd.DataFrame(columns)}
        counts = {"sites": len(wanted.sites), "cases": len(wanted.cases), "rows": len(wanted.rows)}
        record = job.record(counts=counts, protocol_hash=job.study.protocol_hash)
        # Where the original lies is no business of whoever receives the folder.
        record["dataset"]["origin"] = None
        with job.writing(record, tables) as draft:
            copy = blanked(job.sites, wanted.cases).save(draft / "dataset")
            for file in list(copy.iterdir()):
                file.rename(draft / file.name)
            copy.rmdir()
            (draft / "study.toml").write_text(job.study.to_toml(), encoding="utf-8")
            if load_csv:
                everyone = {"sites": (), "groups": (), "sample_sites": None}
                seen = StudySites(Dataset.open(draft), job.study.model_copy(update=everyone))
                write_load_csv(seen, dates_by_zone(proxy_days), draft)
    return Cases(job.folder, tables["cases"], tables["predictions"], record)
