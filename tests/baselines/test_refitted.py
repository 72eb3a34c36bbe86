"""The refitted and pooled variants, on sites whose load follows a known rule."""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

import blbench
from blbench_baselines.box_jenkins import RefittedBoxJenkins
from blbench_baselines.pooled_boosting import PooledBoosting
from blbench_baselines.refitted import RefittedBoosting
from tests.baselines.test_families import EVENT_DAY, degrees, weather
from tests.support import frames


@pytest.mark.parametrize("name", ["neural-net-refit", "gradient-boosting-refit"])
def test_a_kept_learner_finds_a_schedule_and_a_temperature_effect(name):
    site, _ = weather()
    site.temp_c[site.row(EVENT_DAY)] = site.temp_c.mean(axis=0) + 4
    site.load_kw += 4 * degrees(site, 65) + 30 * np.sin(np.arange(24) * np.pi / 24)
    actual_kw = site.load_kw[site.row(EVENT_DAY), 12:18]
    assert site.window_kw(name, EVENT_DAY) == approx(actual_kw, rel=0.04)


def test_a_kept_learner_follows_a_change_after_its_cut_off():
    site, _ = weather()
    site.load_kw[:] = 50
    site.load_kw[site.row(EVENT_DAY) - 16 :] = 80
    baseline = site.baseline(RefittedBoosting(refit_days=60), EVENT_DAY)
    assert baseline.explain().values["model_kw"] == approx(50)
    assert baseline.load_kw == approx(80)


def test_a_kept_arma_model_decays_the_morning_error():
    site, rng = weather()
    noise_kw = sm.tsa.ArmaProcess([1, -0.8]).generate_sample(site.load_kw.size, 1, rng.normal)
    site.load_kw += 4 * degrees(site, 65) + noise_kw.reshape(site.load_kw.shape)
    method = RefittedBoxJenkins(60, orders=((1, 0),), refit_days=30)
    values = site.baseline(method, EVENT_DAY).explain().values
    assert values["ar.L1"] == approx(0.8, abs=0.05)
    last_error_kw = site.load_kw[site.row(EVENT_DAY), 11] - values["regression_kw"][11]
    assert values["carried_kw"][12:18] == approx(last_error_kw * values["ar.L1"] ** np.arange(1, 7))


def test_pooled_trees_learn_a_weekday_effect_at_sites_of_any_size(tmp_path):
    parts = frames(sites=2, first="2024-04-01", last="2024-07-20")
    load = parts["load"]
    size_kw = np.where(load["site"] == load["site"].iloc[0], 10.0, 1000.0)
    local = load["start"].dt.tz_convert(parts["sites"]["timezone"].iloc[0])
    load["load_kw"] = size_kw * (1 + 0.1 * local.dt.day_of_week)
    methods = {"pooled": PooledBoosting(trees=15, learning_rate=0.4)}
    data = blbench.Dataset.from_frames(**parts)
    run = blbench.run(data, methods, out=tmp_path / "run", jobs=0, report=False)
    assert run.leaderboard.set_index("method").loc["pooled", "skill"] > 0.7
