"""The record of an import, which is printed and kept with the dataset."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from blbench.data.calendar import local_date
from blbench.data.dataset import Dataset
from blbench.data.series import Series
from blbench.errors import counted
from blbench.readers.log import Log, files_text, remark_line, remark_text

RECORD_FORMAT = 1
_FILES_SHOWN, _ALIKE_SHOWN = 8, 2
_SITES_SHOWN, _ROWS_SHOWN = 3, 4


def build_record(
    dataset: Dataset, load: Mapping[str, Series], flags: Mapping[str, Any], log: Log
) -> dict[str, Any]:
    """Describe what was read and what came of it. This is what import.json holds."""
    minutes = dataset.info.interval_minutes
    intervals = sum(len(series.time_s) for series in load.values())
    spanned = sum(int(s.time_s[-1] - s.time_s[0]) // (60 * minutes) + 1 for s in load.values())
    zones = {name: site.timezone for name, site in dataset.site_by_name.items()}
    return {
        "format": RECORD_FORMAT,
        "flags": dict(flags),
        "files": [file | {"columns": log.columns.get(file["file"], [])} for file in log.files],
        "notes": log.remarks("note"),
        "warnings": log.remarks("warning"),
        "sites": len(load),
        "interval_minutes": minutes,
        "first_day": str(
            min(local_date(int(s.time_s[0]), zones[name]) for name, s in load.items())
        ),
        "last_day": str(
            max(local_date(int(s.time_s[-1]), zones[name]) for name, s in load.items())
        ),
        "intervals": intervals,
        "missing_intervals": spanned - intervals,
        "energy_kwh": round(sum(float(s.values.sum()) for s in load.values()) * minutes / 60, 6),
        "peak_kw": round(max(float(series.values.max()) for series in load.values()), 6),
        "stations": len(dataset.stations),
        "temperatures": sum(len(series.time_s) for series in dataset.stations.values()),
        "events": len(dataset.event_rows),
        **dataset.identity,
    }


def first_rows(dataset: Dataset) -> list[dict[str, Any]]:
    """The first intervals of the first sites, each on its own clock."""
    rows = []
    for name, site in list(dataset.site_by_name.items())[:_SITES_SHOWN]:
        load = dataset.load(name).head(_ROWS_SHOWN)
        for start, load_kw in zip(load["start"], load["load_kw"], strict=True):
            local = start.tz_convert(site.timezone).isoformat(" ", "minutes")
            rows.append({"site": name, "start": local, "load_kw": round(float(load_kw), 6)})
    return rows


def first_row_lines(record: Mapping[str, Any]) -> list[str]:
    """Put the first rows of a dry run into lines."""
    width = max(len(row["site"]) for row in record["first_rows"])
    return [
        "",
        "The first rows as read (site, start, mean kW):",
        *(
            f"  {row['site']:{width}}  {row['start']}  {_amount(row['load_kw'])}"
            for row in record["first_rows"]
        ),
        "",
        "This was a dry run: nothing was written.",
    ]


def warning_lines(record: Mapping[str, Any]) -> list[str]:
    """Put each warning into a line, after the files that it concerns."""
    return [remark_line(remark) for remark in record["warnings"]]


def _file_lines(record: Mapping[str, Any]) -> Iterator[str]:
    """List each file with its notes. Many files are listed by kind, with the notes of them all."""
    many = len(record["files"]) > _FILES_SHOWN
    groups: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for file in record["files"]:
        groups.setdefault((file["role"], file["layout"], "" if many else file["file"]), []).append(
            file
        )
    rest = dict(enumerate(record["notes"]))
    for (role, layout, _), files in groups.items():
        names = [file["file"] for file in files]
        rows = counted(sum(file["rows"] for file in files), "row")
        heading = f"{files_text(names)}: {role}, {rows}"
        yield heading if layout == "table" else f"{heading} ({layout})"
        own, alike = set(names), Counter[str]()
        for number, note in enumerate(record["notes"]):
            count = len(own.intersection(note["files"]))
            # A note whose count spans several groups of files is left for the general notes.
            if count and (note["count"] is None or count == len(note["files"])):
                rest.pop(number, None)
                alike[kind := note["text"].split("'")[0]] += 1
                if alike[kind] <= _ALIKE_SHOWN:
                    part = f" ({counted(count, 'file')})" if count < len(names) else ""
                    yield f"  - {remark_text(note)}{part}"
        if hidden := sum(max(count - _ALIKE_SHOWN, 0) for count in alike.values()):
            yield f"  - Notes like those on other files, listed in import.json: {hidden:,}."
    if rest:
        yield "Overall"
        yield from (f"  - {remark_text(note)}" for note in rest.values())


def _amount(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 10_000 else f"{number:,.3f}".rstrip("0").rstrip(".")


def record_lines(record: Mapping[str, Any]) -> list[str]:
    """Put a record into lines for people, without its warnings."""
    sites, intervals, stations, temperatures = (
        counted(record[f"{noun}s"], noun) for noun in ("site", "interval", "station", "temperature")
    )
    missing = record["missing_intervals"]
    missing_pct = 100 * missing / (record["intervals"] + missing)
    energy, peak = _amount(record["energy_kwh"]), _amount(record["peak_kw"])
    weather = ", ".join([stations, temperatures, *record.get("covariates", ())])
    return [
        *_file_lines(record),
        "",
        f"Load     {sites}, {record['first_day']} to {record['last_day']}, "
        f"every {record['interval_minutes']} minutes",
        f"         {intervals}, with {missing:,} missing ({missing_pct:.1f}%)",
        f"         {energy} kWh in all; the highest is {peak} kW",
        f"Weather  {weather}" if record["stations"] else "Weather  none",
        f"Events   {record['events'] or 'none'}",
    ]
