"""Which of the keeper's statements hold on every measured dataset, by paired intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from blbench.analyses.leaderboard.keeper import Claim
from blbench.analyses.leaderboard.scores import Board
from blbench.runs.report.standings import listed
from blbench.scoring.intervals import student_interval

HOLDS, REVERSED, UNCLEAR, UNTESTED = "holds", "reversed", "unclear", "not tested"
_COLUMNS = ["dataset", "gain", "gain_low", "gain_high", "result", "pretrained"]
_OPENINGS = {
    HOLDS: "It holds on",
    REVERSED: "The opposite holds on",
    UNCLEAR: "The two cannot be told apart on",
    UNTESTED: "It is not tested, since the two are not both ranked, on",
}


@dataclass(frozen=True, eq=False)
class Finding:
    """A statement, and how much smaller `method`'s error is than `against`'s on each dataset."""

    claim: str
    method: str
    against: str
    datasets: pd.DataFrame

    @property
    def verdict(self) -> str:
        results = set(self.datasets["result"])
        if results <= {UNTESTED}:
            return UNTESTED
        if results == {HOLDS}:
            return "holds everywhere"
        if results == {REVERSED}:
            return "reversed everywhere"
        if {HOLDS, REVERSED} <= results:
            return "depends on the dataset"
        return "not shown everywhere" if HOLDS in results else "not shown anywhere"

    @property
    def statement(self) -> str:
        """Where it holds and where it does not, in sentences."""
        sentences = []
        for result, opening in _OPENINGS.items():
            rows = self.datasets[self.datasets["result"] == result]
            if places := [_place(row) for row in rows.itertuples()]:
                sentences.append(f"{opening} {listed(places, len(places))}.")
        if trained := self.datasets["dataset"][self.datasets["pretrained"]].tolist():
            sentences.append(f"Pre-training flatters one or both on {listed(trained)}.")
        if len(self.datasets) == 1:
            sentences.append("That is the only dataset that counts here, and others may differ.")
        return " ".join(sentences) or "No measured dataset is ranked."


def _place(row: Any) -> str:
    if row.result in (UNCLEAR, UNTESTED):
        return str(row.dataset)
    return f"{row.dataset} ({100 * abs(row.gain):.1f}% {'less' if row.gain > 0 else 'more'} error)"


def _tested(claim: Claim, board: Board) -> tuple[object, ...]:
    pair, skill = [claim.method, claim.against], board.skill
    ranked = board.table[board.table["note"] == ""].set_index("method")
    if not set(pair) <= set(ranked.index):
        return board.dataset.name, np.nan, np.nan, np.nan, UNTESTED, False
    first, second = map(list(skill.methods).index, pair)
    logs = skill.log_ratios[first] - skill.log_ratios[second]
    ends = student_interval(logs[0], logs[1:], skill.units or 1, skill.confidence)
    gain, high, low = -np.expm1([logs[0], *ends]) + 0.0
    result = UNCLEAR
    if skill.told_apart(first, second):
        result = HOLDS if gain > 0 else REVERSED
    return board.dataset.name, gain, low, high, result, bool(ranked.loc[pair, "pretrained"].any())


def judge(claim: Claim, boards: Sequence[Board]) -> Finding:
    """Test a statement on each of some datasets."""
    table = pd.DataFrame([_tested(claim, board) for board in boards], columns=_COLUMNS)
    return Finding(claim.claim, claim.method, claim.against, table.astype({"pretrained": bool}))
