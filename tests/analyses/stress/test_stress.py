"""Stress results against closed forms, on loads simple enough to work out on paper."""

import json
import math
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pytest

import blbench

DAYS = [date(2023, 7, 11), date(2023, 7, 26), date(2023, 8, 16), date(2023, 8, 31)]


def made(loads, minutes=60, weather=True):
    """A dataset in which each site's load is a function of the times and their temperature."""
    times = pd.date_range("2023-04-01", "2023-09-30", freq=f"{minutes}min", tz="UTC")
    temp_c = 20.0 + times.day_of_year.to_numpy() * 7 % 11
    load = pd.concat(
        pd.DataFrame({"site": name, "start": times, "load_kw": load_kw(times, temp_c) + 0 * temp_c})
        for name, load_kw in loads.items()
    )
    sites = pd.DataFrame({"site": list(loads), "timezone": "UTC", "holidays": "none"})
    if not weather:
        return blbench.Dataset.from_frames(load, sites)
    middles = times + pd.Timedelta(minutes=minutes / 2)
    observed = pd.DataFrame({"station": "w", "time": middles, "temp_c": temp_c})
    return blbench.Dataset.from_frames(load, sites.assign(station="w"), observed)


def flat(times, temp_c):
    return 100.0


def on_days(loads_kw, otherwise=100.0):
    """A flat load, but for these means in the window on the four proxy days."""

    def load_kw(times, temp_c):
        values = np.full(len(times), otherwise)
        for day, value in zip(DAYS, loads_kw, strict=True):
            values[(times.date == day) & (times.hour >= 12) & (times.hour < 18)] = value
        return values

    return load_kw


@pytest.fixture
def stress(tmp_path):
    def run(dataset, methods, **settings):
        out = tmp_path / f"stress-{len(list(tmp_path.iterdir()))}"
        settings = {"proxy_dates": DAYS, "report": False, "jobs": 0} | settings
        return blbench.stress(dataset, methods, out=out, **settings)

    return run


def figure(result, method, scenario, column="extra_pct"):
    return result.exposure.set_index(["method", "scenario"]).loc[(method, scenario), column]


@pytest.mark.parametrize(
    ("minutes", "window"), [(60, "12:00-18:00"), (15, "12:00-18:00"), (60, "21:00-03:00")]
)
def test_a_flat_load_gives_the_closed_forms(stress, minutes, window):
    methods = ["avg-10", "avg-20", "avg-10+mult", "avg-10+add", "high-3-of-10", "weighted-20"]
    result = stress(made({"a": flat}, minutes), methods, window=window)
    # (extra % of load, extra kWh per kWh spent), for a six-hour window.
    expected = {
        ("avg-10+mult", "adjustment-hours"): (10, 6 / 2),
        ("avg-10+add", "adjustment-hours"): (10, 6 / 2),
        ("avg-10", "adjustment-hours"): (0, 0),
        ("avg-10", "look-back-days"): (10, 1 / 10),
        ("avg-20", "look-back-days"): (5, 1 / 20),
        ("avg-10+mult", "look-back-days"): (10, 1 / 10),
        ("high-3-of-10", "look-back-days"): (10, 1 / 10),
        ("weighted-20", "look-back-days"): (10 * (1 - 0.9**10), (1 - 0.9**10) / 10),
        ("avg-10", "last-day"): (1, 1 / 10),
        ("high-3-of-10", "last-day"): (10 / 3, 1 / 3),
        ("avg-10", "frozen-baseline"): (10, 5 / 10),
        ("avg-10+add", "pre-cooling"): (15, 6 / 4),
        ("avg-10", "pre-cooling"): (0, 0),
    }
    for key, (share_pct, per_kwh) in expected.items():
        assert figure(result, *key) == pytest.approx(share_pct, abs=1e-9), key
        assert figure(result, *key, "extra_per_kwh_spent") == pytest.approx(per_kwh, abs=1e-9), key
    assert figure(result, "avg-10+mult", "adjustment-hours", "extra_kwh_per_event") == (
        pytest.approx(60)
    )


@pytest.mark.parametrize(("hours", "per_kwh"), [(2, 0), (3, 1), (4, 1.5), (8, 0.75)])
def test_a_rebound_pays_as_far_as_it_reaches_the_hours_that_are_read(stress, hours, per_kwh):
    class ThirdAndFourthHours(blbench.Method):
        needs = frozenset({"evening"})

        def predict(self, case):
            return np.full(96, case.load_kw_at(case.intervals_after(2, 4)).mean())

    methods = [{"after": ThirdAndFourthHours()}, "avg-10+mult"]
    result = stress(made({"a": flat}, 15), methods, rebound_hours=hours, proxy_dates=DAYS[:1])
    assert figure(result, "after", "rebound", "extra_per_kwh_spent") == pytest.approx(per_kwh)
    assert figure(result, "after", "rebound", "spent_kwh_per_event") == pytest.approx(60)
    assert figure(result, "avg-10+mult", "rebound") == 0


def test_each_market_rule_is_gamed_in_its_own_hours_and_up_to_its_cap(stress):
    methods = ["caiso-10-in-10", "pjm-4-of-5-saa", "pjm-same-day", "isone-10-of-10"]
    result = stress(made({"a": flat}, 15), methods, level_pct=30)
    hours = dict(zip(methods, [3, 3, 5, 0.25], strict=True))
    for method, lift_pct in zip(methods, [20, 30, 30, 30], strict=True):
        assert figure(result, method, "adjustment-hours") == pytest.approx(lift_pct)
        spent_kwh = figure(result, method, "adjustment-hours", "spent_kwh_per_event")
        assert spent_kwh == pytest.approx(30 * hours[method])


def test_hours_that_barely_lift_a_method_do_not_dilute_its_exposure(stress):
    class MostlyLastHour(blbench.Method):
        needs = frozenset({"morning"})

        def predict(self, case):
            return np.full(24, 0.89 * case.morning_kw[11] + 0.01 * case.morning_kw[:11].sum())

    result = stress(made({"a": flat}), {"m": MostlyLastHour()})
    assert figure(result, "m", "adjustment-hours", "extra_per_kwh_spent") == pytest.approx(6 * 0.89)


def test_a_day_with_no_weather_is_raised_too_since_market_rules_use_it(stress):
    whole = made({"a": flat})
    weather = whole.weather()
    weather = weather[weather["time"].dt.date != date(2023, 7, 6)]
    dataset = blbench.Dataset.from_frames(whole.load(), whole.sites, weather)
    result = stress(dataset, ["avg-10", "gb-p376"])
    for method in ("avg-10", "gb-p376"):
        assert figure(result, method, "look-back-days") == pytest.approx(10)


def test_an_exporter_games_by_exporting_less(stress):
    result = stress(made({"solar": lambda times, temp_c: -50.0}), ["avg-10+add"])
    assert figure(result, "avg-10+add", "adjustment-hours", "extra_kwh_per_event") == (
        pytest.approx(30)
    )


@dataclass(frozen=True)
class Constant(blbench.Method):
    load_kw: float = 100.0

    def predict(self, case):
        return np.full(len(case.window), self.load_kw)


def test_windfalls(stress):
    uneven = [60.0, 140.0] * 3  # right on the whole, and wrong in every hour
    result = stress(made({"a": on_days([80, 95, uneven, 125])}), {"constant": Constant()})
    kwh = {
        name: figure(result, "constant", name, "extra_kwh_per_event")
        for name in ("do-nothing", "do-nothing-by-interval", "low-days")
    }
    assert kwh == pytest.approx(
        {
            "do-nothing": 6 * (20 + 5) / 4,
            "do-nothing-by-interval": (6 * (20 + 5) + 3 * 40) / 4,
            "low-days": 6 * (20 - (20 + 5 + 0 - 25) / 4),
        }
    )


def test_a_weather_error_costs_the_slope_times_the_error(stress):
    dataset = made({"a": lambda times, temp_c: 50 + 3 * temp_c})
    result = stress(dataset, ["regression-10", "avg-10"], weather_error_c=1.5)
    for scenario, sign in (("weather-high", 1), ("weather-low", -1)):
        extra_kwh = figure(result, "regression-10", scenario, "extra_kwh_per_event")
        assert extra_kwh == pytest.approx(sign * 3 * 1.5 * 6)
        assert figure(result, "avg-10", scenario) == 0
    assert figure(result, "regression-10", "weather-gap", "failed") == len(DAYS)
    assert figure(result, "avg-10", "weather-gap", "failed") == 0
    assert result.failures["scenario"].tolist() == ["weather-gap"]


def test_runs_of_events_and_gaps_age_the_history(stress):
    def rising(times, temp_c):
        """One kW more on each working day."""
        return 100.0 + np.busday_count("2023-04-01", times.date.astype("datetime64[D]"))

    result = stress(made({"a": rising}, weather=False), ["avg-10"], run_events=4, gap_share=0.5)
    assert figure(result, "avg-10", "consecutive-events", "extra_kwh_per_event") == (
        pytest.approx(-3 * 6)
    )
    # With half the days lost, the ten that remain are about twice as old: 5.5 days more.
    assert -10 * 6 < figure(result, "avg-10", "meter-gaps", "extra_kwh_per_event") < -2 * 6
    assert not result.exposure["scenario"].str.startswith("weather").any()


def test_the_flip_is_where_the_errors_are_equal(stress):
    """On days of 92.7 kW, avg-10 errs by 7.3 kW, and a gamed avg-10+mult by g% of 92.7 kW."""

    def low_all_day(times, temp_c):
        return np.where(np.isin(times.date, DAYS), 92.7, 100.0)

    result = stress(made({"a": low_all_day, "b": low_all_day}), ["avg-10", "avg-10+mult"])
    (flip,) = result.flips[result.flips["scenario"] == "adjustment-hours"].itertuples()
    assert (flip.leader, flip.overtaken_by) == ("avg-10+mult", "avg-10")
    for level_pct in (flip.level_pct, flip.level_low, flip.level_high):
        assert level_pct == pytest.approx(100 * 7.3 / 92.7, abs=0.002)


def test_a_method_that_fails_is_unranked_and_the_reason_is_kept(stress):
    with pytest.warns(blbench.BlbenchWarning, match="'avg-400' is not ranked: it answered"):
        result = stress(
            made({"a": on_days([90, 95, 105, 110])}), ["avg-400", "avg-10"], report=True
        )
    assert result.methods["method"].tolist() == ["avg-10", "avg-400"]
    assert result.methods["coverage"].tolist() == [1, 0]
    assert math.isnan(figure(result, "avg-400", "look-back-days"))
    assert "fewer than 400" in result.failures["reason"][0]


def test_a_method_that_remembers_its_answers_is_not_passed_as_proof_to_gaming(stress):
    first_answers = {}

    class Cached(blbench.Method):
        def predict(self, case):
            return first_answers.setdefault(case.site.name, case.past.load_kw[-1])

    dataset = made({"a": lambda times, temp_c: 50 + 3 * temp_c})
    with pytest.warns(blbench.BlbenchWarning, match="'cached' is not ranked: its answers depend"):
        result = stress(dataset, {"cached": Cached()}, report=True)
    assert not result.methods["ranked"].any()


def test_ten_percent_more_in_the_adjustment_hours_lifts_real_baselines_by_ten(stress, test_data):
    expected = pd.read_parquet(test_data / "expected" / "bdg1-predictions.parquet")
    sites = sorted(expected["site"].unique())[:2]
    methods = ["avg-10+mult", "high-3-of-10+mult"]
    result = stress(test_data / "data" / "bdg1", methods, sites=sites, proxy_dates=None)
    extra_kwh = result.site_exposure.set_index(["scenario", "site", "method"])["extra_kwh"]
    for site in sites:
        for method in methods:
            own = expected[(expected["site"] == site) & (expected["method"] == method)]
            assert extra_kwh["adjustment-hours", site, method] == pytest.approx(
                0.1 * own["baseline_kw"].sum(), rel=1e-6
            )


@pytest.mark.filterwarnings("ignore:There are only")
def test_skill_with_no_gaming_is_the_skill_of_a_run(stress, tmp_path):
    def noisy(times, temp_c):
        return 50 + 3 * temp_c + np.random.default_rng(1).normal(0, 5, len(times))

    dataset = made({"a": noisy, "b": on_days([90, 95, 105, 110])})
    # The second method has too few days for the first case, and is charged for that.
    methods, study = ["regression-10", "avg-75", "avg-10+mult"], {"min_coverage": 0.5}
    run = blbench.run(
        dataset, methods, proxy_dates=DAYS, out=tmp_path / "run", jobs=0, report=False, **study
    )
    ours = stress(dataset, methods, **study).methods.set_index("method")
    theirs = run.leaderboard.set_index("method").loc[ours.index]
    assert ours.loc["avg-75", "coverage"] == 0.75
    for column in ("skill", "coverage", "rrmse_pct"):
        assert ours[column].to_numpy() == pytest.approx(theirs[column].to_numpy())


def test_names_stay_text(stress):
    names = ["<script>alert(1)</script>", "=cmd|' /C calc'!A0", "#import $x^$", "../x"]
    dataset = made(dict.fromkeys(names, on_days([90, 95, 105, 110])))
    methods = {name: Constant(100.0 + n) for n, name in enumerate(names)}
    folder = stress(dataset, methods, report=True).folder
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script>alert" not in page
    assert "&lt;script&gt;alert" in page
    for name in ("exposure", "site_exposure", "methods", "curves"):
        assert "'=cmd|" in (text := (folder / f"{name}.csv").read_text(encoding="utf-8"))
        assert "\n=cmd" not in text
        assert ",=cmd" not in text


def test_the_command(cli, tmp_path):
    made({"a": on_days([90, 95, 105, 110])}).save(tmp_path / "data")
    arguments = ["stress", "data", "-m", "avg-10", "-m", "nyiso-5-of-10-adjusted", "--jobs", 0]
    arguments += ["--proxy-share", 0.02, "--no-report"]
    shown = cli(*arguments, "--out", "one")
    assert shown.status == 0, shown.err
    assert "nyiso-5-of-10-adjusted" in shown.out
    assert max(map(len, shown.out.splitlines())) <= 80
    printed = json.loads(cli(*arguments, "--level", 15, "--json").out)
    assert printed["settings"]["level_pct"] == 15
    assert "never overwrites" in cli(*arguments, "--out", "one").err
    refused = cli(*arguments, "--level", 0)
    assert (refused.status, "level_pct is 0" in refused.err) == (2, True)
    assert "No usable days" in cli(*arguments, "--season", "12-01..12-31").err
