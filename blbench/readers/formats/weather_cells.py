"""What the readers of weather downloads share."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa

from blbench.data.calendar import DAY_S
from blbench.readers.contract import frame_table
from blbench.readers.tables.sheets import Sheet
from blbench.readers.tables.table import Facts, Table


def leading_number(text: str) -> float:
    """Read the number that a cell starts with, or give NaN."""
    found = re.match(r"-?\d+([.,]\d+)?(e[-+]?\d+)?", text.replace("\u2212", "-"), re.I)
    return float(found[0].replace(",", ".")) if found else np.nan


def numbers_at(rows: list[tuple[int, list[str]]], place: int, missing: float) -> list[float]:
    """Read one cell of each row, with NaN where it is absent or holds the code `missing`."""
    numbers = (leading_number(cells[place]) if place < len(cells) else np.nan for _, cells in rows)
    return [np.nan if number == missing else number for number in numbers]


def offset_name(offset_s: float) -> str:
    """Name a fixed clock, such as UTC-05:00."""
    hours, minutes = divmod(round(abs(offset_s) / 60), 60)
    return f"UTC{'-' if offset_s < 0 else '+'}{hours:02}:{minutes:02}"


def hourly_table(
    sheet: Sheet, rows: list[tuple[int, list[str]]], values: Mapping[str, list[float]], facts: Facts
) -> Table:
    """Make a table of rows that start with year, month, day and hour, and of `values` by name."""
    time_s = []
    for line, cells in rows:
        try:
            day = date(*(int(leading_number(cell)) for cell in cells[:3]))
            time_s.append(
                (day - date(1970, 1, 1)).days * DAY_S + 3600 * int(leading_number(cells[3]))
            )
        except ValueError:
            raise sheet.log.refusal(
                "it does not start with a year, month, day and hour. Download the file again.", line
            ) from None
    columns = pa.table(
        {"time": pa.array(time_s, pa.timestamp("s"))}
        | {name: pa.array(cells, pa.float64(), from_pandas=True) for name, cells in values.items()}
    )
    table = frame_table(columns, sheet.name, sheet.log, facts)
    return replace(table, lines=np.array([line for line, _ in rows]))
