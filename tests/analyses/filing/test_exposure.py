"""Exposure to gaming is compared for each kWh spent."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from blbench.analyses.filing.report.findings import gaming_finding
from blbench.analyses.stress.scenarios import StressSettings
from blbench.analyses.stress.summary import per_kwh_differences


def stress_of(per_kwh):
    """The incumbent earns 2 kWh for each of 30 spent, and the proposal `per_kwh` for each of 10."""
    rows = [
        (f"s{site}", method, "adjustment-hours", earned * spent_kwh, spent_kwh)
        for site, own in enumerate(per_kwh)
        for method, earned, spent_kwh in (("new", own, 10), ("old", 2, 30))
    ]
    info = {"sites": len(per_kwh), "settings": StressSettings().model_dump()}
    info["resampling"] = {"draws": 5000, "seed": 0, "confidence": 0.95}
    table = pd.DataFrame(rows, columns=["site", "method", "scenario", "extra_kwh", "spent_kwh"])
    return SimpleNamespace(site_exposure=table, info=info, flips=pd.DataFrame())


def test_with_equal_sites_the_interval_is_that_of_a_t_test():
    per_kwh = np.array([1.2, 1.6, 1.9, 2.0, 2.3, 2.4])
    row = per_kwh_differences(stress_of(per_kwh), "new", "old").iloc[0]
    assert row["difference"] == pytest.approx(-0.1)
    ends = stats.ttest_1samp(per_kwh - 2, 0).confidence_interval()
    assert [row["low"], row["high"]] == pytest.approx(ends, abs=0.02)


@pytest.mark.parametrize(
    ("per_kwh", "words"),
    [
        ([1.2, 1.6, 1.9, 2.0, 2.3, 2.4], "not shown to be more or less exposed"),
        (
            [3] * 5,
            "is more exposed to gaming by adjustment hours (3.00 kWh of credit against 2.00)",
        ),
        ([1] * 5, "is less exposed"),
        ([1] * 4, "not judged on fewer than 5 sites"),
    ],
)
def test_a_smaller_attack_does_not_make_a_method_less_exposed(per_kwh, words):
    comparison = SimpleNamespace(proposal="new", incumbent="old", info={"sites": len(per_kwh)})
    assert words in gaming_finding(
        SimpleNamespace(stress=stress_of(per_kwh), comparison=comparison)
    )
