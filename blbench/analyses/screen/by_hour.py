"""Each site's hours from 10:00 to 19:00: Table 2 and Figure 5-2 of Coughlin et al. (2008)."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from blbench.analyses.screen.site import SiteScreen
from blbench.render.page import number
from blbench.scoring.screening import FEWEST_DAYS, HOURS, hourly_means, hourly_sensitivity

START_HOURS = range(24)[HOURS]
CORRELATIONS = [f"sensitivity_{hour}" for hour in START_HOURS]
LEVELS = ["min_hour_kw", "mean_hour_kw", "max_hour_kw"]
HOUR_COLUMNS = (*CORRELATIONS, *LEVELS)
# The paper's grades of correlation, each with its lower limit.
_GRADES = {"high": 0.8, "medium": 0.65, "low": 0.5}


def hour_measures(screen: SiteScreen) -> dict[str, float]:
    """The `HOUR_COLUMNS` over the season's admissible days, or none if those are too few."""
    record, days = screen.days.record, screen.admissible
    if days.sum() < FEWEST_DAYS:
        return {}
    load_kw, temp_c = (
        hourly_means(values[days], record.interval_minutes)[:, HOURS]
        for values in (record.load_kw, record.temp_c)
    )
    values = [*hourly_sensitivity(load_kw, temp_c), load_kw.min(), load_kw.mean(), load_kw.max()]
    return dict(zip(HOUR_COLUMNS, map(float, values), strict=True))


def spread_by(sites: pd.DataFrame, column: str, most: int) -> pd.DataFrame:
    """The sites that have a value, highest first. Many are thinned evenly, keeping both ends."""
    ranked = sites.dropna(subset=column).sort_values(column, ascending=False, kind="stable")
    places = np.linspace(0, len(ranked) - 1, min(most, len(ranked)))
    return ranked.iloc[places.round().astype(int)]


class GradedCell(NamedTuple):
    text: str
    grade: str


def graded(correlation: float) -> GradedCell:
    """Grade a correlation by its size as printed, so that heated sites stand out too."""
    size = 0 if math.isnan(correlation) else round(abs(correlation), 2)
    grade = next((name for name, least in _GRADES.items() if size >= least), "")
    if grade and correlation < 0:
        grade = f"cold-{grade}"
    return GradedCell(number(correlation, 2), grade)


def correlation_rows(sites: pd.DataFrame, most: int) -> list[tuple[str, list[GradedCell]]]:
    """Table 2: a site's mean correlation, then each hour's."""
    shown = spread_by(sites, "sensitivity", most)[["site", "sensitivity", *CORRELATIONS]]
    return [(site, list(map(graded, values))) for site, *values in shown.itertuples(index=False)]
