"""The days that are like event days: those at the top of the study's ranking."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from blbench.data.arrays import Dates, Floats
from blbench.data.calendar import Timeline
from blbench.method.case import seeded_rng
from blbench.study.proxy import BY_WEATHER, relative_load, weather_scores
from blbench.study.settings import Study
from blbench.study.sites import StudySites

RANKING_SETTINGS = {"proxy_ranking", "proxy_share", "proxy_dates", "degree_base_f"}
_WORDS = {
    "cooling-degree-hours": "hottest",
    "max-temperature": "hottest",
    "mean-temperature": "hottest",
    "heating-degree-hours": "coldest",
    "portfolio-load": "highest-load",
    "all": "in-season",
    "random": "random",
    "list": "listed",
}
_TAKEN_WHOLE = ("all", "list")


@dataclass(frozen=True, eq=False)
class Ranking:
    """Dates in a study's order, the first the most like an event's. Some days have no rank."""

    study: Study
    dates: Dates

    @classmethod
    def of(
        cls, portfolio: StudySites, names: Iterable[str], line: Timeline, temp_c: Floats
    ) -> "Ranking":
        """Rank the days of some sites together, whose mean temperature is `temp_c`.

        The scores are those of proxy days. A season narrows the days only if the study states
        one, so that the default study finds the hottest days in either hemisphere.
        """
        study, dates = portfolio.study, line.dates
        ranking, tie = study.proxy_ranking, np.zeros(len(dates))
        if ranking in BY_WEATHER:
            grid_c = line.to_grid(temp_c)
            score, tie = weather_scores(study, grid_c), grid_c.mean(axis=1)
            if ranking == "heating-degree-hours":
                tie = -tie
        elif ranking == "portfolio-load":
            sites = [portfolio.dataset.site_by_name[name] for name in names]
            score = relative_load(portfolio, sites, line)
        else:
            score = np.array([seeded_rng(study.seed, "ranking", day).random() for day in dates])
        ranked = np.isfinite(score)
        if ranking == "list":
            ranked &= np.isin(dates, np.array(study.proxy_dates, "datetime64[D]"))
        elif study.season != Study().season:
            ranked &= study.parsed_season.years(dates) >= 0
        # Of days that tie, the later is first: it has more history.
        order = np.lexsort((tie[ranked].round(9), score[ranked].round(9)))[::-1]
        return cls(study, dates[ranked][order])

    @property
    def word(self) -> str:
        """What the top days are called, such as "coldest"."""
        return _WORDS[self.study.proxy_ranking]

    @property
    def sample(self) -> str:
        """The name of the study's share of the days, such as "coldest quarter"."""
        share = self.study.proxy_share
        if self.study.proxy_ranking in _TAKEN_WHOLE:
            return f"{self.word} days"
        return f"{self.word} quarter" if share == 0.25 else f"{self.word} {100 * share:g}%"

    def among(self, days: Dates) -> Dates:
        """Put some days in order, leaving out those with no rank."""
        return self.dates[np.isin(self.dates, days)]

    def top_share(self, days: Dates) -> Dates:
        """The study's share of those of some days that have a rank."""
        ordered = self.among(days)
        if self.study.proxy_ranking in _TAKEN_WHOLE:
            return ordered
        return ordered[: math.ceil(round(self.study.proxy_share * len(ordered), 9))]


def ranking_warnings(portfolio: StudySites, samples: Iterable[str]) -> list[str]:
    """Warn if the ranking misleads, or found no day. `samples` names those of the test for bias."""
    names, ranking = set(samples), portfolio.study.proxy_ranking
    if ranking == "portfolio-load" and len(names) > 1:
        return [
            "The highest-load days are chosen by their own load, so even an unbiased forecast "
            "tends to be too low on them. To test the method alone, rank by the weather."
        ]
    # The default study is not blamed for a dataset that has no weather.
    expected = bool(portfolio.dataset.stations) or ranking != Study().proxy_ranking
    if len(names) == 1 and expected and ranking != "all":
        return [
            f"No day that was forecast has a rank by {ranking}, so bias is tested on all days "
            "only. Check the weather, and the study's season and dates."
        ]
    return []
