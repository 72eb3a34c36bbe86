"""The tests that markets and standards set a baseline, each on its own days and hours."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from blbench.data.arrays import Floats, Ints
from blbench.engine.predicting import predict_site
from blbench.method.contract import Method
from blbench.method.record import Record, metered_at
from blbench.scoring.head_to_head import ROLES
from blbench.scoring.metrics import METRICS, SiteErrors
from blbench.study.cases import SiteCases, scored_intervals
from blbench.study.settings import Study

CAVEAT = "Modelled on second-hand descriptions; not checked against the current tariff or standard."
PJM_STANDARD = "pjm-4-of-5-saa"
_SLACK_PCT = 1e-9


@dataclass(frozen=True)
class AcceptanceTest:
    """A site's limits over its latest `days`. One with under `fewest_days` is not tested."""

    name: str
    window: str
    days: int
    fewest_days: int
    working_only: bool
    hourly: bool
    rrmse_limit_pct: float
    bias_limit_pct: float = math.inf
    must_beat: str = ""
    remark: str = ""

    def describe(self) -> str:
        """Give the rule in words."""
        limits = f"RRMSE at most {self.rrmse_limit_pct:g}%"
        if math.isfinite(self.bias_limit_pct):
            limits += f" and bias within {self.bias_limit_pct:g}%"
        count = f"{self.fewest_days} to {self.days}" if self.fewest_days < self.days else self.days
        kind = "working days" if self.working_only else "days of any type"
        step = "hourly" if self.hourly else "at the study's interval"
        rule = f"{limits}, over {self.window} on the latest {count} non-event {kind}, {step}."
        return f"{rule} {self.remark}".strip()


TESTS = (
    AcceptanceTest(
        "PJM",
        "13:00-19:00",
        days=60,
        fewest_days=60,
        working_only=False,
        hourly=True,
        rrmse_limit_pct=20,
        must_beat=PJM_STANDARD,
        remark=f"An alternative must also have a lower RRMSE than the standard, {PJM_STANDARD}.",
    ),
    AcceptanceTest(
        "AEMO",
        "15:00-20:00",
        days=50,
        fewest_days=50,
        working_only=True,
        hourly=False,
        rrmse_limit_pct=20,
        bias_limit_pct=4,
        remark="The days and hours are assumed.",
    ),
    AcceptanceTest(
        "ASHRAE Guideline 14",
        "00:00-24:00",
        days=365,
        fewest_days=60,
        working_only=False,
        hourly=True,
        rrmse_limit_pct=30,
        bias_limit_pct=10,
        remark="It is a calibration limit, not a demand-response rule. Each whole day is "
        "predicted as one event, with no correction for degrees of freedom.",
    ),
)


class AcceptanceResult(NamedTuple):
    """One method at one site. `result` is "pass", "fail" or "not tested"."""

    test: str
    site: str
    role: str
    days: int
    answered: int
    rrmse_pct: float
    bias_pct: float
    result: str
    reason: str


def _test_days(record: Record, study: Study, test: AcceptanceTest, scored: Ints) -> Ints:
    """The latest admissible days that have as much history as the study asks of a case."""
    admissible = record.fault == 0
    enough = np.zeros(len(admissible), dtype=bool)
    for day_type in (0,) if test.working_only else np.unique(record.day_type):
        rows = np.flatnonzero(admissible & (record.day_type == day_type))
        enough[rows[study.min_history_days :]] = True
    rows = np.flatnonzero(enough)
    metered_kw = metered_at(record, rows[:, None] * record.intervals_per_day + scored)
    return rows[np.isfinite(metered_kw).all(axis=1)][-test.days :]


def _scores(actual_kw: Floats, baseline_kw: Floats, per_step: int) -> tuple[int, float, float]:
    """Days answered, RRMSE and bias, after averaging each `per_step` intervals."""
    answered = np.isfinite(baseline_kw[:, 0])
    if not answered.any():
        return 0, math.nan, math.nan
    both_kw = (
        kw[answered].reshape(answered.sum(), -1, per_step) for kw in (actual_kw, baseline_kw)
    )
    errors = SiteErrors(next(both_kw).mean(axis=2), next(both_kw).mean(axis=2))
    return int(answered.sum()), METRICS["rrmse_pct"](errors), METRICS["bias_pct"](errors)


def _fault(test: AcceptanceTest, share: float, rrmse: float, bias: float, study: Study) -> str:
    if share < study.min_coverage - 1e-12:
        return "too few days answered"
    if math.isnan(rrmse):
        return "mean load is not positive"
    if rrmse > test.rrmse_limit_pct + _SLACK_PCT:
        return "RRMSE"
    if abs(bias) > test.bias_limit_pct + _SLACK_PCT:
        return "bias"
    return ""


def _take_test(
    test: AcceptanceTest,
    record: Record,
    study: Study,
    methods: Mapping[str, Method],
    names: list[str],
) -> Iterator[AcceptanceResult]:
    study, site = study.model_copy(update={"window": test.window}), record.site.name
    scored = np.array(scored_intervals(study, record.interval_minutes))
    days = _test_days(record, study, test, scored)
    rival = test.must_beat if test.must_beat in methods else ""
    labels = [test.name, f"{test.name}, as an alternative"] if rival else [test.name]
    if len(days) < test.fewest_days:
        untested = (len(days), 0, math.nan, math.nan, "not tested", "too few days")
        yield from (
            AcceptanceResult(label, site, role, *untested) for label in labels for role in ROLES
        )
        return
    cases = SiteCases(record, study, days, days[:, None] * record.intervals_per_day + scored, [])
    tried = {name: methods[name] for name in (*names, rival) if name}
    per_step = 60 // record.interval_minutes if test.hourly else 1
    scores = {
        name: _scores(cases.actual_kw, baseline_kw, per_step)
        for name, baseline_kw in zip(tried, predict_site(cases, tried).baseline_kw, strict=True)
    }
    for role, name in zip(ROLES, names, strict=True):
        answered, rrmse_pct, bias_pct = scores[name]
        fault = _fault(test, answered / len(days), rrmse_pct, bias_pct, study)
        beaten = rival not in ("", name) and rrmse_pct > scores[rival][1] - _SLACK_PCT
        faults = (fault, "does not beat the standard" if beaten and not fault else fault)
        for label, why in zip(labels, faults, strict=False):
            yield AcceptanceResult(
                label, site, role, len(days), *scores[name], "fail" if why else "pass", why
            )


def take_tests(
    record: Record, study: Study, methods: Mapping[str, Method], names: list[str]
) -> list[AcceptanceResult]:
    """Put the proposal and the incumbent (`names`) through every test at one site."""
    return [row for test in TESTS for row in _take_test(test, record, study, methods, names)]


def pass_rates(outcomes: Iterable[AcceptanceResult]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give each test's pass rates, with McNemar's exact test, and the table of all outcomes."""
    from scipy.stats import binomtest

    table, rows = pd.DataFrame(list(outcomes), columns=AcceptanceResult._fields), []
    for test, own in table.groupby("test", sort=False):
        results = own.pivot(index="site", columns="role", values="result")
        passed = results[results["proposal"] != "not tested"] == "pass"
        gained = int((passed["proposal"] & ~passed["incumbent"]).sum())
        lost = int((passed["incumbent"] & ~passed["proposal"]).sum())
        p_value = binomtest(gained, gained + lost).pvalue if gained + lost else math.nan
        rates = (100 * passed[role].mean() for role in ROLES)
        rows.append((test, len(passed), len(results) - len(passed), *rates, gained, lost, p_value))
    columns = ["test", "sites_tested", "sites_not_tested", *(f"{r}_pass_pct" for r in ROLES)]
    columns += ["only_proposal_passes", "only_incumbent_passes", "p_value"]
    return pd.DataFrame(rows, columns=columns), table
