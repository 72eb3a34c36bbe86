"""`blbench compare`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import blbench
from blbench.cli import flags
from blbench.cli.command import REQUIRED, Flag, command
from blbench.cli.output import Outcome, pick, print_heading, print_table, print_text
from blbench.errors import counted

if TYPE_CHECKING:
    from blbench.scoring.head_to_head import Comparison

RIVALS = (
    Flag("--proposal", str, "NAME", "The method that is proposed.", REQUIRED),
    Flag("--incumbent", str, "NAME", "The method that it would replace.", REQUIRED),
)


def print_head_to_head(comparison: "Comparison") -> None:
    """Print the differences and the verdict, then any money and groups, then the cautions."""
    from blbench.analyses.compare.words import difference_table, headline, money_words, summary
    from blbench.cli.money_text import print_groups, print_money

    info = comparison.info
    print_text(f"Proposal:  {comparison.proposal}\nIncumbent: {comparison.incumbent}")
    print_heading(
        info["dataset"], f"{counted(info['cases'], 'case')} at {counted(info['sites'], 'site')}\n"
    )
    print_table(*difference_table(comparison), "lrrrrr")
    print_text("\n" + "\n\n".join([headline(comparison), *summary(comparison)]))
    if comparison.programme and comparison.money is not None:
        print_money(comparison.money, comparison.programme, info["confidence"])
        print_text("\n" + "\n".join(money_words(comparison)))
    if comparison.by_column is not None:
        print_groups(comparison.by_column, comparison.incumbent)
    for caution in comparison.cautions:
        print_text(f"\nCaution: {caution}")


def comparison_record(comparison: "Comparison") -> dict[str, Any]:
    """What --json prints."""
    shown = pick(comparison, "proposal", "incumbent", "verdict", "cautions", "differences")
    record = shown | comparison.info | {"by_site": comparison.sites}
    if comparison.programme:
        record["programme"] = comparison.programme.model_dump()
        record |= pick(comparison, "money", "money_differences")
    if comparison.by_column is not None:
        record["by_column"] = comparison.by_column
    return record


@command(
    flags.RUN,
    RIVALS,
    Flag("--study", Path, "FILE", "A study file whose [programme] prices the errors."),
    flags.BY,
    flags.MOVED_DATASET,
)
def compare(**options: Any) -> Outcome:
    """Say whether one method of a run is better than another.

    Example:
        blbench compare my-run --proposal avg-10+mult --incumbent avg-10
    """
    comparison = blbench.compare(**options)
    return Outcome(comparison_record(comparison), partial(print_head_to_head, comparison))
