"""The cover of a filing, and the one page that stands alone."""

from functools import partial

from blbench.analyses.compare.words import confidence_text, headline, summary
from blbench.analyses.filing.evidence import Evidence
from blbench.analyses.filing.report import findings
from blbench.analyses.filing.report.figures import draw_changes
from blbench.errors import counted
from blbench.render.pdf import Document
from blbench.study.cover import Cover

# The characters of cautions that the page has room for.
_ROOM = 900


def cover(page: Document, filing: Evidence) -> None:
    """Who files what, and the contents."""
    given = filing.run.study.filing or Cover()
    facts = {
        "Filed by": given.filer,
        "Proceeding": given.proceeding,
        "Date": f"{given.date.day} {given.date:%B %Y}" if given.date else "",
        "Proposed rule": filing.comparison.proposal,
        "Rule in force": filing.comparison.incumbent,
        "Data": filing.run.info["dataset"]["name"],
    }
    kicker = "Evidence for a change of demand-response baseline"
    page.cover(kicker, {name: text for name, text in facts.items() if text}, filing.notices)


def _request(filing: Evidence) -> str:
    comparison, given = filing.comparison, filing.run.study.filing or Cover()
    roles = f"{comparison.proposal} (the proposal) replace {comparison.incumbent} (the incumbent)"
    if given.request:
        return f"{given.request} In what follows, it is asked that {roles}."
    return f"That {roles} as the baseline from which each site's load reduction is measured."


def _cautions(page: Document, filing: Evidence) -> None:
    shown, room = list[str](), _ROOM
    for caution in filing.cautions:
        if shown and len(caution) > room:
            break
        shown.append(caution)
        room -= len(caution)
    if rest := len(filing.cautions) - len(shown):
        shown.append(f"The section 'Cautions' has {counted(rest, 'more caution')}.")
    page.lead("Cautions.")
    page.bullets(shown)


def one_page(page: Document, filing: Evidence) -> None:
    """The request, the finding, one chart, the money and the cautions."""
    comparison, info = filing.comparison, filing.comparison.info
    with page.group("page"):
        page.heading("Summary")
        page.lead("Request.", _request(filing))
        page.text(headline(comparison), "answer" if comparison.verdict == "better" else "warning")
        tested = (
            f"Both rules were tried at {counted(info['sites'], 'site')} on "
            f"{counted(info['days'], 'day')} with no event, where the right answer is known."
        )
        page.lead("Finding.", " ".join([tested, *summary(comparison)]))
        if comparison.differences["difference"].notna().any():
            caption = (
                f"The change in error under the proposal, with {confidence_text(comparison)} "
                f"intervals. {findings.sensitivity_finding(filing)}"
            )
            page.figure(
                partial(draw_changes, filing), caption, 0.55 + 0.17 * len(filing.sensitivity)
            )
        page.lead("Money.", findings.money_finding(comparison))
        page.lead("Gaming.", findings.gaming_finding(filing))
        _cautions(page, filing)
