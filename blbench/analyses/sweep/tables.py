"""The table of rules, its frontier, and what each parameter changes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from blbench.analyses.sweep.choosing import Picker
from blbench.analyses.sweep.grid import Rule, value_text
from blbench.analyses.sweep.scores import Period, Sum
from blbench.analyses.sweep.tally import Tally, median_site
from blbench.data.arrays import Bools, Floats
from blbench.scoring.ranking import NO_ANSWER, too_few_answers

EXPOSURE = "exposure_kwh_per_kwh"
_FIGURES = ["skill", "bias_pct", EXPOSURE]
_EFFECTS = ["grid", "parameter", "value", "method", *_FIGURES, "rules", "best_skill"]


def frontier(skill: Floats, exposure: Floats) -> Bools:
    """Mark the rules that no other matches on both counts and beats on one. NaN is never marked."""
    skill, exposure = skill.round(9), exposure.round(9)
    marked, best = np.zeros(len(skill), dtype=bool), (-np.inf, -np.inf)
    for row in np.lexsort((-skill, exposure)):
        own = (skill[row], exposure[row])
        if np.isfinite(own).all() and (own[0] > best[0] or own == best):
            marked[row], best = True, own
    return marked


def scores_table(
    names: Sequence[str], tally: Tally, pick: Picker, barred: Mapping[str, str]
) -> pd.DataFrame:
    """Every method's scores on all the cases, by name."""
    totals, size = tally.totals(Period.ALL), len(names)
    coverage = totals.ratio(Sum.ANSWERED, Sum.CASES)
    skill = np.where(coverage > 0, 1 - np.exp(totals.ratio(Sum.LOG_RATIO, Sum.SITES)), np.nan)
    exposure = totals.ratio(Sum.EXTRA_KWH, Sum.SPENT_KWH)
    notes = [
        barred.get(name) or (too_few_answers(share, pick.min_coverage) if share else NO_ANSWER)
        for name, share in zip(names, coverage, strict=True)
    ]
    columns = {
        "skill": skill,
        "bias_pct": median_site(totals.site_bias_pct, size),
        EXPOSURE: exposure,
        "on_frontier": frontier(np.where(pick.ranked(totals), skill, np.nan), exposure),
        "rrmse_pct": median_site([site[3] for site in tally.sampled], size),
        "coverage": coverage,
        "within_caps": pick.within_caps(totals),
        "note": notes,
    }
    return pd.DataFrame(columns, index=pd.Index(names, name="method"))


def failures_table(names: Sequence[str], tally: Tally) -> pd.DataFrame:
    """How many cases each rule failed, by reason. A fast path gives no reason of its own."""
    sums = tally.totals(Period.ALL).sums
    left = dict(zip(names, (sums[Sum.CASES] - sums[Sum.ANSWERED]).astype(int), strict=True))
    rows = [(*failure, count) for failure, count in tally.failures.items()]
    for name, _, count in rows:
        left[name] -= count
    reason = "declined on the fast path; `run` gives the reason"
    rows += [(name, reason, count) for name, count in left.items() if count]
    return pd.DataFrame(sorted(rows), columns=["method", "reason", "cases"])


def rules_table(rules: Mapping[str, Rule], scores: pd.DataFrame) -> pd.DataFrame:
    """The rules with their parameters and scores: the best first, and the unranked last."""
    taken = {"method", "grid", *scores.columns}

    def cells(rule: Rule) -> dict[str, Any]:
        own: dict[str, Any] = {"method": rule.name, "grid": rule.grid}
        for key, value in rule.parameters.items():
            column = f"parameter.{key}" if key in taken else key
            own[column] = value_text(value) if isinstance(value, list) else value
        return own

    table = pd.DataFrame(list(map(cells, rules.values())), dtype=object).convert_dtypes()
    table = table.astype({"method": str, "grid": str}).join(scores, on="method")
    order = np.lexsort((-table["skill"].round(12), table["note"] != ""))
    return table.iloc[order].reset_index(drop=True)


def _grid_effects(rules: Sequence[Rule], scores: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    figures = scores.loc[[rule.name for rule in rules], _FIGURES].to_numpy()
    texts = pd.DataFrame(
        [{key: value_text(value) for key, value in rule.parameters.items()} for rule in rules]
    )
    skill = figures[:, 0].round(12)
    eligible = scores.loc[[rule.name for rule in rules], "within_caps"].to_numpy()
    best = texts.iloc[int(np.lexsort((-skill, ~eligible))[0])]
    # A rule with no adjustment has no hours and no cap, so it agrees with any.
    agrees = (texts == best) | texts.isna() | best.isna()
    for key in texts.columns[texts.nunique() > 1]:
        same_otherwise = agrees.drop(columns=key).all(axis=1).to_numpy()
        for value in texts[key].dropna().unique():
            has_value = (texts[key] == value).to_numpy()
            own: tuple[Any, ...] = ("", *[np.nan] * len(_FIGURES))
            if (has_value & same_otherwise).any():
                row = int(np.where(has_value & same_otherwise, skill, -np.inf).argmax())
                own = (rules[row].name, *figures[row])
            yield rules[0].grid, key, value, *own, has_value.sum(), skill[has_value].max()


def effects_table(rules: Mapping[str, Rule], scores: pd.DataFrame) -> pd.DataFrame:
    """Each grid's best rule with one parameter changed, and the best rule that has each value."""
    ranked, rows = set(scores.index[scores["note"] == ""]), list[tuple[Any, ...]]()
    for grid in dict.fromkeys(rule.grid for rule in rules.values()):
        if own := [rule for rule in rules.values() if rule.grid == grid and rule.name in ranked]:
            rows += _grid_effects(own, scores)
    return pd.DataFrame(rows, columns=_EFFECTS)
