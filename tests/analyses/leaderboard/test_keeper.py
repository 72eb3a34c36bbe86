"""Only the keeper's record makes an entry more than its author's claim."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import blbench
from blbench.analyses.leaderboard.contents import gather
from blbench.analyses.leaderboard.entry import CLAIM, FAILED, RERUN, read_entry, write_entry
from blbench.analyses.leaderboard.keeper import content_hash
from blbench.analyses.leaderboard.merge import read_entries
from tests import support
from tests.examples import quick_run

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")
STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A dataset, a keeper's leaderboard of it, and an author's true entry."""
    folder = tmp_path_factory.mktemp("keeper")
    data = blbench.Dataset.from_frames(**support.frames(sites=5), name="offices")
    data.save(folder / "data")
    run = quick_run(data, "avg-3", folder / "run", proxy_share=0.1)
    blbench.make_leaderboard(own=run, out=folder / "board")
    theirs = quick_run(data, "avg-5", folder / "theirs", proxy_share=0.1)
    entry = next(entry for entry in read_entries(theirs) if entry.facts.name == "avg-5")
    write_entry(entry, folder / "true.parquet")
    write_entry(scaled(entry), folder / "edited.parquet")
    return folder


@pytest.fixture
def board(made, tmp_path):
    return shutil.copytree(made / "board", tmp_path / "board")


def scaled(entry):
    errors = {"error_kw": 0.4, "squared_error_kw2": 0.16}
    changed = {name: entry.values[name] * factor for name, factor in errors.items()}
    return replace(entry, values=entry.values.assign(**changed))


def standing(method, *sources, keeper=None):
    row = gather(sources, keeper).table.set_index("method").loc[method]
    return row["status"], None if pd.isna(row["rank"]) else row["rank"]


def rerun(cli, made, entry, board):
    return cli("rerun", made / entry, "--keeper", board, "--dataset", made / "data", "-j", "0")


def test_an_edited_entry_is_never_ranked_and_fails_its_rerun(cli, made, board):
    edited = made / "edited.parquet"
    assert standing("avg-5", board, edited) == (CLAIM, 1)
    assert standing("avg-5", edited, keeper=board) == (CLAIM, None)
    outcome = rerun(cli, made, "edited.parquet", board)
    assert outcome.status == 1 and "avg-5 on offices: FAILED" in outcome.out
    assert not (board / "offices/entries/avg-5.parquet").exists()
    shown = cli("leaderboard", edited, "--keeper", board, "--out", "new").out
    line = next(line.split() for line in shown.splitlines() if "avg-5" in line)
    assert (line[1], line[-1]) == ("-", "FAILED")
    assert standing("avg-5", keeper=board.with_name("new")) == (FAILED, None)


def test_a_true_entry_is_ranked_once_it_is_rerun(cli, made, board):
    assert rerun(cli, made, "true.parquet", board).status == 0
    status, rank = standing("avg-5", made / "true.parquet", keeper=board)
    assert status == RERUN and rank is not None
    assert "already reproduced" in rerun(cli, made, "true.parquet", board).out
    refused = rerun(cli, made, "edited.parquet", board)
    assert refused.status == 2 and "not the same" in " ".join(refused.err.split())


def test_a_rerun_without_the_data_says_what_to_give(made, board):
    before = (board / "reruns.json").read_bytes()
    with pytest.raises(blbench.InputError, match="Give --dataset the folder of 'offices'"):
        blbench.rerun_entries(made / "true.parquet", keeper=board)
    assert (board / "reruns.json").read_bytes() == before


def test_a_record_that_comes_with_a_submission_is_not_read(made, board, tmp_path):
    sent = shutil.copytree(board, tmp_path / "sent")
    shutil.copy(made / "edited.parquet", sent / "offices/entries")
    record = json.loads((sent / "reruns.json").read_text())
    line = next(iter(record["entries"].values())) | {"method": "avg-5"}
    record["entries"][content_hash(read_entry(made / "edited.parquet"))] = line
    (sent / "reruns.json").write_text(json.dumps(record))
    assert standing("avg-5", keeper=sent) == (RERUN, 1)
    with pytest.warns(blbench.BlbenchWarning, match="not its record of reruns"):
        site = blbench.make_leaderboard(sent, keeper=board, out=tmp_path / "site")
    assert standing("avg-5", keeper=site.folder) == (CLAIM, None)
    assert set(gather([sent]).table["status"]) == {CLAIM}
    with pytest.raises(blbench.InputError, match="only what you ran yourself"):
        gather([], board, own=[sent])


def redescribed(entry):
    method = entry.facts.method.model_copy(update={"description": "The best."})
    return replace(entry, facts=entry.facts.model_copy(update={"method": method}))


@pytest.mark.parametrize("change", [scaled, redescribed])
def test_an_entry_that_changes_loses_its_mark(board, change):
    path = board / "offices/entries/avg-3.parquet"
    assert standing("avg-3", keeper=board)[0] == RERUN
    write_entry(change(read_entry(path)), path)
    assert standing("avg-3", keeper=board) == (CLAIM, None)


def test_a_copy_cannot_change_what_is_said_of_a_rerun_entry(board, tmp_path):
    write_entry(redescribed(read_entry(board / "offices/entries/avg-3.parquet")), tmp_path / "copy")
    site = gather([tmp_path / "copy"], board)
    assert set(site.table["status"]) == {RERUN}
    assert "The best." not in set(site.methods["description"])


def test_nothing_is_ranked_against_an_edited_reference(board):
    path = board / "offices/entries/avg-10.parquet"
    write_entry(scaled(read_entry(path)), path)
    assert gather([], board).table["rank"].isna().all()


def test_the_keepers_own_run_replaces_a_claim_of_its_name(made, board):
    shutil.copy(made / "edited.parquet", board / "offices/entries/avg-5.parquet")
    site = gather([], board, own=[made / "theirs"])
    assert set(site.table["status"]) == {RERUN} and len(site.keeper.reruns) == 3


def test_keys_that_change_no_case_do_not_stop_a_merge(made, board, tmp_path):
    study = {
        "programme": {"shed_pct": 15, "price_per_kwh": 2.0},
        "by": ["timezone"],
        "grid": {"mine": {"base": "avg-10", "days": [5, 10]}},
        "filing": {},
        "fit_timeout_s": 5,
        "proxy_share": 0.1,
    }
    run = quick_run(made / "data", "avg-3", tmp_path / "run", study=study, timeout_s=7)
    assert set(gather([run], board).table["status"]) == {RERUN}


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("reruns.json", "[", "damaged"),
        ("reruns.json", '{"format": 2}', "Upgrade blbench"),
        ("summaries.json", '{"format": 1}', "damaged"),
        ("keeper.toml", "[[findings]]", "findings"),
    ],
)
def test_a_bad_file_of_the_keepers_is_named(board, file, text, words):
    (board / file).write_text(text)
    with pytest.raises(blbench.InputError, match=f"(?s){file}.*{words}"):
        gather([], board)


def test_a_stored_record_of_format_1_still_marks_its_entries():
    site = gather([STORED / "entries-1"], STORED / "keeper-1")
    assert set(site.table["status"]) == {RERUN}
