"""The Australian Energy Market Operator's NEM12 files."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from blbench.data.calendar import DAY_S
from blbench.readers.contract import Layout, frame_table
from blbench.readers.log import FileLog
from blbench.readers.tables.sheets import Sheet
from blbench.readers.tables.table import Facts, Table
from blbench.readers.units import unit_named
from blbench.text.times import date_readings, tidy

_MARKET_OFFSET_S = 10 * 3600


@dataclass
class _Day:
    """A 300 record, with what its 200 record says."""

    line: int
    site: str
    channel: str
    unit: str
    day: int
    values: list[str]
    quality: list[str] = field(default_factory=list)


def _day(log: FileLog, line: int, cells: list[str], meter: list[str]) -> _Day:
    day = date_readings(cells[1]).get("")
    count = 1440 // int(meter[8])
    flag = "".join(cells[2 + count : 3 + count])
    last = "".join(cells[1 + count : 2 + count])
    if day is None or not flag[:1].isalpha() or last[:1].isalpha():
        raise log.refusal(
            f"a 300 record needs a date like 20240709, {count} values and a quality flag. "
            "Download the file again.",
            line,
        )
    return _Day(
        line, meter[1], meter[4].upper(), meter[7], day, cells[2 : 2 + count], [flag[0]] * count
    )


def _days(sheet: Sheet) -> list[_Day]:
    days: list[_Day] = []
    meter: list[str] = []
    wanted = ended = False
    for line, cells in sheet.rows():
        record = tidy(cells[0])
        if record == "200":
            meter = cells + [""] * 9
            wanted = tidy(meter[4])[:1].upper() in ("E", "B")
            if wanted and not (unit_named(meter[7]) and re.fullmatch(r"\w\w", meter[4])):
                raise sheet.log.refusal(
                    "the 200 record has no clear channel and unit of energy. Download it again.",
                    line,
                )
            if wanted and meter[8] not in ("1", "5", "10", "15", "30", "60"):
                raise sheet.log.refusal(
                    "the 200 record gives no interval. Download it again.", line
                )
            sheet.log.note("Channels of reactive power and the like left out: {n}.", not wanted)
        elif record == "300" and wanted:
            days.append(_day(sheet.log, line, cells, meter))
        elif record == "400" and wanted and days and cells[1].isdigit() and cells[2].isdigit():
            for place in range(int(cells[1]) - 1, min(int(cells[2]), len(days[-1].values))):
                days[-1].quality[place] = cells[3][:1]
        elif (
            meter and any(cells) and record not in ("100", "300", "400", "500", "900") and not ended
        ):
            raise sheet.log.refusal("this is not a NEM12 record. Download the file again.", line)
        ended = record == "900" or (ended and record != "200")
    if not ended:
        sheet.log.warn("The closing 900 record is missing, so the file may be cut off.")
    return days


class Nem12(Layout):
    """Channels E are imports and B exports. Quality N means that there is no reading."""

    def table(self, sheet: Sheet) -> Table | None:
        records = [row[0] for row in sheet.head if len(row) > 8 and row[0] in ("200", "300")]
        opening = next((row for row in sheet.head if row[:1] == ["200"]), [])
        if records[:2] != ["200", "300"] or not opening[4][:1].isalpha():
            return None
        days = _days(sheet)
        sizes = [len(day.values) for day in days]
        rows = np.repeat(np.arange(len(days)), sizes)
        length_s = DAY_S // np.array(sizes, int)[rows]
        within = np.arange(len(rows)) - np.searchsorted(rows, rows)
        start_s = np.array([day.day for day in days], int)[rows] * DAY_S + within * length_s
        values = [
            v if q != "N" else "" for d in days for v, q in zip(d.values, d.quality, strict=True)
        ]
        columns = {
            name: pa.array([getattr(day, name) for day in days], pa.string())
            .dictionary_encode()
            .take(rows)
            for name in ("site", "channel", "unit")
        }
        columns |= {
            "start": pa.array(start_s - _MARKET_OFFSET_S, pa.timestamp("s", "UTC")),
            "duration (seconds)": pa.array(length_s),
            "value": pa.array(values, pa.string()),
            "quality": pa.array([flag for day in days for flag in day.quality], pa.string()),
        }
        table = frame_table(
            pa.table(columns), sheet.name, sheet.log, Facts("NEM12", readings="interval")
        )
        table.lines, table.separator = np.array([day.line for day in days])[rows], sheet.separator
        sheet.log.note("NEM12 days run on UTC+10 all year.")
        return table
