"""`blbench tcl export`."""

from pathlib import Path
from typing import Any

import blbench
from blbench.cli import flags
from blbench.cli.command import Flag, command
from blbench.cli.commands.tcl import common
from blbench.cli.output import (
    Outcome,
    print_line,
    print_text,
)
from blbench.errors import counted
from blbench.shell import command_line


@command(
    flags.DATASET_OUT,
    common.WEATHER,
    common.APPLIANCE,
    common.PARAMETERS,
    common.WEATHER_FORMAT,
    Flag("--sites", int, "N", "How many metered groups of loads.", 10),
    Flag("--loads-per-site", int, "N", "How many loads in each.", 200),
    Flag("--days", int, "N", "The length of the dataset.", 92),
    Flag("--events", int, "N", "How many dispatches: half up, half down.", 16),
    Flag("--size-pct", float, "PCT", "A dispatch, as a share of the load.", 25.0),
    common.SEED,
)
def export(out: Path, sites: int, events: int, **options: Any) -> Outcome:
    """Write a dispatched population as a dataset, to score baselines on.

    Example:
        blbench tcl export --sites 5 --out my-feeders
    """
    folder = common.free_folder(out, "export")
    dataset = blbench.tcl.export(sites=sites, events=events, **common.with_reading(options))
    dataset.save(folder)
    first, last = next(iter(dataset.spans.values()))

    def print_summary() -> None:
        print_text(
            f"Wrote {folder}: {counted(sites, 'simulated site')} from {first} to {last}, with "
            f"{counted(events, 'event')} and the true no-event load. Measure them with:"
        )
        print_line("  " + command_line("blbench", "events", folder, "-m", "avg-10+add"))

    facts = {"folder": folder, "simulated": True, "sites": sites, "first": first, "last": last}
    return Outcome(facts | {"events": dataset.events[["start", "end", "label"]]}, print_summary)
