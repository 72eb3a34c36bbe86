"""`blbench compare` and `blbench filing`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import blbench
from blbench.cli import options
from blbench.cli.output import print_json, print_table, print_text, progress_bar
from blbench.errors import InputError, counted

if TYPE_CHECKING:
    from blbench.scoring.head_to_head import Comparison

Proposal = Annotated[str, typer.Option(metavar="NAME", help="The method that is proposed.")]
Incumbent = Annotated[str, typer.Option(metavar="NAME", help="The method that it would replace.")]


def _print_head_to_head(comparison: "Comparison") -> None:
    from blbench.analyses.compare.words import difference_table, headline, summary

    info, dataset = comparison.info, comparison.info["dataset"]
    print_text(f"Proposal:  {comparison.proposal}\nIncumbent: {comparison.incumbent}")
    print_text(
        f"{dataset['name']}{' (simulated data)' * dataset['simulated']}: "
        f"{counted(info['cases'], 'case')} at {counted(info['sites'], 'site')}\n"
    )
    print_table(*difference_table(comparison), "lrrrrr")
    cautions = (f"Caution: {caution}" for caution in comparison.cautions)
    print_text("\n" + "\n\n".join([headline(comparison), *summary(comparison), *cautions]))


def _as_json(comparison: "Comparison") -> dict[str, Any]:
    fields = ("proposal", "incumbent", "verdict", "cautions", "differences")
    shown = {name: getattr(comparison, name) for name in fields}
    return shown | comparison.info | {"by_site": comparison.sites}


def compare(
    run: options.RunArgument, proposal: Proposal, incumbent: Incumbent, json: options.Json = False
) -> None:
    """Say whether one method of a run is better than another."""
    comparison = blbench.compare(run, proposal, incumbent)
    if json:
        print_json(_as_json(comparison))
    else:
        _print_head_to_head(comparison)


def filing(
    run: options.RunArgument,
    proposal: Proposal,
    incumbent: Incumbent,
    out: options.Out = None,
    dataset: options.MovedDataset = None,
    plugins: options.Plugins = None,
    also_window: Annotated[
        list[str] | None,
        typer.Option(metavar="HH:MM-HH:MM", help="A window to try for sensitivity. Repeatable."),
    ] = None,
    also_proxy_share: Annotated[
        list[float] | None,
        typer.Option(metavar="SHARE", help="A proxy share to try for sensitivity. Repeatable."),
    ] = None,
    sample_sites: Annotated[
        int | None,
        typer.Option(metavar="N", help="Work out acceptance, sensitivity and gaming at N sites."),
    ] = None,
    site: Annotated[
        str | None, typer.Option(metavar="NAME", help="The worked example's site.")
    ] = None,
    day: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The worked example's day.")
    ] = None,
    paper: Annotated[str, typer.Option(metavar="SIZE", help="a4 or letter.")] = "a4",
    jobs: options.Jobs = None,
    json: options.Json = False,
) -> None:
    """Write the evidence pack for a regulator: a PDF and workpapers.

    It prints the head-to-head first. The files need the extra, blbench[filing].
    """
    comparison = blbench.compare(run, proposal, incumbent)
    if not json:
        _print_head_to_head(comparison)
        print(flush=True)
    try:
        with progress_bar("Working") as progress:
            result = blbench.filing(
                run,
                proposal,
                incumbent,
                out=out,
                dataset=dataset,
                plugins=plugins or (),
                windows=also_window or None,
                proxy_shares=also_proxy_share or None,
                sample_sites=sample_sites,
                site=site,
                day=day,
                paper=paper,
                jobs=jobs,
                progress=progress,
            )
    except InputError:
        if json:
            print_json({"folder": None} | _as_json(comparison))
        raise
    if json:
        tables = {"acceptance": result.acceptance, "sensitivity": result.sensitivity}
        print_json({"folder": str(result.folder)} | _as_json(comparison) | tables)
        return
    from blbench.analyses.filing.report.results import other_findings

    print_text("\n\n".join(other_findings(result)))
    print_text(f"\nFiling:     {result.folder / 'filing.pdf'}")
    print_text(f"Workpapers: {result.folder / 'workpapers.xlsx'}")
    print_text(f"Study file: {result.folder / 'study.toml'}")


def register(app: typer.Typer) -> None:
    app.command()(compare)
    app.command()(filing)
