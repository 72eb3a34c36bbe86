"""The figures of a run's report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from blbench.errors import counted
from blbench.render.page import COLOURS, TRACK_COLOURS
from blbench.runs.report.standings import Standings, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NAMED_SITES = 40


@dataclass(frozen=True, eq=False)
class ExampleDay:
    """One case's rows of the predictions."""

    title: str
    timezone: str
    predictions: pd.DataFrame


def _label_points(axes: "Axes", points: Sequence[tuple[float, float, str]]) -> None:
    """Label points in order, each on a side that is free. One with no free side goes without."""
    places = axes.transData.transform([point[:2] for point in points]) * 72 / axes.figure.dpi
    taken = places
    for (x, y, text), place in zip(points, places, strict=True):
        for side in ((0, 8), (0, -9), (9, 0), (-9, 0)):
            if (np.abs(place + side - taken) > (8, 7)).any(axis=1).all():
                taken = np.vstack([taken, place + side])
                style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7.5}
                axes.annotate(text, (x, y), side, textcoords="offset points", **style)
                break


def draw_trade_off(standings: Standings, figure: "Figure") -> None:
    """Bias against accuracy. Methods with thrice the usual error would hide the rest."""
    rows = standings.ranked.dropna(subset=["rrmse_pct", "bias_pct"])
    rows = rows[rows["rrmse_pct"] <= 3 * rows["rrmse_pct"].median()]
    axes = figure.subplots()
    axes.axhline(0, color="#555555", linewidth=0.8)
    for (track, colour), marker in zip(TRACK_COLOURS.items(), "os^D", strict=True):
        if len(own := rows[rows["track"] == track]):
            axes.plot(own["rrmse_pct"], own["bias_pct"], marker, color=colour, label=track, ms=5)
    axes.set_xlabel("RRMSE (% of load): further left is more accurate")
    axes.set_ylabel("Bias (% of load): above zero overpays")
    axes.margins(0.07)
    figure.legend(loc="outside upper center", ncols=4)
    figure.draw_without_rendering()
    _label_points(axes, [(r.rrmse_pct, r.bias_pct, str(r.rank)) for r in rows.itertuples()])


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
