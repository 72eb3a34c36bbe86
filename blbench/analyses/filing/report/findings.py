"""A filing's findings, each in a sentence or two."""

import pandas as pd

from blbench.analyses.compare.words import VERDICTS
from blbench.analyses.filing.evidence import Filing, role_names
from blbench.analyses.filing.sensitivity import variation
from blbench.analyses.stress.scenarios import recorded_settings, scenarios
from blbench.analyses.stress.summary import per_kwh_differences
from blbench.errors import counted
from blbench.render.money import PAYMENT_TITLES, money_decimals
from blbench.render.page import number
from blbench.scoring.head_to_head import Comparison, too_little_evidence
from blbench.scoring.intervals import FEWEST_SITES

# A smaller difference in the kWh credited for each kWh spent is not worth calling one.
_NOTABLE_PER_KWH = 0.05


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def sample_note(filing: Filing) -> str:
    """Say so if only a sample of the sites was worked out again."""
    sampled, sites = filing.stress.info["sites"], filing.comparison.info["sites"]
    note = f" This covers a seeded sample of {sampled:,} of the {sites:,} sites."
    return note if sampled < sites else ""


def acceptance_finding(filing: Filing) -> str:
    """Both methods' pass rates."""
    rates = [
        f"{row.proposal_pass_pct:.0f}% against {row.incumbent_pass_pct:.0f}% ({row.test})"
        for row in filing.acceptance.itertuples()
        if row.sites_tested
    ]
    if not rates:
        return "No site has enough days for an acceptance test."
    return (
        "The share of sites that pass tests modelled on the published ones, proposal against "
        f"incumbent, is {_listed(rates)}.{sample_note(filing)}"
    )


def sensitivity_finding(filing: Filing) -> str:
    """The commonest verdict under other assumptions, and each exception by name."""
    others = filing.sensitivity[filing.sensitivity["varied"] != "nothing"]
    usual, *rest = others["verdict"].value_counts().index
    tried = counted(len(others), "other assumption")
    note = sample_note(filing)
    as_filed = filing.sensitivity.loc[filing.sensitivity["varied"] == "nothing", "verdict"].iloc[0]
    if note and as_filed != filing.comparison.verdict:
        note += (
            f" On that sample it is {VERDICTS[as_filed]} even with nothing changed, so the sample "
            "is too small to test the finding."
        )
    if not rest:
        return f"Under {tried}, the proposal is {VERDICTS[usual]} each time.{note}"
    found = [f"{VERDICTS[usual]} in {(others['verdict'] == usual).sum()}"]
    for verdict in rest:
        rows = others[others["verdict"] == verdict].itertuples()
        ways = [variation(row).lower() for row in rows]
        found.append(f"{VERDICTS[verdict]} in {len(ways)} ({'; '.join(ways)})")
    return f"Under {tried}, the proposal is {_listed(found)}.{note}"


def money_finding(comparison: Comparison) -> str:
    """What each method's errors cost in a season, or as a share of the shed."""
    money, terms = comparison.money, comparison.programme
    if money is None or terms is None:
        return "The study states no programme, so the errors are not priced."
    by_method = money.set_index("method")
    ours, theirs = by_method.loc[comparison.proposal], by_method.loc[comparison.incumbent]
    text = (
        f"If sites shed {terms.shed_pct:g}% of their load, the error is "
        f"{number(ours['error_pct_of_shed'], 0)}% of the shed under the proposal and "
        f"{number(theirs['error_pct_of_shed'], 0)}% under the incumbent."
    )
    if comparison.money_differences is None:
        return f"{text} Totals are withheld, since they could reveal a site's load."
    changes = comparison.money_differences.set_index("measure")
    decimals, parts = money_decimals(float(ours["due_per_season"])), []
    for name in ("overpaid", "underpaid", "no_action"):
        key = f"{name}_per_season"
        _, low, high = changes.loc[key]
        clear = (low > 0 or high < 0) and not too_little_evidence(comparison.info)
        parts.append(
            f"{PAYMENT_TITLES[name].lower()}, {number(ours[key], decimals)} against "
            f"{number(theirs[key], decimals)}{'' if clear else ' (not shown to differ)'}"
        )
    return (
        f"{text} In a season of {counted(terms.events_per_season, 'event')} at these sites alone, "
        f"at {terms.price_per_kwh:,g} {terms.currency} a kWh, "
        f"{number(ours['due_per_season'], decimals)} {terms.currency} is due. Proposal against "
        f"incumbent: {'; '.join(parts)}."
    )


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


def gaming_finding(filing: Filing) -> str:
    """Which method pays more for gaming."""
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
    return text + sample_note(filing)


def conformance_finding(filing: Filing) -> str:
    """Which checks each method passes."""
    checks = filing.conformance["check"].nunique()
    if (filing.conformance["status"] == "passed").all():
        alike = filing.conformance.groupby("method").size().nunique() == 1
        if alike:
            return f"Both methods pass all {checks} conformance checks."
        return "Both methods pass all the conformance checks that apply to them."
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
    finders = (acceptance_finding, sensitivity_finding, gaming_finding, conformance_finding)
    return [find(filing) for find in finders]
