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
    print_table,
    print_text,
)
from blbench.text.labels import labelled

_MOST_DAYS = 45
_COLUMNS_WIDTH = 66


def _print_in_parts(header: list[str], rows: list[list[str]], align: str) -> None:
    """Print a wide table a few columns at a time, each part with the first column."""
    if not rows:
        return
    parts: list[list[int]] = [[]]
    widths = [max(len(row[column]) for row in [header, *rows]) + 2 for column in range(len(header))]
    for column in range(1, len(header)):
        if parts[-1] and sum(widths[other] for other in [*parts[-1], column]) > _COLUMNS_WIDTH:
            parts.append([])
        parts[-1].append(column)
    for part in parts:
        print_text()
        cut = [[row[column] for column in [0, *part]] for row in [header, *rows]]
        print_table(cut[0], cut[1:], "".join(align[column] for column in [0, *part]))


def _print_work(work: Any) -> None:
    from blbench.analyses.explain import result as explained

    print_text(labelled(explained.title(work), work.simulated))
    print_text(f"{work.kind.capitalize()}, {work.window}. Track: {work.track}.")
    print_text(f"\n{work.summary} {work.caveat}")
    for heading, (header, rows, align) in explained.day_tables(work).items():
        print_text(f"\n{heading}")
        shown = rows if len(rows) <= _MOST_DAYS else rows[: _MOST_DAYS // 3]
        print_table(header, shown, align)
        if len(shown) < len(rows):
            print_text(f"and {len(rows) - len(shown)} more in days.csv")
    _print_in_parts(*explained.value_table(work))
    _print_in_parts(*explained.interval_value_table(work))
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
    """Show one baseline's worked calculation, with a plot."""
    from blbench.analyses.explain.result import facts
    from blbench.files import unused_folder

    folder = out or unused_folder("explain")
    work = blbench.explain(**options, out=folder)
    tables = pick(work, "table", "days", "loads_kw", "weights", "adjustments", "values")
    places = {"The plot and tables": folder / "explanation.html"}
    return Outcome(facts(work) | {"folder": folder} | tables, partial(_print_work, work), places)
