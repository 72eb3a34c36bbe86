"""`blbench forecast`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from blbench.cli.options import (
    DatasetArgument,
    Groups,
    IntervalMinutes,
    Jobs,
    Json,
    MaxGapMinutes,
    Methods,
    NoReport,
    Out,
    Plugins,
    SampleSites,
    Seed,
    Sites,
    StudyFile,
)
from blbench.cli.output import print_json, print_line, print_table, print_text, progress_bar

if TYPE_CHECKING:
    from blbench.analyses.forecast.result import Forecast
    from blbench.analyses.forecast.tables import TextTable

FirstDay = Annotated[
    str | None, typer.Option("--from", metavar="DATE", help="The first day, like 2024-08-15.")
]
LastDay = Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last day.")]
_MOST_ROWS = 24


def print_section(title: str, table: "TextTable") -> None:
    """Print a table under a title, unless it is empty."""
    if table.rows:
        print_text(f"\n{title}")
        print_table(table.header, table.rows[:_MOST_ROWS], table.align.replace("n", "l"))
        if len(table.rows) > _MOST_ROWS:
            print_text(f"and {len(table.rows) - _MOST_ROWS:,} more rows in the files.")


def _print_summary(result: "Forecast", command: str) -> None:
    from blbench.analyses.forecast import tables as text
    from blbench.errors import counted

    info, whole = result.info, result._whole
    days = f"{whole['day'].min():%Y-%m-%d} to {whole['day'].max():%Y-%m-%d}"
    title = f"{info['dataset']['name']}: {counted(info['sites'], 'site')}, forecast for {days}."
    print_text(f"{title} {text.simulated_note(info)}")
    print_section("Days with no load yet:", text.outlook_table(whole, info["timezone"]))
    print_section(
        "Error on days with no event, and % of readings in intervals tuned earlier:",
        text.score_table(result.scores),
    )
    print_section("Correlation of sites' shocks:", text.rho_table(result.rho))
    bias = result.bias[result.bias["group"] == whole["group"].iloc[0]].drop(columns="group")
    print_section("Test for bias (forecast - actual), all sites together:", text.bias_table(bias))
    print_text(f"\nResults: {result.folder}")
    print_text("For each event's impact by three approaches, side by side:")
    print_line(f"  {command}")


def forecast(
    dataset: DatasetArgument,
    methods: Methods = None,
    out: Out = None,
    by: Annotated[
        str, typer.Option(metavar="COLUMN", help="Group by this column of sites.csv, or by none.")
    ] = "group",
    first_day: FirstDay = None,
    last_day: LastDay = None,
    weather: Annotated[
        Path | None,
        typer.Option(
            "--weather",
            "--weather-forecast",
            metavar="FILE",
            help="Forecast temperatures, for days with no load yet and for past days.",
        ),
    ] = None,
    temp_unit: Annotated[
        str | None, typer.Option(metavar="C|F", help="That file's unit, if it does not say.")
    ] = None,
    draws: Annotated[
        int,
        typer.Option(metavar="N", help="Simulated loads; 0 takes intervals from earlier errors."),
    ] = 1000,
    tuning_days: Annotated[
        int, typer.Option(metavar="N", help="The earlier days that intervals are tuned on.")
    ] = 28,
    study: StudyFile = None,
    plugins: Plugins = None,
    sites: Sites = None,
    groups: Groups = None,
    sample_sites: SampleSites = None,
    interval_minutes: IntervalMinutes = None,
    max_gap_minutes: MaxGapMinutes = None,
    seed: Seed = None,
    jobs: Jobs = None,
    no_report: NoReport = False,
    as_json: Json = False,
) -> None:
    """Forecast a portfolio's load for every day, with intervals.

    Each day is forecast from load up to two days before, by methods of the history track. For
    the impact of events by three approaches, see `blbench portfolio`.
    """
    from blbench.analyses.forecast.api import forecast as run_forecast

    with progress_bar("Days") as progress:
        result = run_forecast(
            dataset,
            methods,
            study=study,
            plugins=plugins or (),
            out=out,
            by=by,
            first_day=first_day,
            last_day=last_day,
            weather_forecast=weather,
            temp_unit=temp_unit,
            draws=draws,
            tuning_days=tuning_days,
            jobs=jobs,
            report=not no_report,
            progress=progress,
            sites=sites,
            groups=groups,
            sample_sites=sample_sites,
            interval_minutes=interval_minutes,
            max_gap_minutes=max_gap_minutes,
            seed=seed,
        )
    if not as_json:
        flags = {"-m": methods, "--plugin": plugins, "--study": [study] if study else None}
        given = [text for flag, all_ in flags.items() for one in all_ or () for text in (flag, one)]
        _print_summary(result, shlex.join(map(str, ["blbench", "portfolio", dataset, *given])))
        return
    tables = {"scores": result.scores, "rho": result.rho, "bias": result.bias}
    print_json({"folder": result.folder, "dataset": result.info["dataset"], **tables})


def register(app: typer.Typer) -> None:
    app.command()(forecast)
