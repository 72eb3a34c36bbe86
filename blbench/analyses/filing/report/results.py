"""The sections of the filing's PDF that give results."""

from functools import partial

import pandas as pd

from blbench.analyses.compare.view import draw_sites
from blbench.analyses.compare.words import (
    VERDICTS,
    confidence_text,
    difference_table,
    money_words,
    p_text,
    span,
)
from blbench.analyses.filing.acceptance import CAVEAT, TESTS
from blbench.analyses.filing.evidence import Evidence
from blbench.analyses.filing.redaction import FEWEST_SITES, LARGEST_SHARE
from blbench.analyses.filing.report import findings
from blbench.analyses.filing.report.figures import draw_gaming
from blbench.analyses.filing.report.findings import sample_note
from blbench.analyses.filing.sensitivity import variation
from blbench.analyses.stress.page import level_range
from blbench.analyses.stress.scenarios import PRE_COOLING_HOURS, SWEPT, recorded_settings, scenarios
from blbench.analyses.stress.summary import per_kwh_differences
from blbench.errors import counted
from blbench.render import money as priced
from blbench.render.page import number
from blbench.render.pdf import Document
from blbench.scoring.head_to_head import ROLES

_SITES_SHOWN = 5


def differences(page: Document, filing: Evidence) -> None:
    """Paired differences, with intervals and tests."""
    comparison = filing.comparison
    signed_rank, coverage = comparison.info["signed_rank_p"], comparison.info["coverage"]
    page.heading("Accuracy and bias")
    page.text(
        "A case is one site on one day with no event. Error is baseline minus metered load. RMSE "
        "is its root mean square; RRMSE and bias are the RMSE and the mean error over mean load."
    )
    caption = "Proposal minus incumbent, on the same cases. The first row alone decides."
    page.table(caption, *difference_table(comparison), "lrrrrr", (2.6, 1, 1, 1, 1.5, 0.8))
    page.text(
        "The p-values are two-sided and come from the same resamples. "
        "They are not corrected for the number of rows. Bias is positive "
        "when the customer is overpaid. The proposal answered "
        f"{number(100 * coverage['proposal'])}% of the cases and the incumbent "
        f"{number(100 * coverage['incumbent'])}%.",
        "note",
    )
    if not pd.isna(signed_rank["rrmse_pct"]):
        page.text(
            "Wilcoxon's signed-rank test over sites gives a p-value of "
            f"{p_text(signed_rank['rrmse_pct'])} for RRMSE, and of "
            f"{p_text(signed_rank['bias_pct'])} for the size of each site's bias. It treats sites "
            "as independent although they share days, so it overstates the evidence.",
            "note",
        )


def _by_role(table: pd.DataFrame, filing: Evidence) -> pd.DataFrame:
    roles = {name: role.title() for role, name in filing.names.items()}
    return table.assign(method=table["method"].map(roles)).dropna(subset="method")


def money(page: Document, filing: Evidence) -> None:
    """What the errors cost, if the study has a programme."""
    comparison = filing.comparison
    if comparison.money is None or comparison.programme is None:
        return
    table = _by_role(comparison.money, filing)
    page.heading("What the errors cost")
    caption = f"Errors as a share of a shed of {comparison.programme.shed_pct:g}% of load."
    page.table(caption, *priced.shed_table(table), (1,) * 5)
    page.text(priced.SHED_KEY, "note")
    if comparison.money_differences is None:
        page.text(
            f"Totals are withheld: there are under {FEWEST_SITES} sites, or one has over "
            f"{LARGEST_SHARE:.0%} of the load."
        )
        return
    page.text(" ".join(priced.money_terms(table, comparison.programme)))
    for period in ("event", "season"):
        title = priced.payment_title(table, period)
        page.table(f"{title}.", *priced.payment_table(table, period, wide=True))
    page.text(" ".join(priced.money_notes(table, comparison.info["confidence"])), "note")
    lead, *changes = money_words(comparison)
    page.text(lead)
    page.bullets(changes)


def _groups(page: Document, filing: Evidence) -> None:
    if (by_column := filing.comparison.by_column) is not None:
        for title, rows in priced.titled_groups(_by_role(by_column, filing)):
            table = priced.group_table(rows)
            caption = f"{title}. Skill is against the incumbent."
            page.table(caption, *table, (1,) * len(table.header))


def _site_rows(table: pd.DataFrame) -> list[list[str]]:
    return [
        [
            *(row.site, number(row.rmse_change_pct, 1, True)),
            *(number(row.proposal_rrmse_pct), number(row.incumbent_rrmse_pct)),
            *(number(row.proposal_bias_pct, 1, True), number(row.incumbent_bias_pct, 1, True)),
            number(row.credit_change_kwh_per_event, 1, True),
        ]
        for row in table.head(_SITES_SHOWN).itertuples()
    ]


def sites(page: Document, filing: Evidence) -> None:
    """Who is better and worse off."""
    table = filing.comparison.sites
    counts, credit_kwh = table["accuracy"].value_counts(), table["credit_change_kwh_per_event"]
    better, worse, same = (counts.get(side, 0) for side in ("better", "worse", "same"))
    more, less = int((credit_kwh > 1e-9).sum()), int((credit_kwh < -1e-9).sum())
    total = ""
    if not filing.options.redact:
        change = number(credit_kwh.sum(min_count=1), 1, True)
        total = f" Over all sites, the credit for one event changes by {change} kWh."
    page.heading("Sites better and worse off")
    page.text(
        f"The proposal is more accurate at {counted(better, 'site')}, less accurate at {worse:,} "
        f"and the same at {same:,}. Accuracy is not income: for the same behaviour, it credits "
        f"{counted(more, 'site')} with more and {less:,} with less.{total}"
    )
    caption = "Left: a point for each site; below the line the proposal is the more accurate. "
    if table["proposal_rrmse_pct"].notna().any():
        page.figure(
            partial(draw_sites, filing.comparison),
            caption + "Right: the spread of bias over sites.",
            2.9,
        )
    if filing.options.redact:
        return
    header = ["Site", "RMSE change (%)"]
    header += [f"{role.title()} {name} (%)" for name in ("RRMSE", "bias") for role in ROLES]
    for side, fare, own in (("worse", "lose", table), ("better", "gain", table[::-1])):
        if rows := _site_rows(own[own["accuracy"] == side]):
            page.table(
                f"The sites that {fare} the most accuracy. The workbook has every site.",
                [*header, "Credit change (kWh/event)"],
                rows,
                "lrrrrrr",
                (2.3, *[1] * 5, 1.2),
                longest_word=18,
            )
    _groups(page, filing)


def acceptance(page: Document, filing: Evidence) -> None:
    """Pass rates under the acceptance tests."""
    study = filing.run.study
    page.heading("Acceptance tests")
    page.text(findings.acceptance_finding(filing).removesuffix(sample_note(filing)))
    page.text(
        "Each test is worked out afresh on its own days and hours, not on the proxy days. A method "
        f"fails at a site where it answers under {100 * study.min_coverage:g}% of those days. A "
        f"site with too few admissible days is not tested.{sample_note(filing)}"
    )
    page.bullets(f"{test.name}: {test.describe()}" for test in TESTS)
    rows = [
        [
            *(row.test, f"{row.sites_tested:,}", f"{row.sites_not_tested:,}"),
            *(number(row.proposal_pass_pct), number(row.incumbent_pass_pct)),
            *(f"{row.only_proposal_passes:,}", f"{row.only_incumbent_passes:,}"),
            p_text(row.p_value),
        ]
        for row in filing.acceptance.itertuples()
    ]
    header = ["Test", "Sites tested", "Not tested", "Proposal passes (%)", "Incumbent passes (%)"]
    header += ["Only proposal", "Only incumbent", "p"]
    page.table(
        "Sites that pass each test.",
        header,
        rows,
        "lrrrrrrr",
        (2.1, 0.7, 0.7, 1.1, 1.1, 1, 1.1, 0.8),
    )
    page.text(f"{CAVEAT} The p-value is McNemar's exact test, over sites.", "note")


def sensitivity(page: Document, filing: Evidence) -> None:
    """The head-to-head under other settings."""
    page.heading("Whether the finding holds under other assumptions")
    page.text(findings.sensitivity_finding(filing))
    rows = [
        [
            *(variation(row), f"{row.cases:,}"),
            *(number(row.rmse_change_pct, 1, True), span(row.low, row.high)),
            *(number(row.proposal_bias_pct, 1, True), number(row.incumbent_bias_pct, 1, True)),
            VERDICTS[row.verdict],
        ]
        for row in filing.sensitivity.itertuples()
    ]
    header = ["Assumption", "Cases", "RMSE change (%)"]
    header += [f"{confidence_text(filing.comparison)} interval", "Proposal bias (%)"]
    header += ["Incumbent bias (%)", "The proposal is"]
    caption = "The comparison, repeated with one assumption changed at a time." + sample_note(
        filing
    )
    page.table(caption, header, rows, "lrrrrrr", (2.9, 0, 1, 0, 1, 1.1, 1.2))
    page.text(
        "Real event days are left out of a baseline's history, so leaving proxy days out of it "
        "shows a programme that calls every one of them. A site that pre-cools adds that share "
        f"of the window's energy to the {PRE_COOLING_HOURS} hours before it. Its error is measured "
        "against the load that it would have had with no event.",
        "note",
    )


def _flips(page: Document, filing: Evidence) -> None:
    settings, flips = recorded_settings(filing.stress.info), filing.stress.flips
    if not filing.stress.methods["ranked"].all():
        return
    roles, highest_pct = (
        {name: role for role, name in filing.names.items()},
        settings.levels_pct[-1],
    )
    lines = []
    for scenario in SWEPT:
        title, own = scenarios(settings)[scenario].title, flips[flips["scenario"] == scenario]
        lines += [
            f"{title}: the {roles[flip.leader]} falls behind once load is raised by "
            f"{number(flip.level_pct)}% (interval over sites: {level_range(flip, highest_pct)})."
            for flip in own.itertuples()
        ] or [f"{title}: the order does not change up to {highest_pct:g}%."]
    caption = f"Skill if every site games: 1 minus RMSE over that of {filing.run.study.reference}"
    page.figure(partial(draw_gaming, filing), f"{caption} with no gaming.", 2.3)
    page.bullets(lines)


def _per_kwh_table(page: Document, filing: Evidence) -> None:
    described = scenarios(recorded_settings(filing.stress.info))
    rows = [
        [
            described[row.scenario].title,
            *(number(row.proposal, 2), number(row.incumbent, 2), number(row.difference, 2, True)),
            span(row.low, row.high, 2),
        ]
        for row in per_kwh_differences(filing.stress, *filing.names.values()).itertuples()
    ]
    if rows:
        caption = (
            "The kWh credited for each kWh spent, by which the methods are compared, since the "
            "attacks on them can differ in size. The interval resamples sites."
        )
        header = ["Scenario", "Proposal", "Incumbent", "Change"]
        interval = f"{confidence_text(filing.comparison)} interval"
        page.table(caption, [*header, interval], rows, "lrrrr", (3, 1, 1, 1, 1.6))


def gaming(page: Document, filing: Evidence) -> None:
    """Exposure to gaming, to one-sided settlement and to bad data."""
    stress, names = filing.stress, list(filing.names.values())
    described = scenarios(recorded_settings(stress.info))
    extra_pct, per_kwh, rrmse_pct, honest_pct, failed, cases = (
        stress.by_scenario(column).loc[names]
        for column in (
            *("extra_pct", "extra_per_kwh_spent", "rrmse_pct", "honest_rrmse_pct"),
            *("failed", "cases"),
        )
    )
    page.heading("Exposure to gaming and bad data")
    page.text(
        "Each scenario is simulated on the same cases; no site is accused of it. Extra credit is "
        f"given as a share of load in the window, and for each kWh spent.{sample_note(filing)}"
    )
    faults = [name for name in extra_pct if described[name].kind == "fault"]
    rows = [
        [
            f"{described[name].title}. {described[name].words}",
            *map(number, extra_pct[name]),
            *(number(ratio, 2) for ratio in per_kwh[name]),
        ]
        for name in extra_pct
        if name not in faults
    ]
    header = [f"{role.title()} {unit}" for unit in ("(% of load)", "(per kWh)") for role in ROLES]
    page.table(
        "Extra credit in each scenario.", ["Scenario", *header], rows, "lrrrr", (5, 1, 1, 1, 1)
    )
    _per_kwh_table(page, filing)
    _flips(page, filing)
    caption = "Faults: the change in the median site's RRMSE (in points), and the cases that fail."
    rows = [
        [
            f"{described[name].title}. {described[name].words}",
            *(number(change, 1, True) for change in rrmse_pct[name] - honest_pct[name]),
            *map(number, 100 * failed[name] / (failed[name] + cases[name])),
        ]
        for name in faults
    ]
    header = [f"{role.title()} {unit}" for unit in ("RRMSE", "fails (%)") for role in ROLES]
    page.table(caption, ["Fault", *header], rows, "lrrrr", (5, 1, 1, 1, 1))


def conformance(page: Document, filing: Evidence) -> None:
    """The conformance checks."""
    page.heading("Conformance")
    page.text(
        "These checks run each method on a small simulated building, to show that it cannot see "
        "the load that it is scored on, gives the same answer twice and copes with awkward data. "
        "They catch accidents; they are not an audit of the code. A skipped check is not a pass."
    )
    cells = {
        (row.check, row.method): f"{row.status.title()}: {row.detail}"
        for row in filing.conformance.itertuples()
    }
    # Only a fitted method has the checks of its cut-off and its batches.
    rows = [
        [check, *(cells.get((check, name), "Does not apply") for name in filing.names.values())]
        for check in filing.conformance["check"].unique()
    ]
    page.table(
        findings.conformance_finding(filing),
        ["Check", "Proposal", "Incumbent"],
        rows,
        "lll",
        (0, 1, 1),
    )
