"""The public version of a filing, which holds no site's name or load.

Tables that have a row for each site are never written for it. What is left is text that others
wrote, or that quotes the data, and this module cleans that.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from blbench.analyses.filing.evidence import Evidence
from blbench.errors import InputError
from blbench.runs.folder import Run

WITHHELD = "[withheld]"
# Totals are given only under the "15/15" rule that several US commissions apply to meter data.
FEWEST_SITES, LARGEST_SHARE = 15, 0.15
_NUMBER = r"[-+]?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?"
_LOAD = re.compile(rf"{_NUMBER}(?= ?[kM]?Wh?\b)")
_LOAD_COLUMN = re.compile(r"(?<!_per)_(kwh?|kw2)(_per_event|_low|_high)*$")
_SHORTEST_WORD = 4


def _pattern(name: str) -> str:
    """A short name or a number counts only on its own: the site 10 is not in 'avg-10' or '10%'."""
    escaped = r"\s+".join(map(re.escape, name.split()))
    if len(name) >= _SHORTEST_WORD and not name.isdigit():
        return f"(?i:{escaped})"
    return rf"(?<![\w.,+:-]){escaped}(?![\w%+-]|[.,:]\d)"


class Redactor:
    """Takes some sites' names out of text."""

    def __init__(self, names: Iterable[str]) -> None:
        longest_first = sorted(filter(str.strip, names), key=len, reverse=True)
        self._names = re.compile("|".join(map(_pattern, longest_first)))

    def require_unnamed(self, methods: Iterable[str]) -> None:
        """Refuse a method that is named after a site."""
        for name in methods:
            if self._names.search(name):
                raise InputError(
                    f"The method's name '{name}' holds the name of a site, so it cannot be in a "
                    "public filing. Run it again under another name."
                )

    def cleaned(self, value: Any) -> Any:
        """Clean every text in nested lists and mappings. Keys that are names are left out."""
        if isinstance(value, str):
            return self._names.sub(WITHHELD, value)
        if isinstance(value, Mapping):
            kept = {key: one for key, one in value.items() if not self._names.fullmatch(str(key))}
            clean = {self.cleaned(key): self.cleaned(one) for key, one in kept.items()}
            return clean if len(kept) == len(value) else clean | {WITHHELD: WITHHELD}
        return list(map(self.cleaned, value)) if isinstance(value, list | tuple) else value

    def message(self, text: str) -> str:
        """Clean a warning, which may quote a site's load as evidence."""
        return _LOAD.sub(WITHHELD, self.cleaned(text))

    def reasons(self, counts: Mapping[str, int]) -> dict[str, int]:
        """Clean counts of failures. A plugin's message may quote a load with no unit."""
        clean: dict[str, int] = {}
        for reason, count in counts.items():
            text = re.sub(_NUMBER, "#", self.cleaned(reason))
            clean[text] = clean.get(text, 0) + count
        return clean


def _without_loads(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=[name for name in table if _LOAD_COLUMN.search(str(name))])


def _totals_hide_each_site(run: Run) -> bool:
    load_kw = run.cases.groupby("site")["actual_kw"].mean().abs()
    return bool(len(load_kw) >= FEWEST_SITES and load_kw.max() <= LARGEST_SHARE * load_kw.sum())


def _public_run(filing: Evidence, redactor: Redactor) -> Run:
    run, info = Run(filing.run.folder), filing.run.info
    study, counts, data = info["study"], info["counts"], info["dataset"]
    worded = ("description", "source", "caveat", "parameters", "trained_on")
    named = ("groups", "variants", "adjustments", "filing", "search")
    run.info = info | {
        "study": study
        | {key: redactor.cleaned(study[key]) for key in named if key in study}
        | {"sites": [f"{WITHHELD} {number}" for number in range(len(study["sites"]))]},
        "dataset": data
        | {key: redactor.cleaned(data[key]) for key in ("name", "title", "source", "licence")}
        | {"location": ""},
        "methods": {
            name: facts | {key: redactor.cleaned(facts[key]) for key in worded}
            for name, facts in info["methods"].items()
        },
        "counts": counts
        | {"failures": {name: redactor.reasons(own) for name, own in counts["failures"].items()}},
    }
    return run


def redacted(filing: Evidence, redactor: Redactor) -> Evidence:
    """The same evidence, fit to publish. Its worked examples must be of no real site."""
    run, comparison = _public_run(filing, redactor), filing.comparison
    dataset = comparison.info["dataset"] | {"name": run.info["dataset"]["name"]}
    comparison = replace(
        comparison,
        cautions=tuple(map(redactor.message, comparison.cautions)),
        info=comparison.info | {"dataset": dataset},
        by_column=None,
    )
    if comparison.money is not None and not _totals_hide_each_site(filing.run):
        totals = comparison.money.filter(regex="^(due|overpaid|underpaid|net_|no_action)").columns
        money = comparison.money.drop(columns=totals)
        comparison = replace(comparison, money=money, money_differences=None)
    return replace(
        filing,
        run=run,
        comparison=comparison,
        stress=replace(filing.stress, exposure=_without_loads(filing.stress.exposure)),
        rules={
            role: [(name, redactor.cleaned(words)) for name, words in clauses]
            for role, clauses in filing.rules.items()
        },
        commands=redactor.cleaned(filing.commands),
        provenance={redactor.cleaned(k): redactor.cleaned(v) for k, v in filing.provenance.items()},
        warnings=list(map(redactor.message, filing.warnings)),
    )
