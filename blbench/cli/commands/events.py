"""`blbench events`, `blbench placebo` and `blbench compare-periods`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from blbench.cli import options
from blbench.cli.output import print_json, print_table, print_text, progress_bar

_SITES_PRINTED = 20
Methods = Annotated[
    list[str] | None,
    typer.Option(
        "--method", "-m", metavar="NAME", help="A method or group. Repeat for more. [default: towt]"
    ),
]


def _print_heading(info: dict[str, Any], text: str) -> None:
    dataset = info["dataset"]
    print_text(f"{dataset['name']}{' (simulated data)' * dataset['simulated']}: {text}")


def _print_places(folder: Path, report: bool) -> None:
    print_text(f"\nResults: {folder}")
    if report:
        print_text(f"Report:  {folder / 'report.html'}")


def _print_json(result: Any, **tables: Any) -> None:
    facts = {key: result.info[key] for key in ("dataset", "warnings")}
    print_json({"folder": str(result.folder), **facts, **tables})


def events(
    dataset: options.DatasetArgument,
    methods: Methods = None,
    study: options.StudyFile = None,
    plugins: options.Plugins = None,
    out: options.Out = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Also count and aggregate by a column of sites.csv."),
    ] = None,
    plot: Annotated[
        list[str] | None,
        typer.Option(
            "--plot", metavar="NAME", help="Draw this site or aggregate. Repeat for more."
        ),
    ] = None,
    max_error_days: Annotated[
        int | None,
        typer.Option(metavar="N", help="Judge errors on at most N days, for a slow method."),
    ] = None,
    season: options.Season = None,
    max_gap_minutes: options.MaxGapMinutes = None,
    interval_minutes: options.IntervalMinutes = None,
    sites: options.Sites = None,
    groups: options.Groups = None,
    sample_sites: options.SampleSites = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    no_report: options.NoReport = False,
    json: options.Json = False,
) -> None:
    """Measure real events: sheds with error bars, and variability tests."""
    from blbench.analyses.events import api
    from blbench.analyses.events.report import tables as events_tables

    with progress_bar("Sites") as progress:
        result = api.events(
            dataset,
            methods,
            study=study,
            plugins=plugins or (),
            out=out,
            by=by,
            plot=plot or (),
            max_error_days=max_error_days,
            jobs=jobs,
            report=not no_report,
            progress=progress,
            season=season,
            max_gap_minutes=max_gap_minutes,
            interval_minutes=interval_minutes,
            sites=sites or None,
            groups=groups or None,
            sample_sites=sample_sites,
            seed=seed,
        )
    sums = result.aggregate_estimates
    averages = sums[sums["event_start"].isna()].drop(columns=["event_start", "day", "event"])
    if json:
        _print_json(result, summary=result.summary, counts=result.counts, aggregates=averages)
        return
    _print_heading(result.info, events_tables.scope(result))
    for title, table in events_tables.headlines(result):
        print_text(f"\n{title}")
        print_table(*table)
    _print_places(result.folder, not no_report)


def placebo(
    dataset: options.DatasetArgument,
    methods: Methods = None,
    study: options.StudyFile = None,
    plugins: options.Plugins = None,
    out: options.Out = None,
    events: Annotated[int, typer.Option(metavar="N", help="Pretend events at each site.")] = 11,
    repeats: Annotated[
        int | None, typer.Option(metavar="N", help="Times to draw them. [default: 3; 1 for top]")
    ] = None,
    draw: Annotated[
        str, typer.Option(metavar="HOW", help="Which proxy days: random, top or consecutive.")
    ] = "random",
    season: options.Season = None,
    window: options.Window = None,
    proxy_ranking: options.ProxyRanking = None,
    proxy_share: options.ProxyShare = None,
    sites: options.Sites = None,
    groups: options.Groups = None,
    sample_sites: options.SampleSites = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    json: options.Json = False,
) -> None:
    """Try the variability tests and error bars on pretend events."""
    from blbench.analyses.events import api
    from blbench.analyses.events.report import tables as events_tables

    with progress_bar("Sites") as progress:
        result = api.placebo(
            dataset,
            methods,
            study=study,
            plugins=plugins or (),
            out=out,
            events=events,
            repeats=repeats,
            draw=draw,
            jobs=jobs,
            progress=progress,
            season=season,
            window=window,
            proxy_ranking=proxy_ranking,
            proxy_share=proxy_share,
            sites=sites or None,
            groups=groups or None,
            sample_sites=sample_sites,
            seed=seed,
        )
    if json:
        _print_json(result, rates=result.rates, coverage=result.coverage)
        return
    _print_heading(result.info, events_tables.placebo_scope(result))
    for title, table in events_tables.placebo_tables(result):
        print_text(f"\n{title}")
        print_table(*table)
    _print_places(result.folder, False)


def compare_periods(
    dataset: options.DatasetArgument,
    before: Annotated[
        str,
        typer.Option(metavar="FIRST..LAST", help="The days to learn from: 2023-05-01..2023-09-30."),
    ],
    after: Annotated[str, typer.Option(metavar="FIRST..LAST", help="The days to compare.")],
    method: Annotated[
        str, typer.Option("--method", "-m", metavar="NAME", help="One method.")
    ] = "towt",
    study: options.StudyFile = None,
    plugins: options.Plugins = None,
    out: options.Out = None,
    max_gap_minutes: options.MaxGapMinutes = None,
    sites: options.Sites = None,
    groups: options.Groups = None,
    sample_sites: options.SampleSites = None,
    jobs: options.Jobs = None,
    no_report: options.NoReport = False,
    json: options.Json = False,
) -> None:
    """Compare load in two periods, with the weather's part taken out."""
    from blbench.analyses.events import api
    from blbench.analyses.events.report import periods_page as events_periods

    with progress_bar("Sites") as progress:
        result = api.compare_periods(
            dataset,
            before,
            after,
            method,
            study=study,
            plugins=plugins or (),
            out=out,
            jobs=jobs,
            report=not no_report,
            progress=progress,
            max_gap_minutes=max_gap_minutes,
            sites=sites or None,
            groups=groups or None,
            sample_sites=sample_sites,
        )
    if json:
        _print_json(result, sites=result.sites)
        return
    _print_heading(result.info, events_periods.finding(result) + "\n")
    print_table(*events_periods.site_table(result.sites.head(_SITES_PRINTED)))
    if len(result.sites) > _SITES_PRINTED:
        print_text(f"These are the first {_SITES_PRINTED} of {len(result.sites):,} sites.")
    _print_places(result.folder, not no_report)


def register(app: typer.Typer) -> None:
    for command in (events, placebo, compare_periods):
        app.command()(command)
