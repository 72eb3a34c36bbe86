"""The report of `blbench compare-periods`."""

from typing import TYPE_CHECKING

import pandas as pd

from blbench.analyses.events.periods import PeriodComparison
from blbench.errors import counted
from blbench.render.axes import date_axis, legend
from blbench.render.notebook import View
from blbench.render.page import COLOURS, Plot, figure_png, number, render_page
from blbench.render.tables import TextTable, decimals_for, numbers, table_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_SITES, _ROWS = 6, 1000


def finding(result: PeriodComparison) -> str:
    """Give the change over all the sites that were compared."""
    sites = result.sites.dropna(subset="normalised_kw")
    totals_kw = sites[["change_kw", "weather_kw", "normalised_kw"]].sum()
    change, weather, rest = (number(kw, decimals_for(totals_kw), signed=True) for kw in totals_kw)
    return (
        f"mean load at {counted(len(sites), 'site')} changed by {change} kW. Weather and the mix "
        f"of days account for {weather} kW, which leaves {rest} kW."
    )


def site_table(sites: pd.DataFrame) -> TextTable:
    decimals = decimals_for(sites["change_kw"])
    return table_of(
        ("Site", "n", sites["site"]),
        numbers("Before kW", sites["before_kw"], decimals),
        numbers("After kW", sites["after_kw"], decimals),
        numbers("Weather kW", sites["weather_kw"], decimals, signed=True),
        numbers("Rest kW", sites["normalised_kw"], decimals, signed=True),
        numbers("SD", sites["error_sd_kw"], decimals),
        numbers("Rest %", sites["normalised_pct"], signed=True),
    )


def _site_plot(days: pd.DataFrame) -> Plot:
    def draw(figure: "Figure") -> None:
        by_date, by_temperature = figure.subplots(1, 2, width_ratios=(3, 2), sharey=True)
        after = days[days["period"] == "after"]
        series = (
            ("before", days[days["period"] == "before"], "actual_kw", ".", COLOURS[0]),
            ("after", after, "actual_kw", ".", COLOURS[1]),
            ("after, had nothing but the weather changed", after, "expected_kw", "+", COLOURS[6]),
        )
        for name, rows, column, marker, colour in series:
            by_date.plot(rows["day"], rows[column], marker, color=colour, markersize=4, gid=name)
            by_temperature.plot(rows["temp_c"], rows[column], marker, color=colour, markersize=4)
        date_axis(by_date)
        by_date.set_ylabel("The day's mean load (kW)")
        by_temperature.set_xlabel("The day's mean temperature (°C)")
        legend(figure)

    return Plot(draw, (9, 3.3))


def _most_changed(result: PeriodComparison) -> tuple[pd.DataFrame, dict[str, Plot]]:
    """The sites in order of their change, and plots of the first few."""
    sites = result.sites.sort_values("normalised_kw", key=abs, ascending=False, kind="stable")
    plotted = sites.dropna(subset="normalised_kw")["site"].head(_PLOTTED_SITES)
    return sites, {site: _site_plot(result.days[result.days["site"] == site]) for site in plotted}


def periods_view(result: PeriodComparison) -> View:
    """The sites that changed most, in a notebook."""
    sites, plots = _most_changed(result)
    tables = [("Sites, with the largest change first", site_table(sites))]
    return View.of("Two periods compared", result.info, tables, plots, [finding(result)])


def periods_page(result: PeriodComparison) -> str:
    """Render report.html, with plots of the sites that changed most."""
    info, (sites, plots) = result.info, _most_changed(result)
    return render_page(
        "analyses/events/report/periods.html",
        f"Two periods compared: {info['dataset']['name']}",
        info["dataset"]["simulated"],
        info=info,
        finding=finding(result),
        sites=site_table(sites.head(_ROWS)),
        unlisted=max(len(sites) - _ROWS, 0),
        plots=[(site, figure_png(*plot)) for site, plot in plots.items()],
    )
