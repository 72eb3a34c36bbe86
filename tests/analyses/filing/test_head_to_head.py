"""The head-to-head, against an independent implementation's scores and against known truths."""

import json
import shutil
import sys
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import blbench
from blbench.scoring.head_to_head import _weighted_median


@dataclass(frozen=True)
class Shy(blbench.Method):
    """The best method here, but it declines every fourth day of the month."""

    def predict(self, case):
        if case.date.day % 4 == 0:
            raise blbench.NotApplicable("shy")
        past = case.past
        return past.load_kw[past.temp_c[:, 12] == case.temp_c[12]].mean(axis=0)


class Leaky(blbench.Method):
    def predict(self, case):
        return _FIRST_FITS.setdefault(case.site.name, case.past.load_kw[-1])


_FIRST_FITS = {}


@pytest.fixture(scope="module")
def run(made, noisy, tmp_path_factory):
    dataset = made({name: noisy(seed) for seed, name in enumerate("abcde")})
    methods = ["avg-10+mult", "avg-10+add", "high-10-of-10", {"shy": Shy(), "leaky": Leaky()}]
    out = tmp_path_factory.mktemp("compare") / "run"
    with pytest.warns(blbench.BlbenchWarning, match="'leaky' is not ranked"):
        return blbench.run(dataset, methods, out=out, jobs=0, report=False)


def test_agrees_with_the_independent_scores_of_real_buildings(test_data, tmp_path):
    names = ["avg-10+mult", "high-3-of-10"]
    run = blbench.run(
        test_data / "data" / "bdg1",
        names,
        sample_sites=12,
        out=tmp_path / "r",
        jobs=0,
        report=False,
    )
    result = blbench.compare(run, "BLP1", "BLP3n")
    expected = pd.read_csv(test_data / "expected" / "bdg1-site-scores.csv")
    expected = expected[expected["site"].isin(run.sites["site"])]
    rrmse, bias = (
        expected.pivot(index="site", columns="method", values=column)[names]
        for column in ("rrmse_pct", "bias_pct")
    )
    ratio = rrmse[names[0]] / rrmse[names[1]]
    table = result.differences.set_index("measure")[["proposal", "incumbent"]]
    assert table.loc["relative_rmse"].tolist() == pytest.approx(
        [100 * stats.gmean(ratio), 100], 1e-5
    )
    assert table.loc["rrmse_pct"].tolist() == pytest.approx(rrmse.median().tolist(), 1e-5)
    assert table.loc["bias_pct"].tolist() == pytest.approx(bias.median().tolist(), abs=1e-4)
    assert (result.sites["accuracy"] == "better").sum() == (ratio < 1).sum()
    p_value = stats.wilcoxon(*bias.abs().to_numpy().T).pvalue
    assert result.info["signed_rank_p"]["bias_pct"] == pytest.approx(p_value)


def test_energy_figures_follow_from_the_predictions(run):
    result = blbench.compare(run, "avg-10+mult", "avg-10")
    kwh = run.predictions.groupby(["method", "site"])[["baseline_kw", "actual_kw"]].sum()
    total = kwh.loc["avg-10"].sum()
    assert result.differences.set_index("measure").loc["portfolio_bias_pct", "incumbent"] == (
        pytest.approx(100 * (total["baseline_kw"] / total["actual_kw"] - 1))
    )
    sites = result.sites.set_index("site").sort_index()
    change_kwh = (kwh.loc["avg-10+mult"] - kwh.loc["avg-10"])["baseline_kw"] / sites["cases"]
    assert sites["credit_change_kwh_per_event"].tolist() == pytest.approx(change_kwh.tolist())


def test_against_the_reference_it_is_the_leaderboards_skill_and_interval(run):
    for name in ("avg-10+mult", "shy"):
        main = blbench.compare(run, name, "avg-10").differences.iloc[0]
        skill = run.leaderboard.set_index("method").loc[name, ["skill", "skill_high", "skill_low"]]
        assert main[["difference", "low", "high"]].tolist() == pytest.approx(list(-100 * skill))


@pytest.mark.parametrize(
    ("proposal", "incumbent", "verdict", "words"),
    [
        ("avg-10+mult", "avg-10", "better", "different tracks"),
        ("avg-10", "avg-10+mult", "worse", "The proposal is not better"),
        ("high-10-of-10", "avg-10", "not-proven", "not shown to be better"),
        ("shy", "avg-10", "unfit", "The proposal answered only"),
        ("avg-10+mult", "shy", "better", "The incumbent answered only"),
        ("leaky", "avg-10", "unfit", "cannot be trusted"),
        ("avg-10+mult", "leaky", "not-proven", "cannot be trusted"),
    ],
)
def test_verdicts(run, cli, proposal, incumbent, verdict, words):
    arguments = ["compare", run.folder, "--proposal", proposal, "--incumbent", incumbent]
    shown = cli(*arguments).out
    assert words in " ".join(shown.split())
    assert max(map(len, shown.splitlines())) <= 80
    assert json.loads(cli(*arguments, "--json").out)["verdict"] == verdict


def test_a_method_that_answers_nothing_is_not_called_as_good(made, noisy, cli):
    with warnings.catch_warnings(action="ignore", category=blbench.BlbenchWarning):
        blbench.run(made({"a": noisy(0)}), "avg-400", out="r", jobs=0, report=False)
    shown = cli("compare", "r", "--proposal", "avg-400", "--incumbent", "avg-10").out
    assert "The proposal answered no case" in shown
    assert "the same as" not in shown


def test_a_few_days_prove_nothing(made, noisy, tmp_path):
    with pytest.warns(blbench.BlbenchWarning, match="too narrow"):
        run = blbench.run(
            *(made({"a": noisy(0)}), "avg-10+mult"),
            **{"proxy_share": 0.04, "out": tmp_path / "r", "jobs": 0, "report": False},
        )
    result = blbench.compare(run, "avg-10+mult", "avg-10")
    assert result.differences["high"][0] < 0
    assert result.verdict == "not-proven"


def test_the_median_of_a_resample_is_that_of_the_sites_repeated():
    rng = np.random.default_rng(0)
    values, counts = rng.normal(size=(9, 40)), rng.integers(0, 3, (9, 40))
    values[2] = np.nan
    expected = [np.nanmedian(v.repeat(n)) for v, n in zip(values.T, counts.T, strict=True)]
    assert _weighted_median(values, counts.astype(float)) == pytest.approx(expected)


def test_mistakes_are_named(run, tmp_path):
    with pytest.raises(blbench.InputError, match=r"Did you mean 'avg-10\+mult'"):
        blbench.compare(run, "avg-10+mul", "avg-10")
    with pytest.raises(blbench.InputError, match="both 'avg-10'"):
        blbench.compare(run, "BLP1n", "avg-10")
    copy = shutil.copytree(run.folder, tmp_path / "copy")
    part = next((copy / "case_errors.parquet").iterdir())
    pd.read_parquet(part).assign(squared_error_kw2=0.0).to_parquet(part)
    with pytest.raises(blbench.InputError, match="changed after the run"):
        blbench.compare(copy, "avg-10+mult", "avg-10")


def test_filing_prints_the_head_to_head_before_it_asks_for_the_extra(run, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "typst", None)
    monkeypatch.setitem(sys.modules, "xlsxwriter", None)
    shown = cli("filing", run.folder, "--proposal", "avg-10+mult", "--incumbent", "avg-10")
    assert "The proposal is more accurate" in shown.out
    assert (shown.status, "blbench[filing]" in shown.err) == (2, True)
