"""The ranking over several datasets, each of which counts equally."""

from collections.abc import Mapping, Sequence
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd

from blbench.analyses.leaderboard.entry import CLAIM, FAILED, RERUN
from blbench.analyses.leaderboard.scores import Board
from blbench.method.elsewhere import PREDICTIONS_FILE
from blbench.runs.manifest import as_recorded
from blbench.runs.report.standings import listed
from blbench.scoring.ranking import Skill, rank_methods


def same_rule(first: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether two records of a method agree in its needs and parameters."""
    ours, theirs = first["parameters"], other["parameters"]
    # A method may have gained a parameter between the releases that made the two.
    same_parameters = as_recorded(ours, theirs) == as_recorded(theirs, ours)
    return bool(first["needs"] == other["needs"] and same_parameters)


def _same_everywhere(name: str, boards: Sequence[Board]) -> bool:
    if not all(name in board.entries for board in boards):
        return False
    methods = [board.entries[name].facts.method for board in boards]
    if PREDICTIONS_FILE in {method.package for method in methods}:
        # Each dataset has a file of its own, so only the name and the track can agree.
        return all(a.package == b.package and a.needs == b.needs for a, b in pairwise(methods))
    return all(same_rule(a.model_dump(), b.model_dump()) for a, b in combinations(methods, 2))


def why_absent(name: str, boards: Sequence[Board]) -> str:
    """Say why a method has no place in the ranking over these datasets, or return ""."""
    if missing := [board.dataset.name for board in boards if name not in board.entries]:
        return f"it has no entry on {listed(missing)}"
    return "" if _same_everywhere(name, boards) else "its parameters differ between datasets"


def why_no_overall(boards: Sequence[Board]) -> str:
    """Say why skill on these datasets cannot be combined, or return ""."""
    if not boards:
        return "it uses only measured datasets that are ranked, and there is none"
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
    overall = overall.join(pretrained.rename("pretrained"), on="method")
    overall["status"] = [
        min((board.entries[name].status for board in boards), key=[FAILED, CLAIM, RERUN].index)
        for name in overall["method"]
    ]
    return overall
