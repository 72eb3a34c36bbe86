"""Money, and results by a column of sites.csv, as text for 80 columns."""

import pandas as pd

from blbench.cli.output import print_section, print_text
from blbench.render import money
from blbench.study.programme import Programme

_MOST_GROUPS = 12


def print_money(table: pd.DataFrame, programme: Programme, confidence: float) -> None:
    """Print what the totals cover, the errors against the shed, and the payments."""
    print_text("\n" + "\n".join(money.money_terms(table, programme)))
    header, *rest = money.shed_table(table)
    # Headings on two lines leave room for the methods' names.
    header = [title.replace(" ", "\n", 1) for title in header]
    print_section("Errors against the shed", (header, *rest))
    for span in ("event", "season"):
        print_section(money.payment_title(table, span), money.payment_table(table, span))
    print_text("\n" + "\n".join([money.SHED_KEY, *money.money_notes(table, confidence)]))


def print_groups(by_column: pd.DataFrame, reference: str) -> None:
    """Print a table for each value of each column."""
    groups = money.titled_groups(by_column)
    for title, rows in groups[:_MOST_GROUPS]:
        print_section(title, money.group_table(rows))
    print_text(f"\nSkill is against {reference}, on the group's own sites.")
    if len(groups) > _MOST_GROUPS:
        print_text(f"These are the first {_MOST_GROUPS} of {len(groups)} groups. --json has all.")
