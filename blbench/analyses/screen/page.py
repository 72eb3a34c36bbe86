"""The page of a screening."""

from functools import partial
from itertools import zip_longest
from typing import Any

import pandas as pd

from blbench.analyses.screen.by_hour import START_HOURS, correlation_rows, spread_by
from blbench.analyses.screen.figures import draw_classes, draw_levels, draw_site
from blbench.analyses.screen.load_shape import PARAMETERS
from blbench.analyses.screen.site import FLAGS, SiteScreen
from blbench.data.dataset import Dataset
from blbench.render.page import Plot, figure_png, render_page
from blbench.render.tables import TextTable, amounts, numbers, p_values, table_of
from blbench.scoring.screening import CLASSES
from blbench.study.settings import Study

_MOST_ROWS = 1000
_MOST_CORRELATION_ROWS, _MOST_LEVELS = 100, 300
_MOST_FLAGS_SHOWN = 8
_SHAPE_TITLES = ("Near-base kW", "Near-peak kW", "High load hours", "Rise hours", "Fall hours")


def class_counts(sites: pd.DataFrame) -> dict[str, int]:
    """Count the sites of each class that has any."""
    counts = sites["class"].value_counts()
    return {name: int(counts[name]) for name in CLASSES if name in counts}


def flag_counts(flags: pd.DataFrame) -> dict[str, int]:
    """Count the sites that have each flag."""
    counts = flags.groupby("flag")["site"].nunique()
    return {name: int(counts[name]) for name in FLAGS if name in counts}


def most_flagged_first(sites: pd.DataFrame, flags: pd.DataFrame) -> pd.DataFrame:
    """Order sites by their kinds of flag, then by their findings, then by name."""
    tally = flags.groupby("site")["flag"].agg(["nunique", "size"]).reindex(sites["site"]).fillna(0)
    order = tally.reset_index(drop=True).sort_values(["nunique", "size"], ascending=False)
    return sites.iloc[order.index]


def sites_to_picture(sites: pd.DataFrame, flags: pd.DataFrame, count: int) -> list[str]:
    """Take in turn the worst site for each flag and a site of each class with no flag."""
    ranked = most_flagged_first(sites, flags).dropna(subset="first_day")
    queues = [
        ranked.loc[ranked["site"].isin(found["site"]), "site"] for _, found in flags.groupby("flag")
    ]
    queues += [members["site"] for _, members in ranked[ranked["flags"] == ""].groupby("class")]
    in_turn = (site for turn in zip_longest(*queues) for site in turn if site is not None)
    return list(dict.fromkeys(in_turn))[:count]


def picture_site(screen: SiteScreen) -> dict[str, Any]:
    """Draw a site, and gather what the page says beside it."""
    return {
        **screen.row,
        "png": figure_png(partial(draw_site, screen=screen), (10, 5.2)),
        "findings": screen.flags[:_MOST_FLAGS_SHOWN],
        "more": max(len(screen.flags) - _MOST_FLAGS_SHOWN, 0),
    }


def _quality_table(sites: pd.DataFrame) -> TextTable:
    return table_of(
        ("Site", "n", sites["site"]),
        ("Class", "n", sites["class"]),
        ("Flags", "l", sites["flags"]),
        numbers("Sensitivity", sites["sensitivity"], 2),
        numbers("Variability", sites["variability"], 2),
        p_values("p", sites["sensitivity_p"]),
        numbers("Admissible days", sites["admissible_days"], 0),
        numbers("Coverage %", sites["coverage_pct"]),
        numbers("Stuck hours", sites["stuck_hours"], 0),
        numbers("Zero hours", sites["zero_hours"], 0),
        numbers("Outage days", sites["outage_days"], 0),
    )


def _shape_table(sites: pd.DataFrame) -> TextTable:
    columns = []
    for name, title in zip(PARAMETERS, _SHAPE_TITLES, strict=True):
        column = amounts if name.endswith("_kw") else numbers
        columns += [column(title, sites[name]), column("SD", sites[f"{name}_sd"])]
    return table_of(("Site", "n", sites["site"]), *columns)


def screen_plots(sites: pd.DataFrame) -> dict[str, Plot]:
    """The sites' classes and their levels of load, where there are any."""
    plots = {}
    if sites["class"].isin(CLASSES[:4]).any():
        plots["classes"] = Plot(partial(draw_classes, sites=sites))
    if len(levels := spread_by(sites, "mean_hour_kw", _MOST_LEVELS)):
        plots["levels"] = Plot(partial(draw_levels, sites=levels), (9, 4.4))
    return plots


def screen_page(
    dataset: Dataset,
    study: Study,
    sites: pd.DataFrame,
    flags: pd.DataFrame,
    pictures: list[dict[str, Any]],
) -> str:
    listed = most_flagged_first(sites, flags).head(_MOST_ROWS)
    pngs = {name: figure_png(*plot) for name, plot in screen_plots(sites).items()}
    levels = spread_by(sites, "mean_hour_kw", _MOST_LEVELS)
    return render_page(
        "analyses/screen/screen.html",
        f"Screening of {dataset.info.name}",
        dataset.info.simulated,
        info=dataset.info,
        study=study,
        site_count=len(sites),
        flagged_count=flags["site"].nunique(),
        flag_rows=[(name, f"{n:,}", FLAGS[name]) for name, n in flag_counts(flags).items()],
        class_rows=[(name, f"{n:,}") for name, n in class_counts(sites).items()],
        classes_png=pngs.get("classes"),
        start_hours=START_HOURS,
        correlations=correlation_rows(sites, _MOST_CORRELATION_ROWS),
        correlated_count=sites["sensitivity"].count(),
        levels_png=pngs.get("levels"),
        levels_drawn=len(levels),
        levels_count=sites["mean_hour_kw"].count(),
        quality=_quality_table(listed),
        shapes=_shape_table(listed),
        pictures=pictures,
    )
