"""The sections of the filing's PDF that give results."""

from functools import partial

import pandas as pd

from blbench.analyses.compare.view import draw_sites
from blbench.analyses.compare.words import VERDICTS, confidence_text, difference_table, p_text, span
from blbench.analyses.filing.acceptance import CAVEAT, TESTS
from blbench.analyses.filing.evidence import Evidence, Filing, role_names
from blbench.analyses.filing.report.figures import draw_gaming
from blbench.analyses.stress.page import level_range
from blbench.analyses.stress.scenarios import SWEPT, recorded_settings, scenarios
from blbench.analyses.stress.summary import per_kwh_differences
from blbench.errors import counted
from blbench.render.page import number
from blbench.render.pdf import Document
from blbench.scoring.head_to_head import ROLES
from blbench.scoring.intervals import FEWEST_SITES

_SITES_SHOWN = 5
# A smaller difference in the kWh credited for each kWh spent is not worth calling one.
_NOTABLE_PER_KWH = 0.05


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def _sample_note(filing: Filing) -> str:
    sampled, sites = filing.stress.info["sites"], filing.comparison.info["sites"]
    note = f" This covers a seeded sample of {sampled:,} of the {sites:,} sites."
    return note if sampled < sites else ""


def _acceptance_finding(filing: Filing) -> str:
    rates = [
        f"{row.proposal_pass_pct:.0f}% against {row.incumbent_pass_pct:.0f}% ({row.test})"
        for row in filing.acceptance.itertuples()
        if row.sites_tested
    ]
    if not rates:
        return "No site has enough days for an acceptance test."
    return (
        "The share of sites that pass tests modelled on the published ones, proposal against "
        f"incumbent, is {_listed(rates)}."
    )


def _sensitivity_finding(filing: Filing) -> str:
    others = filing.sensitivity[filing.sensitivity["varied"] != "nothing"]
    counts = others["verdict"].value_counts()
    found = [f"{text} in {counts[name]}" for name, text in VERDICTS.items() if name in counts]
    if not found:
        return "No other window or share of proxy days was tried."
    tried = counted(len(others), "other choice")
    found = [f"{VERDICTS[counts.index[0]]} each time"] if len(found) == 1 else found
    return f"Under {tried} of window or proxy share, the proposal is {_listed(found)}."


def _exposure_sentence(apart: pd.DataFrame, filing: Filing) -> str:
    """Compare for each kWh spent, since the attacks on two methods differ in size."""
    if filing.stress.info["sites"] < FEWEST_SITES:
        return f"Exposure to gaming is not judged on fewer than {FEWEST_SITES} sites."
    described = scenarios(recorded_settings(filing.stress.info))
    notable, sides = apart[apart["difference"].abs() >= _NOTABLE_PER_KWH], []
    for side, clear in (("more", notable["low"] > 0), ("less", notable["high"] < 0)):
        ways = [
            f"{described[row.scenario].title.lower()} ({number(row.proposal, 2)} kWh of credit "
            f"against {number(row.incumbent, 2)})"
            for row in notable[clear].itertuples()
        ]
        if ways:
            sides.append(f"{side} exposed to gaming by {_listed(ways)}")
    found = ", and ".join(sides) or "not shown to be more or less exposed to gaming"
    return f"For each kWh spent, the proposal is {found}."


def _gaming_finding(filing: Filing) -> str:
    comparison, info = filing.comparison, filing.stress.info
    described = scenarios(recorded_settings(info))
    apart = per_kwh_differences(filing.stress, comparison.proposal, comparison.incumbent)
    if apart.empty:
        return "Exposure to gaming cannot be compared, since a method answers no case."
    text = _exposure_sentence(apart, filing)
    for flip in filing.stress.flips.itertuples():
        if flip.leader == filing.comparison.proposal:
            hours = described[flip.scenario].title.lower()
            text += (
                f" It loses its lead if every site raises its load in the {hours} by "
                f"{number(flip.level_pct)}%."
            )
    return text


def _conformance_finding(filing: Filing) -> str:
    checks = filing.conformance["check"].nunique()
    if (filing.conformance["status"] == "passed").all():
        return f"Both methods pass all {checks} conformance checks."
    parts = []
    for role, name in role_names(filing.comparison).items():
        own = filing.conformance[filing.conformance["method"] == name]
        failed = own.loc[own["status"] == "failed", "check"].tolist()
        skipped = int((own["status"] == "skipped").sum())
        text = f"the {role} passes {(own['status'] == 'passed').sum()}"
        others = [f"fails {_listed(failed)}"] if failed else []
        if skipped:
            others.append(f"{skipped} skipped")
        parts.append(f"{text} ({'; '.join(others)})" if others else text)
    return f"Of {checks} conformance checks, {_listed(parts)}."


def other_findings(filing: Filing) -> list[str]:
    """The summary's lines on acceptance, sensitivity, gaming and conformance."""
    sampled = (_acceptance_finding, _sensitivity_finding, _gaming_finding)
    return [
        *(find(filing) + _sample_note(filing) for find in sampled),
        _conformance_finding(filing),
    ]


def differences(page: Document, filing: Evidence) -> None:
    """Paired differences, with intervals and tests."""
    comparison = filing.comparison
    signed_rank, coverage = comparison.info["signed_rank_p"], comparison.info["coverage"]
    page.heading("Accuracy and bias")
    page.text("Change is proposal minus incumbent, on the same cases. The first row decides:")
    page.table(*difference_table(comparison), "lrrrrr", (2.6, 1, 1, 1, 1.5, 0.8))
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
    page.heading("Sites better and worse off")
    page.text(
        f"The proposal is more accurate at {counted(better, 'site')}, less accurate at {worse:,} "
        f"and the same at {same:,}. Accuracy is not income: for the same behaviour, it credits "
        f"{counted(more, 'site')} with more and {less:,} with less. Over all sites, the credit for "
        f"one event changes by {number(credit_kwh.sum(min_count=1), 1, True)} kWh."
    )
    caption = "Left: a point for each site; below the line the proposal is the more accurate. "
    if table["proposal_rrmse_pct"].notna().any():
        page.figure(
            partial(draw_sites, filing.comparison),
            caption + "Right: the spread of bias over sites.",
            2.9,
        )
    header = ["Site", "RMSE change (%)"]
    header += [f"{role.title()} {name} (%)" for name in ("RRMSE", "bias") for role in ROLES]
    for side, fare, own in (("worse", "lose", table), ("better", "gain", table[::-1])):
        if rows := _site_rows(own[own["accuracy"] == side]):
            page.text(f"The sites that {fare} the most accuracy (the workbook has every site):")
            page.table(
                [*header, "Credit change (kWh/event)"], rows, "lrrrrrr", (2.3, *[1] * 5, 1.2)
            )


def acceptance(page: Document, filing: Evidence) -> None:
    """Pass rates under the acceptance tests."""
    study = filing.run.study
    page.heading("Acceptance tests")
    page.text(
        "Each test is worked out afresh on its own days and hours, not on the proxy days. A method "
        f"fails at a site where it answers under {100 * study.min_coverage:g}% of those days. A "
        f"site with too few admissible days is not tested.{_sample_note(filing)}"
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
    page.table(header, rows, "lrrrrrrr", (2.1, 0.7, 0.7, 1.1, 1.1, 1, 1.1, 0.8))
    page.text(f"{CAVEAT} The p-value is McNemar's exact test, over sites.", "note")


def sensitivity(page: Document, filing: Evidence) -> None:
    """The head-to-head under other settings."""
    page.heading("Sensitivity to window and proxy share")
    shares_apply = filing.run.study.proxy_ranking not in ("all", "list")
    text = f"The comparison is repeated with one setting changed at a time.{_sample_note(filing)}"
    if not shares_apply:
        text += " The study does not rank its proxy days, so there is no share to vary."
    page.text(f"{text} The first row is the study as filed:")
    rows = [
        [
            *(row.window, f"{100 * row.proxy_share:g}%" if shares_apply else "-", f"{row.cases:,}"),
            *(number(row.rmse_change_pct, 1, True), span(row.low, row.high)),
            *(number(row.proposal_bias_pct, 1, True), number(row.incumbent_bias_pct, 1, True)),
            VERDICTS[row.verdict],
        ]
        for row in filing.sensitivity.itertuples()
    ]
    header = ["Window", "Proxy share", "Cases", "RMSE change (%)"]
    header += [f"{confidence_text(filing.comparison)} interval", "Proposal bias (%)"]
    header += ["Incumbent bias (%)", "The proposal is"]
    page.table(header, rows, "lrrrrrrr", (0, 0.7, 0.8, 1.1, 0, 1, 1.1, 1.1))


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
        page.text(
            "The attacks on two methods can differ in size, so the methods are compared by the "
            "kWh credited for each kWh spent. The interval resamples sites:"
        )
        header = ["Scenario", "Proposal", "Incumbent", "Change"]
        interval = f"{confidence_text(filing.comparison)} interval"
        page.table([*header, interval], rows, "lrrrr", (3, 1, 1, 1, 1.6))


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
        f"given as a share of load in the window, and for each kWh spent.{_sample_note(filing)}"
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
    page.table(["Scenario", *header], rows, "lrrrr", (5, 1, 1, 1, 1))
    _per_kwh_table(page, filing)
    _flips(page, filing)
    page.text("Faults change the median site's RRMSE (in points), and may make cases fail:")
    rows = [
        [
            f"{described[name].title}. {described[name].words}",
            *(number(change, 1, True) for change in rrmse_pct[name] - honest_pct[name]),
            *map(number, 100 * failed[name] / (failed[name] + cases[name])),
        ]
        for name in faults
    ]
    header = [f"{role.title()} {unit}" for unit in ("RRMSE", "fails (%)") for role in ROLES]
    page.table(["Fault", *header], rows, "lrrrr", (5, 1, 1, 1, 1))


def conformance(page: Document, filing: Evidence) -> None:
    """The conformance checks."""
    page.heading("Conformance")
    page.text(
        "These checks run each method on a small simulated building, to show that it cannot see "
        "the load that it is scored on, gives the same answer twice and copes with awkward data. "
        "They catch accidents; they are not an audit of the code. A skipped check is not a pass:"
    )
    cells = {
        (row.check, row.method): f"{row.status.title()}: {row.detail}"
        for row in filing.conformance.itertuples()
    }
    rows = [
        [check, *(cells[check, name] for name in filing.names.values())]
        for check in filing.conformance["check"].unique()
    ]
    page.table(["Check", "Proposal", "Incumbent"], rows, "lll", (0, 1, 1))
