"""What a release stored must open whole in every later one. Never regenerate these examples."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import blbench

HERE = Path(__file__).parent
TABLES = (
    "leaderboard site_scores predictions case_errors cases sites exclusions failures proxy_days"
)


def test_dataset_format_1():
    dataset = blbench.open_dataset(HERE / "dataset-1")
    assert dataset.sites["site"].tolist() == ["00123", "=b"]
    assert dataset.events["period"].tolist() == ["low", "high"]
    assert len(dataset.load()) == 2 * 44 * 24 - 1
    assert dataset.fingerprint == blbench.open_run(HERE / "run-1").info["dataset"]["fingerprint"]


@pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")
def test_study_format_1_remakes_run_format_1(tmp_path):
    stored = blbench.open_run(HERE / "run-1")
    options = {"study": HERE / "study-1.toml", "out": tmp_path / "run", "jobs": 0, "report": False}
    remade = blbench.run(HERE / "dataset-1", **options)
    assert remade.info["protocol_hash"] == stored.info["protocol_hash"]
    assert remade.study == stored.study
    for name in TABLES.split():
        table = getattr(stored, name)
        assert len(table)
        # Intervals and ties were corrected since. The next test checks them by the run's own rules.
        corrected = ["skill_low", "skill_high", "tied_with", "track_tied_with"]
        table = table.drop(columns=corrected, errors="ignore")
        pd.testing.assert_frame_equal(getattr(remade, name)[table.columns], table, rtol=1e-9)


def test_run_format_1_still_verifies():
    assert blbench.verify(HERE / "run-1", dataset=HERE / "dataset-1", jobs=0).counts == {}


def test_leaderboard_format_1_merges_with_its_run(tmp_path):
    site = blbench.make_leaderboard([HERE / "leaderboard-1", HERE / "run-1"], out=tmp_path / "site")
    stored, remade = (
        pd.read_csv(folder / "leaderboard.csv").set_index("method").sort_index()
        for folder in (HERE / "leaderboard-1", site.folder)
    )
    assert set(stored) <= set(remade)
    columns = ["skill", "coverage", "rrmse_pct", "bias_pct", "spread_pct"]
    pd.testing.assert_frame_equal(remade[columns], stored[columns], rtol=1e-9)


def test_a_newer_run_is_refused(tmp_path):
    info = shutil.copytree(HERE / "run-1", tmp_path / "run") / "run.json"
    info.write_text(info.read_text().replace('"format": 1', '"format": 2', 1))
    with pytest.raises(blbench.InputError, match="Upgrade blbench"):
        blbench.open_run(tmp_path / "run")
