"""`blbench portfolio`."""

from functools import partial
from typing import TYPE_CHECKING, Any

import blbench
from blbench.cli import flags
from blbench.cli.command import command
from blbench.cli.commands.forecast import print_rows, print_title
from blbench.cli.output import (
    Outcome,
    pick,
    progress_bar,
)
from blbench.errors import counted

if TYPE_CHECKING:
    from blbench.analyses.portfolio.result import PortfolioImpacts


def _print_summary(result: "PortfolioImpacts") -> None:
    from blbench.analyses.forecast import tables as text

    info = result.info
    size = f"{counted(info['sites'], 'site')}, {counted(info['events'], 'event')}"
    print_title(info, f"{size}.")
    print_rows(
        "The average event (baseline - actual), with its "
        f"{100 * info['study']['confidence']:g}% interval:",
        text.summary_table(result.summary),
    )
    print_rows(
        "Test of the continuous forecast for bias, on days with no event:",
        text.bias_table(result.bias),
    )
    if len(result.growth):
        heading = f"RRMSE % as the portfolio grows, on the {info['growth_days']}:"
        print_rows(heading, text.growth_table(result.growth))


@command(
    flags.DATASET,
    flags.METHODS,
    flags.INPUTS_AND_OUT,
    flags.DATES,
    flags.PROXY_DAYS,
    flags.READINGS,
    flags.SITES,
    flags.SEED,
    flags.WORKERS,
    flags.FIT_TIMEOUT,
    flags.NO_REPORT,
)
def portfolio(**options: Any) -> Outcome:
    """Measure a programme's events by three approaches.

    They are the sum of site baselines, one baseline on the summed load, and the continuous
    forecast. It also shows how error falls as a portfolio grows, in --window on the top days of
    --proxy-ranking.

    Example:
        blbench portfolio demo -m avg-10+mult
    """
    with progress_bar("Sites") as progress:
        result = blbench.portfolio(**options, progress=progress)
    record = pick(result.info, "dataset") | pick(result, "summary", "impacts", "bias", "growth")
    return Outcome.in_folder(result.folder, record, partial(_print_summary, result))
