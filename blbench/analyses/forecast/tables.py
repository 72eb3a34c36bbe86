"""The tables of a forecast and of a portfolio as text, for both the terminal and the page."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from blbench.analyses.forecast.scores import ALL_DAYS
from blbench.analyses.forecast.totals import EXPECTED
from blbench.errors import counted
from blbench.render.page import number
from blbench.render.tables import (
    Column,
    TextTable,
    amounts,
    decimals_for,
    numbers,
    p_values,
    ranges,
    table_of,
)
from blbench.text.labels import SIMULATED_HEADING


def method_label(row: Any) -> str:
    """Name a row's method, and mark a forecast that was made on forecast weather."""
    return f"{row.method} (first)" if getattr(row, "weather", "") == EXPECTED else str(row.method)


def simulated_note(info: Mapping[str, Any]) -> str:
    """What must be said wherever results on simulated data appear; "" for measured data."""
    if not info["dataset"]["simulated"]:
        return ""
    if info["dataset"]["name"] == "ac-homes":
        return "These homes are simulated: no public metered air-conditioner data was to be had."
    return SIMULATED_HEADING


def _methods(rows: pd.DataFrame) -> Column:
    return "Method", "n", map(method_label, rows.itertuples())


def score_table(scores: pd.DataFrame, full: bool = False) -> TextTable:
    """Accuracy and coverage. `full` adds the columns that a terminal has no room for."""
    wide = [
        amounts("MSE per site", scores["mse_per_site"]),
        numbers("Mean sites", scores["sites"], 0),
        numbers("Answered %", scores["answered_pct"]),
        numbers("Days with intervals", scores["interval_days"], 0),
    ]
    return table_of(
        ("Group", "n", scores["group"]),
        _methods(scores),
        numbers("Days", scores["days"], 0),
        amounts("MSE kW2", scores["mse"]),
        numbers("RRMSE %", scores["rrmse_pct"]),
        *(numbers(f"In {level}%", scores[f"coverage_{level}_pct"]) for level in (50, 90, 95)),
        *(wide if full else []),
    )


def rho_table(rho: pd.DataFrame) -> TextTable:
    """Each group's correlation with its confidence interval."""
    return table_of(
        ("Group", "n", rho["group"]),
        _methods(rho),
        numbers("Rho", rho["rho"], 3),
        ranges("Interval", rho["rho_low"], rho["rho_high"], 3),
    )


def bias_table(bias: pd.DataFrame) -> TextTable:
    """The operator's test, with a column of groups if the table has one."""
    days = [
        f"{row.days} {'in all' if row.sample == ALL_DAYS else row.sample.split()[0]}"
        for row in bias.itertuples()
    ]
    return table_of(
        ("Group", "n", bias["group"]) if "group" in bias else None,
        _methods(bias),
        ("Days", "r", days),
        numbers("Bias %", bias["bias_pct"], signed=True),
        ranges("Interval", bias["bias_low_pct"], bias["bias_high_pct"], 1, signed=True),
        p_values("p", bias["p_value"]),
        ("Verdict", "n", bias["verdict"]),
    )


def outlook_table(whole: pd.DataFrame, timezone: str) -> TextTable:
    """The peak of each day that has no load yet."""
    last_read = whole.loc[whole["actual_kw"].notna(), "day"].max()
    ahead = whole[~(whole["day"] <= last_read)]
    peaks = ahead.loc[ahead.groupby(["day", "method"])["forecast_kw"].idxmax()]
    return table_of(
        ("Day", "n", [f"{day:%a %Y-%m-%d}" for day in peaks["day"]]),
        ("Method", "n", peaks["method"]),
        ("Peak at", "r", [f"{start.tz_convert(timezone):%H:%M}" for start in peaks["start"]]),
        amounts("Peak kW", peaks["forecast_kw"]),
        ranges("90% interval", peaks["q050"], peaks["q950"], decimals_for(peaks["forecast_kw"])),
    )


def summary_table(summary: pd.DataFrame, full: bool = False) -> TextTable:
    """The average event by approach. Labels are shown if there are several."""
    decimals, has_truth = decimals_for(summary["impact_kw"]), "true_impact_kw" in summary
    implausible = summary["implausible_events"]
    return table_of(
        ("Label", "n", summary["label"]) if summary["label"].nunique() > 1 else None,
        ("Method", "n", summary["method"]),
        ("Approach", "n", summary["approach"]),
        numbers("Events", summary["events"], 0),
        amounts("Impact kW", summary["impact_kw"]),
        ranges("Interval", summary["impact_low_kw"], summary["impact_high_kw"], decimals),
        numbers("Implausible", implausible, 0) if implausible.any() else None,
        numbers("Bias kW", summary["bias_kw"], decimals, signed=True) if full else None,
        numbers("Mean sites", summary["sites"], 0) if full else None,
        numbers("Total kWh", summary["impact_kwh"], decimals) if full else None,
        numbers("True kW", summary["true_impact_kw"], decimals) if has_truth else None,
        numbers("Mean miss kW", summary["true_mae_kw"], decimals) if has_truth and full else None,
        numbers("Covered %", summary["covers_truth_pct"], 0) if has_truth and full else None,
    )


def _with_interval(row: Any, decimals: int) -> str:
    impact = number(row.impact_kw, decimals)
    if not math.isfinite(row.impact_low_kw):
        return impact
    low, high = number(row.impact_low_kw, decimals), number(row.impact_high_kw, decimals)
    return f"{impact} ({low} to {high})"


def side_by_side(impacts: pd.DataFrame, time: str, timezone: str) -> TextTable:
    """A row for each event or hour, and a column for each approach and method."""
    decimals = decimals_for(impacts["impact_kw"])
    series = list(dict.fromkeys(zip(impacts["approach"], impacts["method"], strict=True)))
    has_truth, rows = "true_impact_kw" in impacts, []
    for (_, start), part in impacts.groupby([impacts["event_start"], impacts[time].rename("at")]):
        cells = {(r.approach, r.method): _with_interval(r, decimals) for r in part.itertuples()}
        fewest, most = part["sites"].min(), part["sites"].max()
        sites = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
        row = [f"{start.tz_convert(timezone):%Y-%m-%d %H:%M}", sites]
        row += [cells.get(key, "-") for key in series]
        if has_truth:
            row.append(number(part.sort_values("sites")["true_impact_kw"].iloc[-1], decimals))
        rows.append(row)
    header = ["Start", "Sites", *(f"{approach}, {name}" for approach, name in series)]
    if has_truth:
        header.append("True")
    return TextTable(header, rows, "n".ljust(len(header), "r"))


def growth_table(growth: pd.DataFrame) -> TextTable:
    """A row for each method: its error at each power of ten, and with all its sites."""
    most = growth["sites"].max()
    sizes = [10**power for power in range(8) if 10**power < most]
    rows = []
    for name, part in growth.groupby("method", sort=False):
        by_size = part.set_index("sites")["rrmse_pct"]
        rows.append([str(name), *map(number, [*by_size.reindex(sizes), by_size.iloc[-1]])])
    header = ["Method", *(counted(size, "site") for size in sizes), "All sites"]
    return TextTable(header, rows, "n" + "r" * (len(sizes) + 1))
