"""`blbench forecast`."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import blbench
from blbench.cli import flags
from blbench.cli.command import Flag, command
from blbench.cli.output import (
    Outcome,
    pick,
    print_heading,
    print_line,
    print_section,
    print_text,
    progress_bar,
)
from blbench.errors import counted
from blbench.shell import command_line
from blbench.text.labels import SIMULATED_HEADING

if TYPE_CHECKING:
    from blbench.analyses.forecast.result import Forecast

print_rows = partial(print_section, most_rows=24)


def print_title(info: Mapping[str, Any], scope: str) -> None:
    """Print the heading, and whatever more must be said of a simulated dataset."""
    from blbench.analyses.forecast.tables import simulated_note

    note = simulated_note(info)
    print_heading(info["dataset"], scope if note == SIMULATED_HEADING else f"{scope} {note}")


def _print_summary(result: "Forecast", portfolio_command: str) -> None:
    from blbench.analyses.forecast import tables as text

    info, whole = result.info, result.all_sites
    days = f"{whole['day'].min():%Y-%m-%d} to {whole['day'].max():%Y-%m-%d}"
    print_title(info, f"{counted(info['sites'], 'site')}, forecast for {days}.")
    print_rows("Days with no load yet:", text.outlook_table(whole, info["timezone"]))
    print_rows(
        "Error on days with no event, and % of readings in intervals tuned earlier:",
        text.score_table(result.scores),
    )
    print_rows("Correlation of sites' shocks:", text.rho_table(result.rho))
    bias = result.bias[result.bias["group"] == whole["group"].iloc[0]].drop(columns="group")
    print_rows("Test for bias (forecast - actual), all sites together:", text.bias_table(bias))
    print_text("\nFor each event's impact by three approaches, side by side:")
    print_line(f"  {portfolio_command}")


def _portfolio_command(options: Mapping[str, Any]) -> str:
    words = ["blbench", "portfolio", options["dataset"]]
    for method in options["methods"] or ():
        words += ["-m", method]
    for plugin in options["plugins"]:
        words += ["--plugin", plugin]
    if options["study"]:
        words += ["--study", options["study"]]
    for setting in ("proxy_ranking", "proxy_share"):
        if options[setting] is not None:
            words += [f"--{setting.replace('_', '-')}", str(options[setting])]
    return command_line(*words)


@command(
    flags.DATASET,
    flags.METHODS,
    flags.INPUTS_AND_OUT,
    Flag("--by", str, "COLUMN", "Group by this column of sites.csv, or by none.", "group"),
    flags.DATES,
    Flag(
        "--weather --weather-forecast",
        Path,
        "FILE",
        "Forecast temperatures, for days with no load yet and for past days.",
        keyword="weather_forecast",
    ),
    Flag("--temp-unit", str, "C|F", "That file's unit, if it does not say."),
    Flag("--draws", int, "N", "Simulated loads; 0 for earlier errors alone.", 1000),
    Flag(
        "--intervals",
        str,
        "HOW",
        "calibrated to earlier errors, or simulated as in the paper: paper.",
        "calibrated",
    ),
    Flag("--tuning-days", int, "N", "The earlier days that intervals are tuned on.", 28),
    flags.RANKING,
    flags.READINGS,
    flags.SITES,
    flags.SEED,
    flags.WORKERS,
    flags.FIT_TIMEOUT,
    flags.NO_REPORT,
)
def forecast(**options: Any) -> Outcome:
    """Forecast a portfolio's load for every day, with intervals.

    Each day is forecast from load up to two days before, by methods of the history track. Bias
    is also tested on the top days of --proxy-ranking. For the impact of events by three
    approaches, see `blbench portfolio`.

    Example:
        blbench forecast demo -m avg-10 --from 2024-08-01 --to 2024-08-31
    """
    with progress_bar("Days") as progress:
        result = blbench.forecast(**options, progress=progress)
    record = pick(result.info, "dataset") | pick(result, "scores", "rho", "bias")
    print_summary = partial(_print_summary, result, _portfolio_command(options))
    return Outcome.in_folder(result.folder, record, print_summary)
