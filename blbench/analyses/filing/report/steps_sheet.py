"""A method's own steps as a sheet of live formulas.

Every step is a block in one frame: days run across the columns, and intervals down the rows.
"""

import ast
from collections.abc import Sequence

import numpy as np

from blbench.method.calculation import DaySteps
from blbench.method.steps import DAYS, FUNCTIONS, INTERVALS, OPERATORS, SUMS, WorkedStep, parsed
from blbench.render.workbook import Sheet, cell_name

_FIRST_ROW = 4
_FIRST_COLUMN = 3
# An interval or a day, or None for all of them.
_At = tuple[int | None, int | None]


class StepsSheet:
    """Writes the steps of one predicted day. `times` names its intervals."""

    def __init__(self, sheet: Sheet, own: DaySteps, times: Sequence[str]) -> None:
        self._sheet, self._own, self._times = sheet, own, times
        self._steps = {step.name: step for step in own.steps}
        self._top: dict[str, int] = {}
        row = _FIRST_ROW + 1
        for step in own.steps:
            self._top[step.name] = row + 1
            row += len(step.values) + 2

    def cells(self, name: str, at: _At) -> str:
        """The cell of a step at an interval and a day, or its range along one of them."""
        first, last = [], []
        for size, index in zip(self._steps[name].values.shape, at, strict=True):
            first.append(min(index or 0, size - 1))
            last.append(size - 1 if index is None else first[-1])
        ends = (cell_name(self._top[name] + row, _FIRST_COLUMN + at) for row, at in (first, last))
        return ":".join(dict.fromkeys(ends))

    def _sum(self, name: str, term: ast.expr, at: _At) -> str:
        along = (at[INTERVALS], None) if SUMS[name] == DAYS else (None, at[DAYS])
        total = f"SUMPRODUCT({self._text(term, along)})"
        return f"({total}/{len(self._own.dates)})" if name == "mean_days" else total

    def _text(self, node: ast.expr, at: _At) -> str:
        """Each operation has brackets, since a spreadsheet binds a minus sign more tightly."""
        match node:
            case ast.Name(id=name):
                return self.cells(name, at)
            case ast.UnaryOp(operand=operand):
                return f"(-{self._text(operand, at)})"
            case ast.BinOp(left=left, op=operator, right=right):
                sign = OPERATORS[type(operator)][1]
                return f"({self._text(left, at)}{sign}{self._text(right, at)})"
            case ast.Compare(left=left, ops=[test], comparators=[right]):
                sign = OPERATORS[type(test)][1]
                return f"(1*({self._text(left, at)}{sign}{self._text(right, at)}))"
            case ast.Call(func=ast.Name(id=name), args=[term]) if name in SUMS:
                return self._sum(name, term, at)
            case ast.Call(func=ast.Name(id=name), args=args):
                # MIN and MAX pass over an empty cell, which must count as 0.
                plus = "+0" if name in ("min", "max") else ""
                parts = (self._text(arg, at) + plus for arg in args)
                return f"{FUNCTIONS[name][1]}({','.join(parts)})"
        return repr(float(ast.literal_eval(node))).removesuffix(".0").upper()

    def _block(self, step: WorkedStep) -> None:
        sheet, top = self._sheet, self._top[step.name]
        sheet.put(top - 1, 0, step.name, "header")
        sheet.put(top - 1, 1, step.meaning, "header")
        sheet.put(top, 1, step.formula or "given", "note")
        if DAYS in step.axes:
            sheet.put_row(top - 1, list(map(str, self._own.dates)), "number header", _FIRST_COLUMN)
        for row, time in enumerate(self._times if INTERVALS in step.axes else (), top):
            sheet.put(row, _FIRST_COLUMN - 1, time)
        tree = parsed(step.formula) if step.formula else None
        for (interval, day), value in np.ndenumerate(step.values):
            place = top + interval, _FIRST_COLUMN + day
            if tree:
                sheet.formula(*place, f"={self._text(tree, (interval, day))}", value)
            else:
                sheet.put(*place, value, "input")

    def write(self) -> None:
        """Write every step."""
        self._sheet.put_row(_FIRST_ROW - 1, ["Step", "Meaning and formula", "From"], "header")
        for step in self._own.steps:
            self._block(step)
        self._sheet.cells.set_column(0, 0, 22)
        self._sheet.cells.set_column(1, 1, 70)
        self._sheet.cells.set_column(_FIRST_COLUMN, _FIRST_COLUMN + len(self._own.dates), 12)

    def reference(self, name: str, interval: int) -> str:
        """A step's cell at an interval, as another sheet names it."""
        return f"'{self._sheet.cells.get_name()}'!{self.cells(name, (interval, 0))}"
