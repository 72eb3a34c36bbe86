"""`blbench tcl track`."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import blbench
from blbench.cli import flags
from blbench.cli.command import Flag, command
from blbench.cli.commands.tcl import common
from blbench.cli.commands.tcl.common import print_columns
from blbench.cli.output import (
    Outcome,
)

if TYPE_CHECKING:
    from blbench.tcl import Result


def _print_tables(options: Mapping[str, Any], result: "Result") -> None:
    facts = result.settings
    print_columns(
        f"{options['loads']:,} loads ({options['appliance']}) at {facts['ambient_c']:g} C, "
        f"drawing {facts['steady_kw']:,.0f} kW when steady. "
        f"Scenario: {options['scenario']}, {facts['bins']} bins.",
        result.tables["scores"],
        ("controller", "Controller", ""),
        ("gain", "Gain", "g"),
        ("rms_pct", "RMS\nerror %", ".2f"),
        ("compliance_threshold_kw", "Compliance\nthreshold kW", ",.0f"),
        ("switches", "Switches", ",d"),
        ("short_cycles", f"Off under\n{options['min_off_seconds']:g} s", ",d"),
    )


@command(
    Flag("--signal", Path, "FILE", "Your signal. [default: an hour of random 5-minute dispatch]"),
    Flag("--loads", int, "N", "How many loads; a substation has about 1,000.", 1000),
    common.APPLIANCE,
    common.PARAMETERS,
    Flag(
        "--ambient-c", float, "C", "Air temperature. [default: 32 to cool, 0 to heat, 20 indoors]"
    ),
    Flag(
        "--scenario",
        str,
        "NAME",
        "What is measured: full-state, metered, substation or online.",
        "metered",
    ),
    Flag("--metered-pct", float, "PCT", "The share of loads that is metered. [default: 100]"),
    Flag(
        "--substation-error-pct",
        float,
        "PCT",
        "The error of the substation's forecast. [default: 5]",
    ),
    Flag("--bins", int, "N", "State bins in the model. [default: 40]"),
    Flag("--model", str, "NAME", "identified or derived. [default: identified]"),
    Flag(
        "--controller",
        list[str],
        "NAME",
        "1, 2 or proportional. Repeat for more. [default: all]",
        keyword="controllers",
    ),
    Flag("--gain", float, "K", "The controller's gain. [default: tuned]"),
    Flag("--min-off-seconds", float, "S", "An off spell shorter than this is a short cycle.", 180),
    common.SEED,
    flags.OUT,
)
def track(out: Path | None, **options: Any) -> Outcome:
    """Make a population follow a market signal.

    Example:
        blbench tcl track --loads 1000 --metered-pct 30
    """
    folder = common.free_folder(out, "track")
    result = blbench.tcl.track(**options)
    print_tables = partial(_print_tables, options)
    names = ("scores", "eigenvalues", "prediction_error", "filter_error", "substations")
    return common.saved(result, folder, print_tables, *names)
