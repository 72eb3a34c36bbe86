"""`blbench stress`."""

from typing import TYPE_CHECKING, Annotated

import typer

import blbench
from blbench.cli import options
from blbench.cli.output import print_json, print_table, print_text, progress_bar

if TYPE_CHECKING:
    from blbench.analyses.stress.summary import Stress

_PER_KWH = {
    "adjustment-hours": "Adj.\nhours",
    "look-back-days": "Look-\nback",
    "last-day": "Last\nday",
    "frozen-baseline": "Frozen",
    "pre-cooling": "Pre-\ncool",
}
_OF_LOAD = {"low-days": "Low\ndays\n%", "do-nothing": "Idle\n%"}


def _print_summary(result: "Stress") -> None:
    from blbench.analyses.stress.page import findings
    from blbench.errors import counted
    from blbench.render.page import number

    info, dataset = result.info, result.info["dataset"]
    print_text(
        f"{dataset['name']}{' (simulated data)' * dataset['simulated']}: "
        f"{counted(info['cases'], 'case')} at {counted(info['sites'], 'site')}, "
        f"gaming at {info['settings']['level_pct']:g}%\n"
    )
    per_kwh, of_load = map(result._by_scenario, ("extra_per_kwh_spent", "extra_pct"))
    rows = (
        [
            row.method,
            number(100 * row.skill) if row.ranked else "-",
            *(number(per_kwh.loc[row.method, name], 2) for name in _PER_KWH),
            *(number(of_load.loc[row.method, name]) for name in _OF_LOAD),
        ]
        for row in result.methods.itertuples()
    )
    print_table(["Method", "Skill\n%", *_PER_KWH.values(), *_OF_LOAD.values()], rows, "l" + "r" * 8)
    print_text(
        "\nThe middle five columns are extra kWh credited for each kWh spent. The last two are "
        "credit for no action, as a share of load: offering on low days only, and when only "
        "positive sheds are paid.\n"
    )
    print_text("\n\n".join(findings(result)))


def stress(
    dataset: options.DatasetArgument,
    methods: options.Methods = None,
    study: options.StudyFile = None,
    plugins: options.Plugins = None,
    out: options.Out = None,
    level: Annotated[
        float, typer.Option(metavar="PERCENT", help="How much load a gaming site adds or moves.")
    ] = 10,
    look_back_days: Annotated[
        int, typer.Option(metavar="N", help="How many earlier days it raises.")
    ] = 10,
    run_events: Annotated[
        int, typer.Option(metavar="N", help="How many events make a consecutive run.")
    ] = 5,
    weather_error: Annotated[
        float, typer.Option(metavar="CELSIUS", help="The error in the event day's temperature.")
    ] = 2,
    gap_share: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of days that lose their readings.")
    ] = 0.2,
    season: options.Season = None,
    window: options.Window = None,
    proxy_ranking: options.ProxyRanking = None,
    proxy_share: options.ProxyShare = None,
    min_history_days: options.MinHistoryDays = None,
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
    """Score how far each method can be gamed, or misled by bad data.

    Each case is predicted up to 16 times. For a quick look, use --sample-sites.
    """
    with progress_bar("Sites") as progress:
        result = blbench.stress(
            dataset,
            methods,
            study=study,
            plugins=plugins or (),
            out=out,
            level_pct=level,
            look_back_days=look_back_days,
            run_events=run_events,
            weather_error_c=weather_error,
            gap_share=gap_share,
            jobs=jobs,
            report=not no_report,
            progress=progress,
            season=season,
            window=window,
            proxy_ranking=proxy_ranking,
            proxy_share=proxy_share,
            min_history_days=min_history_days,
            max_gap_minutes=max_gap_minutes,
            interval_minutes=interval_minutes,
            sites=sites or None,
            groups=groups or None,
            sample_sites=sample_sites,
            seed=seed,
        )
    if json:
        summary = {key: result.info[key] for key in ("dataset", "sites", "cases", "settings")}
        tables = {name: getattr(result, name) for name in ("methods", "exposure", "flips")}
        print_json({"folder": str(result.folder), **summary, **tables})
        return
    _print_summary(result)
    print_text(f"\nResults: {result.folder}")
    if result.folder and not no_report:
        print_text(f"Report:  {result.folder / 'report.html'}")


def register(app: typer.Typer) -> None:
    app.command()(stress)
