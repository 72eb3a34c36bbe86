"""Further weather columns, from a frame to the case in each command."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import blbench
from blbench.analyses.stress.scenarios import with_weather_error
from blbench.study.aggregate import build_aggregate
from blbench.study.sites import StudySites
from tests.support import case, frames, site_days

PLAIN = frames(sites=2, first="2023-06-01")
pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")


def parts(scale=2.0, **columns):
    """`twice` is twice the temperature, so wherever it goes its right value is known."""
    return PLAIN | {"weather": PLAIN["weather"].assign(twice=lambda w: scale * w.temp_c, **columns)}


def build(given):
    return blbench.Dataset.from_frames(**given)


@dataclass(frozen=True)
class Twice(blbench.Method):
    """Answers with the covariate, after checking that it is aligned like the temperature."""

    def predict(self, case):
        for seen in (case, case.past, case.history[-3:]):
            np.testing.assert_allclose(seen.weather["twice"], 2 * seen.temp_c)
        return case.weather["twice"]


@dataclass(frozen=True)
class Counts(blbench.Method):
    """Depends on how many covariates there are."""

    def predict(self, case):
        return case.past.load_kw.mean(axis=0) + len(case.weather)


def test_columns_are_saved_and_hashed_apart_and_dropped_ones_are_named(tmp_path):
    given = parts(sky="clear", empty=np.nan)
    given["weather"].loc[5, "temp_c"] = np.nan
    with pytest.warns(blbench.BlbenchWarning, match="left out 'empty', 'sky'"):
        data = build(given)
    opened = blbench.open_dataset(data.save(tmp_path / "data"))
    np.testing.assert_array_equal(opened.weather()["twice"], given["weather"]["twice"])
    assert opened.identity == data.identity
    assert build(parts()).fingerprint == build(PLAIN).fingerprint
    with pytest.warns(blbench.BlbenchWarning, match="'humidity_pct' runs from 0.5"):
        build(parts(humidity_pct=0.5))


def test_a_gap_changes_no_admissible_day_and_a_backup_station_fills_it():
    given = parts()
    spare = given["weather"].assign(station="spare", twice=-1.0)
    given["weather"].loc[240:400, "twice"] = np.nan
    record = site_days(given).record
    assert np.isnan(record.weather["twice"][12]).all()
    np.testing.assert_array_equal(record.fault, site_days(PLAIN).record.fault)
    given["weather"] = pd.concat([given["weather"], spare])
    given["sites"] = given["sites"].assign(backup_station="spare")
    filled = site_days(given).record.weather["twice"]
    np.testing.assert_array_equal(filled, np.nan_to_num(record.weather["twice"], nan=-1))


def test_sums_coarser_intervals_and_lost_weather():
    given = frames(sites=2, first="2023-07-20", minutes=15)
    warm = given["weather"].assign(station="v", temp_c=lambda w: w.temp_c + 4)
    given["weather"] = pd.concat([given["weather"], warm]).assign(twice=lambda w: 2 * w.temp_c)
    given["sites"]["station"] = ["w", "v"]
    sites = StudySites(build(given), blbench.Study(interval_minutes=60))
    record = build_aggregate(sites, "all", ["s0", "s1"]).site_days.record
    assert np.isfinite(record.temp_c).all()
    for seen in (record, with_weather_error(record, range(3, 5), np.nan)):
        np.testing.assert_allclose(seen.weather["twice"], 2 * seen.temp_c)


def test_a_missing_covariate_is_named():
    with pytest.raises(KeyError, match=r"no covariate 'ghi_w_m2'.*twice"):
        case(parts(), "2023-07-11").weather["ghi_w_m2"]


def test_a_run_records_its_covariates_and_verifies_only_with_them(tmp_path):
    given = {"jobs": 0, "methods": {"twice": Twice()}}
    run = blbench.run(build(parts()), **given, out=tmp_path / "run", report=False)
    assert "twice" not in set(run.failures["method"])
    assert blbench.verify(run, dataset=build(parts(other=1.0)), **given).ok
    changed = blbench.verify(run, dataset=build(parts(3.0)), **given)
    assert "its twice is not as the run records" in set(changed.differences["what"])
    other = blbench.run(build(parts(3.0)), "avg-10", jobs=0, out=tmp_path / "other", report=False)
    with pytest.raises(blbench.InputError, match="other values of twice"):
        blbench.make_leaderboard([run, other], out=tmp_path / "board")


def test_a_run_that_had_no_covariates_is_verified_without_them(tmp_path):
    given = {"jobs": 0, "methods": {"counts": Counts()}}
    run = blbench.run(build(PLAIN), **given, out=tmp_path / "run", report=False)
    assert blbench.verify(run, dataset=build(parts()), **given).ok


@pytest.mark.slow
def test_a_first_forecast_never_sees_the_observed_covariate(tmp_path):
    def forecast(name, weather):
        options = {"first_day": "2023-07-29", "jobs": 0, "report": False, "out": tmp_path / name}
        return blbench.forecast(build(parts()), {"m": Twice()}, weather_forecast=weather, **options)

    expected = parts()["weather"][-96:].assign(temp_c=10.0, twice=20.0)
    np.testing.assert_allclose(forecast("with", expected).first_forecast["forecast_kw"], 40)
    without = forecast("without", expected.drop(columns="twice"))
    assert without.first_forecast is None
    assert any("has no 'twice'" in text for text in without.info["warnings"])


@pytest.mark.slow
def test_pretend_events_and_the_conformance_sample_have_covariates(tmp_path):
    result = blbench.placebo(
        build(parts()), {"m": Twice()}, events=4, repeats=2, jobs=0, out=tmp_path / "placebo"
    )
    assert len(result.trials)

    class Sunny(blbench.Method):
        """Reads the sun."""

        def predict(self, case):
            return case.past.load_kw.mean(axis=0) * (
                1 + np.nan_to_num(case.weather["ghi_w_m2"]) / 1e5
            )

    assert "no covariate" not in str(blbench.check_method(Sunny()).to_dict())
