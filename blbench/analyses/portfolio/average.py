"""The average event, with the interval that `events` gives it."""

from collections.abc import Sequence, Set

import numpy as np
import pandas as pd

from blbench.study.margins import EventErrors, average_margin

_SERIES = ["label", "method", "approach"]
_MEANS = ["sites", "baseline_kw", "impact_kw"]
_COLUMNS = [
    *(*_SERIES, "events", *_MEANS, "margin_kw", "true_impact_kw", "true_mae_kw"),
    *("covers_truth_pct", "impact_kwh", "impact_low_kw", "impact_high_kw", "bias_kw"),
    *("event_margin_kw", "implausible_events"),
]
TRUTH_COLUMNS = ["true_impact_kw", "true_mae_kw", "covers_truth_pct"]


def average_events(
    impacts: pd.DataFrame,
    errors: Sequence[EventErrors],
    hours: Sequence[float],
    kinds: Set[str],
    confidence: float,
) -> pd.DataFrame:
    """Average the events of each label in `kinds` apart, so that sheds and increases do not cancel.

    `errors` and `hours` follow the rows of `impacts`. Events are weighted by their hours.
    """
    labelled = impacts.assign(label=impacts["label"].where(impacts["label"].isin(kinds), ""))
    rows = []
    for series, part in labelled[labelled["sites"] > 0].groupby(_SERIES, sort=False):
        weights = np.take(hours, part.index)
        weights = weights / weights.sum()
        sites, (baseline_kw, impact_kw) = (
            part["sites"].mean(),
            weights @ part[_MEANS[1:]].to_numpy(),
        )
        bias_kw, margin_kw = average_margin(
            [errors[row] for row in part.index], weights, confidence
        )
        low_kw, high_kw, true_kw = (
            part["impact_low_kw"],
            part["impact_high_kw"],
            part["true_impact_kw"],
        )
        inside = true_kw.between(low_kw, high_kw)[(true_kw + low_kw).notna()]
        rows.append(
            [
                *(*series, len(part), sites, baseline_kw, impact_kw, margin_kw),
                weights @ true_kw.to_numpy(),
                (part["impact_kw"] - true_kw).abs().mean(),
                100 * inside.mean(),
                part["impact_kwh"].sum(),
                *(impact_kw - bias_kw - margin_kw, impact_kw - bias_kw + margin_kw, bias_kw),
                (high_kw - low_kw).mean() / 2,
                np.count_nonzero(part["sites_implausible"]),
            ]
        )
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table.sort_values(["label", "method"], kind="stable", ignore_index=True)
