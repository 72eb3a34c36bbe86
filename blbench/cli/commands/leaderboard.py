"""`blbench leaderboard`, and the keeper's `blbench rerun`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import blbench
from blbench.cli import flags
from blbench.cli.command import REQUIRED, Flag, command
from blbench.cli.commands.cases import by_name
from blbench.cli.output import (
    Outcome,
    pick,
    print_item,
    print_line,
    print_table,
    print_text,
    progress_bar,
)
from blbench.shell import command_line
from blbench.text.labels import labelled

if TYPE_CHECKING:
    import pandas as pd

    from blbench.analyses.leaderboard.contents import Contents
    from blbench.analyses.leaderboard.summaries import Summary


def _print_ranking(title: str, table: "pd.DataFrame") -> None:
    from blbench.analyses.leaderboard.entry import CLAIM, FAILED, RERUN
    from blbench.method.needs import TRACKS
    from blbench.render.page import number
    from blbench.runs.report.standings import (
        declared_notes,
        interval_text,
        listed,
        twin_notes,
        with_declared_mark,
    )

    ranks = dict(zip(table["method"], table["rank"], strict=True))
    statuses = {RERUN: "rerun", CLAIM: "claim", FAILED: "FAILED"}
    rows = [
        [
            track,
            number(row.rank, 0),
            with_declared_mark(f"{row.method}*" if row.pretrained else row.method, row),
            number(100 * row.skill, signed=True),
            interval_text(row.skill_low, row.skill_high),
            f"={ranks[row.track_tied_with]}" if row.track_tied_with else "",
            statuses[row.status],
        ]
        for track in TRACKS
        for row in table[table["track"] == track].itertuples()
    ]
    print_text(title)
    print_table(["Track", "#", "Method", "Skill %", "Interval", "Tie", "Entry"], rows, "lrlrrrl")
    for note in declared_notes(table) + twin_notes(table):
        print_text(note)
    for note, names in table[table["note"] != ""].groupby("note", sort=False)["method"]:
        if len(names) == 1:
            print_text(f"Unranked: {names.iloc[0]}, because {note}.")
        else:
            print_text(f"Unranked: {listed(list(names), len(names))}, each because {note}.")
    print_text()


def _print_events(study: "Summary") -> None:
    from blbench.render.page import number

    name, table = labelled(study.dataset["name"], study.dataset["simulated"]), study.table
    print_text(f"Events of {name}: the shed in {study.unit}, not ranked\n{study.sample}")
    table["cell"] = [
        number(row.shed_kw, 2) + ("?" if row.caution else " ") for row in table.itertuples()
    ]
    labels = list(table["label"].unique())
    cells = table.pivot(index="method", columns="label", values="cell")[labels].fillna("- ")
    header = ["Method", *(label or "Shed" for label in labels)]
    print_table(header, cells.reset_index().to_numpy().tolist(), "l" + "r" * len(labels))
    for text in filter(None, ["? In doubt: events.csv says why.", *study.cautions, study.terms]):
        print_text(text)
    print_text()


def _print_summary(site: "Contents") -> None:
    for board in site.boards:
        name = board.dataset.name
        lines = [labelled(name, board.dataset.simulated), board.terms]
        if len(site.boards) > 1 or board.why_unranked:
            lines.append(site.counts_as[name])
        _print_ranking("\n".join(filter(None, lines)), board.table)
    if site.overall is not None:
        names = ", ".join(board.dataset.name for board in site.counted)
        _print_ranking(f"Overall, on measured data: {names}", site.overall)
    for study in site.events:
        _print_events(study)
    for found in site.findings:
        print_text(f"{found.claim} ({found.method} against {found.against}): {found.verdict}.")
        print_item(found.statement)
    for row in site.methods.itertuples():
        if row.not_run:
            print_text(f"Not run: {row.method}. {row.not_run}")
        elif row.no_overall:
            print_text(f"No overall rank: {row.method}, because {row.no_overall}.")
    print_text("#: rank over all tracks. Tie: =3 cannot be told apart from #3, in its track.")
    if site.table["pretrained"].any():
        print_text("* Pre-trained on the dataset, so its score flatters it.")
    print_text(site.status_note)


@command(
    Flag(
        "runs", list[Path], "RUN...", "Runs, entries, leaderboards, events or stress folders.", ()
    ),
    Flag(
        "--keeper", Path, "DIR", "Your own leaderboard: rank only what its record says was rerun."
    ),
    Flag("--own", list[Path], "RUN", "A run that you, the keeper, made. Repeatable.", ()),
    flags.OUT,
)
def leaderboard(**options: Any) -> Outcome:
    """Merge runs into a static site, with CSV and JSON.

    Scores are recomputed. Runs on one dataset must share its fingerprint, the study and the cases.

    Example:
        blbench leaderboard my-run their-run --out my-board
    """
    from blbench.analyses.leaderboard.api import contents_of

    result = blbench.make_leaderboard(**options)
    record = pick(result, "folder", "table", "overall", "zones", "findings", "exposure", "events")
    places = {"Site": result.folder / "index.html"}
    return Outcome(record, partial(_print_summary, contents_of(result)), places)


def _print_reruns(table: "pd.DataFrame", keeper: Path) -> None:
    if table.empty:
        print_text("The keeper has already reproduced every entry of this submission.")
        return
    for row in table.itertuples():
        outcome = "reproduced" if row.reproduced else f"FAILED, because {row.detail}"
        print_text(f"{row.method} on {row.dataset}: {outcome}.")
    print_text(f"This is recorded in {keeper}. To write a new copy of the site, under runs/:")
    print_line(command_line("blbench", "leaderboard", "--keeper", str(keeper)))


@command(
    Flag("submission", list[Path], "ENTRY...", "Entries, run folders or leaderboards.", REQUIRED),
    Flag(
        "--keeper", Path, "DIR", "Your leaderboard's folder, which records the outcome.", REQUIRED
    ),
    Flag("--dataset", list[Path], "DIR", "Data that is not known by name.", (), keyword="datasets"),
    flags.PLUGINS,
    Flag("--predictions", list[str], "NAME=FILE", "The file of a method that was scored from one."),
    flags.WORKERS,
)
def rerun(**options: Any) -> Outcome:
    """Rerun a submission to your leaderboard, and record whether it holds.

    Exits with 0 if every entry is reproduced, and 1 if not. Read a plugin before you give it.

    Example:
        blbench rerun their-run --keeper my-board --plugin theirs.py
    """
    options["predictions"] = by_name(options["predictions"], "--predictions", "predictions.csv")
    with progress_bar("Sites") as progress:
        table = blbench.rerun_entries(**options, progress=progress)
    ok = bool(table["reproduced"].all())
    summary = partial(_print_reruns, table, options["keeper"])
    return Outcome({"ok": ok, "entries": table}, summary, status=0 if ok else 1)
