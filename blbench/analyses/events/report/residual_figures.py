"""Figures of a method's errors on non-event days."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from blbench.analyses.events.parameters import moments, neutral
from blbench.analyses.events.report.across_sites import parameter_title
from blbench.analyses.events.residuals import Residuals
from blbench.data.calendar import weekdays_of
from blbench.render.axes import date_axis
from blbench.render.page import COLOURS, figure_png, small_png

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_BINS, _LAG_HOURS = 20, 12
_ERROR_BINS, _MOST_PARAMETERS = 12, 6


def _mean_and_band(axes: "Axes", x: Any, mean_kw: Any, sd_kw: Any) -> None:
    axes.plot(x, mean_kw, color=COLOURS[0], linewidth=1)
    axes.fill_between(x, mean_kw - sd_kw, mean_kw + sd_kw, color=COLOURS[0], alpha=0.2, linewidth=0)


def _by_time_of_week(axes: "Axes", residuals: Residuals) -> None:
    weekdays, per_day = weekdays_of(residuals.dates), residuals.error_kw.shape[1]
    present = np.unique(weekdays)
    for place, weekday in enumerate(present):
        _, mean_kw, sd_kw = moments(residuals.error_kw[weekdays == weekday])
        _mean_and_band(axes, place + np.arange(per_day) / per_day, mean_kw, sd_kw)
    axes.set_xticks(np.arange(len(present)) + 0.5, [_WEEKDAYS[day] for day in present])
    axes.set(title="By time of week", ylabel="kW")


def _by_value(axes: "Axes", residuals: Residuals, values: Any, title: str, unit: str) -> None:
    rows = pd.DataFrame({"x": values.ravel(), "error": residuals.error_kw.ravel()}).dropna()
    if rows["x"].nunique() > 1:
        bins = rows.groupby(pd.cut(rows["x"], _BINS), observed=True)
        _mean_and_band(axes, bins["x"].mean(), bins["error"].mean(), bins["error"].std())
    else:
        axes.text(0.5, 0.6, "No values", ha="center", transform=axes.transAxes)
    axes.set(title=title, xlabel=unit, ylabel="kW")


def _quantiles(axes: "Axes", values_kw: Any, title: str) -> None:
    from statsmodels.graphics.gofplots import ProbPlot

    values_kw = values_kw[np.isfinite(values_kw)]
    if len(values_kw) > 1:
        plot = ProbPlot(values_kw)
        normal = plot.theoretical_quantiles
        axes.plot(normal, plot.sample_quantiles, ".", color=COLOURS[0], markersize=3)
        axes.plot(normal, values_kw.mean() + values_kw.std() * normal, color="black", linewidth=0.8)
    axes.set(title=title, xlabel="Normal quantile", ylabel="kW")


def residuals_png(residuals: Residuals) -> bytes:
    """Errors by date, time of week, temperature and baseline; their ACF, PACF and QQ plots."""
    per_day = residuals.error_kw.shape[1]
    lags = _LAG_HOURS * per_day // 24

    def draw(figure: "Figure") -> None:
        axes = figure.subplot_mosaic("aaabbb;ccddee;ffgghh")
        axes["a"].plot(residuals.dates, moments(residuals.error_kw.T)[1], ".", markersize=4)
        axes["a"].set(title="Each day's mean error", ylabel="kW")
        date_axis(axes["a"])
        _by_time_of_week(axes["b"], residuals)
        _by_value(axes["c"], residuals, residuals.temp_c, "By temperature", "°C")
        _by_value(axes["f"], residuals, residuals.baseline_kw, "By baseline", "kW")
        noise = 2 / np.isfinite(residuals.error_kw).sum() ** 0.5
        hours = np.arange(1, lags + 1) * 24 / per_day
        for key, title, values in zip(
            "de", ("ACF", "PACF"), residuals.correlations(lags), strict=True
        ):
            axes[key].vlines(hours, 0, values[1:], color=COLOURS[0])
            axes[key].axhspan(-noise, noise, color="#999999", alpha=0.4, linewidth=0)
            axes[key].set(title=title, xlabel="Lag (hours)")
        _quantiles(axes["g"], residuals.error_kw.ravel(), "QQ plot: intervals")
        _quantiles(axes["h"], residuals.shed_error_kw, "QQ plot: the shed")
        for key in "abcf":
            axes[key].axhline(0, color="black", linewidth=0.7)

    return figure_png(draw, (9, 6.4))


def parameter_errors(residuals: Residuals) -> dict[str, pd.Series]:
    """Each of the thesis's parameters less its true value, indexed by the day of the week."""
    found, weekdays = residuals.parameters, weekdays_of(residuals.dates)
    errors = {
        name: pd.Series(found.value[:, column] - neutral(name), weekdays).dropna()
        for column, name in enumerate(found.names)
        if parameter_title(name)
    }
    names = sorted((name for name in errors if len(errors[name])), key=lambda name: ":" in name)
    return {name: errors[name] for name in names[:_MOST_PARAMETERS]}


def _histogram(axes: "Axes", errors: Any, edges: Any) -> None:
    axes.stairs(np.histogram(errors, edges)[0], edges, fill=True, color="#a9b4c2")
    # A curve much narrower than a bar would rise far above it.
    if len(errors) > 1 and (sd := errors.std(ddof=1)) > (edges[1] - edges[0]) / 4:
        x = np.linspace(edges[0], edges[-1], 80)
        density = np.exp(-(((x - errors.mean()) / sd) ** 2) / 2) / (sd * (2 * np.pi) ** 0.5)
        axes.plot(x, density * len(errors) * (edges[1] - edges[0]), color="black", linewidth=0.8)
    axes.locator_params(nbins=3)
    axes.locator_params(axis="y", integer=True)


def error_histograms_png(residuals: Residuals) -> bytes | None:
    """Figure A.9 of Mathieu (2012): each parameter's errors on each day of the week."""
    errors, present = parameter_errors(residuals), np.unique(weekdays_of(residuals.dates))

    def draw(figure: "Figure") -> None:
        grid = figure.subplots(len(errors), len(present), squeeze=False, sharey="row")
        for panels, (name, own) in zip(grid, errors.items(), strict=True):
            edges = np.histogram_bin_edges(own.round(9), _ERROR_BINS)
            for axes, weekday in zip(panels, present, strict=True):
                _histogram(axes, own[own.index == weekday].round(9).to_numpy(), edges)
            panels[0].set_ylabel(parameter_title(name))
        for axes, weekday in zip(grid[0], present, strict=True):
            axes.set_title(_WEEKDAYS[weekday])

    return small_png(figure_png(draw, (9, 0.4 + 1.3 * len(errors)))) if errors else None
