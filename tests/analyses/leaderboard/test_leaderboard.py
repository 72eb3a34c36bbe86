import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import blbench
from blbench.study.settings import resolve_study
from tests import support
from tests.examples import (
    HOSTILE,
    Flat,
    Page,
    edit_info,
    edit_table,
    hostile_run,
    quick_run,
    set_cell,
)

STORED = Path(__file__).parents[2] / "stored" / "entries-1"
LATE = {"late": Flat(100.0, declines_before="2023-07-10")}


@pytest.fixture(scope="module")
def data():
    return blbench.Dataset.from_frames(**support.frames(), name="offices")


@pytest.fixture(scope="module")
def runs(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    methods = {"ann": ["avg-10+mult", LATE], "bo": ["regression-10"]}
    methods["both"] = methods["ann"] + methods["bo"]
    return {name: quick_run(data, chosen, folder / name) for name, chosen in methods.items()}


def refusal(tmp_path, *sources):
    with pytest.raises(blbench.InputError) as error:
        blbench.make_leaderboard(sources, out=tmp_path / "site")
    assert not (tmp_path / "site").exists()
    return str(error.value)


def test_merged_runs_rank_as_one_run_of_all_their_methods(runs, tmp_path):
    table = blbench.make_leaderboard([runs["ann"], runs["bo"]], out=tmp_path / "site").table
    expected = runs["both"].leaderboard
    shared = [column for column in table if column in expected]
    assert len(shared) == 16
    pd.testing.assert_frame_equal(table[shared], expected[shared], rtol=2e-4, atol=1e-4)


def test_a_method_joins_a_published_site_without_the_other_runs(cli, runs, tmp_path):
    whole = blbench.make_leaderboard(runs["both"], out=tmp_path / "whole")
    blbench.make_leaderboard(runs["ann"], out=tmp_path / "old")
    outcome = cli("leaderboard", "old", runs["bo"].folder, "--out", "new")
    assert outcome.status == 0
    assert "Unranked: late" in outcome.out
    for name in ("leaderboard.csv", "offices/entries/regression-10.parquet"):
        new, old = (folder / name for folder in (tmp_path / "new", whole.folder))
        read = pd.read_csv if name.endswith("csv") else pd.read_parquet
        assert read(new).equals(read(old))
    record = json.loads((tmp_path / "new/leaderboard.json").read_text())
    methods = [row["method"] for row in record["datasets"][0]["leaderboard"]]
    assert methods == list(whole.table["method"])
    study = resolve_study(tmp_path / "new/offices/study.toml")
    assert study == runs["both"].study


def test_stored_scores_are_not_believed(runs, tmp_path):
    folder = shutil.copytree(runs["bo"].folder, tmp_path / "run")
    edit_table(folder, "leaderboard", set_cell("skill", 0.99, row=0))
    edit_table(folder, "case_errors", lambda table: table.assign(squared_error_kw2=1.0))
    table = blbench.make_leaderboard(folder, out=tmp_path / "site").table
    assert list(table["skill"]) == pytest.approx(list(runs["bo"].leaderboard["skill"]), abs=1e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.iloc[:-1], "lacks an interval"),
        (lambda table: pd.concat([table.iloc[:-1], table.iloc[-2:-1]]), "an interval twice"),
        (set_cell("actual_kw", 1.0), "other actual load"),
        (set_cell("baseline_kw", np.nan), "an empty cell"),
        (set_cell("day", pd.Timestamp("2023-01-01")), "not one of the run's cases"),
    ],
)
def test_predictions_that_dodge_an_interval_are_refused(runs, tmp_path, change, words):
    folder = shutil.copytree(runs["bo"].folder, tmp_path / "run")
    edit_table(folder, "predictions", change)
    assert words in refusal(tmp_path, folder)


def test_another_dataset_protocol_or_cases_is_refused_by_name(data, runs, tmp_path):
    other = blbench.Dataset.from_frames(**support.frames(seed=1), name="offices")
    text = refusal(tmp_path, runs["ann"], quick_run(other, "avg-5", tmp_path / "data"))
    assert "fingerprint differs" in text and str(tmp_path / "data") in text
    fewer = quick_run(data, "avg-5", tmp_path / "fewer", sites=["s0", "s1"])
    assert "protocol hash differs (sites is ['s0', 's1'], not [])" in refusal(
        tmp_path, runs["ann"], fewer
    )
    edit_info(fewer.folder, lambda info: info["study"].update(sites=[]))
    assert "not that of its study" in refusal(tmp_path, runs["ann"], fewer)
    edit_info(fewer.folder, lambda i: i.update(protocol_hash=runs["ann"].info["protocol_hash"]))
    missing = (runs["ann"].cases["site"] == "s2").sum()
    assert f"cases differ. It lacks {missing} cases ('s2 on" in refusal(
        tmp_path, runs["ann"], fewer
    )


def test_a_method_submitted_twice(data, runs, tmp_path):
    admits = {"late": Flat(100.0, "2023-07-10", trained_on=("offices",))}
    same = quick_run(data, admits, tmp_path / "same")
    site = blbench.make_leaderboard([runs["ann"], same, same], out=tmp_path / "once")
    assert list(site.table["method"][site.table["pretrained"]]) == ["late"]
    assert len(site.table) == 3
    assert (
        "late history author's claim pre-trained"
        in Page((site.folder / "index.html").read_text(encoding="utf-8")).text
    )
    unlike = quick_run(data, {"late": Flat(100.1, "2023-07-10")}, tmp_path / "unlike")
    text = refusal(tmp_path, runs["ann"], unlike)
    assert "'late' is in both" in text and "parameters" in text and "another name" in text


def test_stored_entries_of_format_1_are_read(tmp_path):
    """Sites of 100 and 40 kW, a method that says 120 kW, and a reference that says 200."""
    row = blbench.make_leaderboard(STORED, out=tmp_path / "site").table.iloc[0]
    assert (row.method, row.track, row.coverage, row.simulated) == ("mine", "history", 1, True)
    assert row.skill == pytest.approx(1 - (0.2 * 0.5) ** 0.5, abs=1e-4)
    assert row.bias_pct == pytest.approx((20 + 200) / 2)


def rewritten(tmp_path, rows=lambda table: table, **facts):
    table = pq.read_table(STORED / "mine.parquet")
    record = json.loads(table.schema.metadata[b"blbench_entry"]) | facts
    changed = type(table).from_pandas(rows(table.to_pandas()), preserve_index=False)
    path = tmp_path / "changed.parquet"
    pq.write_table(changed.replace_schema_metadata({"blbench_entry": json.dumps(record)}), path)
    return STORED / "two-hundred.parquet", path


def test_bad_entries_are_refused(runs, tmp_path):
    assert "Upgrade blbench" in refusal(tmp_path, *rewritten(tmp_path, format=2))
    assert "damaged" in refusal(tmp_path, *rewritten(tmp_path, method=[]))
    for rows, words in [
        (set_cell("squared_error_kw2", -1.0), "cannot be right"),
        (set_cell("error_kw", np.nan), "half missing"),
        (lambda table: pd.concat([table, table]), "repeated"),
        (lambda table: table.iloc[1:], "cases differ"),
        (lambda table: table.drop(columns="zone"), "damaged"),
    ]:
        assert words in refusal(tmp_path, *rewritten(tmp_path, rows))
    assert "against two-hundred" in refusal(tmp_path, STORED / "mine.parquet")
    assert "not an entry" in refusal(tmp_path, runs["bo"].folder / "cases.csv")
    assert "not a leaderboard entry" in refusal(tmp_path, runs["bo"].folder / "predictions.parquet")
    assert "does not exist" in refusal(tmp_path, tmp_path / "nowhere")


def test_names_stay_text_in_tables_and_file_names(tmp_path):
    run = hostile_run(tmp_path / "run")
    site = blbench.make_leaderboard(run, out=tmp_path / "out/site")
    assert list((tmp_path / "out").iterdir()) == [site.folder]
    assert len(list(site.folder.glob("*/entries/*.parquet"))) == len(run.leaderboard)
    assert not any(set(path.name) & set("<>|=#$") for path in site.folder.rglob("*"))
    for path in site.folder.rglob("*.csv"):
        cells = pd.read_csv(path, dtype=str).fillna("").to_numpy().ravel()
        assert f"'{HOSTILE[1]}" in cells and HOSTILE[1] not in cells
    again = blbench.make_leaderboard(site.folder, out=tmp_path / "again")
    assert set(HOSTILE) < set(again.table["method"])
    for path in filter(Path.is_file, site.folder.rglob("*")):
        assert str(tmp_path).encode() not in path.read_bytes()
