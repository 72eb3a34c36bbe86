"""A sweep's results, and the study that adopts its choice."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from blbench.analyses.sweep.grid import Rule
from blbench.analyses.sweep.scores import BY_CLASS, BY_SITE
from blbench.method.assigned import ASSIGNED_BY, ASSIGNED_RULES
from blbench.study.search import Search
from blbench.study.settings import Study
from blbench.text.shown import Shown


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Shown):
    """The results of `blbench.sweep`.

    Attributes:
        rules: Every rule with its parameters and its scores in sample, best first.
        held_out: The skill and the gain on the incumbent of the search's picks, in sample and on
            the cases that had no part in them.
        effects: What each parameter changes.
        money: The same rows as `held_out`, with the portfolio's accuracy and any payments.
        assignment: Each site's group and rule, if an assignment was asked for, adopted or not.
        failures: How many cases failed, by rule and reason.
        study: What chosen.toml holds.
        info: What sweep.json holds.
        folder: Where the results were written.
    """

    rules: pd.DataFrame
    held_out: pd.DataFrame
    effects: pd.DataFrame
    money: pd.DataFrame
    assignment: pd.DataFrame | None
    failures: pd.DataFrame
    study: Study
    info: dict[str, Any]
    folder: Path
    _view = "blbench.analyses.sweep.page:sweep_view"

    @property
    def chosen(self) -> str:
        """The name of the method to adopt, which may be the incumbent."""
        return str(self.info["chosen"])

    def __repr__(self) -> str:
        return f"<Sweep of {len(self.rules):,} rules, which chose {self.chosen}>"


def assignment_variant(assignment: pd.DataFrame, assign: str, otherwise: str) -> dict[str, Any]:
    """Write an assignment as a variant. A class is measured, so its sites are listed by name."""
    by, key = (BY_SITE, "site") if assign == BY_CLASS else (assign, "group")
    listed = dict(zip(assignment[key], assignment["method"], strict=True))
    return {"base": otherwise, ASSIGNED_BY: by, ASSIGNED_RULES: dict(sorted(listed.items()))}


def chosen_study(
    study: Study, search: Search, used: Iterable[Rule], variants: Mapping[str, Any]
) -> Study:
    """The same protocol, with the chosen method beside the incumbent and all that defines them."""
    variants, adjustments = study.variants | dict(variants), dict(study.adjustments)
    for rule in used:
        variants |= rule.variants
        adjustments |= rule.adjustments
    changes = {
        "methods": tuple(dict.fromkeys([search.chosen, search.incumbent])),
        "variants": variants,
        "adjustments": adjustments,
        "grid": {},
        "search": search,
    }
    return study.model_copy(update=changes)
