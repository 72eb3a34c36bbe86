"""`sweep` against `run` and `stress`, and on simulated sites whose best rule is known."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import blbench
from blbench.analyses.sweep.grid import expand
from blbench.analyses.sweep.tables import frontier
from blbench.analyses.sweep.words import findings
from blbench.cli.app import app
from blbench.method.registry import Registry
from blbench.scoring.screening import CLASSES
from blbench.study.settings import resolve_study
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")
STUDY = {"proxy_share": 0.4, "bootstrap_draws": 200, "min_history_days": 10}
MINE = {
    "base": "high-4-of-5+mult",
    "days": [3, 10],
    "keep": [3, 4],
    "adjustment": {"hours_before": [[2, 0], [4, 1]], "cap": ["none", [0.98, 1.02]]},
}
# Every `luck` gives other errors of the same size, and a `scale` is right for a known load.
PLUGIN = """
from dataclasses import dataclass

@dataclass(frozen=True)
class Fixed(blbench.Method):
    scale: float = 1.0
    luck: int = 0

    def predict(self, case):
        return self.scale * 100 + case.rng.normal(0, 4) + np.zeros(24)
"""


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fixed.py").write_text(support.plugin(PLUGIN, fixed="Fixed()"))


def sweep(data, grid, **options):
    options = STUDY | {"jobs": 0, "report": False, "plugins": ["fixed.py"]} | options
    return blbench.sweep(data, grid={"mine": grid}, **options)


def flat_sites(levels_kw, seed=0, **columns):
    """Sites whose load is a level, with noise from day to day."""
    parts = support.frames(sites=len(levels_kw), last="2023-07-10", seed=seed)
    level_kw = parts["load"]["site"].str[1:].astype(int).map(dict(enumerate(levels_kw)))
    days = len(level_kw) // 24
    noise_kw = np.random.default_rng(seed).normal(0, 4, days).repeat(24)
    parts["load"]["load_kw"] = level_kw + noise_kw
    parts["sites"] = parts["sites"].assign(**columns)
    return blbench.Dataset.from_frames(**parts)


def test_the_built_in_grid_has_over_2000_rules_under_their_usual_names():
    registry = Registry()
    rules = expand(registry.collect("blbench_grids"), registry)
    assert len({rule.method for rule in rules.values()}) == len(rules) > 2000
    for name in ("avg-10", "avg-10+mult", "high-5-of-10+add", "mid-8-of-10"):
        assert rules[name].method == registry.resolve(name)[1]


@pytest.mark.slow
def test_every_rule_scores_as_in_run_and_stress():
    data = support.dataset(sites=3, last="2023-06-20")
    others = ["previous-hour", "regression-10+mult", "avg-18+add"]
    result = sweep(data, MINE, methods=others, min_coverage=0.5)
    rules = expand({"mine": MINE}, Registry()).values()
    assert len(rules) == 12 and result.info["rules_on_fast_path"] == 13
    study = STUDY | {
        "methods": [rule.name for rule in rules] + others,
        "variants": {k: v for rule in rules for k, v in rule.variants.items()},
        "adjustments": {k: v for rule in rules for k, v in rule.adjustments.items()},
    }
    ours = result.rules.set_index("method")
    assert ours["coverage"].min() < 1
    run = blbench.run(data, study=study, jobs=0, report=False).leaderboard.set_index("method")
    for column in ("skill", "bias_pct", "rrmse_pct", "coverage"):
        np.testing.assert_allclose(ours[column], run.loc[ours.index, column], atol=1e-9)
    some = [*ours.index[~ours.index.isin(others)][::4], *others]
    stress = blbench.stress(data, some, study=study, jobs=0, report=False)
    exposure = stress.by_scenario("extra_per_kwh_spent")["adjustment-hours"]
    np.testing.assert_allclose(ours.loc[exposure.index, "exposure_kwh_per_kwh"], exposure)


def test_a_better_rule_is_adopted_and_carries_its_caution():
    data, grid = flat_sites([120] * 6), {"base": "fixed", "scale": [0.9, 1.2, 1.4]}
    programme = {"shed_pct": 15, "price_per_kwh": 2}
    result = sweep(data, grid, incumbent="fixed", report=True, programme=programme)
    assert (result.chosen, result.info["verdict"]) == ("mine-scale1.2", "better")
    assert result.info["gain_held_out_low"] > 0.5
    paid = result.money.set_index("method")["underpaid_per_event"]
    # The incumbent is 20 kW too low, so each site loses nearly all of its 18 kW shed.
    assert paid["incumbent"] == pytest.approx(6 * 18 * 6 * 2, rel=0.1)
    assert "Paid for no action" in (result.folder / "report.html").read_text()
    file = result.folder / "chosen.toml"
    assert tomllib.loads(file.read_text())["search"]["rules_tried"] == 3
    assert resolve_study(file).protocol_hash == resolve_study(STUDY).protocol_hash
    with pytest.warns(blbench.BlbenchWarning, match="search of 3 rules on this data"):
        run = blbench.run(data, study=file, plugins=["fixed.py"], jobs=0, report=False)
    skill = run.leaderboard.set_index("method")["skill"][result.chosen]
    assert skill == pytest.approx(result.info["skill_in_sample"])
    assert "search of 3 rules" in " ".join(blbench.compare(run, result.chosen, "fixed").cautions)


@pytest.mark.slow
def test_on_noise_it_seldom_claims_a_winner():
    grid = {"base": "fixed", "luck": list(range(1, 16))}
    infos = [
        sweep(flat_sites([100] * 6, seed), grid, incumbent="fixed", seed=seed).info
        for seed in range(12)
    ]
    assert sum(info["chosen"] != "fixed" for info in infos) <= 1
    assert np.mean([info["gain_in_sample"] for info in infos]) > 0.04
    assert abs(np.mean([info["gain_held_out"] for info in infos])) < 0.04


def test_a_rule_for_each_site_is_flattered_on_noise_and_not_adopted():
    grid = {"base": "fixed", "luck": list(range(1, 16))}
    result = sweep(flat_sites([100] * 6), grid, incumbent="fixed", assign="site")
    assert result.chosen == "fixed" and findings(result)[0].startswith("Keep fixed")
    assert result.info["gain_in_sample"] > max(0.15, result.info["gain_held_out"] + 0.15)
    assert result.study.methods == ("fixed",) and not result.study.variants


@pytest.mark.parametrize("by", ["site", "size"])
def test_an_assignment_that_is_right_is_adopted_and_runs(by):
    data = flat_sites([80, 130] * 3, size=["small", "big+tall"] * 3)
    result = sweep(data, {"base": "fixed", "scale": [0.8, 1.0, 1.3]}, incumbent="fixed", assign=by)
    assert result.chosen == f"assigned-by-{by}"
    assert list(result.assignment["method"]) == ["mine-scale0.8", "mine-scale1.3"] * 3
    options = {"plugins": ["fixed.py"], "jobs": 0}
    run = blbench.run(data, study=result.folder / "chosen.toml", report=False, **options)
    skill = run.leaderboard.set_index("method")["skill"][result.chosen]
    assert skill == pytest.approx(result.info["skill_in_sample"])


def test_an_assignment_answers_for_a_rule_that_keeps_state(tmp_path):
    body = """
SEEN = {}

class Keeps(blbench.Method):
    def predict(self, case):
        return SEEN.setdefault(case.site.name, case.past.load_kw[-1])
"""
    (tmp_path / "keeps.py").write_text(support.plugin(body, keeps="Keeps()"))
    variants = {"mixed": {"base": "avg-10", "assigned-rules": {"s2": "keeps"}}}
    options = {"variants": variants, "plugins": ["keeps.py"], "jobs": 0, "report": False}
    run = blbench.run(support.dataset(last="2023-06-20"), "mixed", **options, **STUDY)
    facts = run.info["methods"]["mixed"]
    assert facts["failed_checks"] and facts["package"] == "keeps.py"


def test_an_assignment_that_adds_nothing_gives_way_to_one_rule():
    grid = {"base": "fixed", "scale": [0.9, 1.2]}
    result = sweep(flat_sites([120] * 6), grid, incumbent="fixed", assign="class")
    assert result.chosen == "mine-scale1.2"
    assert set(result.assignment["group"]) <= set(CLASSES[:2])


def test_caps_bind_the_choice_even_against_a_more_accurate_incumbent():
    # The noise lasts all day, so any ratio removes it, and a capped one removes little.
    data = flat_sites([100] * 5)
    grid = {"base": "avg-10+mult", "adjustment": {"cap": ["none", [0.99, 1.01]]}}
    result = sweep(data, grid, incumbent="avg-10+mult", max_exposure=1)
    assert (result.chosen, result.info["verdict"]) == ("avg-10+mult-cap0.99to1.01", "outside-caps")
    assert result.rules.set_index("method")["exposure_kwh_per_kwh"]["avg-10+mult"] == pytest.approx(
        3
    )
    grid = {"base": "fixed", "scale": [0.9, 1.2]}
    result = sweep(data, grid, max_bias_pct=5)
    assert (result.chosen, result.info["verdict"]) == ("avg-10", "none-allowed")


def test_days_are_held_out_when_the_early_proxy_days_have_no_case():
    grid, days = {"base": "fixed", "scale": [1.2]}, {"proxy_share": 1, "min_history_days": 35}
    result = sweep(flat_sites([120] * 5), grid, incumbent="fixed", **days)
    assert result.info["gain_held_out"] == pytest.approx(result.info["gain_in_sample"])
    assert result.chosen == "mine"


def test_few_sites_show_no_winner():
    result = sweep(flat_sites([120] * 4), {"base": "fixed", "scale": [1.2]}, incumbent="fixed")
    assert (result.chosen, result.info["verdict"]) == ("fixed", "too-few")


def test_the_frontier_keeps_ties_and_drops_what_is_beaten():
    skill = np.array([0.3, 0.2, 0.2, 0.1, 0.1, 0.3, np.nan])
    exposure = np.array([3, 1, 1, 0, 1, 4, 0.0])
    assert np.flatnonzero(frontier(skill, exposure)).tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"days": [5]}, "needs one method as its `base`"),
        ({"base": "avg-10", "dayz": [5]}, "Did you mean 'days'"),
        ({"base": "avg-10", "days": [0, 5]}, "no rule has days = 0"),
        ({"base": "avg-10", "days": []}, "at least one value"),
        ({"base": "avg-10", "adjustment": {"cap": ["none"]}}, "avg-10\\+mult"),
        ({"base": "avg-10+mult", "adjustment": {"cap": [0.8, 1.2]}}, "a pair of values"),
        ({"base": "avg-10", "days": [3, 4], "name": "same"}, "Two rules"),
        ({"base": "avg-10", "days": [3], "name": "towt"}, "is taken"),
    ],
)
def test_a_mistake_in_a_grid_names_the_fix(grid, message):
    with pytest.raises(blbench.InputError, match=message):
        expand({"mine": grid}, Registry())


def test_an_unknown_column_is_refused():
    with pytest.raises(blbench.InputError, match="Did you mean 'size'"):
        sweep(flat_sites([1], size=["a"]), MINE, assign="sise")


def test_the_command_writes_the_files_of_a_study_with_a_grid(tmp_path):
    support.dataset(sites=2, last="2023-06-20").save("data")
    (tmp_path / "study.toml").write_text(resolve_study(STUDY, grid={"mine": MINE}).to_toml())
    arguments = "sweep data --study study.toml --out out -j 0 --no-report"
    printed = CliRunner().invoke(app, arguments.split())
    assert printed.exit_code == 0 and "12 rules" in printed.stdout
    rules, info = (
        pd.read_csv("out/rules.csv"),
        json.loads((tmp_path / "out/sweep.json").read_text()),
    )
    assert set(rules["adjustment.cap"]) == {"none", "[0.98, 1.02]"}
    assert set(rules["days"]) == {3, 10}
    assert info["skill_in_sample"] == pytest.approx(rules["skill"].max())
    effects = pd.read_csv("out/effects.csv").set_index(["parameter", "value"])
    best_skill = rules.query("days == 3")["skill"].max()
    assert effects.loc[("days", "3"), "best_skill"] == pytest.approx(best_skill)
