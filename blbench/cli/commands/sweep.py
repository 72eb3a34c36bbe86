"""`blbench sweep`."""

from functools import partial
from typing import TYPE_CHECKING, Any

import blbench
from blbench.cli import flags
from blbench.cli.command import Flag, command
from blbench.cli.output import Outcome, print_heading, print_section, print_text, progress_bar
from blbench.errors import counted

if TYPE_CHECKING:
    from blbench.analyses.sweep.result import Sweep

_MOST_ROWS = 8


def _print_summary(result: "Sweep") -> None:
    from blbench.analyses.sweep.words import findings, held_out_table, money_parts, scores_text

    info, rules, money = result.info, result.rules, money_parts(result)
    print_heading(
        info["dataset"],
        f"{counted(info['rules_tried'], 'rule')} on {counted(info['cases'], 'case')} at "
        f"{counted(info['sites'], 'site')}\n",
    )
    print_text("\n\n".join(findings(result)))
    title = f"Skill against {info['study']['reference']}, and gain on the incumbent"
    print_section(title, held_out_table(result))
    for title, table in money.tables.items():
        print_section(title, table)
    for note in money.notes:
        print_text(note)
    title = "The frontier of accuracy and exposure, in sample"
    # Rules within the caps come first, so that the chosen one is not cut from the table.
    frontier = rules[rules["on_frontier"]]
    frontier = frontier.sort_values("within_caps", ascending=False, kind="stable")
    print_section(title, scores_text(frontier), _MOST_ROWS)
    print_text(f"\nTo run {result.chosen}, give `run` the study {result.folder / 'chosen.toml'}")


@command(
    flags.DATASET,
    Flag(
        "--method -m",
        list[str],
        "NAME",
        "A method or group to try beside the grid. Repeat for more.",
        keyword="methods",
    ),
    flags.INPUTS_AND_OUT,
    Flag("--incumbent", str, "NAME", "The rule in use. [default: the study's reference]"),
    Flag("--assign", str, "BY", "Also try a rule for each site, class, or entry in a column."),
    Flag("--max-exposure", float, "KWH", "The most credit for each kWh wasted before an event."),
    Flag("--max-bias", float, "PERCENT", "The largest bias, either way.", keyword="max_bias_pct"),
    flags.CASES,
    flags.SEED,
    flags.WORKERS,
    flags.NO_REPORT,
)
def sweep(**options: Any) -> Outcome:
    """Search a grid of rules for one that beats the rule in use.

    With no grid in the study, it tries over 2,000 averages of earlier days, with adjustments.
    The winner is judged on sites and days that did not choose it.

    Example:
        blbench sweep demo --incumbent caiso-10-in-10 --max-exposure 2
    """
    with progress_bar("Sites") as progress:
        result = blbench.sweep(**options, progress=progress)
    return Outcome.in_folder(result.folder, result.info, partial(_print_summary, result))
