"""The page of a programme's impact by three approaches."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from blbench.analyses.forecast import tables as text
from blbench.analyses.portfolio.measuring import APPROACHES
from blbench.analyses.portfolio.result import PortfolioImpacts
from blbench.render.axes import legend
from blbench.render.notebook import View
from blbench.render.page import COLOURS, Plot, figure_png, render_page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_METHODS = 6
_MOST_EVENTS = 24


def _draw_events(figure: "Figure", impacts: pd.DataFrame, names: list[str], timezone: str) -> None:
    starts = pd.Index(impacts["event_start"].unique())
    panels = figure.subplots(len(names), sharex=True, sharey=True, squeeze=False)[:, 0]
    handles: dict[str, Any] = {}
    for axes, name in zip(panels, names, strict=True):
        own = impacts[impacts["method"] == name]
        for number, approach in enumerate(APPROACHES):
            if len(rows := own[own["approach"] == approach]):
                places = starts.get_indexer(rows["event_start"]) + 0.2 * (number - 1)
                colour = COLOURS[number]
                axes.vlines(places, rows["impact_low_kw"], rows["impact_high_kw"], colour)
                (handles[approach],) = axes.plot(
                    places, rows["impact_kw"], "osD"[number], ms=4, c=colour
                )
        if "true_impact_kw" in own:
            true_kw = own.sort_values("sites").groupby("event_start")["true_impact_kw"].last()
            places = starts.get_indexer(true_kw.index)
            handles["true impact"] = axes.hlines(true_kw, places - 0.38, places + 0.38, "black")
        axes.axhline(0, color="#888888", lw=0.8)
        axes.set_ylabel("Impact (kW)")
        axes.set_title(name, loc="left")
        axes.grid(axis="x", visible=False)
    labels = starts.tz_convert(timezone).strftime("%d %b\n%H:%M")
    panels[-1].set_xticks(np.arange(len(starts)), labels, fontsize=8 if len(starts) < 16 else 6)
    figure.legend(handles.values(), handles.keys(), loc="outside upper right", ncols=4)


def _draw_growth(figure: "Figure", growth: pd.DataFrame) -> None:
    axes = figure.subplots()
    for colour, (name, rows) in zip(COLOURS, growth.groupby("method", sort=False), strict=False):
        sites, low, high = rows["sites"], rows["p10_pct"], rows["p90_pct"]
        axes.fill_between(sites, low, high, color=colour, alpha=0.15, lw=0)
        axes.plot(sites, rows["rrmse_pct"], ".-", color=colour, gid=str(name))
        axes.plot(sites, rows["independent_pct"], "--", color=colour, lw=0.8)
    axes.set(xscale="log", xlabel="Sites in the portfolio", ylabel="RRMSE (%)")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.set_ylim(bottom=0)
    legend(figure)


def _latest(result: PortfolioImpacts) -> pd.DataFrame:
    measured = result.impacts[result.impacts["sites"] > 0]
    return measured[measured["event_start"].isin(measured["event_start"].unique()[-_MOST_EVENTS:])]


def _plots(result: PortfolioImpacts) -> dict[str, Plot]:
    latest, plots = _latest(result), {}
    if names := list(latest["method"].unique()[:_MOST_METHODS]):
        draw = partial(_draw_events, impacts=latest, names=names, timezone=result.info["timezone"])
        plots["events"] = Plot(draw, (9, 0.9 + 2.2 * len(names)))
    if len(result.growth):
        plots["growth"] = Plot(partial(_draw_growth, growth=result.growth), (7, 3.4))
    return plots


def portfolio_view(result: PortfolioImpacts) -> View:
    """The average event, in a notebook."""
    tables = [("The average event", text.summary_table(result.summary, full=True))]
    return View.of("Programme impact", result.info, tables, _plots(result))


def portfolio_page(result: PortfolioImpacts) -> str:
    """Render a programme's impacts as one self-contained page."""
    info, timezone, latest = result.info, result.info["timezone"], _latest(result)
    pngs = {name: figure_png(*plot) for name, plot in _plots(result).items()}
    return render_page(
        "analyses/portfolio/portfolio.html",
        f"Programme impact: {info['dataset']['name']}",
        info["dataset"]["simulated"],
        info=info,
        simulated_note=text.simulated_note(info),
        plotted=latest["event_start"].nunique(),
        implausible=result.summary["implausible_events"].any(),
        has_truth="true_impact_kw" in latest,
        events_plot=pngs.get("events"),
        growth_plot=pngs.get("growth"),
        summary=text.summary_table(result.summary, full=True),
        events=text.side_by_side(result.impacts, "event_start", timezone),
        hours=text.side_by_side(result.hourly, "start", timezone),
        bias=text.bias_table(result.bias),
        growth=text.growth_table(result.growth) if len(result.growth) else None,
    )
