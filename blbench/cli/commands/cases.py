"""`blbench cases`, and the flags that bring a filled predictions file back."""

from collections.abc import Iterable
from functools import partial
from operator import not_
from typing import TYPE_CHECKING, Any

import blbench
from blbench.cli import flags
from blbench.cli.command import command, switch
from blbench.cli.output import Outcome, pick, print_heading, print_line, print_text
from blbench.errors import InputError, counted
from blbench.shell import command_line

if TYPE_CHECKING:
    from blbench.analyses.cases.api import Cases


def by_name(pairs: Iterable[str] | None, flag: str, example: str) -> dict[str, str]:
    """Read the values of a flag that is given as NAME=VALUE."""
    values: dict[str, str] = {}
    for pair in pairs or ():
        name, _, value = pair.partition("=")
        if not (name and value):
            raise InputError(f"{flag} is '{pair}'. Give a name too, like {flag} mine={example}.")
        if name in values:
            raise InputError(f"{flag} is given twice for '{name}'. Give each name once.")
        values[name] = value
    return values


def _print_summary(result: "Cases", dataset: str) -> None:
    counts, folder = result.info["counts"], result.folder
    print_heading(
        result.info["dataset"],
        f"{counted(counts['cases'], 'case')} at {counted(counts['sites'], 'site')}, "
        f"window {result.info['study']['window']}",
    )
    print_text(
        "Their load is blanked. Proxy days count as event days, for every method of this study.\n"
        f"Fill baseline_kw in the {counted(counts['rows'], 'row')} of predictions.csv, then run:"
    )
    words = ["--study", str(folder / "study.toml")]
    words += ["--predictions", f"mine={folder / 'predictions.csv'}"]
    print_line(f"  {command_line('blbench', 'run', dataset, *words)}")


@command(
    flags.DATASET,
    flags.INPUTS_AND_OUT,
    flags.CASES,
    flags.SEED,
    switch("--no-load-csv", "Write the load only as Parquet.", keyword="load_csv", convert=not_),
)
def cases(**options: Any) -> Outcome:
    """Write a study's cases for a method that runs elsewhere, such as in R.

    The folder is the dataset with every scored window blanked, and has cases.csv, an empty
    predictions.csv and study.toml. Score the filled file with `run --predictions`.

    Example:
        blbench cases demo --sample-sites 5 --out my-cases
    """
    result = blbench.cases(**options)
    record = pick(result.info, "dataset", "counts", "warnings")
    return Outcome.in_folder(
        result.folder, record, partial(_print_summary, result, options["dataset"])
    )
