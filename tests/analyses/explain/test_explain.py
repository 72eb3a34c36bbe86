"""`blbench explain`, on proxy days and real events."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import blbench
from tests.support import MEDIAN_PLUGIN, between, events, frames

METHODS = ["caiso-10-in-10", "ieso-15-of-20", "towt+add", "control-group"]
ODD_NAME = "<b>=$x^$</b>"


@pytest.fixture(scope="module")
def parts():
    parts = frames()
    load = parts["load"]
    load.loc[between(load, "2023-07-26 08:00", "2023-07-26 11:00"), "load_kw"] *= 2
    for table in (load, parts["sites"]):
        table["site"] = table["site"].replace("s2", ODD_NAME)
    periods = [
        ("2023-07-26T12:00", "2023-07-26T15:30"),
        ("2023-07-28T08:00", "2023-07-28T10:00"),
        ("2023-07-28T22:00", "2023-07-29T02:00"),
    ]
    return parts | {"events": events(*periods, site="s0")}


@pytest.fixture(scope="module")
def run(parts, tmp_path_factory):
    folder = tmp_path_factory.mktemp("explain")
    blbench.Dataset.from_frames(**parts, simulated=True).save(folder / "data")
    return blbench.run(folder / "data", METHODS, out=folder / "run", jobs=0, report=False)


@pytest.fixture(scope="module")
def day(run):
    return run.cases.loc[run.cases["site"] == "s0", "day"].max()


@pytest.mark.parametrize("method", METHODS)
def test_it_gives_the_runs_own_numbers(run, day, method):
    work = blbench.explain(run, "s0", day, method)
    stored = run.read_predictions("s0", method)
    stored = stored[pd.to_datetime(stored["day"]) == day]
    window = work.table[work.table["role"] == "window"]
    assert work.kind == "proxy day"
    for column in ("baseline_kw", "actual_kw"):
        assert window[column].to_numpy() == approx(stored[column].to_numpy())
    assert not any("differs" in note for note in work.notes)


def test_a_customer_can_redo_a_real_events_baseline_from_the_files(cli, run, parts, tmp_path):
    asked = ["--site", "s0", "--day", "2023-07-26", "-m", "caiso-10-in-10", "--out", "why"]
    outcome = cli("explain", run.folder, *asked)
    assert outcome.status == 0
    assert max(map(len, outcome.out.splitlines())) <= 80
    for words in ("Real event, 12:00-15:00", "simulated", "x 1.2000", "limit binds", "not checked"):
        assert words in " ".join(outcome.out.split())

    table, loads, weights = (
        pd.read_csv(tmp_path / "why" / f"{name}.csv", index_col="time").drop(columns="day")
        for name in ("table", "loads", "weights")
    )
    load = parts["load"]
    metered_kw = load.loc[between(load, "2023-07-25", "2023-07-26"), "load_kw"]
    assert loads["2023-07-25"].to_numpy() == approx(metered_kw.to_numpy())
    unadjusted_kw = (loads * weights).sum(axis=1)
    hours = ["08:00", "09:00", "10:00"]
    ratio = table.loc[hours, "actual_kw"].mean() / unadjusted_kw[hours].mean()
    adjustment = pd.read_csv(tmp_path / "why/adjustments.csv").iloc[0]
    assert ratio == approx(adjustment["uncapped_factor"]) and ratio > 1.2
    assert table["baseline_kw"].to_numpy() == approx(1.2 * unadjusted_kw.to_numpy())
    assert (tmp_path / "why/plot.png").read_bytes().startswith(b"\x89PNG")
    assert cli("explain", run.folder, *asked).status == 2


def test_days_that_the_harness_withheld_have_reasons(run):
    days = blbench.explain(run, "s0", "2023-07-31", "high-3-of-10").days.set_index("date")
    assert days.loc[date(2023, 7, 26), "reason"] == "event"
    assert days.loc[date(2023, 7, 23), "reason"] == "weekend"
    assert days["reason"].str.startswith("not among").sum() == 7
    assert days.loc[days["used"], "weight"].tolist() == approx([1 / 3] * 3)


def test_a_day_with_two_events_needs_a_time(run):
    with pytest.raises(blbench.InputError, match=r"2 events.*08:00-10:00.*--at"):
        blbench.explain(run, "s0", "2023-07-28", "pjm-4-of-5")
    assert blbench.explain(run, "s0", "2023-07-28", "pjm-4-of-5", at="9:00").window == "08:00-10:00"


def test_an_event_from_friday_into_saturday_shows_both_rules(run):
    work = blbench.explain(run, "s0", "2023-07-29", "pjm-4-of-5-saa")
    assert work.window == "2023-07-28 22:00 to 2023-07-29 02:00"
    assert "4 of the 5 latest working days" in work.summary
    assert "2 of the 3 latest Saturdays" in work.summary
    assert work.days.groupby("day")["used"].sum().tolist() == [4, 2]


def test_a_regression_gives_coefficients_that_rebuild_it(run, day):
    work = blbench.explain(run, "s0", day, "prism")
    rows = work.table[work.table["role"] == "window"]
    degrees = np.maximum(rows["temp_c"] - (rows["set_point_f"] - 32) / 1.8, 0)
    rebuilt_kw = rows["intercept_kw"] + rows["slope_kw_per_c"] * degrees
    assert rebuilt_kw.to_numpy() == approx(rows["baseline_kw"].to_numpy())


def test_a_plugin_with_no_explanation_on_a_day_that_is_no_case(cli, run, tmp_path):
    (tmp_path / "median.py").write_text(MEDIAN_PLUGIN)
    asked = ["--site", ODD_NAME, "--day", "2023-07-30", "-m", "median-10+mult", "--json"]
    shown = json.loads(cli("explain", run.folder, *asked, "--plugin", "median.py").out)
    assert (shown["kind"], shown["days"], len(shown["table"])) == ("other day", [], 24)
    assert "not a case of the run" in shown["notes"][0]
    page = (tmp_path / shown["folder"] / "explanation.html").read_text()
    assert ODD_NAME not in page and "&lt;b&gt;=$x^$" in page


def test_a_baseline_that_has_changed_since_the_run_is_flagged(run, day, monkeypatch):
    monkeypatch.setattr(blbench.Adjustment, "fit", lambda *_: (1.1, 0.0))
    with pytest.warns(blbench.BlbenchWarning, match="differs from the one that the run stored"):
        blbench.explain(run, "s0", day, "caiso-10-in-10", jobs=0)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"--site": "s00"}, "Did you mean 's0'?"),
        ({"--day": "06/07/2023"}, "Write a date like 2024-07-09"),
        ({"--day": "2022-07-26"}, "from 2023-05-01 to 2023-07-31"),
        ({"--day": "2023-05-02"}, "fewer than 10 earlier admissible days"),
        ({"--at": "19:00"}, "Its events are: 12:00-16:00"),
        ({"--at": "noon"}, "Write it like 14:00"),
        ({"-m": "avg10"}, "Did you mean 'avg-10'?"),
    ],
)
def test_mistakes(cli, run, tmp_path, change, words):
    options = {"--site": "s0", "--day": "2023-07-26", "-m": "avg-10"} | change
    outcome = cli("explain", run.folder, *[word for pair in options.items() for word in pair])
    assert outcome.status == 2
    assert words in outcome.err
    assert not list(tmp_path.iterdir())
