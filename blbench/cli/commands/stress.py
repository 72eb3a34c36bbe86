"""`blbench stress`."""

from functools import partial
from typing import TYPE_CHECKING, Any

import blbench
from blbench.cli import flags
from blbench.cli.command import Flag, command
from blbench.cli.output import (
    Outcome,
    pick,
    print_heading,
    print_table,
    print_text,
    progress_bar,
)
from blbench.errors import counted

if TYPE_CHECKING:
    from blbench.analyses.stress.summary import Stress

_PER_KWH = {
    "adjustment-hours": "Adj.\nhours",
    "look-back-days": "Look-\nback",
    "last-day": "Last\nday",
    "frozen-baseline": "Frozen",
    "pre-cooling": "Pre-\ncool",
    "rebound": "Re-\nbound",
}
_OF_LOAD = {"low-days": "Low\ndays\n%", "do-nothing": "Idle\n%"}


def _print_summary(result: "Stress") -> None:
    from blbench.analyses.stress.page import findings
    from blbench.render.page import number

    info = result.info
    print_heading(
        info["dataset"],
        f"{counted(info['cases'], 'case')} at {counted(info['sites'], 'site')}, "
        f"gaming at {info['settings']['level_pct']:g}%\n",
    )
    per_kwh, of_load = map(result.by_scenario, ("extra_per_kwh_spent", "extra_pct"))
    rows = (
        [
            row.method,
            number(100 * row.skill) if row.ranked else "-",
            *(number(per_kwh.loc[row.method, name], 2) for name in _PER_KWH),
            *(number(of_load.loc[row.method, name]) for name in _OF_LOAD),
        ]
        for row in result.methods.itertuples()
    )
    print_table(["Method", "Skill\n%", *_PER_KWH.values(), *_OF_LOAD.values()], rows, "l" + "r" * 9)
    print_text(
        "\nThe middle six columns are extra kWh credited for each kWh spent. The last two are "
        "credit for no action, as a share of load: offering on low days only, and when only "
        "positive sheds are paid.\n"
    )
    print_text("\n\n".join(findings(result)))


@command(
    flags.DATASET,
    flags.METHODS,
    flags.INPUTS_AND_OUT,
    Flag(
        "--level",
        float,
        "PERCENT",
        "How much load a gaming site adds or moves.",
        10,
        keyword="level_pct",
    ),
    Flag("--look-back-days", int, "N", "How many earlier days it raises.", 10),
    Flag("--run-events", int, "N", "How many events make a consecutive run.", 5),
    Flag(
        "--weather-error",
        float,
        "CELSIUS",
        "The error in the event day's temperature.",
        2,
        keyword="weather_error_c",
    ),
    Flag("--gap-share", float, "SHARE", "The share of days that lose their readings.", 0.2),
    Flag("--rebound-hours", int, "N", "How long the rebound after an event lasts.", 4),
    flags.CASES,
    flags.SEED,
    flags.WORKERS,
    flags.FIT_TIMEOUT,
    flags.NO_REPORT,
)
def stress(**options: Any) -> Outcome:
    """Score how far each method can be gamed, or misled by bad data.

    It takes the flags of `run` that choose cases, but not --predictions, --track, --reference,
    --by or --scheduler. Each case is predicted up to 18 times, or 20 if --level is not 5, 10, 20
    or 50. For a quick look, use --sample-sites.

    Example:
        blbench stress demo -m avg-10 -m avg-10+mult --sample-sites 5
    """
    with progress_bar("Sites") as progress:
        result = blbench.stress(**options, progress=progress)
    facts = pick(result.info, "dataset", "sites", "cases", "settings")
    record = facts | pick(result, "methods", "exposure", "flips")
    return Outcome.in_folder(result.folder, record, partial(_print_summary, result))
