"""The tables of measured events, as text for the terminal and the report alike."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from blbench.analyses.events.placebo import PlaceboResults
from blbench.analyses.events.study import ALL_SITES, EventResults
from blbench.analyses.events.tables import UNTESTED
from blbench.errors import counted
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


def _if_several(title: str, values: pd.Series) -> Column | None:
    return (title, "n", values.replace("", "(none)")) if values.nunique() > 1 else None


def _if_known(title: str, values: pd.Series, decimals: int) -> Column | None:
    return numbers(title, values, decimals) if values.notna().any() else None


def confidence(info: dict[str, Any]) -> str:
    return f"{100 * info['study']['confidence']:g}%"


def scope(results: EventResults) -> str:
    events, sites = results.estimates["event_start"].nunique(), results.estimates["site"].nunique()
    return f"{counted(events, 'event')} at {counted(sites, 'site')}"


def totals(results: EventResults) -> TextTable:
    rows = results.summary
    decimals = decimals_for(rows["shed_kw"])
    cautions = ["cannot measure" if cannot else "" for cannot in rows["cannot_measure"]]
    shares = zip(rows["measured"], rows["site_events"], strict=True)
    return table_of(
        _if_several("Label", rows["label"]),
        ("Method", "n", rows["method"]),
        amounts("Shed kW", rows["shed_kw"]),
        numbers("Shed %", rows["shed_pct"]),
        _if_known("True kW", rows["true_shed_kw"], decimals),
        ("Site-events", "r", [f"{done:,} of {all_:,}" for done, all_ in shares]),
        ("Caution", "n", cautions) if any(cautions) else None,
    )


def average_sheds(
    estimates: pd.DataFrame, level: str, title: str, brief: bool = False
) -> TextTable:
    """The average event's shed, for each site or aggregate."""
    averages = estimates[estimates["event_start"].isna()]
    rows, shares = (averages[averages["parameter"] == name] for name in ("shed_kw", "shed_pct"))
    decimals = decimals_for(rows["value"])
    return table_of(
        None if brief else (title, "n", rows["site"]),
        _if_several("Label", rows["label"]),
        ("Method", "n", rows["method"]),
        None if brief else numbers("Events", rows["events"], 0),
        amounts("Shed kW", rows["value"]),
        numbers("SD", rows["error_sd"], decimals),
        numbers("Bias", rows["bias"], decimals, signed=True),
        ranges(f"{level} interval", rows["low"], rows["high"], decimals),
        numbers("Shed %", shares["value"]),
        None if brief else _if_known("True kW", rows["truth"], decimals),
        None if brief else ("Flags", "l", rows["flags"].str.replace(";", ", ")),
    )


def average_event(estimates: pd.DataFrame, level: str) -> TextTable:
    """Every parameter of one site's average event."""
    rows = estimates[estimates["event_start"].isna()]
    order = {name: place for place, name in enumerate(rows["parameter"].unique())}
    rows = rows.assign(place=rows["parameter"].map(order)).sort_values(["label", "place"])
    decimals = min(3, max(1, decimals_for(rows.loc[rows["parameter"] == "shed_kw", "value"])))
    return table_of(
        _if_several("Label", rows["label"]),
        ("Parameter", "n", rows["parameter"]),
        ("Method", "n", rows["method"]),
        numbers("Value", rows["value"], decimals),
        numbers("SD", rows["error_sd"], decimals),
        ranges(f"{level} interval", rows["low"], rows["high"], decimals),
        _if_known("True", rows["truth"], decimals),
        ("Flags", "l", rows["flags"].str.replace(";", ", ")),
    )


def each_event(estimates: pd.DataFrame, level: str) -> TextTable:
    """One site's shed in each event."""
    rows = estimates[estimates["event_start"].notna() & (estimates["parameter"] == "shed_kw")]
    rows = rows.sort_values("event_start", kind="stable")
    decimals = decimals_for(rows["value"])
    return table_of(
        ("Day", "n", rows["day"]),
        _if_several("Label", rows["label"]),
        ("Method", "n", rows["method"]),
        ("Hours", "r", [f"{round(hours, 2):g}" for hours in rows["hours"]]),
        numbers("Baseline kW", rows["baseline"], decimals),
        numbers("Actual kW", rows["actual"], decimals),
        amounts("Shed kW", rows["value"]),
        numbers("SD", rows["error_sd"], decimals),
        ranges(f"{level} interval", rows["low"], rows["high"], decimals),
        _if_known("True kW", rows["truth"], decimals),
        ("Flags", "l", rows["flags"].str.replace(";", ", ")),
    )


def verdict_counts(rows: pd.DataFrame, split_title: str = "", brief: bool = False) -> TextTable:
    def share(title: str, column: str) -> Column:
        pairs = zip(rows[column], rows["sites"], strict=True)
        return title, "r", [f"{count:,} ({count / sites:.0%})" for count, sites in pairs]

    paper = [share("Inside", "inside"), share("Below", "below"), share("Above", "above")]
    return table_of(
        (split_title, "n", rows["split"]) if split_title else None,
        _if_several("Label", rows["label"]),
        ("Method", "n", rows["method"]),
        None if brief else ("Metric", "n", rows["name"] + " (" + rows["parameter"] + ")"),
        numbers("Variable", rows["variable"], 0),
        numbers("Possibly", rows["possibly_variable"], 0),
        numbers("No evidence", rows["no_evidence"], 0),
        numbers("Not tested", rows["not_tested"], 0),
        *([] if brief else paper),
    )


def tests(rows: pd.DataFrame, title: str) -> TextTable:
    return table_of(
        (title, "n", rows["site"]),
        _if_several("Label", rows["label"]),
        ("Method", "n", rows["method"]),
        ("Metric", "n", rows["name"] + " (" + rows["parameter"] + ")"),
        numbers("Events", rows["events"], 0),
        numbers("Value", rows["metric"], 3),
        p_values("Paper's p", rows["p_value"]),
        p_values("Calibrated p", rows["p_calibrated"]),
        p_values("Adjusted p", rows["p_adjusted"]),
        ("Verdict", "n", rows["verdict"]),
        ("Note", "l", rows["note"]) if rows["note"].any() else None,
    )


def diagnostics(rows: pd.DataFrame) -> TextTable:
    shifts = [
        f"{row.shift_pct:+.0f}% from {row.shift_from} to {row.shift_to}"
        if row.structural_change
        else ("no" if pd.notna(row.shift_pct) else "-")
        for row in rows.itertuples()
    ]
    return table_of(
        ("Site", "n", rows["site"]),
        ("Method", "n", rows["method"]),
        numbers("Days", rows["days"], 0),
        amounts("RMSE kW", rows["rmse_kw"]),
        numbers("ACF, lag 1", rows["acf_1"], 2),
        numbers("Day to day", rows["day_to_day"], 2),
        numbers("Durbin- Watson", rows["durbin_watson"], 2),
        p_values("Breusch- Pagan p", rows["breusch_pagan_p"]),
        ("Structural change", "n", shifts),
    )


def _one_site(results: EventResults, level: str) -> list[tuple[str, TextTable]]:
    rows = results.variability.query("parameter == 'shed_kw'")
    verdicts = table_of(
        _if_several("Label", rows["label"]),
        ("Method", "n", rows["method"]),
        numbers("Events", rows["events"], 0),
        numbers("SVM", rows["metric"], 2),
        p_values("Calibrated p", rows["p_calibrated"]),
        ("Verdict", "n", rows["verdict"]),
        ("Note", "l", rows["note"]) if (rows["verdict"] == UNTESTED).any() else None,
    )
    sheds = average_sheds(results.estimates, level, "", brief=True)
    return [
        ("Shed in the average event (the interval allows for the bias)", sheds),
        ("Does the shed vary by more than the baseline's error explains?", verdicts),
    ]


def headlines(results: EventResults) -> list[tuple[str, TextTable]]:
    """What the command prints."""
    level, sums = confidence(results.info), results.aggregate_estimates
    if results.estimates["site"].nunique() == 1:
        return _one_site(results, level)
    found = [("Shed in the average event, summed over sites (below 0: load rose)", totals(results))]
    if len(sums):
        name = ALL_SITES if (sums["site"] == ALL_SITES).any() else sums["site"].iloc[0]
        member = results.aggregate_members.set_index("aggregate").loc[[name], "member"]
        which = name if member.all() else f"only {member.sum():,} of {len(member):,} sites"
        title = f"The same for {which} as one meter (the interval allows for the bias)"
        found.append((title, average_sheds(sums[sums["site"] == name], level, "", brief=True)))
    counts = results.counts.query("split == '' and parameter == 'shed_kw'")
    table = verdict_counts(counts.sort_values("label", kind="stable"), brief=True)
    return [*found, ("Sites whose shed varies by more than the baseline's error explains", table)]


def placebo_scope(results: PlaceboResults) -> str:
    drawn = results.info["placebo"]
    return (
        f"{drawn['events']} pretend events on {drawn['draw']} proxy days at "
        f"{counted(results.info['sites'], 'site')}, in {counted(drawn['repeats'], 'draw')}"
    )


def placebo_tables(results: PlaceboResults) -> Sequence[tuple[str, TextTable]]:
    level, rates, covered = confidence(results.info), results.rates, results.coverage

    def flagged(rows: pd.DataFrame, what: Column) -> TextTable:
        return table_of(
            ("Method", "n", rows["method"]),
            what,
            numbers("Paper's test %", rows["paper_pct"]),
            numbers("Calibrated %", rows["calibrated_pct"]),
            numbers("Not tested %", rows["not_tested_pct"]),
        )

    null, real = rates[rates["shed_sd"] == 0], rates[rates["shed_sd"] > 0]
    coverage = table_of(
        ("Method", "n", covered["method"]),
        ("Shed of", "n", covered["estimate"]),
        numbers("1 SD %", covered["within_sd_pct"]),
        numbers("Normal %", covered["within_normal_pct"]),
        numbers("Interval %", covered["within_interval_pct"]),
    )
    wrong_pct = 100 - 100 * results.info["study"]["confidence"]
    return [
        (
            f"Sites flagged when nothing varies (it should be {wrong_pct:.3g}%)",
            flagged(null, ("Parameter", "n", null["parameter"])),
        ),
        (
            "Sites flagged when the shed does vary (more is better)",
            flagged(real, ("Shed's SD", "n", [f"{sd} x error" for sd in real["shed_sd"]])),
        ),
        (f"Error bars that hold the true shed (it should be 68%, {level} and {level})", coverage),
    ]
