"""A ledger's table in words and columns, for the terminal, pages and filings alike."""

from typing import Literal

import numpy as np
import pandas as pd

from blbench.errors import counted
from blbench.render.page import number
from blbench.render.tables import Column, TextTable, numbers, table_of
from blbench.study.programme import Programme

PAYMENT_TITLES = {
    "overpaid": "Overpaid",
    "underpaid": "Underpaid",
    "net_overpaid": "Net overpaid",
    "no_action": "Paid for no action",
}
_PAY_RULES = {
    "net": "A site above its baseline is charged at the same price.",
    "positive-events": "A site above its baseline over the whole event is paid nothing.",
    "positive-intervals": "Each interval below the baseline is paid, and none above it is charged. "
    "So even a baseline that is too low on average can overpay.",
}


def money_decimals(due: float) -> int:
    """The decimals that show a hundredth of what is due."""
    if due >= 1000:
        return 0
    return 2 if due >= 1 or due == 0 else 4


def with_margin(value: float, high: float, decimals: int, signed: bool = False) -> str:
    """Write a figure with the half-width of its interval, if it has one."""
    text = number(value, decimals, signed)
    return f"{text} ±{number(high - value, decimals)}" if np.isfinite(high) else text


def _figures(title: str, table: pd.DataFrame, name: str, decimals: int = 1) -> Column:
    signed = "bias" in name or name.startswith("net_")
    pairs = zip(table[name], table[f"{name}_high"], strict=True)
    return title, "r", [with_margin(value, high, decimals, signed) for value, high in pairs]


def _names(table: pd.DataFrame) -> Column:
    notes = table["note"] if "note" in table else [""] * len(table)
    pairs = zip(table["method"], notes, strict=True)
    return "Method", "n", [f"{name} (unranked)" if note else name for name, note in pairs]


def _tracks(table: pd.DataFrame, wide: bool) -> Column | None:
    if not wide or "track" not in table:
        return None
    pairs = zip(table["track"], table.get("track_note", [""] * len(table)), strict=True)
    return "Track", "n", [f"{track} ({note})" if note else track for track, note in pairs]


def money_terms(table: pd.DataFrame, programme: Programme) -> list[str]:
    """Say what the totals are totals of. No total should be shown without this."""
    row, currency = table.iloc[0], programme.currency
    event, season = (
        f"{number(due, money_decimals(due))} {currency}"
        for due in (row["due_per_event"], row["due_per_season"])
    )
    sites = "the 1 site" if row["sites"] == 1 else f"the {row['sites']:,} sites"
    return [
        f"An event is {sites} scored here, each called once on an average proxy day. A season is "
        f"{counted(programme.events_per_season, 'such event')} (events_per_season). The totals "
        "are for these sites only, not for a programme that they may be a sample of.",
        f"Each site is assumed to shed {programme.shed_pct:g}% of its load, at "
        f"{programme.price_per_kwh:,g} {currency} a kWh. So {event} is due for an event, and "
        f"{season} for a season. {_PAY_RULES[programme.pay]}",
    ]


def money_notes(table: pd.DataFrame, confidence: float) -> list[str]:
    """Say how to read the payments, and how failures and exports counted if there were any."""
    notes = [
        "Overpaid and underpaid are summed over sites, and one site's excess does not offset "
        "another's shortfall. Paid for no action is the bill if no site sheds anything.",
        f"± gives the {100 * confidence:g}% interval of the average over days, at these sites. "
        "A single event or season varies more, and so would other sites.",
    ]
    if np.allclose(table["overpaid_per_event"], table["no_action_per_event"], equal_nan=True):
        notes[0] += " Here it equals the overpayment, so do not add the two."
    row = table.iloc[0]
    if row["sites"] > 1 and row["largest_site_pct"] > max(20, 150 / row["sites"]):
        notes.append(
            f"One site has {row['largest_site_pct']:.0f}% of the load, so the totals depend "
            "much on it."
        )
    if table["failed_cases"].any():
        notes.append(
            "A failed case is settled on the reference's errors, scaled up to the method's own "
            "usual size if that is larger."
        )
    if exporting := int(row["exporting_sites"]):
        notes.append(
            f"Load is negative at times at {counted(exporting, 'site')}. Such an interval sheds "
            "nothing, but its error is still paid."
        )
    return notes


def shed_table(table: pd.DataFrame, wide: bool = False) -> TextTable:
    """Errors as a share of the shed, and the two accuracies over all sites."""
    median = table.get("median_error_pct_of_shed")
    return table_of(
        _names(table),
        _tracks(table, wide),
        _figures("Error, % of shed", table, "error_pct_of_shed", 0),
        numbers("At the median site", median, 0) if wide and median is not None else None,
        _figures("Bias, % of shed", table, "bias_pct_of_shed", 0),
        _figures("Weighted RRMSE %", table, "weighted_rrmse_pct"),
        _figures("Portfolio RRMSE %", table, "portfolio_rrmse_pct"),
    )


SHED_KEY = (
    "Error, bias and weighted RRMSE weigh each site by its load. Portfolio RRMSE takes each "
    "zone's sites as one meter, so their errors can cancel; they do not cancel in payments to "
    "each site."
)


def payment_table(
    table: pd.DataFrame, span: Literal["event", "season"], wide: bool = False
) -> TextTable:
    """What is paid wrongly in an event or a season."""
    decimals = money_decimals(table[f"due_per_{span}"].iloc[0])
    columns = [
        _figures(title, table, f"{name}_per_{span}", decimals)
        for name, title in PAYMENT_TITLES.items()
        if wide or name != "net_overpaid"
    ]
    return table_of(_names(table), _tracks(table, wide), *columns)


def payment_title(table: pd.DataFrame, span: Literal["event", "season"]) -> str:
    """Title a table of payments, so that it says what it covers even when quoted alone."""
    row = table.iloc[0]
    events = "one event"
    if span == "season":
        events = f"a season of {counted(int(row['events_per_season']), 'event')}"
    due = number(row[f"due_per_{span}"], money_decimals(row[f"due_per_{span}"]))
    return f"{row['currency']} for {events} at {counted(int(row['sites']), 'site')} ({due} is due)"


def group_table(rows: pd.DataFrame, wide: bool = False) -> TextTable:
    """One group's rows of `by_column`."""
    skill = [number(100 * value, signed=True) for value in rows["skill"]]
    if wide:
        for place, (low, high) in enumerate(rows[["skill_low", "skill_high"]].to_numpy()):
            if np.isfinite(low):
                skill[place] += f" ({number(100 * low)} to {number(100 * high)})"
    columns = [_figures("Weighted RRMSE %", rows, "weighted_rrmse_pct")]
    if wide or "currency" not in rows:
        columns.append(_figures("Weighted bias %", rows, "weighted_bias_pct"))
        columns.append(_figures("Portfolio RRMSE %", rows, "portfolio_rrmse_pct"))
    if "currency" in rows:
        decimals = money_decimals(rows["due_per_event"].iloc[0])
        for name in ("overpaid", "underpaid", "no_action") if wide else ("overpaid", "underpaid"):
            columns.append(_figures(PAYMENT_TITLES[name], rows, f"{name}_per_event", decimals))
    return table_of(_names(rows), ("Skill %", "r", skill), *columns)


def titled_groups(by_column: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Split `by_column` into its groups, each with a title."""
    groups = []
    for (column, value), rows in by_column.groupby(["column", "value"], sort=False):
        scope = counted(int(rows["sites"].iloc[0]), "site")
        if "currency" in rows:
            scope = payment_title(rows, "event")
        groups.append((f"{column} = {value}: {scope}", rows))
    return groups
