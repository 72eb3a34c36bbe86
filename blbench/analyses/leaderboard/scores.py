"""Ranking merged entries: on each dataset, and over all of them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from blbench.analyses.leaderboard.entry import ERRORS, Entry
from blbench.catalogue.known import is_pretrained
from blbench.data.arrays import Floats
from blbench.engine.spotcheck import FINDINGS
from blbench.method.elsewhere import PREDICTIONS_FILE, with_track_notes
from blbench.method.fitted import pooled_among
from blbench.runs.manifest import DatasetFacts, as_recorded
from blbench.scoring.corrected import OUTDATED, is_outdated
from blbench.scoring.metrics import pct_of_load, site_rrmse_pct
from blbench.scoring.plausibility import too_small
from blbench.scoring.ranking import Resampling, SiteSums, Skill, measure_skill, rank_methods
from blbench.scoring.sameness import constant_sites, identical_pairs
from blbench.study.settings import Study


@dataclass(frozen=True, eq=False)
class Board:
    """One dataset's entries and their ranking."""

    entries: Mapping[str, Entry]
    reference: Entry
    skill: Skill
    table: pd.DataFrame
    constant_sites: list[str]
    identical: set[frozenset[str]]

    @property
    def dataset(self) -> DatasetFacts:
        return self.reference.facts.dataset

    @property
    def study(self) -> Study:
        """The study that runs every method here that has code, as the reference defines it."""
        studies = [entry.study for entry in (*self.entries.values(), self.reference)]
        defined = {
            key: {name: table for study in studies for name, table in getattr(study, key).items()}
            for key in ("variants", "adjustments")
        }
        methods = tuple(
            name
            for name, entry in self.entries.items()
            if entry.facts.method.package != PREDICTIONS_FILE
        )
        return self.reference.study.model_copy(update={"methods": methods, **defined})


def _site_errors(
    entries: Mapping[str, Entry], reference: Entry
) -> Iterator[tuple[SiteSums, Floats]]:
    error_kw, squared_kw2 = (
        np.array([entry.values[name] for entry in entries.values()]) for name in ERRORS
    )
    days = reference.cases["day"].to_numpy("datetime64[D]").astype(np.int64)
    actual_kw = reference.values["actual_kw"].to_numpy()
    for site, rows in reference.cases.groupby("site").indices.items():
        yield SiteSums(site, days[rows], squared_kw2[:, rows], actual_kw[rows]), error_kw[:, rows]


def _medians(entry: Entry, reference: Entry, left_out: list[str]) -> pd.Series:
    """The median site's percentages, over the cases that the method answered."""
    values = entry.values.assign(actual_kw=reference.values["actual_kw"])
    values = values[~reference.cases["site"].isin(left_out)].dropna()
    means = values.groupby(reference.cases["site"]).mean()
    spread_kw2 = (means["squared_error_kw2"] - means["error_kw"] ** 2).clip(lower=0)
    percentages = {
        "rrmse_pct": site_rrmse_pct(means["squared_error_kw2"], means["actual_kw"]),
        "bias_pct": pct_of_load(means["error_kw"], means["actual_kw"]),
        "spread_pct": pct_of_load(np.sqrt(spread_kw2), means["actual_kw"]),
    }
    return pd.DataFrame(percentages).dropna().median()


def outdated(entries: Mapping[str, Entry]) -> Iterator[str]:
    """Name the entries that were made by a rule that has been corrected since."""
    for name, entry in entries.items():
        days = entry.cases["day"].to_numpy("datetime64[D]")
        if is_outdated(name, entry.facts.rules, entry.study, days):
            yield name


def rank_entries(entries: Mapping[str, Entry]) -> Board:
    """Rank one dataset's entries, as a run of them all would."""
    reference = next(entry for entry in entries.values() if entry.is_reference)
    study, methods = reference.study, {name: entry.facts.method for name, entry in entries.items()}
    names, errors = list(entries), list(_site_errors(entries, reference))
    sums = [site for site, _ in errors]
    constant = constant_sites(sums, names.index(study.reference), study)
    varying = (site for site in sums if site.site not in constant)
    skill = measure_skill(varying, names, Resampling([reference.cases], study))
    packages = {name: method.package for name, method in methods.items()}
    barred = too_small(sums, packages) | {
        name: FINDINGS.get(method.failed_checks[0], "it failed a spot check")
        for name, method in methods.items()
        if method.failed_checks
    }
    barred |= dict.fromkeys(outdated(entries), OUTDATED)
    tracks = {name: method.track for name, method in methods.items()}
    identical = identical_pairs(errors, names)
    table = rank_methods(skill, tracks, study.min_coverage, barred, identical)
    table = with_track_notes(table, packages, pooled_among(methods))
    medians = pd.DataFrame(
        {name: _medians(entry, reference, constant) for name, entry in entries.items()}
    )
    dataset = reference.facts.dataset.model_dump()
    table["pretrained"] = [
        is_pretrained(dataset, methods[name].trained_on) for name in table["method"]
    ]
    return Board(entries, reference, skill, table.join(medians.T, on="method"), constant, identical)


def _same_everywhere(name: str, boards: Sequence[Board]) -> bool:
    if not all(name in board.entries for board in boards):
        return False
    methods = [board.entries[name].facts.method for board in boards]
    if PREDICTIONS_FILE in {method.package for method in methods}:
        # Each dataset has a file of its own, so only the name and the track can agree.
        return all(a.package == b.package and a.needs == b.needs for a, b in pairwise(methods))
    # A method may have gained a parameter between the releases that made two entries.
    return all(
        a.needs == b.needs
        and as_recorded(a.parameters, b.parameters) == as_recorded(b.parameters, a.parameters)
        for a, b in combinations(methods, 2)
    )


def why_no_overall(boards: Sequence[Board]) -> str:
    """Say why skill on these datasets cannot be combined, or return ""."""
    studies = [board.reference.study for board in boards]
    if len({(study.reference, study.confidence) for study in studies}) > 1:
        return "the studies have different references or confidence levels"
    if len({board.dataset.fingerprint for board in boards}) < len(boards):
        return "one dataset is here under two names, and would count twice"
    same = _same_everywhere(studies[0].reference, boards)
    return "" if same else "the reference has different parameters on different datasets"


def rank_overall(boards: Sequence[Board]) -> pd.DataFrame:
    """Rank the methods that ran on every dataset, by the geometric mean of their error ratios."""
    names = [name for name in boards[0].entries if _same_everywhere(name, boards)]
    draws = min(board.skill.draws.shape[1] for board in boards)
    log_ratios, tables = [], [board.table.set_index("method").loc[names] for board in boards]
    for number, board in enumerate(boards):
        rows = pd.Index(board.skill.methods).get_indexer(names)
        # Datasets share a seed. Shifting each one's draws keeps them independent.
        own = np.roll(board.skill.draws[rows, :draws], number, axis=1)
        log_ratios.append(np.log1p(-np.column_stack([board.skill.value[rows], own])))
    combined = -np.expm1(np.mean(log_ratios, axis=0)) + 0.0
    coverage = np.min([table["coverage"] for table in tables], axis=0)
    # The scarcest dataset sets the degrees of freedom, which errs on the wide side.
    units, confidence = min(b.skill.units or 1 for b in boards), boards[0].skill.confidence
    skill = Skill(names, combined[:, 0], combined[:, 1:], coverage, confidence, units)
    barred = {
        name: f"on {board.dataset.name}, {note}"
        for board, table in zip(boards, tables, strict=True)
        for name, note in table["note"].items()
        if note
    }
    identical = set.intersection(*(board.identical for board in boards))
    overall = rank_methods(skill, tables[0]["track"].to_dict(), 0, barred, identical)
    overall = overall.join(tables[0]["track_note"], on="method")
    pretrained = pd.concat([table["pretrained"] for table in tables], axis=1).any(axis=1)
    return overall.join(pretrained.rename("pretrained"), on="method")
