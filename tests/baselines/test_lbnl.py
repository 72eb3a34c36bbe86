import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import blbench
from blbench.method.registry import Registry
from blbench_baselines.regressions import Regression
from blbench_baselines.towt import TimeOfWeekTemperature, temperature_components
from tests.support import between, case, frames, predict, sealed_event


def test_table_2_3_of_the_thesis():
    components = temperature_components(np.array([2.0, 18, 32, 47, 58]), np.arange(10.0, 51, 10))
    assert components.T.tolist() == [
        [2, 0, 0, 0, 0, 0],
        [10, 8, 0, 0, 0, 0],
        [10, 10, 10, 2, 0, 0],
        [10, 10, 10, 10, 7, 0],
        [10, 10, 10, 10, 10, 8],
    ]


@given(seed=st.integers(0, 999), quadratic=st.booleans(), warm=st.sampled_from([None, 60]))
def test_regressions_equal_statsmodels(seed, quadratic, warm):
    seen = case(frames(sites=1, seed=seed), "2023-07-12", ["later-days"])
    result = Regression(quadratic=quadratic, warm_from_f=warm).predict(seen)
    for hour in (4, 14):
        temp_c, load_kw = seen.season.temp_c[:, hour], seen.season.load_kw[:, hour]
        keep = temp_c * 1.8 + 32 >= (warm or -999)
        keep |= keep.sum() < 10
        terms = np.vander(np.append(temp_c[keep], seen.temp_c[hour]), 2 + quadratic, True)
        fit = sm.OLS(load_kw[keep], terms[:-1]).fit()
        assert result.load_kw[hour] == pytest.approx(terms[-1] @ fit.params, rel=1e-8)
        assert result.explain().values["slope_kw_per_c"][hour] == pytest.approx(fit.params[1])


@given(seed=st.integers(0, 999), hours=st.sampled_from([None, (9, 17)]))
def test_towt_equals_statsmodels_with_a_dummy_for_each_time_of_week(seed, hours):
    seen = case(frames(sites=1, seed=seed), "2023-07-12", ["later-days"])
    season = seen.season
    temp_c = np.append(season.temp_c, seen.temp_c)
    hour = np.arange(len(temp_c)) % 24
    time_of_week = 24 * np.append(season.weekdays, 2).repeat(24) + hour
    start, stop = hours or (8, 19)
    occupied = (hour >= start) & (hour < stop)
    bounds_c = np.linspace(season.temp_c.min(), season.temp_c.max(), 7)[1:-1]
    bins = zip([-np.inf, *bounds_c], [*bounds_c, np.inf], strict=True)
    components = [temp_c.clip(low_c, high_c) for low_c, high_c in bins]
    components = [part for part in components if np.ptp(part[:-24][occupied[:-24]])]
    terms = np.column_stack(
        [np.eye(120)[time_of_week], *(part * occupied for part in components), temp_c * ~occupied]
    )
    terms = terms[:, terms[:-24].any(axis=0)]
    fit = sm.OLS(season.load_kw.ravel(), terms[:-24]).fit()
    result = TimeOfWeekTemperature(occupied_hours=hours).predict(seen)
    np.testing.assert_allclose(result.load_kw, terms[-24:] @ fit.params, rtol=1e-7)


@pytest.mark.parametrize("name", ["seasonal-regression", "regression-10", "towt"])
def test_constant_temperature_gives_the_mean_and_none_is_declined(name):
    parts = frames(sites=1)
    parts["load"]["load_kw"], parts["weather"]["temp_c"] = 7.0, 21.3
    np.testing.assert_allclose(predict(sealed_event(parts, "2023-07-12"), name), 7)
    with pytest.raises(blbench.NotApplicable, match="no temperature"):
        predict(sealed_event(parts | {"weather": None}, "2023-07-12"), name)


@pytest.mark.parametrize(
    ("name", "days"),
    [
        ("high-2-of-5", [11, 13]),
        ("low-1-of-5", [14]),
        ("mid-3-of-5", [10, 12, 13]),
        ("avg-2", [13, 14]),
    ],
)
def test_days_are_picked_by_window_load_and_ties_go_to_the_more_recent(name, days):
    parts = frames(sites=1)
    load = parts["load"]
    for day, load_kw in {10: 5, 11: 9, 12: 5, 13: 5, 14: 1}.items():
        rows = between(load, f"2023-07-{day} 12:00", f"2023-07-{day} 18:00")
        load.loc[rows, "load_kw"] = load_kw - day * 1e-13
    used = Registry().resolve(name)[1].predict(case(parts, "2023-07-17")).explain().days
    assert pd.DatetimeIndex(used).day.tolist() == days


def test_the_papers_codes_are_aliases():
    codes = {"BLP1": "avg-10+mult", "blp3n": "high-3-of-10", "BLP7n+add": "warm-regression+add"}
    assert {code: Registry().resolve(code)[0] for code in codes} == codes
