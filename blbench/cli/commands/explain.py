"""`blbench explain`."""

from functools import partial
from pathlib import Path
from typing import Any

import blbench
from blbench.cli import flags
from blbench.cli.command import REQUIRED, Flag, command
from blbench.cli.output import (
    Outcome,
    pick,
    print_item,
    print_table,
    print_text,
)
from blbench.text.labels import labelled

_MOST_DAYS = 45
_COLUMNS_WIDTH = 66


def _print_in_parts(table: Any) -> None:
    from blbench.render.step_text import in_parts

    for part in in_parts(table, _COLUMNS_WIDTH):
        print_text()
        print_table(*part)


def _print_work(work: Any) -> None:
    from blbench.analyses.explain import result as explained
    from blbench.render import step_text

    print_text(labelled(explained.title(work), work.simulated))
    print_text(f"{work.kind.capitalize()}, {work.window}. Track: {work.track}.")
    print_text(f"\n{work.summary} {work.caveat}")
    for heading, (header, rows, align) in explained.day_tables(work).items():
        print_text(f"\n{heading}")
        shown = rows if len(rows) <= _MOST_DAYS else rows[: _MOST_DAYS // 3]
        print_table(header, shown, align)
        if len(shown) < len(rows):
            print_text(f"and {len(rows) - len(shown)} more in days.csv")
    for heading, table in step_text.step_tables(work).items():
        print_text(f"\n{heading}")
        if "Formula" in table.header:
            for name, meaning, formula, value in table.rows:
                print_item(f"{name} ({value}): {meaning.rstrip('.')}. Formula: {formula}")
        else:
            _print_in_parts(table)
    _print_in_parts(step_text.value_table(work))
    _print_in_parts(step_text.interval_value_table(work))
    for rule, table in explained.adjustment_tables(work):
        print_text(f"\nAdjustment: {rule}")
        print_table(*table)
    print_text("\nResult, in kW")
    print_table(*explained.result_table(work))
    print_text(f"\n{explained.verdict(work)}")
    for note in work.notes:
        print_text(f"Note: {note}")


@command(
    flags.RUN,
    Flag("--site", str, "NAME", "The site.", REQUIRED),
    Flag("--day", str, "YYYY-MM-DD", "A proxy day, an event's day or any other.", REQUIRED),
    Flag("--method -m", str, "NAME", "The method.", REQUIRED),
    Flag("--at", str, "HH:MM", "A time within the event, if the day has several."),
    flags.MOVED_DATASET,
    flags.PLUGINS,
    flags.OUT,
    flags.WORKERS,
)
def explain(out: Path | None, **options: Any) -> Outcome:
    """Show one baseline's worked calculation, with a plot.

    Example:
        blbench explain my-run --site SITE --day 2024-07-16 -m avg-10+mult
    """
    from blbench.analyses.explain.result import facts
    from blbench.files import unused_folder
    from blbench.render.step_text import step_values

    folder = out or unused_folder("explain")
    work = blbench.explain(**options, out=folder)
    tables = pick(work, "table", "days", "loads_kw", "weights", "adjustments", "values")
    tables["steps"] = step_values(work)
    places = {"The plot and tables": folder / "explanation.html"}
    return Outcome(facts(work) | {"folder": folder} | tables, partial(_print_work, work), places)
