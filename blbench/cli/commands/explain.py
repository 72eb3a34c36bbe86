"""`blbench explain`."""

from typing import Annotated, Any

import typer

from blbench.cli.options import Json, MovedDataset, Out, Plugins, RunArgument
from blbench.cli.output import print_json, print_line, print_table, print_text

Site = Annotated[str, typer.Option("--site", metavar="NAME", help="The site.")]
Day = Annotated[
    str,
    typer.Option("--day", metavar="YYYY-MM-DD", help="A proxy day, an event's day or any other."),
]
OneMethod = Annotated[str, typer.Option("--method", "-m", metavar="NAME", help="The method.")]
At = Annotated[
    str | None,
    typer.Option("--at", metavar="HH:MM", help="A time within the event, if the day has several."),
]
_MOST_DAYS = 45
_COLUMNS_WIDTH = 66


def _print_in_parts(header: list[str], rows: list[list[str]], align: str) -> None:
    """Print a wide table a few columns at a time, each part with the first column."""
    parts: list[list[int]] = [[]]
    widths = [max(len(row[column]) for row in [header, *rows]) + 2 for column in range(len(header))]
    for column in range(1, len(header)):
        if parts[-1] and sum(widths[other] for other in [*parts[-1], column]) > _COLUMNS_WIDTH:
            parts.append([])
        parts[-1].append(column)
    for part in parts if rows else ():
        print_text()
        cut = [[row[column] for column in [0, *part]] for row in [header, *rows]]
        print_table(cut[0], cut[1:], "".join(align[column] for column in [0, *part]))


def _print_work(work: Any) -> None:
    from blbench.analyses.explain import result as explained

    print_text(explained.title(work) + " (simulated data)" * work.simulated)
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


def explain(
    run: RunArgument,
    site: Site,
    day: Day,
    method: OneMethod,
    at: At = None,
    dataset: MovedDataset = None,
    plugins: Plugins = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Show one baseline's worked calculation, with a plot."""
    from blbench.analyses.explain.api import explain as work_out
    from blbench.analyses.explain.result import facts
    from blbench.files import unused_folder

    folder = out or unused_folder("explain")
    work = work_out(
        run, site, day, method, at=at, dataset=dataset, plugins=plugins or (), out=folder
    )
    if as_json:
        tables = ("table", "days", "loads_kw", "weights", "adjustments", "values")
        print_json(facts(work) | {"folder": folder} | {key: getattr(work, key) for key in tables})
        return
    _print_work(work)
    print_line(f"\nThe plot and tables: {folder / 'explanation.html'}")


def register(app: typer.Typer) -> None:
    app.command()(explain)
