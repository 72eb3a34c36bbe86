import json
import re
import shutil

import pandas as pd
import pytest

import blbench
from blbench.runs.report.page import render_run_report
from blbench.study.settings import resolve_study
from tests import support
from tests.examples import Flat, edit_info, edit_table, quick_run, rehash, set_cell

BANDS = """
class Bands(blbench.Method):
    "The mean, with quantiles. It declines early days."
    def predict(self, case):
        if len(case.past.dates) < 30:
            raise blbench.NotApplicable("too early")
        mean_kw = case.past.load_kw.mean(axis=0)
        return blbench.Baseline(mean_kw, quantiles_kw={0.05: mean_kw - 9, 0.95: mean_kw + 9})
"""


def parts():
    frames = support.frames(sites=2)
    frames["sites"].loc[2] = ["unmetered", support.ZONE, "w", "US"]
    return frames


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verify")
    blbench.Dataset.from_frames(**parts()).save(folder / "data")
    return quick_run(folder / "data", ["avg-10+mult", "avg-30"], folder / "run").folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


def check(folder, **options):
    return blbench.verify(folder, jobs=0, **options)


def said(result, where):
    return " ".join(result.differences["what"][result.differences["where"] == where])


def test_an_honest_run_passes_however_its_rows_are_stored(cli, folder):
    run = blbench.open_run(folder)
    assert len(run.failures) and len(run.exclusions)
    predictions = run.predictions.sample(frac=1, random_state=0)
    shutil.rmtree(folder / "predictions.parquet")
    predictions.to_parquet(folder / "predictions.parquet", index=False)
    rehash(folder)
    (folder / "notes.txt").write_text("mine")
    outcome = cli("verify", folder, "--jobs", 1)
    assert (outcome.status, outcome.out.splitlines()[-1]) == (0, "VERIFIED: nothing differs.")


def test_one_altered_prediction_is_named_though_the_hashes_match(cli, folder):
    edit_table(folder, "predictions", set_cell("baseline_kw", lambda kw: kw + 0.001))
    row = pd.read_parquet(min((folder / "predictions.parquet").iterdir())).iloc[-1]
    outcome = cli("verify", folder, "--jobs", 0, "--json")
    result = json.loads(outcome.out)
    assert (outcome.status, result["ok"], result["counts"]) == (1, False, {"predictions": 1})
    assert result["differences"][0]["what"].startswith(
        f"s0, avg-30, {row.day:%Y-%m-%d}, {row.start:%Y-%m-%d %H:%M} UTC: baseline_kw is"
    )
    assert check(folder, tolerance=1e-4).ok


def test_one_altered_meter_reading_is_caught_even_where_no_result_uses_it(cli, folder, tmp_path):
    changed = parts()
    changed["load"].loc[0, "load_kw"] += 0.001
    blbench.Dataset.from_frames(**changed).save(tmp_path / "data")
    outcome = cli("verify", folder, "--jobs", 0, "--dataset", tmp_path / "data")
    assert outcome.status == 1
    assert outcome.out.startswith("dataset: 1 difference")


def test_an_altered_reading_is_named_though_the_fingerprint_matches(folder):
    changed, start = parts(), blbench.open_run(folder).cases["start"].iloc[0]
    changed["load"].loc[changed["load"]["start"].eq(start).idxmax(), "load_kw"] += 1
    dataset = blbench.Dataset.from_frames(**changed)
    edit_info(folder, lambda info: info["dataset"].update(fingerprint=dataset.fingerprint))
    assert "actual_kw is" in said(check(folder, dataset=dataset), "predictions")


def drop_last(table):
    return table.iloc[:-1]


def repeat_last(table):
    return pd.concat([table, table.tail(1)])


@pytest.mark.parametrize(
    ("table", "change", "words"),
    [
        ("predictions", set_cell("actual_kw", 1.0), "actual_kw is 1,"),
        ("predictions", set_cell("baseline_kw", float("nan")), "baseline_kw is empty"),
        ("predictions", drop_last, "is missing"),
        ("predictions", repeat_last, "should not be there"),
        ("predictions", set_cell("site", "ghost"), "ghost"),
        ("predictions", set_cell("site", None), "no site"),
        ("case_errors", set_cell("squared_error_kw2", 0.5), "squared_error_kw2 is 0.5"),
        ("site_scores", set_cell("mape_pct", 0.5), "mape_pct is 0.5"),
        ("leaderboard", set_cell("skill_low", 0.5), "skill_low is 0.5"),
        ("leaderboard", set_cell("note", ""), "note is"),
        ("leaderboard", lambda table: table.assign(award=1.0), "award is 1"),
        ("leaderboard", lambda table: table.iloc[::-1], "order of rank"),
        ("cases", drop_last, "is missing"),
        ("proxy_days", set_cell("day", pd.Timestamp("2023-05-02")), "should not be there"),
        ("sites", set_cell("screening_class", "odd"), "screening_class is odd"),
        ("failures", drop_last, "is missing"),
        ("exclusions", drop_last, "unmetered is missing"),
    ],
)
def test_any_altered_table_is_caught_though_the_hashes_match(folder, table, change, words):
    edit_table(folder, table, change)
    result = check(folder)
    assert list(result.counts) == [table]
    assert words in said(result, table)


def test_a_sample_still_checks_every_sites_arithmetic(folder):
    assert (honest := check(folder, sample=1)).ok
    assert (honest.sites, honest.sites_rerun) == (2, 1)
    edit_table(folder, "predictions", set_cell("baseline_kw", 1.0))
    # Where the method is not rerun, the stored scores no longer follow from the predictions.
    caught = {next(iter(check(folder, sample=1, seed=seed).counts)) for seed in (0, 3)}
    assert caught == {"predictions", "case_errors"}


def another_window(info):
    study = resolve_study(info["study"], window="13:00-18:00")
    info.update(study=study.model_dump(mode="json"), protocol_hash=study.protocol_hash)


def test_an_altered_study_is_caught_however_thoroughly(folder):
    edit_info(folder, another_window)
    assert "window is '12:00-18:00', but '13:00-18:00'" in said(check(folder), "study.toml")
    (folder / "study.toml").write_text(blbench.open_run(folder).study.to_toml())
    rehash(folder)
    assert {"predictions", "cases", "leaderboard"} <= check(folder).counts.keys()


def test_altered_facts_are_each_named(folder):
    def change(info):
        info["methods"]["avg-10+mult"].update(track="history", needs=[], failed_checks=["order"])
        info["methods"]["avg-30"]["parameters"]["days"] = 5
        info["dataset"]["simulated"] = True

    edit_info(folder, change)
    text = said(check(folder), "run.json")
    assert all(word in text for word in ("needs", "failed_checks", "parameters", "simulated"))


def test_altered_counts_and_dropped_warnings_are_named(folder):
    edit_info(folder, lambda info: info.update(warnings=[], protocol_hash="0"))
    edit_info(folder, lambda info: info["counts"].update(failures={}))
    text = said(check(folder), "run.json")
    assert all(words in text for words in ("protocol_hash", "count of failures", "the warning"))


def test_names_in_the_record_are_never_opened(folder, tmp_path):
    secret = tmp_path / "secret.txt"
    secret.write_text("x")
    digest = "2d711642b726b04401627ca9fbac32f5c8530fb1903cc4db02258717921a4881"
    edit_info(folder, lambda info: info["files"].update({"../secret.txt": digest, str(secret): ""}))
    edit_info(folder, lambda info: info["files"].pop("cases.csv"))
    (folder / "sites.csv").write_text((folder / "sites.csv").read_text() + "\n")
    result = check(folder)
    assert said(result, "../secret.txt") == said(result, str(secret)) != ""
    assert "does not list" in said(result, "cases.csv")
    assert "hash" in said(result, "sites.csv")


@pytest.mark.parametrize(
    ("name", "where"),
    [
        ("case_errors.csv", "case_errors"),
        ("predictions.parquet/_more.parquet", "predictions.parquet/_more.parquet"),
        ("predictions.parquet/more.parquet", "results"),
        ("cases.csv", "results"),
        ("leaderboard.csv", "results"),
        ("study.toml", "study.toml"),
    ],
)
def test_stray_and_damaged_files_are_differences(folder, name, where):
    (folder / name).write_text("a,b\n1,2\n")
    rehash(folder)
    assert where in check(folder).counts


def test_a_link_is_not_followed(folder, original):
    (folder / "cases.csv").unlink()
    (folder / "cases.csv").symlink_to(original / "cases.csv")
    assert "link" in said(check(folder), "cases.csv")


def test_an_edited_report_is_caught(folder):
    page, text = folder / "report.html", render_run_report(blbench.open_run(folder), False)
    page.write_text(text.replace("overpaid", "paid too much", 1), encoding="utf-8")
    assert (result := check(folder)).ok
    assert "paid too much" in " ".join(result.notes)
    for pattern in (r'(<td class="num">)\+', r"(>)\d(?= methods predicted)"):
        page.write_text(re.sub(pattern, r"\g<1>7", text, count=1), encoding="utf-8")
        assert check(folder).counts == {"report.html": 1}


def test_earlier_rules_excuse_nothing_in_a_new_run(folder):
    edit_info(folder, lambda info: info.update(rules=1))
    assert "did not score by rules 1" in said(check(folder), "run.json")
    edit_info(folder, lambda info: info["libraries"].update(blbench="0.1.0"))
    edit_table(folder, "leaderboard", set_cell("skill", 0.5))
    assert "skill is 0.5" in said(check(folder), "leaderboard")
    edit_info(folder, lambda info: info.update(rules=99))
    with pytest.raises(blbench.InputError, match="Upgrade blbench"):
        check(folder)


def test_a_plugin_runs_only_when_the_user_gives_it(cli, original, tmp_path):
    plugin, trap = tmp_path / "bands.py", tmp_path / "ran"
    plugin.write_text(support.plugin(BANDS, bands="Bands()"))
    folder = quick_run(original.parent / "data", "bands", tmp_path / "run", plugins=[plugin]).folder
    assert cli("verify", folder, "--jobs", 0, "--plugin", plugin).status == 0
    for path in (plugin, folder / "bands.py"):
        path.write_text(f"open({str(trap)!r}, 'w')")
    outcome = cli("verify", folder, "--jobs", 0)
    assert outcome.status == 2
    assert "--plugin" in outcome.out and "INCOMPLETE" in outcome.out
    edit_table(folder, "predictions", set_cell("q950", 0.0))
    assert "site_scores" in check(folder).counts
    assert not trap.exists()


def test_methods_given_as_objects_can_be_given_again(original, tmp_path):
    run = quick_run(original.parent / "data", {"flat": Flat(90.0)}, tmp_path / "run")
    assert check(run, methods={"flat": Flat(90.0)}).ok
    assert "predictions" in check(run, methods={"flat": Flat(91.0)}).counts


def test_mistakes_get_one_message(cli, folder):
    assert "--sample is 0" in cli("verify", folder, "--sample", 0).err
    edit_info(folder, lambda info: info["dataset"].update(location=str(folder / "gone")))
    outcome = cli("verify", folder)
    assert outcome.status == 2 and "--dataset" in outcome.err
    edit_info(folder, lambda info: info.update(study="study.toml"))
    assert "run.json is damaged (study" in cli("verify", folder).err
