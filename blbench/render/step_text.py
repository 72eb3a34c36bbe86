"""A method's steps and figures as tables of text, the same in `explain` and in a filing."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from blbench.method.calculation import DaySteps, Working
from blbench.method.steps import DAYS, INTERVALS, WorkedStep
from blbench.render.tables import Column, TextTable, table_of

# The columns of a working's table that are not the method's own.
_PLAIN_COLUMNS = 8
_EXTENT = {
    frozenset({DAYS}): "by day",
    frozenset({INTERVALS}): "by interval",
    frozenset({DAYS, INTERVALS}): "by day and interval",
}


def figure_text(value: object) -> str:
    """Write a figure of any size."""
    if isinstance(value, float):
        return f"{value + 0:.6g}" if math.isfinite(value) else "-"
    return str(value)


def several_days(work: Working) -> bool:
    """Whether more than one day was predicted."""
    return bool(work.table["day"].nunique() > 1)


def dated(work: Working, rows: pd.DataFrame, column: str) -> list[str]:
    """A column's texts, each after its month and day if several days were predicted."""
    if not several_days(work):
        return list(rows[column])
    return [f"{day:%m-%d} {text}" for day, text in zip(rows["day"], rows[column], strict=True)]


def value_table(work: Working) -> TextTable:
    """The method's single figures."""
    return table_of(
        ("Figure", "l", dated(work, work.values, "name")),
        ("Value", "r", map(figure_text, work.values["value"])),
    )


def interval_value_table(work: Working) -> TextTable:
    """The method's figures for each interval that matters."""
    used = work.table[work.table["role"] != ""]
    own = used.iloc[:, _PLAIN_COLUMNS:]
    if own.columns.empty:
        return TextTable(["Time"], [], "l")
    figures = ((str(name), "r", map(figure_text, values)) for name, values in own.items())
    return table_of(("Time", "l", dated(work, used, "time")), *figures)


def _formula_table(steps: Sequence[WorkedStep]) -> TextTable:
    values = (_EXTENT.get(step.axes) or figure_text(step.values.item()) for step in steps)
    return table_of(
        ("Step", "n", (step.name for step in steps)),
        ("Meaning", "l", (step.meaning for step in steps)),
        ("Formula", "l", (step.formula or "given" for step in steps)),
        ("Value", "r", values),
    )


def _along(steps: Sequence[WorkedStep], axis: int, rows: Sequence[int]) -> list[Column]:
    return [
        (step.name, "r", map(figure_text, step.values.ravel()[list(rows)].tolist()))
        for step in steps
        if step.axes == {axis}
    ]


def _day_tables(work: Working, own: DaySteps) -> Iterator[tuple[str, TextTable]]:
    yield "The method's steps", _formula_table(own.steps)
    if columns := _along(own.steps, DAYS, range(len(own.dates))):
        yield "The steps' values by day", table_of(("Date", "l", own.dates), *columns)
    intervals = work.table[work.table["day"] == own.day].reset_index()
    used = intervals[intervals["role"] != ""]
    if columns := _along(own.steps, INTERVALS, used.index.tolist()):
        yield "The steps' values by interval", table_of(("Time", "l", used["time"]), *columns)


def step_tables(work: Working) -> dict[str, TextTable]:
    """The steps, and their values by day and by interval, each under its heading."""
    return {
        f"{heading}, for {own.day}" if several_days(work) else heading: table
        for own in work.steps
        for heading, table in _day_tables(work, own)
    }


def step_values(work: Working) -> pd.DataFrame:
    """A row for each value of each step. `date` and `time` are empty where it does not vary."""
    rows = []
    for own in work.steps:
        times = work.table.loc[work.table["day"] == own.day, "time"].tolist()
        for step in own.steps:
            for time, values in zip(times, step.values.tolist(), strict=False):
                for column, value in enumerate(values):
                    when = own.dates[column] if DAYS in step.axes else None
                    at = time if INTERVALS in step.axes else None
                    rows.append((own.day, step.name, step.formula, when, at, value))
    return pd.DataFrame(rows, columns=["day", "step", "formula", "date", "time", "value"])


def in_parts(table: TextTable, characters: int) -> list[TextTable]:
    """Split a table that is wider than so many characters. Each part has the first column."""
    header, rows, align = table
    if not rows:
        return []
    parts: list[list[int]] = [[]]
    widths = [max(len(row[column]) for row in [header, *rows]) + 2 for column in range(len(header))]
    for column in range(1, len(header)):
        if parts[-1] and sum(widths[other] for other in [*parts[-1], column]) > characters:
            parts.append([])
        parts[-1].append(column)
    return [
        table_of(*((header[at], align[at], [row[at] for row in rows]) for at in [0, *part]))
        for part in parts
    ]
