"""Making a dataset of the files that a user has."""

import json
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from blbench.data.dataset import Dataset
from blbench.errors import BlbenchWarning, InputError
from blbench.files import output_folder, user_path
from blbench.method.registry import Registry
from blbench.readers.log import Log
from blbench.readers.pipeline import Import, Inputs
from blbench.readers.record import record_lines, warning_lines
from blbench.readers.settings import Settings

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None
Texts = str | Iterable[str] | None


def _paths(given: Paths) -> list[Path]:
    items = [given] if isinstance(given, str | os.PathLike) else given or ()
    return [user_path(item) for item in items]


def _texts(given: Texts) -> tuple[str, ...]:
    return tuple(map(str, [given] if isinstance(given, str | int | float) else given or ()))


def _save(dataset: Dataset, record: dict[str, Any], out: Path) -> None:
    lines = [*record_lines(record), "", *(f"Warning: {line}" for line in warning_lines(record))]
    files = {"import.json": json.dumps(record, indent=2), "import.txt": "\n".join(lines).strip()}
    dataset.save(out, {name: f"{text}\n" for name, text in files.items()})
    for line in warning_lines(record):
        warnings.warn(line, BlbenchWarning, stacklevel=3)


def import_files(
    files: Paths,
    out: str | os.PathLike[str],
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
) -> Dataset:
    """Read meter, weather and event files into a new dataset folder `out`, and open it.

    Each keyword is the flag of `blbench import` with the same name. Where a file is ambiguous
    this raises `InputError`, naming the flag that settles it. What was read, assumed and repaired
    is written to import.txt and import.json in `out`; what looks wrong is a `BlbenchWarning`.
    """
    out = user_path(out)
    settings = Settings(
        timezone=timezone,
        unit=unit,
        stamps=stamps,
        clock=clock,
        date_order=date_order,
        decimal=decimal,
        duplicates=duplicates,
        readings=readings,
        hour_25=hour_25,
        interval=interval,
        missing=_texts(missing),
        sheet=sheet,
        site=site and site.strip(),
        site_column=site_column,
        time_column=_texts(time_column),
        value_column=_texts(value_column),
        temp_column=temp_column,
        temp_unit=temp_unit,
        weather_clock=weather_clock,
        event_window=event_window,
        holidays=holidays,
    )
    output_folder(out)
    inputs = Inputs(_paths(files), _paths(weather), _paths(events), _paths(sites))
    if not inputs.meters:
        raise InputError("No meter files are given. Name one or more files or folders.")
    if event_window and not inputs.events:
        raise InputError("--event-window gives hours to the dates in --events. Give that file too.")
    readers = Registry(_paths(plugins)).collect("blbench_readers")
    described = {
        "name": name or out.resolve().name,
        "title": title,
        "licence": licence,
        "source": source,
    }
    _save(*Import(inputs, settings, readers, Log()).build(described), out)
    return Dataset.open(out)
