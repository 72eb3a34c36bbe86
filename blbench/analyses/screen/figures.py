"""Pictures of a screening: the portfolio's classes and loads, and four views of one site."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from blbench.analyses.screen.by_hour import LEVELS
from blbench.analyses.screen.site import SiteScreen
from blbench.render.axes import date_axis, legend
from blbench.render.page import COLOURS
from blbench.scoring.screening import (
    CLASSES,
    HIGH_SENSITIVITY,
    HIGH_VARIABILITY,
    HOURS,
    hourly_means,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_GREY = "#b8bec6"
_MOST_VARIABILITY = 1.5
_MOST_NAMED_SITES = 60


def draw_classes(figure: "Figure", sites: pd.DataFrame) -> None:
    axes = figure.subplots()
    size = 16 if len(sites) <= 1000 else 2
    for name, colour, marker in zip(CLASSES[:4], COLOURS, "os^D", strict=False):
        members = sites[sites["class"] == name]
        # A site whose load averages near zero would otherwise flatten all the rest.
        variability = members["variability"].clip(upper=_MOST_VARIABILITY)
        label = f"{name} ({len(members):,})"
        axes.scatter(members["sensitivity"], variability, size, colour, marker=marker, label=label)
    axes.axvline(HIGH_SENSITIVITY, color="black", linewidth=0.8)
    axes.axhline(HIGH_VARIABILITY, color="black", linewidth=0.8)
    is_clipped = sites["variability"].max() > _MOST_VARIABILITY
    axes.set_xlabel("Weather sensitivity (rank correlation)")
    axes.set_ylabel(
        f"Variability (shown up to {_MOST_VARIABILITY})" if is_clipped else "Variability"
    )
    axes.set_ylim(0, max(axes.get_ylim()[1], 2 * HIGH_VARIABILITY))
    axes.set_xlim(min(axes.get_xlim()[0], 0), 1.02)
    figure.legend(loc="outside right upper")


def draw_levels(figure: "Figure", sites: pd.DataFrame) -> None:
    """Figure 5-2 of Coughlin et al. (2008), for sites that are in order of their mean load."""
    axes, places = figure.subplots(), np.arange(len(sites))
    levels_kw = sites[LEVELS].to_numpy(float).T
    positive = levels_kw > 0
    # A logarithmic scale has no place for zero or for exports, so they get a row of their own.
    floor_kw = levels_kw[positive].min() / 3 if positive.any() else 1.0
    drawn_kw = np.where(positive, levels_kw, floor_kw)
    is_named = len(sites) <= _MOST_NAMED_SITES
    size = 5 if is_named else 2.5
    axes.vlines(places, drawn_kw[0], drawn_kw[2], color=_GREY, linewidth=0.7)
    styles = (("lowest", "v", COLOURS[0]), ("mean", "o", "black"), ("highest", "^", COLOURS[1]))
    for level_kw, shown, (name, marker, colour) in zip(levels_kw, positive, styles, strict=True):
        axes.plot(places[shown], level_kw[shown], marker, color=colour, ms=size, gid=name)
    if not positive.all():
        at = places[~positive[0]]
        axes.plot(at, drawn_kw[0, at], "x", color=COLOURS[3], ms=size + 1, gid="zero or less")
    axes.set(yscale="log", ylabel="Hourly load (kW)")
    axes.yaxis.set_major_formatter("{x:,g}")
    low_kw, high_kw = axes.get_ylim()
    axes.yaxis.set_minor_formatter("{x:,g}" if high_kw < 10 * low_kw else "")
    if is_named:
        axes.set_xticks(places, sites["site"].str[:18], rotation=90, fontsize=7)
    else:
        axes.set(xticks=[], xlabel="Sites, from the largest mean load to the smallest")
    axes.grid(axis="x", visible=False)
    legend(figure)


def _date_axis(axes: "Axes", screen: SiteScreen) -> None:
    date_axis(axes, most_ticks=9, show_offset=False)
    axes.set_xlim(
        screen.days.record.dates[0], screen.days.record.dates[-1] + np.timedelta64(1, "D")
    )


def _draw_energy_print(figure: "SubFigure", axes: "Axes", screen: SiteScreen) -> None:
    import matplotlib

    record = screen.days.record
    # Scale the colours by percentiles, so that one spike does not wash out the rest.
    low_kw, high_kw = np.nanpercentile(screen.days.load_kw, [0.1, 99.9])
    first, last = record.dates[[0, -1]].astype(int)
    image = axes.imshow(
        record.metered_kw.T,
        cmap=matplotlib.colormaps["viridis"].with_extremes(bad="white"),
        vmin=low_kw,
        vmax=high_kw,
        aspect="auto",
        origin="lower",
        interpolation="nearest",
        extent=(first, last + 1, 0, 24),
    )
    axes.grid(False)
    axes.set_yticks(range(0, 25, 6))
    span = f"{record.dates[0]} to {record.dates[-1]}"
    axes.set(title=f"Energy print, {span} (gaps are white)", ylabel="Hour of the day")
    figure.colorbar(image, ax=axes, label="kW", pad=0.01, fraction=0.03)


def _draw_temperature(axes: "Axes", screen: SiteScreen) -> None:
    record = screen.days.record
    load_kw, temp_c = (
        hourly_means(values, record.interval_minutes)[:, HOURS].mean(axis=1)
        for values in (record.load_kw, record.temp_c)
    )
    axes.set_title("Daily means, 10:00 to 19:00")
    if not np.isfinite(load_kw + temp_c).any():
        axes.text(0.5, 0.5, "No day has both load\nand temperature", ha="center", va="center")
        axes.set_axis_off()
        return
    event = record.event.any(axis=1)
    for label, days, colour, marker in (
        ("other", ~screen.admissible & ~event, _GREY, "."),
        ("admissible, in season", screen.admissible, COLOURS[0], "."),
        ("event", event, COLOURS[1], "+"),
    ):
        if days.any():
            axes.scatter(temp_c[days], load_kw[days], 18, colour, marker=marker, label=label)
    axes.set(xlabel="Temperature (°C)", ylabel="Load (kW)")
    _legend_below(axes)


def _legend_below(axes: "Axes") -> None:
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.24),
        ncols=3,
        fontsize=8,
        handletextpad=0,
        columnspacing=0.5,
        markerscale=1.5,
    )


def _draw_parameters(axes: "Axes", screen: SiteScreen, labels: dict[str, str]) -> None:
    record = screen.days.record
    working = record.day_type == 0
    for name, label in labels.items():
        axes.plot(record.dates[working], screen.shapes[name][working], ".", ms=3, label=label)
    _date_axis(axes, screen)
    _legend_below(axes)


def draw_site(figure: "Figure", screen: SiteScreen) -> None:
    rows = figure.add_gridspec(2, height_ratios=[1, 1.35])
    upper, lower = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    energy_print = upper.subplots()
    temperature, levels, durations = lower.subplots(1, 3)
    _draw_energy_print(upper, energy_print, screen)
    _date_axis(energy_print, screen)
    _draw_temperature(temperature, screen)
    _draw_parameters(levels, screen, {"near_base_kw": "near-base", "near_peak_kw": "near-peak"})
    levels.set(title="Levels on working days", ylabel="kW")
    hours = {"high_load_hours": "high load", "rise_hours": "rise", "fall_hours": "fall"}
    _draw_parameters(durations, screen, hours)
    durations.set(title="Durations on working days", ylabel="Hours", ylim=(0, 24))
    durations.set_yticks(range(0, 25, 6))
