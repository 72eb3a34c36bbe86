"""Open-Meteo's downloads, as CSV, a workbook or JSON."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from blbench.errors import InputError
from blbench.readers.contract import Document, Layout, frame_table
from blbench.readers.formats.weather_cells import offset_name
from blbench.readers.log import FileLog
from blbench.readers.tables.column import Column, is_missing
from blbench.readers.tables.sheets import HEAD_ROWS, Sheet
from blbench.readers.tables.table import Facts, Table, find_table
from blbench.text.numbers import parse_number
from blbench.text.tables import decode_text
from blbench.text.times import split_stamp

# Open-Meteo's name for each quantity that is kept. A model's name may follow it.
QUANTITIES = {
    "temperature": "temperature[_ ]2m",
    "humidity": "relative[_ ]?humidity[_ ]2m",
    "dew point": "dew[_ ]?point[_ ]2m",
    "irradiance": "shortwave[_ ]radiation",
    "wind": "wind[_ ]?speed[_ ]10m",
}
_OFFSET = "utc_offset_seconds"


def _is_quantity(name: str, quantity: str = "temperature") -> bool:
    return bool(re.match(rf"{QUANTITIES[quantity]}(\b|_(?!max|min|mean))", name, re.I))


def _key(cell: str) -> str:
    return cell.lower().replace(" ", "_")


def _offset_s(text: str, log: FileLog) -> float:
    """Read an offset. Only one decimal mark makes it a whole number of quarter hours."""
    for mark in ("point", "comma"):
        offset_s = parse_number(text, mark)
        if offset_s is not None and offset_s % 900 == 0 and abs(offset_s) <= 14 * 3600:
            return offset_s
    raise log.refusal(f"its {_OFFSET}, '{text[:20]}', is no offset from UTC. Download it again.")


def _quantity_columns(columns: Sequence[Column]) -> Iterator[Column]:
    """Yield each quantity's plain column, or else its column for each model."""
    for quantity, pattern in QUANTITIES.items():
        found = [column for column in columns if _is_quantity(column.name, quantity)]
        yield from [c for c in found if re.match(rf"{pattern}\b", c.name, re.I)][:1] or found


def _time_column(table: Table) -> Column | None:
    return table.called("time|date") or next((c for c in table.columns if c.kind == "stamp"), None)


def _facts(offsets_s: set[float], log: FileLog) -> Facts:
    """One offset from UTC holds for the whole file, whatever zone it names."""
    if len(offsets_s) > 1:
        raise log.refusal(
            "its places have different offsets from UTC. Download each alone, or in GMT."
        )
    return Facts("Open-Meteo", clock=offset_name(offsets_s.pop()) if offsets_s else None)


def _no_temperature(log: FileLog) -> Exception:
    return log.no_readings("it has no hourly temperature_2m. Download it again with that variable.")


class OpenMeteo(Layout):
    """The places, then a section each for current, 15-minute, hourly and daily values.

    The hourly section is read, or else the 15-minute one. A file without its first lines is taken
    to be in UTC, with a warning. --temp-column chooses among several models.
    """

    def _sections(self, sheet: Sheet) -> tuple[set[float], list[Table]]:
        """Give the places' offsets from UTC, and each section that holds temperature."""
        rows = [cells for _, cells in sheet.rows()]
        headers = [
            number
            for number, cells in enumerate(rows)
            if any(
                _key(cell) in ("time", "date", _OFFSET) or _is_quantity(cell) for cell in cells[:8]
            )
        ]
        offsets_s, tables = set(), []
        for first, stop in pairwise([*headers, len(rows)]):
            names = list(map(_key, rows[first]))
            if _OFFSET in names:
                below = [row[names.index(_OFFSET)] for row in rows[first + 1 : stop]]
                offsets_s |= {_offset_s(text, sheet.log) for text in below if not is_missing(text)}
            if any(map(_is_quantity, rows[first])) and any(map(any, rows[first + 1 : stop])):
                section = replace(
                    sheet,
                    columns=[cells[first:stop] for cells in sheet.columns],
                    lines=sheet.lines[first:stop],
                    head=rows[first:stop][:HEAD_ROWS],
                )
                tables.append(find_table(section))
        return offsets_s, tables

    def _fitness(self, table: Table) -> tuple[bool, bool]:
        """A series comes before the current value, and hours before quarters of an hour."""
        time = _time_column(table)
        texts = [text for text in time.labels[1] if text[:1].isdigit()] if time else []
        if len(texts) > 1 and texts[0].isdecimal() and texts[1].isdecimal():
            return True, abs(int(texts[1]) - int(texts[0])) >= 3600
        minutes = {split_stamp(text)[1].partition(":")[2][:2] for text in texts}
        return len(texts) > 1, len(minutes - {""}) < 2

    def table(self, sheet: Sheet) -> Table | None:
        names = {cell.lower() for row in sheet.head for cell in row[:100] if cell[:1].isalpha()}
        has_place = _OFFSET in map(_key, names)
        with_load = any(
            re.search(r"(?<![a-z])([km]wh?|load|usage|consumption)(?![a-z])", name)
            for name in names
        )
        if with_load or not (has_place or any(map(_is_quantity, names))):
            return None
        offsets_s, sections = self._sections(sheet)
        if not sections:
            if has_place and "latitude" in names and not any(map(_is_quantity, names)):
                raise _no_temperature(sheet.log)
            return None
        ranks = [self._fitness(section) for section in sections]
        best = [table for table, rank in zip(sections, ranks, strict=True) if rank == max(ranks)]
        table = best[0]
        for later in best[1:]:
            if [c.name for c in later.columns] != [c.name for c in table.columns]:
                raise sheet.log.refusal(
                    "another download starts here. Save each as a file of its own.", later.lines[0]
                )
            # A header that is only repeated does not end the series.
            table.lines = np.concatenate([table.lines, later.lines])
            table.columns = [
                replace(column, cells=pa.chunked_array([*column.cells.chunks, *more.cells.chunks]))
                for column, more in zip(table.columns, later.columns, strict=True)
            ]
        sheet.log.note(
            "Sections of current or 15-minute values left out: {n}.", len(sections) - len(best)
        )
        columns = [*filter(None, [_time_column(table)]), *_quantity_columns(table.columns)]
        if place := table.called("location id"):
            columns.append(replace(place, name="station"))
        return replace(table, columns=columns, facts=_facts(offsets_s, sheet.log))


class OpenMeteoJson(Document):
    """An object for one place, or a list of them."""

    def recognises(self, head: str) -> bool:
        return head.lstrip()[:1] in ("{", "[") and f'"{_OFFSET}"' in head

    def table(self, content: bytes, name: str, log: FileLog) -> Table:
        try:
            places = json.loads(decode_text(content))
            places = places if isinstance(places, list) else [places]
            parts = []
            for number, place in enumerate(places):
                section = "hourly" if "hourly" in place else "minutely_15"
                series, units = place.get(section, {}), place.get(f"{section}_units", {})
                if not any(map(_is_quantity, series)):
                    raise _no_temperature(log)
                columns = {"time": pa.array(map(str, series["time"]), pa.string())}
                for key in (key for key in series if key != "time"):
                    if any(_is_quantity(key, quantity) for quantity in QUANTITIES):
                        label = f"{key} ({units[key]})" if key in units else key
                        columns[label] = pa.array(series[key], pa.float64())
                if len(places) > 1:
                    columns["station"] = pa.repeat(str(number), len(series["time"]))
                parts.append(pa.table(columns))
            offsets_s, joined = {float(p[_OFFSET]) for p in places}, pa.concat_tables(parts)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise log.refusal(
                f"its JSON is broken or cut off ({error}). Download it again."
            ) from None
        table = frame_table(joined, name, log, _facts(offsets_s, log))
        others = [column for column in table.columns if column.name in ("time", "station")]
        return replace(table, columns=[*others, *_quantity_columns(table.columns)])
