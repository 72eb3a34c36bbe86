"""Checking what a run's report.html shows. Its pictures vary with the fonts at hand."""

from collections.abc import Iterator, Sequence
from html.parser import HTMLParser

import blbench
from blbench.analyses.verify import released
from blbench.analyses.verify.released import Rows
from blbench.analyses.verify.tables import Findings
from blbench.analyses.verify.wording import misquoted, numbers_in
from blbench.runs.folder import Run
from blbench.runs.manifest import run_facts
from blbench.runs.report.page import render_run_report

_BLOCKS = ("p", "li", "h1", "h2", "h3", "summary", "figcaption", "footer", "style", "script")
_MEND = "`blbench report` rebuilds it."


class _Page(HTMLParser):
    """A page's tables, each with its headings as the first row, and its other text."""

    def __init__(self, html: str) -> None:
        super().__init__()
        self.tables: list[Rows] = []
        self.paragraphs: list[str] = []
        self.footer = self._text = ""
        self.feed(html)

    def handle_data(self, data: str) -> None:
        self._text += data

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag == "table":
            self.tables.append([])
        elif tag == "tr" and self.tables:
            self.tables[-1].append([])

    def handle_endtag(self, tag: str) -> None:
        if tag not in (*_BLOCKS, "td", "th"):
            return
        text, self._text = " ".join(self._text.split()), ""
        if tag in ("td", "th") and self.tables and self.tables[-1]:
            self.tables[-1][-1].append(text)
        elif tag == "footer":
            self.footer = text
        elif tag not in ("style", "script"):
            self.paragraphs.append(text)


def _wrong_cells(stored: Rows, fresh: Rows) -> Iterator[str]:
    """Only a heading may be reworded, and not so that it names another column."""
    if list(map(len, stored)) != list(map(len, fresh)):
        yield "it has gained or lost a row or a cell"
        return
    header, *rows = ([" ".join(cell.split()) for cell in row] for row in fresh)
    for was, now in zip(stored[0], header, strict=True):
        if was != now and (was in header or numbers_in(was) != numbers_in(now)):
            yield f"the heading '{was}' should be '{now}'"
    for number, (shown, row) in enumerate(zip(stored[1:], rows, strict=True), 1):
        for heading, was, now in zip(header, shown, row, strict=True):
            if was != now:
                yield f"in row {number}, {heading} is {was or 'empty'}, but recomputes to {now}"


def _wrong_tables(stored: Sequence[Rows], fresh: Sequence[Rows]) -> list[str]:
    if len(stored) != len(fresh):
        return [f"it has {len(stored)} tables, where the run gives {len(fresh)}"]
    return [
        f"table {number}: {text}"
        for number, pair in enumerate(zip(stored, fresh, strict=True), 1)
        for text in _wrong_cells(*pair)
    ]


def check_report(run: Run, findings: Findings) -> None:
    """Compare every cell of the page's tables, and the numbers in its sentences."""
    stored = _Page((run.folder / "report.html").read_text(encoding="utf-8", errors="replace"))
    fresh = _Page(render_run_report(run, with_figures=False))
    as_released = stored.footer == f"Made by blbench {released.VERSION}."
    if as_released and run_facts(run).rules == 1:
        wrong = _wrong_tables(stored.tables, list(released.report_tables(run)))
    else:
        wrong = _wrong_tables(stored.tables, fresh.tables)
    wrong += [
        f"it says '{was:.300}', but the run gives '{now:.300}'"
        for was, now in misquoted(stored.paragraphs, fresh.paragraphs)
    ]
    if wrong and not as_released and blbench.__version__ not in stored.footer:
        findings.unchecked.append(f"report.html, which another version of blbench wrote. {_MEND}")
        return
    findings.add("report.html", wrong)
    if not wrong and (other := [t for t in stored.paragraphs if t not in fresh.paragraphs]):
        findings.note(
            f"The tables of report.html are right. Text that this version words otherwise was "
            f"not checked, such as '{other[0]:.200}'. {_MEND}"
        )
