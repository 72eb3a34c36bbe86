"""Scoring a search's picks on the cases that had no part in them, and deciding what to adopt."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from blbench.analyses.sweep.choosing import ASSIGNED, ONE_RULE, Picks
from blbench.analyses.sweep.scores import Cases
from blbench.data.arrays import Floats, Ints
from blbench.engine.predicting import predict_site
from blbench.method.contract import Method
from blbench.method.notices import noted_apart
from blbench.scoring.intervals import FEWEST_DAYS, FEWEST_SITES, student_interval
from blbench.scoring.money import Ledger
from blbench.scoring.ranking import Resampling, SiteSums, Skill, measure_skill
from blbench.study.admissible import SiteDays

REFERENCE, INCUMBENT = "reference", "incumbent"
Verdict = Literal["better", "not-better", "too-few", "outside-caps", "none-allowed", "untrusted"]


def in_sample(way: str) -> str:
    """The name of the row that has a way of searching's final pick, on the cases that chose it."""
    return f"{way}, in sample"


def held_out(way: str) -> str:
    """The name of the row in which each case has the pick that was made without it."""
    return f"{way}, held out"


class SiteErrors(NamedTuple):
    """`error_kw` is the finalists' rows by cases by intervals."""

    site: str
    day_numbers: Ints
    actual_kw: Floats
    error_kw: Floats
    interval_minutes: int


@dataclass(frozen=True, eq=False)
class Finalists:
    """Predicts a site's picks by the ordinary path, so no verdict rests on a fast one."""

    cases: Cases
    methods: Mapping[str, Method]
    incumbent: str
    picks: Mapping[str, Mapping[str, Picks]]

    @property
    def rows(self) -> list[str]:
        ways = [row(way) for way in self.picks for row in (in_sample, held_out)]
        return [REFERENCE, INCUMBENT, *ways]

    def __call__(self, site_days: SiteDays) -> SiteErrors:
        site, found = site_days.site.name, self.cases.at(site_days)
        assert found, "only sites that have cases are given"
        (cases, _, late), picks = found, [by_site[site] for by_site in self.picks.values()]

        def predicted(names: Iterable[str]) -> dict[str, Floats]:
            methods = {name: self.methods[name] for name in names}
            return dict(zip(methods, predict_site(cases, methods).baseline_kw, strict=True))

        fixed = [*self.cases.reference, self.incumbent]
        kw = predicted([*fixed, *(own.final for own in picks)])
        with noted_apart():  # nobody is asked to adopt these
            kw |= predicted([name for own in picks for name in own if name not in kw])
        rows_kw = [kw[name] for name in fixed]
        for own in picks:
            rows_kw += [kw[own.final], np.where(late[:, None], kw[own.for_late], kw[own.for_early])]
        error_kw, minutes = np.array(rows_kw) - cases.actual_kw, cases.record.interval_minutes
        return SiteErrors(site, cases.dates.astype(np.int64), cases.actual_kw, error_kw, minutes)


class Judged(NamedTuple):
    """The finalists' skill, their errors in money, and each site's squared errors."""

    skill: Skill
    money: pd.DataFrame
    sums: list[SiteSums]

    def gain(self, row: str, over: str = INCUMBENT) -> tuple[float, float, float]:
        """The share by which one row lowers another's error, and the ends of its interval."""
        skill = self.skill
        own, other = (skill.log_ratios[list(skill.methods).index(name)] for name in (row, over))
        apart = own - other
        high, low = student_interval(apart[0], apart[1:], skill.units or 1, skill.confidence)
        value, low, high = (1 - np.exp([apart[0], low, high])).tolist()
        return value, low, high

    def beats(self, way: str, over: str) -> bool:
        """Whether a way of searching is shown to be better, on held-out cases."""
        return self.gain(held_out(way), over)[1] > 1e-9

    def table(self) -> pd.DataFrame:
        """Each row's skill against the reference, and its gain on the incumbent."""
        skill, (low, high) = self.skill, self.skill.ends
        scores = {"row": skill.methods, "skill": skill.value, "skill_low": low, "skill_high": high}
        gains = pd.DataFrame(
            map(self.gain, skill.methods), columns=["gain", "gain_low", "gain_high"]
        )
        return pd.DataFrame(scores | {"coverage": skill.coverage}).join(gains)


def judge(sites: Iterable[SiteErrors], rows: Sequence[str], resampling: Resampling) -> Judged:
    """Score the finalists with the bootstrap over sites and days that `run` uses."""
    ledger, sums = None, []
    for site, days, actual_kw, error_kw, minutes in sites:
        ledger = ledger or Ledger(rows, resampling, minutes, resampling.study.programme, REFERENCE)
        ledger.add(site, days, actual_kw, error_kw)
        sums.append(SiteSums(site, days, (error_kw**2).mean(axis=2), actual_kw.mean(axis=1)))
    assert ledger, "there is at least one site"
    return Judged(measure_skill(sums, rows, resampling, REFERENCE), ledger.table(), sums)


def decide(
    judged: Judged, ways: Sequence[str], incumbent_allowed: bool
) -> tuple[Verdict, str | None]:
    """Give the verdict, and the way of searching whose pick is adopted; None keeps the incumbent.

    An assignment is harder to administer, so it must beat whatever would be adopted without it.
    """
    days = {day for site in judged.sums for day in site.day_numbers.tolist()}
    enough = len(judged.sums) >= FEWEST_SITES and len(days) >= FEWEST_DAYS
    adopted = None if incumbent_allowed else ONE_RULE
    if enough and judged.beats(ONE_RULE, INCUMBENT) and judged.gain(in_sample(ONE_RULE))[0] > 1e-9:
        adopted = ONE_RULE
    rival = held_out(adopted) if adopted else INCUMBENT
    if enough and ASSIGNED in ways and judged.beats(ASSIGNED, rival):
        adopted = ASSIGNED
    if adopted:
        return "better" if enough and judged.beats(adopted, INCUMBENT) else "outside-caps", adopted
    return "not-better" if enough else "too-few", None
