"""CalTRACK against OpenDSM's stored answers, and on a site whose truth is known.

To remake the answers: python -m benchmarks.methods.caltrack bdg1 PYTHON --sites 12 --save FILE
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import blbench
from blbench.study.cases import window_sealed_event
from blbench.study.sites import StudySites
from blbench_baselines.caltrack import merged_knots
from tests.baselines.worked import METHODS, Calendar


def test_it_agrees_with_opendsm(test_data):
    answers = pd.read_csv(Path(__file__).with_name("opendsm-1.2.7.csv"), index_col="site")
    portfolio = StudySites(blbench.Dataset.open(test_data / "data/bdg1"), blbench.Study())
    sites = list(portfolio.site_days(answers.index))
    assert len(sites) == 12
    for days in sites:
        when, *expected_kw = answers.loc[days.site.name]
        row = days.record.day_of(when)
        sealed_event = window_sealed_event(days.record, portfolio.study, row)
        baseline = sealed_event.baseline(METHODS.resolve("caltrack")[1], "caltrack", row)
        assert baseline.load_kw == approx(expected_kw, rel=1e-6)


@pytest.mark.parametrize(
    ("counts", "knots_f"),
    [
        ([20, 20, 20, 20], [45, 55, 65]),
        ([19, 20, 20, 20], [55, 65]),
        ([20, 20, 10, 10], [45, 55]),
        ([20, 19, 20, 20], [45, 65]),
        ([5, 5, 5, 4], []),
    ],
)
def test_thin_bins_are_merged(counts, knots_f):
    temp_f = np.repeat([45.0, 55, 65, 70], counts)  # a reading on a knot is in the bin below
    assert merged_knots(temp_f, np.array([45.0, 55, 65]), 20).tolist() == knots_f


def office(minutes):
    site = Calendar("05-01", minutes=minutes)
    site.temp_c += np.random.default_rng(0).uniform(-9, 9, site.temp_c.shape)
    hour = np.arange(site.temp_c.shape[1]) * minutes / 60
    weekday = (site.line.dates.astype(int)[:, None] + 3) % 7
    occupied = (weekday < 5) & (hour >= 8) & (hour < 18)
    cooling_f = np.maximum(site.temp_c * 1.8 + 32 - 65, 0)
    site.load_kw += weekday + np.where(occupied, 100 + 2 * cooling_f, 0.5 * cooling_f)
    return site


@pytest.mark.parametrize("minutes", [60, 15])
def test_it_recovers_an_office_despite_events_holidays_and_gaps(minutes):
    site = office(minutes)
    site.event("07-06")
    site.set("07-06", slice(None), 0)
    site.set("07-04", slice(None), 0)
    site.set("06-29", 13, np.nan)
    for when in ("07-13", "07-15"):
        assert site.baseline("caltrack", when).load_kw == approx(site.load_kw[site.row(when)])


def test_a_holiday_takes_sundays_levels():
    site = office(60)
    site.temp_c[site.row("07-04")] = site.temp_c[site.row("07-02")]
    assert site.baseline("caltrack", "07-04").load_kw == approx(site.load_kw[site.row("07-02")])
