"""Simulated sites that export, and sites whose history is stale, in every command."""

import warnings

import numpy as np
import pandas as pd
import pytest

import blbench
from tests import support
from tests import test_every_command as shared
from tests.test_every_command import call, empty_folder, every_command, record  # noqa: F401

pytestmark = shared.pytestmark
EVENT = ("2023-07-10 14:00", "2023-07-10 16:00")


def solar_homes(seed=0):
    """Homes whose panels cover their load from mid-morning on, by more on sunny days."""
    parts = support.frames(sites=2, first="2023-06-01", last="2023-07-14", seed=seed)
    load = parts["load"]
    local = load["start"].dt.tz_convert(support.ZONE).dt
    sun = np.random.default_rng(seed).uniform(0.3, 1, 366)[local.day_of_year]
    height = np.cos((local.hour - 12) * np.pi / 13).clip(0)
    load["load_kw"] = load["load_kw"] / 50 - 3.2 * sun * height
    return parts


def gappy_offices(seed=0):
    """Offices that lack their midnight reading from 25 May to 4 July."""
    parts = support.frames(sites=2, first="2023-04-20", last="2023-07-14", seed=seed)
    local = parts["load"]["start"].dt.tz_convert(support.ZONE)
    lost = (local.dt.hour == 0) & local.between("2023-05-25", "2023-07-04")
    return parts | {"load": parts["load"][~lost]}


def use(monkeypatch, sites):
    def dataset(command, seed=0):
        events = support.events(EVENT) if command in ("events", "portfolio") else None
        return blbench.Dataset.from_frames(**sites(seed), events=events)

    monkeypatch.setattr(shared, "dataset", dataset)
    return dataset("run")


def said(command, folder="out"):
    return " ".join(record(command, folder)["warnings"])


@every_command
def test_sites_that_export_get_results_and_a_warning_about_ratios(command, monkeypatch):
    use(monkeypatch, solar_homes)
    adjusts = command not in ("forecast", "compare_periods")
    method = "avg-10+mult" if adjusts else "honest"
    rows = shared.table(command, call(command, [method]), method).select_dtypes("number")
    assert rows.notna().any(axis=None) and not np.isinf(rows).any(axis=None)
    assert ("+mult-guarded" in said(command)) == adjusts


def test_an_event_whose_ratio_is_unsound_is_flagged(monkeypatch):
    use(monkeypatch, solar_homes)
    sheds = call("events", ["avg-10+mult", "avg-10+mult-guarded"]).estimates
    flagged = sheds[sheds["flags"].fillna("").str.contains("unsound-ratio")]
    assert set(flagged["method"]) == {"avg-10+mult"}


def test_the_guarded_ratio_stays_near_the_readings_and_brings_no_warning(monkeypatch):
    data = use(monkeypatch, solar_homes)
    run = call("run", ["avg-10+mult-guarded"])
    assert "ratio adjustment" not in said("run")
    assert run.read_predictions("s0", "avg-10+mult-guarded")["baseline_kw"].abs().max() < 4
    with pytest.warns(blbench.BlbenchWarning, match="mult-guarded"):
        blbench.explain(run, "s0", "2023-07-10", "ercot-mid-8-of-10", dataset=data, jobs=0)
    assert (blbench.screen(data, jobs=0, report=False).sites["export_pct"] > 0).all()


@pytest.mark.parametrize(
    ("usual_kw", "today_kw", "guarded_kw"),
    [(0.05, -1.5, 2), (0.05, 1.5, 2), (-1, -2, 2), (1, 0.01, 2), (1, 1.5, 3), (1, 9, 4)],
)
def test_the_guard_leaves_out_a_ratio_of_loads_near_zero(usual_kw, today_kw, guarded_kw):
    parts = support.frames(sites=1, last="2023-05-31")
    local = parts["load"]["start"].dt.tz_convert(support.ZONE).dt
    morning_kw = np.where(local.day == 31, today_kw, usual_kw)
    parts["load"]["load_kw"] = np.where(local.hour.isin([10, 11]), morning_kw, 2.0)
    event = support.sealed_event(parts, "2023-05-31")
    assert support.predict(event, "avg-10+mult-guarded") == pytest.approx(guarded_kw)
    published_kw = 2 * today_kw / usual_kw if usual_kw > 0 else 2
    assert support.predict(event, "avg-10+mult") == pytest.approx(published_kw)


@every_command
def test_stale_history_is_warned_of_with_the_flag_that_mends_it(command, monkeypatch):
    use(monkeypatch, gappy_offices)
    options = {}
    if command == "compare_periods":
        periods = "2023-04-20..2023-06-30", "2023-07-01..2023-07-14"
        data = shared.dataset(command)
        blbench.compare_periods(data, *periods, "avg-10", out="out", jobs=0, report=False)
    else:
        options |= {"first_day": "2023-07-03"} if command == "forecast" else {}
        call(command, ["honest"], **options)
    assert "Stale history" in said(command) and "--max-gap-minutes 60" in said(command)
    if command in ("run", "forecast"):
        call(command, ["honest"], "mended", max_gap_minutes=60, **options)
        assert "Stale history" not in said(command, "mended")


@pytest.mark.parametrize("command", ["run", "events"])
def test_a_resumed_command_gives_the_same_warnings(command, monkeypatch):
    use(monkeypatch, gappy_offices)
    call(command, ["honest"], "whole")
    with pytest.raises(KeyboardInterrupt):
        call(command, ["honest"], progress=shared.stop)
    call(command, ["honest"])
    assert said(command) == said(command, "whole")


def test_screen_flags_a_recurring_gap_and_the_run_without_an_admissible_day():
    data = blbench.Dataset.from_frames(**gappy_offices())
    with warnings.catch_warnings():
        warnings.simplefilter("error", blbench.BlbenchWarning)
        flags = blbench.screen(data, sites=["s0"], jobs=0, report=False).flags.set_index("flag")
    assert list(flags.index) == ["recurring gap", "stale history"]
    assert "'00:00' on 41 days" in flags.loc["recurring gap", "evidence"]
    assert flags["evidence"].str.contains("--max-gap-minutes 60").all()
    assert set(pd.to_datetime(flags["start"]).dt.strftime("%m-%d")) == {"05-25"}
    mended = blbench.screen(data, jobs=0, report=False, max_gap_minutes=60)
    assert set(mended.flags["flag"]) == {"recurring gap"}
