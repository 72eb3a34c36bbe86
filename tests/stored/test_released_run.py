"""A run that blbench 0.1.0 stored, with its report. The pictures were cut out to save space.

Its data is simulated, and has a meter of constant load, weekend cases and a change of clocks.
Among its methods, one fails at times, one never answers, and one gives quantiles.
"""

import re
import shutil
from pathlib import Path

import pyarrow as pa
import pytest

import blbench
from blbench.analyses.verify import report, results
from blbench.analyses.verify.tables import Findings
from blbench.analyses.verify.wording import reworded
from blbench.engine.spotcheck import SpotCheck
from blbench.runs import tables
from blbench.runs.manifest import as_recorded
from blbench.study import advice
from blbench.study.rules import Correction, predates, under_rules
from blbench.study.settings import resolve_study
from tests import support
from tests.examples import edit_info, edit_table, quick_run, set_cell

HERE = Path(__file__).parent
STORED = HERE / "run-1-report"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "run")


def check(folder):
    dataset = HERE / "dataset-1-spring"
    return blbench.verify(folder, dataset=dataset, plugins=[STORED / "odd.py"], jobs=0)


def test_it_verifies_and_says_what_was_corrected_since():
    result = check(STORED)
    assert (result.differences.to_numpy().tolist(), result.unchecked) == ([], [])
    assert "version 1 of the scoring rules" in result.notes[0]


@pytest.mark.slow
def test_it_verifies_with_its_report_rebuilt(folder):
    blbench.make_report(folder)
    assert check(folder).ok


def test_a_changed_number_in_each_table_of_its_report_is_found(folder):
    page, findings = folder / "report.html", Findings()
    before, *shown = page.read_text(encoding="utf-8").split("<tbody>")
    changed = [re.sub(r"(<td[^>]*>[^<\d]*)\d", r"\g<1>77", text, count=1) for text in shown]
    page.write_text("<tbody>".join([before, *changed]), encoding="utf-8")
    report.check_report(blbench.open_run(folder), findings)
    # One table, of the site that was left out, holds no number.
    assert findings.counts == {"report.html": len(shown) - 1}


@pytest.mark.parametrize(
    ("table", "change"),
    [
        ("leaderboard", set_cell("skill_high", 0.9, row=0)),
        ("site_scores", lambda table: table.drop(columns="bias_pct")),
        ("failures", set_cell("reason", "ValueError: no answer on 1 day in 9")),
    ],
)
def test_a_changed_table_fails_though_the_hashes_match(folder, table, change):
    edit_table(folder, table, change)
    assert table in check(folder).counts


def test_a_changed_number_in_a_warning_fails(folder):
    def change(info):
        info["warnings"] = [text.replace("only 5.7", "only 9.7") for text in info["warnings"]]

    edit_info(folder, change)
    assert "run.json" in check(folder).counts


def test_what_a_later_release_adds_is_a_note(monkeypatch):
    leaderboard, cautions = results.build_leaderboard, advice.cautions
    monkeypatch.setattr(results, "build_leaderboard", lambda *a: leaderboard(*a).assign(cost=1.0))
    monkeypatch.setattr(advice, "cautions", lambda *a: [*cautions(*a), "Mind the season."])
    monkeypatch.setitem(tables.SCHEMAS, "flags", {"site": pa.string()})
    monkeypatch.setattr(report, "render_run_report", lambda *_, **__: "<p>Another design.</p>")
    result = check(STORED)
    assert result.ok
    notes = " ".join(result.notes)
    assert all(word in notes for word in ("cost", "Mind the season", "flags", "report.html"))


@pytest.mark.parametrize(
    ("stored", "fresh", "expected"),
    [
        ("KeyError: 3", "KeyError: 3 (mine.py, line 12)", True),
        ("KeyError: 3 at mine.py:11", "KeyError: 3 at mine.py:12", True),
        ("fewer than 20 days", "under 20 days of history", True),
        ("KeyError: 4", "KeyError: 3 (mine.py, line 12)", False),
        ("", "it answered too few cases", False),
    ],
)
def test_wording_is_told_from_numbers(stored, fresh, expected):
    assert reworded(stored, fresh) == expected


def test_only_new_parameters_are_passed_over():
    then = {"days": 10, "adjustment": {"cap": None}}
    assert as_recorded({"days": 10, "new": 1, "adjustment": {"cap": None, "new": 2}}, then) == then
    assert as_recorded({"days": 10, "adjustment": {"cap": 1.2}}, then) != then
    assert as_recorded({"adjustment": {"cap": None}}, then) != then


def test_earlier_rules_never_reach_a_new_run():
    study = blbench.open_run(STORED).study
    earlier = under_rules(study, 1)
    assert predates(earlier, Correction.SPOT_CHECKS)
    assert (earlier.protocol_hash, earlier.to_toml()) == (study.protocol_hash, study.to_toml())
    assert not predates(resolve_study(earlier), Correction.SPOT_CHECKS)
    with pytest.raises(blbench.InputError):
        resolve_study({"rules": 1})


CORRECTED = """
class Level(blbench.Method):
    "One level."
    def __init__(self, kw):
        self.kw = kw
    def predict(self, case):
        return case.past.load_kw[-1] * 0 + self.kw
    def as_under_rules(self, rules):
        return Level(90.0)
"""


def test_a_corrected_method_is_rerun_as_it_was(tmp_path):
    plugin = tmp_path / "level.py"
    plugin.write_text(support.plugin(CORRECTED, level="Level(90.0)"))
    run = quick_run(HERE / "dataset-1", "level+add", tmp_path / "run", plugins=[plugin])
    plugin.write_text(support.plugin(CORRECTED, level="Level(95.0)"))
    assert "run.json" in blbench.verify(run, plugins=[plugin], jobs=0).counts
    edit_info(run.folder, lambda info: info.pop("rules"))
    edit_info(run.folder, lambda info: info["libraries"].update(blbench="0.1.0"))
    said = " ".join(blbench.verify(run, plugins=[plugin], jobs=0).differences["what"])
    assert "parameters" not in said and "baseline_kw" not in said


def test_a_method_that_fails_only_a_newer_check_is_named_in_a_note(monkeypatch):
    monkeypatch.setattr(
        results.Recomputation, "vetting", SpotCheck({"bands": ["saved-state"]}, {}, {})
    )
    result = check(STORED)
    assert result.ok
    assert "Do not rely on the scores of 'bands'" in " ".join(result.notes)
