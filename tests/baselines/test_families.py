"""The weather, time-series and machine-learning families, against plain fits and known truths."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression

import blbench
from blbench.method.registry import Registry
from blbench_baselines import machine_learning
from blbench_baselines.box_jenkins import BoxJenkins
from blbench_baselines.degree_hours import SET_POINTS_F, MatchedDay
from tests.baselines.worked import METHODS, Calendar, day

EVENT_DAY = "07-13"


def weather(seed=0):
    site, rng = Calendar("04-01"), np.random.default_rng(seed)
    swing_c = 5 * np.cos((np.arange(24) - 15) * np.pi / 12)
    site.temp_c += rng.normal(0, 4, (len(site.temp_c), 1)) + swing_c
    site.temp_c += rng.normal(0, 1, site.temp_c.shape)
    return site, rng


def degrees(site, set_point_f, lag_hours=0):
    own = pd.Series(np.maximum(site.temp_c.ravel() - (set_point_f - 32) / 1.8, 0))
    lagged = own.shift().rolling(lag_hours).mean().fillna(0) if lag_hours else own
    return lagged.to_numpy().reshape(site.temp_c.shape)


def test_the_matched_day_is_nearest_in_mean_temperature():
    site = Calendar("06-01")
    for when, night_c, day_c, load_kw in [
        (EVENT_DAY, 20, 32, 0),
        ("07-09", 20, 32, 1),  # a Sunday
        ("06-20", 28, 25, 2),
        ("06-27", 10, 31, 3),
    ]:
        site.temp_c[site.row(when)] = np.repeat([night_c, day_c], 12)
        site.set(when, slice(None), load_kw)
    assert site.window_kw("matched-day", EVENT_DAY) == approx(2)
    assert site.window_kw(MatchedDay(match_on="window"), EVENT_DAY) == approx(3)


def test_prism_finds_the_true_set_point():
    site, _ = weather()
    site.load_kw += 3 * degrees(site, 75)
    baseline = site.baseline("prism", EVENT_DAY)
    assert baseline.load_kw[12:18] == approx(site.load_kw[site.row(EVENT_DAY), 12:18])
    assert baseline.explain().values["set_point_f"][12:18] == approx(75)
    assert baseline.explain().values["slope_kw_per_c"][12:18] == approx(3)


def test_multivariate_finds_the_true_terms():
    site, _ = weather()
    site.load_kw += 3 * degrees(site, 70) + 5 * degrees(site, 70, 24)
    values = site.baseline("multivariate", EVENT_DAY).explain().values
    names = ["set_point_f", "slope_kw_per_c", "slope_3h_kw_per_c", "slope_24h_kw_per_c"]
    assert [values[name][15] for name in names] == approx([70, 3, 0, 5])


@pytest.mark.parametrize(("name", "lags"), [("prism", [0]), ("multivariate", [0, 3, 24])])
def test_the_search_equals_plain_statsmodels_fits(name, lags):
    site, rng = weather(seed=2)
    site.load_kw += degrees(site, 68) + degrees(site, 68, 6) + rng.normal(0, 3, site.load_kw.shape)
    baseline = site.baseline(name, EVENT_DAY)
    rows = (baseline.explain().days - site.line.dates[0]).astype(int)
    terms = {(point, lag): degrees(site, point, lag) for point in SET_POINTS_F for lag in lags}
    subsets = [subset for size in (1, 2, 3) for subset in combinations(lags, size)]
    for hour in (2, 8, 15):
        fits = []
        for chosen in [
            [],
            *([(point, lag) for lag in s] for point in SET_POINTS_F for s in subsets),
        ]:
            design = np.column_stack(
                [np.ones(len(site.load_kw)), *(terms[key][:, hour] for key in chosen)]
            )
            if ((design[rows] > 0).mean(axis=0) >= 0.25).all():
                fit = sm.OLS(site.load_kw[rows, hour], design[rows]).fit()
                bic = fit.bic + np.log(len(rows)) * bool(chosen)
                score = fit.ssr if name == "prism" else bic
                fits.append((round(score, 6), len(fits), fit.params @ design[site.row(EVENT_DAY)]))
        assert baseline.load_kw[hour] == approx(min(fits)[2])


def test_one_warm_day_gives_no_wild_slope():
    site = Calendar("04-01")
    site.temp_c[:] = 5
    site.temp_c[site.row("07-12")], site.temp_c[site.row(EVENT_DAY)] = 10.01, 30
    site.set("07-12", slice(None), 80)
    for name in ("prism", "multivariate"):
        assert site.window_kw(name, EVENT_DAY) == approx(51)


def test_box_jenkins_recovers_a_transfer_model_and_decays_the_morning_error():
    site, rng = weather()
    noise_kw = sm.tsa.ArmaProcess([1, -0.8]).generate_sample(site.load_kw.size, 1, rng.normal)
    site.load_kw += 4 * degrees(site, 65) + noise_kw.reshape(site.load_kw.shape)
    site.load_kw[site.row(EVENT_DAY), 11] += 5
    values = site.baseline(BoxJenkins(60, orders=((1, 0),)), EVENT_DAY).explain().values
    assert values["set_point_f"] == 65
    assert values["slope_kw_per_c"] == approx(4, abs=0.1)
    assert values["ar.L1"] == approx(0.8, abs=0.05)
    last_error_kw = site.load_kw[site.row(EVENT_DAY), 11] - values["regression_kw"][11]
    assert values["carried_kw"][12:18] == approx(last_error_kw * values["ar.L1"] ** np.arange(1, 7))


@pytest.mark.parametrize("name", ["neural-net", "gradient-boosting"])
def test_a_learner_finds_a_schedule_and_a_temperature_effect(name):
    site, _ = weather()
    site.temp_c[site.row(EVENT_DAY)] = site.temp_c.mean(axis=0) + 4
    site.load_kw += 4 * degrees(site, 65) + 30 * np.sin(np.arange(24) * np.pi / 24)
    actual_kw = site.load_kw[site.row(EVENT_DAY), 12:18]
    assert site.window_kw(name, EVENT_DAY) == approx(actual_kw, rel=0.04)
    assert site.window_kw("avg-10", EVENT_DAY) != approx(actual_kw, rel=0.04)


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setattr(machine_learning, "find_spec", lambda name: None)
    with pytest.raises(blbench.InputError, match=r"blbench\[ml\]"):
        Registry().select("neural-net")
    with pytest.warns(blbench.BlbenchWarning, match=r"blbench\[ml\]"):
        assert "prism" in Registry().select("rlw")


def test_the_adapter_gives_a_regressor_the_documented_inputs():
    site, _ = weather()
    mean_3h_c = pd.Series(site.temp_c.ravel()).rolling(3, 1).mean().to_numpy()
    weekday = (site.line.dates.astype(int)[:, None] + 3) % 7
    site.load_kw += 2 * site.temp_c + mean_3h_c.reshape(-1, 24) + 5 * weekday + np.arange(24)
    estimator = LinearRegression()
    baseline = site.baseline(blbench.SklearnMethod(estimator, days=20), EVENT_DAY)
    assert baseline.load_kw == approx(site.load_kw[site.row(EVENT_DAY)])
    explanation = baseline.explain()
    names = ["temp_c", "mean_3h_c", "mean_24h_c", "weekday", "hour"]
    assert [explanation.values[f"kw_per_{name}"] for name in names] == approx(
        [2, 1, 0, 5, 1], abs=1e-6
    )
    assert explanation.days[0] == day("06-14")
    assert not hasattr(estimator, "coef_")


def test_the_adapter_seeds_a_random_regressor():
    blbench.check_method(blbench.SklearnMethod(RandomForestRegressor(2), days=10))


def test_the_adapter_refuses_a_class():
    with pytest.raises(ValueError, match="instance"):
        blbench.SklearnMethod(LinearRegression)


@pytest.mark.parametrize("name", [*METHODS.groups["rlw"][2:], "gradient-boosting", "caltrack"])
def test_nonsense_parameters_are_refused(name):
    method = METHODS.resolve(name)[1]
    wrong = {"previous-hour": {"hours_before": (1, 1)}, "caltrack": {"within": 0}}
    with pytest.raises(ValueError):
        replace(method, **wrong.get(name, {"days": 0}))
