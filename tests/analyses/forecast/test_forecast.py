import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import blbench
from benchmarks.forecasts.tobit_data import draw_homes, model_dataset
from blbench.analyses.forecast.rho import LEVELS, NODES, day_moments, estimate_rho
from blbench.analyses.forecast.scores import mean_test

QUANTILES = ["q025", "q050", "q250", "q750", "q950", "q975"]


@dataclass(frozen=True)
class Latest(blbench.Method):
    """The latest whole day, with normal shocks of `sigma_kw` if that is given."""

    sigma_kw: float = 0

    def predict(self, case):
        whole = case.history.load_kw[np.isfinite(case.history.load_kw).all(axis=1)]
        if not len(whole):
            raise blbench.NotApplicable("no whole day")
        draw_kw = (lambda shocks: whole[-1] + self.sigma_kw * shocks) if self.sigma_kw else None
        return blbench.Baseline(whole[-1], draw_kw=draw_kw)


class Thermometer(blbench.Method):
    def predict(self, case):
        return case.temp_c


LATEST = {"latest": Latest()}


def noise(*shape, seed=0):
    return 10 + np.random.default_rng(seed).normal(size=(*shape, 24))


def days_of(table, column):
    return table[column].to_numpy().reshape(-1, 24)


def test_groups_sum_their_sites_forecasts_from_two_days_before(make_dataset, forecast):
    a, b, c = noise(3, 12)
    result = forecast(make_dataset({"a": a, "b": b, "c": c}, group=["x", "y", "x"]), LATEST)
    x = result.forecast.query("group == 'x'")
    np.testing.assert_allclose(days_of(x, "forecast_kw"), (a + c)[:-2])
    np.testing.assert_allclose(days_of(x, "actual_kw"), (a + c)[2:])
    np.testing.assert_allclose(days_of(result.total, "forecast_kw"), (a + b + c)[:-2])
    assert x["start"].iloc[0] == pd.Timestamp("2024-05-08", tz="UTC")
    scores = result.scores.set_index("group").loc["x"]
    assert scores["mse"] == pytest.approx((((a + c)[:-2] - (a + c)[2:]) ** 2).mean())
    assert scores["mse_per_site"] == pytest.approx(scores["mse"] / 4)
    written = pd.read_csv(result.folder / "forecast.csv")
    assert list(written)[:11] == [
        "group",
        "method",
        "start",
        "actual_kw",
        "forecast_kw",
        *QUANTILES,
    ]
    assert set(written["group"]) == {"x", "y"}


@pytest.mark.parametrize("sigma_kw", [0, 1])
def test_no_figure_depends_on_later_load_or_on_the_first_day(make_dataset, forecast, sigma_kw):
    loads_kw, methods = noise(2, 24), {"latest": Latest(sigma_kw)}
    changed_kw = loads_kw.copy()
    changed_kw[:, 20:] *= 3
    options = {"draws": 100, "tuning_days": 10}
    whole = forecast(make_dataset(dict(zip("ab", loads_kw, strict=True))), methods, **options)
    changed = make_dataset(dict(zip("ab", changed_kw, strict=True)))
    one_day = forecast(changed, methods, first_day="2024-05-27", last_day="2024-05-27", **options)
    columns = ["forecast_kw", *QUANTILES]
    assert one_day.forecast[columns].notna().all(axis=None)
    np.testing.assert_allclose(
        one_day.forecast[columns], whole.forecast[columns][19 * 24 : 20 * 24]
    )


@pytest.mark.parametrize("rho", [0.19, 0.45])
def test_tobit_recovers_rho_and_the_paper_s_intervals_cover(forecast, rho):
    options = {"draws": 300, "tuning_days": 21, "intervals": "paper"}
    result = forecast(model_dataset(8, 170, rho), "tobit", first_day="2010-10-01", **options)
    found, scores = result.rho.iloc[0], result.scores.iloc[0]
    assert found["rho"] == pytest.approx(rho, abs=0.08)
    assert found["rho_low"] < rho < found["rho_high"] < found["rho_low"] + 0.25
    for level, tolerance in ((50, 4), (90, 3), (95, 2)):
        assert scores[f"coverage_{level}_pct"] == pytest.approx(level, abs=tolerance)
    assert (np.diff(result.forecast[QUANTILES]) >= 0).all()
    assert result.forecast["q025"].min() >= 0


def test_the_confidence_interval_of_rho_holds_it():
    rng, sites, held = np.random.default_rng(0), 150, []
    spread = np.sqrt(NODES**2 + (1 - NODES**2) / sites)
    at_nodes = np.broadcast_to(np.outer(spread, stats.norm.ppf(LEVELS)), (24, len(NODES), 6))
    for _ in range(20):
        loads = rng.normal(0, np.sqrt(0.19 + 0.81 / sites), (30, 24))
        moments = np.array([day_moments(at_nodes, sites, day) for day in loads])
        held.append(estimate_rho(moments, np.full(30, 24), 0.95)[1:])
    rho, low, high = np.array(held).T
    assert rho.mean() == pytest.approx(0.19, abs=0.01)
    assert np.mean((low < 0.19) & (high > 0.19)) >= 0.85
    assert (high - low).mean() < 0.08


def test_hours_when_every_site_is_off_do_not_pull_rho_down():
    rng, on = np.random.default_rng(0), np.arange(24) >= 12
    at_nodes = np.outer(np.sqrt(NODES**2 + 0.01), stats.norm.ppf(LEVELS)) * on[:, None, None]
    loads = rng.normal(0, np.sqrt(0.3 + 0.01), (200, 24)) * on
    moments = np.array([day_moments(at_nodes, 101, day) for day in loads])
    assert estimate_rho(moments, np.full(200, 24), 0.95).rho == pytest.approx(0.3, abs=0.03)


def test_intervals_from_errors_cover_and_follow_the_time_of_day(make_dataset, forecast):
    sigma_kw = np.where(np.arange(24) < 12, 0.2, 1.0)
    result = forecast(make_dataset({"a": 20 + (noise(200) - 10) * sigma_kw}), LATEST)
    for level in (50, 90, 95):
        assert result.scores[f"coverage_{level}_pct"][0] == pytest.approx(level, abs=3)
    width_kw = np.nanmean(days_of(result.forecast, "q950") - days_of(result.forecast, "q050"), 0)
    np.testing.assert_allclose(width_kw[[6, 18]], 2 * 1.645 * 2**0.5 * sigma_kw[[6, 18]], rtol=0.2)
    assert np.isnan(days_of(result.forecast, "q050")[:, 0]).nonzero()[0].tolist() == [*range(8)]


def test_event_days_are_forecast_but_neither_scored_nor_tuned_on(make_dataset, forecast):
    load_kw = np.full((20, 24), 10.0)
    load_kw[14, 12:20] = 0
    dataset = make_dataset({"a": load_kw}, [("2024-05-20T12:00", "2024-05-20T18:00")])
    result = forecast(dataset, "avg-1")
    day = result.forecast.query("event_day")
    assert (day["forecast_kw"] - day["actual_kw"])[day["event"]].tolist() == [10] * 6
    assert result.scores["mse"][0] == 0
    assert result.forecast[QUANTILES].iloc[-1].tolist() == [10] * 6
    assert result.bias["verdict"][0] == "no bias shown"


def test_sites_that_join_leave_or_have_gaps_leave_both_sums(make_dataset, forecast):
    levels_kw = {"stays": 1, "late": 10, "gone": 100, "listed": 1000}
    loads_kw = {name: np.full((30, 24), float(kw)) for name, kw in levels_kw.items()}
    loads_kw["late"][:10] = loads_kw["gone"][15:] = loads_kw["late"][25, 3] = np.nan
    listed = {"joined": ["", "", "", "2024-05-11"], "left": ["", "", "", "2024-05-13"]}
    result = forecast(make_dataset(loads_kw, **listed), LATEST)
    table = result.forecast
    assert (table["forecast_kw"] == table["actual_kw"]).all()
    expected_kw = [101] * 3 + [1101] * 2 + [101] * 5 + [111] * 3 + [11] * 15
    assert days_of(table, "forecast_kw")[:, 0].tolist() == expected_kw
    gap = table.iloc[23 * 24 + 3]
    assert gap[["forecast_kw", "sites", "sites_unread"]].tolist() == [1, 1, 1]
    assert days_of(table, "sites_failed")[:, 0].nonzero()[0].tolist() == [8, 9]
    assert "no forecast for 2 site-days" in result.info["warnings"][0]


@pytest.mark.parametrize(("first", "hours"), [("2024-02-26", 23), ("2024-10-21", 25)])
def test_a_clock_change_keeps_every_real_hour(make_dataset, forecast, first, hours):
    clock = pd.date_range(first, periods=16 * 24, freq="h", tz="America/Chicago")
    loads_kw = dict.fromkeys("ab", clock.hour.to_numpy() + 1.0)
    dataset = make_dataset(loads_kw, first=first, timezone="America/Chicago")
    table = forecast(dataset, {"latest": Latest(0.01)}, draws=100).forecast.dropna(
        subset="actual_kw"
    )
    assert table["start"].is_unique
    assert hours in table.groupby("day").size().tolist()
    assert (table["forecast_kw"] == table["actual_kw"]).all()
    np.testing.assert_allclose(table["q250"][-96:], table["actual_kw"][-96:], atol=0.05)


def test_time_zones_are_summed_at_the_same_moment(make_dataset, forecast):
    loads_kw = dict.fromkeys("abc", np.tile(np.arange(24.0), 12))
    zones = ["America/New_York", "America/New_York", "America/Chicago"]
    table = forecast(make_dataset(loads_kw, timezone=zones), LATEST).forecast
    assert (table["forecast_kw"] == table["actual_kw"]).all()
    assert days_of(table, "forecast_kw")[-1].tolist() == list(range(0, 72, 3))


def test_forecast_weather_gives_first_forecasts_and_days_with_no_load(
    make_dataset, forecast, tmp_path
):
    temp_c = 15 + noise(20)
    dataset = make_dataset({"a": temp_c + 0.1 * noise(20, seed=1) - 1}, temp_c=temp_c)
    time = pd.date_range("2024-05-10", "2024-05-27 23:00", freq="h")
    pd.DataFrame({"time": time, "temp_f": 86}).to_csv(tmp_path / "expected.csv", index=False)
    result = forecast(
        dataset, {"t": Thermometer()}, weather_forecast=tmp_path / "expected.csv", report=True
    )
    table = result.forecast
    past, ahead = table[: 20 * 24], table[20 * 24 :]
    np.testing.assert_allclose(days_of(past, "forecast_kw"), temp_c)
    np.testing.assert_allclose(table["first_forecast_kw"][4 * 24 :], 30)
    assert table["first_forecast_kw"][: 4 * 24].isna().all()
    assert ahead["forecast_kw"].tolist() == pytest.approx([30] * 48)
    assert ahead["actual_kw"].isna().all()
    assert (set(past["weather"]), set(ahead["weather"])) == ({"observed"}, {"forecast"})
    # The forecast weather was always 5 C too warm, and the intervals have learnt that.
    assert ahead["q025"].max() < 25 < ahead["q975"].min() < 30
    assert result.scores.set_index("weather")["bias_pct"].round().tolist() == [0, 20]
    assert "Days with no load yet" in (result.folder / "report.html").read_text()


def test_a_short_weather_forecast_borrows_its_intervals_and_says_so(make_dataset, forecast):
    loads_kw, temp_c, _ = draw_homes(2, 26)
    dataset = make_dataset(dict(zip("ab", loads_kw, strict=True)), temp_c=temp_c)
    time = pd.date_range("2024-06-02", periods=5, freq="6h", tz="UTC")
    weather = pd.DataFrame({"station": "s", "time": time, "temp_c": 30.0})
    result = forecast(dataset, "tobit", weather_forecast=weather, first_day="2024-06-02", draws=100)
    assert len(result.forecast.dropna(subset=QUANTILES)) == 24
    assert result.scores.empty and result.failures.empty
    assert "leave out the weather's own error" in result.info["warnings"][0]


def test_a_gap_in_the_weather_costs_only_its_hours(make_dataset, forecast):
    temp_c = noise(10)
    temp_c[5, 8:16] = np.nan
    result = forecast(make_dataset({"a": noise(10)}, temp_c=temp_c), {"t": Thermometer()})
    assert len(result.forecast) == 10 * 24 - 8
    assert result.failures["day"].tolist() == [pd.Timestamp("2024-05-11")]


def test_error_by_temperature_and_bias_on_hot_days(make_dataset, forecast):
    temp_c = np.tile([11.0, 11.0, 11.0, 31.0], 15)[:, None].repeat(24, axis=1)
    load_kw = np.where(temp_c > 30, 34, 10) + 0.1 * (noise(60) - 10)
    result = forecast(make_dataset({"a": load_kw}, temp_c=temp_c), {"t": Thermometer()})
    bands = result.by_temperature.set_index("from_c")
    assert bands["bias_kw"].round(1).to_dict() == {10: 1.0, 30: -3.0}
    assert result.bias["verdict"].tolist() == ["no bias shown", "too low"]


def test_the_bias_test_keeps_its_size_when_errors_persist():
    series = signal.lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=(1000, 100)))
    assert np.mean([mean_test(row, 0.95)[1] < 0.05 for row in series]) < 0.075
    assert np.mean(stats.ttest_1samp(series, 0, axis=1).pvalue < 0.05) > 0.2
    assert np.mean([mean_test(row + 0.8, 0.95)[1] < 0.05 for row in series]) > 0.85


def test_workers_change_no_figure(forecast):
    dataset = model_dataset(3, 28, 0.3)
    alone, shared = (forecast(dataset, "tobit", draws=100, jobs=jobs) for jobs in (0, 2))
    pd.testing.assert_frame_equal(alone.forecast, shared.forecast, check_exact=True)
    pd.testing.assert_frame_equal(alone.failures, shared.failures)


def test_a_method_that_keeps_state_is_named(make_dataset, forecast):
    seen = {}

    class Caching(blbench.Method):
        def predict(self, case):
            return seen.setdefault(case.site.name, np.full(24, float(case.date.day)))

    result = forecast(make_dataset({"a": noise(30)}), {"caching": Caching()})
    assert any("Do not trust 'caching'" in text for text in result.info["warnings"])


@pytest.mark.parametrize("draw_kw", [lambda z: z * np.nan, lambda z: z[0], lambda z: 1 / 0])
def test_a_broken_distribution_is_refused(make_dataset, forecast, draw_kw):
    class Broken(blbench.Method):
        def predict(self, case):
            return blbench.Baseline(np.ones(24), draw_kw=draw_kw)

    with pytest.raises(blbench.InputError, match="draw_kw of 'broken' failed"):
        forecast(make_dataset({"a": noise(3)}), {"broken": Broken()})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "avg-10+mult"}, "is in the day-of track"),
        ({"methods": "tobit"}, "could be forecast .declined: fewer than 14 days"),
        ({"by": "grup"}, "Did you mean 'group'"),
        ({"first_day": "8/9/24"}, "Write a date like"),
        ({"first_day": "2030-01-01"}, "The load runs from 2024-05-06 to 2024-05-15"),
        ({"last_day": "2030-01-01"}, "over a year after"),
        ({"draws": 5}, "--draws is 5"),
        ({"intervals": "wide"}, "Give calibrated or paper"),
        ({"intervals": "paper", "draws": 0}, "cannot have --draws 0"),
        ({"tuning_days": 2}, "--tuning-days is 2"),
        ({"season": "06-01..07-01"}, "has no season"),
        ({"temp_unit": "F"}, "--temp-unit is for"),
        ({"weather_forecast": pd.DataFrame({"time": [1]})}, "station"),
    ],
)
def test_mistakes_are_named(make_dataset, forecast, options, message, tmp_path):
    with pytest.raises(blbench.InputError, match=message):
        forecast(make_dataset({"a": noise(10)}, temp_c=noise(10)), **options)
    assert not list(tmp_path.iterdir())


def test_the_command(cli, make_dataset, tmp_path):
    loads_kw = dict(zip("ab", noise(2, 25), strict=True))
    make_dataset(loads_kw, temp_c=noise(25), group=["<b>$x^$", "all"]).save(tmp_path / "data")
    outcome = cli("forecast", "data", "-m", "avg-2", "--to", "2024-06-01", "--out", "out", "-j", 0)
    assert outcome.status == 0, outcome.err
    assert max(map(len, outcome.out.splitlines())) <= 80
    assert all(text in outcome.out for text in ("Sat 2024-06-01", "(all)", "blbench portfolio"))
    assert "&lt;b&gt;$x^$" in (tmp_path / "out/report.html").read_text()
    assert json.loads((tmp_path / "out/forecast.json").read_text())["format"] == 1
    assert cli("forecast", "data", "--out", "out").status == 2
    printed = cli("forecast", "data", "--by", "none", "--json", "--no-report", "-j", 0).out
    assert [row["group"] for row in json.loads(printed)["scores"]] == ["all"]
