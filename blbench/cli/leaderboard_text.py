"""A run's leaderboard as text, for 80 columns."""

import math
from collections.abc import Sequence
from typing import Any

from blbench.catalogue.known import is_pretrained
from blbench.cli.money_text import print_groups, print_money
from blbench.cli.output import print_heading, print_line, print_text
from blbench.errors import counted
from blbench.method.calling import has_traceback
from blbench.method.needs import TRACKS
from blbench.runs.folder import Run
from blbench.runs.report.standings import declared_notes, twin_notes, with_declared_mark
from blbench.scoring.intervals import FEWEST_SITES
from blbench.shell import command_line

_NAME_WIDTH = 26
_METHODS_PRICED = 5


def _figure(value: float, spec: str) -> str:
    # Adding zero turns -0.0 into 0.0.
    return "-" if math.isnan(value) else format(round(value, 1) + 0.0, spec)


def _line(rank: str, name: str, skill: str, interval: str, *rest: str) -> None:
    if len(name) > _NAME_WIDTH:
        print_line(f"{rank:>3} {name}")
        rank = name = ""
    rrmse, bias, spread, answered, tie = rest
    print_line(
        f"{rank:>3} {name:<{_NAME_WIDTH}} {skill:>6} {interval:>14} {rrmse:>5} {bias:>5} "
        f"{spread:>6} {answered:>4} {tie:>3}".rstrip()
    )


def _interval(row: Any) -> str:
    if math.isnan(row.skill_low):
        return "-"
    # On very few sites an end can be thousands of percent, which must still fit its column.
    spec = ".1f" if row.skill_low > -9.99 else ".0f"
    return f"{_figure(100 * row.skill_low, spec)} to {_figure(100 * row.skill_high, spec)}"


def _row(row: Any, ranks: dict[str, str], trained: bool) -> None:
    # Rounded down, so that 100 means every case.
    answered = str(int(100 * row.coverage + 1e-9))
    _line(
        ranks[row.method],
        with_declared_mark(f"{row.method}*" if trained else row.method, row),
        _figure(100 * row.skill, "+.1f"),
        _interval(row),
        _figure(row.rrmse_pct, ".1f"),
        _figure(row.bias_pct, "+.1f"),
        _figure(row.spread_pct, ".1f"),
        answered,
        f"={ranks[row.track_tied_with]}" if row.track_tied_with else "",
    )


def _print_traceback_command(run: Run, method: str, plugins: Sequence[object]) -> None:
    """Say how to see the traceback of a method's first exception, if it raised any."""
    if not any(map(has_traceback, run.info["counts"]["failures"][method])):
        return
    failed = run.failures[run.failures["method"] == method]
    first = failed[failed["reason"].map(has_traceback)].iloc[0]
    words = ["--site", first["site"], "--day", f"{first['day']:%Y-%m-%d}", "-m", method]
    for file in plugins:
        words += ["--plugin", str(file)]
    print_line(f"For a traceback: {command_line('blbench', 'explain', str(run.folder), *words)}")


def _print_added(run: Run) -> None:
    """Print the money and the groups, for the leading methods and the reference."""
    study, names = run.study, run.leaderboard["method"]
    shown = {*names.head(_METHODS_PRICED), study.reference}
    if study.programme and run.money is not None:
        print_money(run.money[run.money["method"].isin(shown)], study.programme, study.confidence)
    if run.by_column is not None:
        print_groups(run.by_column[run.by_column["method"].isin(shown)], study.reference)
    if (study.programme or study.by) and len(shown) < len(names):
        print_text(f"These tables show {len(shown)} of {len(names)} methods. The files have all.")


def print_leaderboard(run: Run, plugins: Sequence[object] = ()) -> None:
    """Print what was studied, the ranking by track, and how to read it."""
    board, study, data, counts = run.leaderboard, run.study, run.info["dataset"], run.info["counts"]
    print_heading(
        data,
        f"{counted(counts['cases'], 'case')} at {counted(counts['sites'], 'site')}\n"
        f"Window {study.window}, season {study.season}, days by {study.proxy_ranking}\n",
    )
    level = f"{100 * study.confidence:g}% interval"
    _line("#", "Method", "Skill", level, "RRMSE", "Bias", "Spread", "Done", "Tie")
    _line("", "", "%", "", "%", "%", "%", "%", "")
    ranks = {row.method: "-" if row.note else str(row.rank) for row in board.itertuples()}
    methods = run.info["methods"]
    trained = {name for name, facts in methods.items() if is_pretrained(data, facts["trained_on"])}
    for track, sees in TRACKS.items():
        if len(rows := board[board["track"] == track]):
            print_line(f"--- {track} track: sees {sees} ".ljust(80, "-"))
            for row in rows.itertuples():
                _row(row, ranks, row.method in trained)
    print_text(
        f"\nSkill: how much smaller the error is than {study.reference}'s. Higher is better.\n"
        "RRMSE (accuracy), Bias, Spread (variability): the median site's, as % of load.\n"
        "Positive bias: the baseline is too high, so the customer is overpaid.\n"
        "Done: cases answered. Tie: =3 cannot be told apart from #3, in the same track."
    )
    if counts["sites"] < FEWEST_SITES:
        print_text(f"With under {FEWEST_SITES} sites, do not carry this ranking over to others.")
    if trained:
        print_text("* Pre-trained on this dataset, so its score here flatters it.")
    for note in declared_notes(board) + twin_notes(board):
        print_text(note)
    for row in board[board["note"] != ""].itertuples():
        print_text(f"Unranked: {row.method}, because {row.note}.")
    by_reason: dict[str, list[str]] = {}
    for name, reasons in counts["failures"].items():
        by_reason.setdefault(next(iter(reasons)), []).append(name)
    for reason, names in by_reason.items():
        listed = [f"{name} ({sum(counts['failures'][name].values()):,})" for name in names]
        print_text(f"Failed cases: {', '.join(listed)}. Mostly: {reason}")
        _print_traceback_command(run, names[0], plugins)
    if left_out := counts["days_left_out"]:
        reasons = ", ".join(f"{reason} ({count:,})" for reason, count in list(left_out.items())[:4])
        print_text(f"Proxy days left out, over all sites: {reasons}.")
    _print_added(run)
