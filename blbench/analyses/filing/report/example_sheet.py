"""A worked example as a sheet of live formulas, from the days' loads to the shed."""

from collections import defaultdict
from typing import Any

import numpy as np

from blbench.analyses.filing.evidence import WorkedExample
from blbench.analyses.filing.report.steps_sheet import StepsSheet
from blbench.method.adjustment import Adjustment
from blbench.method.calculation import METERED, Working
from blbench.render.workbook import Sheet, Workbook, cell_name

_INPUTS = "Blue cells are inputs: change one and the results follow."
_RESULTS_ROW = 5
_STEPS_ROW = 11
_STEP_ROWS = 12
_METERED, _RECORDED, _UNADJUSTED = 3, 4, 5


class _Layout:
    """Writes one example. Its grid has a row for each interval of the window and the adjustment."""

    def __init__(self, sheet: Sheet, example: WorkedExample) -> None:
        self.sheet, self.example, self.working = sheet, example, example.working
        self.table = self.working.table[self.working.table["role"] != ""]
        self.header_row = _STEPS_ROW + _STEP_ROWS * len(example.steps) + 1
        self.row_of = {
            index: row for row, index in enumerate(self.table.index, self.header_row + 1)
        }
        self.baseline = _UNADJUSTED + len(example.steps)
        self.values_kw = self.table["unadjusted_kw"]

    def _cells(self, indices: Any, column: int) -> str:
        """Name some intervals' cells in a column, as few ranges."""
        rows = np.array([self.row_of[index] for index in indices])
        runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
        return ",".join(f"{cell_name(run[0], column)}:{cell_name(run[-1], column)}" for run in runs)

    def grid(self, from_steps: dict[int, dict[int, str]]) -> None:
        """`from_steps` has, by column and interval, the cells that a sheet of steps supplies."""
        sheet, dates = self.sheet, [] if from_steps else list(self.working.weights.columns)
        loads = self.baseline + 2
        weights = loads + len(dates) + 1
        header = ["Day", "From", "Hours", "Metered kW", "blbench's baseline kW", "Unadjusted kW"]
        header += [f"After adjustment {step + 1} kW" for step in range(len(self.example.steps))]
        sheet.put_row(self.header_row, header[:_METERED], "header")
        sheet.put_row(self.header_row, header[_METERED:], "number header", _METERED)
        for first, label in ((loads, "Load on each day used, kW"), (weights, "Weight of each day")):
            sheet.put(self.header_row - 1, first, label if dates else "", "header")
            sheet.put_row(self.header_row, dates, "header", first)
        for index, row in self.row_of.items():
            interval = self.table.loc[index]
            sheet.put_row(row, interval[["day", "time", "role"]].tolist())
            sheet.put(row, _METERED, interval["actual_kw"], "input")
            sheet.put(row, _RECORDED, interval["baseline_kw"])
            if not dates:
                sheet.put(row, _UNADJUSTED, interval["unadjusted_kw"], "input")
                for column, name in ((_METERED, "actual_kw"), (_UNADJUSTED, "unadjusted_kw")):
                    if cell := from_steps.get(column, {}).get(index):
                        sheet.formula(row, column, f"={cell}", interval[name])
                continue
            sheet.put_row(row, self.working.loads_kw.loc[index].tolist(), "input", loads)
            sheet.put_row(row, self.working.weights.loc[index].tolist(), "input", weights)
            spans = [
                f"{cell_name(row, at)}:{cell_name(row, at + len(dates) - 1)}"
                for at in (loads, weights)
            ]
            sheet.formula(
                row, _UNADJUSTED, f"=SUMPRODUCT({','.join(spans)})", self.values_kw[index]
            )
        sheet.cells.set_column(0, 0, 44)
        sheet.cells.set_column(1, _METERED, 13)
        sheet.cells.set_column(_RECORDED, self.baseline, 23)
        sheet.cells.set_column(loads, weights + len(dates), 12)

    def adjustment(self, step: int, rule: Adjustment, indices: list[int], done: Any) -> None:
        sheet, top, before = self.sheet, _STEPS_ROW + _STEP_ROWS * step, _UNADJUSTED + step
        actual, predicted, low, high, raw_factor, raw_offset, factor, offset = (
            cell_name(top + line, 1, fixed=True) for line in range(2, 10)
        )
        limited_factor, limited_offset = raw_factor, raw_offset
        if rule.cap:
            limited_factor = f"MEDIAN({low},{raw_factor},{high})"
            size = f"ABS({predicted})"
            limited_offset = f"MEDIAN(({low}-1)*{size},{raw_offset},({high}-1)*{size})"
        if rule.upward_only:
            limited_factor, limited_offset = f"MAX(1,{limited_factor})", f"MAX(0,{limited_offset})"
        # A plugin's own way of fitting has no formula here, so its result is an input.
        kind = rule.kind if type(rule).fit is Adjustment.fit else ""
        ratio = f"IF({predicted}>0,{actual}/{predicted},1)" if kind == "mult" else ""
        if rule.guarded and ratio:
            # The guard compares with the site's usual load, which is not on the sheet.
            ratio = "" if done.uncapped_factor == 1 else ratio
        difference = f"{actual}-{predicted}" if kind == "add" else ""
        lines: list[tuple[str, str, Any]] = [
            ("Metered mean, kW", f"AVERAGE({self._cells(indices, _METERED)})", done.actual_kw),
            ("Predicted mean, kW", f"AVERAGE({self._cells(indices, before)})", done.predicted_kw),
            ("Least ratio allowed", "", rule.cap[0] if rule.cap else "none"),
            ("Greatest ratio allowed", "", rule.cap[1] if rule.cap else "none"),
            ("Factor before limits", ratio, done.uncapped_factor),
            ("Offset before limits, kW", difference, done.uncapped_offset_kw),
            ("Factor", limited_factor, done.factor),
            ("Offset, kW", limited_offset, done.offset_kw),
        ]
        sheet.put(top, 0, f"Adjustment {step + 1}", "header")
        sheet.put(top + 1, 0, done.rule)
        for row, (label, formula, value) in enumerate(lines, top + 2):
            sheet.put(row, 0, label)
            if formula:
                sheet.formula(row, 1, f"={formula}", value)
            else:
                sheet.put(row, 1, value, "input")
        self.values_kw = self.values_kw * done.factor + done.offset_kw
        self.values_kw = self.values_kw.clip(lower=0 if rule.floor_at_zero else None)
        for index, row in self.row_of.items():
            formula = f"{cell_name(row, before)}*{factor}+{offset}"
            formula = f"=MAX(0,{formula})" if rule.floor_at_zero else f"={formula}"
            sheet.formula(row, before + 1, formula, self.values_kw[index])

    def results(self) -> None:
        window, minutes = self.table[self.table["role"] == "window"], self.example.interval_minutes
        baseline, metered, recorded = (
            self._cells(window.index, column) for column in (self.baseline, _METERED, _RECORDED)
        )
        baseline_kw = self.values_kw[window.index]
        baseline_kwh, metered_kwh = (
            kw.sum() * minutes / 60 for kw in (baseline_kw, window["actual_kw"])
        )
        lines = [
            ("Baseline in the window, kWh", f"=SUM({baseline})*{minutes}/60", baseline_kwh),
            ("Metered in the window, kWh", f"=SUM({metered})*{minutes}/60", metered_kwh),
            (
                "Shed credited, kWh (the true shed is 0)",
                f"={cell_name(_RESULTS_ROW + 1, 1)}-{cell_name(_RESULTS_ROW + 2, 1)}",
                baseline_kwh - metered_kwh,
            ),
            (
                "Check: total difference from blbench, kW",
                f"=SUMPRODUCT(ABS({baseline}-{recorded}))",
                (baseline_kw - window["baseline_kw"]).abs().sum(),
            ),
        ]
        self.sheet.put(_RESULTS_ROW, 0, "Result", "header")
        for row, (label, formula, value) in enumerate(lines, _RESULTS_ROW + 1):
            self.sheet.put(row, 0, label)
            self.sheet.formula(row, 1, formula, value)


def _write_steps(book: Workbook, role: str, example: WorkedExample) -> dict[int, dict[int, str]]:
    """Write a sheet of steps for each day, and give the cells that the example takes from them."""
    table, cells = example.working.table, defaultdict[int, dict[int, str]](dict)
    for number, own in enumerate(example.working.steps, 1):
        name = f"Steps {role} {number}" if number > 1 else f"Steps {role}"
        note = f"{_INPUTS} The last step is the baseline. An empty cell counts as 0."
        sheet = book.sheet(name, f"The steps of {example.method} for {own.day}", note)
        intervals = table[table["day"] == own.day]
        steps = StepsSheet(sheet, own, intervals["time"].tolist())
        steps.write()
        metered = any(step.name == "actual_kw" and step.meaning == METERED for step in own.steps)
        for interval, index in enumerate(intervals.index):
            cells[_UNADJUSTED][index] = steps.reference(own.steps[-1].name, interval)
            if metered:
                cells[_METERED][index] = steps.reference("actual_kw", interval)
    return cells


def _what_follows(working: Working, role: str) -> str:
    if working.steps:
        return f"The sheet 'Steps {role}' has the inputs of the unadjusted baseline."
    if working.weights.shape[1]:
        return "The choice of days and their weights are the method's, and do not follow."
    return "This baseline is no weighted sum of days, so its unadjusted values are inputs."


def write_example(book: Workbook, role: str, example: WorkedExample) -> None:
    """Write the sheet of formulas, and a sheet of the days used and dropped."""
    working = example.working
    note = f"{_INPUTS} {_what_follows(working, role)}"
    title = f"Worked example: {example.method} at {example.site} on {example.day}"
    sheet = book.sheet(f"Example {role}", title, note)
    sheet.put(3, 0, " ".join([working.summary, *working.notes]))
    layout = _Layout(sheet, example)
    layout.grid(_write_steps(book, role, example))
    done = working.adjustments.tail(len(example.steps)).itertuples()
    for step, ((rule, indices), result) in enumerate(zip(example.steps, done, strict=True)):
        layout.adjustment(step, rule, indices, result)
    layout.results()
    if len(working.values):
        sheet.put_table(layout.header_row + len(layout.table) + 2, working.values)
    if len(working.days):
        book.table(f"Days {role}", f"The days that {example.method} used or dropped", working.days)
