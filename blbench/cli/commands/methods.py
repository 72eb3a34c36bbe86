"""`blbench methods`."""

import re
import textwrap
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from blbench.cli.options import Json, Plugins, StudyFile
from blbench.cli.output import print_json, print_table, print_text

Names = Annotated[
    list[str] | None,
    typer.Argument(metavar="[NAME]...", help="Methods or groups to show in full."),
]


def _print_labelled(lines: Mapping[str, str]) -> None:
    for label, text in lines.items():
        wrapper = textwrap.TextWrapper(67, break_long_words=False, break_on_hyphens=False)
        wrapped = [line for part in text.splitlines() for line in wrapper.wrap(part)]
        for number, line in enumerate(wrapped):
            print_text(f"{'' if number else label:<13}{line}")


def _short(source: str) -> str:
    return re.sub(r"^(\w+), [\w, ]+ and \w+ (?=\(\d{4}\))", r"\1 et al. ", source)


def _print_list(table: Any, registry: Any) -> None:
    from blbench.method.needs import TRACKS

    rows = list(table.itertuples())
    print_table(
        ["Method", "Track", "Source"],
        ([row.method + " *" * bool(row.caveat), row.track, _short(row.source)] for row in rows),
    )
    print_text()
    groups = (f"{name} ({len(members)})" for name, members in sorted(registry.groups.items()))
    _print_labelled(
        {
            "*": "Has a caveat. Market rules are modelled on the markets' own, and not checked "
            "against the current tariffs.",
            "Tracks": "What a method may see.\n"
            + "\n".join(f"{track}: {sees}" for track, sees in TRACKS.items()),
            "Adjustments": "Follow any name with "
            + " or ".join(f"+{name}" for name in registry.adjustments),
            "Aliases": ", ".join(f"{alias}={name}" for alias, name in registry.aliases.items()),
            "Patterns": "avg-N, weighted-N, high-X-of-Y, mid-X-of-Y, low-X-of-Y",
            "Groups": ", ".join(groups),
            "Cost": "\n".join(f"{row.method}: {row.cost}" for row in rows if row.cost),
            "Cannot run": "\n".join(f"{r.method}: {r.unavailable}" for r in rows if r.unavailable),
        }
    )
    print_text("\nFor a method's rule, parameters and caveat: blbench methods NAME")


def _print_details(row: Any) -> None:
    from blbench.method.needs import TRACKS
    from blbench.render.method_text import flat_parameters

    print_text(f"{row.method}\n\n{row.description}\n")
    _print_labelled(
        {
            "Cannot run": row.unavailable,
            "Caveat": row.caveat,
            "Track": f"{row.track} ({TRACKS[row.track]})",
            "Needs": ", ".join(row.needs),
            "Aliases": ", ".join(row.aliases),
            "Groups": ", ".join(row.groups),
            "Source": row.source,
            "Cost": row.cost,
            "Trained on": ", ".join(row.trained_on),
            "Package": row.package,
            "Details": row.details.partition("\n\n")[2],
        }
    )
    if parameters := flat_parameters(row.parameters):
        print_text("\nParameters")
    said = set()
    for name, value in parameters.items():
        print_text(f"  {name} = {value}")
        meaning = row.parameter_help.get(name, "")
        for line in textwrap.wrap("" if meaning in said else meaning, 74):
            print_text(f"      {line}")
        said.add(meaning)


def methods(
    names: Names = None, study: StudyFile = None, plugins: Plugins = None, as_json: Json = False
) -> None:
    """List the methods, or show some in full."""
    from blbench.catalogue.methods import method_table, study_registry

    registry = study_registry(study, plugins or ())
    table = method_table(registry, names or None)
    if as_json:
        print_json(table)
    elif not names:
        _print_list(table, registry)
    else:
        for row in table.itertuples():
            if row.Index:
                print_text()
            _print_details(row)


def register(app: typer.Typer) -> None:
    app.command()(methods)
