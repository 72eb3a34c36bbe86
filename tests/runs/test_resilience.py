import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import blbench
from blbench.runs import parts
from tests.support import MEDIAN_PLUGIN, dataset, plugin

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")

# Writes down each site that it meets, and waits at s5 while the file `hold` exists.
WATCHED = """
from pathlib import Path
HERE = Path(__file__).parent
class Watched(blbench.Method):
    def predict(self, case):
        with (HERE / "met").open("a") as log:
            print(case.site.name, case.date, file=log)
        while case.site.name == "s5" and (HERE / "hold").exists():
            (HERE / "pid").write_text(str(os.getppid()))
            (HERE / "pid").rename(HERE / "waiting")
            time.sleep(0.05)
        return case.past.load_kw[-1]
"""
needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Options for a run of six sites, whose spot checks do not fall on s5."""
    monkeypatch.chdir(tmp_path)
    Path("p.py").write_text(plugin(WATCHED, watched="Watched()"))
    options = {"methods": "watched", "plugins": ["p.py"], "report": False, "jobs": 0}
    return options | {"dataset": dataset(sites=6).save("data")}


def wait_for(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("waited two minutes")


def sites_worked(result):
    """The sites whose every case was predicted since the last look, spot checks apart."""
    met = [line.split()[0] for line in set(Path("met").read_text().splitlines())]
    Path("met").unlink()
    return {site for site in met if met.count(site) >= len(result.cases) / 6}


@needs_signals
@pytest.mark.parametrize("stop", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
@pytest.mark.slow
def test_a_stopped_run_goes_on_and_equals_an_unbroken_one(study, stop):
    unbroken, study = blbench.run(**study), study | {"out": "run", "jobs": 1}
    Path("hold").touch()
    command = [sys.executable, "-m", "blbench", "run", "data", "-m", "watched", "--plugin", "p.py"]
    command += ["-j", "1", "--out", "run", "--no-report"]
    process = subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler)
    )
    try:
        wait_for(Path("waiting").exists)
        with pytest.raises(blbench.InputError, match="Another run is writing"):
            blbench.run(**study | {"methods": "avg-3", "jobs": 0})
        process.send_signal(stop)
        assert process.wait(60) == (130 if stop == signal.SIGINT else -stop)
    finally:
        process.kill()
    assert not Path("run").exists()
    Path("hold").unlink()
    Path("met").unlink()
    assert "Resuming" in subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert sites_worked(unbroken) == {"s5"}
    assert blbench.open_run("run").info["files"] == unbroken.info["files"]
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("change", [None, "data", "setting", "plugin", "part"])
def test_after_a_full_disk_only_unchanged_work_is_kept(study, monkeypatch, change):
    write_part, study = parts.write_part, study | {"out": "run"}

    def write_until_full(folder, files):
        if folder.name == "00004":
            raise OSError(errno.ENOSPC, "No space left on device")
        write_part(folder, files)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(parts, "write_part", write_until_full)
        blbench.run(**study)
    Path("met").unlink()
    if change == "data":
        study["dataset"] = dataset(sites=6, seed=1)
    elif change == "setting":
        study["window"] = "12:00-17:00"
    elif change == "plugin":
        Path("p.py").write_text(Path("p.py").read_text() + "# edited")
    elif change == "part":
        next(Path().glob(".run.partial/*/00001/cases.parquet")).write_bytes(b"cut off")
    result = blbench.run(**study)
    redone = {None: "45", "part": "145"}.get(change, "012345")
    assert sites_worked(result) == {f"s{number}" for number in redone}
    assert result.info["files"] == blbench.run(**study | {"out": "again"}).info["files"]


UNRULY = """
from dataclasses import dataclass
@dataclass(frozen=True)
class Unruly(blbench.Method):
    how: str
    def predict(self, case):
        print("a stray line")
        if self.how == "always":
            os._exit(3)
        if case.site.name == "s5" and str(case.date) == "2023-07-11":
            if self.how == "hangs":
                sum(range(10**15))  # never lets another thread or a signal handler run
            elif self.how == "crashes" or not os.path.exists("struck"):
                open("struck", "w").close()
                os.kill(os.getpid(), 9)
        return case.past.load_kw[-1]
"""


@pytest.mark.slow
def test_a_method_that_hangs_or_crashes_costs_only_its_own_cases(study):
    methods = {name: f"Unruly({name!r})" for name in ("a-killed-once", "hangs", "crashes")}
    Path("p.py").write_text(plugin(UNRULY, **methods))
    study |= {"methods": [*methods, "hangs+mult"], "proxy_ranking": "all"}
    result = blbench.run(**study | {"jobs": 2, "timeout_s": 2})
    assert result.failures.astype(str).to_numpy().tolist() == [
        ["s5", "crashes", "2023-07-11", "ended its worker (signal 9)"],
        ["s5", "hangs", "2023-07-11", "gave no answer in 2 s"],
        ["s5", "hangs+mult", "2023-07-11", "gave no answer in 2 s"],
    ]


def test_a_metric_that_hangs_is_left_empty(study):
    hook = (
        "@blbench.hookimpl\ndef blbench_metrics():\n    return {'slow': lambda _: time.sleep(1e4)}"
    )
    Path("p.py").write_text(plugin(hook))
    with pytest.warns(blbench.BlbenchWarning, match="'slow' failed.*no answer in 1 s"):
        result = blbench.run(
            **study | {"methods": "avg-10", "sites": ["s0"], "jobs": 1}, timeout_s=1
        )
    assert result.site_scores[["rrmse_pct", "slow"]].notna().to_numpy().tolist() == [[True, False]]


@pytest.mark.slow
def test_a_method_that_always_crashes_is_given_up(study):
    Path("p.py").write_text(plugin(UNRULY, always="Unruly('always')"))
    result = blbench.run(**study | {"methods": "always", "jobs": 2, "proxy_dates": ["2023-07-11"]})
    assert set(result.failures["reason"]) == {
        "not tried: in every spot check it ended its worker (exit status 3)"
    }
    assert result.leaderboard["coverage"].tolist() == [1, 0]


@needs_signals
@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_files_though_a_worker_is_killed(study):
    from concurrent.futures import ThreadPoolExecutor

    from distributed import LocalCluster

    Path("median.py").write_text(MEDIAN_PLUGIN)
    study |= {"methods": ["watched", "median-10+mult"], "plugins": ["p.py", "median.py"]}
    expected = blbench.run(**study)
    Path("hold").touch()
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        ThreadPoolExecutor() as thread,
    ):
        running = thread.submit(blbench.run, **study, scheduler=cluster.scheduler_address)
        try:
            wait_for(lambda: running.done() or Path("waiting").exists())
            holder = int(Path("waiting").read_text())
            assert holder in {worker.pid for worker in cluster.workers.values()}
            os.kill(holder, signal.SIGKILL)
        finally:
            Path("hold").unlink()
        assert running.result(120).info["files"] == expected.info["files"]


def test_a_worker_that_cannot_see_the_folder_sends_its_files_back(study, monkeypatch):
    expected = blbench.run(**study)

    def elsewhere(batch, folder, *rest):
        return folder, parts.make_part(batch, Path("no/such") / folder.name, *rest)[1]

    monkeypatch.setattr("blbench.runs.execute.make_part", elsewhere)
    assert blbench.run(**study).info["files"] == expected.info["files"]
