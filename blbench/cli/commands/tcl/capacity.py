"""`blbench tcl capacity`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import blbench
from blbench.cli import flags
from blbench.cli.command import Flag, command
from blbench.cli.commands.tcl import common
from blbench.cli.commands.tcl.common import APPLIANCE_COLUMN, print_columns, with_combined
from blbench.cli.output import (
    Outcome,
)
from blbench.errors import InputError

if TYPE_CHECKING:
    from blbench.tcl import Result

_OVER_HOURS = (
    ("mean_energy_kwh", "Mean\nenergy kWh", ",.0f"),
    ("mean_power_kw", "Mean\npower kW", ",.0f"),
    ("min_power_kw", "Least\npower kW", ",.0f"),
)


def _counts(pairs: Sequence[str]) -> dict[str, int]:
    counts: dict[str, int] = {}
    for pair in pairs:
        found = re.fullmatch(r"(.+?) *= *(\d+|\d{1,3}(?:[,_]\d{3})+)", pair.strip())
        if not found:
            raise InputError(f"--count is '{pair}'. Write it like --count heat-pump=25000.")
        if found[1] in counts:
            raise InputError(f"--count names '{found[1]}' twice. Add the numbers up.")
        counts[found[1]] = int(found[2].replace(",", ""))
    return counts


def _print_tables(result: "Result") -> None:
    print_columns(
        "Capacity of 1,000 loads at their best outdoor temperature",
        with_combined(result, "peak"),
        APPLIANCE_COLUMN,
        ("energy_kwh", "Energy kWh", ",.0f"),
        ("power_kw", "Power kW", ",.0f"),
    )
    print_columns(
        f"Capacity over {result.settings['hours']:,} hours of weather",
        result.tables["summary"],
        APPLIANCE_COLUMN,
        ("count", "Loads", ",d"),
        *_OVER_HOURS,
    )
    if "combined_summary" in result.tables:
        print_columns(
            "Capacity of 1,000 homes with both an air conditioner and a heat pump",
            result.tables["combined_summary"],
            ("station", "Station", ""),
            *_OVER_HOURS,
        )


@command(
    Flag(
        "--weather",
        list[Path],
        "FILE",
        "A weather file. Repeat for more. [default: a simulated year]",
    ),
    Flag(
        "--count",
        list[str],
        "NAME=N",
        "How many of an appliance. Repeat for more. [default: 1,000 of each]",
    ),
    Flag("--counts", Path, "FILE", "Or rows of appliance, count and, if needed, station."),
    common.PARAMETERS,
    common.WEATHER_FORMAT,
    common.SEED,
    flags.OUT,
)
def capacity(
    count: list[str] | None, counts: Path | None, out: Path | None, **options: Any
) -> Outcome:
    """Find how much energy and power the loads can shift.

    Example:
        blbench tcl capacity --count air-conditioner=50000
    """
    if count and counts:
        raise InputError("Give either --count or --counts, not both.")
    folder = common.free_folder(out, "capacity")
    result = blbench.tcl.capacity(
        counts=_counts(count) if count else counts, **common.with_reading(options)
    )
    return common.saved(result, folder, _print_tables, "peak", "summary", "by_temperature")
