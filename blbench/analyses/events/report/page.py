"""The report of `blbench events`."""

from typing import Any

import pandas as pd

from blbench.analyses.events.cautions import cannot_measure
from blbench.analyses.events.estimates import FLAGS
from blbench.analyses.events.report import figures as plots
from blbench.analyses.events.report import tables
from blbench.analyses.events.report.across_sites import across_sites
from blbench.analyses.events.report.charts import MOST_LABELS, load_charts, shed_charts
from blbench.analyses.events.report.residual_figures import error_histograms_png, residuals_png
from blbench.analyses.events.site import SiteResult
from blbench.analyses.events.study import EventResults, Plotted
from blbench.render.page import render_page
from blbench.render.tables import TextTable, numbers, table_of

_ROWS = 400
_DIAGNOSED_METHODS, _HISTOGRAMS, _HISTOGRAM_SITES = 2, 6, 5


def _meter(found: SiteResult, estimates: pd.DataFrame, level: str, kind: str) -> dict[str, Any]:
    own = estimates[estimates["site"] == found.site]
    errors = [(name, errors) for name, errors in found.errors.items() if errors.testable]
    return {
        "title": f"{kind}: {found.site}",
        "charts": load_charts(found, own),
        "average": tables.average_event(own, level),
        "each": tables.each_event(own, level),
        "histograms": [(name, error_histograms_png(part)) for name, part in errors[:1]],
        "residuals": [(name, residuals_png(part)) for name, part in errors[:_DIAGNOSED_METHODS]],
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
        shed_charts=shed_charts(results),
        uncharted_labels=results.estimates["label"].nunique() - MOST_LABELS,
        cannot_measure=cannot_measure(results),
    )
