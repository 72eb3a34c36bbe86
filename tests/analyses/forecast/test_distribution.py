"""What the forecast makes of a model that is wrong: its intervals, its drift and its terms."""

import re

import numpy as np
import pandas as pd
import pytest

import blbench
from benchmarks.forecasts.tobit_data import draw_homes
from blbench.analyses.forecast.drift import drift_warnings
from blbench_baselines.tobit import Tobit, fit_tobit


class ByTemperature(blbench.Method):
    """Expects a spread that follows the temperature, and almost none when it is cool."""

    def predict(self, case):
        sigma_kw = 0.02 + 0.1 * np.maximum(case.temp_c - 18, 0)
        return blbench.Baseline(np.full(24, 10.0), draw_kw=lambda shocks: 10 + sigma_kw * shocks)


def test_default_intervals_hold_in_cool_hours_where_the_paper_s_do_not(make_dataset, forecast):
    rng = np.random.default_rng(0)
    temp_c = np.where(np.arange(24) < 10, 12, 26) + rng.normal(0, 2, (130, 1))
    sigma_kw = 0.3 + 0.1 * np.maximum(temp_c - 18, 0)
    dataset = make_dataset({"a": 10 + sigma_kw * rng.normal(size=(130, 24))}, temp_c=temp_c)

    def coverage(**options):
        rows = forecast(dataset, {"t": ByTemperature()}, draws=100, **options).forecast
        rows = rows.dropna(subset="q050")
        inside = rows["actual_kw"].between(rows["q050"], rows["q950"])
        return inside.groupby(rows["temp_c"] > 18).mean().tolist()

    assert coverage() == pytest.approx([0.9, 0.9], abs=0.035)
    assert coverage(intervals="paper")[0] < 0.2


def test_a_drifting_bias_names_a_remedy_that_works(make_dataset, forecast):
    rng = np.random.default_rng(0)
    load_kw = np.repeat([3.0, 2.0], 60)[:, None] + rng.normal(0, 0.2, (120, 24))
    dataset = make_dataset({"a": load_kw}, temp_c=rng.normal(15, 3, (120, 24)))
    options = {"first_day": "2024-08-05", "draws": 0}
    drifting = forecast(dataset, "tobit", **options)
    (warning,) = (text for text in drifting.info["warnings"] if "drifts from" in text)
    assert "% too high" in warning
    mended = forecast(dataset, re.search(r"-m ([\w-]+)", warning)[1], **options)
    assert not any("drifts" in text for text in mended.info["warnings"])
    assert mended.scores["rrmse_pct"][0] < drifting.scores["rrmse_pct"][0] / 2


def test_drifts_that_cancel_are_found_and_noise_is_not():
    def warned(error_kw):
        days = pd.date_range("2024-01-01", periods=len(error_kw))
        rows = pd.DataFrame({"day": days, "error_kw": error_kw, "actual_kw": 10})
        return list(drift_warnings(rows.assign(group="g", method="m"), {"m": ByTemperature()}))

    noise_kw = np.random.default_rng(0).normal(0, 3, (40, 112))
    assert sum(len(warned(row)) for row in noise_kw) <= 2
    assert "30% too low" in warned(np.repeat([3.0, -3.01], 56))[0]


def test_a_study_may_have_its_own_28_day_variant(make_dataset, forecast):
    loads_kw, temp_c, _ = draw_homes(1, 32)
    variants = {"tobit-28": {"base": "tobit", "days": 28}}
    dataset = make_dataset({"a": loads_kw[0]}, temp_c=temp_c)
    options = {"variants": variants, "draws": 0, "first_day": "2024-06-06", "tuning_days": 7}
    mse = forecast(dataset, ["tobit-28", "tobit-28-days"], **options).scores["mse"]
    assert mse[0] == mse[1]


@pytest.mark.slow
def test_quartiles_of_t_statistics_are_those_of_the_sites_last_fits(make_dataset, forecast):
    loads_kw, temp_c, _ = draw_homes(5, 40)
    dataset = make_dataset(dict(zip("abcde", loads_kw, strict=True)), temp_c=temp_c)
    options = {"first_day": "2024-06-14", "tuning_days": 7, "draws": 0}
    result = forecast(dataset, [{"censored": Tobit()}, "avg-2"], report=True, **options)
    fits = [fit_tobit(kw[:38], temp_c[:38]).coefficients(True) for kw in loads_kw]
    table = result.t_statistics.set_index(["term", "time"])
    for term, hours, time in [("slope", "15", "15:00"), ("degrees_squared", "", "")]:
        t = [fit.set_index(["term", "hours"])["t_statistic"][term, hours] for fit in fits]
        quartiles = table.loc[(term, time), ["lower_quartile", "median", "upper_quartile"]]
        assert quartiles.tolist() == pytest.approx(sorted(t)[1:4], rel=1e-3)
    assert set(table["method"]) == {"censored"}
    assert (result.folder / "t_statistics.csv").exists()
    assert "t-statistics of censored" in (result.folder / "report.html").read_text()


def test_a_broken_explanation_costs_only_the_t_statistics(make_dataset, forecast):
    class Broken(blbench.Method):
        def predict(self, case):
            return blbench.Baseline(np.ones(24), lambda: 1 / 0)

    assert forecast(make_dataset({"a": np.ones((5, 24))}), {"b": Broken()}).t_statistics is None
