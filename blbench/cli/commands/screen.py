"""`blbench screen`."""

from typing import TYPE_CHECKING, Annotated

import typer

from blbench.cli.options import (
    DatasetArgument,
    Groups,
    Jobs,
    Json,
    MaxGapMinutes,
    NoReport,
    Out,
    Plugins,
    SampleSites,
    Season,
    Sites,
    StudyFile,
)
from blbench.cli.output import print_json, print_table, print_text, progress_bar

if TYPE_CHECKING:
    from blbench.analyses.screen.api import Screening

_MOST_SITES_SHOWN = 10


def _print_sites(result: "Screening") -> None:
    from blbench.analyses.screen.page import most_flagged_first
    from blbench.render.page import number

    shown = most_flagged_first(result.sites, result.flags)
    if len(shown) > _MOST_SITES_SHOWN:
        shown = shown[shown["flags"] != ""].head(_MOST_SITES_SHOWN)
        if shown.empty:
            return
        print_text("\nThe most flagged sites:")
    print_text()
    print_table(
        ["Site", "Coverage %", "Sensitivity", "Variability", "Flags"],
        (
            [
                site.site,
                number(site.coverage_pct),
                number(site.sensitivity, 2),
                number(site.variability, 2),
                site.flags,
            ]
            for site in shown.itertuples()
        ),
        "lrrr",
    )


def _print_summary(result: "Screening", title: str) -> None:
    from blbench.analyses.screen.page import class_counts, flag_counts
    from blbench.analyses.screen.site import FLAGS
    from blbench.errors import counted

    flagged = result.flags["site"].nunique()
    print_text(f"{title}: {counted(len(result.sites), 'site')}, {flagged:,} flagged\n")
    classes = class_counts(result.sites).items()
    print_table(["Class", "Sites"], ([name, f"{count:,}"] for name, count in classes), "lr")
    if flagged:
        rows = ([name, f"{n:,}", FLAGS[name]] for name, n in flag_counts(result.flags).items())
        print_text()
        print_table(["Flag", "Sites", "Meaning"], rows, "lr")
    _print_sites(result)
    if flagged:
        print_text("\nA flag is a reason to look. Nothing was changed or left out.")


def screen(
    dataset: DatasetArgument,
    study: StudyFile = None,
    season: Season = None,
    sites: Sites = None,
    groups: Groups = None,
    sample_sites: SampleSites = None,
    max_gap_minutes: MaxGapMinutes = None,
    air_conditioners: Annotated[
        bool,
        typer.Option("--air-conditioners", help="Every site is an air conditioner's circuit."),
    ] = False,
    pictures: Annotated[int, typer.Option(metavar="N", help="How many sites to draw.")] = 12,
    plugins: Plugins = None,
    out: Out = None,
    jobs: Jobs = None,
    no_report: NoReport = False,
    as_json: Json = False,
) -> None:
    """Check data quality, and classify each site's load."""
    from blbench.analyses.screen.api import screen as screen_dataset
    from blbench.catalogue.datasets import open_dataset

    data = open_dataset(dataset, plugins=plugins)
    with progress_bar("Screening sites") as progress:
        result = screen_dataset(
            data,
            study=study,
            out=out,
            air_conditioners=air_conditioners,
            pictures=pictures,
            jobs=jobs,
            report=not no_report,
            progress=progress,
            season=season,
            sites=sites or None,
            groups=groups or None,
            sample_sites=sample_sites,
            max_gap_minutes=max_gap_minutes,
        )
    if as_json:
        tables = {"sites": result.sites, "flags": result.flags}
        print_json({"folder": result.folder, "simulated": data.info.simulated, **tables})
        return
    _print_summary(result, data.info.name + " (simulated data)" * data.info.simulated)
    print_text(f"\nTables: {result.folder}")
    if not no_report:
        print_text(f"Pictures: {result.folder / 'report.html'}")


def register(app: typer.Typer) -> None:
    app.command()(screen)
