"""`blbench verify`."""

from functools import partial
from typing import TYPE_CHECKING, Any

import blbench
from blbench.cli import flags
from blbench.cli.command import Flag, command
from blbench.cli.commands.cases import by_name
from blbench.cli.output import (
    Outcome,
    print_item,
    print_line,
    print_text,
    progress_bar,
)
from blbench.errors import counted

if TYPE_CHECKING:
    from blbench.analyses.verify.api import Verification

_MOST_PLACES = 30


def _print_summary(result: "Verification") -> None:
    for where, count in list(result.counts.items())[:_MOST_PLACES]:
        named = result.differences["what"][result.differences["where"] == where]
        print_text(f"{' '.join(where.split())}: {counted(count, 'difference')}")
        for text in named:
            print_item(text)
        if count > len(named):
            print_item(f"and {count - len(named):,} more")
    if len(result.counts) > _MOST_PLACES:
        print_text(f"And {len(result.counts) - _MOST_PLACES:,} more files: --json lists them.")
    if result.sites:
        rerun = "all" if result.sites_rerun == result.sites else f"{result.sites_rerun:,}"
        print_text(f"Recomputed {counted(result.sites, 'site')}; methods rerun at {rerun} of them.")
    if result.ok:
        print_line(f"Dataset  {result.dataset_fingerprint}\nProtocol {result.protocol_hash}")
    for title, texts in (("Not checked:", result.unchecked), ("Notes:", result.notes)):
        if texts:
            print_text(title)
        for text in texts:
            print_item(text)
    print_text(result.verdict)


@command(
    flags.RUN,
    flags.MOVED_DATASET,
    flags.PLUGINS,
    Flag("--predictions", list[str], "NAME=FILE", "A predictions file to compare with the run."),
    Flag("--sample", int, "N", "Rerun the methods at only N random sites. [default: all]"),
    Flag("--seed", int, "N", "Picks the sample. [default: a new one]"),
    Flag("--tolerance", float, "SHARE", "The difference that counts as rounding.", 1e-09),
    flags.WORKERS,
)
def verify(**options: Any) -> Outcome:
    """Recompute a run or a filing, and name what differs.

    Exits with 0 if all agrees, 1 for differences, and 2 if something could not be checked.
    Code that the run names is never run unless you install it or give it with --plugin.

    Example:
        blbench verify my-run --sample 5
    """
    options["predictions"] = by_name(options["predictions"], "--predictions", "predictions.csv")
    with progress_bar("Sites") as progress:
        result = blbench.verify(**options, progress=progress)
    status = 0
    if not result.ok:
        status = 1 if result.counts else 2
    return Outcome(
        {"ok": result.ok, **vars(result)}, partial(_print_summary, result), status=status
    )
