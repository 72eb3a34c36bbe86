"""`blbench run` and `blbench report`."""

from functools import partial
from pathlib import Path
from typing import Any

import blbench
from blbench.cli import flags
from blbench.cli.command import Flag, command
from blbench.cli.commands.cases import by_name
from blbench.cli.output import (
    Outcome,
    pick,
    print_line,
    progress_bar,
)


@command(
    flags.DATASET,
    flags.METHODS,
    Flag(
        "--predictions",
        list[str],
        "NAME=FILE",
        "A filled predictions.csv from `blbench cases`. Repeat for more.",
    ),
    Flag(
        "--track",
        list[str],
        "NAME=TRACK",
        "Declare what a predictions file's method saw: history, day-of, ex-post (the default) "
        "or peers.",
        keyword="tracks",
    ),
    flags.INPUTS_AND_OUT,
    flags.CASES,
    Flag("--reference", str, "NAME", "The method that skill is against. [default: avg-10]"),
    flags.BY,
    flags.SEED,
    flags.WORKERS,
    flags.FIT_TIMEOUT,
    Flag("--scheduler", str, "ADDRESS", "Run on this Dask scheduler's cluster."),
    flags.NO_REPORT,
)
def run(**options: Any) -> Outcome:
    """Score and rank baseline methods on a dataset's proxy days.

    Flags override the study. If a run is stopped, repeat the command and it goes on.

    Example:
        blbench run demo -m avg-10+mult -m markets --out my-run
        blbench run my-sites --study winter-evening --plugin median.py
    """
    from blbench.cli.leaderboard_text import print_leaderboard

    options["predictions"] = by_name(options["predictions"], "--predictions", "predictions.csv")
    options["tracks"] = by_name(options["tracks"], "--track", "day-of")
    with progress_bar("Sites") as progress:
        result = blbench.run(**options, progress=progress)
    record = pick(result.info, "dataset", "counts", "warnings") | pick(result, "leaderboard")
    for name, table in pick(result, "money", "by_column").items():
        if table is not None:
            record[name] = table
    show = partial(print_leaderboard, result, options.get("plugins") or ())
    return Outcome.in_folder(result.folder, record, show)


@command(flags.RUN, Flag("--out", Path, "FILE", "A new file. [default: RUN/report.html, replaced]"))
def report(run: Path, out: Path | None) -> Outcome:
    """Rebuild a run's report from its stored results.

    Example:
        blbench report my-run --out report-2.html
    """
    path = blbench.make_report(run, out=out)
    return Outcome({"report": path}, partial(print_line, f"Report: {path}"))
