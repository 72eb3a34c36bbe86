from dataclasses import dataclass

import numpy as np
import pytest

import blbench
from blbench.scoring.plausibility import TOO_SMALL, too_small
from blbench.scoring.ranking import SiteSums
from tests.support import events, frames, site_days

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")
DAYS = np.arange(19_500, 19_520)
NOISY_KW = np.random.default_rng(0).normal(100, 10, len(DAYS))


def flagged(actual_kw, plugin_rmse_kw, built_in_rmse_kw=10.0):
    squared_kw2 = np.outer([built_in_rmse_kw**2, plugin_rmse_kw**2], np.ones(len(actual_kw)))
    site = SiteSums("s", DAYS[: len(actual_kw)], squared_kw2, actual_kw)
    return list(too_small([site], {"avg-10": "blbench", "mine": "mine.py"}))


def test_only_errors_far_under_the_loads_own_changes_are_flagged():
    assert flagged(NOISY_KW, 0.1) == ["mine"]
    assert flagged(NOISY_KW, 10 / 6) == []


@pytest.mark.parametrize(
    "actual_kw", [np.full(20, 5.0), np.zeros(20), DAYS % 7 * 10.0, DAYS % 2 * 10.0, NOISY_KW[:7]]
)
def test_an_exact_method_is_believed_where_the_load_may_repeat(actual_kw):
    assert flagged(actual_kw, 0.0) == []


def test_an_exact_method_is_believed_where_a_built_in_one_is_exact():
    assert flagged(NOISY_KW, 0.0, built_in_rmse_kw=0.0) == []


@dataclass(frozen=True, eq=False)
class Oracle(blbench.Method):
    """Holds the site's load, and leans on the history just enough to pass the spot check."""

    dates: np.ndarray
    load_kw: np.ndarray

    def predict(self, case):
        known_kw = self.load_kw[np.searchsorted(self.dates, np.datetime64(case.date))]
        return 0.999 * known_kw + 0.001 * case.past.load_kw[-1]


@pytest.fixture(scope="module")
def leak():
    parts = frames(sites=1)
    parts["events"] = events(("2023-07-20 14:00", "2023-07-20 17:00"))
    record = site_days(parts).record
    return blbench.Dataset.from_frames(**parts), {"oracle": Oracle(record.dates, record.load_kw)}


def test_a_run_unranks_it_and_what_is_made_from_the_run_agrees(leak, tmp_path):
    run = blbench.run(*leak, jobs=0, report=False, out=tmp_path / "run")
    board = run.leaderboard.set_index("method")
    assert board["rank"].dropna().index.tolist() == ["avg-10"]
    assert board.loc["oracle", "note"] == TOO_SMALL
    assert f"'oracle' is not ranked: {TOO_SMALL}." in run.info["warnings"]
    assert blbench.compare(run, "oracle", "avg-10").verdict == "unfit"
    site = blbench.make_leaderboard(run, out=tmp_path / "site")
    from_entries = blbench.make_leaderboard(site.folder, out=tmp_path / "again")
    for table in (site.table, from_entries.table):
        assert table["method"][table["rank"].notna()].tolist() == ["avg-10"]
        assert table.set_index("method").loc["oracle", "note"] == TOO_SMALL


def test_stress_unranks_it(leak, tmp_path):
    result = blbench.stress(*leak, jobs=0, report=False, out=tmp_path / "out")
    assert result.methods.set_index("method").loc["oracle", "note"] == TOO_SMALL
    assert not result.methods["ranked"].any()
    assert f"'oracle' is not ranked: {TOO_SMALL}." in result.info["warnings"]


@pytest.mark.parametrize("command", ["events", "forecast", "portfolio"])
def test_a_command_that_holds_out_days_warns_of_it(leak, tmp_path, command):
    result = getattr(blbench, command)(*leak, jobs=0, report=False, out=tmp_path / "out")
    assert f"Do not trust 'oracle': {TOO_SMALL}." in result.info["warnings"]
