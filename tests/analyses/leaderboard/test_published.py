"""The project's own leaderboard, and the script that remakes it."""

import runpy
import shutil
from argparse import Namespace
from pathlib import Path

import pandas as pd
import pytest

import blbench
from blbench.analyses.leaderboard.contents import gather
from blbench.analyses.leaderboard.keeper import Keeper
from blbench.method.registry import Registry
from blbench.study.settings import resolve_study

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")
RESULTS = Path(__file__).parents[3] / "results"
STORED = Path(__file__).parents[2] / "stored" / "leaderboard-1"


@pytest.mark.slow
def test_the_published_table_follows_from_the_published_entries():
    published = pd.read_csv(RESULTS / "leaderboard.csv", dtype={"rank": "Int64"})
    has_keeper = (RESULTS / "reruns.json").exists()
    remade = (gather([], RESULTS) if has_keeper else gather([RESULTS])).table
    columns = ["dataset", "method", "track", "rank", "skill", "coverage", "rrmse_pct", "bias_pct"]
    pd.testing.assert_frame_equal(published[columns], remade[columns], check_dtype=False)


def test_the_results_are_under_20_mb():
    assert sum(path.stat().st_size for path in RESULTS.rglob("*")) < 20e6


def test_each_study_has_every_method_that_the_keeper_does_not_list_as_too_slow():
    registry, settings = Registry(), Keeper.open(RESULTS).settings
    built_in = {n for n, m in registry.methods.items() if "blbench_" in type(m).__module__}
    compared = {name for found in settings.finding for name in (found.method, found.against)}
    for path in RESULTS.glob("*/study.toml"):
        asked = resolve_study(path).methods
        names = {name for group in asked for name in registry.groups.get(group, [group])}
        assert built_in - names - {"example"} == set(settings.not_run) and compared <= names
        assert "Other" not in map(settings.family_of, names)


def test_remaking_deletes_nothing_and_refuses_another_study(tmp_path):
    remake = runpy.run_path(str(RESULTS / "remake.py"))["remake"]
    results = shutil.copytree(STORED, tmp_path / "results")
    entries, study = results / "example/entries", results / "example/study.toml"
    (entries / "notes.txt").write_text("Mine.")
    (entries / "short.parquet").rename(entries / "as-sent.parquet")
    before, settings = set(results.rglob("*")), study.read_text()
    options = Namespace(no_run=True, own=None)
    assert len(remake(options, results)) == 4
    assert before <= set(results.rglob("*")) and study.read_text() == settings
    study.write_text("seed = 7")
    with pytest.raises(blbench.InputError, match="not made with the settings"):
        remake(options, results)
