"""Utilities' CSV exports. Most are ordinary tables, about which the layout tells a little more."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from blbench.readers.contract import Layout, frame_table
from blbench.readers.tables.column import cell_kind
from blbench.readers.tables.sheets import Sheet
from blbench.readers.tables.table import Facts, Table, find_table
from blbench.readers.tables.words import words_of
from blbench.readers.units import unit_named, unit_within


def header_with(sheet: Sheet, *names: str) -> int | None:
    """Find the row that has all these column names, however it capitalises and spaces them."""
    for number, row in enumerate([sheet.names] if sheet.names else sheet.head[:60]):
        if len(row) < 200 and set(names) <= {
            "".join(words_of(cell)) for cell in row if cell[:1].isalpha()
        }:
            return number
    return None


@dataclass(frozen=True)
class KnownHeader(Layout):
    """An ordinary table that is recognised by some of its column names."""

    names: tuple[str, ...]
    facts: Facts

    def table(self, sheet: Sheet) -> Table | None:
        if header_with(sheet, *self.names) is None:
            return None
        return replace(find_table(sheet), facts=self.facts)


OPOWER = KnownHeader(
    ("type", "date", "starttime", "endtime", "notes"),
    Facts("PG&E, PECO or ConEd", clock="local", date_order="mdy", readings="interval"),
)
SDGE = KnownHeader(
    ("date", "starttime", "duration", "consumption", "generation", "net"),
    Facts("SDG&E", "kWh", clock="local", date_order="mdy", readings="interval"),
)
SMART_METER_TEXAS = KnownHeader(
    ("esiid", "usagedate", "usagestarttime"),
    Facts("Smart Meter Texas", clock="local", date_order="mdy", readings="interval"),
)


class Enedis(Layout):
    """The load curve: mean power, stamped at each interval's end."""

    def table(self, sheet: Sheet) -> Table | None:
        if header_with(sheet, "horodate", "valeur") is None:
            return None
        table = find_table(sheet)
        cells = [cell for row in table.preamble for cell in row]
        unit = next(filter(None, map(unit_named, cells)), "W")
        if "production" in map(str.lower, cells) and (column := table.called("valeur")):
            table.columns[column.position - 1] = replace(column, name="export")
        return replace(table, facts=Facts("Enedis", unit, "end", date_order="dmy"))


class SouthernCaliforniaEdison(Layout):
    """Prose, then a block for each day and direction, each with its own header."""

    _HEADER = re.compile(r"energy\s+(consumption|delivered|received)\s+time\s+period", re.I)

    def table(self, sheet: Sheet) -> Table | None:
        if not any(self._HEADER.match(cell) for row in sheet.head for cell in row[:4]):
            return None
        found, header, places = [], None, [0, 1, 2]
        for line, cells in sheet.rows():
            cells += [""] * 3
            if titles := [
                (n, match) for n, cell in enumerate(cells) if (match := self._HEADER.match(cell))
            ]:
                value = next(
                    (n for n, cell in enumerate(cells) if cell.lower().startswith("usage")), 1
                )
                quality = next((n for n, cell in enumerate(cells) if "quality" in cell.lower()), -1)
                header, places = (
                    (titles[0][1][1], unit_within(cells[value]) or "kWh"),
                    [titles[0][0], value, quality],
                )
            elif header and (
                cells[places[0]][:1].isdigit() or cell_kind(cells[places[0]]) == "range"
            ):
                found.append((line, *header, *(cells[place] for place in places)))
        names = ("line", "direction", "unit", "period", "value", "quality")
        columns = pa.table({name: [row[n] for row in found] for n, name in enumerate(names)})
        facts = Facts("Southern California Edison", clock="local", readings="interval")
        table = frame_table(columns.drop_columns("line"), sheet.name, sheet.log, facts)
        return replace(table, lines=np.array(columns["line"]), separator=sheet.separator)
