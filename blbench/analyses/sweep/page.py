"""The report of a sweep."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from blbench.analyses.sweep.choosing import FOLDS, MEDIAN_SITES
from blbench.analyses.sweep.predicting import LEVEL_PCT
from blbench.analyses.sweep.result import Sweep
from blbench.analyses.sweep.tables import EXPOSURE
from blbench.analyses.sweep.words import findings, held_out_table, money_parts, scores_text
from blbench.render.axes import legend
from blbench.render.notebook import View
from blbench.render.page import COLOURS, Plot, figure_png, render_page
from blbench.render.tables import TextTable, numbers, table_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LISTED = 15
_MOST_GRIDS_DRAWN = 6
_MOST_VALUES_DRAWN = 40
_EXPOSURE_LABEL = "Exposure (kWh credited for each kWh wasted)"


def _draw_frontier(result: Sweep, ranked: pd.DataFrame, figure: "Figure") -> None:
    info, axes = result.info, figure.subplots()

    def points(rows: Any, *form: str, **style: Any) -> None:
        axes.plot(rows[EXPOSURE], 100 * rows["skill"], *form, **style)

    points(ranked[ranked["within_caps"]], ".", ms=3, color=COLOURS[5], gid="Rules")
    if len(outside := ranked[~ranked["within_caps"]]):
        points(outside, ".", ms=3, color="#cccccc", gid="Outside the caps")
    edge = ranked[ranked["on_frontier"]].sort_values(EXPOSURE)
    points(edge, "o-", ms=4, color=COLOURS[0], drawstyle="steps-post", gid="Frontier")
    best = ranked[ranked["method"] == info["best_in_sample"]]
    best_label = "Best in sample, within the caps" if len(outside) else "Best in sample"
    points(best, "*", ms=14, color=COLOURS[2], gid=best_label)
    incumbent = pd.DataFrame([info["incumbent_scores"]])
    points(incumbent, "D", ms=7, color=COLOURS[1], gid=f"{info['incumbent']} (incumbent)")
    if (cap := info["settings"]["max_exposure"]) is not None:
        axes.axvline(cap, color=COLOURS[6], linestyle="--", linewidth=1)
    # A few very poor rules would squeeze all that matter into a line.
    shown = [ranked["skill"].quantile(0.1), *edge["skill"], *best["skill"], *incumbent["skill"]]
    low, high = 100 * min(shown), 100 * max(shown)
    margin = max(0.08 * (high - low), 0.5)
    axes.set(
        xlabel=_EXPOSURE_LABEL, ylabel="Skill in sample (%)", ylim=(low - margin, high + margin)
    )
    legend(figure)


def _draw_effects(effects: pd.DataFrame, figure: "Figure") -> None:
    skill, exposure = figure.subplots(1, 2, sharey=True)
    # A blank line parts each parameter from the next.
    places = np.arange(len(effects)) + pd.factorize(effects["parameter"])[0]
    skill.plot(100 * effects["skill"], places, "o", gid="The rest as in the best rule")
    skill.plot(100 * effects["best_skill"], places, "|", ms=9, gid="Best with this value")
    exposure.plot(effects[EXPOSURE], places, "o")
    skill.set_yticks(places, effects["parameter"] + " = " + effects["value"])
    skill.set(xlabel="Skill in sample (%)", ylim=(places[-1] + 1, -1))
    exposure.set(xlabel="Exposure (kWh for each kWh)")
    exposure.set_xlim(left=min(0, exposure.get_xlim()[0]))
    legend(figure)


def _effects(result: Sweep) -> list[tuple[str, bytes | None, TextTable]]:
    parts: list[tuple[str, bytes | None, TextTable]] = []
    for grid, rows in result.effects.groupby("grid", sort=False):
        png = None
        if len(parts) < _MOST_GRIDS_DRAWN and len(rows) <= _MOST_VALUES_DRAWN:
            height_in = 1.1 + 0.17 * (len(rows) + rows["parameter"].nunique())
            png = figure_png(partial(_draw_effects, rows), (8, height_in))
        table = table_of(
            ("Parameter", "n", rows["parameter"]),
            ("Value", "n", rows["value"]),
            numbers("Skill (%)", 100 * rows["skill"]),
            numbers("Bias (%)", rows["bias_pct"], signed=True),
            numbers("Exposure", rows[EXPOSURE], 2),
            numbers("Best skill with it (%)", 100 * rows["best_skill"]),
        )
        parts.append((str(grid), png, table))
    return parts


def _assignment(result: Sweep) -> TextTable | None:
    if result.assignment is None:
        return None
    keys = ["method"] if result.info["settings"]["assign"] == "site" else ["group", "method"]
    rows = result.assignment.value_counts(keys).reset_index()
    return table_of(
        ("Group", "n", rows["group"].replace("", "(blank)")) if "group" in rows else None,
        ("Rule", "n", rows["method"]),
        numbers("Sites", rows["count"], 0),
    )


def sweep_page(result: Sweep) -> str:
    """Make report.html."""
    info, ranked = result.info, result.rules[result.rules["note"] == ""]
    frontier_png = None
    if len(ranked):
        frontier_png = figure_png(partial(_draw_frontier, result, ranked), (8, 4.5))
    return render_page(
        "analyses/sweep/sweep.html",
        f"Choosing a rule: {info['dataset']['name']}",
        info["dataset"]["simulated"],
        info=info,
        findings=findings(result),
        held_out=held_out_table(result),
        money=money_parts(result),
        frontier_png=frontier_png,
        frontier=scores_text(ranked[ranked["on_frontier"]]),
        best=scores_text(ranked[ranked["within_caps"]].head(_MOST_LISTED)),
        effects=_effects(result),
        assignment=_assignment(result),
        folds=FOLDS,
        median_sites=MEDIAN_SITES,
        level_pct=LEVEL_PCT,
    )


def sweep_view(result: Sweep) -> View:
    """The verdict and the frontier, in a notebook."""
    ranked, plots = result.rules[result.rules["note"] == ""], {}
    if len(ranked):
        plots["frontier"] = Plot(partial(_draw_frontier, result, ranked), (8, 4.5))
    tables = [("Skill, and gain on the incumbent", held_out_table(result))]
    return View.of("Choosing a rule", result.info, tables, plots, findings(result))
