"""A leaderboard's files, but for its pages: tables, entries, studies, terms and records."""

import json
import shutil
from pathlib import Path
from typing import Any

import pandas as pd

from blbench.analyses.leaderboard.contents import Contents
from blbench.analyses.leaderboard.entry import entry_path, published_name, write_entry
from blbench.analyses.leaderboard.keeper import SETTINGS_FILE
from blbench.analyses.leaderboard.scores import Board
from blbench.analyses.leaderboard.summaries import write_summaries
from blbench.files import write_csv

SITE_FORMAT = 1
# The tables that a leaderboard has only if there is something to put in them.
OPTIONAL_TABLES = ("overall", "zones", "findings", "exposure", "events")


def _records(table: pd.DataFrame) -> Any:
    return json.loads(table.to_json(orient="records", double_precision=15))


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def optional_tables(site: Contents) -> dict[str, pd.DataFrame | None]:
    """Each of `OPTIONAL_TABLES`, or None where it would be empty."""
    findings = [
        pd.DataFrame(
            {"claim": found.claim, "method": found.method, "against": found.against}
            | {"verdict": found.verdict, **found.datasets}
        )
        for found in site.findings
    ]
    events = [
        pd.DataFrame({**study.origin, **study.table, "unit": study.unit}) for study in site.events
    ]
    tables = (site.overall, site.zones, _joined(findings), site.exposure, _joined(events))
    return {
        name: None if table is None or table.empty else table
        for name, table in zip(OPTIONAL_TABLES, tables, strict=True)
    }


def _dataset_record(board: Board, site: Contents) -> dict[str, Any]:
    return {
        **board.dataset.model_dump(exclude_defaults=True),
        "terms": board.terms,
        "counts_as": site.counts_as[board.dataset.name],
        "sites": board.sites,
        "cases": board.cases,
        "constant_sites": board.constant_sites,
        "protocol_hash": board.study.protocol_hash,
        "study": board.study.model_dump(mode="json"),
        "methods": {name: entry.facts.method.model_dump() for name, entry in board.entries.items()},
        "leaderboard": _records(board.table),
    }


def _record(site: Contents) -> dict[str, Any]:
    return {
        "format": SITE_FORMAT,
        "status_note": site.status_note,
        "datasets": [_dataset_record(board, site) for board in site.boards],
        "overall": None if site.overall is None else _records(site.overall),
        "methods": _records(site.methods[["method", "family", "cost", "not_run", "no_overall"]]),
        "findings": [
            vars(found)
            | {"verdict": found.verdict, "statement": found.statement}
            | {"datasets": _records(found.datasets)}
            for found in site.findings
        ],
        "stress": [
            study.model_dump(include={"dataset", "sample", "cautions"}) | {"terms": study.terms}
            for study in site.stress
        ],
        "events": [
            study.model_dump(exclude={"kind", "test", "methods"}) | {"terms": study.terms}
            for study in site.events
        ],
    }


def _write_terms(site: Contents, folder: Path) -> None:
    terms = {study.dataset["name"]: study.terms for study in site.summaries}
    terms |= {board.dataset.name: board.terms for board in site.boards}
    for name, text in terms.items():
        if text:
            (place := folder / published_name(name)).mkdir(exist_ok=True)
            (place / "TERMS.txt").write_text(text + "\n", encoding="utf-8")


def write_files(site: Contents, folder: Path) -> None:
    """Fill an empty folder. It can then serve as the keeper's."""
    for board in site.boards:
        for entry in board.entries.values():
            write_entry(entry, entry_path(entry, folder))
        place = folder / published_name(board.dataset.name)
        own = site.table[site.table["dataset"] == board.dataset.name]
        write_csv(own, place / "leaderboard.csv")
        (place / "study.toml").write_text(board.study.to_toml(), encoding="utf-8")
    _write_terms(site, folder)
    write_csv(site.table, folder / "leaderboard.csv")
    for name, table in optional_tables(site).items():
        if table is not None:
            write_csv(table, folder / f"{name}.csv")
    (folder / "leaderboard.json").write_text(json.dumps(_record(site), indent=1), encoding="utf-8")
    if site.summaries:
        write_summaries(site.summaries, folder)
    if site.has_keeper:
        site.keeper.write_reruns(folder)
    if site.keeper.folder and (site.keeper.folder / SETTINGS_FILE).exists():
        shutil.copyfile(site.keeper.folder / SETTINGS_FILE, folder / SETTINGS_FILE)
