"""A ranking or a verdict must not say more than its sites and days can show."""

import json
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import blbench
from blbench.analyses.compare.words import headline
from blbench.analyses.filing.gather import _sampled
from blbench.cli.leaderboard_text import print_leaderboard
from blbench.runs.reopen import reopen
from blbench.runs.report.page import render_run_report
from blbench.scoring import head_to_head
from blbench.scoring.intervals import scarcer
from blbench.scoring.ranking import Resampling, SiteSums, measure_skill
from blbench.study.settings import Study
from tests import support
from tests.examples import Flat, Page, quick_run

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")
STUDY = Study(bootstrap_draws=200, reference="incumbent")
DAYS = np.arange(10)


def paired(error_kw):
    """Sites whose load is 100 kW, from errors as sites by three methods by days."""
    return [
        head_to_head.PairedSite(f"s{number}", "z", DAYS, np.full(10, 100.0), own, own**2)
        for number, own in enumerate(error_kw)
    ]


def test_the_interval_over_sites_is_that_of_a_paired_t_test():
    ratios = np.array([0.7, 0.8, 0.9, 0.95, 1.1])
    error_kw = np.ones((5, 3, 10))
    error_kw[:, 0] = ratios[:, None]
    main = head_to_head.differences(paired(error_kw), Study(bootstrap_draws=20_000)).iloc[0]
    test = stats.ttest_1samp(np.log(ratios), 0)
    ends = 100 * np.expm1(test.confidence_interval())
    assert [main["low"], main["high"]] == pytest.approx(ends, abs=0.4)
    assert main["p_value"] == pytest.approx(test.pvalue, abs=0.005)


@pytest.mark.parametrize(("sites", "days", "axis"), [(5, 40, 0), (12, 10, 2)])
def test_equal_methods_are_seldom_told_apart(sites, days, axis):
    rng, numbers, shape = np.random.default_rng(0), np.arange(days), [1, 2, 1]
    shape[axis] = (sites, 2, days)[axis]
    resampling = Resampling.of_sites(((str(n), "z", numbers) for n in range(sites)), STUDY)
    found = 0
    for _ in range(300):
        squared = np.broadcast_to(rng.lognormal(0, 0.4, shape), (sites, 2, days))
        sums = (SiteSums(str(n), numbers, own, np.ones(days)) for n, own in enumerate(squared))
        found += measure_skill(sums, head_to_head.ROLES, resampling).told_apart(0, 1)
    # 23 is the 97.5th percentile of the count for a true level of 5%.
    assert found <= 23


def test_a_small_zones_days_add_little_to_a_large_ones():
    assert scarcer(300, [300] * 10) == scarcer(301, [300] * 10 + [1] * 40) == 10


def test_overpaid_and_underpaid_sites_do_not_cancel_in_the_size_of_bias():
    error_kw = np.ones((5, 3, 10))
    error_kw[:, 0] = np.array([-6, -4, 0, 5, 7])[:, None]
    table = head_to_head.differences(paired(error_kw), STUDY).set_index("measure")
    assert table.loc[["bias_pct", "bias_size_pct"], "proposal"].tolist() == pytest.approx([0, 5])


@dataclass(frozen=True)
class Yesterday(blbench.Method):
    def predict(self, case):
        return case.past.load_kw[-1]


METHODS = [
    *("avg-10+mult", "regression-10", "high-10-of-10", "avg-3", "avg-400"),
    {"yesterday": Yesterday(), "poor": Flat(1.0, needs=frozenset({"evening"}))},
]


@pytest.fixture(scope="module")
def data():
    """Five offices, and a meter that is stuck."""
    parts = support.frames(sites=6)
    parts["load"].loc[parts["load"]["site"] == "s5", "load_kw"] = 7.0
    return blbench.Dataset.from_frames(**parts, name="offices")


@pytest.fixture(scope="module")
def run(data, tmp_path_factory):
    return quick_run(data, METHODS, tmp_path_factory.mktemp("verdicts") / "run")


@pytest.fixture(scope="module")
def report(run):
    return Page(render_run_report(run, with_figures=False))


@pytest.fixture
def merged(run, cli, tmp_path):
    """What `blbench leaderboard` prints, its page and its table."""
    shown = cli("leaderboard", run.folder, "--out", "site").out
    page = Page((tmp_path / "site/index.html").read_text(encoding="utf-8"))
    return shown, page, pd.read_csv(tmp_path / "site/leaderboard.csv").set_index("method")


def test_a_constant_meter_is_left_out_and_named(run, report, merged):
    rmse_kw = run.site_scores.pivot(index="site", columns="method", values="mse").drop("s5") ** 0.5
    skill = 1 - stats.gmean(rmse_kw["avg-3"] / rmse_kw["avg-10"])
    comparison = blbench.compare(run, "avg-3", "avg-10")
    assert run.leaderboard.set_index("method")["skill"]["avg-3"] == pytest.approx(skill)
    assert merged[2]["skill"]["avg-3"] == pytest.approx(skill, abs=1e-4)
    assert comparison.differences["difference"][0] == pytest.approx(-100 * skill)
    assert comparison.info["constant_sites"] == ["s5"]
    for text in (report.text, merged[1].text, " ".join(comparison.cautions)):
        assert text.count("constant load, where methods cannot be told apart: 's5'") == 1


def test_a_method_with_no_answer_has_no_skill(run, merged):
    for board in (run.leaderboard.set_index("method"), merged[2]):
        assert board.loc["avg-400", ["skill", "skill_low", "skill_high"]].isna().all()
        assert board.loc["avg-400", "note"] == "it answered no case"
    comparison = blbench.compare(run, "regression-10", "avg-400")
    assert comparison.verdict == "not-proven"
    assert np.isnan(comparison.differences["difference"][0])


def test_methods_with_the_same_predictions_are_marked(run, report, merged):
    for board in (run.leaderboard.set_index("method"), merged[2].fillna({"same_as": ""})):
        assert board["same_as"][board["same_as"] != ""].to_dict() == {"high-10-of-10": "avg-10"}
    for text in (report.text, merged[0], merged[1].text):
        assert "high-10-of-10 gives the same predictions as avg-10" in text


def test_a_method_worse_than_the_reference_is_not_recommended(report):
    table = report.tables("Recommended")[0]
    assert set(table["Recommended"][table["Track"] == "ex-post"]) == {"none: avg-10 does better"}


def printed_places(text, methods):
    """Each method's rank and tie, from a table in the terminal."""
    rows = re.findall(
        r"(\d+|-) +(\S+) +[-+][\d.]* .*?(?:=(\d+))?(?: +claim)? *$", text, re.MULTILINE
    )
    return {name: (rank, tie) for rank, name, tie in rows if name in methods}


def test_ranks_and_ties_are_the_same_wherever_they_are_shown(run, report, merged, capsys):
    def places(board):
        ranks = board["rank"].map(lambda rank: "-" if pd.isna(rank) else f"{rank:.0f}")
        ties = board["track_tied_with"].map(ranks).fillna("")
        return dict(zip(board.index, zip(ranks, ties, strict=True), strict=True))

    board = pd.read_csv(run.folder / "leaderboard.csv").set_index("method")
    expected = places(board)
    assert any(tie for _, tie in expected.values())
    print_leaderboard(run)
    shown = capsys.readouterr().out
    assert "high-10-of-10 gives the same predictions as avg-10" in shown
    assert printed_places(shown, expected) == printed_places(merged[0], expected) == expected
    assert places(merged[2]) == expected
    for table in report.tables("Rank"):
        for rank, name, tie in table[["Rank", "Method", "Tied in track"]].to_numpy():
            assert (rank, tie.lstrip("#")) == expected[name.split()[0]]
    # The leaderboard's page gives places within a track.
    in_track = places(board.assign(rank=board["track_rank"]))
    for name, cell in merged[1].tables("Method")[0].to_numpy()[:, :2]:
        if found := re.search(r"#(\d+)≈?(\d*)", str(cell)):
            assert found.groups() == in_track.pop(name.split()[0])
    assert set(in_track.values()) == {("-", "")}
    for name in ("regression-10", "avg-3", "yesterday"):
        main, row = blbench.compare(run, name, "avg-10").differences.iloc[0], board.loc[name]
        ends = [-100 * row["skill_high"], -100 * row["skill_low"]]
        assert [main["low"], main["high"]] == pytest.approx(ends)


def test_every_command_samples_the_same_sites_and_few_prove_nothing(data, run, tmp_path):
    names, options = ["avg-10", "avg-3", "avg-400"], {"sample_sites": 3, "seed": run.study.seed}
    sample = quick_run(data, names, tmp_path / "run", **options)
    sites = sorted(sample.sites["site"])
    assert list(_sampled(reopen(run, names[:2], data, ()), 3).sites) == sites
    options |= {"jobs": 0, "report": False, "bootstrap_draws": 200}
    stress = blbench.stress(data, names, out=tmp_path / "stress", **options)
    assert sorted(set(stress.site_exposure["site"])) == sites
    assert stress.methods["method"].tolist() == sample.leaderboard["method"].tolist()
    skills = stress.methods["skill"].tolist()
    assert skills == pytest.approx(sample.leaderboard["skill"].tolist(), nan_ok=True)
    assert json.loads((tmp_path / "stress/stress.json").read_text())["sites"] == 3
    comparison = blbench.compare(sample, "avg-10", "avg-3")
    assert comparison.verdict == "not-proven"
    assert "A verdict needs 5 sites" in headline(comparison)


def test_a_third_by_temperature_gives_the_range_of_its_sites(tmp_path):
    parts = support.frames(sites=2)
    desert = parts["weather"].assign(station="d", temp_c=parts["weather"]["temp_c"] + 20)
    parts["weather"] = pd.concat([parts["weather"], desert])
    parts["sites"]["station"] = ["w", "d"]
    run = quick_run(blbench.Dataset.from_frames(**parts), "avg-3", tmp_path / "run")
    text = Page(render_run_report(run, with_figures=False)).text
    low_c, high_c = map(int, re.search(r"Hottest third: (\d+) to (\d+) °C", text).groups())
    assert high_c - low_c == 20
