"""`blbench import`."""

import json
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from blbench.cli.options import Json, Plugins
from blbench.cli.output import print_json, print_text


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def import_command(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Meter files, folders or archives.")
    ],
    out: Annotated[Path, _flag("DIR", "A new folder for the dataset.")],
    timezone: Annotated[
        str | None, _flag("ZONE", "Where the sites are, such as America/New_York.")
    ] = None,
    weather: Annotated[list[Path] | None, _flag("FILE", "Temperatures. Repeat for more.")] = None,
    events: Annotated[list[Path] | None, _flag("FILE", "Event dates, or starts and ends.")] = None,
    sites: Annotated[
        Path | None, _flag("FILE", "A row for each site: its timezone, station, group and so on.")
    ] = None,
    unit: Annotated[
        str | None, _flag("UNIT", "kWh, Wh or MWh in each interval, or mean kW, W or MW.")
    ] = None,
    stamps: Annotated[
        str | None, _flag("start|end", "Which end of its interval a time marks.")
    ] = None,
    clock: Annotated[
        str | None,
        typer.Option(
            "--clock",
            metavar="CLOCK",
            help=(
                "The meter files' clock: local, standard, utc, an offset such as UTC-5, or a "
                "time zone."
            ),
        ),
    ] = None,
    date_order: Annotated[str | None, _flag("dmy|mdy|ymd", "How to read 03/04/2024.")] = None,
    decimal: Annotated[str | None, _flag("point|comma", "The decimal mark.")] = None,
    duplicates: Annotated[
        str | None, _flag("RULE", "Of two values for one interval: first, last or mean.")
    ] = None,
    readings: Annotated[
        str | None, _flag("KIND", "interval, or cumulative for a register that counts up.")
    ] = None,
    hour_25: Annotated[
        str | None, _flag("last|repeat", "Which hour of the long autumn day hour 25 is.")
    ] = None,
    interval: Annotated[int | None, _flag("MINUTES", "Average to this interval.")] = None,
    missing: Annotated[
        list[str] | None, _flag("TEXT", "A cell that means no reading. Repeat for more.")
    ] = None,
    sheet: Annotated[
        str | None, _flag("NAME", "The one sheet to read of a meter workbook.")
    ] = None,
    site: Annotated[str | None, _flag("NAME", "Read all the files as this one site.")] = None,
    site_column: Annotated[
        str | None, _flag("COLUMN", "The column of site ids, by name or position.")
    ] = None,
    time_column: Annotated[
        list[str] | None, _flag("COLUMN", "The column of times. Repeat for a date and a time.")
    ] = None,
    value_column: Annotated[
        list[str] | None, _flag("COLUMN", "The column of load. Repeat if each is a site.")
    ] = None,
    temp_column: Annotated[str | None, _flag("COLUMN", "The column of temperature.")] = None,
    temp_unit: Annotated[str | None, _flag("C|F", "The unit of temperature.")] = None,
    weather_clock: Annotated[
        str | None, _flag("CLOCK", "As --clock, for the weather files.")
    ] = None,
    event_window: Annotated[
        str | None, _flag("HOURS", "The hours of events that are only dates: 14:00-18:00.")
    ] = None,
    holidays: Annotated[
        str | None, _flag("CODE", "US, GB-ENG, NERC, none... [default: by time zone]")
    ] = None,
    name: Annotated[
        str | None, _flag("TEXT", "The dataset's name. [default: the folder's]")
    ] = None,
    title: Annotated[str, _flag("TEXT", "Its title, for reports.")] = "",
    licence: Annotated[str, _flag("TEXT", "Its licence.")] = "",
    source: Annotated[str, _flag("TEXT", "Where its data came from.")] = "",
    plugins: Plugins = None,
    as_json: Json = False,
) -> None:
    """Make a dataset of your meter, weather and event files.

    Start with the files, --out and --timezone. Where a file is ambiguous, blbench stops and names
    the flag that settles it. The files are never changed.
    """
    from blbench.readers.api import import_files
    from blbench.readers.record import record_lines

    dataset = import_files(
        **{key: value for key, value in context.params.items() if key != "as_json"}
    )
    record = json.loads((Path(str(dataset.origin)) / "import.json").read_text("utf-8"))
    if as_json:
        print_json({"folder": dataset.origin, **record})
        return
    for line in record_lines(record):
        _print_hanging(line)
    folder = shlex.quote(str(out))
    warned = " Read the warnings above before you rely on it." * bool(record["warnings"])
    print_text(f"\nThe dataset is in {folder}, with this record in import.txt.{warned}")
    print_text(f"Next: blbench screen {folder}, or blbench run {folder}")


def _print_hanging(line: str) -> None:
    import shutil
    import textwrap

    width = min(shutil.get_terminal_size().columns, 100)
    indent = "    " * line.startswith("  - ")
    print_text(
        textwrap.fill(
            line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        )
    )


def register(app: typer.Typer) -> None:
    app.command("import")(import_command)
