"""The flags and the printing that the `blbench tcl` commands share."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blbench.cli.command import Flag
from blbench.cli.output import (
    Outcome,
    pick,
    print_table,
    print_text,
)

if TYPE_CHECKING:
    from blbench.tcl import Result


SEED = Flag("--seed", int, "N", "The seed of the simulation.", 0)
APPLIANCE = Flag(
    "--appliance",
    str,
    "NAME",
    "air-conditioner, heat-pump, water-heater, refrigerator, or one of your own.",
    "air-conditioner",
)
PARAMETERS = Flag(
    "--parameters", Path, "FILE", "Your appliances: rows of appliance, parameter, low, high."
)
WEATHER = Flag("--weather", Path, "FILE", "A weather file. [default: a simulated year]")
_READING = (
    Flag("--temp-unit", str, "UNIT", "C, F or K, if the weather does not say."),
    Flag("--temp-column", str, "NAME", "The weather's column of temperatures."),
    Flag("--weather-clock", str, "CLOCK", "local, standard, utc or an offset."),
    Flag("--date-order", str, "ORDER", "dmy, mdy or ymd, for the weather's dates."),
)
WEATHER_FORMAT = (
    Flag("--timezone", str, "ZONE", "The place's time zone, if you give files."),
    *_READING,
)

# A printed column: its name in the table, its heading, and its format ("" for text).
Column = tuple[str, str, str]
APPLIANCE_COLUMN = ("appliance", "Appliance", "")


def with_reading(options: Mapping[str, Any]) -> dict[str, Any]:
    """Gather the flags that say how to read the weather into the one argument, `reading`."""
    others = dict(options)
    reading = {flag.argument: others.pop(flag.argument) for flag in _READING}
    return others | {"reading": {name: text for name, text in reading.items() if text is not None}}


def free_folder(out: Path | None, name: str) -> Path:
    """Settle the folder first, so that no work is lost to one that is taken."""
    from blbench.files import output_folder, unused_folder

    return output_folder(out) if out else unused_folder(f"tcl-{name}")


def print_columns(title: str, table: Any, *columns: Column) -> None:
    """Print some columns of a frame under a title."""

    def cell(value: Any, style: str) -> str:
        return "-" if style and math.isnan(value) else format(value, style)

    print_text(title)
    print_table(
        [heading for _, heading, _ in columns],
        (
            [cell(row[name], style) for name, _, style in columns]
            for row in table.to_dict("records")
        ),
        "".join("r" if style else "l" for _, _, style in columns),
    )
    print_text()


def with_combined(result: "Result", name: str) -> Any:
    """A table, followed by its rows for a home with both an air conditioner and a heat pump."""
    import pandas as pd

    return pd.concat([result.tables[name], result.tables.get(f"combined_{name}")])


def saved(
    result: "Result", folder: Path, print_tables: Callable[["Result"], None], *names: str
) -> Outcome:
    """Save a result, and describe it. `names` are the tables that --json prints."""
    result.save(folder)

    def print_summary() -> None:
        print_tables(result)
        print_text("\n".join(result.notes))

    facts = {"folder": folder, "simulated": True} | pick(result, "settings", "notes")
    names += tuple(f"combined_{name}" for name in names)
    tables = {name: result.tables[name] for name in names if name in result.tables}
    return Outcome(facts | tables, print_summary, {"Tables and plots": folder})
