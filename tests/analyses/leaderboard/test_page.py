import math

import pytest

import blbench
from blbench.analyses.leaderboard.axis import Axis, Bar, axis_for
from blbench.analyses.leaderboard.matrix import family_of
from blbench.runs.manifest import MethodFacts
from tests.examples import SCRIPT, Flat, Page, flat_dataset, quick_run

MORNING = frozenset({"morning"})
ROWS = """[...document.querySelectorAll("#matrix tbody th button")]
  .filter(name => name.checkVisibility()).map(name => name.textContent)"""
FOCUS = "document.activeElement.name || document.activeElement.textContent"
OPEN_CARD = "document.querySelector(':popover-open')?.innerText"
HISTORY = ["mid", "low", "ref", "wild", "late"]


class Cited(Flat):
    """Always the same load, by the book."""

    source = f"Ames, Bell and Cole (2020), {SCRIPT}"
    cost = "an hour a case"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The reference predicts 200 kW, so it errs by 100 kW on `north` and by 160 kW on `south`."""
    folder = tmp_path_factory.mktemp("page")
    methods = {
        "ref": Flat(200.0),
        "mid": Cited(110.0, trained_on=("north",)),
        "low": Flat(20.0),
        "wild": Flat(900.0),
        "late": Flat(95.0, declines_before="2023-07-10"),
        "seer": Cited(90.0, needs=MORNING),
        SCRIPT: Flat(150.0, needs=MORNING),
    }
    runs = []
    for name, load_kw in {"north": 100, "south": 40, "made-up": 60}.items():
        data = flat_dataset({"a": load_kw}, name, simulated=name == "made-up")
        runs.append(quick_run(data, methods, folder / name, reference="ref"))
    return blbench.make_leaderboard(runs, out=folder / "site").folder


def test_the_axis_holds_zero_and_the_best_but_not_the_very_worst():
    assert axis_for([-300, 12, 49, math.nan]) == Axis(-50, 50, 25)
    assert axis_for([-300, 99]) == Axis(-50, 100, 50)
    assert axis_for([3, 18]) == Axis(0, 20, 5)
    assert axis_for([]) == Axis(0, 5, 5)


def test_a_bar_says_when_any_of_it_is_beyond_the_axis():
    axis = Axis(-50, 50, 25)
    assert axis.bar(10, -50, 30) == Bar(0, 80, 60, beyond=False)
    assert axis.bar(-40, -51, -30) == Bar(0, 20, 10, beyond=True)
    assert axis.bar(-60, -80, -45) == Bar(0, 5, None, beyond=True)
    assert axis.bar(20, math.nan, math.nan) == Bar(70, 70, 70, beyond=False)


@pytest.mark.parametrize(
    ("source", "parameters", "family"),
    [
        ("Ames, Bell and Cole (2020), equation 3", {}, "Ames et al. (2020)"),
        ("A tariff", {"modelled_on": "A tariff"}, "Market rules"),
        ("Ames (undated), Appendix 1", {"modelled_on": ""}, "Ames (undated)"),
        ("", {}, "mine.py"),
    ],
)
def test_a_family_is_where_the_rule_comes_from(source, parameters, family):
    facts = MethodFacts.model_construct(source=source, parameters=parameters, package="mine.py")
    assert family_of(facts) == family


def test_the_table_has_each_score_and_mark_in_words(site):
    table = Page((site / "index.html").read_text(encoding="utf-8")).tables("Method")[0]
    assert [title.split()[0] for title in table] == [
        "Method",
        "Overall",
        "north",
        "south",
        "made-up",
    ]
    assert "simulated data" in table.columns[-1]
    cells = {row[0].split()[0]: row for row in table.to_numpy()}
    assert cells["mid"][2] == "+90.0 90.0 to 90.0 #1 pre-trained"
    assert cells["mid"][0] == "mid history author's claim"
    assert cells["low"][3] == "+87.5 87.5 to 87.5 #1"
    assert cells["wild"][2] == "-700.0 -700.0 to -700.0 #4"
    assert cells["late"][2].startswith("not ranked: it answered")


@pytest.mark.slow
def test_the_page_reads_without_scripts(browser, site):
    browser.call("Emulation.setScriptExecutionDisabled", value=True)
    try:
        browser.open(site / "index.html")
        assert browser.evaluate(ROWS) == [*HISTORY, "seer", SCRIPT]
        assert not browser.evaluate("document.forms.filters.checkVisibility()")
        browser.evaluate("document.querySelector('#matrix tbody button').focus()")
        browser.press("Enter")
        assert "an hour a case" in browser.evaluate(OPEN_CARD)
    finally:
        browser.call("Emulation.setScriptExecutionDisabled", value=False)


@pytest.mark.slow
def test_a_keyboard_filters_sorts_and_opens_a_method(browser, site):
    browser.open(site / "index.html")
    browser.evaluate("document.forms.filters.track.focus()")
    browser.press("ArrowDown")
    assert browser.evaluate(ROWS) == HISTORY
    browser.press("Tab", "ArrowDown")
    assert browser.evaluate("document.activeElement.selectedOptions[0].text").startswith("Ames")
    assert browser.evaluate(ROWS) == ["mid"]
    browser.press("Tab", "z", "Enter")
    assert browser.evaluate(ROWS) == []
    assert browser.evaluate("document.querySelector('output').value") == "Showing 0 of 7"

    browser.open(site / "index.html")
    browser.evaluate("document.forms.filters.text.focus()")
    browser.press("Tab", "Enter")
    assert browser.evaluate(ROWS) == [*sorted(HISTORY), SCRIPT, "seer"]
    browser.press("Tab", "Tab", "Tab", "Enter")
    assert browser.evaluate(FOCUS) == "south"
    # Each track is sorted by itself, and what is not ranked stays last.
    assert browser.evaluate(ROWS) == ["low", "mid", "ref", "wild", "late", "seer", SCRIPT]
    browser.press("Enter")
    assert browser.evaluate(ROWS) == ["wild", "ref", "mid", "low", "late", SCRIPT, "seer"]
    assert browser.evaluate("document.activeElement.parentNode.ariaSort") == "ascending"

    browser.press("Tab", "Tab", "Tab", "Tab", "Enter")
    card = browser.evaluate(OPEN_CARD)
    assert "by the book" in card and SCRIPT in card
    browser.press("Escape")
    assert (browser.evaluate(OPEN_CARD), browser.evaluate(FOCUS)) == (None, "mid")
    assert browser.console == []
    assert browser.requests == [(site / "index.html").as_uri()]


@pytest.mark.slow
@pytest.mark.parametrize("width", [375, 1200])
def test_the_axis_stays_in_sight_and_the_dots_are_true_to_it(browser, site, width):
    browser.open(site / "index.html", width)
    seen = browser.evaluate("""(() => {
      const table = document.getElementById("matrix"), rows = table.tBodies[0].rows;
      rows[3].scrollIntoView();
      const box = part => part.getBoundingClientRect();
      const middle = part => (box(part).left + box(part).right) / 2;
      const axis = box(table.rows[0].cells[2].querySelector(".axis"));
      const skill = part => -50 + 150 * (middle(part) - axis.left) / axis.width;
      return {
        ticks: [...table.rows[0].cells[2].querySelectorAll(".axis span")].map(t => t.textContent),
        dots: [1, 2, 3].map(row => skill(rows[row].cells[2].querySelector("i"))),
        arrow: getComputedStyle(rows[4].cells[2].querySelector(".bar"), "::after").content,
        off_axis_dot: rows[4].cells[2].querySelector("i") !== null,
        axis_top: axis.top,
        right: Math.max(...[...table.querySelectorAll("td")].map(cell => box(cell).right)),
        page: document.documentElement.scrollWidth,
      };
    })()""")
    assert seen["ticks"] == ["-50", "0", "50", "100"]
    assert seen["dots"] == pytest.approx([90, 20, 0], abs=4)
    assert seen["arrow"] != "none" and not seen["off_axis_dot"]
    assert 0 < seen["axis_top"] < 150
    assert max(seen["right"], seen["page"]) <= width
