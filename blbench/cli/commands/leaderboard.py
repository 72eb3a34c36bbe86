"""`blbench leaderboard`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import blbench
from blbench.cli import flags
from blbench.cli.command import REQUIRED, Flag, command
from blbench.cli.output import (
    Outcome,
    print_table,
    print_text,
)
from blbench.text.labels import labelled

if TYPE_CHECKING:
    import pandas as pd


def _print_ranking(title: str, table: "pd.DataFrame") -> None:
    from blbench.method.needs import TRACKS
    from blbench.render.page import number
    from blbench.runs.report.standings import (
        declared_notes,
        interval_text,
        twin_notes,
        with_declared_mark,
    )

    ranks = dict(zip(table["method"], table["rank"], strict=True))
    rows = [
        [
            track,
            number(row.rank, 0),
            with_declared_mark(f"{row.method}*" if row.pretrained else row.method, row),
            number(100 * row.skill, signed=True),
            interval_text(row.skill_low, row.skill_high),
            f"={ranks[row.track_tied_with]}" if row.track_tied_with else "",
        ]
        for track in TRACKS
        for row in table[table["track"] == track].itertuples()
    ]
    print_text(title)
    print_table(["Track", "#", "Method", "Skill %", "Interval", "Tie"], rows, "lrlrrr")
    for note in declared_notes(table) + twin_notes(table):
        print_text(note)
    for row in table[table["note"] != ""].itertuples():
        print_text(f"Unranked: {row.method}, because {row.note}.")
    print_text()


def _print_summary(result: Any) -> None:
    for (name, simulated), table in result.table.groupby(["dataset", "simulated"], sort=False):
        _print_ranking(labelled(name, simulated), table)
    if result.overall is not None:
        simulated = result.table["simulated"].any()
        _print_ranking(
            "Overall (includes simulated data)" if simulated else "Overall", result.overall
        )
    print_text("#: rank over all tracks. Tie: =3 cannot be told apart from #3, in its track.")
    if result.table["pretrained"].any():
        print_text("* Pre-trained on the dataset, so its score flatters it.")


@command(
    Flag("runs", list[Path], "RUN...", "Run folders, entries, or earlier leaderboards.", REQUIRED),
    flags.OUT,
)
def leaderboard(runs: list[Path], out: Path | None) -> Outcome:
    """Merge runs into a static site, with CSV and JSON.

    Scores are recomputed. Runs on one dataset must share its fingerprint, the study and the cases.
    """
    result = blbench.make_leaderboard(runs, out=out)
    places = {"Site": result.folder / "index.html"}
    return Outcome(vars(result), partial(_print_summary, result), places)
