"""The report's sections on money and on columns of sites.csv."""

from typing import Any

from blbench.render import money
from blbench.render.page import number
from blbench.render.tables import TextTable
from blbench.runs.folder import Run


def _headline(run: Run) -> str:
    """The reference's cost, and that of the method that ranks first."""
    assert run.money is not None
    rows, board = run.money.set_index("method"), run.leaderboard
    leader = board.loc[board["note"] == "", "method"].head(1)
    sentences = [f"In {money.payment_title(run.money, 'season')},"]
    for name in dict.fromkeys([*leader, run.study.reference]):
        row = rows.loc[name]
        decimals = money.money_decimals(row["due_per_season"])
        over, under = (
            money.with_margin(row[column], row[f"{column}_high"], decimals)
            for column in ("overpaid_per_season", "underpaid_per_season")
        )
        sentences.append(f"{name} overpays {over} and underpays {under}.")
        if row["due_per_season"]:
            sentences.append(f"Its error is {number(row['error_pct_of_shed'], 0)}% of the shed.")
    return " ".join(sentences)


def money_section(run: Run) -> dict[str, Any] | None:
    """What the page shows of a programme's money, if the study has one."""
    table, programme = run.money, run.study.programme
    if table is None or programme is None:
        return None
    return {
        "headline": _headline(run),
        "terms": money.money_terms(table, programme),
        "tables": [
            ("Errors against the shed", money.shed_table(table, wide=True)),
            (money.payment_title(table, "event"), money.payment_table(table, "event", wide=True)),
            (money.payment_title(table, "season"), money.payment_table(table, "season", wide=True)),
        ],
        "notes": [money.SHED_KEY, *money.money_notes(table, run.study.confidence)],
    }


def group_sections(run: Run) -> list[tuple[str, TextTable]]:
    """A titled table for each value of each column that the study splits by."""
    if run.by_column is None:
        return []
    groups = money.titled_groups(run.by_column)
    return [(title, money.group_table(rows, wide=True)) for title, rows in groups]
