"""`blbench run`."""

from typing import Annotated

import typer

import blbench
from blbench.cli import options
from blbench.cli.output import print_json, print_text, progress_bar, say


def run(
    dataset: options.DatasetArgument,
    methods: options.Methods = None,
    study: options.StudyFile = None,
    plugins: options.Plugins = None,
    out: options.Out = None,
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
    reference: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The method that skill is against. [default: avg-10]"),
    ] = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="The limit for one case; 0 for none.")
    ] = 60,
    no_report: options.NoReport = False,
    json: options.Json = False,
) -> None:
    """Score and rank baseline methods on a dataset's proxy days.

    Flags override the study. If a run is stopped, repeat the command and it goes on.
    """
    from blbench.cli.leaderboard_text import print_leaderboard

    try:
        with progress_bar("Sites") as progress:
            result = blbench.run(
                dataset,
                methods,
                study=study,
                plugins=plugins or (),
                out=out,
                jobs=jobs,
                report=not no_report,
                scheduler=scheduler,
                timeout_s=timeout,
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
                reference=reference,
                seed=seed,
            )
    except KeyboardInterrupt:
        say("Stopped. Repeat the command to go on from the sites that are done.")
        raise typer.Exit(130) from None
    if json:
        summary = {key: result.info[key] for key in ("dataset", "counts", "warnings")}
        print_json({"folder": str(result.folder), **summary, "leaderboard": result.leaderboard})
        return
    print_leaderboard(result)
    print_text(f"\nResults: {result.folder}")
    if not no_report:
        print_text(f"Report:  {result.folder / 'report.html'}")


def register(app: typer.Typer) -> None:
    app.command()(run)
