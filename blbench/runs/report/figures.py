"""The figures of a run's report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from blbench.errors import counted
from blbench.render.page import COLOURS, TRACK_COLOURS
from blbench.render.point_labels import label_points
from blbench.runs.report.standings import Standings, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED_SITES = 40
_NAMED_TOGETHER = 16


@dataclass(frozen=True, eq=False)
class ExampleDay:
    """One case's rows of the predictions."""

    title: str
    timezone: str
    predictions: pd.DataFrame


def trade_off_panels(standings: Standings) -> list[pd.DataFrame]:
    """The methods to plot: together, or by track if there are too many to name in one panel.

    Those with thrice the usual error would hide the rest, and are left out.
    """
    rows = standings.ranked.dropna(subset=["rrmse_pct", "bias_pct"])
    rows = rows[rows["rrmse_pct"] <= 3 * rows["rrmse_pct"].median()]
    if len(rows) <= _NAMED_TOGETHER:
        return [rows]
    return [own for track in TRACK_COLOURS if len(own := rows[rows["track"] == track])]


def panel_heights_in(panels: Sequence[pd.DataFrame]) -> list[float]:
    """Room for each panel's names."""
    least_in = 4.4 if len(panels) == 1 else 1.8
    return [min(max(least_in, 1.2 + len(rows) / 7), 9) for rows in panels]


def draw_trade_off(standings: Standings, figure: "Figure") -> None:
    """Bias against accuracy, with each point named."""
    panels = trade_off_panels(standings)
    heights = panel_heights_in(panels)
    column = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, rows in zip(column, panels, strict=True):
        axes.axhline(0, color="#aaaaaa", linewidth=1.2, zorder=1)
        for (track, colour), marker in zip(TRACK_COLOURS.items(), "os^D", strict=True):
            if len(own := rows[rows["track"] == track]):
                place = (own["rrmse_pct"], own["bias_pct"])
                axes.plot(*place, marker, color=colour, label=track, ms=4)
        axes.margins(0.14, 0.25)
    column[-1].set_xlabel("RRMSE (% of load): further left is more accurate")
    figure.supylabel("Bias (% of load): above zero overpays", fontsize="medium")
    figure.legend(loc="outside upper center", ncols=4)
    figure.draw_without_rendering()
    for axes, rows in zip(column, panels, strict=True):
        names = [shortened(standings.label(name), 26) for name in rows["method"]]
        label_points(axes, rows[["rrmse_pct", "bias_pct"]].to_numpy(), names)


def draw_site_gains(sites: pd.DataFrame, names: tuple[str, str], figure: "Figure") -> None:
    """Each site's MAPE `before` and `after` an adjustment, in a panel for each `class`."""
    groups, few = list(sites.groupby("class", sort=False)), len(sites) <= _NAMED_SITES
    widths = [max(len(rows), len(sites) / 6) for _, rows in groups]
    panels = figure.subplots(1, len(groups), sharey=True, squeeze=False, width_ratios=widths)[0]
    for axes, (name, rows) in zip(panels, groups, strict=True):
        places = np.arange(len(rows))
        axes.vlines(places, rows["before"], rows["after"], color="#bbbbbb", linewidth=0.7)
        lines = [
            axes.plot(places, rows[column], marker, color=colour, markersize=5 if few else 2)[0]
            for column, marker, colour in zip(("before", "after"), "os", COLOURS, strict=False)
        ]
        labels = [shortened(site, 22) for site in rows.index] if few else []
        axes.set_xticks(places[: len(labels)], labels, rotation=90, fontsize=8)
        axes.set_xlim(-1, len(rows))
        axes.set_xlabel("" if few else counted(len(rows), "site"))
        axes.set_title(str(name).replace(", ", ",\n").replace("weather-", ""), fontsize=8.5)
        axes.grid(False, axis="x")
    figure.legend(lines, map(shortened, names), loc="outside upper center", ncols=2)
    panels[0].set_ylabel("MAPE (%)")
    both = sites[["before", "after"]].to_numpy()
    if 0 < 20 * both.min() < both.max():
        panels[0].set_yscale("log")
        panels[0].yaxis.set_major_formatter("{x:g}")
    else:
        panels[0].set_ylim(0, 1.08 * both.max() or 1)


def slope_through_origin(pairs: pd.DataFrame) -> float:
    """The least-squares slope of `after` on `before`."""
    scale = (pairs["before"] ** 2).sum()
    return float((pairs["before"] * pairs["after"]).sum() / scale) if scale else np.nan


def draw_small_errors(pairs: pd.DataFrame, adjustment: str, figure: "Figure") -> None:
    """The share of errors under 5%, `before` and `after` an adjustment."""
    axes, many = figure.subplots(), len(pairs) > 300
    axes.plot(
        pairs["before"], pairs["after"], ".", ms=3 if many else 7, alpha=0.35 if many else 0.8
    )
    axes.axline((0, 0), slope=1, color="black", linewidth=1, label="no change")
    if np.isfinite(slope := slope_through_origin(pairs)):
        axes.axline((0, 0), slope=slope, color=COLOURS[1], label=f"trend: {slope:.2f} times")
    axes.set(xlim=(-2, 102), ylim=(-2, 102), aspect="equal")
    axes.set_xlabel("Errors under 5% with no adjustment (%)")
    axes.set_ylabel(f"With +{shortened(adjustment)} (%)")
    figure.legend(loc="outside upper center", ncols=2)


def draw_examples(days: Sequence[ExampleDay], methods: Sequence[str], figure: "Figure") -> None:
    """Actual load and some methods' baselines, over the window."""
    columns, lines = min(len(days), 2), {}
    for place, day in enumerate(days):
        axes = figure.add_subplot(-(-len(days) // columns), columns, place + 1)
        actual_kw = day.predictions.groupby("start")["actual_kw"].first()
        steps = np.arange(len(actual_kw))
        style: dict[str, Any] = {"marker": "o", "markersize": 3 if len(steps) <= 12 else 0}
        lines["actual load"] = axes.plot(steps, actual_kw, "k", lw=2, zorder=3, **style)[0]
        for method, colour in zip(methods, COLOURS, strict=False):
            own = day.predictions[day.predictions["method"] == method].sort_values("start")
            if len(own):
                line = axes.plot(steps, own["baseline_kw"], color=colour, lw=1.2, **style)[0]
                lines[shortened(method)] = line
        ticks = steps[:: -(-len(steps) // 6)]
        axes.set_xticks(ticks, actual_kw.index[ticks].tz_convert(day.timezone).strftime("%H:%M"))
        axes.set_title(day.title, fontsize=9)
        axes.set_ylabel("kW")
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=3)
