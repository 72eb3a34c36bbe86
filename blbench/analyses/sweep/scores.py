"""Every rule's scores at a site, and their sums over sites, whose size does not grow with them."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blbench.analyses.stress.site import answered_cases
from blbench.analyses.sweep.predicting import (
    FastPath,
    FastPathFailed,
    Predicted,
    fast_path,
    ordinary_path,
)
from blbench.data.arrays import Bools, Dates, Floats
from blbench.method.assigned import column_value
from blbench.method.contract import Method
from blbench.method.notices import noted_apart
from blbench.method.sealed_event import LARGEST_KW
from blbench.scoring.metrics import pct_of_load, site_rrmse_pct
from blbench.scoring.ranking import SiteSums, charged, log_error_ratio
from blbench.scoring.sameness import is_constant
from blbench.scoring.screening import classify
from blbench.study.admissible import SiteDays
from blbench.study.cases import SiteCases, site_cases
from blbench.study.settings import Study

BY_SITE, BY_CLASS = "site", "class"


class Period(IntEnum):
    """Each zone's proxy days: the earlier half, the later half, and all of them."""

    EARLY = 0
    LATE = 1
    ALL = 2


class Sum(IntEnum):
    """What is added up over sites for each rule. `SITES` counts those that have a `LOG_RATIO`."""

    SITES = 0
    LOG_RATIO = 1
    CASES = 2
    ANSWERED = 3
    EXTRA_KWH = 4
    SPENT_KWH = 5


class SiteScores(NamedTuple):
    """`sums` is periods by `Sum` by rules, `bias_pct` periods by rules, and `rrmse_pct` by rule."""

    site: str
    group: str
    sums: Floats
    bias_pct: Floats
    rrmse_pct: Floats
    constant: bool
    fast_path_faults: list[str]


@dataclass(frozen=True, eq=False)
class Cases:
    """How to find a site's cases: those of `run`, which the reference answers."""

    proxy_dates: Mapping[str, Dates]
    study: Study
    reference: Mapping[str, Method]

    def at(self, site_days: SiteDays) -> tuple[SiteCases, Floats, Bools] | None:
        """The cases, the reference's mean squared error on each, and whether each is late."""
        dates = self.proxy_dates.get(site_days.site.zone, ())
        if not len(dates):
            return None
        cases = site_cases(site_days, np.asarray(dates), self.study)
        if not len(cases.days):
            return None
        cases, reference_kw2 = answered_cases(cases, self.reference)
        # A zone's sites share their weather, so they all divide their days at one date.
        late = cases.dates >= np.sort(dates)[len(dates) // 2]
        return (cases, reference_kw2, late) if len(cases.days) else None


def group_of(site_days: SiteDays, assign: str) -> str:
    """The site's name, class or entry in a column; "" if rules are not assigned."""
    if assign != BY_CLASS:
        return column_value(site_days.site, assign) if assign else ""
    record = site_days.record
    season = (record.fault == 0) & (record.day_type == 0) & (record.season_year >= 0)
    return classify(record.load_kw[season], record.temp_c[season], record.interval_minutes).name


class _Errors:
    """A site's figures as rules by cases, filled in as the predictions come."""

    def __init__(self, rules: int, cases: SiteCases) -> None:
        self.actual_kw, self.interval_h = cases.actual_kw, cases.record.interval_minutes / 60
        figures = np.full((4, rules, len(cases.days)), np.nan)
        self.error_kw, self.squared_kw2, self.extra_kwh, self.spent_kwh = figures

    def enter(self, predictions: Iterable[Predicted]) -> None:
        # A product with ones adds up a short last axis several times faster than `sum`.
        ones = np.ones(self.actual_kw.shape[1])
        for rows, honest_kw, gamed_kw, spent_kwh in predictions:
            error_kw = np.where(np.abs(honest_kw) < LARGEST_KW, honest_kw - self.actual_kw, np.nan)
            self.error_kw[rows] = error_kw @ ones / len(ones)
            self.squared_kw2[rows] = error_kw**2 @ ones / len(ones)
            self.extra_kwh[rows] = (gamed_kw - honest_kw) @ ones * self.interval_h
            self.spent_kwh[rows] = spent_kwh

    def scores(self, days: Bools, reference_kw2: Floats) -> tuple[Floats, Floats, Floats]:
        """The sums, bias and RRMSE on some days. A failed case is charged as `run` charges it."""
        squared_kw2, actual_kw = self.squared_kw2[:, days], self.actual_kw[days]
        answered, compared = np.isfinite(squared_kw2), np.isfinite(self.extra_kwh[:, days])
        mse_kw2 = charged(np.vstack([reference_kw2[days], squared_kw2]), 0).mean(axis=1)
        sums = np.ones((len(Sum), len(answered)))
        sums[Sum.LOG_RATIO] = log_error_ratio(mse_kw2[1:], mse_kw2[0], np.abs(actual_kw).mean())
        sums[Sum.CASES], sums[Sum.ANSWERED] = days.sum(), answered.sum(axis=1)
        sums[Sum.EXTRA_KWH] = self.extra_kwh[:, days].sum(axis=1, where=compared)
        sums[Sum.SPENT_KWH] = self.spent_kwh[:, days].sum(axis=1, where=compared)
        load_kw = answered @ actual_kw.mean(axis=1)
        bias_pct = pct_of_load(self.error_kw[:, days].sum(axis=1, where=answered), load_kw)
        total_kw2 = squared_kw2.sum(axis=1, where=answered)
        return sums, bias_pct, site_rrmse_pct(total_kw2, load_kw, sums[Sum.ANSWERED])


@dataclass(frozen=True, eq=False)
class Scorer:
    """Scores every rule at a site. The rules that no fast path has take the ordinary one."""

    cases: Cases
    methods: Mapping[str, Method]
    paths: list[FastPath]
    assign: str = ""

    def _errors(self, cases: SiteCases) -> tuple[_Errors, list[str]]:
        rows = {name: row for row, name in enumerate(self.methods)}
        errors, left, faults = _Errors(len(rows), cases), dict(self.methods), []
        for path in self.paths:
            try:
                errors.enter(fast_path(cases, path, self.methods, rows))
            except FastPathFailed as fault:
                faults.append(str(fault))
            else:
                for name in path.names:
                    del left[name]
        errors.enter(ordinary_path(cases, left, rows))
        return errors, faults

    def __call__(self, site_days: SiteDays) -> SiteScores | None:
        # Among so many rules some always raise a doubt. Those of the finalists are gathered later.
        with noted_apart():
            if not (found := self.cases.at(site_days)):
                return None
            cases, reference_kw2, late = found
            errors, faults = self._errors(cases)
        name, size = site_days.site.name, len(self.methods)
        sums, bias_pct = np.zeros((len(Period), len(Sum), size)), np.full((3, size), np.nan)
        for period, days in zip(Period, (~late, late, late | ~late), strict=True):
            if days.any():
                sums[period], bias_pct[period], rrmse_pct = errors.scores(days, reference_kw2)
        own = SiteSums(name, cases.days, reference_kw2[None], errors.actual_kw.mean(axis=1))
        if constant := is_constant(own, 0):
            # As in `stress`, such a site can be gamed, but says nothing of accuracy.
            sums[:, : Sum.EXTRA_KWH] = 0
        group = group_of(site_days, self.assign)
        return SiteScores(name, group, sums, bias_pct, rrmse_pct, constant, faults)


class Totals(NamedTuple):
    """The rules' sums over some sites and one period, and each of those sites' bias."""

    sums: Floats
    site_bias_pct: list[Floats]

    def ratio(self, top: Sum, bottom: Sum) -> Floats:
        """One sum over another, and NaN where the second is zero."""
        ratio: Floats = self.sums[top] / np.where(self.sums[bottom] > 0, self.sums[bottom], np.nan)
        return ratio


def median_site(by_site: list[Floats], rules: int) -> Floats:
    """Each rule's median over the sites that have a figure for it."""
    ordered = np.sort([*by_site, np.full(rules, np.nan)], axis=0)
    known, columns = np.isfinite(ordered).sum(axis=0), np.arange(rules)
    median: Floats = (ordered[known // 2, columns] + ordered[(known - 1) // 2, columns]) / 2
    return median


@dataclass(eq=False)
class Tally:
    """Sites' scores, added up by group and fold.

    Attributes:
        sampled: The group, fold, bias and RRMSE of the sites that medians are taken over.
        own_picks: If rules are assigned by site: each site's pick in each period.
    """

    sums: dict[tuple[str, int], Floats] = field(default_factory=dict)
    sampled: list[tuple[str, int, Floats, Floats]] = field(default_factory=list)
    group_of: dict[str, str] = field(default_factory=dict)
    own_picks: dict[str, list[int | None]] = field(default_factory=dict)
    constant: list[str] = field(default_factory=list)
    fast_path_faults: Counter[str] = field(default_factory=Counter)

    def add_sums(self, key: tuple[str, int], sums: Floats) -> None:
        self.sums[key] = self.sums.get(key, 0) + sums

    def update(self, other: "Tally") -> None:
        """Take in the tally of other sites."""
        for key, sums in other.sums.items():
            self.add_sums(key, sums)
        self.sampled += other.sampled
        self.group_of |= other.group_of
        self.own_picks |= other.own_picks
        self.constant += other.constant
        self.fast_path_faults += other.fast_path_faults

    @cached_property
    def groups(self) -> list[str]:
        return sorted({group for group, _ in self.sums})

    def totals(self, period: Period, without: int | None = None, group: str | None = None) -> Totals:
        """Add up one period, without the sites of a fold, and within a group if one is given."""

        def wanted(own_group: str, fold: int) -> bool:
            return fold != without and group in (None, own_group)

        parts = [sums[period] for key, sums in self.sums.items() if wanted(*key)]
        zeros = np.zeros_like(next(iter(self.sums.values()))[period])
        bias_pct = [site[2][period] for site in self.sampled if wanted(*site[:2])]
        return Totals(sum(parts, zeros), bias_pct)


def tally_of(
    work: Callable[[], list[SiteScores | None]],
    folds: Mapping[str, int],
    sampled: Set[str],
    own_pick: Callable[[Totals], int | None] | None,
) -> Tally:
    """Score a batch of sites and add them up, so that little is stored or sent back."""
    tally = Tally()
    for site in filter(None, work()):
        group, fold = "" if own_pick else site.group, folds[site.site]
        tally.add_sums((group, fold), site.sums)
        tally.fast_path_faults.update(site.fast_path_faults)
        if site.constant:
            tally.constant.append(site.site)
            continue
        tally.group_of[site.site] = site.group
        if site.site in sampled:
            tally.sampled.append((group, fold, site.bias_pct, site.rrmse_pct))
        if own_pick:
            periods = (Totals(site.sums[period], [site.bias_pct[period]]) for period in Period)
            tally.own_picks[site.site] = list(map(own_pick, periods))
    return tally
