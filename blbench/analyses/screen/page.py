"""The page of a screening."""

from functools import partial
from itertools import zip_longest
from typing import Any

import pandas as pd

from blbench.analyses.screen.figures import draw_classes, draw_site
from blbench.analyses.screen.load_shape import PARAMETERS
from blbench.analyses.screen.site import FLAGS, SiteScreen
from blbench.data.dataset import Dataset
from blbench.render.page import figure_png, number, render_page
from blbench.scoring.screening import CLASSES
from blbench.study.settings import Study

_MOST_ROWS = 1000
_MOST_FLAGS_SHOWN = 8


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


def _quality_row(site: dict[str, Any]) -> list[str]:
    return [
        *(site["site"], site["class"], site["flags"]),
        *(number(site[name], 2) for name in ("sensitivity", "variability")),
        "<0.001" if site["sensitivity_p"] < 0.001 else number(site["sensitivity_p"], 3),
        number(site["admissible_days"], 0),
        number(site["coverage_pct"]),
        *(number(site[name], 0) for name in ("stuck_hours", "zero_hours", "outage_days")),
    ]


def _shape_row(site: dict[str, Any]) -> list[str]:
    kw_decimals = 2 if abs(site["near_peak_kw"]) < 10 else 1
    return [site["site"]] + [
        number(site[column], kw_decimals if name.endswith("_kw") else 1)
        for name in PARAMETERS
        for column in (name, f"{name}_sd")
    ]


def screen_page(
    dataset: Dataset,
    study: Study,
    sites: pd.DataFrame,
    flags: pd.DataFrame,
    pictures: list[dict[str, Any]],
) -> str:
    listed = most_flagged_first(sites, flags).head(_MOST_ROWS).to_dict("records")
    has_classes = sites["class"].isin(CLASSES[:4]).any()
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
        classes_png=figure_png(partial(draw_classes, sites=sites)) if has_classes else None,
        quality_rows=list(map(_quality_row, listed)),
        shape_rows=list(map(_shape_row, listed)),
        pictures=pictures,
    )
