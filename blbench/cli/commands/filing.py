"""`blbench filing`."""

from pathlib import Path
from typing import Any

import blbench
from blbench.cli import flags
from blbench.cli.command import Flag, command, switch
from blbench.cli.commands.compare import RIVALS, comparison_record, print_head_to_head
from blbench.cli.output import (
    Outcome,
    pick,
    print_text,
    progress_bar,
)
from blbench.errors import InputError

_FILES = {"Filing": "filing.pdf", "Workpapers": "workpapers.xlsx", "Study file": "study.toml"}


@command(
    flags.RUN,
    RIVALS,
    flags.OUT,
    flags.MOVED_DATASET,
    flags.PLUGINS,
    Flag(
        "--also-window",
        list[str],
        "HH:MM-HH:MM",
        "A window to try for sensitivity. Repeatable.",
        keyword="windows",
    ),
    Flag(
        "--also-proxy-share",
        list[float],
        "SHARE",
        "A proxy share to try for sensitivity. Repeatable.",
        keyword="proxy_shares",
    ),
    Flag("--sample-sites", int, "N", "Work out acceptance, sensitivity and gaming at N sites."),
    Flag("--site", str, "NAME", "The worked example's site."),
    Flag("--day", str, "YYYY-MM-DD", "The worked example's day."),
    Flag("--study", str, "FILE", "Take the [filing] and [programme] tables from this study."),
    switch("--redact", "Make the public version, with no site's name or load."),
    Flag("--paper", str, "SIZE", "a4 or letter.", "a4"),
    flags.WORKERS,
)
def filing(run: Path, proposal: str, incumbent: str, as_json: bool, **options: Any) -> Outcome:
    r"""Write the evidence pack for a regulator: a PDF and workpapers.

    It prints the head-to-head first. The files need the extra, blbench[filing].

    Example:
        blbench filing my-run --proposal avg-10+mult --incumbent avg-10 \
          --out my-filing
    """
    comparison = blbench.compare(run, proposal, incumbent)
    if not as_json:
        print_head_to_head(comparison)
        print(flush=True)
    try:
        with progress_bar("Working") as progress:
            result = blbench.filing(run, proposal, incumbent, **options, progress=progress)
    except InputError as error:
        # The head-to-head stands even if the files cannot be made.
        return Outcome({"folder": None} | comparison_record(comparison), error=error)

    def print_summary() -> None:
        from blbench.analyses.filing.report.findings import other_findings

        print_text("\n\n".join(other_findings(result)))

    tables = pick(result, "acceptance", "sensitivity")
    places = {label: result.folder / name for label, name in _FILES.items()}
    record = {"folder": result.folder} | comparison_record(result.comparison) | tables
    return Outcome(record, print_summary, places)
