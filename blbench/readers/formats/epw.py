"""EnergyPlus weather files."""

import numpy as np

from blbench.readers.contract import Layout
from blbench.readers.formats.weather_cells import (
    hourly_table,
    leading_number,
    numbers_at,
    offset_name,
)
from blbench.readers.tables.column import is_missing
from blbench.readers.tables.sheets import Sheet
from blbench.readers.tables.table import Facts, Table

# Each one's place in a row, and its code for a missing value.
_COVARIATES = {
    "dew point (C)": (7, 99.9),
    "relative humidity (%)": (8, 999),
    "global horizontal radiation (Wh/m2)": (13, 9999),
    "wind speed (m/s)": (21, 999),
}


class Epw(Layout):
    """Eight lines of header, then hours 1 to 24 in the standard time of the first line."""

    def table(self, sheet: Sheet) -> Table | None:
        keys = [row[0].upper() for row in sheet.head[:12] if row]
        if "LOCATION" not in keys or "DATA PERIODS" not in keys or len(sheet.columns) < 10:
            return None
        offset_hours = leading_number(sheet.head[keys.index("LOCATION")][8])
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
            if np.isnan(leading_number(cells[6])) and not is_missing(cells[6]):
                raise sheet.log.refusal("its seventh cell is not a temperature. Correct it.", line)
        temp_c = [leading_number(cells[6]) for _, cells in rows]
        further = {name: numbers_at(rows, *cell) for name, cell in _COVARIATES.items()}
        return hourly_table(
            sheet,
            rows,
            {"temp_c": temp_c} | further,
            Facts("EPW", clock=offset_name(3600 * offset_hours)),
        )
