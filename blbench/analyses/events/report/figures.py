"""Figures of measured events."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from blbench.analyses.events.parameters import moments
from blbench.analyses.events.site import Profile
from blbench.analyses.events.variability import chi_square_bounds
from blbench.render.axes import legend
from blbench.render.page import COLOURS, Plot, figure_png

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PLOTTED_EVENTS = 12
_DOTTED_SITE_EVENTS = 600
_EVENT_SHADE = "#f1ead8"
Profiles = Mapping[str, Sequence[Profile]]


def panels(figure: "Figure", count: int, columns: int) -> list["Axes"]:
    columns = min(columns, count)
    return [figure.add_subplot(math.ceil(count / columns), columns, n + 1) for n in range(count)]


def _clock(axes: "Axes", profile: Profile) -> None:
    """Shade the event, mark its periods, and label the hours of the day."""
    axes.axvspan(*profile.window_hours, color=_EVENT_SHADE, zorder=0)
    for hour in profile.period_hours[1:]:
        axes.axvline(hour, color="#999999", linewidth=0.7)
    days = math.ceil(profile.window_hours[1] / 24)
    ticks = range(0, 24 * days + 1, 6 * days if days < 3 else 24)
    axes.set_xticks(ticks, [f"{hour % 24:02}:00" for hour in ticks])
    axes.margins(x=0)


def _middles(profile: Profile) -> Any:
    return profile.hours + (profile.hours[1] - profile.hours[0]) / 2


def _line_with_band(axes: "Axes", x: Any, y: Any, band: Any, colour: str, name: str) -> None:
    axes.plot(x, y, color=colour, linewidth=1.2, gid=name)
    axes.fill_between(x, y - band, y + band, color=colour, alpha=0.18, linewidth=0)


def events_png(profiles: Profiles) -> bytes:
    """Actual load against each method's baseline, for events spread over all of them."""
    events = next(iter(profiles.values()))
    rows = list(range(len(events)))
    if len(rows) > PLOTTED_EVENTS:
        rows = [row for row in rows if np.isfinite(events[row].baseline_kw).any()] or rows
        rows = [part[0] for part in np.array_split(rows, min(PLOTTED_EVENTS, len(rows)))]

    def draw(figure: "Figure") -> None:
        for place, (axes, row) in enumerate(zip(panels(figure, len(rows), 3), rows, strict=True)):
            event = events[row]
            hours = _middles(event)
            axes.plot(hours, event.actual_kw, color="black", linewidth=1, zorder=3, gid="actual")
            for colour, (name, own) in zip(COLOURS, profiles.items(), strict=False):
                _line_with_band(axes, hours, own[row].baseline_kw, own[row].band_kw, colour, name)
            _clock(axes, event)
            axes.set_title(f"{event.date} {event.event.label[:20]}", fontsize=9)
            axes.set_ylabel("kW" if place % 3 == 0 else "")
        legend(figure)

    return figure_png(draw, (9, 0.9 + 1.8 * math.ceil(len(rows) / 3)))


def _with_commonest_hours(events: Sequence[Profile]) -> list[int]:
    keys = [(event.window_hours, event.hours.tobytes()) for event in events]
    commonest = Counter(keys).most_common(1)[0][0]
    return [row for row, key in enumerate(keys) if key == commonest]


def average_png(profiles: Profiles) -> bytes:
    """One label's average load and residual, as in Figure 2.14 of Mathieu (2012)."""
    events = next(iter(profiles.values()))
    rows, label = _with_commonest_hours(events), events[0].label

    def draw(figure: "Figure") -> None:
        loads, residual = figure.subplots(1, 2)
        hours = _middles(events[rows[0]])
        actual_kw = np.array([events[row].actual_kw for row in rows])
        baselines_kw = {
            name: np.array([own[row].baseline_kw for row in rows]) for name, own in profiles.items()
        }
        # Every curve averages the same events, so that their gaps are the residuals.
        for baseline_kw in baselines_kw.values():
            if np.isfinite(baseline_kw).any():
                actual_kw = np.where(np.isfinite(baseline_kw), actual_kw, np.nan)
        loads.plot(hours, moments(actual_kw)[1], color="black", zorder=3, gid="actual")
        for colour, (name, baseline_kw) in zip(COLOURS, baselines_kw.items(), strict=False):
            shared_kw = np.where(np.isfinite(actual_kw), baseline_kw, np.nan)
            loads.plot(hours, moments(shared_kw)[1], color=colour)
            _, mean_kw, sd_kw = moments(actual_kw - baseline_kw)
            _line_with_band(residual, hours, mean_kw, sd_kw, colour, name)
        residual.axhline(0, color="black", linewidth=0.8)
        used = int(np.isfinite(actual_kw).any(axis=1).sum())
        loads.set(title=f"Mean of {used} {label[:30]} events".replace("  ", " "), ylabel="kW")
        residual.set(title="Residual: actual minus baseline", ylabel="kW")
        for axes in (loads, residual):
            _clock(axes, events[rows[0]])
        legend(figure)

    return figure_png(draw, (9, 3.1))


def common_sheds(estimates: pd.DataFrame, parameter: str, methods: Sequence[str]) -> pd.DataFrame:
    """Site-events by methods, where all the methods that answered anything have a value."""
    rows = estimates[(estimates["parameter"] == parameter) & estimates["event_start"].notna()]
    wide = rows.pivot(index=["event_start", "day", "site"], columns="method", values="value")
    return wide.reindex(columns=methods).dropna(axis=1, how="all").dropna()


def totals_plot(sheds_kw: pd.DataFrame, truth_kw: pd.Series, methods: Sequence[str]) -> Plot:
    """Each event's shed summed over sites, as in section 5.4 of Coughlin et al. (2008)."""
    totals_kw = sheds_kw.groupby(level=["event_start", "day"]).sum()
    true_kw = (
        truth_kw.reindex(sheds_kw.index).groupby(level=["event_start", "day"]).sum(min_count=1)
    )
    places, width = np.arange(len(totals_kw)), 0.8 / sheds_kw.shape[1]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for number, name in enumerate(totals_kw):
            at, colour = places - 0.4 + width * (number + 0.5), COLOURS[methods.index(name)]
            axes.bar(at, totals_kw[name], width, color=colour)[0].set_gid(name)
        if true_kw.notna().any():
            axes.hlines(true_kw, places - 0.45, places + 0.45, color="black", gid="true shed")
        shown = places[:: math.ceil(len(places) / 14)]
        days = totals_kw.index.get_level_values("day")[shown]
        axes.set_xticks(shown, days, rotation=35, ha="right")
        axes.axhline(0, color="black", linewidth=0.8)
        axes.grid(axis="x", visible=False)
        axes.set_ylabel("Shed, summed over sites (kW)")
        legend(figure)

    return Plot(draw, (9, 3.6))


def side_by_side_plot(sheds_pct: pd.DataFrame, methods: Sequence[str]) -> Plot:
    """Site-events in order of the first method's shed, with the other methods' beside it."""
    ordered = sheds_pct.sort_values(sheds_pct.columns[0])
    ordered = ordered.iloc[:: math.ceil(len(ordered) / _DOTTED_SITE_EVENTS)]

    def draw(figure: "Figure") -> None:
        axes, places = figure.subplots(), 100 * (np.arange(len(ordered)) + 0.5) / len(ordered)
        for name in ordered:
            style = {"color": COLOURS[methods.index(name)], "gid": name, "markersize": 4}
            axes.plot(places, ordered[name], ".", zorder=2 + (name == ordered.columns[0]), **style)
        low, high = np.percentile(ordered, [1, 99])
        if len(ordered) >= 100 and high > low:
            axes.set_ylim(low - (high - low) / 10, high + (high - low) / 10)
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set_xlabel(f"Site-events in order of the shed by {ordered.columns[0]} (percentile)")
        axes.set_ylabel("Shed (% of baseline)")
        legend(figure)

    return Plot(draw, (9, 3.6))


def _histogram(axes: "Axes", rows: pd.DataFrame, confidence: float) -> None:
    from scipy.stats import chi2

    events = int(rows["events"].mode()[0])
    bounds = chi_square_bounds(events, confidence)
    top = float(np.clip(rows["metric"].quantile(0.9), 2 * bounds[1], 6 * bounds[1]))
    edges = np.linspace(-1, top, 25)
    metric, variable = rows["metric"].clip(upper=top), rows["verdict"] == "variable"
    *_, bars = axes.hist(
        [metric[~variable], metric[variable]],
        list(edges),
        stacked=True,
        color=["#a9b4c2", COLOURS[1]],
    )
    for part, name in zip(np.asarray(bars, dtype=object), ("other sites", "variable"), strict=True):
        part[0].set_gid(name)
    x = np.linspace(-1, top, 200)[1:]
    density = (events - 1) * chi2.pdf((events - 1) * (x + 1), events - 1)
    expected = density * len(rows) * (edges[1] - edges[0])
    axes.plot(x, expected, color="black", linewidth=1, gid="the paper's null")
    for bound in bounds:
        axes.axvline(bound, color="black", linestyle="--", linewidth=0.7, gid="its bounds")
    axes.set_title(f"{rows['name'].iloc[0]}: {rows['parameter'].iloc[0][:26]}, N = {events}")
    axes.locator_params(axis="y", integer=True)


def variability_png(rows: pd.DataFrame, confidence: float) -> bytes:
    """One method's metrics over sites, as in Figure 3.5 of Mathieu (2012)."""
    parts = [part for _, part in rows.groupby("parameter", sort=False)][:9]
    columns = 2 if len(parts) == 4 else 3

    def draw(figure: "Figure") -> None:
        for axes, part in zip(panels(figure, len(parts), columns), parts, strict=True):
            _histogram(axes, part, confidence)
        figure.supylabel("Sites", fontsize=9)
        legend(figure)

    return figure_png(draw, (9, 0.5 + 2 * math.ceil(len(parts) / columns)))
