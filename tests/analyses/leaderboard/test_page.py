import math
from dataclasses import replace

import pytest

import blbench
from blbench.analyses.leaderboard.axis import Axis, Bar, axis_for
from blbench.analyses.leaderboard.contents import gather
from blbench.analyses.leaderboard.keeper import Claim, EventNotes, Settings
from blbench.analyses.leaderboard.matrix import family_of
from blbench.analyses.leaderboard.pages import write_pages
from blbench.analyses.leaderboard.summaries import EXPOSURE, Summary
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


def test_findings_sheds_exposure_and_terms_are_shown_as_text(site, tmp_path):
    def summary(kind, rows, methods):
        dataset = {"name": "town", "simulated": False, "terms": f"No sale of {kind}. {SCRIPT}"}
        dataset["fingerprint"] = "0"
        texts = {"sample": SCRIPT, "cautions": [SCRIPT]}
        return Summary(kind=kind, dataset=dataset, test=[], methods=methods, rows=rows, **texts)

    contents = gather([site])
    contents.keeper.settings = Settings(
        finding=[Claim(claim=SCRIPT, method="mid", against="low")],
        families={"Mine": ["m*"]},
        not_run={"snail": "it is too slow"},
        events={"town": EventNotes(unit="kW a home")},
    )
    ploy = {"method": "mid", "scenario": "raise", "title": "Raise the load"}
    ploy |= dict(zip(EXPOSURE, [10, 9, 11, 3, 2.5, 3.5], strict=True))
    shed = {"label": "dawn", "events": 4, "shed_pct": 50, "caution": SCRIPT}
    sheds = [shed | {"method": "low", "shed_kw": 7}, shed | {"method": "mid", "shed_kw": 2}]
    tested = {"mid": contents.boards[0].entries["mid"].facts.method.model_dump()}
    summaries = [summary("stress", [ploy], tested), summary("events", sheds, {})]
    for board in contents.boards:
        (tmp_path / board.dataset.name).mkdir()
    write_pages(replace(contents, summaries=summaries), tmp_path)

    html = (tmp_path / "index.html").read_text(encoding="utf-8")
    page = Page(html)
    assert SCRIPT not in html
    assert f"Depends on the dataset: “{SCRIPT}”" in page.text
    assert "dawn, 4 events: the sheds run from 2.0 to 7.0 kW a home" in page.text
    assert "snail was not run: it is too slow." in page.text
    assert "No sale of events." in page.text and "No sale of stress." in page.text
    assert page.text.count("FamilyMine") == 1
    [exposure] = page.tables("The customer's ploy")
    assert list(exposure.iloc[0]) == ["Raise the load", "10.0 (9.0 to 11.0)", "3.00 (2.50 to 3.50)"]
    assert page.text.count("Not tested, which does not mean that it is safe") == 6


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
