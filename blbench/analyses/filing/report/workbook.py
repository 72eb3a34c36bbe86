"""The filing's workpapers: every table behind the PDF, in one workbook."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from blbench.analyses.compare.words import headline, summary
from blbench.analyses.filing.acceptance import CAVEAT, TESTS
from blbench.analyses.filing.evidence import Evidence, flattened, protocol_settings
from blbench.analyses.filing.report.example_sheet import write_example
from blbench.analyses.filing.report.findings import money_finding, other_findings
from blbench.analyses.stress.scenarios import recorded_settings, scenarios
from blbench.render.workbook import Workbook
from blbench.scoring.head_to_head import MEASURES

# A sheet holds 1,048,576 rows. A longer table goes on over further sheets.
_SHEET_ROWS = 1_000_000
# The only tables of a public version. A table that is added later stays out until it is listed.
_PUBLIC = (
    *("Differences", "Money", "Money differences", "Acceptance", "Sensitivity", "Gaming"),
    *("Flips", "Conformance"),
)


def _summary(filing: Evidence) -> Iterator[tuple[str, str]]:
    comparison = filing.comparison
    yield from ((role.title(), name) for role, name in filing.names.items())
    yield "Dataset", filing.run.info["dataset"]["name"]
    yield "Verdict", headline(comparison)
    labels = ("Accuracy", "Bias", "Acceptance tests", "Sensitivity", "Gaming", "Conformance")
    yield from zip(labels, [*summary(comparison), *other_findings(filing)], strict=True)
    yield "Money", money_finding(comparison)
    yield from (("Caution", caution) for caution in filing.cautions)
    yield "Sign", "Error is baseline minus actual load. Positive error overpays the customer."


def _methods(filing: Evidence) -> Iterator[tuple[str, str]]:
    for role, name in filing.names.items():
        facts = filing.run.info["methods"][name]
        yield role.title(), name
        for key in ("description", "track", "source", "caveat"):
            if facts[key]:
                yield f"  {key.title()}", facts[key]
        yield from flattened(facts["parameters"], "  ")


def _cases(filing: Evidence) -> pd.DataFrame:
    """Each case's mean load, and both methods' mean error and mean squared error."""
    pieces = []
    for table in filing.run.pieces("case_errors"):
        both = [
            table[table["method"] == name].drop(columns="method").set_index(["site", "day"])
            for name in filing.names.values()
        ]
        errors = [
            own[["error_kw", "squared_error_kw2"]].add_prefix(f"{role}_")
            for role, own in zip(filing.names, both, strict=True)
        ]
        pieces.append(pd.concat([both[0][["intervals", "actual_kw"]], *errors], axis=1))
    return pd.concat(pieces).sort_index().reset_index()


def _tables(filing: Evidence) -> dict[str, tuple[str, pd.DataFrame | None, str]]:
    """Each sheet's title, table and note."""
    run, comparison, stress = filing.run, filing.comparison, filing.stress
    described = scenarios(recorded_settings(stress.info))
    rules = {test.name: test.describe() for test in TESTS}
    return {
        "Differences": (
            "Paired differences",
            comparison.differences.replace({"measure": MEASURES}),
            "Proposal minus incumbent. The first row decides.",
        ),
        "Money": ("What each method's errors cost", comparison.money, "At these sites alone."),
        "Money differences": ("Proposal minus incumbent", comparison.money_differences, ""),
        "Groups": ("Results by columns of sites.csv", comparison.by_column, ""),
        "Sites": (
            "Sites better and worse off",
            comparison.sites,
            "The RMSE change charges failures; the rest covers the cases that both answered.",
        ),
        "Cases": (
            "Every case",
            _cases(filing),
            "Means over the window's intervals. An empty error is a failure.",
        ),
        "Exclusions": ("What was left out", run.exclusions, "A row with no day is a whole site."),
        "Failures": (
            "Cases that a method did not answer",
            run.failures[run.failures["method"].isin(list(filing.names.values()))],
            "",
        ),
        "Acceptance": (
            "Pass rates",
            filing.acceptance.assign(rule=filing.acceptance["test"].map(rules)),
            CAVEAT,
        ),
        "Acceptance by site": ("Each site's results", filing.acceptance_sites, CAVEAT),
        "Sensitivity": ("The comparison under other assumptions", filing.sensitivity, ""),
        "Gaming": (
            "Exposure to gaming and bad data",
            stress.exposure.assign(rule=[described[n].words for n in stress.exposure["scenario"]]),
            "extra_pct is extra credit as a share of load in the window.",
        ),
        "Flips": ("The level of gaming at which the order changes", stress.flips, ""),
        "Conformance": ("Conformance checks", filing.conformance, "A skip is not a pass."),
    }


def write_workbook(filing: Evidence, path: Path) -> None:
    """Write the workpapers."""
    book = Workbook(str(path), " ".join(filing.notices))
    book.pairs("Summary", f"Workpapers: {filing.title}", _summary(filing))
    book.pairs("Methods", "The two methods and their parameters", _methods(filing))
    book.pairs("Protocol", "The study's settings", protocol_settings(filing.run))
    for name, (title, table, note) in _tables(filing).items():
        if table is None or (filing.options.redact and name not in _PUBLIC):
            continue
        for number, first in enumerate(range(0, max(len(table), 1), _SHEET_ROWS), 1):
            part = table.iloc[first : first + _SHEET_ROWS]
            book.table(f"{name} {number}" if number > 1 else name, title, part, note)
    for role, example in filing.examples.items():
        write_example(book, role, example)
    commands = [("To remake", command) for command in filing.commands]
    book.pairs("Provenance", "Hashes and versions", [*commands, *filing.provenance.items()])
    book.close()
