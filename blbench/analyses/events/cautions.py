"""What a reader must be told before relying on measured events."""

from collections.abc import Mapping

import pandas as pd

from blbench.analyses.events.study import EventResults
from blbench.analyses.events.variability import EXTRAPOLATED, IMPLAUSIBLE
from blbench.errors import counted, some
from blbench.method.contract import Method
from blbench.study.plausible import implausible_warning


def about_methods(methods: Mapping[str, Method]) -> list[str]:
    """Repeat the caution of Mathieu (2012), section 3.4.1."""
    notes = []
    for need, when, habit in (("morning", "before", "pre-cools"), ("evening", "after", "rebounds")):
        if names := [name for name, method in methods.items() if need in method.needs]:
            notes.append(
                f"The load {when} each event is used by {some(names)}. If a site {habit}, the shed "
                "is overstated and the error bars understate the error."
            )
    return notes


def _method_to_try(results: EventResults, label: str) -> str:
    """Name a method of the run that can measure these events, or else an adjusted average."""
    rows = results.summary[results.summary["label"] == label]
    able = rows[~rows["cannot_measure"] & (2 * rows["measured"] > rows["site_events"])]
    if len(able):
        return f"Use '{able.sort_values('doubtful', kind='stable')['method'].iloc[0]}' instead."
    # A ratio is unsafe where load can be negative.
    exports = (results.intervals["actual_kw"] < 0).any()
    for name in ("avg-10+add",) if exports else ("avg-10+mult", "avg-10+add"):
        if name not in rows["method"].tolist():
            return (
                f"Try --method {name}, which follows the load before each event, unless the sites "
                "pre-cool or preheat."
            )
    return "Try --method control-group, with some sites that were not called."


def cannot_measure(results: EventResults) -> list[str]:
    """Say which methods' sheds rest mostly on extrapolated or implausible baselines."""
    notes = []
    for row in results.summary[results.summary["cannot_measure"]].to_dict("records"):
        events = f"the '{row['label']}' events" if row["label"] else "these events"
        causes = [cause for cause in ("extrapolated", "implausible") if row[cause]]
        counts = " and ".join(f"{cause} in {row[cause]:,}" for cause in causes)
        notes.append(
            f"'{row['method']}' cannot measure {events}: its baseline is {counts} of "
            f"{counted(row['measured'], 'site-event')}. {_method_to_try(results, row['label'])}"
        )
    return notes


def about_results(results: EventResults) -> list[str]:
    """Say what was not measured, and where the error bars are least to be trusted."""
    notes = cannot_measure(results)
    if silent := results.info["sites_without_readings"]:
        notes.append(f"Called, but left out for having no readings: {some(silent)}.")
    for method, failures in results.failures.groupby("method", sort=False):
        measured = results.summary.loc[results.summary["method"] == method, "measured"].sum()
        notes.append(
            f"'{method}' has no shed for {len(failures):,} of "
            f"{counted(len(failures) + measured, 'site-event')}, and its totals leave them out. "
            f"The commonest reason in failures.csv: {failures['reason'].mode()[0]}."
        )
    totals = results.summary.groupby("method", sort=False)[["implausible", "measured"]].sum()
    for name, count, measured in totals[totals["implausible"] > 0].itertuples():
        where = "They have the flag 'implausible' in event_estimates.csv."
        notes.append(implausible_warning(name, count, measured, "site-events", where))
    sheds = results.estimates.query("parameter == 'shed_kw'").dropna(subset="event_start")
    if shut := sheds.loc[sheds["flags"].str.contains("closed"), "site"].unique().tolist():
        notes.append(
            f"Events fall on days when a site is closed ({some(shut)}). Being closed counts as "
            "a shed there; those rows have the flag 'closed'."
        )
    tests = results.variability
    for name, rows in tests[tests["note"].isin([EXTRAPOLATED, IMPLAUSIBLE])].groupby("method"):
        notes.append(
            f"Under '{name}', some variability is not tested at "
            f"{counted(rows['site'].nunique(), 'site')}, where an extrapolated or implausible "
            "baseline would make the test invalid. variability.csv has the reasons."
        )
    if shifted := results.diagnostics.query("structural_change")["site"].unique().tolist():
        notes.append(
            f"The errors shift for weeks at a time at {counted(len(shifted), 'site')} "
            f"({some(shifted)}), so single events there may be biased. See diagnostics.csv."
        )
    members = results.aggregate_members
    if left_out := members.loc[~members["member"].astype(bool), "site"].nunique():
        notes.append(
            f"The aggregates leave out {counted(left_out, 'site')}. "
            "aggregate_members.csv has the reasons."
        )
    return notes


def about_trials(trials: pd.DataFrame) -> list[str]:
    """Say which methods could not be tested in the placebo experiment."""
    sheds = trials.query("parameter == 'shed_kw' and shed_sd == 0")
    untested = sheds[sheds[["p_value", "p_calibrated"]].isna().any(axis=1)]
    return [
        f"'{method}' could not be tested in {len(missed):,} of "
        f"{counted((sheds['method'] == method).sum(), 'trial')}, and the rates leave them out. "
        f"The commonest reason in trials.csv: {missed['note'].mode()[0]}."
        for method, missed in untested.groupby("method")
    ]


def about_periods(sites: pd.DataFrame, name: str, method: Method) -> list[str]:
    """Say where a comparison of periods is missing or rests on little."""
    notes = []
    if "later-days" not in method.needs:
        notes.append(
            f"'{name}' learns from the latest days before each day, so it may use only the end "
            "of the period. A season's regression such as towt uses all of it."
        )
    if missing := sites.loc[sites["normalised_kw"].isna(), "site"].tolist():
        notes.append(f"Not compared: {some(missing)}. sites.csv has the reasons.")
    mostly = (2 * sites["extrapolated_days"] > sites["after_days"]).fillna(False)
    if beyond := sites.loc[mostly, "site"].tolist():
        notes.append(
            f"At {counted(len(beyond), 'site')} ({some(beyond)}), most days after reach "
            "temperatures that no day before did. Choose periods with more alike weather."
        )
    return notes
