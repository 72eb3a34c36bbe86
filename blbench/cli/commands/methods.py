"""`blbench methods`."""

from functools import partial
from pathlib import Path
from typing import Any

from blbench.cli import flags
from blbench.cli.command import Flag, command
from blbench.cli.output import (
    Outcome,
    print_labelled,
    print_table,
    print_text,
)
from blbench.render.method_text import short_source


def _print_list(table: Any, registry: Any) -> None:
    from blbench.method.needs import TRACKS

    rows = list(table.itertuples())
    print_table(
        ["Method", "Track", "Source"],
        (
            [f"{row.method} *" if row.caveat else row.method, row.track, short_source(row.source)]
            for row in rows
        ),
    )
    print_text()
    groups = (f"{name} ({len(members)})" for name, members in sorted(registry.groups.items()))
    print_labelled(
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
    print_labelled(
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
        if meaning and meaning not in said:
            print_text(" ".join(meaning.split()), " " * 6, " " * 6)
        said.add(meaning)


@command(
    Flag("names", list[str], "[NAME]...", "Methods or groups to show in full."),
    flags.STUDY,
    flags.PLUGINS,
)
def methods(names: list[str] | None, study: Path | None, plugins: list[Path]) -> Outcome:
    """List the methods, or show some in full.

    Example:
        blbench methods caiso-10-in-10
    """
    from blbench.catalogue.methods import method_table, study_registry

    registry = study_registry(study, plugins)
    table = method_table(registry, names)

    def print_each() -> None:
        for row in table.itertuples():
            if row.Index:
                print_text()
            _print_details(row)

    return Outcome(table, print_each if names else partial(_print_list, table, registry))
