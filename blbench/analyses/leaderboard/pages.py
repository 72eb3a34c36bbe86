"""A leaderboard's pages."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from blbench.analyses.leaderboard.contents import Contents
from blbench.analyses.leaderboard.entry import published_name
from blbench.analyses.leaderboard.scores import Board, standings_of
from blbench.render.page import figure_png, render_page, small_png
from blbench.runs.report.standings import method_rows
from blbench.scoring.sameness import constant_warnings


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


def write_pages(site: Contents, folder: Path) -> None:
    """Write the page of all datasets, and one for each."""
    sections, boards = [], site.boards
    for board in boards:
        summary, place = _summary(board), published_name(board.dataset.name)
        section = summary | _ranking(board.table, [board]) | {"folder": quote(place)}
        notes = [site.status_note, board.terms, *constant_warnings(board.constant_sites)]
        section["warnings"] = list(filter(None, notes))
        sections.append(section | {"methods": method_rows(summary["methods"])})
        page = render_page(
            "analyses/leaderboard/leaderboard.html",
            f"Baseline leaderboard: {board.dataset.name}",
            board.dataset.simulated,
            sections=[sections[-1] | {"folder": "."}],
            overall=None,
            top="..",
        )
        (folder / place / "index.html").write_text(page, encoding="utf-8")
    combined = None
    if site.overall is not None:
        combined = _ranking(site.overall, site.counted)
        combined["absent"] = list(site.methods["method"][site.methods["no_overall"] != ""])
    page = render_page(
        "analyses/leaderboard/leaderboard.html",
        f"Baseline leaderboard: {boards[0].dataset.name}"
        if len(boards) == 1
        else "Baseline leaderboard",
        all(board.dataset.simulated for board in boards),
        sections=sections,
        overall=combined,
        why_no_overall=site.why_no_overall,
        top=".",
    )
    (folder / "index.html").write_text(page, encoding="utf-8")
