"""The page of a continuous forecast."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from blbench.analyses.forecast import tables as text
from blbench.analyses.forecast.result import Forecast
from blbench.render.axes import date_axis, legend
from blbench.render.notebook import View
from blbench.render.page import COLOURS, Plot, figure_png, render_page

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PLOTTED = 6
_MOST_TERMS = 3
_WEEK = pd.Timedelta(days=7)


def _shown_week(whole: pd.DataFrame) -> pd.DataFrame:
    """The last days if some have no load yet; else the week around the highest forecast."""
    last = whole["day"].max()
    if whole.loc[whole["day"] == last, "actual_kw"].notna().any():
        ranged = whole[whole["q025"].notna()] if whole["q025"].notna().any() else whole
        last = min(last, ranged.loc[ranged["forecast_kw"].idxmax(), "day"] + _WEEK / 2)
    return whole[(whole["day"] > last - _WEEK) & (whole["day"] <= last)]


def _unbroken(rows: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """Index by the local clock, with NaN where there is no forecast, so that lines break."""
    rows = rows.set_index("start")
    if len(rows) > 1:
        rows = rows.asfreq(rows.index.to_series().diff().min())
    return rows.tz_convert(timezone).tz_localize(None)


def _draw_method(axes: "Axes", rows: pd.DataFrame) -> None:
    time, blue = rows.index, COLOURS[0]
    axes.fill_between(time, rows["q025"], rows["q975"], color=blue, alpha=0.15, lw=0, label="95%")
    axes.fill_between(time, rows["q250"], rows["q750"], color=blue, alpha=0.3, lw=0, label="50%")
    axes.plot(time, rows["forecast_kw"], color=blue, lw=1.2, label="Forecast")
    if "first_forecast_kw" in rows:
        axes.plot(time, rows["first_forecast_kw"], ":", color=COLOURS[2], label="First forecast")
    axes.plot(time, rows["actual_kw"], color="black", lw=0.9, label="Actual")
    if (event := rows["event"].eq(True)).any():
        axes.plot(time, rows["actual_kw"].where(event), ".", color=COLOURS[1], label="In an event")
    axes.set_ylabel("kW")
    date_axis(axes, most_ticks=9)


def _draw_week(figure: "Figure", week: pd.DataFrame, names: list[str], timezone: str) -> None:
    panels = figure.subplots(len(names), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        _draw_method(axes, _unbroken(week[week["method"] == name], timezone))
        axes.set_title(name, loc="left")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=6)


def _draw_temperature(figure: "Figure", bands: pd.DataFrame) -> None:
    bias, spread = figure.subplots(1, 2, sharex=True)
    for _, rows in list(bands.groupby(["method", "weather"], sort=False))[:_MOST_PLOTTED]:
        middle_c = (rows["from_c"] + rows["to_c"]) / 2
        bias.plot(middle_c, rows["bias_kw"], ".-")
        spread.plot(middle_c, rows["rmse_kw"], ".-", gid=text.method_label(rows.iloc[0]))
    bias.axhline(0, color="black", lw=0.8)
    bias.set(xlabel="Temperature (C)", ylabel="Forecast minus actual (kW)", title="Mean error")
    spread.set(xlabel="Temperature (C)", ylabel="kW", title="Root mean square error")
    spread.set_ylim(bottom=0)
    legend(figure)


def _draw_t_statistics(figure: "Figure", rows: pd.DataFrame) -> None:
    """A panel for each term that has a value for each time of day, and one for all the others."""
    timed, shared = rows[rows["time"] != ""], rows[rows["time"] == ""]
    terms, blue = list(timed["term"].unique()[:_MOST_TERMS]), COLOURS[0]
    panels = figure.subplots(1, len(terms) + min(len(shared), 1), squeeze=False)[0]
    for axes, term in zip(panels, terms, strict=False):
        own = timed[timed["term"] == term]
        hours = pd.to_timedelta(own["time"] + ":00") / pd.Timedelta(hours=1)
        low, high = own["lower_quartile"], own["upper_quartile"]
        axes.vlines(hours, low, high, color=blue, alpha=0.35, lw=3)
        axes.plot(hours, own["median"], ".", color=blue)
        axes.set(title=term, xlabel="Hour of the day", xticks=range(0, 25, 6))
    if len(shared):
        axes, places = panels[-1], range(len(shared))
        low, high = shared["lower_quartile"], shared["upper_quartile"]
        axes.vlines(places, low, high, color=blue, alpha=0.35, lw=8)
        axes.plot(places, shared["median"], "o", color=blue)
        axes.set_xticks(places, shared["term"].str.replace("_", "\n"), fontsize=8)
        axes.set(title="Terms of the whole day", xlim=(-0.5, len(shared) - 0.5))
    for axes in panels:
        for limit in (-1.96, 1.96):
            axes.axhline(limit, color="black", lw=0.7, ls="--")
    panels[0].set_ylabel("t-statistic")


def _t_statistic_plots(table: pd.DataFrame | None) -> dict[str, bytes]:
    if table is None:
        return {}
    return {
        str(name): figure_png(partial(_draw_t_statistics, rows=rows), (9, 3.2))
        for name, rows in list(table.groupby("method", sort=False))[:_MOST_PLOTTED]
    }


def _plots(result: Forecast) -> dict[str, Plot]:
    info, whole = result.info, result.all_sites
    week = _shown_week(whole)
    names = [name for name in info["methods"] if name in set(week["method"])][:_MOST_PLOTTED]
    draw_week = partial(_draw_week, week=week, names=names, timezone=info["timezone"])
    bands = result.by_temperature[result.by_temperature["group"] == whole["group"].iloc[0]]
    plots = {"week": Plot(draw_week, (9, 0.6 + 2.3 * len(names)))}
    if len(bands):
        plots["temperature"] = Plot(partial(_draw_temperature, bands=bands), (9, 3.3))
    return plots


def forecast_view(result: Forecast) -> View:
    """The forecast's accuracy, in a notebook."""
    tables = [("Accuracy on days with no event", text.score_table(result.scores))]
    return View.of("Continuous forecast", result.info, tables, _plots(result))


def forecast_page(result: Forecast) -> str:
    """Render a forecast as one self-contained page."""
    info, whole = result.info, result.all_sites
    pngs = {name: figure_png(*plot) for name, plot in _plots(result).items()}
    return render_page(
        "analyses/forecast/forecast.html",
        f"Continuous forecast: {info['dataset']['name']}",
        info["dataset"]["simulated"],
        info=info,
        simulated_note=text.simulated_note(info),
        first_made=f"{whole['day'].min():%Y-%m-%d}",
        last_made=f"{whole['day'].max():%Y-%m-%d}",
        has_first=result.first_forecast is not None,
        week=pngs["week"],
        temperature=pngs.get("temperature"),
        t_statistics=_t_statistic_plots(result.t_statistics),
        outlook=text.outlook_table(whole, info["timezone"]),
        scores=text.score_table(result.scores, full=True),
        rho=text.rho_table(result.rho),
        bias=text.bias_table(result.bias),
    )
