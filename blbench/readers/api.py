"""Making a dataset of the files that a user has."""

import json
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from blbench.data.dataset import Dataset
from blbench.errors import BlbenchWarning, InputError
from blbench.files import output_folder, user_path
from blbench.method.registry import Registry
from blbench.readers.log import Log
from blbench.readers.pipeline import Import, Inputs
from blbench.readers.record import first_row_lines, first_rows, record_lines, warning_lines
from blbench.readers.settings import Settings

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None
Texts = str | Iterable[str] | None
_REPEATED = ("missing", "time_column", "value_column", "meaning")


def _paths(given: Paths) -> list[Path]:
    items = [given] if isinstance(given, str | os.PathLike) else given or ()
    return [user_path(item) for item in items]


def _texts(given: Texts) -> tuple[str, ...]:
    return tuple(map(str, [given] if isinstance(given, str | int | float) else given or ()))


def _save(dataset: Dataset, record: dict[str, Any], out: Path) -> None:
    lines = [*record_lines(record), "", *(f"Warning: {line}" for line in warning_lines(record))]
    files = {"import.json": json.dumps(record, indent=2), "import.txt": "\n".join(lines).strip()}
    dataset.save(out, {name: f"{text}\n" for name, text in files.items()})


def run_import(options: Mapping[str, Any]) -> tuple[Dataset, dict[str, Any]]:
    """Import with all the arguments of `import_files`, and give the dataset with its record."""
    flags = {field.name: options[field.name] for field in fields(Settings) if field.name in options}
    flags |= {name: _texts(flags[name]) for name in _REPEATED}
    settings = Settings(**flags | {"site": flags["site"] and flags["site"].strip()})
    out = None if options["out"] is None else user_path(options["out"])
    if not options["dry_run"]:
        if out is None:
            raise InputError("Give --out DIR, a new folder for the dataset, or else --dry-run.")
        output_folder(out)
    inputs = Inputs(*(_paths(options[kind]) for kind in ("files", "weather", "events", "sites")))
    if not inputs.meters:
        raise InputError("No meter files are given. Name one or more files or folders.")
    if settings.event_window and not inputs.events:
        raise InputError("--event-window gives hours to the dates in --events. Give that file too.")
    readers = Registry(_paths(options["plugins"])).collect("blbench_readers")
    described = {key: options[key] for key in ("title", "licence", "source")}
    described["name"] = options["name"] or (out.resolve().name if out else "dry-run")
    dataset, record = Import(inputs, settings, readers, Log()).build(described)
    if out is None or options["dry_run"]:
        record["first_rows"] = first_rows(dataset)
    else:
        _save(dataset, record, out)
        dataset = Dataset.open(out)
    for line in warning_lines(record):
        warnings.warn(line, BlbenchWarning, stacklevel=3)
    return dataset, record


def import_files(
    files: Paths,
    out: str | os.PathLike[str] | None = None,
    *,
    timezone: str | None = None,
    weather: Paths = None,
    events: Paths = None,
    sites: str | os.PathLike[str] | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    clock: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    duplicates: str | None = None,
    readings: str | None = None,
    hour_25: str | None = None,
    interval: int | None = None,
    missing: Texts = None,
    sheet: str | None = None,
    site: str | None = None,
    site_column: str | None = None,
    time_column: Texts = None,
    value_column: Texts = None,
    temp_column: str | None = None,
    temp_unit: str | None = None,
    weather_clock: str | None = None,
    event_window: str | None = None,
    holidays: str | None = None,
    name: str | None = None,
    title: str = "",
    licence: str = "",
    source: str = "",
    plugins: Paths = None,
    columns: str | None = None,
    meaning: Texts = None,
    dry_run: bool = False,
) -> Dataset:
    """Read meter, weather and event files into a new dataset folder, and open it.

    Each keyword is the flag of `blbench import` with the same name. Start with the files, `out` and
    `timezone`, and add what an error asks for. What was read, assumed and repaired is written to
    import.txt and import.json in `out`; what looks wrong is a `BlbenchWarning`.

    Args:
        files: Meter files, folders or archives.
        out: A new folder for the dataset.
        timezone: Where the sites are, such as "America/New_York".
        weather: Files of temperatures.
        events: Files of event dates, or of starts and ends.
        sites: A file with a row for each site: its time zone, station, group and so on.
        unit: "kWh", "Wh" or "MWh" in each interval, or mean "kW", "W" or "MW".
        stamps: Whether a time marks the "start" or the "end" of its interval.
        clock, weather_clock: The clock of the meter files, and of the weather files: "local",
            "standard", "utc", an offset such as "UTC-5", or a time zone.
        date_order: "dmy", "mdy" or "ymd".
        decimal: "point" or "comma".
        duplicates: Which of two values for one interval to take: "first", "last" or "mean".
        readings: "interval", or "cumulative" for a register that counts up.
        hour_25: Which hour of the long autumn day is hour 25: "last" or "repeat".
        interval: Average to this many minutes.
        missing: Cells that mean no reading.
        sheet: The one sheet to read of a meter workbook.
        site: Read all the files as this one site.
        site_column, time_column, value_column, temp_column: The columns to read, by name or
            position.
        temp_unit: "C" or "F".
        event_window: The hours of events that are only dates, such as "14:00-18:00".
        holidays: A code such as "US", "GB-ENG", "NERC" or "none". The default follows the time
            zone.
        name, title, licence, source: What dataset.toml says. The default name is the folder's.
        plugins: Python files of plugins that read further formats.
        columns: Whether the columns of load are "sites", or "parts" that add up to one.
        meaning: Texts like "Received=export", which say what a column, a label or a status is.
        dry_run: Print the summary and the first rows, and write nothing. `out` is not needed.

    Returns:
        The dataset. After a dry run it is held in memory.

    Raises:
        InputError: If a file is faulty or ambiguous. The message names the flag that settles it.

    Example:
        >>> import blbench
        >>> import pandas as pd
        >>> hours = pd.date_range("2024-07-01", periods=72, freq="h")
        >>> pd.DataFrame({"start": hours, "kWh": 5 + hours.hour}).to_csv("shop.csv", index=False)
        >>> shop = blbench.import_files("shop.csv", "shop", timezone="America/Chicago")
        >>> shop.info.interval_minutes
        60
    """
    dataset, record = run_import(locals())
    if dry_run:
        print(*record_lines(record), *first_row_lines(record), sep="\n")
    return dataset
