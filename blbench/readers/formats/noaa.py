"""NOAA's hourly observations: GHCNh, ISD, ISD-Lite and LCD."""

import re
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blbench.data.arrays import Bools
from blbench.readers.contract import Layout
from blbench.readers.formats.utilities import header_with
from blbench.readers.formats.weather_cells import hourly_table, leading_number, numbers_at
from blbench.readers.tables.column import Column, is_missing
from blbench.readers.tables.sheets import Sheet
from blbench.readers.tables.table import Facts, Table, find_table
from blbench.readers.tables.words import words_of

# ISD's quality codes, which GHCNh keeps. The letters mark values that were accepted or edited.
_PASSED, _FAILED = frozenset("01459ACIMPRU"), frozenset("2367")
# These sources of GHCNh have codes of their own, in which 5 means that the value was removed.
_OWN_CODES = ("220", "221", "222", "223", "347", "348")
_GHCN_ID = re.compile(r"[A-Z]{2}[A-Z\d]0[A-Z\d]{7}")
_STATION = "station( id)?"


def _without_summaries(table: Table) -> Table:
    if not (kind := table.called("report ?type")):
        return table
    summary = np.isin(kind.labels[1], ["SOD", "SOM"])[kind.labels[0]]
    table.log.note("Daily and monthly summary rows left out: {n}.", summary.sum())
    return table.keep(~summary)


def _checked(
    table: Table, name: str, position: int, cells: pa.ChunkedArray, suspect: Bools
) -> Column:
    """Make a quantity's column, with gaps where NOAA doubts the value."""
    table.log.note(
        f"Values of {name} that NOAA marks as suspect or wrong, left as gaps: {{n}}.", suspect.sum()
    )
    return Column(name, position, pc.if_else(suspect, pa.scalar(None, cells.type), cells))


def _refuse_cells(table: Table, column: Column, bad: list[bool], wanted: str) -> None:
    """Refuse the first row whose label is marked as bad."""
    rows = np.flatnonzero(np.array(bad)[column.labels[0]])
    if len(rows):
        raise table.log.refusal(
            f"'{column.text_at(rows[0])[:20]}' in {column} is not {wanted}. Download the file "
            "again, and import it unchanged.",
            table.lines[rows[0]],
        )


def _filled(column: Column) -> list[bool]:
    """Mark the labels that are neither blank nor a repeated header."""
    # M is one of NOAA's codes, though elsewhere it says that a value is missing.
    return [
        text != column.name and (text.lower() == "m" or not is_missing(text))
        for text in column.labels[1]
    ]


class Ghcnh(Layout):
    """The Global Historical Climatology Network hourly, as PSV, CSV or Parquet. Times are UTC.

    Each quantity has a column in SI units, and beside it a quality code and a source code.
    """

    # The name that blbench gives each quantity, and the words of NOAA's name.
    QUANTITIES: ClassVar = {
        "temperature": "temperature",
        "dew point (C)": "dew point temperature",
        "relative humidity (%)": "relative humidity",
        "wind speed (m/s)": "wind speed",
    }

    def _recognises(self, sheet: Sheet) -> bool:
        rows = [sheet.names] if sheet.names else sheet.head[:60]
        header = next((row for row in rows if "temperature" in map(str.lower, row)), [])
        names = {"".join(words_of(cell)) for cell in header}
        if not (names & {"station", "stationid"} and names & {"date", "year"}):
            return False
        if names & {"temperaturequalitycode", "temperaturesourcecode"}:
            return True
        # An order of a few columns has no codes, but it has the network's station ids.
        has_ids = any(_GHCN_ID.fullmatch(cell) for row in rows for cell in row[:3])
        return has_ids and bool(names & {"stationname", "dewpointtemperature"})

    def _failed(self, table: Table, quantity: str) -> Bools:
        if not (column := table.called(f"{quantity} quality code")):
            return np.zeros(len(table.lines), bool)
        places, texts = column.labels
        codes = [
            text.removesuffix(".0") if filled else "1"
            for text, filled in zip(texts, _filled(column), strict=True)
        ]
        # Any other letter names one of GHCNh's own checks that the value failed.
        unknown = [not re.fullmatch("[0-79]|[A-Za-z]{1,6}", code) for code in codes]
        # Beside any other quantity, an unknown code makes a gap.
        if quantity == "temperature":
            _refuse_cells(table, column, unknown, "one of GHCNh's quality codes")
        failed: Bools = np.array([code not in _PASSED for code in codes])[places]
        if source := table.called(f"{quantity} source code"):
            own = np.isin([text[:3] for text in source.labels[1]], _OWN_CODES)[source.labels[0]]
            failed |= own & np.isin(codes, ["5", "C", "U"])[places]
        return failed

    def table(self, sheet: Sheet) -> Table | None:
        if not self._recognises(sheet):
            return None
        table = find_table(sheet)
        parts = [table.called(name) for name in ("year", "month", "day", "hour", "minute")]
        moment = table.called("date")
        times = [moment] if moment and (moment.kind == "stamp" or not all(parts[:4])) else parts
        columns = list(filter(None, [table.called(_STATION), *times]))
        for name, quantity in self.QUANTITIES.items():
            if column := table.called(quantity):
                cells = column.cells
                cells = cells.cast(pa.string()) if pa.types.is_dictionary(cells.type) else cells
                failed = self._failed(table, quantity)
                columns.append(_checked(table, name, column.position, cells, failed))
        facts = Facts("NOAA GHCNh", clock="utc", temp_unit="C")
        return replace(table, columns=columns, facts=facts)


class Isd(Layout):
    """The Integrated Surface Database as CSV, which NOAA calls Global Hourly. Times are UTC.

    A cell such as "+0184,5" holds tenths of a unit and a quality code. 9999 is missing, and so
    are the codes 2, 3, 6 and 7. Summary rows are left out.
    """

    # The name that blbench gives each quantity, NOAA's column, and the form of its cells.
    QUANTITIES: ClassVar = {
        "temperature": ("tmp", r"(?P<tenths>[-+]?\d{1,4}),(?P<code>\w)"),
        "dew point (C)": ("dew", r"(?P<tenths>[-+]?\d{1,4}),(?P<code>\w)"),
        "wind speed (m/s)": ("wnd", r"\d{3},\w,\w,(?P<tenths>\d{4}),(?P<code>\w)"),
    }

    def _quantity(self, table: Table, name: str, column: Column, form: str) -> Column:
        places, texts = column.labels
        found = [re.fullmatch(form, text) for text in texts]
        codes = [cell["code"].upper() if cell else "" for cell in found]
        unknown = [
            filled and code not in _PASSED | _FAILED
            for code, filled in zip(codes, _filled(column), strict=True)
        ]
        if name == "temperature":
            _refuse_cells(table, column, unknown, "a value with one of ISD's quality codes")
        tenths = np.array([int(cell["tenths"]) if cell else 9999 for cell in found])[places]
        cells = pa.chunked_array([pa.array(tenths / 10, mask=tenths == 9999)])
        failed = (np.isin(codes, list(_FAILED)) | np.array(unknown))[places]
        return _checked(table, name, column.position, cells, failed)

    def table(self, sheet: Sheet) -> Table | None:
        if header_with(sheet, "date", "tmp") is None:
            return None
        table = find_table(sheet)
        packed = table.called("tmp")
        # Without its sign and four digits, a cell could be any number with a decimal comma.
        form = r"[-+]?\d+,\w" if table.called("report ?type") else r"[-+]\d{4},\w"
        if not packed or not any(re.fullmatch(form, text) for text in packed.sample):
            return None
        table = _without_summaries(table)
        columns = list(filter(None, [table.called(_STATION), table.called("date")]))
        for name, (noaa_name, form) in self.QUANTITIES.items():
            if column := table.called(noaa_name):
                columns.append(self._quantity(table, name, column, form))
        return replace(table, columns=columns, facts=Facts("NOAA ISD", clock="utc", temp_unit="C"))


class IsdLite(Layout):
    """Twelve whole numbers a row: the hour in UTC, then tenths of a degree Celsius."""

    _ROW = re.compile(r"(19|20)\d\d( \d\d?){3}( -?\d+){8}")

    def table(self, sheet: Sheet) -> Table | None:
        if not self._ROW.fullmatch(
            next((" ".join(row).strip() for row in sheet.head if any(row)), "")
        ):
            return None
        rows = [(line, cells) for line, cells in sheet.rows() if any(cells)]
        tenths = [leading_number(cells[4]) for _, cells in rows]
        temp_c = [value if value == -9999 else value / 10 for value in tenths]
        values = {"temp_c": temp_c}
        for name, place in (("dew point (C)", 5), ("wind speed (m/s)", 8)):
            values[name] = [value / 10 for value in numbers_at(rows, place, -9999)]
        table = hourly_table(sheet, rows, values, Facts("NOAA ISD-Lite", clock="utc"))
        # A station's years come as 724940-23234-2023, 724940-23234-2024 and so on.
        return replace(table, name=re.sub(r"^(\w{6}-\d{5})-\d{4}$", r"\1", table.name))


class Lcd(Layout):
    """Local Climatological Data. Version 1 is in Fahrenheit and 2 in Celsius; neither says so.

    The unit of pressure tells them apart. Times are local standard time. Summary rows and suspect
    values are left out.
    """

    QUANTITIES: ClassVar = {
        "temperature": "hourly ?dry ?bulb ?temperature",
        "dew point{degrees}": "hourly ?dew ?point ?temperature",
        "relative humidity (%)": "hourly ?relative ?humidity",
        "wind speed{speed}": "hourly ?wind ?speed",
    }
    _UNITS: ClassVar = {
        "F": {"degrees": " (F)", "speed": " (mph)"},
        "C": {"degrees": " (C)", "speed": " (m/s)"},
        None: {"degrees": "", "speed": ""},
    }

    def _unit(self, table: Table) -> str | None:
        pressure = table.called("hourly (station pressure|altimeter setting|sea level pressure)")
        if pressure and pressure.sample:
            # Pressure shows the units: about 30 inches of mercury, or about 1,000 hectopascals.
            return (
                "F"
                if np.nanmedian([leading_number(text) for text in pressure.sample]) < 100
                else "C"
            )
        station = table.called("station")
        name = station.sample[0] if station and station.sample else ""
        if re.fullmatch(r"\d{11}|WBAN:\d+", name):
            return "F"
        return "C" if re.fullmatch(r"[A-Z]{2}\w{9}", name) else None

    def table(self, sheet: Sheet) -> Table | None:
        if header_with(sheet, "date", "hourlydrybulbtemperature") is None:
            return None
        table = _without_summaries(find_table(sheet))
        columns = list(filter(None, [table.called("station"), table.called("date")]))
        unit = self._unit(table)
        for form, quantity in self.QUANTITIES.items():
            if column := table.called(quantity):
                name = form.format(**self._UNITS[unit])
                # NOAA marks a suspect value with an s.
                texts = column.cells.cast(pa.string()).fill_null("")
                suspect = np.array(pc.match_substring_regex(texts, r"\ds\s*$"))
                columns.append(_checked(table, name, column.position, texts, suspect))
        facts = Facts("NOAA LCD", clock="standard", temp_unit=unit)
        return replace(table, columns=columns, facts=facts)
