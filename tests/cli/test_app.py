"""What every command does alike: stopping, running out of memory, paths and output."""

import errno
import io
import json
import os
import signal
import subprocess
import sys

import pyarrow as pa
import pytest
import typer

import blbench
import blbench.tcl
from blbench.cli.app import app, main
from tests import examples, support

RIVALS = "--proposal a --incumbent b"
PERIODS = "--before a --after b"
# Each command, and the first function that it calls.
COMMANDS = {
    "run d": "blbench.run",
    "methods": "blbench.catalogue.methods.study_registry",
    "import f --out o": "blbench.readers.api.run_import",
    "screen d": "blbench.open_dataset",
    "explain r --site s --day d -m m": "blbench.explain",
    "report r": "blbench.make_report",
    "stress d": "blbench.stress",
    "sweep d": "blbench.sweep",
    f"compare r {RIVALS}": "blbench.compare",
    f"filing r {RIVALS}": "blbench.compare",
    "verify r": "blbench.verify",
    "leaderboard r": "blbench.make_leaderboard",
    "rerun e --keeper k": "blbench.rerun_entries",
    "events d": "blbench.events",
    "placebo d": "blbench.placebo",
    f"compare-periods d {PERIODS}": "blbench.compare_periods",
    "forecast d": "blbench.forecast",
    "portfolio d": "blbench.portfolio",
    "datasets list": "blbench.list_datasets",
    "datasets simulate demo": "blbench.simulate_dataset",
    "datasets fetch d": "blbench.fetch_dataset",
    "plugin check m": "blbench.check_method",
    "tcl track": "blbench.tcl.track",
    "tcl capacity": "blbench.tcl.capacity",
    "tcl value": "blbench.tcl.value",
    "tcl export --out o": "blbench.tcl.export",
}
NOISY_PLUGIN = """
import atexit, ctypes, os, sys
import blbench

def make_noise(when):
    print("python", when)
    print("original", when, file=sys.__stdout__)
    os.write(1, f"descriptor {when}\\n".encode())
    if os.name == "posix":
        ctypes.CDLL(None).puts(f"compiled {when}".encode())

make_noise("at import")
atexit.register(make_noise, "at exit")

class Noisy(blbench.Method):
    def predict(self, case):
        make_noise("in predict")
        return case.past.load_kw[-1]

@blbench.hookimpl
def blbench_methods():
    return {"noisy": Noisy()}
"""


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("line", COMMANDS)
def test_ctrl_c_ends_every_command_with_one_line(cli, monkeypatch, line):
    monkeypatch.setattr(COMMANDS[line], raising(KeyboardInterrupt()))
    stopped = cli(*line.split())
    assert (stopped.status, stopped.out) == (130, "")
    assert stopped.err == "Stopped.\n"


def test_sigterm_leaves_no_draft_behind(cli, monkeypatch, tmp_path):
    def terminated_while_writing(*_, **__):
        assert list(tmp_path.glob(".*.draft"))
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("pathlib.Path.write_text", terminated_while_writing)
    stopped = cli("plugin", "new", "mine")
    assert (stopped.status, stopped.err) == (143, "Stopped.\n")
    assert not list(tmp_path.iterdir())
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def blamed_on_a_file():
    error = blbench.InputError("a.csv cannot be read")
    error.__context__ = MemoryError()
    return error


@pytest.mark.parametrize(
    "error",
    [MemoryError(), pa.ArrowMemoryError("malloc"), OSError(errno.ENOMEM, "no"), blamed_on_a_file()],
)
def test_running_out_of_memory_names_the_cause_and_the_fix(cli, monkeypatch, error):
    monkeypatch.setattr("blbench.run", raising(error))
    failed = cli("run", "demo")
    assert failed.status == 2
    assert "not enough memory" in failed.err and "--jobs 1" in failed.err


def test_a_fault_in_the_code_keeps_its_traceback(monkeypatch):
    monkeypatch.setattr("blbench.run", raising(KeyError("bug")))
    with pytest.raises(KeyError):
        main(["run", "demo"])


def test_every_command_that_runs_methods_in_workers_takes_a_time_limit():
    for name, command in typer.main.get_command(app).commands.items():
        flags = {flag for parameter in command.params for flag in parameter.opts}
        assert ("--timeout" in flags) == ("--jobs" in flags and name != "screen"), name


def test_a_tilde_is_the_home_folder(cli, monkeypatch, tmp_path):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "my home"))
    made = cli("plugin", "new", "mine", "--out=~/b")
    assert (tmp_path / "my home" / "b" / "pyproject.toml").exists()
    assert not (tmp_path / "~").exists()
    assert f"{tmp_path / 'my home' / 'b'}{made.out.split('-e ')[1][0]}\n" in made.out
    assert cli("methods", "mine", "--plugin=~/b/blbench_mine.py").status == 0


def test_nothing_that_a_plugin_prints_reaches_the_json(tmp_path):
    support.dataset(sites=1).save(tmp_path / "data")
    (tmp_path / "noisy.py").write_text(NOISY_PLUGIN)
    flags = "run data --plugin noisy.py -m noisy -j 0 --no-report --json"
    # Unbuffered streams would hide what is still in a buffer when the work ends.
    environment = {name: text for name, text in os.environ.items() if name != "PYTHONUNBUFFERED"}
    done = subprocess.run(
        [sys.executable, "-m", "blbench", *flags.split()],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        check=True,
    )
    assert {row["method"] for row in json.loads(done.stdout)["leaderboard"]} == {"noisy", "avg-10"}
    for when in ("at import", "in predict", "at exit"):
        assert f"python {when}" in done.stderr and f"descriptor {when}" in done.stderr


@pytest.mark.parametrize(("encoding", "cafe"), [("cp1252", "café"), ("ascii", r"caf\xe9")])
def test_a_name_that_the_console_lacks_is_escaped(monkeypatch, tmp_path, encoding, cafe):
    examples.flat_dataset({"東京": 5, "café": 7}, name="Łódź").save(tmp_path / "data")
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr("sys.stdout", console)
    monkeypatch.chdir(tmp_path)
    for line in ("screen data -j 0 --no-report --out 大阪", "datasets show bdg1"):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        assert not stop.value.code
    console.seek(0)
    lines = console.read().splitlines()
    rows = [line for line in lines if line.startswith((r"\u6771\u4eac", cafe))]
    assert len(rows) == 2 and rows[0].index("100.0") == rows[1].index("100.0")
    assert r"Results: \u5927\u962a" in lines


def test_the_public_names_load_and_leave_out_the_subpackage():
    assert all(callable(getattr(blbench, name)) for name in blbench.__all__)
    assert "run" in blbench.__all__ and "tcl" not in blbench.__all__
