"""What is recorded of a method's quantiles and failures, and the guard around each call."""

import runpy
import time
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

import blbench
from blbench.engine.predicting import meant_level
from blbench.engine.workers.pool import Pool
from blbench.method.calling import failure_reason, has_traceback, plugin_traceback
from blbench.method.guard import CaseLost, guard
from blbench.runs.tables import column_level, quantile_column
from tests.support import dataset, frames, predict, sealed_event

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")


@dataclass(frozen=True)
class Quantiles(blbench.Method):
    levels: tuple

    def predict(self, case):
        load_kw = case.past.load_kw[-20:]
        quantiles_kw = {level: np.quantile(load_kw, level, axis=0) for level in self.levels}
        return blbench.Baseline(load_kw.mean(axis=0), quantiles_kw=quantiles_kw)


def test_levels_with_rounding_error_are_scored_as_the_exact_ones(tmp_path):
    levels = {
        "exact": [0.05, 0.5, 0.95],
        "arange": np.arange(0.05, 1, 0.05).tolist(),
        "linspace": np.linspace(0.05, 0.95, 19).tolist(),
        "single": np.float32([0.05, 0.5, 0.95]).tolist(),
        "close": [0.05, 0.5, 0.5000001, 0.95],
    }
    methods = {name: Quantiles(tuple(given)) for name, given in levels.items()}
    run = blbench.run(dataset(sites=1), methods, out=tmp_path / "run", jobs=0, report=False)
    scores = run.site_scores.set_index("method")[["interval_coverage_pct", "pinball_pct"]]
    for name in levels:
        assert scores.loc[name].tolist() == pytest.approx(scores.loc["exact"].tolist(), rel=1e-6)
    columns = {column for column in run.predictions if column.startswith("q")}
    assert columns == {f"q{50 * step:03}" for step in range(1, 20)} | {"q500.0001"}


@pytest.mark.parametrize(
    ("level", "column"),
    [(0.025, "q025"), (0.5, "q500"), (0.0025, "q2.5"), (1 / 3, "q333.333333333")],
)
def test_a_column_gives_back_its_level(level, column):
    assert quantile_column(meant_level(level), blbench.Study()) == column
    assert column_level(column) == meant_level(level)


FAILING = """import sys, numpy as np, blbench
def solve():
    return np.linalg.inv(np.zeros((2, 2)))
class Failing(blbench.Method):
    def predict(self, case):
        {}
"""


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("solve()", "LinAlgError: Singular matrix (mine.py, line 3)"),
        ("sys.exit(2)", "SystemExit: 2 (mine.py, line 6)"),
        ("raise OSError('no /home/me/m.pkl')", "OSError: no .../m.pkl (mine.py, line 6)"),
        ("raise blbench.NotApplicable('too cold')", "declined: too cold"),
        ("pass", "predict returned nothing"),
    ],
)
def test_a_failure_names_the_plugins_own_line(tmp_path, line, reason):
    (tmp_path / "mine.py").write_text(FAILING.format(line))
    method = runpy.run_path(str(tmp_path / "mine.py"))["Failing"]()
    with pytest.raises(Exception) as caught:
        predict(sealed_event(frames(sites=1), "2023-07-11"), method)
    assert failure_reason(caught.value) == reason
    shown = plugin_traceback(caught.value)
    assert has_traceback(reason) == ("mine.py" in reason) == (line in shown)
    assert "sealed_event.py" not in shown


def _sections():
    reasons = []
    for case, wait_s, limit_s in ((0, 60, 0.25), (1, 0.8, 30), (2, 60, 0), (3, 60, 0), (4, 0, 0)):
        try:
            guard.run(("sleeper",), case, partial(time.sleep, wait_s), limit_s=limit_s)
            reasons.append("")
        except CaseLost as lost:
            reasons.append(str(lost))
    return reasons


@pytest.mark.slow
def test_a_section_may_have_its_own_time_limit_and_is_given_up_after_three_losses():
    with Pool(1, timeout_s=0.5) as pool:
        [reasons] = pool.map([_sections], 1)
    given_up, late = "not tried: it hung or crashed 3 times here", "gave no answer in {} s".format
    assert reasons == [late(0.25), given_up, late(0.5), late(0.5), given_up]
