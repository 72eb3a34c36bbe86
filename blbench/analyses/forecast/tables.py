"""The tables of a forecast and of a portfolio as text, for both the terminal and the page."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from blbench.analyses.forecast.totals import EXPECTED
from blbench.errors import counted
from blbench.render.page import number


class TextTable(NamedTuple):
    """`align` has "n" for each column of names, and "r" for each of numbers."""

    header: list[str]
    rows: list[list[str]]
    align: str


def decimals_for(values: Any, figures: int = 3) -> int:
    """The decimals that show the smallest of some like values to a few figures."""
    sizes = pd.Series(values, dtype=float).abs()
    sizes = sizes[(sizes > 0) & (sizes < math.inf)]
    return min(6, max(0, figures - 1 - math.floor(math.log10(sizes.min())))) if len(sizes) else 0


def _between(low: float, high: float, decimals: int, signed: bool = False) -> str:
    ends = (number(end, decimals, signed) for end in (low, high))
    return " to ".join(ends) if math.isfinite(low + high) else "-"


def method_label(row: Any) -> str:
    """Name a row's method, and mark a forecast that was made on forecast weather."""
    return f"{row.method} (first)" if getattr(row, "weather", "") == EXPECTED else str(row.method)


def simulated_note(info: Mapping[str, Any]) -> str:
    """What must be said wherever results on simulated data appear; "" for measured data."""
    if not info["dataset"]["simulated"]:
        return ""
    if info["dataset"]["name"] == "ac-homes":
        return "These homes are simulated: no public metered air-conditioner data was to be had."
    return "The data is simulated."


def score_table(scores: pd.DataFrame, full: bool = False) -> TextTable:
    """Accuracy and coverage. `full` adds the columns that a terminal has no room for."""
    mse, per_site = decimals_for(scores["mse"]), decimals_for(scores["mse_per_site"], 2)
    header = ["Group", "Method", "Days", "MSE kW2", "RRMSE %", "In 50%", "In 90%", "In 95%"]
    header += ["MSE per site", "Mean sites", "Answered %", "Days with intervals"]
    rows = [
        [
            *(row.group, method_label(row), str(row.days), number(row.mse, mse)),
            *map(number, (row.rrmse_pct, row.coverage_50_pct)),
            *map(number, (row.coverage_90_pct, row.coverage_95_pct)),
            *(number(row.mse_per_site, per_site), number(row.sites, 0)),
            *(number(row.answered_pct), str(row.interval_days)),
        ]
        for row in scores.itertuples()
    ]
    width = len(header) if full else 8
    return TextTable(header[:width], [row[:width] for row in rows], "nn".ljust(width, "r"))


def rho_table(rho: pd.DataFrame) -> TextTable:
    """Each group's correlation with its confidence interval."""
    rows = [
        [r.group, method_label(r), number(r.rho, 3), _between(r.rho_low, r.rho_high, 3)]
        for r in rho.itertuples()
    ]
    return TextTable(["Group", "Method", "Rho", "Interval"], rows, "nnrr")


def bias_table(bias: pd.DataFrame) -> TextTable:
    """The operator's test, with a column of groups if the table has one."""
    grouped = "group" in bias
    rows = [
        [
            *([row.group] if grouped else []),
            *(method_label(row), f"{row.days} {'hottest' if 'hot' in row.sample else 'in all'}"),
            number(row.bias_pct, signed=True),
            _between(row.bias_low_pct, row.bias_high_pct, 1, signed=True),
            *("<0.001" if row.p_value < 0.001 else number(row.p_value, 3), row.verdict),
        ]
        for row in bias.itertuples()
    ]
    header = ["Group"] * grouped + ["Method", "Days", "Bias %", "Interval", "p", "Verdict"]
    return TextTable(header, rows, "n" * grouped + "nrrrrn")


def outlook_table(whole: pd.DataFrame, timezone: str) -> TextTable:
    """The peak of each day that has no load yet."""
    last_read = whole.loc[whole["actual_kw"].notna(), "day"].max()
    ahead = whole[~(whole["day"] <= last_read)]
    peaks = ahead.loc[ahead.groupby(["day", "method"])["forecast_kw"].idxmax()]
    decimals = decimals_for([peaks["forecast_kw"].max()])
    rows = [
        [
            *(f"{row.day:%a %Y-%m-%d}", row.method, f"{row.start.tz_convert(timezone):%H:%M}"),
            *(number(row.forecast_kw, decimals), _between(row.q050, row.q950, decimals)),
        ]
        for row in peaks.itertuples()
    ]
    return TextTable(["Day", "Method", "Peak at", "Peak kW", "90% interval"], rows, "nnrrr")


def summary_table(summary: pd.DataFrame, full: bool = False) -> TextTable:
    """The average event by approach. Labels are shown if there are several."""
    decimals = decimals_for([summary["impact_kw"].abs().max()])
    columns = {"label": "Label"} if summary["label"].nunique() > 1 else {}
    columns |= {"method": "Method", "approach": "Approach"}
    names = len(columns)
    columns |= {"events": "Events", "impact_kw": "Impact kW", "margin_kw": "+/- kW"}
    if full:
        columns |= {"sites": "Mean sites", "impact_kwh": "Total kWh"}
    if "true_impact_kw" in summary:
        columns |= {"true_impact_kw": "True kW"} | ({"true_mae_kw": "Mean miss kW"} if full else {})
        columns |= {"covers_truth_pct": "Covered %"}
    rows = [
        [
            *(str(row[name]) for name in list(columns)[:names]),
            *(number(row[name], decimals * ("_kw" in name)) for name in list(columns)[names:]),
        ]
        for row in summary.to_dict("records")
    ]
    return TextTable(list(columns.values()), rows, ("n" * names).ljust(len(columns), "r"))


def side_by_side(impacts: pd.DataFrame, time: str, timezone: str) -> TextTable:
    """A row for each event or hour, and a column for each approach and method."""
    decimals = decimals_for([impacts["impact_kw"].abs().max()])
    series = list(dict.fromkeys(zip(impacts["approach"], impacts["method"], strict=True)))
    truth, rows = "true_impact_kw" in impacts, []
    for (_, start), part in impacts.groupby([impacts["event_start"], impacts[time].rename("at")]):
        cells = {
            (row.approach, row.method): number(row.impact_kw, decimals)
            + f" \N{PLUS-MINUS SIGN} {number(row.impact_high_kw - row.impact_kw, decimals)}"
            * math.isfinite(row.impact_high_kw)
            for row in part.itertuples()
        }
        fewest, most = part["sites"].min(), part["sites"].max()
        sites = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
        true_kw = part.sort_values("sites").iloc[-1].get("true_impact_kw")
        row = [f"{start.tz_convert(timezone):%Y-%m-%d %H:%M}", sites]
        rows.append(
            row + [cells.get(key, "-") for key in series] + [number(true_kw, decimals)] * truth
        )
    header = ["Start", "Sites", *(f"{approach}, {name}" for approach, name in series)]
    return TextTable(header + ["True"] * truth, rows, "n" + "r" * (len(header) - 1 + truth))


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
