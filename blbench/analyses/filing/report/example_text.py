"""The worked example in a filing's PDF."""

from functools import partial

from blbench.analyses.filing.evidence import Evidence, WorkedExample
from blbench.analyses.filing.report.figures import draw_example
from blbench.errors import counted
from blbench.render.page import number
from blbench.render.pdf import Document
from blbench.render.step_text import in_parts, interval_value_table, step_tables, value_table
from blbench.render.tables import TextTable, decimals_for

_MOST_DAYS_SHOWN = 30
_MOST_ROWS_SHOWN = 48
_TABLE_CHARACTERS = 100


def _days_table(page: Document, role: str, example: WorkedExample, places: int) -> None:
    days = example.working.days
    days = days[days["day"] == example.day]
    if len(days) > _MOST_DAYS_SHOWN:
        page.text(f"It used {counted(int(days['used'].sum()), 'day')}, listed in the workbook.")
    elif len(days):
        rows = [
            [
                *(f"{day.weekday} {day.date}", number(day.window_kw, places)),
                *(number(day.weight, 4), day.reason or "used"),
            ]
            for day in days.itertuples()
        ]
        header = ["Day", "Window mean (kW)", "Weight", "Use"]
        page.table(f"The days that the {role} looked at.", header, rows, "lrrl", (0, 0, 0, 1))


def _own_table(page: Document, caption: str, table: TextTable) -> None:
    if len(table.rows) > _MOST_ROWS_SHOWN:
        caption += f" The workbook has all {len(table.rows):,} rows."
        table = table._replace(rows=table.rows[:_MOST_ROWS_SHOWN])
    if "Formula" in table.header:
        page.table(caption, *table, (1.1, 2, 2.7, 0.9), longest_word=28)
        return
    for part in in_parts(table, _TABLE_CHARACTERS):
        page.table(caption, *part, [1] * len(part.header) if len(part.header) < 7 else ())


def _adjustments(page: Document, example: WorkedExample, places: int) -> None:
    for step in example.working.adjustments.itertuples():
        moves = []
        if step.factor != 1:
            moves.append(f"multiplied by {number(step.factor, 4)}")
        if step.offset_kw != 0:
            moves.append(f"shifted by {number(step.offset_kw, places, True)} kW")
        page.text(
            f"{step.rule} In those hours the meter read {number(step.actual_kw, places)} kW "
            f"against a predicted {number(step.predicted_kw, places)} kW, so the baseline is "
            f"{' and '.join(moves) or 'not moved'}."
        )


def _calculation(page: Document, role: str, example: WorkedExample) -> None:
    working = example.working
    table = working.table[working.table["role"] != ""]
    places = max(2, decimals_for(table["baseline_kw"]))
    page.text(" ".join([working.summary, *working.notes]))
    _days_table(page, role, example, places)
    own = step_tables(working) or {
        "The method's figures": value_table(working),
        "The method's figures by interval": interval_value_table(working),
    }
    for heading, shown in own.items():
        _own_table(page, f"{heading} ({role}).", shown)
    _adjustments(page, example, places)
    columns = {"baseline_kw": "Baseline", "actual_kw": "Metered", "error_kw": "Error"}
    if len(working.adjustments):
        columns = {"unadjusted_kw": "Unadjusted"} | columns
    rows = [
        [
            row["time"],
            row["role"],
            *(number(row[key], places, key == "error_kw") for key in columns),
        ]
        for _, row in table.iterrows()
    ]
    header = ["From", "Hours", *(f"{title} (kW)" for title in columns.values())]
    _own_table(page, f"The {role}'s baseline.", TextTable(header, rows, "ll" + "r" * len(columns)))
    error_kwh = (
        table.loc[table["role"] == "window", "error_kw"].sum() * example.interval_minutes / 60
    )
    page.text(
        "There was no event, so the true shed is 0 kWh. This baseline gives "
        f"{number(error_kwh, places - 1, True)} kWh."
    )


def worked_example(page: Document, filing: Evidence) -> None:
    """One case, step by step under each method."""
    page.heading("A worked example")
    if not filing.examples:
        page.text("There is no case that either method answered.")
        return
    first = next(iter(filing.examples.values()))
    page.text(
        f"The site is {first.site}, on {first.day:%A} {first.day}. {filing.example_choice} The "
        "workbook repeats the calculation, in live formulas as far as each method allows."
    )
    page.figure(partial(draw_example, filing), "The metered load and the baselines.", 2.4)
    for role, name in filing.names.items():
        page.heading(f"{role.title()}: {name}", 2)
        if role in filing.examples:
            _calculation(page, role, filing.examples[role])
        else:
            page.text("It failed on this case.")
