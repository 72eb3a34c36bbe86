import math

import numpy as np
import pandas as pd
import pytest

import blbench
from blbench.study.cases import site_cases
from blbench.study.proxy import dates_by_zone, proxy_days
from blbench.study.settings import resolve_study
from blbench.study.sites import StudySites
from tests.support import ZONE, between, case, dataset, events, frames, site_days


def chosen_days(parts, **settings):
    portfolio = StudySites(blbench.Dataset.from_frames(**parts), resolve_study(**settings))
    return proxy_days(portfolio)["day"].dt.strftime("%Y-%m-%d").tolist()


def by_working_day(frame, time, value):
    local = frame[time].dt.tz_convert(ZONE)
    day = local.dt.strftime("%Y-%m-%d")
    working = (local.dt.day_of_week < 5) & ~day.isin(["2023-05-29", "2023-06-19", "2023-07-04"])
    return frame[value][working].groupby(day)


@pytest.mark.parametrize(
    ("ranking", "score"),
    [
        ("cooling-degree-hours", lambda temp_c: (temp_c * 1.8 + 32 - 65).clip(lower=0).sum()),
        ("heating-degree-hours", lambda temp_c: (65 - temp_c * 1.8 - 32).clip(lower=0).sum()),
        ("max-temperature", "max"),
        ("mean-temperature", "mean"),
    ],
)
def test_weather_rankings_agree_with_pandas(ranking, score):
    parts = frames()
    scores = by_working_day(parts["weather"], "time", "temp_c").agg(score)
    expected = sorted(scores.nlargest(math.ceil(len(scores) / 4)).index)
    assert chosen_days(parts, proxy_ranking=ranking) == expected


def test_without_weather_days_are_ranked_by_portfolio_load():
    parts = frames() | {"weather": None}
    expected = by_working_day(parts["load"], "start", "load_kw").sum().nlargest(16)
    assert chosen_days(parts) == sorted(expected.index)


def test_all_random_and_listed_days():
    parts = frames()
    assert len(chosen_days(parts, proxy_ranking="all")) == 63
    draws = [chosen_days(parts, proxy_ranking="random", seed=seed) for seed in (1, 1, 2)]
    assert draws[0] == draws[1] != draws[2]
    assert len(draws[0]) == 16
    assert chosen_days(parts, proxy_dates=["2023-07-08"]) == ["2023-07-08"]


def test_a_day_leaves_the_ranking_when_half_the_zone_has_an_event():
    parts = frames(sites=4)
    day = chosen_days(parts)[-1]
    period = (f"{day}T12:00", f"{day}T13:00")
    assert day in chosen_days(parts | {"events": events(period, site="s0")})
    assert day not in chosen_days(parts | {"events": events(period, period, site=["s0", "s1"])})


def test_each_inadmissible_day_has_its_reason():
    parts = frames(first="2023-03-01")
    load, weather = parts["load"], parts["weather"]
    load.loc[between(load, "2023-07-05 03:00", "2023-07-05 04:00"), "load_kw"] = np.nan
    load.loc[between(load, "2023-07-10 03:00", "2023-07-10 04:00"), "load_kw"] = 1
    gap = weather["time"].between("2023-07-06T10:00Z", "2023-07-06T15:00Z")
    parts |= {"weather": weather[~gap], "events": events(("2023-07-03T23:30", "2023-07-03T23:45"))}
    parts["sites"]["closed_dates"] = "2023-07-07"
    past = case(parts, "2023-07-12", drop_outage_days=True)
    assert past.history.reason[-9:].tolist() == [
        *("event", "holiday", "missing load", "missing temperature", "closed"),
        *("weekend", "weekend", "outage", ""),
    ]
    assert past.past.dates[-2:].astype(str).tolist() == ["2023-06-30", "2023-07-11"]
    assert past.history.fault[past.history.clock_change].tolist() == ["clock change"]
    assert case(parts, "2023-07-08").past.dates[-2:].astype(str).tolist() == [
        "2023-07-02",
        "2023-07-04",
    ]


def test_a_backup_station_fills_gaps():
    parts = frames()
    weather = parts["weather"]
    parts["weather"] = pd.concat([weather[:1000], weather.assign(station="b", temp_c=5.0)])
    parts["sites"]["backup_station"] = "b"
    expected = [*weather["temp_c"][998:1000], 5, 5]
    np.testing.assert_allclose(site_days(parts).temp_c[998:1002], expected)


def test_short_gaps_are_filled_in_history_but_never_scored():
    parts = frames()
    load = parts["load"]
    load.loc[between(load, "2023-07-10 13:00", "2023-07-10 14:00"), "load_kw"] = np.nan
    yesterday_kw = case(parts, "2023-07-11", max_gap_minutes=60).past.load_kw[-1]
    assert yesterday_kw[13] == pytest.approx((yesterday_kw[12] + yesterday_kw[14]) / 2)
    dates = np.array(["2023-05-15", "2023-07-10", "2023-07-11"], "datetime64[D]")
    study = resolve_study(max_gap_minutes=60)
    cases = site_cases(site_days(parts, max_gap_minutes=60), dates, study)
    assert [reason for _, reason in cases.left_out] == [
        "fewer than 20 earlier admissible days",
        "missing load",
    ]


def test_proxy_days_can_leave_the_history():
    portfolio = StudySites(dataset(), resolve_study(proxy_days_in_history=False))
    dates = dates_by_zone(proxy_days(portfolio))["w"]
    cases = site_cases(next(portfolio.site_days()), dates, portfolio.study)
    day = int(cases.days[-1])
    assert not np.isin(cases.sealed_event(day).case(set(), day).past.dates, dates).any()


def test_a_coarser_interval_is_the_mean_of_all_its_parts():
    parts = frames(minutes=15, sites=1)
    parts["load"].loc[5, "load_kw"] = np.nan
    expected = parts["load"]["load_kw"].to_numpy().reshape(-1, 4).mean(axis=1)
    np.testing.assert_allclose(site_days(parts, interval_minutes=60).load_kw, expected)


def test_a_study_file_reads_back_and_its_protocol_ignores_methods(tmp_path):
    study = resolve_study("winter-evening", methods=["towt"], proxy_dates=["2023-01-05"])
    (tmp_path / "s.toml").write_text(study.to_toml(), encoding="utf-16")
    assert resolve_study(tmp_path / "s.toml") == study
    assert resolve_study(study, methods=["avg-3"]).protocol_hash == study.protocol_hash
    assert resolve_study(study, window="16-19").protocol_hash != study.protocol_hash


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('windw = "12-18"', "unknown key 'windw'. Did you mean 'window'?"),
        ('season = "31-10..01-05"', "Write the month first"),
        ("proxy_share = 25", "proxy_share is 25"),
        ("window = 12-18", "not valid TOML"),
        ('window = "12:10-12:50"', "no whole 60-minute interval"),
        ("interval_minutes = 15", "a multiple of the dataset's"),
        ('season = "01-01..02-01"', "No usable days. The load runs from 2023-05-01"),
        ("min_history_days = 500", "lower --min-history-days"),
        ('reference = "avg-400"', "the reference failed"),
        ('methods = ["tow"]', "no method 'tow'. Did you mean 'towt'?"),
        ('methods = ["avg-10+mul"]', "no adjustment 'mul'"),
        ('methods = ["lbnl+mult"]', "'lbnl' is a group"),
        ('groups = ["x"]', "no group 'x'"),
        ('[variants.v]\nbase = "avg-10"\ndayz = 3', "no parameter 'dayz'. Did you mean 'days'?"),
        ('[variants.v]\nbase = "avg-10"\ndays = "x"', "days is 'x'"),
        ('[variants.v]\nbase = "avg-10"\ndays = 0', "days must be 1 or more"),
        ('[variants.v]\nbase = "v"', "needs another method as its `base`"),
        ('[variants.towt]\nbase = "avg-10"', "duplicate"),
        ('[variants."avg-10+mult"]\nbase = "avg-3"', "duplicate"),
        ('methods = ["towt"]\n[variants.v]\nbase = "nope"', "no method 'nope'"),
        ('[adjustments.a]\nbase = ["mult"]', "needs a new name, and one of these"),
        ("format = 2", "Upgrade blbench"),
    ],
)
def test_a_broken_study_gets_one_message(cli, tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    folder = dataset(sites=1).save(tmp_path / "data")
    methods = ["-m", "avg-10"] * ("reference" in text)
    outcome = cli("run", folder, "--study", "s.toml", "--jobs", 0, *methods)
    assert (outcome.status, outcome.out, outcome.err.count("Error:")) == (2, "", 1)
    assert message in outcome.err
