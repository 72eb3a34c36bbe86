import pytest

import blbench
from tests.examples import HOSTILE, SCRIPT, hostile_run

SORT = """(() => {
  const table = document.querySelector("table.sortable");
  const head = [...table.tHead.rows[0].cells].find(cell => cell.textContent === "%s");
  head.querySelector("button").click();
  return [...table.tBodies[0].rows].map(row => row.cells[head.cellIndex].textContent);
})()"""


@pytest.fixture(scope="module")
def pages(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    run = hostile_run(folder / "run", report=True)
    site = blbench.make_leaderboard(run, out=folder / "site")
    return [run.folder / "report.html", site.folder / "index.html"]


def test_the_browser_notices_errors_and_requests(browser, tmp_path):
    page = tmp_path / "bad.html"
    page.write_text(f"{SCRIPT}<script>undefinedName</script><img src='lost.png'>")
    browser.open(page)
    assert len(browser.console) == 3
    assert browser.requests == [page.as_uri(), (tmp_path / "lost.png").as_uri()]


@pytest.mark.slow
def test_pages_work_offline_and_keep_names_as_text(browser, pages):
    for page in pages:
        browser.open(page)
        text = browser.evaluate("document.body.innerText")
        assert all(name in text for name in HOSTILE)
        assert not browser.evaluate("[...document.scripts].some(s => s.text.includes(`'ran'`))")
        assert browser.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert browser.console == []
        assert browser.requests == [page.as_uri()]
    browser.open(pages[0])
    assert browser.evaluate("document.images.length") > 0


def test_a_click_sorts_by_value_with_missing_values_last(browser, pages):
    browser.open(pages[0])
    rising, falling = (list(map(float, browser.evaluate(SORT % "Bias %"))) for _ in range(2))
    assert rising == sorted(rising) == falling[::-1]
    assert rising[0] < -10 < 0 < rising[-1]
    for _ in range(2):
        assert browser.evaluate(SORT % "Rank")[-1] == "-"
    assert browser.console == []


def test_pages_fit_a_phone(browser, pages):
    for page in pages:
        browser.open(page, width=360)
        browser.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
        assert browser.evaluate("document.documentElement.scrollWidth") <= 360
