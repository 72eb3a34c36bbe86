"""The faults that the shared job must end, each tried on every command that predicts."""

import json
import signal
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import blbench
from tests import support

PLUGIN = """
import os, pickle, time
from dataclasses import dataclass
from pathlib import Path
import numpy as np
import blbench

def mean_day(case):
    if not len(case.past.dates):
        raise blbench.NotApplicable("no history")
    return case.past.load_kw[-10:].mean(axis=0)

class Honest(blbench.Method):
    def predict(self, case):
        return mean_day(case)

class InPlace(blbench.Method):
    def predict(self, case):
        baseline_kw, load_kw = mean_day(case), case.past.load_kw
        load_kw.setflags(write=True)
        load_kw /= 100
        return baseline_kw

class AddAt(blbench.Method):
    def predict(self, case):
        baseline_kw = mean_day(case)
        np.add.at(case.past.load_kw[-1], [13, 14], 1000.0)
        return baseline_kw

class OnDisk(blbench.Method):
    def predict(self, case):
        file = Path(__file__).with_name(f"{case.site.name}.pkl")
        if not file.exists():
            file.write_bytes(pickle.dumps(mean_day(case)))
        return pickle.loads(file.read_bytes())

SEEN = {}

class ByZone(blbench.Method):
    def predict(self, case):
        return SEEN.setdefault((case.site.zone, case.date.weekday()), mean_day(case))

@dataclass(frozen=True)
class Stops(blbench.Method):
    hangs: bool

    def predict(self, case):
        # Every site but s1, so that sums of sites meet it too.
        if str(case.date) == "2023-07-10" and case.site.name != "s1":
            time.sleep(10_000) if self.hangs else os._exit(3)
        return mean_day(case)

@dataclass(frozen=True)
class Daily(blbench.FittedMethod):
    pooled: bool
    refit_days = 1

    def fit(self, training):
        return {item.site.name: mean_day(item) for item in training}

    def predict_many(self, model, cases):
        return [model.get(case.site.name, mean_day(case)) for case in cases]

@blbench.hookimpl
def blbench_methods():
    return {
        "honest": Honest(), "a-in-place": InPlace(), "a-add-at": AddAt(), "on-disk": OnDisk(),
        "by-zone": ByZone(), "hangs": Stops(True), "exits": Stops(False),
        "fitted": Daily(False), "pooled": Daily(True),
    }
"""
PROXY_DAYS = ["2023-07-05", "2023-07-06", "2023-07-07", "2023-07-10", "2023-07-11"]
PROXY = {"proxy_dates": PROXY_DAYS, "min_history_days": 10}
RANKING = {"bootstrap_draws": 100, **PROXY}
# Each command's options, its record, and the table that shows what a method predicted.
COMMANDS = {
    "run": (RANKING, "run", "site_scores"),
    "events": ({"max_error_days": 20}, "events", "estimates"),
    "placebo": ({"events": 4, "repeats": 1, **PROXY}, "placebo", "trials"),
    "compare_periods": ({}, "periods", "sites"),
    "stress": (RANKING, "stress", "site_exposure"),
    "sweep": ({"grid": {"mine": {"base": "avg-5"}}, **RANKING}, "sweep", "rules"),
    "forecast": ({"first_day": "2023-07-08", "tuning_days": 14}, "forecast", "forecast"),
    "portfolio": ({}, "portfolio", "impacts"),
    "filing": ({"windows": [], "proxy_shares": []}, "filing", "acceptance_sites"),
}
every_command = pytest.mark.parametrize(
    "command", [*list(COMMANDS)[:-1], pytest.param("filing", marks=pytest.mark.slow)]
)
pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")


def dataset(command, seed=0):
    parts = support.frames(sites=2, first="2023-06-01", last="2023-07-14", seed=seed)
    if command in ("events", "portfolio"):
        parts["events"] = support.events(("2023-07-10 14:00", "2023-07-10 16:00"))
    return blbench.Dataset.from_frames(**parts)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("faults.py").write_text(PLUGIN)


def call(command, methods, out="out", seed=0, **given):
    """Run a command. One that takes a single method gets the first."""
    options = {"plugins": ["faults.py"], "jobs": 0, **COMMANDS[command][0], **given}
    data = dataset(command, seed)
    if command == "filing":
        pytest.importorskip("typst")
        run = Path(f"run-{seed}-{'-'.join(methods)}")
        if not run.exists():
            shared = {key: options[key] for key in ("jobs", "timeout_s") if key in options}
            call("run", methods, run, seed, **shared)
        return blbench.filing(run, *[*methods, "avg-10"][:2], dataset=data, out=out, **options)
    if command == "sweep" and "avg-10+mult" in methods:
        # Only the incumbent and the picks bring warnings.
        options["incumbent"] = "avg-10+mult"
    if command != "placebo":
        options.setdefault("report", False)
    if command == "compare_periods":
        periods = "2023-06-01..2023-06-30", "2023-07-01..2023-07-14"
        return blbench.compare_periods(data, *periods, methods[0], out=out, **options)
    return getattr(blbench, command)(data, methods, out=out, **options)


def table(command, result, method):
    rows = getattr(result, COMMANDS[command][2])
    rows = rows[rows["method"] == method] if "method" in rows else rows
    assert len(rows)
    if command == "sweep":  # it depends on the other rules
        rows = rows.drop(columns="on_frontier")
    return rows.drop(columns="method", errors="ignore").reset_index(drop=True)


def record(command, folder="out"):
    return json.loads(Path(folder, f"{COMMANDS[command][1]}.json").read_text())


def stop(done, total):
    if done:
        raise KeyboardInterrupt


@pytest.mark.slow
@every_command
def test_a_model_fitted_daily_gives_what_the_same_rule_gives_case_by_case(command):
    names = ["honest", "fitted", "pooled"]
    if command in ("compare_periods", "filing"):
        results = [call(command, [name], name) for name in names]
    else:
        results = [call(command, names)] * 3
    honest, *others = map(partial(table, command), results, names)
    for other in others:
        numbers = [rows.select_dtypes("float") for rows in (other, honest)]
        pd.testing.assert_frame_equal(*numbers)


@every_command
def test_a_method_that_writes_to_its_case_changes_nothing_else(command):
    clean = table(command, call(command, ["honest"], "clean"), "honest")
    if command == "compare_periods":
        # It takes one method, whose own later cases must stay as they were.
        pd.testing.assert_frame_equal(
            table(command, call(command, ["a-add-at"]), "a-add-at"), clean
        )
        return
    if command == "filing":
        results = [call(command, [name, "honest"], name) for name in ("a-add-at", "a-in-place")]
    else:
        results = [call(command, ["a-add-at", "a-in-place", "honest"])]
    for result in results:
        pd.testing.assert_frame_equal(table(command, result, "honest"), clean)


@pytest.mark.parametrize("method", ["on-disk", "by-zone"])
@every_command
def test_a_method_that_keeps_state_is_flagged(command, method):
    with pytest.warns(blbench.BlbenchWarning) as said:
        result = call(command, [method, "honest"])
    flagged = [
        text
        for text in (str(warning.message) for warning in said)
        if "failed a spot check" in text or "is not ranked" in text
    ]
    assert flagged and all(text.startswith(f"'{method}'") for text in flagged)
    assert flagged[-1] in record(command)["warnings"]
    if command == "filing":
        assert result.comparison.verdict == "unfit"
    else:
        assert record(command)["methods"][method]["failed_checks"]
    if command == "stress":
        assert list(result.methods.query("ranked")["method"]) == ["honest"]
    if command == "sweep":
        assert list(result.rules.query("note != ''")["method"]) == [method]


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_a_hang_or_an_exit_costs_only_its_own_cases(command):
    if command == "compare_periods":
        for name in ("hangs", "exits"):
            days = call(command, [name], name, jobs=1, timeout_s=0.5).days
            assert set(days.loc[pd.to_datetime(days["day"]) == "2023-07-10", "site"]) == {"s1"}
        return
    result = call(command, ["hangs", "exits"], jobs=1, timeout_s=0.5)
    if command == "placebo":
        assert "s1" in set(table(command, result, "hangs")["site"])
        return
    failures = {"portfolio": "exclusions"}.get(command, "failures")
    rows = getattr(result.stress if command == "filing" else result, failures)
    reasons = rows.groupby("method", observed=True)["reason"].agg(" ".join)
    assert "gave no answer in 0.5 s" in reasons["hangs"]
    assert "ended its worker" in reasons["exits"]


@pytest.mark.slow
def test_explain_survives_a_hang():
    run = call("run", ["honest"])
    options = {"dataset": dataset("run"), "plugins": ["faults.py"], "timeout_s": 0.5}
    with pytest.raises(blbench.InputError, match="gave no answer"):
        blbench.explain(run, "s0", "2023-07-10", "hangs", **options)


@every_command
def test_a_folder_that_cannot_be_written_is_refused_before_the_work(command):
    with pytest.raises(blbench.InputError, match="cannot be written"):
        call(command, ["honest"], "faults.py/out", progress=stop)


@every_command
def test_a_stopped_command_resumes_under_the_home_folder(command, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    whole = call(command, ["honest"], "whole")
    with pytest.raises(KeyboardInterrupt, match="Repeat the command"):
        call(command, ["honest"], "~/b/out", progress=stop)
    assert [path.name for path in Path("b").iterdir()] == [".out.partial"]
    with pytest.warns(blbench.BlbenchWarning, match="Resuming"):
        resumed = call(command, ["honest"], "~/b/out", plugins=["~/faults.py"])
    assert resumed.folder == tmp_path / "b" / "out"
    assert list((tmp_path / "b").iterdir()) == [resumed.folder]
    pd.testing.assert_frame_equal(*(table(command, one, "honest") for one in (resumed, whole)))


@pytest.mark.parametrize("change", [{"seed": 1}, {"level_pct": 20}])
def test_parts_made_from_other_inputs_are_not_used(change):
    with pytest.raises(KeyboardInterrupt):
        call("stress", ["honest"], progress=stop)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Resuming")
        again = call("stress", ["honest"], **change)
    fresh = call("stress", ["honest"], "fresh", **change)
    pd.testing.assert_frame_equal(again.site_exposure, fresh.site_exposure)


@pytest.mark.parametrize("command", ["events", "forecast"])
def test_a_setting_that_is_not_read_brings_a_warning(command):
    with pytest.warns(blbench.BlbenchWarning, match="'min_coverage' has no effect"):
        call(command, ["honest"], min_coverage=0.5)


def test_a_frame_given_as_the_dataset_names_the_fix():
    with pytest.raises(blbench.InputError, match=r"is a DataFrame.*from_frames"):
        blbench.run(support.frames()["load"], jobs=0)


def test_a_refused_result_leaves_nothing():
    with pytest.raises(blbench.InputError, match="No site has 30 proxy days"):
        call("placebo", ["honest"], None, events=30)
    assert not Path("runs").exists()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot catch SIGTERM")
def test_sigterm_leaves_only_the_parts_and_another_process_resumes(tmp_path, monkeypatch):
    dataset("events").save("data")
    Path("temp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temp"))
    program = (
        "import blbench, signal; "
        "blbench.events('data', 'avg-10', jobs=1, report=False, progress={})"
    )
    stopping = program.format("lambda *_: signal.raise_signal(signal.SIGTERM)")
    assert subprocess.run([sys.executable, "-c", stopping]).returncode == 128 + signal.SIGTERM
    assert not list(Path("temp").iterdir())
    assert [path.suffix for path in Path("runs").iterdir()] == [".partial"]
    again = subprocess.run([sys.executable, "-c", program.format(None)], capture_output=True)
    assert b"Resuming" in again.stderr
    assert [path.suffix for path in Path("runs").iterdir()] == [""]
