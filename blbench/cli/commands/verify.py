"""`blbench verify`."""

import shutil
import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

import blbench
from blbench.cli import options
from blbench.cli.output import print_json, print_line, print_text, progress_bar

if TYPE_CHECKING:
    from blbench.analyses.verify.api import Verification

_MOST_PLACES = 30


def _item(text: str) -> None:
    width = min(shutil.get_terminal_size().columns, 100)
    print_line(
        textwrap.fill(
            text,
            width,
            initial_indent="  - ",
            subsequent_indent="    ",
            break_long_words=False,
            break_on_hyphens=False,
        )
    )


def _print(result: "Verification") -> None:
    from blbench.errors import counted

    for where, count in list(result.counts.items())[:_MOST_PLACES]:
        named = result.differences["what"][result.differences["where"] == where]
        print_text(f"{' '.join(where.split())}: {counted(count, 'difference')}")
        for text in [*named, *[f"and {count - len(named):,} more"] * (count > len(named))]:
            _item(text)
    if len(result.counts) > _MOST_PLACES:
        print_text(f"And {len(result.counts) - _MOST_PLACES:,} more files: --json lists them.")
    for title, texts in (("Not checked:", result.unchecked), ("Notes:", result.notes)):
        if texts:
            print_text(title)
        for text in texts:
            _item(text)
    if result.sites:
        rerun = "all" if result.sites_rerun == result.sites else f"{result.sites_rerun:,}"
        print_text(f"Recomputed {counted(result.sites, 'site')}; methods rerun at {rerun} of them.")
    if result.counts:
        print_text(f"FAILED: {counted(sum(result.counts.values()), 'difference')}.")
    elif result.unchecked:
        print_text("INCOMPLETE: nothing differs, but not everything could be checked.")
    else:
        print_line(f"Dataset  {result.dataset_fingerprint}\nProtocol {result.protocol_hash}")
        sampled = " on a sample" * (result.sites_rerun < result.sites)
        print_text(f"VERIFIED{sampled}: nothing differs.")


def verify(
    run: options.RunArgument,
    dataset: options.MovedDataset = None,
    plugins: options.Plugins = None,
    sample: Annotated[
        int | None,
        typer.Option(metavar="N", help="Rerun the methods at only N random sites. [default: all]"),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Picks the sample. [default: a new one]")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="SHARE", help="The difference that counts as rounding.")
    ] = 1e-9,
    jobs: options.Jobs = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="The limit for one case; 0 for none.")
    ] = 60,
    json: options.Json = False,
) -> None:
    """Check a run's hashes, recompute it, and name what differs.

    Exits with 0 if all agrees, 1 for differences, and 2 if something could not be checked.
    Code that the run names is never run unless you install it or give it with --plugin.
    """
    with progress_bar("Sites") as progress:
        result = blbench.verify(
            run,
            dataset=dataset,
            plugins=plugins or (),
            sample=sample,
            seed=seed,
            tolerance=tolerance,
            jobs=jobs,
            timeout_s=timeout,
            progress=progress,
        )
    if json:
        print_json({"ok": result.ok, **vars(result)})
    else:
        _print(result)
    if not result.ok:
        raise typer.Exit(1 if result.counts else 2)


def register(app: typer.Typer) -> None:
    app.command()(verify)
