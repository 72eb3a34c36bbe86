"""A leaderboard's pages: one of all its datasets, and one of each."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from blbench.analyses.leaderboard.axis import axis_for
from blbench.analyses.leaderboard.contents import Contents
from blbench.analyses.leaderboard.entry import CLAIM, FAILED, RERUN, published_name
from blbench.analyses.leaderboard.matrix import PRETRAINED, SKILLS, Column, Matrix, Row, family_of
from blbench.analyses.leaderboard.scores import Board, standings_of
from blbench.analyses.leaderboard.site_files import optional_tables
from blbench.analyses.leaderboard.summaries import Summary
from blbench.errors import counted
from blbench.method.elsewhere import NOT_ENFORCED, NOT_ENFORCED_NOTE
from blbench.method.fitted import POOLED, POOLED_NOTE
from blbench.method.needs import TRACKS
from blbench.render.page import number, render_page
from blbench.runs.manifest import MethodFacts
from blbench.runs.report.standings import interval_text, sees
from blbench.scoring.sameness import constant_warnings

_TITLE = "Baseline leaderboard"
_FIGURES = {"rrmse_pct": "RRMSE %", "bias_pct": "Bias %", "spread_pct": "Spread %"}
_MARK_MEANINGS = {
    CLAIM: "The keeper of this leaderboard has not rerun it.",
    FAILED: "The keeper ran its code, and did not get these errors.",
    PRETRAINED: "Fitted or tuned on some of this column's data, so its score there flatters it.",
    POOLED: POOLED_NOTE,
    NOT_ENFORCED: NOT_ENFORCED_NOTE,
}


def _dataset_column(board: Board) -> Column:
    name, standings = board.dataset.name, standings_of(board.table, [board])
    if board.dataset.simulated:
        return Column(name, "simulated", "simulated data", standings)
    return Column(name, "measured", counted(board.sites, "real site"), standings)


def _overall_column(site: Contents, overall: pd.DataFrame) -> Column:
    about = counted(len(site.counted), "real dataset")
    absent = dict(zip(site.methods["method"], site.methods["no_overall"], strict=True))
    return Column("Overall", "overall", about, standings_of(overall, site.counted), absent)


def _matrix(site: Contents, boards: Sequence[Board]) -> Matrix:
    columns = [_dataset_column(board) for board in boards]
    if len(boards) > 1 and site.overall is not None:
        columns.insert(0, _overall_column(site, site.overall))
    entries = [entry for board in boards for entry in board.entries.values()]
    settings = site.keeper.settings
    methods: dict[tuple[str, str], tuple[MethodFacts, str]] = {}
    # An entry that was rerun describes its method in preference to a claim.
    for entry in sorted(entries, key=lambda entry: entry.status != RERUN):
        name, facts = entry.facts.name, entry.facts.method
        family = settings.family_of(name) if settings.families else family_of(facts)
        methods.setdefault((name, facts.track), (facts, family))
    return Matrix(columns, methods)


def _about(row: Row) -> dict[str, str]:
    """What a method's card says of it, under each heading."""
    facts = row.facts
    return {
        "Track": f"{facts.track}: it {sees(facts.track)}",
        "Family": row.family,
        "Source": facts.source,
        "Cost to run": getattr(facts, "cost", "") or "It does not declare itself slow.",
        "Trained on": ", ".join(facts.trained_on),
    }


def _with_interval(value: float, low: float, high: float, decimals: int) -> str:
    if pd.isna(low):
        return number(value, decimals)
    return f"{number(value, decimals)} ({number(low, decimals)} to {number(high, decimals)})"


def _exposure(site: Contents, method: str) -> list[tuple[Summary, list[list[str]]]]:
    """Each stress test that covered a method, with a row of text for each way to game it."""
    own, tests = site.exposure[site.exposure["method"] == method], []
    for study in site.stress:
        found: list[Any] = list(own[own["dataset"] == study.dataset["name"]].itertuples())
        rows = [
            [
                row.title,
                _with_interval(row.extra_pct, row.extra_low, row.extra_high, 1),
                _with_interval(row.extra_per_kwh_spent, row.per_kwh_low, row.per_kwh_high, 2),
            ]
            for row in found
        ]
        if rows:
            tests.append((study, rows))
    return tests


def _zones(site: Contents, board: Board) -> dict[str, Any]:
    """A dataset's results by zone, and an axis for them."""
    table = site.zones[site.zones["dataset"] == board.dataset.name]
    rows: list[Any] = list(table.itertuples())
    return {
        "sites": {row.zone: row.sites for row in rows},
        "scores": {(row.method, row.zone): row for row in rows},
        "axis": axis_for(100 * table[table["note"] == ""][SKILLS].to_numpy(float).ravel()),
    }


def _page(site: Contents, boards: Sequence[Board], is_top: bool) -> str:
    alone = len(boards) == 1
    names = [board.dataset.name for board in boards]
    return render_page(
        "analyses/leaderboard/leaderboard.html",
        f"{_TITLE}: {names[0]}" if alone else _TITLE,
        all(board.dataset.simulated for board in boards),
        site=site,
        boards=boards,
        is_top=is_top,
        folders={name: quote(published_name(name)) if is_top else "." for name in names},
        matrix=_matrix(site, boards),
        figures=_FIGURES if alone else {},
        zones=_zones(site, boards[0]) if alone else None,
        files=[name for name, table in optional_tables(site).items() if table is not None],
        sees={track: sees(track) for track in TRACKS},
        mark_meanings=_MARK_MEANINGS,
        about=_about,
        exposure=partial(_exposure, site),
        constant_warnings=constant_warnings,
        interval_text=interval_text,
    )


def write_pages(site: Contents, folder: Path) -> None:
    """Write the pages into a folder that has the leaderboard's other files."""
    (folder / "index.html").write_text(_page(site, site.boards, is_top=True), encoding="utf-8")
    for board in site.boards:
        path = folder / published_name(board.dataset.name) / "index.html"
        path.write_text(_page(site, [board], is_top=False), encoding="utf-8")
