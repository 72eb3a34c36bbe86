"""A head-to-head in plain words and as a table, for the terminal and for the filing."""

import math
from typing import Any

from blbench.errors import counted
from blbench.render.money import PAYMENT_TITLES, money_decimals
from blbench.render.page import number
from blbench.scoring.head_to_head import MEASURES, Comparison, too_little_evidence
from blbench.scoring.intervals import FEWEST_DAYS, FEWEST_SITES

VERDICTS = {"better": "better", "worse": "worse", "not-proven": "not proven", "unfit": "unfit"}
_HEADLINES = {
    "better": "The proposal is more accurate than the incumbent.",
    "worse": "The proposal is not better: it is less accurate than the incumbent.",
    "not-proven": "The proposal is not shown to be better than the incumbent.",
    "unfit": "The proposal is not better: it is unfit to be ranked.",
}


def p_text(p_value: float) -> str:
    """Write a p-value."""
    return "-" if math.isnan(p_value) else "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def span(low: Any, high: Any, decimals: int = 1) -> str:
    """Write an interval of differences."""
    ends = (number(end, decimals, True) for end in (low, high))
    return "-" if math.isnan(low) else " to ".join(ends)


def confidence_text(comparison: Comparison) -> str:
    """Such as "95%"."""
    return f"{100 * comparison.info['confidence']:g}%"


def headline(comparison: Comparison) -> str:
    """The verdict, in a sentence."""
    if comparison.verdict == "not-proven" and too_little_evidence(comparison.info):
        sites, days = comparison.info["sites"], comparison.info["days"]
        return (
            f"{_HEADLINES['not-proven']} A verdict needs {FEWEST_SITES} sites and {FEWEST_DAYS} "
            f"proxy days, and there are {sites:,} and {days:,}."
        )
    return _HEADLINES[comparison.verdict]


def _accuracy(comparison: Comparison) -> str:
    main, counts = comparison.differences.iloc[0], comparison.sites["accuracy"].value_counts()
    coverage = comparison.info["coverage"]
    if silent := [role for role, share in coverage.items() if not share]:
        return f"The {' and the '.join(silent)} answered no case, so there is nothing to compare."
    change = f"{number(abs(main['difference']))}% {'higher' if main['difference'] > 0 else 'lower'}"
    change = "the same as" if abs(main["difference"]) < 0.05 else f"{change} than"
    text = (
        f"The error (RMSE) of {comparison.proposal} is {change} that of {comparison.incumbent} at "
        f"a typical site ({confidence_text(comparison)} interval of the change: "
        f"{span(main['low'], main['high'])}%)."
    )
    if min(coverage.values()) < 1:
        text += " That includes a charge for each case that a method failed."
    if main["low"] <= 0 <= main["high"]:
        text += " The interval includes zero, so the two cannot be told apart."
    return (
        f"{text} It is lower at {counts.get('better', 0):,} of "
        f"{counted(len(comparison.sites), 'site')} and higher at {counts.get('worse', 0):,}."
    )


def _payment(bias_pct: float) -> str:
    if abs(bias_pct) < 0.05:
        return "neither overpays nor underpays"
    return f"{'overpays' if bias_pct > 0 else 'underpays'} by {number(abs(bias_pct))}% of load"


def _bias(comparison: Comparison) -> str:
    by_measure = comparison.differences.set_index("measure")
    bias, size = by_measure.loc["bias_pct"], by_measure.loc["bias_size_pct"]
    if math.isnan(bias["difference"]):
        return "Bias cannot be given: no site has a positive mean load on cases that both answered."
    judged = "Neither is shown to be the less biased."
    if not too_little_evidence(comparison.info) and (size["high"] < -1e-9 or size["low"] > 1e-9):
        judged = f"The proposal is the {'less' if size['high'] < 0 else 'more'} biased."
    return (
        f"At the median site the proposal {_payment(bias['proposal'])}, and the incumbent "
        f"{_payment(bias['incumbent'])}. Taken in either direction, a typical site's bias is "
        f"{number(size['proposal'])}% of load against {number(size['incumbent'])}%. {judged}"
    )


def summary(comparison: Comparison) -> list[str]:
    """The findings on accuracy and on bias."""
    return [_accuracy(comparison), _bias(comparison)]


def difference_table(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    """The header and rows of the paired differences."""
    interval = f"{confidence_text(comparison)} interval"
    rows = [
        [
            MEASURES[row.measure],
            *(
                number(one, 1, row.measure.endswith("bias_pct"))
                for one in (row.proposal, row.incumbent)
            ),
            number(row.difference, 1, True),
            span(row.low, row.high),
            p_text(row.p_value),
        ]
        for row in comparison.differences.itertuples()
    ]
    return ["Measure", "Proposal", "Incumbent", "Change", interval, "p"], rows


def money_words(comparison: Comparison) -> list[str]:
    """What adopting the proposal would change in a season's payments, if there is a programme."""
    if comparison.money is None or comparison.money_differences is None:
        return []
    totals, changes = comparison.money.iloc[0], comparison.money_differences.set_index("measure")
    decimals = money_decimals(totals["due_per_season"])
    lines = [
        f"The change that the proposal makes to a season at these sites, in {totals['currency']} "
        f"({confidence_text(comparison)} interval):"
    ]
    for name, title in PAYMENT_TITLES.items():
        change, low, high = changes.loc[f"{name}_per_season"]
        line = f"{title}: {number(change, decimals, True)} ({span(low, high, decimals)})"
        if too_little_evidence(comparison.info) or not (low > 0 or high < 0):
            line += ", which is not shown to differ from zero"
        lines.append(f"{line}.")
    return lines
