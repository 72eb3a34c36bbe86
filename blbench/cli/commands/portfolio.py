"""`blbench portfolio`."""

from typing import TYPE_CHECKING

import typer

from blbench.cli import options
from blbench.cli.commands.forecast import FirstDay, LastDay, print_section
from blbench.cli.output import print_json, print_text, progress_bar

if TYPE_CHECKING:
    from blbench.analyses.portfolio.result import PortfolioImpacts


def _print_summary(result: "PortfolioImpacts") -> None:
    from blbench.analyses.forecast import tables as text
    from blbench.errors import counted

    info = result.info
    size = f"{counted(info['sites'], 'site')}, {counted(info['events'], 'event')}"
    print_text(f"{info['dataset']['name']}: {size}. {text.simulated_note(info)}")
    print_section(
        "The average event (baseline - actual), with one event's "
        f"{100 * info['study']['confidence']:g}% margin:",
        text.summary_table(result.summary),
    )
    print_section(
        "Test of the continuous forecast for bias, on days with no event:",
        text.bias_table(result.bias),
    )
    if len(result.growth):
        print_section("RRMSE % as the portfolio grows:", text.growth_table(result.growth))
    print_text(f"\nResults, by event and by hour: {result.folder}")


def portfolio(
    dataset: options.DatasetArgument,
    methods: options.Methods = None,
    out: options.Out = None,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    study: options.StudyFile = None,
    plugins: options.Plugins = None,
    sites: options.Sites = None,
    groups: options.Groups = None,
    sample_sites: options.SampleSites = None,
    window: options.Window = None,
    interval_minutes: options.IntervalMinutes = None,
    max_gap_minutes: options.MaxGapMinutes = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    no_report: options.NoReport = False,
    as_json: options.Json = False,
) -> None:
    """Measure a programme's events by three approaches.

    They are the sum of site baselines, one baseline on the summed load, and the continuous
    forecast. It also shows how error in --window falls as a portfolio grows.
    """
    from blbench.analyses.portfolio.api import portfolio as measure

    with progress_bar("Sites") as progress:
        result = measure(
            dataset,
            methods,
            study=study,
            plugins=plugins or (),
            out=out,
            first_day=first_day,
            last_day=last_day,
            jobs=jobs,
            report=not no_report,
            progress=progress,
            sites=sites,
            groups=groups,
            sample_sites=sample_sites,
            window=window,
            interval_minutes=interval_minutes,
            max_gap_minutes=max_gap_minutes,
            seed=seed,
        )
    if not as_json:
        _print_summary(result)
        return
    tables = {name: getattr(result, name) for name in ("summary", "impacts", "bias", "growth")}
    print_json({"folder": result.folder, "dataset": result.info["dataset"], **tables})


def register(app: typer.Typer) -> None:
    app.command()(portfolio)
