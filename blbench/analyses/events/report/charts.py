"""The report's charts of events, with their captions. A chart holds the events of one label.

Sheds and load increases, or mornings and evenings, would otherwise be read as one kind of event.
"""

import pandas as pd

from blbench.analyses.events.report import figures
from blbench.analyses.events.site import SiteResult
from blbench.analyses.events.study import EventResults
from blbench.render.page import COLOURS, Plot, figure_png

MOST_LABELS = 6
_OVERLAID_METHODS = 3
Chart = tuple[bytes, str]


def charted_labels(estimates: pd.DataFrame) -> dict[str, str]:
    """The labels that have the most events, each with the words that open its captions."""
    counts = estimates.groupby("label")["event_start"].nunique()
    labels = sorted(counts.sort_values(ascending=False, kind="stable").index[:MOST_LABELS])
    if len(counts) == 1:
        return dict.fromkeys(labels, "")
    return {label: f"The '{label}' events. " if label else "The other events. " for label in labels}


def shed_plots(results: EventResults) -> list[tuple[str, Plot, str]]:
    """Each label's sheds by event and side by side, as a name, a plot and a caption."""
    methods, charts = list(results.info["methods"])[: len(COLOURS)], []
    for label, which in charted_labels(results.estimates).items():
        rows = results.estimates[results.estimates["label"] == label]
        sheds_kw = figures.common_sheds(rows, "shed_kw", methods)
        if sheds_kw.size:
            events = rows[(rows["parameter"] == "shed_kw") & rows["event_start"].notna()]
            truth_kw = events.groupby(["event_start", "day", "site"])["truth"].first()
            caption = "Each event's shed by method, over the sites that all these methods measured."
            plot = figures.totals_plot(sheds_kw, truth_kw, methods)
            charts.append((f"sheds {label}".strip(), plot, which + caption))
        sheds_pct = figures.common_sheds(rows, "shed_pct", methods)
        if sheds_pct.shape[1] > 1 and len(sheds_pct):
            caption = (
                "The same site-events under each method. A large set is thinned, and its extremes "
                "are off the scale."
            )
            plot = figures.side_by_side_plot(sheds_pct, methods)
            charts.append((f"side_by_side {label}".strip(), plot, which + caption))
    return charts


def shed_charts(results: EventResults) -> list[Chart]:
    """Render `shed_plots`."""
    return [(figure_png(*plot), caption) for _, plot, caption in shed_plots(results)]


def load_charts(found: SiteResult, estimates: pd.DataFrame) -> list[Chart]:
    """One meter's load against its baselines, for each label. `estimates` are its own."""
    charts = []
    for label, which in charted_labels(estimates).items():
        profiles = {
            name: [event for event in events if event.label == label]
            for name, events in list(found.profiles.items())[:_OVERLAID_METHODS]
        }
        each = (
            f"Actual load and baselines in up to {figures.PLOTTED_EVENTS} events. A band is one "
            "standard deviation of the error on each side."
        )
        average = (
            "The average of the events that have the commonest hours. A band is one standard "
            "deviation over those events."
        )
        charts.append((figures.events_png(profiles), which + each))
        charts.append((figures.average_png(profiles), which + average))
    return charts
