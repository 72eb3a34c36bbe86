import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import mean_pinball_loss

from blbench.scoring.metrics import METRICS, SiteErrors, near_zero_dominates
from blbench.scoring.ranking import Resampling, measure_skill, rank_methods, site_sums
from blbench.study.settings import Study


def test_metrics_on_a_worked_example():
    # The errors are +10 and -4 on the first day, and +2 and +4 on the second.
    errors = SiteErrors(np.array([[100.0, 100], [200, 0]]), np.array([[110.0, 96], [202, 4]]))
    expected = {
        "rrmse_pct": 34**0.5,
        "bias_pct": 3,
        "spread_pct": 5,
        "median_error_pct": 1,
        "mape_pct": 5,
        "within_5_pct": 200 / 3,
        "median_error_kw": 3,
        "mae_kw": 5,
        "daily_median_error_pct": 3,
        "daily_mape_pct": 3,
        "daily_median_error_kw": 3,
        "daily_mae_kw": 3,
        "mse": 34,
        "theil_u": (34 / 15000) ** 0.5,
        "interval_coverage_pct": np.nan,
        "pinball_pct": np.nan,
        "undefined_intervals": 1,
    }
    measured = {name: metric(errors) for name, metric in METRICS.items()}
    assert measured == pytest.approx(expected, nan_ok=True)


def test_interval_scores_agree_with_scikit_learn():
    actual_kw = np.arange(1.0, 11).reshape(2, 5)
    quantiles_kw = {level: np.full((2, 5), kw) for level, kw in {0.05: 2, 0.5: 4, 0.95: 8}.items()}
    errors = SiteErrors(actual_kw, actual_kw, quantiles_kw)
    losses = [mean_pinball_loss(actual_kw, kw, alpha=level) for level, kw in quantiles_kw.items()]
    assert METRICS["pinball_pct"](errors) == pytest.approx(100 * np.mean(losses) / 5.5)
    assert METRICS["interval_coverage_pct"](errors) == 70


def test_exports_have_no_percentages_and_tiny_loads_are_flagged():
    assert np.isnan(METRICS["rrmse_pct"](SiteErrors(np.array([[-5.0, 1]]), np.zeros((1, 2)))))
    for low_kw, flagged in ((0.01, True), (9, False)):
        actual_kw = np.array([[10, 10, low_kw]])
        assert near_zero_dominates(SiteErrors(actual_kw, actual_kw + 1)) == flagged


def skill_of(**rmse_kw):
    """Each argument is sites by days."""
    rows = [
        (f"s{site}", "z", name, pd.Timestamp(day, unit="D"), value**2, 10.0)
        for name, table in rmse_kw.items()
        for (site, day), value in np.ndenumerate(np.array(table, dtype=float))
    ]
    columns = ["site", "zone", "method", "day", "squared_error_kw2", "actual_kw"]
    table, names = pd.DataFrame(rows, columns=columns), list(rmse_kw)
    resampling = Resampling([table], Study(reference="ref"))
    return measure_skill(site_sums([table], names), names, resampling)


def test_skill_is_one_minus_the_geometric_mean_of_clipped_ratios():
    skill = skill_of(ref=[[2], [4], [1]], a=[[1], [1], [0]])
    assert skill.value == pytest.approx([0, 1 - stats.gmean([0.5, 0.25, 0.01])])


def test_two_perfect_methods_are_equal():
    assert skill_of(ref=[[0]], a=[[1e-14]]).value.tolist() == [0, 0]


def test_a_failure_is_charged_the_larger_of_the_reference_and_its_own_error():
    skill = skill_of(ref=[[1, 1, 5]], a=[[2, np.nan, np.nan]], none=[[np.nan] * 3])
    assert skill.value[1:] == pytest.approx([1 - (33 / 27) ** 0.5, np.nan], nan_ok=True)
    assert skill.coverage == pytest.approx([1, 1 / 3, 0])


def test_intervals_agree_with_scipy_over_sites_and_over_days():
    ratios = np.random.default_rng(0).lognormal(-0.2, 0.3, 60)
    statistics = {
        (60, 1): lambda sample, axis: 1 - stats.gmean(sample, axis=axis),
        (1, 60): lambda sample, axis: 1 - np.sqrt(np.mean(sample**2, axis=axis)),
    }
    for shape, statistic in statistics.items():
        skill = skill_of(ref=np.ones(shape), a=ratios.reshape(shape))
        expected = stats.bootstrap([ratios], statistic, method="percentile", random_state=0)
        assert skill.interval(skill.draws[1]) == pytest.approx(
            expected.confidence_interval, abs=0.01
        )


def test_copies_of_a_site_in_one_zone_do_not_narrow_the_interval():
    days = np.random.default_rng(0).lognormal(0, 0.5, 20)
    one, many = (skill_of(ref=np.ones((n, 20)), a=np.tile(days, (n, 1))) for n in (1, 30))
    assert many.ends == pytest.approx(one.ends)


def test_ranks_ties_and_unranked_methods():
    rng = np.random.default_rng(0)
    ref = rng.lognormal(0, 0.3, (30, 20))
    noise = np.roll(ref, 1, axis=1)
    gappy = np.where(np.arange(20) < 2, np.nan, 0.1 * ref)
    skill = skill_of(ref=ref, a=0.5 * ref, b=0.505 * noise, gappy=gappy, leaky=0 * ref)
    tracks = dict.fromkeys(skill.methods, "history") | {"a": "day-of"}
    board = rank_methods(skill, tracks, 0.95, {"leaky": "it leaks"}).set_index("method")
    assert board["rank"].dropna().to_dict() == {"a": 1, "b": 2, "ref": 3}
    assert board["track_rank"].dropna().to_dict() == {"a": 1, "b": 1, "ref": 2}
    assert board.loc[["b", "ref"], "tied_with"].tolist() == ["a", ""]
    assert board.loc["gappy", "note"] == "it answered under 95% of the cases"
