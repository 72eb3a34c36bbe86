"""The report's views across sites: Figures 3.4, B.1, B.4 and B.5 of Mathieu (2012)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from blbench.analyses.events.parameters import neutral, stem
from blbench.analyses.events.real_variability import (
    BANDS,
    MIN_SITES,
    Explanation,
    counts_by_size,
    explain_metrics,
)
from blbench.analyses.events.study import EventResults
from blbench.analyses.events.tables import VARIABLE
from blbench.method.case import seeded_rng
from blbench.render.axes import legend
from blbench.render.page import COLOURS, figure_png, number, small_png
from blbench.render.tables import TextTable, decimals_for, numbers, table_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_SITES, MOST_EVENTS = 40, 24
_MOST_VIEWS, _MOST_PANELS = 2, 7
_GREY = "#a9b4c2"
_TITLES = {
    "shed_kw": "Shed, kW",
    "rebound_kw": "Rebound, kW",
    "peak_pct": "Daily peak, %",
    "energy_pct": "Daily energy, %",
}


def parameter_title(parameter: str) -> str:
    """Name one of the thesis's parameters, with its price period. Others have no title."""
    period = parameter.partition(":")[2][:16]
    title = _TITLES.get(stem(parameter), "")
    return f"{title}\n{period}" if title and period else title


def _spread(count: int, most: int) -> Any:
    """At most `most` even places among `count`, with both ends."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def sites_by_error(estimates: pd.DataFrame) -> list[str]:
    """Up to `MOST_SITES` sites, in order of the mean error of their events' sheds."""
    sheds = estimates[estimates["parameter"] == "shed_kw"]
    error_kw = sheds.groupby("site")["error_sd"].mean().sort_values(kind="stable")
    return list(error_kw.index[_spread(len(error_kw), MOST_SITES)])


def _draw_estimates(axes: "Axes", rows: pd.DataFrame, sites: Sequence[str]) -> None:
    """Give each site a slot, and draw its events there from the smallest to the largest."""
    rows = rows.sort_values("value")
    parts = []
    for site, own in rows.groupby("site"):
        kept = own.iloc[_spread(len(own), MOST_EVENTS)]
        across = 0.8 * ((np.arange(len(kept)) + 0.5) / len(kept) - 0.5)
        parts.append(kept.assign(x=sites.index(str(site)) + across))
    if parts:
        rows = pd.concat(parts)
        low, high = rows["value"] - rows["error_sd"], rows["value"] + rows["error_sd"]
        axes.vlines(rows["x"], low, high, color=_GREY, linewidth=0.9, gid="one SD of the error")
        doubtful = rows["flags"].str.contains("extrapolated|implausible")
        for name, colour, part in (
            ("an event", "black", rows[~doubtful]),
            ("extrapolated or implausible", COLOURS[1], rows[doubtful]),
        ):
            if len(part):
                axes.plot(part["x"], part["value"], ".", color=colour, markersize=3, gid=name)
    axes.set_xticks(range(len(sites)), [site[:18] for site in sites], rotation=90, fontsize=7)
    axes.set_xlim(-0.6, len(sites) - 0.4)
    axes.grid(axis="x", visible=False)


def parameters_png(estimates: pd.DataFrame, sums: pd.DataFrame) -> bytes:
    """Figure 3.4, from one method's rows for single events. The first aggregate is on the right."""
    sites = sites_by_error(estimates)
    meters = [(estimates[estimates["site"].isin(sites)], sites)]
    if len(sums):
        meters.append((sums[sums["site"] == sums["site"].iloc[0]], [sums["site"].iloc[0]]))
    names = [name for name in meters[0][0]["parameter"].unique() if parameter_title(name)]
    names = sorted(names, key=lambda name: ":" in name)[:_MOST_PANELS]

    def draw(figure: "Figure") -> None:
        widths = [12, 1][: len(meters)]
        grid = figure.subplots(len(names), len(meters), squeeze=False, width_ratios=widths)
        for panels, name in zip(grid, names, strict=True):
            for axes, (rows, order) in zip(panels, meters, strict=True):
                _draw_estimates(axes, rows[rows["parameter"] == name], order)
                axes.axhline(neutral(name), color=COLOURS[0], linewidth=0.7)
                axes.tick_params(labelbottom=name == names[-1])
            panels[0].set_ylabel(parameter_title(name))
        legend(figure)

    return small_png(figure_png(draw, (9, 1.4 + 1.5 * len(names))))


def by_size_png(counts: dict[str, pd.DataFrame]) -> bytes:
    """Figures B.4 and B.5: the bands within each size of shed, and the sizes within each band."""
    import matplotlib

    def draw(figure: "Figure") -> None:
        grid = figure.subplots(len(counts), 2, squeeze=False, width_ratios=[3, 2])
        for (by_size, by_band), (title, table) in zip(grid, counts.items(), strict=True):
            decimals = decimals_for(table[["from", "to"]].abs().max(axis=1))
            classes = [
                f"{number(low, decimals)} to\n{number(high, decimals)}"
                for low, high in zip(table["from"], table["to"], strict=True)
            ]
            sites = table[list(BANDS)].to_numpy()
            under = sites.cumsum(axis=1) - sites
            for column, colour in enumerate((COLOURS[0], _GREY, COLOURS[1])):
                places = range(len(table))
                bars = by_size.bar(places, sites[:, column], bottom=under[:, column], color=colour)
                bars[0].set_gid(f"{BANDS[column]} the 80% bounds")
            by_size.set_xticks(range(len(table)), classes)
            by_size.set(xlabel=title, ylabel="Sites")
            shades = matplotlib.colormaps["Greens"](np.linspace(0.25, 0.95, len(table)))
            for row, name in enumerate(classes):
                style = {"color": shades[row], "label": name.replace("\n", " ")}
                by_band.bar(BANDS, sites[row], bottom=sites[:row].sum(axis=0), **style)
            by_band.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7, reverse=True)
            for axes in (by_size, by_band):
                axes.locator_params(axis="y", integer=True)
                axes.grid(axis="x", visible=False)
        legend(figure)

    return small_png(figure_png(draw, (9, 0.4 + 2.5 * len(counts))))


def _shares(axes: "Axes", values: Any, edges: Any, weight: float = 1, **style: Any) -> None:
    """A histogram in percent of the sites. The end bars hold all that lies beyond them."""
    counts = np.histogram(np.clip(values, edges[0], edges[-1]), edges)[0]
    axes.stairs(100 * weight * counts / max(len(values), 1), edges, **style)


def explanations_png(metrics: Any, found: Sequence[Explanation]) -> bytes:
    """Figure B.1: each explanation's varying sites, and the metrics that all its sites give."""
    top = max(float(np.quantile(metrics, 0.9)), 3.0)
    ratios = np.concatenate([one.ratios for one in found])
    widest = max(float(np.quantile(ratios, 0.9)), 1.0) if len(ratios) else 1.0
    edges = {
        "Real variance": np.linspace(0, widest, 21),
        "Correlation": np.linspace(-1, 1, 21),
        "Covariance": np.linspace(-1, 1, 21) * widest**0.5,
    }
    metric_edges = np.linspace(-1, top, 21)

    def draw(figure: "Figure") -> None:
        grid = figure.subplots(len(found), 4, squeeze=False, sharex="col", sharey="col")
        for panels, one in zip(grid, found, strict=True):
            drawn = (one.ratios, one.correlations, one.correlations * np.sqrt(one.ratios))
            for axes, values, bins in zip(panels, drawn, edges.values(), strict=False):
                _shares(axes, values, bins, one.varying_share, fill=True, color=COLOURS[0])
            _shares(panels[3], metrics, metric_edges, fill=True, color=_GREY, gid="your sites")
            _shares(panels[3], one.metrics, metric_edges, color=COLOURS[0], gid="simulated")
            panels[0].set_ylabel(f"Near {one.correlation:+.1f}:\n{one.varying_share:.0%} vary")
        for axes, title in zip(grid[-1], [*edges, "SVM"], strict=True):
            axes.set_xlabel(title)
        figure.supylabel("% of all sites", fontsize=9)
        legend(figure)

    return small_png(figure_png(draw, (9, 0.8 + 1.1 * len(found))))


def _explanations_table(found: Sequence[Explanation]) -> TextTable:
    medians = [np.median(one.ratios) if len(one.ratios) else np.nan for one in found]
    return table_of(
        numbers("Correlation assumed", [one.correlation for one in found], signed=True),
        numbers("Sites that vary, %", [100 * one.varying_share for one in found], 0),
        numbers("Their median real variance", medians),
        numbers("Distance", [one.distance for one in found], 2),
        ("Like your sites", "n", ["yes" if one.fits else "no" for one in found]),
    )


def _variability(results: EventResults, method: str, label: str, averages: pd.DataFrame) -> Any:
    tests = _rows_of(results.variability, method, label)
    tests = tests[(tests["parameter"] == "shed_kw") & tests["metric"].notna()]
    if len(tests) < MIN_SITES:
        return None
    counts = {}
    for name, title in (("shed_kw", "Average shed, kW"), ("shed_pct", "Average shed, %")):
        sizes = averages[averages["parameter"] == name].set_index("site")["value"]
        if sizes.reindex(tests["site"]).notna().any():
            counts[title] = counts_by_size(tests, sizes)
    days = results.diagnostics.loc[results.diagnostics["method"] == method, "days"].median()
    rng = seeded_rng(results.info["study"]["seed"], method, label, "real variability")
    metrics = tests["metric"].to_numpy(float)
    found = explain_metrics(metrics, tests["events"].to_numpy(int), int(days), rng)
    return {
        "by_size_png": by_size_png(counts) if counts else None,
        "steady_fits": found[0].fits,
        "any_fits": any(one.fits for one in found),
        "variable_count": int((tests["verdict"] == VARIABLE).sum()),
        "tested_count": int(tests["p_calibrated"].count()),
        "explanations": _explanations_table(found),
        "explanations_png": explanations_png(metrics, found[1:]),
    }


def _rows_of(table: pd.DataFrame, method: str, label: str) -> pd.DataFrame:
    return table[(table["method"] == method) & (table["label"] == label)]


def across_sites(results: EventResults) -> list[dict[str, Any]]:
    """What across_sites.html shows, for the first methods and labels that measured anything."""
    measured = results.summary[results.summary["measured"] > 0]
    chosen = [
        (method, label)
        for method in results.info["methods"]
        for label in measured.loc[measured["method"] == method, "label"]
    ]
    views = []
    for method, label in chosen[:_MOST_VIEWS]:
        rows, sums = (
            _rows_of(table, method, label).dropna(subset="value")
            for table in (results.estimates, results.aggregate_estimates)
        )
        is_event, site_count = rows["event_start"].notna(), rows["site"].nunique()
        views.append(
            {
                "title": ", ".join(filter(None, (method, label))),
                "site_count": site_count,
                "sites_drawn": min(site_count, MOST_SITES),
                "most_events": MOST_EVENTS,
                "parameters_png": parameters_png(rows[is_event], sums[sums["event_start"].notna()]),
                "variability": _variability(results, method, label, rows[~is_event]),
            }
        )
    return views
