"""The static site of merged runs: pages, tables, study files and entries."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from blbench.analyses.leaderboard.entry import published_name, write_entry
from blbench.analyses.leaderboard.scores import Board, why_no_overall
from blbench.files import write_csv
from blbench.render.page import figure_png, render_page, small_png
from blbench.runs.report.standings import Standings, method_rows
from blbench.scoring.sameness import constant_warnings

SITE_FORMAT = 1


def standings_of(table: pd.DataFrame, boards: Sequence[Board]) -> Standings:
    """The ranking of one dataset, or over several."""
    study, trained = boards[0].reference.study, set(table["method"][table["pretrained"]])
    cases_a_site = min(board.reference.cases.groupby("site").size().mean() for board in boards)
    sites = min(
        board.reference.cases["site"].nunique() - len(board.constant_sites) for board in boards
    )
    return Standings(table, study.reference, study.confidence, trained, cases_a_site, sites)


def _ranking(table: pd.DataFrame, boards: Sequence[Board]) -> dict[str, Any]:
    standings, png = standings_of(table, boards), None
    if len(standings.ranked) > 1:
        png = small_png(figure_png(standings.draw, standings.size_in))
    return {"standings": standings, "png": png}


def _summary(board: Board) -> dict[str, Any]:
    cases = board.reference.cases
    return {
        **board.dataset.model_dump(exclude_defaults=True),
        "sites": int(cases["site"].nunique()),
        "cases": len(cases),
        "constant_sites": board.constant_sites,
        "protocol_hash": board.study.protocol_hash,
        "study": board.study.model_dump(mode="json"),
        "methods": {name: entry.facts.method.model_dump() for name, entry in board.entries.items()},
    }


def _records(table: pd.DataFrame) -> Any:
    return json.loads(table.to_json(orient="records", double_precision=15))


def dataset_table(boards: Sequence[Board]) -> pd.DataFrame:
    """Every dataset's ranking in one table."""
    tables = [b.table.assign(dataset=b.dataset.name, simulated=b.dataset.simulated) for b in boards]
    return pd.concat(tables, ignore_index=True)[["dataset", "simulated", *boards[0].table]]


def _write_dataset(board: Board, section: dict[str, Any], folder: Path) -> None:
    (folder / "entries").mkdir(parents=True)
    for entry in board.entries.values():
        write_entry(entry, folder / "entries" / f"{published_name(entry.facts.name)}.parquet")
    write_csv(dataset_table([board]), folder / "leaderboard.csv")
    (folder / "study.toml").write_text(board.study.to_toml(), encoding="utf-8")
    page = render_page(
        "analyses/leaderboard/leaderboard.html",
        f"Baseline leaderboard: {board.dataset.name}",
        board.dataset.simulated,
        sections=[section | {"folder": "."}],
        overall=None,
        top="..",
    )
    (folder / "index.html").write_text(page, encoding="utf-8")


def write_site(boards: Sequence[Board], overall: pd.DataFrame | None, folder: Path) -> None:
    """Fill an empty folder."""
    sections, records = [], []
    for board in boards:
        summary, name = _summary(board), board.dataset.name
        place = published_name(name)
        section = summary | _ranking(board.table, [board]) | {"folder": quote(place)}
        section["warnings"] = constant_warnings(board.constant_sites)
        sections.append(section | {"methods": method_rows(summary["methods"])})
        records.append(summary | {"leaderboard": _records(board.table)})
        _write_dataset(board, sections[-1], folder / place)
    write_csv(dataset_table(boards), folder / "leaderboard.csv")
    combined = None
    if overall is not None:
        write_csv(overall, folder / "overall.csv")
        everyone = {name for board in boards for name in board.entries}
        combined = _ranking(overall, boards)
        combined["absent"] = sorted(everyone - set(overall["method"]))
    record = {
        "format": SITE_FORMAT,
        "datasets": records,
        "overall": None if overall is None else _records(overall),
    }
    (folder / "leaderboard.json").write_text(json.dumps(record, indent=1), encoding="utf-8")
    page = render_page(
        "analyses/leaderboard/leaderboard.html",
        f"Baseline leaderboard: {boards[0].dataset.name}"
        if len(boards) == 1
        else "Baseline leaderboard",
        all(board.dataset.simulated for board in boards),
        sections=sections,
        overall=combined,
        why_no_overall=why_no_overall(boards),
        top=".",
    )
    (folder / "index.html").write_text(page, encoding="utf-8")
