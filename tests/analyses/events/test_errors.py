"""Error bars, against the same sums done with pandas and statsmodels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import blbench
from blbench.analyses.events import held_out
from blbench.analyses.events.residuals import largest_shift
from blbench.method.sealed_event import SealedEvent


def sheds(result):
    return result.estimates.query("parameter == 'shed_kw'")


def window_means(world, site="a"):
    load = world.load[site].between_time("12:00", "17:00")
    daily = load.groupby(load.index.tz_localize(None).normalize()).mean()
    return daily[daily.index.day_of_week < 5]


def test_error_is_the_weekdays_standard_deviation_and_the_metric_uses_all_days(world):
    world.add_noise(8)
    days = pd.to_datetime(["2024-07-09", "2024-07-18", "2024-08-05", "2024-08-21"])
    for day in days:
        world.event(f"{day:%F} 12:00", f"{day:%F} 18:00", 20)
    result, means = world.measure("avg-10"), window_means(world)
    quiet = means.drop(days)
    errors = (quiet.shift().rolling(10).mean() - quiet).dropna()
    observed = pd.Series([quiet[:day].iloc[-10:].mean() - means[day] for day in days])
    by_weekday = errors.groupby(errors.index.day_of_week).std()
    assert sheds(result)["value"].tolist() == pytest.approx([*observed, observed.mean()])
    assert sheds(result)["error_sd"][:4].tolist() == pytest.approx([*by_weekday[days.day_of_week]])
    test = result.variability.iloc[0]
    assert test["metric"] == pytest.approx(observed.var() / errors.var() - 1)

    # With no weather, the similar days are the 20 nearest.
    near = errors.iloc[np.argsort(abs(errors.index - days[0]), kind="stable")[:20]]
    interval = stats.t.interval(0.95, 19, observed[0] - near.mean(), near.std() * 1.05**0.5)
    assert sheds(result).iloc[0][["low", "high"]].tolist() == pytest.approx(interval)


def test_each_day_is_left_out_of_its_own_fit(world):
    world.add_noise(8)
    world.add_weather(np.full(123, 20))
    world.event("2024-07-09 12:00", "2024-07-09 18:00", 20)
    tuesdays = window_means(world).drop("2024-07-09").loc[lambda days: days.index.day_of_week == 1]
    others = (tuesdays.sum() - tuesdays) / (len(tuesdays) - 1)
    shed = sheds(world.measure("towt")).iloc[0]
    assert shed["error_sd"] == pytest.approx((others - tuesdays).std())
    assert shed["error_sd"] > tuesdays.std()


@pytest.mark.parametrize(
    ("first", "flag"), [("2024-06-10", "pooled-weekdays"), ("2024-07-05", "no-error")]
)
def test_short_histories_are_flagged(make_world, first, flag):
    world = make_world(first=first, last="2024-07-10")
    world.add_noise(8)
    world.event("2024-07-09 12:00", "2024-07-09 18:00", 20)
    shed, quiet = sheds(world.measure()).iloc[0], window_means(world).drop("2024-07-09")
    assert flag in shed["flags"]
    assert shed["error_sd"] == pytest.approx(quiet.std() if len(quiet) > 4 else np.nan, nan_ok=True)


def test_extrapolation_is_judged_on_the_days_that_each_method_used(world):
    daily_c = pd.Series(20.0, pd.date_range("2024-05-01", "2024-08-31"))
    daily_c[["2024-05-06", "2024-07-09", "2024-07-16"]] = [30, 28, 35]
    world.add_weather(daily_c)
    for day in ("07-09", "07-16", "07-23"):
        world.event(f"2024-{day} 12:00", f"2024-{day} 18:00")
    rows = sheds(world.measure(["towt", "avg-10"])).dropna(subset="event_start")
    flagged = rows["flags"].str.contains("extrapolated").groupby(rows["method"]).agg(list)
    assert flagged.to_dict() == {"towt": [False, True, False], "avg-10": [True, True, False]}


def test_errors_that_run_together_widen_the_average(world):
    drift_kw = 10 * np.sin(np.arange(123) / 9)
    world.load["a"] += world.daily(drift_kw)
    for day in range(8, 12):
        world.event(f"2024-07-{day:02} 12:00", f"2024-07-{day:02} 18:00", 20)
    *single, average = sheds(world.measure())["error_sd"]
    assert 0.9 * np.mean(single) < average < np.mean(single)


def test_errors_use_the_peers_that_the_events_had(make_world):
    world = make_world(("a", "b", "control"))
    world.sites["group"] = ["called", "called", "not"]
    world.add_noise(8)
    world.load["b"] = world.load["a"]
    world.event("2024-07-09 12:00", "2024-07-09 18:00", 20, group="called")
    found = sheds(world.measure("control-group", sites=["a"]))
    narrowed = sheds(world.measure("control-group", sites=["a"], peer_group="not"))
    assert found["error_sd"].tolist() == pytest.approx(narrowed["error_sd"].tolist())


@pytest.mark.parametrize("method", ["avg-10+mult", "high-3-of-10", "towt"])
def test_sharing_predictions_between_windows_changes_nothing(make_world, monkeypatch, method):
    world = make_world(first="2024-06-01", last="2024-07-31")
    rng = np.random.default_rng(1)
    world.load["a"] += rng.normal(0, 10, len(world.times))
    world.add_weather(rng.uniform(15, 30, 61))
    for number, hour in enumerate((1, 9, 15, 21, 23)):
        start = pd.Timestamp("2024-07-08") + pd.Timedelta(days=4 * number, hours=hour)
        world.event(str(start), str(start + pd.Timedelta(hours=3)), 10)
    shared = world.measure(method).estimates
    monkeypatch.setattr(held_out, "SealedEvent", lambda *event, cache: SealedEvent(*event))
    pd.testing.assert_frame_equal(world.measure(method).estimates, shared)


def test_max_error_days_limits_the_days(world):
    world.add_noise(8)
    world.event("2024-07-09 12:00", "2024-07-09 18:00", 20)
    assert world.measure().diagnostics["days"].item() == 87
    assert world.measure(max_error_days=30).diagnostics["days"].item() == 30


def test_diagnostics_recover_a_known_process(make_world):
    from statsmodels.tsa.arima_process import arma_generate_sample

    world = make_world(("even", "uneven", "shifted"))
    rng = np.random.default_rng(2)
    noise_kw = arma_generate_sample([1, -0.6], [1], len(world.times), distrvs=rng.standard_normal)
    world.load["even"] += noise_kw
    world.load["uneven"] += noise_kw * np.where(world.times.hour < 12, 1, 4)
    world.load["shifted"] += noise_kw - 40 * world.during("2024-06-10", "2024-07-06")
    world.event("2024-07-09 12:00", "2024-07-09 18:00")
    result = world.measure()
    found = result.diagnostics.set_index("site")
    even = found.loc["even", ["acf_1", "pacf_2", "durbin_watson"]].tolist()
    assert even == pytest.approx([0.6, 0, 0.8], abs=0.06)
    assert found.loc["uneven", "breusch_pagan_p"] < 1e-10 < found.loc["even", "breusch_pagan_p"]
    assert found.index[found["structural_change"]].tolist() == ["shifted"]
    shift = found.loc["shifted"]
    assert (str(shift["shift_from"]), str(shift["shift_to"])) == ("2024-06-10", "2024-07-05")
    assert sheds(result).query("site == 'shifted'")["flags"].eq("structural-change").all()


def test_a_shift_that_lasts_to_the_end_is_found():
    run, step_kw, spread_kw = largest_shift(np.repeat([0.0, 5.0], [12, 30]))
    assert (run, step_kw, spread_kw) == (
        slice(12, 42),
        pytest.approx(5),
        pytest.approx(0, abs=1e-6),
    )


def test_adjustments_and_leaky_methods_are_warned_of(world, tmp_path):
    seen = {}

    @dataclass(frozen=True)
    class Cached(blbench.Method):
        def predict(self, case):
            return seen.setdefault(case.site.name, case.past.load_kw[-1])

    world.add_noise(8)
    world.event("2024-07-09 12:00", "2024-07-09 18:00")
    with pytest.warns(blbench.BlbenchWarning) as caught:
        methods = ["avg-10", "avg-10+mult", {"cached": Cached()}]
        blbench.events(world.dataset(), methods, out=tmp_path / "o", jobs=0, report=False)
    leak, precooling = (str(warning.message) for warning in caught)
    assert leak.startswith("'cached' failed a spot check")
    assert "used by 'avg-10+mult'. If a site pre-cools" in precooling


def test_the_interval_widens_beyond_the_temperatures_of_similar_days(make_world):
    from statsmodels.api import OLS, add_constant

    world = make_world(first="2024-07-01", last="2024-07-29")
    world.add_noise(8)
    daily_c = np.append(np.random.default_rng(0).uniform(20, 25, 28), 35)
    world.add_weather(daily_c)
    world.event("2024-07-29 12:00", "2024-07-29 18:00", 20)
    result, quiet_kw = world.measure(), window_means(world)[:-1]
    fit = OLS(quiet_kw, add_constant(daily_c[quiet_kw.index.day - 1])).fit()
    leverage = fit.get_prediction([1, 35]).var_pred_mean.item() / fit.scale
    margin_kw = stats.t.ppf(0.975, 19) * quiet_kw.std() * (1 + leverage) ** 0.5
    widths_kw = sheds(result)["high"] - sheds(result)["low"]
    assert widths_kw.tolist() == pytest.approx([2 * margin_kw] * 2)
    assert any("cannot measure these events" in note for note in result.info["warnings"])
