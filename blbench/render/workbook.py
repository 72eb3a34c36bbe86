"""Writing sheets of an Excel workbook, in which users' text stays text."""

import math
import numbers
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

_WIDEST = 60
_MEASURED_ROWS = 200
_STYLES: dict[str, dict[str, Any]] = {
    "text": {},
    "words": {"text_wrap": True, "valign": "top", "align": "left"},
    "title": {"bold": True, "font_size": 13},
    "note": {"font_color": "#535d6b"},
    "header": {"bold": True, "bottom": 1},
    "number header": {"bold": True, "bottom": 1, "align": "right", "indent": 1},
    "count": {"num_format": "#,##0"},
    "number": {"num_format": "#,##0.000"},
    "input": {"num_format": "#,##0.000", "font_color": "#0000ff"},
    "date": {"num_format": "yyyy-mm-dd", "align": "left"},
}


def cell_name(row: int, column: int, fixed: bool = False) -> str:
    """Name a cell as a formula does, such as B7."""
    from xlsxwriter.utility import xl_rowcol_to_cell

    return str(xl_rowcol_to_cell(row, column, fixed, fixed))


class Workbook:
    """A workbook being written. `notice` heads every sheet."""

    def __init__(self, path: str, notice: str = "") -> None:
        import xlsxwriter

        self._book, self._notice = xlsxwriter.Workbook(path), notice
        self._styles = {name: self._book.add_format(style) for name, style in _STYLES.items()}

    def close(self) -> None:
        self._book.close()

    def sheet(self, name: str, title: str, note: str = "") -> "Sheet":
        """Start a sheet. Its first three rows are taken."""
        sheet = Sheet(self._book.add_worksheet(name), self._styles)
        sheet.put(0, 0, title, "title")
        sheet.put(1, 0, f"{self._notice} {note}".strip(), "note")
        return sheet

    def table(self, name: str, title: str, table: pd.DataFrame, note: str = "") -> None:
        """Write a frame as a sheet of its own."""
        sheet = self.sheet(name, title, note)
        sheet.put_table(3, table)
        sheet.cells.freeze_panes(4, 1)
        sheet.cells.fit_to_pages(1, 0)
        if len(table):
            sheet.cells.autofilter(3, 0, 3 + len(table), table.shape[1] - 1)
        for column, label in enumerate(table.columns):
            values = table[label].head(_MEASURED_ROWS)
            longest = max((len(value) for value in values if isinstance(value, str)), default=10)
            sheet.cells.set_column(column, column, min(max(longest, len(label) + 2) + 2, _WIDEST))

    def pairs(self, name: str, title: str, pairs: Iterable[tuple[str, str]]) -> None:
        """Write labelled lines of text as a sheet of their own."""
        sheet = self.sheet(name, title)
        sheet.cells.fit_to_pages(1, 0)
        sheet.cells.set_column(0, 0, 40)
        sheet.cells.set_column(1, 1, 100)
        for row, pair in enumerate(pairs, 3):
            sheet.put_row(row, pair, "words")


class Sheet:
    """A sheet. Only `formula` can write something that a spreadsheet will run."""

    def __init__(self, cells: Any, styles: dict[str, Any]) -> None:
        self.cells, self._styles = cells, styles
        cells.set_landscape()

    def put(self, row: int, column: int, value: Any, style: str = "") -> None:
        """Write a value by its type. A missing one leaves the cell empty."""
        write, usual = self.cells.write_string, "text"
        if isinstance(value, bool | np.bool_):
            write, value = self.cells.write_boolean, bool(value)
        elif pd.isna(value) or value == "":
            return
        elif isinstance(value, numbers.Real) and math.isfinite(value):
            write = self.cells.write_number
            usual = "count" if isinstance(value, numbers.Integral) else "number"
        elif isinstance(value, date | datetime):
            write, usual = self.cells.write_datetime, "date"
        else:
            value = str(value)
            # XlsxWriter takes text of this shape for rich-text XML, and would not escape it.
            if value.startswith("<r>") and value.endswith("</r>"):
                value += " "
        write(row, column, value, self._styles[style or usual])

    def put_row(self, row: int, values: Sequence[Any], style: str = "", first: int = 0) -> None:
        for column, value in enumerate(values, first):
            self.put(row, column, value, style)

    def put_table(self, row: int, table: pd.DataFrame) -> int:
        """Write a header and rows, and return the next free row."""
        for column, (label, dtype) in enumerate(table.dtypes.items()):
            self.put(row, column, label, "number header" if dtype.kind in "if" else "header")
        for number, values in enumerate(table.itertuples(index=False), row + 1):
            self.put_row(number, values)
        return row + len(table) + 1

    def formula(self, row: int, column: int, formula: str, value: float) -> None:
        """Write a formula, with the value that a viewer shows until it recalculates."""
        shown = float(value) if math.isfinite(value) else "#NUM!"
        self.cells.write_formula(row, column, formula, self._styles["number"], shown)
