import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import blbench
from blbench.analyses.events.variability import chi_square_bounds, chi_square_p, permutation_p

# Mathieu (2012), Table 3.4: each metric with its p-value, by the number of events.
TABLE_3_4 = {
    9: {-0.819: 0.013, -0.269: 0.671, 0.077: 0.751, -0.386: 0.466, -0.737: 0.045},
    11: {1.044: 0.051, 1.131: 0.038, -0.210: 0.723, -0.142: 0.855, 1.295: 0.022},
    12: {-0.696: 0.029, -0.331: 0.461, 0.304: 0.429},
}


@pytest.mark.parametrize("events", TABLE_3_4)
def test_table_3_4(events):
    found = {metric: round(chi_square_p(metric, events), 3) for metric in TABLE_3_4[events]}
    assert found == TABLE_3_4[events]


def test_the_bounds_for_11_events():
    assert chi_square_bounds(11) == pytest.approx((-0.675, 1.048), abs=5e-4)


def test_the_permutation_test_agrees_with_counting_every_case():
    observed, errors = np.array([3.0, 9, 4, 12]), np.array([-3.0, 1, 0, 4, -1, 2, -5, 1, 0, 2])
    both = [
        (part - part.mean()) * (len(part) / (len(part) - 1)) ** 0.5 for part in (observed, errors)
    ]
    dealt = np.array(list(itertools.combinations(np.concatenate(both), 4)))
    exact = np.mean(dealt.var(axis=1) >= both[0].var() - 1e-9)
    found = permutation_p([observed], [errors], np.random.default_rng(0))
    assert found == pytest.approx(exact, abs=0.02)


def test_strata_are_never_mixed():
    rng = np.random.default_rng(0)
    loud, quiet = np.tile([10.0, -10.0], (2, 4)), rng.normal(0, 0.1, 200)
    assert permutation_p([loud[0], quiet[:1]], [loud[1], quiet], rng) > 0.05
    assert permutation_p([np.append(loud[0], quiet[0])], [np.append(loud[1], quiet)], rng) < 0.01


def test_verdicts_counts_and_the_split(make_world):
    world = make_world(("erratic", "steady 1", "steady 2", "once"))
    world.sites["use"] = ["shop", "shop", "office", ""]
    world.add_noise(3)
    world.event("2024-06-03 12:00", "2024-06-03 18:00", 20, site="once")
    for number, day in enumerate(pd.date_range("2024-05-14", periods=12, freq="7D")):
        for site in world.load.columns[:3]:
            shed_kw = 40 * (number % 2) if site == "erratic" else 20
            world.event(f"{day:%F} 12:00", f"{day:%F} 18:00", shed_kw, site=site)
    result = world.measure(by="use")
    tests = result.variability.query("parameter == 'shed_kw'").set_index("site")
    assert tests["verdict"].to_dict() == {
        "erratic": "variable",
        "once": "not tested",
        "steady 1": "no evidence",
        "steady 2": "no evidence",
    }
    tested = tests.drop("once")
    adjusted = stats.false_discovery_control(tested["p_calibrated"])
    assert tested["p_adjusted"].tolist() == pytest.approx(adjusted)
    counts = result.counts.query("name == 'SVM'").set_index("split")
    assert counts.loc["", ["sites", "inside", "below", "above"]].tolist() == [4, 2, 0, 1]
    assert counts["variable"].to_dict() == {"": 1, "(blank)": 0, "office": 0, "shop": 1}
    assert list(result.aggregate_variability["site"].unique()) == ["all sites", "use=shop"]


def test_hot_days_that_err_more_fool_only_the_papers_test(make_world):
    world, rng = make_world(last="2024-10-31"), np.random.default_rng(3)
    days = pd.date_range("2024-05-01", "2024-10-31")
    hot = rng.random(len(days)) < 0.4
    world.add_weather(np.where(hot, 32, 18))
    world.load["a"] += world.daily(np.where(hot, 10, 0.1) * (-1.0) ** hot.cumsum())
    for day in days[hot & (days.day_of_week < 5)][::5]:
        world.event(f"{day:%F} 12:00", f"{day:%F} 18:00", 20)
    test = world.measure().variability.iloc[0]
    assert test["p_value"] < 0.05 < test["p_calibrated"]


def test_the_placebo_is_the_analysis_of_events_whose_load_was_cut(world):
    world.add_noise(8)
    daily_c = pd.Series(np.linspace(19, 30, 123), pd.date_range("2024-05-01", "2024-08-31"))
    world.add_weather(daily_c)
    placebo = world.call(blbench.placebo, "towt", draw="top", events=8, season="05-01..08-31")
    for day in daily_c.index[daily_c.index.day_of_week < 5][-8:]:
        world.event(f"{day:%F} 12:00", f"{day:%F} 18:00", 33)
    real = world.measure("towt", season="05-01..08-31")
    pretended = placebo.trials.query("parameter == 'shed_kw' and shed_sd == 0")
    assert pretended["metric"].item() == pytest.approx(real.variability["metric"][0])
    sheds = real.estimates.query("parameter == 'shed_kw'").dropna(subset="event_start")
    within_sd = (sheds["value"] - 33).abs() <= sheds["error_sd"]
    assert placebo.coverage["within_sd_pct"][0] == pytest.approx(100 * within_sd.mean())


def test_calibration_and_power_on_real_buildings(test_data, tmp_path):
    result = blbench.placebo(
        test_data / "data/bdg1", "towt", sample_sites=30, repeats=1, jobs=0, out=tmp_path / "o"
    )
    rates = result.rates.set_index(["shed_sd", "parameter"])
    assert rates.loc[0, "calibrated_pct"].mean() <= 8 < rates.loc[0, "paper_pct"].mean()
    assert rates.loc[(3, "shed_kw"), "calibrated_pct"] >= 90
    assert result.coverage["within_interval_pct"][0] >= 90
