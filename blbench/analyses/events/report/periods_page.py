"""The report of `blbench compare-periods`."""

from typing import TYPE_CHECKING

import pandas as pd

from blbench.analyses.events.periods import PeriodComparison
from blbench.errors import counted
from blbench.render.axes import date_axis, legend
from blbench.render.page import COLOURS, figure_png, number, render_page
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


def _site_png(days: pd.DataFrame) -> bytes:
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

    return figure_png(draw, (9, 3.3))


def periods_page(result: PeriodComparison) -> str:
    """Render report.html, with plots of the sites that changed most."""
    info, days = result.info, result.days
    sites = result.sites.sort_values("normalised_kw", key=abs, ascending=False, kind="stable")
    plotted = sites.dropna(subset="normalised_kw")["site"].head(_PLOTTED_SITES)
    return render_page(
        "analyses/events/report/periods.html",
        f"Two periods compared: {info['dataset']['name']}",
        info["dataset"]["simulated"],
        info=info,
        finding=finding(result),
        sites=site_table(sites.head(_ROWS)),
        unlisted=max(len(sites) - _ROWS, 0),
        plots=[(site, _site_png(days[days["site"] == site])) for site in plotted],
    )
