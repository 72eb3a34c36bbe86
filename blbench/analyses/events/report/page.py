"""The report of `blbench events`."""

from typing import Any

import pandas as pd

from blbench.analyses.events.estimates import FLAGS
from blbench.analyses.events.report import figures as plots
from blbench.analyses.events.report import tables
from blbench.analyses.events.report.across_sites import across_sites
from blbench.analyses.events.report.residual_figures import error_histograms_png, residuals_png
from blbench.analyses.events.site import SiteResult
from blbench.analyses.events.study import EventResults, Plotted
from blbench.render.page import COLOURS, render_page
from blbench.render.tables import TextTable, numbers, table_of

_ROWS = 400
_OVERLAID_METHODS, _DIAGNOSED_METHODS, _HISTOGRAMS, _HISTOGRAM_SITES = 3, 2, 6, 5


def _meter(found: SiteResult, estimates: pd.DataFrame, level: str, kind: str) -> dict[str, Any]:
    own = estimates[estimates["site"] == found.site]
    profiles = dict(list(found.profiles.items())[:_OVERLAID_METHODS])
    errors = [(name, errors) for name, errors in found.errors.items() if errors.testable]
    return {
        "title": f"{kind}: {found.site}",
        "events_png": plots.events_png(profiles),
        "average_png": plots.average_png(profiles),
        "average": tables.average_event(own, level),
        "each": tables.each_event(own, level),
        "histograms": [(name, error_histograms_png(part)) for name, part in errors[:1]],
        "residuals": [(name, residuals_png(part)) for name, part in errors[:_DIAGNOSED_METHODS]],
    }


def _by_method(results: EventResults) -> dict[str, bytes | None]:
    methods, estimates = list(results.info["methods"])[: len(COLOURS)], results.estimates
    sheds_kw, sheds_pct = (
        plots.common_sheds(estimates, n, methods) for n in ("shed_kw", "shed_pct")
    )
    events = estimates[(estimates["parameter"] == "shed_kw") & estimates["event_start"].notna()]
    truth_kw = events.groupby(["event_start", "day", "site"])["truth"].first()
    several = sheds_pct.shape[1] > 1 and len(sheds_pct)
    return {
        "totals_png": plots.totals_png(sheds_kw, truth_kw, methods) if sheds_kw.size else None,
        "side_by_side_png": plots.side_by_side_png(sheds_pct, methods) if several else None,
    }


def _histograms(results: EventResults) -> list[tuple[str, bytes]]:
    tested = results.variability.dropna(subset="metric").groupby(["method", "label"], sort=False)
    parts = [(key, rows) for key, rows in tested if rows["site"].nunique() >= _HISTOGRAM_SITES]
    confidence = results.info["study"]["confidence"]
    return [
        (", ".join(filter(None, key)), plots.variability_png(rows, confidence))
        for key, rows in parts[:_HISTOGRAMS]
    ]


def _flags(results: EventResults) -> TextTable:
    both = (results.estimates, results.aggregate_estimates)
    met = {flag for rows in both for text in rows["flags"].unique() for flag in text.split(";")}
    shown = [flag for flag in FLAGS if flag in met]
    return table_of(("Flag", "n", shown), ("Meaning", "l", map(FLAGS.get, shown)))


def _reasons(rows: pd.DataFrame, column: str, counted: str) -> TextTable:
    sizes = rows.groupby([column, "reason"]).size().sort_values(ascending=False).reset_index()
    return table_of(
        (column.capitalize(), "n", sizes[column]),
        ("Reason", "l", sizes["reason"]),
        numbers(counted, sizes[0], 0),
    )


def events_page(results: EventResults, plotted: Plotted) -> str:
    """Render report.html."""
    info, counts, sums = results.info, results.counts, results.aggregate_estimates
    level, members = tables.confidence(info), results.aggregate_members
    sheds = results.variability[results.variability["parameter"] == "shed_kw"]
    diagnosed = pd.DataFrame(
        results.aggregate_diagnostics.to_dict("records") + results.diagnostics.to_dict("records")
    )
    diagnosed = diagnosed.sort_values("structural_change", ascending=False, kind="stable")
    return render_page(
        "analyses/events/report/events.html",
        f"Measured events: {info['dataset']['name']}",
        info["dataset"]["simulated"],
        info=info,
        level=level,
        most_rows=_ROWS,
        scope=tables.scope(results),
        totals=tables.totals(results),
        aggregates=tables.average_sheds(sums, level, "Aggregate"),
        sites=tables.average_sheds(results.estimates, level, "Site"),
        counts=tables.verdict_counts(counts[counts["split"] == ""]),
        split=tables.verdict_counts(counts[counts["split"] != ""], info["by"] or ""),
        aggregate_tests=tables.tests(results.aggregate_variability, "Aggregate"),
        site_tests=tables.tests(sheds.sort_values("p_calibrated", kind="stable"), "Site"),
        across_sites=across_sites(results),
        histograms=_histograms(results),
        diagnostics=tables.diagnostics(diagnosed),
        failures=_reasons(results.failures, "method", "Site-events"),
        left_out=_reasons(members[members["reason"] != ""], "aggregate", "Sites"),
        flags=_flags(results),
        meters=[_meter(found, sums, level, "Aggregate") for found in plotted.aggregates]
        + [_meter(found, results.estimates, level, "Site") for found in plotted.sites],
        **_by_method(results),
    )
