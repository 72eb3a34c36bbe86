"""Measured events and pretend events, in a notebook."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from blbench.analyses.events.cautions import cannot_measure
from blbench.analyses.events.placebo import PlaceboResults
from blbench.analyses.events.report import tables
from blbench.analyses.events.report.charts import shed_plots
from blbench.analyses.events.study import EventResults
from blbench.render.notebook import View
from blbench.render.page import Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def events_view(results: EventResults) -> View:
    """What the command prints, and the sheds by event."""
    plots = {name: plot for name, plot, _ in shed_plots(results)}
    unsaid = [text for text in cannot_measure(results) if text not in results.info["warnings"]]
    findings = [tables.scope(results), *unsaid]
    return View.of("Measured events", results.info, tables.headlines(results), plots, findings)


def _draw_coverage(coverage: pd.DataFrame, confidence: float, figure: "Figure") -> None:
    axes, places = figure.subplots(), np.arange(len(coverage))
    axes.plot(coverage["within_interval_pct"], places, "o")
    axes.axvline(100 * confidence, color="black", linewidth=0.8)
    axes.set_yticks(places, coverage["method"] + ", " + coverage["estimate"])
    axes.set_ylim(len(coverage) - 0.5, -0.5)
    axes.set_xlabel(f"Intervals that hold the true shed (%); {100 * confidence:g} is right")


def placebo_view(results: PlaceboResults) -> View:
    """What the command prints, and how often the intervals hold the truth."""
    info, coverage, plots = results.info, results.coverage, {}
    if len(coverage):
        draw = partial(_draw_coverage, coverage, info["study"]["confidence"])
        plots["coverage"] = Plot(draw, (7, 1 + 0.3 * len(coverage)))
    findings = [tables.placebo_scope(results)]
    return View.of("Pretend events", info, tables.placebo_tables(results), plots, findings)
