"""`blbench screen`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import blbench
from blbench.cli import flags
from blbench.cli.command import Flag, command, switch
from blbench.cli.output import (
    Outcome,
    pick,
    print_table,
    print_text,
    progress_bar,
)
from blbench.errors import counted
from blbench.text.labels import labelled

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


@command(
    flags.DATASET,
    flags.INPUTS_AND_OUT,
    flags.SEASON,
    flags.MAX_GAP,
    flags.SITES,
    switch("--air-conditioners", "Every site is an air conditioner's circuit."),
    Flag("--pictures", int, "N", "How many sites to draw.", 12),
    flags.JOBS,
    flags.NO_REPORT,
)
def screen(dataset: str, plugins: list[Path], **options: Any) -> Outcome:
    """Check data quality, and classify each site's load.

    Example:
        blbench screen demo --out my-screen
    """
    data = blbench.open_dataset(dataset, plugins=plugins)
    with progress_bar("Screening sites") as progress:
        result = blbench.screen(data, **options, progress=progress)
    record = pick(data.info, "simulated") | pick(result, "sites", "flags")
    title = labelled(data.info.name, data.info.simulated)
    return Outcome.in_folder(result.folder, record, partial(_print_summary, result, title))
