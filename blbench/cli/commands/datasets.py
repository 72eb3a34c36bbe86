"""`blbench datasets`: list, show, simulate and fetch."""

from functools import partial
from pathlib import Path
from typing import Any

import blbench
from blbench.cli import flags
from blbench.cli.command import REQUIRED, Flag, command, expand_home, switch
from blbench.cli.output import (
    Outcome,
    print_labelled,
    print_line,
    print_table,
    print_text,
    progress_bar,
)
from blbench.errors import counted
from blbench.shell import command_line
from blbench.text.labels import SIMULATED_WARNING

_NAME = Flag("name", str, "NAME", "A name from `blbench datasets list`.", REQUIRED)


def _print_list(table: Any) -> None:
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


@command(flags.PLUGINS)
def list_(**options: Any) -> Outcome:
    """List the datasets that are known by name.

    Example:
        blbench datasets list
    """
    table = blbench.list_datasets(**options)
    return Outcome(table, partial(_print_list, table))


def _print_facts(facts: dict[str, Any]) -> None:
    from blbench.catalogue.datasets import fetch_command

    print_text(f"{facts['name']}: {facts['title']}" if facts["title"] else facts["name"])
    if facts["simulated"]:
        print_text(SIMULATED_WARNING)
    if facts["terms"]:
        print_text(facts["terms"])
    if not facts["ready"]:
        print_line(f"Not fetched yet. Run: {fetch_command(facts['name'])}")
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
    if facts["covariates"]:
        lines["Covariates"] = ", ".join(facts["covariates"])
    if facts["load_from"] not in ([], [facts["name"]]):
        lines["Load from"] = ", ".join(facts["load_from"])
    if facts["study"]:
        lines["Own study"] = ", ".join(f"{key} = {value}" for key, value in facts["study"].items())
    print_text()
    print_labelled(lines)


def _print_card(card: str) -> None:
    from rich.console import Console
    from rich.markdown import Markdown

    console = Console(highlight=False)
    _, _, body = card.partition("\n") if card.startswith("# ") else ("", "", card)
    console.print()
    console.print(Markdown(body), width=min(console.width, 100))


@command(flags.DATASET, flags.PLUGINS)
def show(dataset: str, **options: Any) -> Outcome:
    """Describe a dataset: its size, source, licence and limits.

    Example:
        blbench datasets show demo
    """
    from blbench.catalogue.datasets import describe_dataset

    facts = describe_dataset(dataset, **options)

    def print_summary() -> None:
        _print_facts(facts)
        if facts["card"]:
            _print_card(facts["card"])

    return Outcome(facts, print_summary)


@command(
    _NAME,
    Flag("--out", Path, "DIR", "A new folder for the dataset. [default: in runs/]"),
    Flag("--sites", int, "N", "How many sites."),
    Flag("--seed", int, "N", "Gives other weather and sites. [default: 0]"),
    Flag(
        "--interval",
        int,
        "MINUTES",
        "demo only: 5 to 60. [default: 15]",
        keyword="interval_minutes",
    ),
    switch("--season-only", "demo only: May to October, not the whole year."),
    switch("--no-truth", "demo only: omit the no-event load, half the size."),
    flags.PLUGINS,
)
def simulate(
    name: str, out: Path | None, season_only: bool, no_truth: bool, **options: Any
) -> Outcome:
    """Write a simulated dataset to a folder, at any size.

    Example:
        blbench datasets simulate demo --sites 200 --out large-demo
    """
    from blbench.files import unused_folder

    # A simulator refuses an option that it does not know, so only those given are passed on.
    given = {option: value for option, value in options.items() if value is not None}
    if season_only:
        given["season_only"] = True
    if no_truth:
        given["truth"] = False
    folder = out or unused_folder(f"{name}-data")
    with progress_bar("Simulating sites") as progress:
        sites = len(blbench.simulate_dataset(name, folder, progress=progress, **given).sites)
    summary = f"Wrote {counted(sites, 'simulated site')} to {folder}"
    return Outcome(
        {"folder": folder, "sites": sites, "simulated": True}, partial(print_text, summary)
    )


@command(
    _NAME,
    Flag(
        "--mirror",
        str,
        "PLACE",
        "A base address or a folder to take the files from. [default: BLBENCH_MIRROR]",
        convert=expand_home,
    ),
    flags.PLUGINS,
)
def fetch(name: str, **options: Any) -> Outcome:
    """Download a measured dataset, check it, and keep it in the cache.

    Example:
        blbench datasets fetch bdg1
    """
    with progress_bar("Fetching files") as progress:
        dataset = blbench.fetch_dataset(name, **options, progress=progress)

    def print_summary() -> None:
        print_text(f"{name} is ready: {counted(len(dataset.sites), 'site')}, checked and cached.")
        print_line(f"Next: {command_line('blbench', 'run', name)}")

    record = {"name": name, "sites": len(dataset.sites), "fingerprint": dataset.fingerprint}
    return Outcome(record, print_summary)
