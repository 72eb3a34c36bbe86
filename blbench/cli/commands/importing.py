"""`blbench import`."""

from functools import partial
from pathlib import Path
from typing import Any

from blbench.cli import flags
from blbench.cli.command import REQUIRED, Flag, command
from blbench.cli.output import (
    Outcome,
    print_line,
    print_text,
)
from blbench.shell import command_line


def _print_record(record: dict[str, Any], folder: Path | None) -> None:
    from blbench.readers.record import first_row_lines, record_lines

    for line in record_lines(record):
        print_text(line, indent="    " if line.startswith("  - ") else "")
    if "first_rows" in record:
        for line in first_row_lines(record):
            print_line(line)
        return
    print_text(f"\nThe dataset is in {folder}, with this record in import.txt.")
    if record["warnings"]:
        print_text("Read the warnings above before you rely on it.")
    screen, run = (command_line("blbench", name, folder) for name in ("screen", "run"))
    print_line(f"Next: {screen}, or {run}")


@command(
    Flag("files", list[Path], "FILE...", "Meter files, folders or archives.", REQUIRED),
    Flag("--out", Path, "DIR", "A new folder for the dataset."),
    Flag("--dry-run", bool, "", "Print the summary and the first rows; write nothing.", False),
    Flag("--timezone", str, "ZONE", "Where the sites are, such as America/New_York."),
    Flag("--weather", list[Path], "FILE", "Temperatures. Repeat for more."),
    Flag("--events", list[Path], "FILE", "Event dates, or starts and ends."),
    Flag("--sites", Path, "FILE", "A row for each site: its timezone, station, group and so on."),
    Flag("--unit", str, "UNIT", "kWh, Wh or MWh in each interval, or mean kW, W or MW."),
    Flag("--stamps", str, "start|end", "Which end of its interval a time marks."),
    Flag(
        "--clock",
        str,
        "CLOCK",
        "The meter files' clock: local, standard, utc, an offset such as UTC-5, or a time zone.",
    ),
    Flag("--date-order", str, "dmy|mdy|ymd", "How to read 03/04/2024."),
    Flag("--decimal", str, "point|comma", "The decimal mark."),
    Flag("--duplicates", str, "RULE", "Of two values for one interval: first, last or mean."),
    Flag("--readings", str, "KIND", "interval, or cumulative for a register that counts up."),
    Flag("--hour-25", str, "last|repeat", "Which hour of the long autumn day hour 25 is."),
    Flag("--interval", int, "MINUTES", "Average to this interval."),
    Flag("--missing", list[str], "TEXT", "A cell that means no reading. Repeat for more."),
    Flag("--sheet", str, "NAME", "The one sheet to read of a meter workbook."),
    Flag("--site", str, "NAME", "Read all the files as this one site."),
    Flag("--site-column", str, "COLUMN", "The column of site ids, by name or position."),
    Flag(
        "--time-column", list[str], "COLUMN", "The column of times. Repeat for a date and a time."
    ),
    Flag("--value-column", list[str], "COLUMN", "The column of load. Repeat if each is a site."),
    Flag("--columns", str, "sites|parts", "Each column of load is a site, or they add up to one."),
    Flag(
        "--meaning",
        list[str],
        "TEXT=ROLE",
        "What a column or a label is (import, export, ignore), or a status (valid, estimated, "
        "missing). Repeat for more.",
    ),
    Flag("--temp-column", str, "COLUMN", "The column of temperature."),
    Flag("--temp-unit", str, "C|F", "The unit of temperature."),
    Flag("--weather-clock", str, "CLOCK", "As --clock, for the weather files."),
    Flag("--event-window", str, "HOURS", "The hours of events that are only dates: 14:00-18:00."),
    Flag("--holidays", str, "CODE", "US, GB-ENG, NERC, none... [default: by time zone]"),
    Flag("--name", str, "TEXT", "The dataset's name. [default: the folder's]"),
    Flag("--title", str, "TEXT", "Its title, for reports.", ""),
    Flag("--licence", str, "TEXT", "Its licence.", ""),
    Flag("--source", str, "TEXT", "Where its data came from.", ""),
    flags.PLUGINS,
)
def import_(**options: Any) -> Outcome:
    r"""Make a dataset of your meter, weather and event files.

    Start with the files, --out and --timezone. Where a file is ambiguous, blbench stops and names
    the flag that settles it. The files are never changed.

    Example:
        blbench import meters.csv --weather weather.csv \
          --timezone America/Chicago --out my-sites
    """
    from blbench.readers.api import run_import

    dataset, record = run_import(options)
    folder = None if options["dry_run"] else dataset.origin
    return Outcome({"folder": folder, **record}, partial(_print_record, record, options["out"]))
