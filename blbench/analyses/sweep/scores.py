"""Every rule's scores at one site."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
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
from blbench.data.arrays import NO_DATES, Bools, Dates, Floats, Ints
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
    """Each zone's cases: the earlier half, the later half, and all of them."""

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
    zone: str
    day_numbers: Ints
    group: str
    sums: Floats
    bias_pct: Floats
    rrmse_pct: Floats
    constant: bool
    fast_path_faults: list[str]
    failures: Counter[tuple[str, str]]


@dataclass(frozen=True, eq=False)
class Cases:
    """How to find a site's cases: those of `run`, which the reference answers.

    A zone's sites share their weather, so their later days all start on one date, in `late_from`.
    """

    proxy_dates: Mapping[str, Dates]
    study: Study
    reference: Mapping[str, Method]
    late_from: Mapping[str, np.datetime64]

    def at(self, site_days: SiteDays) -> tuple[SiteCases, Floats, Bools] | None:
        """The cases, the reference's mean squared error on each, and whether each is late."""
        zone = site_days.site.zone
        cases = site_cases(site_days, self.proxy_dates.get(zone, NO_DATES), self.study)
        if not len(cases.days):
            return None
        cases, reference_kw2 = answered_cases(cases, self.reference)
        late = cases.dates >= self.late_from[zone]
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
        self.failures = Counter[tuple[str, str]]()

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
        errors.enter(ordinary_path(cases, left, rows, errors.failures))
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
        where = (name, site_days.site.zone, cases.dates.astype(np.int64))
        return SiteScores(
            *where, group, sums, bias_pct, rrmse_pct, constant, faults, errors.failures
        )
