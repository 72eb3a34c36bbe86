import shutil

import numpy as np
import pandas as pd
import pytest

import blbench
from blbench.runs.report import sample as run_sample
from blbench.runs.report import sections as run_sections
from blbench.runs.report.page import render_run_report
from tests import support
from tests.examples import Flat, Page, edit_table, flat_dataset, quick_run, set_cell


def page_of(run, figures=False):
    return Page(render_run_report(run, with_figures=figures))


@pytest.fixture(scope="module")
def flat(tmp_path_factory):
    """Steady loads and fixed baselines, so every error is known."""
    methods = {
        "two-hundred": Flat(200.0),
        "hundred": Flat(100.0, trained_on=("flat",)),
        "ninety": Flat(90.0),
        "late": Flat(100.0, declines_before="2023-07-10"),
    }
    dataset = flat_dataset({"a": 80, "b": 102, "c": 125})
    out = tmp_path_factory.mktemp("flat") / "run"
    return quick_run(dataset, methods, out)


@pytest.fixture(scope="module")
def offices(tmp_path_factory):
    parts = support.frames(sites=5)
    parts["sites"]["kind"] = ["shop", "shop", "shop", "school", "school"]
    out = tmp_path_factory.mktemp("offices") / "run"
    methods = ["avg-10+mult", "regression-10", "regression-10+mult", "seasonal-regression"]
    return quick_run(blbench.Dataset.from_frames(**parts), methods, out)


def test_overpaid_and_underpaid_sites_are_those_worked_out_by_hand(flat):
    paid = page_of(flat).tables("Sites overpaid")[0].set_index("Method")
    # 100 kW is 25% over a, 2% under b and 20% under c; the portfolio's 300 kW is 2.3% under 307.
    assert list(paid.loc["hundred *"]) == ["history", "-2.0", "-2.3", "1", "1", "3"]
    assert list(paid.loc["ninety"]) == ["history", "-11.8", "-12.1", "1", "2", "3"]
    assert list(paid.loc["two-hundred"])[-3:] == ["3", "0", "3"]


def test_site_tables_hold_each_sites_errors(flat):
    bias, accuracy, *_ = (table.set_index("Site") for table in page_of(flat).tables("hundred"))
    assert list(bias["hundred *"]) == ["+25.0", "-2.0", "-20.0"]
    assert list(accuracy["ninety"]) == ["12.5", "11.8", "28.0"]


def test_failures_and_unranked_methods_are_explained(flat):
    page, failed = page_of(flat), len(flat.failures)
    assert "late is not ranked: it answered under 95% of the cases." in page.text
    assert "two-hundred pays most: the median site is overpaid by 96.1% of its load" in page.text
    reasons = page.tables("Why it failed")[0]
    assert list(reasons["Cases"]) == [str(failed)]
    assert "too early <b>in</b> the year" in reasons["Why it failed"][0]
    assert page.tables("Rank")[0].set_index("Method")["Rank"]["late"] == "-"


def test_a_pretrained_leader_is_marked_and_never_recommended(tmp_path):
    morning = frozenset({"morning"})
    methods = {
        "taught": Flat(103.0, trained_on=("offices",), needs=morning),
        "plain": Flat(150.0, needs=morning),
        "poor": Flat(200.0),
    }
    dataset = blbench.Dataset.from_frames(**support.frames(sites=5), name="offices")
    page = page_of(quick_run(dataset, methods, tmp_path / "run", study={"reference": "poor"}))
    assert "taught leads." in page.text
    assert "It is clearly ahead of the next, plain, by" in page.text
    assert (
        "pre-trained on this data, which flatters it; the best that was not is plain" in page.text
    )
    assert set(page.tables("Recommended")[0]["Recommended"]) == {"poor", "plain"}


def test_the_answer_names_each_tracks_leader_and_its_ties(offices):
    text, board = page_of(offices).text, offices.leaderboard
    for _, rows in board.groupby("track"):
        leader = rows.iloc[0]
        assert f"{leader.method} {'leads' if len(rows) > 1 else 'is the only'}" in text
        assert f"Its error is {100 * abs(leader.skill):.1f}%" in text
        for rival in rows["method"][rows["track_tied_with"] == leader.method]:
            assert f"cannot be told apart from {rival}" in text


def test_results_by_kind_agree_with_the_site_scores(offices):
    scores = offices.site_scores.merge(offices.sites[["site", "kind"]])
    skill, rrmse, bias = (t.set_index("Method") for t in page_of(offices).tables("school"))
    for kind, column in (("shop", "shop (3)"), ("school", "school (2)")):
        own = scores[scores["kind"] == kind].pivot(index="site", columns="method")
        ratios = np.sqrt(own["mse"].div(own["mse"]["avg-10"], axis=0))
        expected = 100 * (1 - np.exp(np.log(ratios).mean()))
        for method in skill.index:
            assert float(skill[column][method].split()[0]) == round(expected[method], 1)
            assert float(rrmse[column][method]) == round(own["rrmse_pct"][method].median(), 1)
            assert float(bias[column][method]) == round(own["bias_pct"][method].median(), 1)


def test_an_average_underpays_more_as_it_gets_hotter(offices):
    bias = page_of(offices).tables("Hottest third")[2].set_index("Method")
    coolest, _, hottest = bias.loc["avg-10"].iloc[1:].astype(float)
    assert hottest < coolest - 3


def test_a_large_run_is_sampled_and_says_so(offices, monkeypatch):
    whole = page_of(offices)
    monkeypatch.setattr(run_sample, "MOST_SITES", 3)
    monkeypatch.setattr(run_sections, "MOST_ROWS", 2)
    page = page_of(offices)
    assert "This run is large" in page.text
    assert "This run is large" not in whole.text
    assert "capped at a random 2 of the 5 sites" in page.text
    assert len(page.tables("regression-10")[0]) == 2
    assert page.tables("Sites overpaid")[0].equals(whole.tables("Sites overpaid")[0])


def test_one_site_one_method_and_no_weather(tmp_path):
    dataset = flat_dataset({"only": 50}, weather=False)
    run = quick_run(dataset, "avg-10", tmp_path / "run", min_history_days=10)
    text = page_of(run, figures=True).text
    assert "Only the reference, avg-10, was run" in text
    assert "the site would be neither overpaid nor underpaid" in text
    assert "no results by temperature" in text
    assert "by portfolio load" in text
    assert " nan" not in text.lower()


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_exporting_sites_and_a_method_that_never_answers(tmp_path):
    dataset = flat_dataset({"solar": -20, "vacant": 0}, simulated=True)
    methods = ["avg-10+add", {"never": Flat(1.0, declines_before="2030-01-01")}]
    text = page_of(quick_run(dataset, methods, tmp_path / "run"), figures=True).text
    assert "bias has no percentage" in text
    assert "Simulated data." in text
    assert " nan" not in text.lower()


def test_a_heated_site_is_pointed_out(tmp_path, offices):
    parts = support.frames(sites=1)
    parts["load"]["load_kw"] = 200 - 3 * parts["weather"]["temp_c"]
    page = page_of(quick_run(blbench.Dataset.from_frames(**parts), "avg-5", tmp_path / "run"))
    assert "At 1 site, load rises as it gets colder" in page.text
    assert "steady, not weather-sensitive (heated)" in page.text
    assert "gets colder" not in page_of(offices).text


def test_the_command_needs_only_an_unchanged_run_folder(cli, flat, tmp_path):
    folder = shutil.copytree(flat.folder, tmp_path / "moved")
    assert cli("report", folder).status == 0
    assert "Baselines compared: flat" in (folder / "report.html").read_text(encoding="utf-8")
    assert "never overwrites" in cli("report", folder, "--out", folder / "cases.csv").err
    record = (folder / "run.json").read_bytes()
    edit_table(folder, "leaderboard", set_cell("skill", 0.99))
    (folder / "run.json").write_bytes(record)
    refused = cli("report", folder)
    assert refused.status == 2
    assert "leaderboard.csv" in refused.err


def test_site_tables_on_bdg1_show_the_independent_scores(test_data, tmp_path):
    run = quick_run(test_data / "data/bdg1", "high-3-of-10+mult", tmp_path / "run", sample_sites=8)
    expected = pd.read_csv(test_data / "expected/bdg1-site-scores.csv").set_index("site")
    expected = expected[expected["method"] == "high-3-of-10+mult"]
    bias, accuracy, *_ = (t.set_index("Site") for t in page_of(run).tables("high-3-of-10+mult"))
    for shown, metric in ((bias, "median_error_pct"), (accuracy, "mape_pct")):
        values = shown["high-3-of-10+mult"].astype(float)
        assert list(values) == pytest.approx(list(expected[metric][values.index]), abs=0.051)
