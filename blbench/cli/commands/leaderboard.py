"""`blbench leaderboard`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import blbench
from blbench.cli import options
from blbench.cli.output import print_json, print_table, print_text

if TYPE_CHECKING:
    import pandas as pd


def _print_ranking(title: str, table: "pd.DataFrame") -> None:
    from blbench.method.needs import TRACKS
    from blbench.render.page import number
    from blbench.runs.report.standings import interval_text

    ranks = dict(zip(table["method"], table["track_rank"], strict=True))
    rows = [
        [
            track,
            number(row.track_rank, 0),
            row.method + "*" * row.pretrained,
            number(100 * row.skill, signed=True),
            interval_text(row.skill_low, row.skill_high),
            f"={ranks[row.track_tied_with]}" if row.track_tied_with else "",
        ]
        for track in TRACKS
        for row in table[table["track"] == track].itertuples()
    ]
    print_text(title)
    print_table(["Track", "#", "Method", "Skill %", "Interval", "Tie"], rows, "lrlrrr")
    for row in table[table["note"] != ""].itertuples():
        print_text(f"Unranked: {row.method}, because {row.note}.")
    print_text()


def leaderboard(
    runs: Annotated[
        list[Path],
        typer.Argument(metavar="RUN...", help="Run folders, entries, or earlier leaderboards."),
    ],
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Merge runs into a static site, with CSV and JSON.

    Scores are recomputed. Runs on one dataset must share its fingerprint, the study and the cases.
    """
    result = blbench.make_leaderboard(runs, out=out)
    if json:
        print_json({**vars(result), "folder": str(result.folder)})
        return
    for (name, simulated), table in result.table.groupby(["dataset", "simulated"], sort=False):
        _print_ranking(name + " (SIMULATED data)" * bool(simulated), table)
    if result.overall is not None:
        simulated = " (includes SIMULATED data)" * bool(result.table["simulated"].any())
        _print_ranking(f"Overall{simulated}", result.overall)
    print_text("#: rank in the track. Tie: =3 cannot be told apart from the track's #3.")
    if result.table["pretrained"].any():
        print_text("* Pre-trained on the dataset, so its score flatters it.")
    print_text(f"Site: {result.folder / 'index.html'}")


def register(app: typer.Typer) -> None:
    app.command()(leaderboard)
