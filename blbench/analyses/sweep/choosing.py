"""Picking the best rule: on all the data, and again without each part that is to judge the pick."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from blbench.analyses.sweep.scores import BY_SITE, Period, Sum
from blbench.analyses.sweep.tally import Tally, Totals, median_site
from blbench.data.arrays import Bools
from blbench.method.case import seeded_rng

FOLDS = 5
# Medians over sites are taken on a seeded sample of at most this many.
MEDIAN_SITES = 1000
ONE_RULE, ASSIGNED = "one rule", "assigned"
_ROUNDING = 1e-9


class SweepSettings(BaseModel):
    """What a sweep is asked for, beyond its study."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    assign: str = ""
    max_exposure: Annotated[float, Field(ge=0)] | None = None
    max_bias_pct: Annotated[float, Field(ge=0)] | None = None


@dataclass(frozen=True, eq=False)
class Picker:
    """Picks the most accurate rule that is `allowed`, answers enough cases and meets the caps."""

    allowed: Bools
    min_coverage: float
    settings: SweepSettings

    def ranked(self, totals: Totals) -> Bools:
        """Which rules are allowed, and answer enough cases."""
        coverage = totals.ratio(Sum.ANSWERED, Sum.CASES)
        return self.allowed & (coverage > 0) & (coverage >= self.min_coverage - _ROUNDING)

    def within_caps(self, totals: Totals) -> Bools:
        """Which rules meet the caps. One whose figure cannot be measured does not."""
        within, caps = np.ones(len(self.allowed), dtype=bool), self.settings
        if caps.max_exposure is not None:
            within &= totals.ratio(Sum.EXTRA_KWH, Sum.SPENT_KWH) <= caps.max_exposure + _ROUNDING
        if caps.max_bias_pct is not None:
            bias_pct = median_site(totals.site_bias_pct, len(within))
            within &= np.abs(bias_pct) <= caps.max_bias_pct + _ROUNDING
        return within

    def __call__(self, totals: Totals) -> int | None:
        """The best rule's row, or None. Of rules that tie, the first wins."""
        eligible = self.ranked(totals) & self.within_caps(totals)
        if not eligible.any():
            return None
        log_ratio = totals.ratio(Sum.LOG_RATIO, Sum.SITES).round(12)
        return int(np.where(eligible, log_ratio, np.inf).argmin())


def shuffled(names: Sequence[str], seed: int) -> list[str]:
    """Sites in a seeded order, from which folds are dealt and the sample for medians is taken."""
    return [names[row] for row in seeded_rng(seed, "sweep").permutation(len(names))]


class Picks(NamedTuple):
    """A site's rules: picked without its early days, without its late days, and on everything."""

    for_early: str
    for_late: str
    final: str


def _first_found(*rows: int | None) -> int | None:
    return next((row for row in rows if row is not None), None)


def site_picks(
    tally: Tally, pick: Picker, folds: Mapping[str, int], names: Sequence[str], incumbent: str
) -> dict[str, dict[str, Picks]]:
    """Each site's picks as one rule for all and, if it was asked for, as an assignment.

    The rule for a site's early days is picked on the late days of other folds' sites, and the
    other way round. A site's own rule can only be picked on its own other days. Where nothing can
    be picked, a group has the rule for all sites, and all sites have the incumbent.
    """

    @cache
    def pooled(period: Period, fold: int | None, group: str | None) -> int | None:
        return pick(tally.totals(period, fold, group))

    def for_all(site: str, period: Period, fold: int | None) -> int | None:
        return pooled(period, fold, None)

    def assigned(site: str, period: Period, fold: int | None) -> int | None:
        if pick.settings.assign == BY_SITE:
            own = tally.own_picks[site][period]
        else:
            own = pooled(period, fold, tally.group_of[site])
        return _first_found(own, for_all(site, period, fold))

    def picks(row_for: Callable[[str, Period, int | None], int | None], site: str) -> Picks:
        picked_on = ((Period.LATE, folds[site]), (Period.EARLY, folds[site]), (Period.ALL, None))
        rows = (row_for(site, *part) for part in picked_on)
        return Picks(*(incumbent if row is None else names[row] for row in rows))

    ways = {ONE_RULE: for_all, ASSIGNED: assigned} if pick.settings.assign else {ONE_RULE: for_all}
    return {way: {site: picks(ways[way], site) for site in tally.group_of} for way in ways}
