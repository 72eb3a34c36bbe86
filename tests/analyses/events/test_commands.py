import json

import numpy as np
import pandas as pd
import pytest

HOSTILE = "=<b>$x_$</b>"


@pytest.fixture
def folder(make_world, tmp_path):
    world = make_world((HOSTILE, "b", "c", "d", "e"), first="2024-06-01", last="2024-07-31")
    world.add_noise(3)
    world.add_weather(np.random.default_rng(0).uniform(15, 30, 61))
    for day in ("07-09", "07-17", "07-25"):
        world.event(f"2024-{day} 12:00", f"2024-{day} 18:00", 20, label=HOSTILE)
    return world.dataset().save(tmp_path / "data")


@pytest.mark.slow
def test_events_prints_and_writes(cli, folder, tmp_path):
    methods = ("-m", "towt", "-m", "avg-10+mult")
    done = cli("events", folder, *methods, "--plot", HOSTILE, "-j", 0, "--out", "o")
    assert done.status == 0, done.err
    assert "3 events at 5 sites" in done.out
    assert max(map(len, done.out.splitlines())) <= 80
    assert "pre-cools" in done.err
    estimates = pd.read_csv(tmp_path / "o/event_estimates.csv", parse_dates=["event_start"])
    first = ["site", "method", "event_start", "parameter", "value", "error_sd", "flags"]
    assert list(estimates)[:7] == first
    assert not estimates.duplicated(first[:4]).any()
    assert estimates["site"][0] == f"'{HOSTILE}"
    assert list(pd.read_csv(tmp_path / "o/variability.csv"))[:7] == [
        *("site", "method", "parameter", "events", "metric", "p_value", "p_calibrated")
    ]
    page = (tmp_path / "o/report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    # One site is extrapolated under avg-10+mult, which leaves too few for that method's histogram.
    assert page.count("Variability metrics over sites (avg-10+mult") == 0
    assert page.count("<img") == 10
    assert json.loads((tmp_path / "o/events.json").read_text())["format"] == 1


def test_workers_give_the_same_numbers(cli, folder, tmp_path):
    for jobs in (0, 1):
        done = cli(
            "events", folder, "-m", "avg-10", "-j", jobs, "--no-report", "--json", "--out", jobs
        )
        assert json.loads(done.out)["summary"][0]["measured"] == 15
    for name in ("event_estimates.csv", "variability.csv"):
        assert (tmp_path / "0" / name).read_bytes() == (tmp_path / "1" / name).read_bytes()


def test_a_method_that_answers_nothing_still_gets_a_report(cli, folder, tmp_path):
    done = cli("events", folder, "-m", "control-group", "--site", "b", "-j", 0, "--out", "o")
    assert done.status == 0, done.err
    assert "no shed for 3 of 3 site-events" in done.err
    assert "no peer has readings" in (tmp_path / "o/report.html").read_text(encoding="utf-8")


def test_placebo_and_compare_periods_print(cli, folder):
    done = cli("placebo", folder, "--events", 4, "--proxy-share", 0.6, "--site", "b", "-j", 0)
    assert done.status == 0, done.err
    assert "4 pretend events on random proxy days at 1 site" in done.out
    periods = ("--before", "2024-06-01..2024-06-30", "--after", "2024-07-01..2024-07-31")
    done = cli("compare-periods", folder, *periods, "--site", "b", "--no-report", "-j", 0)
    assert done.status == 0, done.err
    assert "mean load at 1 site changed by" in done.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("events", "--by", "stations"), "Did you mean 'station'?"),
        (("events", "--plot", "z"), "'z' cannot be plotted"),
        (("events", "--max-error-days", 3), "Give 20 or more"),
        (("placebo", "--events", 40), "No site has 40 proxy days"),
        (("placebo", "--draw", "hot"), "draw"),
    ],
)
def test_mistakes(cli, folder, tmp_path, arguments, message):
    done = cli(arguments[0], folder, *arguments[1:], "-j", 0, "--out", "o")
    assert (done.status, message in done.err) == (2, True), done.err
    assert not (tmp_path / "o").exists()


def test_datasets_with_nothing_to_measure(cli, world, tmp_path):
    assert "needs weather" in cli("events", world.dataset().save(tmp_path / "none")).err
    assert "has no events" in cli("events", "none", "-m", "avg-10").err
    world.event("2025-07-09 12:00", "2025-07-09 18:00")
    done = cli("events", world.dataset().save(tmp_path / "late"), "-m", "avg-10", "-j", 0)
    assert "No event falls within" in done.err
