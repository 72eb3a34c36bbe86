"""`blbench datasets`: list, show, simulate and fetch."""

import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from blbench.cli.options import DatasetArgument, Json, Plugins
from blbench.cli.output import print_json, print_table, print_text, progress_bar

Name = Annotated[str, typer.Argument(metavar="NAME", help="A name from `blbench datasets list`.")]


def list_(plugins: Plugins = None, as_json: Json = False) -> None:
    """List the datasets that are known by name."""
    from blbench.catalogue.datasets import list_datasets

    table = list_datasets(plugins=plugins)
    if as_json:
        print_json(table)
        return
    print_table(
        ["Name", "Data", "State", "Contents"],
        (
            [
                row.name,
                "simulated" if row.simulated else "measured",
                "ready" if row.ready else "to fetch",
                row.title,
            ]
            for row in table.itertuples()
        ),
    )
    print_text("\nFor a dataset's source, licence and limits: blbench datasets show NAME")


def _print_facts(facts: dict[str, Any]) -> None:
    print_text(f"{facts['name']}: {facts['title']}" if facts["title"] else facts["name"])
    if facts["simulated"]:
        print_text("Simulated data: it is no evidence about real customers.")
    if not facts["ready"]:
        print_text(f"Not fetched yet. Run: blbench datasets fetch {facts['name']}")
        return
    lines = {
        "Sites": f"{facts['sites']:,}",
        "Interval": f"{facts['interval_minutes']} minutes",
        "Days": f"{facts['first_day']} to {facts['last_day']}" if facts["first_day"] else "none",
        "Time zones": ", ".join(facts["timezones"]),
        "Stations": f"{facts['stations']:,}" if facts["stations"] else "none: there is no weather",
        "Events": f"{facts['events']:,}",
        "Licence": facts["licence"] or "not stated",
        "Source": facts["source"] or "not stated",
        "Fingerprint": facts["fingerprint"],
        "Folder": facts["folder"],
    }
    print_text()
    for label, value in lines.items():
        first, *rest = textwrap.wrap(value, 67, break_long_words=False, break_on_hyphens=False)
        print_text("\n".join([f"{label:<13}{first}", *(" " * 13 + line for line in rest)]))


def _print_card(card: str) -> None:
    from rich.console import Console
    from rich.markdown import Markdown

    console = Console(highlight=False)
    _, _, body = card.partition("\n") if card.startswith("# ") else ("", "", card)
    console.print()
    console.print(Markdown(body), width=min(console.width, 100))


def show(dataset: DatasetArgument, plugins: Plugins = None, as_json: Json = False) -> None:
    """Describe a dataset: its size, source, licence and limits."""
    from blbench.catalogue.datasets import describe_dataset

    facts = describe_dataset(dataset, plugins=plugins)
    if as_json:
        print_json(facts)
        return
    _print_facts(facts)
    if facts["card"]:
        _print_card(facts["card"])


def simulate(
    name: Name,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder for the dataset. [default: in runs/]"),
    ] = None,
    sites: Annotated[int | None, typer.Option(metavar="N", help="How many sites.")] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Gives other weather and sites. [default: 0]")
    ] = None,
    interval: Annotated[
        int | None,
        typer.Option(metavar="MINUTES", help="demo only: 5 to 60. [default: 15]"),
    ] = None,
    season_only: Annotated[
        bool, typer.Option("--season-only", help="demo only: May to October, not the whole year.")
    ] = False,
    no_truth: Annotated[
        bool, typer.Option("--no-truth", help="demo only: omit the no-event load, half the size.")
    ] = False,
    plugins: Plugins = None,
    as_json: Json = False,
) -> None:
    """Write a simulated dataset to a folder, at any size."""
    from blbench.catalogue.datasets import simulate_dataset
    from blbench.errors import counted
    from blbench.files import unused_folder

    options: dict[str, Any] = {
        "sites": sites,
        "seed": seed,
        "interval_minutes": interval,
        "season_only": True if season_only else None,
        "truth": False if no_truth else None,
    }
    given = {option: value for option, value in options.items() if value is not None}
    folder = out or unused_folder(f"{name}-data")
    with progress_bar("Simulating sites") as progress:
        dataset = simulate_dataset(name, folder, plugins=plugins, progress=progress, **given)
    if as_json:
        print_json({"folder": folder, "sites": len(dataset.sites), "simulated": True})
        return
    print_text(f"Wrote {counted(len(dataset.sites), 'simulated site')} to {folder}")


def fetch(
    name: Name,
    mirror: Annotated[
        str | None,
        typer.Option(
            metavar="PLACE",
            help="A base address or a folder to take the files from. [default: BLBENCH_MIRROR]",
        ),
    ] = None,
    plugins: Plugins = None,
    as_json: Json = False,
) -> None:
    """Download a measured dataset, check it, and keep it in the cache."""
    from blbench.catalogue.datasets import fetch_dataset
    from blbench.errors import counted

    with progress_bar("Fetching files") as progress:
        dataset = fetch_dataset(name, mirror=mirror, plugins=plugins, progress=progress)
    if as_json:
        print_json({"name": name, "sites": len(dataset.sites), "fingerprint": dataset.fingerprint})
        return
    print_text(f"{name} is ready: {counted(len(dataset.sites), 'site')}, checked and cached.")
    print_text(f"Next: blbench run {name}")


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="List, show, simulate and fetch shared datasets.",
        no_args_is_help=True,
        rich_markup_mode=None,
    )
    group.command("list")(list_)
    for command in (show, simulate, fetch):
        group.command()(command)
    app.add_typer(group, name="datasets")
