"""Each acceptance test uses its own days and hours, on loads whose scores are known."""

from dataclasses import dataclass

import numpy as np
import pytest

import blbench
from blbench.analyses.filing.acceptance import PJM_STANDARD, pass_rates, take_tests
from blbench.study.sites import StudySites


@dataclass(frozen=True)
class Constant(blbench.Method):
    load_kw: float
    weekends: bool = True

    def predict(self, case):
        if not self.weekends and case.day_type != "working":
            raise blbench.NotApplicable("no weekends")
        return np.full(len(case.window), self.load_kw)


def outcomes(dataset, proposal, incumbent, standard=None, **settings):
    study = blbench.Study(min_history_days=5, **settings)
    methods = {"p": proposal, "i": incumbent} | ({PJM_STANDARD: standard} if standard else {})
    sites = StudySites(dataset, study).site_days()
    rates, table = pass_rates(
        row for days in sites for row in take_tests(days.record, study, methods, ["p", "i"])
    )
    return rates.set_index("test"), table.set_index(["test", "role", "site"]).sort_index()


def test_each_test_sees_only_its_own_days_and_hours(made):
    def only_in(first_day, hours, working):
        def load_kw(times, temp_c):
            inside = (times >= f"{first_day} 00:00Z") & np.isin(times.hour, hours)
            return np.where(inside & ((times.day_of_week < 5) | (not working)), 100.0, 500.0)

        return load_kw

    # The data ends on Thursday 31 August. Sixty days start on 3 July; fifty working, on 23 June.
    loads = {
        "pjm": only_in("2023-07-03", range(13, 19), False),
        "aemo": only_in("2023-06-23", range(15, 20), True),
    }
    _, table = outcomes(made(loads), Constant(100), Constant(105))
    for test, days in (("PJM", 60), ("AEMO", 50)):
        own, other = ("pjm", "aemo") if test == "PJM" else ("aemo", "pjm")
        assert table.loc[(test, "proposal", own), ["days", "rrmse_pct"]].tolist() == [days, 0]
        assert table.loc[(test, "proposal", other), "result"] == "fail"
    assert table.loc[("PJM", "incumbent", "pjm"), "result"] == "pass"
    assert table.loc[("AEMO", "incumbent", "aemo"), "reason"] == "bias"


def test_limits_and_the_standard(made):
    dataset = made({"a": lambda times, temp_c: 100.0, "b": lambda times, temp_c: 110.0})
    rates, table = outcomes(dataset, Constant(120), Constant(100), standard=Constant(112))
    # At a the proposal errs by exactly 20%, which passes; at b by 9.1%.
    assert rates["proposal_pass_pct"].to_dict() == {
        "PJM": 100,
        "PJM, as an alternative": 0,
        "AEMO": 0,
        "ASHRAE Guideline 14": 50,
    }
    assert rates["incumbent_pass_pct"].tolist() == [100, 50, 50, 100]
    assert rates["only_incumbent_passes"].tolist() == [0, 1, 1, 1]
    assert table.loc[("ASHRAE Guideline 14", "proposal", "b"), "bias_pct"] == pytest.approx(
        100 / 11
    )


def test_hourly_tests_average_finer_data_and_declined_days_count(made):
    dataset = made({"a": lambda times, temp_c: np.where(times.minute == 0, 50.0, 150.0)}, 30)
    _, table = outcomes(dataset, Constant(100), Constant(100, weekends=False))
    rrmse_pct = table.xs("proposal", level="role")["rrmse_pct"].droplevel("site")
    assert rrmse_pct.to_dict() == {"AEMO": 50, "ASHRAE Guideline 14": 0, "PJM": 0}
    assert table.loc[("PJM", "incumbent", "a"), "reason"] == "too few days answered"


def test_a_site_with_too_few_days_neither_passes_nor_fails(made):
    def late(times, temp_c):
        return np.where(times.month == 8, 100.0, np.nan)

    rates, _ = outcomes(made({"a": lambda *_: 100.0, "late": late}), Constant(100), Constant(0))
    columns = ["sites_tested", "sites_not_tested", "proposal_pass_pct", "incumbent_pass_pct"]
    assert rates.loc["PJM", columns].tolist() == [1, 1, 100, 0]
