"""Tables with a column for each date and a row for each time of day."""

import re

import numpy as np
import pyarrow as pa

from blbench.readers.arrays import Ints
from blbench.readers.tables.column import Column, cell_kind, label_text
from blbench.readers.tables.sheets import Sheet
from blbench.readers.units import unit_within

_DATE_AND_UNIT = re.compile(r"(.*?)(?:[ _]*[(\[](.*)[)\]]|[ _]+([kKmM]?[wW][hH]?))?")
_SUMMARY = re.compile(r"\b(total|sum|summe|average|avg|mean|min|max)\w*", re.I)


def _date_and_unit(cell: str) -> tuple[str, str]:
    """Cut a header such as "15/07/2024 (kWh)" in two. The date is "" if there is none."""
    found = _DATE_AND_UNIT.fullmatch(label_text(cell))
    if not found:
        return "", ""
    # A workbook holds a date as its midnight.
    text = found[1].removesuffix(" 00:00:00")
    return (text, found[2] or found[3] or "") if cell_kind(text) == "date" else ("", "")


def _is_unit_row(row: list[str]) -> bool:
    return all(cell_kind(cell) in ("text", "empty") for cell in row)


def _holds_times_of_day(cells: list[str]) -> bool:
    kinds = [cell_kind(cell) for cell in cells[:23]]
    if len(kinds) < 23:
        return False
    counted = [str(number) for number in range(24)]
    return set(kinds) <= {"clock", "clock range"} or cells[:23] in (counted[:-1], counted[1:])


def find_date_header(head: list[list[str]]) -> tuple[int, int] | None:
    """Find a row of dates above numbers, and the place of the column of times of day beside it."""
    for number, row in enumerate(head[:40]):
        dated = [place for place, cell in enumerate(row[:60]) if _date_and_unit(cell)[0]]
        if len(dated) < 2:
            continue
        below = [cells for cells in head[number + 1 : number + 60] if any(cells)]
        if below and _is_unit_row(below[0]):
            below = below[1:]
        if not below or {cell_kind(below[0][place]) for place in dated} - {"number", "empty"}:
            continue
        for place in (*range(dated[0]), len(row) - 1):
            if _holds_times_of_day([cells[place] for cells in below]):
                return number, place
    return None


def stack_date_columns(sheet: Sheet, header: int, clock: int) -> tuple[list[Column], Ints]:
    """Give the columns of a table with a row for each reading, and each row's line in the sheet."""
    names = [label_text(cell) for cell in sheet.head[header]]
    dates = {place: _date_and_unit(name) for place, name in enumerate(names)}
    dates = {place: found for place, found in dates.items() if found[0]}
    first, units = header + 1, {unit for _, unit in dates.values()}
    if _is_unit_row(sheet.head[first]):
        units = {unit or sheet.head[first][p].strip("()[]-") for p, (_, unit) in dates.items()}
        first += 1
    cells = [column.slice(first).cast(pa.string()) for column in sheet.columns]
    if len(units) > 1:
        raise sheet.log.refusal("its columns of dates name different units. Give them all one.")
    unit = units.pop()
    if corner_unit := unit_within(names[clock]):
        unit, names[clock] = unit or corner_unit, ""
    if not names[clock]:
        names[clock] = "hour" if Column("", 0, cells[clock]).kind == "number" else "time"
    for place, name in enumerate(names):
        if place > min(dates) and place not in dates and re.search(r"\d", name):
            raise sheet.log.refusal(
                f"'{name[:40]}' stands among the dates, but is not one. Correct it.",
                sheet.lines[header],
            )
    kept = [place for place, name in enumerate(names) if name and place not in dates]
    summaries = [place for place in kept if _SUMMARY.search(names[place])]
    sheet.log.note("It has a column for each date.")
    sheet.log.note("Columns that sum up the dates, left out: {n}.", len(summaries))

    count = len(cells[clock])
    stacked = [("date", [pa.repeat(text, count) for text, _ in dates.values()])]
    for place in kept:
        if place not in summaries:
            stacked.append((names[place], cells[place].chunks * len(dates)))
    values = [chunk for place in dates for chunk in cells[place].chunks]
    stacked.append((f"value ({unit})" if unit else "value", values))
    columns = [
        Column(name, position, pa.chunked_array(chunks).dictionary_encode())
        for position, (name, chunks) in enumerate(stacked, 1)
    ]
    return columns, np.tile(sheet.lines[first:], len(dates))
