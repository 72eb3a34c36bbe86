"""A baseline as formulas: the weighted days, each amount with its main terms, and their sum."""

from collections.abc import Mapping

import numpy as np

import blbench
from blbench import Step
from blbench_baselines.adaptive.span import SpanFit
from blbench_baselines.common import Floats

_TERMS_SHOWN = 2
_MEANINGS = {
    "recent_average_kw": "The recent average",
    "other_days_kw": "The amount for other averages of the days",
    "latest_load_kw": "The amount for the latest load",
    "temperature_kw": "The amount for the temperature",
    "later_load_kw": "The amount for the load after the event",
    "peers_kw": "The amount for the peers' load",
    "standing_bias_kw": "The fit's standing bias on earlier days",
}


def recent_weights(fit: SpanFit) -> Floats:
    """Each earlier day's weight in the "recent" average."""
    design = fit.design
    return design.estimates.recent.estimates(np.eye(len(design.frame.dates)))[-1, :-1]


def _average_steps(case: blbench.Case, window: SpanFit, average_kw: Floats) -> list[Step]:
    weights, formula = recent_weights(window), "sum_days(weight * load_kw)"
    steps = [Step("weight", "Each day's weight, by its date and temperature", weights, "day")]
    rest_kw = average_kw - weights @ case.past.load_kw[-len(weights) :]
    if np.nanmax(np.abs(rest_kw)) > 1e-6 * window.design.estimates.least_kw:
        meaning = (
            "The change for capped spikes, the shape within hours, and hours outside the event"
        )
        steps.append(Step("reshaping_kw", meaning, rest_kw, "interval"))
        formula += " + reshaping_kw"
    return [*steps, Step("recent_average_kw", _MEANINGS["recent_average_kw"], formula)]


def _amount_steps(window: SpanFit, amount: str, amount_kw: Floats) -> list[Step]:
    """An amount as its largest terms times their coefficients, plus all its other terms."""
    design, part = window.design, amount.removesuffix("_kw")
    rows = [row for row, name in enumerate(design.names) if name.startswith(f"{part}.")]
    if not rows:
        return [Step(amount, _MEANINGS[amount], amount_kw, "interval")]
    sizes_kw = np.abs(design.terms_kw[:, -1].T * window.coefficients).sum(axis=0)
    steps, products, rest_kw = [], [], amount_kw
    for row in sorted(rows, key=lambda row: -sizes_kw[row])[:_TERMS_SHOWN]:
        term, coefficient = design.names[row], float(window.coefficients[row])
        name, term_kw = term.replace(".", "_"), np.zeros(len(amount_kw))
        term_kw[design.frame.span] = design.frame.in_intervals(design.terms_kw[row, -1])
        steps.append(Step(f"{name}_kw", f"The term {term}", term_kw, "interval"))
        steps.append(Step(f"{name}_weight", "Its coefficient, fitted to the site", coefficient))
        products.append(f"{name}_weight * {name}_kw")
        rest_kw = rest_kw - coefficient * term_kw
    meaning = f"The other {len(rows) - len(products)} such terms, times their coefficients"
    return [
        *steps,
        Step(f"{part}_rest_kw", meaning, rest_kw, "interval"),
        Step(amount, _MEANINGS[amount], " + ".join([*products, f"{part}_rest_kw"])),
    ]


def steps_of(case: blbench.Case, window: SpanFit, amounts_kw: Mapping[str, Floats]) -> list[Step]:
    """State the steps. `amounts_kw` cover the whole day, and add up to the baseline."""
    steps = _average_steps(case, window, amounts_kw["recent_average_kw"])
    added = [name for name in _MEANINGS if name in amounts_kw]
    for amount in added[1:]:
        steps += _amount_steps(window, amount, amounts_kw[amount])
    total = " + ".join(added)
    if "raised_to_zero_kw" in amounts_kw:
        return [*steps, Step("baseline_kw", "The sum, but not below zero", f"max({total}, 0)")]
    return [*steps, Step("baseline_kw", "The sum", total)]
