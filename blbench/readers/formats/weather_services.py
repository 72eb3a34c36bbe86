"""Weather downloads: NOAA's LCD and ISD-Lite, Open-Meteo, and EnergyPlus EPW."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blbench.data.calendar import DAY_S
from blbench.readers.contract import Layout, frame_table
from blbench.readers.formats.utilities import header_with
from blbench.readers.tables.column import Column, is_missing
from blbench.readers.tables.sheets import Sheet
from blbench.readers.tables.table import Facts, Table, find_table


def _number(text: str) -> float:
    found = re.match(r"-?\d+([.,]\d+)?(e[-+]?\d+)?", text.replace("\u2212", "-"), re.I)
    return float(found[0].replace(",", ".")) if found else np.nan


def _offset_name(offset_s: float) -> str:
    hours, minutes = divmod(round(abs(offset_s) / 60), 60)
    return f"UTC{'-' if offset_s < 0 else '+'}{hours:02}:{minutes:02}"


class NoaaLcd(Layout):
    """Local Climatological Data. Version 1 is in Fahrenheit and 2 in Celsius; neither says so."""

    def _unit(self, table: Table) -> str | None:
        pressure = table.called("hourly (station pressure|altimeter setting|sea level pressure)")
        if pressure and pressure.sample:
            # Pressure shows the units: about 30 inches of mercury, or about 1,000 hectopascals.
            return "F" if np.nanmedian([_number(text) for text in pressure.sample]) < 100 else "C"
        station = table.called("station")
        name = station.sample[0] if station and station.sample else ""
        return (
            "F"
            if re.fullmatch(r"\d{11}|WBAN:\d+", name)
            else "C"
            if re.fullmatch(r"[A-Z]{2}\w{9}", name)
            else None
        )

    def table(self, sheet: Sheet) -> Table | None:
        if header_with(sheet, "date", "hourlydrybulbtemperature") is None:
            return None
        table = find_table(sheet)
        if kind := table.called("report ?type"):
            summary = np.isin(kind.labels[1], ["SOD", "SOM"])[kind.labels[0]]
            table.log.note("Daily and monthly summary rows left out: {n}.", summary.sum())
            table = table.keep(~summary)
        found = [
            table.called(name) for name in ("station", "date", "hourly ?dry ?bulb ?temperature")
        ]
        *others, dry_bulb = filter(None, found)
        # NOAA marks a suspect value with an s.
        texts = dry_bulb.cells.cast(pa.string())
        suspect = pc.match_substring_regex(texts, r"\ds\s*$")
        table.log.note(
            "Temperatures that NOAA marks as suspect, left as gaps: {n}.",
            pc.sum(suspect).as_py() or 0,
        )
        temperature = Column("temperature", dry_bulb.position, pc.if_else(suspect, "", texts))
        facts = Facts("NOAA LCD", clock="standard", temp_unit=self._unit(table))
        return replace(table, columns=[*others, temperature], facts=facts)


def _hourly_table(
    sheet: Sheet, rows: list[tuple[int, list[str]]], temp_c: list[float], facts: Facts
) -> Table:
    """Make a table of rows that start with year, month, day and hour."""
    time_s = []
    for line, cells in rows:
        try:
            day = date(*(int(_number(cell)) for cell in cells[:3]))
            time_s.append((day - date(1970, 1, 1)).days * DAY_S + 3600 * int(_number(cells[3])))
        except ValueError:
            raise sheet.log.refusal(
                "it does not start with a year, month, day and hour. Download the file again.", line
            ) from None
    columns = pa.table(
        {"time": pa.array(time_s, pa.timestamp("s")), "temp_c": pa.array(temp_c, pa.float64())}
    )
    table = frame_table(columns, sheet.name, sheet.log, facts)
    return replace(table, lines=np.array([line for line, _ in rows]))


class NoaaIsdLite(Layout):
    """Twelve whole numbers a row: the hour in UTC, then tenths of a degree Celsius."""

    _ROW = re.compile(r"(19|20)\d\d( \d\d?){3}( -?\d+){8}")

    def table(self, sheet: Sheet) -> Table | None:
        if not self._ROW.fullmatch(
            next((" ".join(row).strip() for row in sheet.head if any(row)), "")
        ):
            return None
        rows = [(line, cells) for line, cells in sheet.rows() if any(cells)]
        tenths = [_number(cells[4]) for _, cells in rows]
        temp_c = [value if value == -9999 else value / 10 for value in tenths]
        table = _hourly_table(sheet, rows, temp_c, Facts("NOAA ISD-Lite", clock="utc"))
        # A station's years come as 724940-23234-2023, 724940-23234-2024 and so on.
        return replace(table, name=re.sub(r"^(\w{6}-\d{5})-\d{4}$", r"\1", table.name))


class Epw(Layout):
    """Eight lines of header, then hours 1 to 24 in the standard time of the first line."""

    def table(self, sheet: Sheet) -> Table | None:
        keys = [row[0].upper() for row in sheet.head[:12] if row]
        if "LOCATION" not in keys or "DATA PERIODS" not in keys or len(sheet.columns) < 10:
            return None
        offset_hours = _number(sheet.head[keys.index("LOCATION")][8])
        if not abs(offset_hours) <= 14:
            raise sheet.log.refusal("its LOCATION line gives no time zone. Download it again.")
        rows = [row for row in list(sheet.rows())[keys.index("DATA PERIODS") + 1 :] if any(row[1])]
        if len({cells[0] for _, cells in rows}) > 1:
            year = max(
                (cells[0] for _, cells in rows if cells[1:3] == ["2", "29"]), default=rows[0][1][0]
            )
            rows = [(line, [year, *cells[1:]]) for line, cells in rows]
            sheet.log.note(f"Its months come from different years, and are all dated {year}.")
        for line, cells in rows:
            if np.isnan(_number(cells[6])) and not is_missing(cells[6]):
                raise sheet.log.refusal("its seventh cell is not a temperature. Correct it.", line)
        temp_c = [_number(cells[6]) for _, cells in rows]
        return _hourly_table(
            sheet, rows, temp_c, Facts("EPW", clock=_offset_name(3600 * offset_hours))
        )


class OpenMeteo(Layout):
    """One offset from UTC holds for the whole file, whatever zone it names."""

    def _offsets_s(self, table: Table) -> set[float]:
        for number, row in enumerate(table.preamble):
            if "utc_offset_seconds" in (names := [cell.lower() for cell in row]):
                below = [
                    _number(cells[names.index("utc_offset_seconds")])
                    for cells in table.preamble[number + 1 :]
                ]
                return {offset_s for offset_s in below if not np.isnan(offset_s)}
        return set()

    def table(self, sheet: Sheet) -> Table | None:
        pattern = re.compile(r"temperature[_ ]2m\b", re.I)
        if not any(pattern.match(cell) for row in sheet.head for cell in row[:100]):
            return None
        table = find_table(sheet)
        time, place = table.called("time|date"), table.called("location id")
        temperature = next((column for column in table.columns if pattern.match(column.name)), None)
        if (
            not time
            or not temperature
            or any(unit in c.words for c in table.columns for unit in ("kw", "kwh", "load"))
        ):
            return table
        offsets_s = self._offsets_s(table)
        if len(offsets_s) > 1:
            raise sheet.log.refusal(
                "its places have different offsets from UTC. Download each alone, or in GMT."
            )
        columns = [time, temperature, *([replace(place, name="station")] if place else [])]
        clock = _offset_name(offsets_s.pop()) if offsets_s else None
        table = replace(table, columns=columns, facts=Facts("Open-Meteo", clock=clock))
        # Daily values follow the hourly ones, as a table of their own.
        later = [n for n, text in enumerate(time.labels[1]) if text == time.name]
        return table.keep(np.cumsum(np.isin(time.labels[0], later)) == 0)
