"""Comparing a run's stored tables with recomputed ones."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from blbench.analyses.verify.wording import reworded
from blbench.data.arrays import Bools
from blbench.runs.hashes import Difference

KEYS = {
    "predictions": ("site", "method", "day", "start"),
    "case_errors": ("site", "method", "day"),
    "cases": ("site", "day"),
    "exclusions": ("site", "day"),
    "failures": ("site", "method", "day"),
    "site_scores": ("site", "method"),
    "sites": ("site",),
    "leaderboard": ("method",),
    "money": ("method",),
    "by_column": ("column", "value", "method"),
    "proxy_days": ("zone", "day"),
}
_NAMED_ROWS = 5


@dataclass
class Findings:
    """The first few differences in each place, and how many there are.

    `unchecked` is what could not be checked, and `notes` are no differences.
    """

    named: list[Difference] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    unchecked: list[str] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)

    def note(self, text: str, topic: str = "") -> None:
        """Keep the first note on a topic."""
        self.notes.setdefault(topic or text, text)

    def add(self, where: str, texts: Iterable[str], count: int | None = None) -> None:
        """Note differences. With a `count`, only the texts that are kept get worked out."""
        if count is None:
            count = len(texts := list(texts))
        room = range(_NAMED_ROWS - self.counts.get(where, 0))
        self.named += [Difference(where, text) for _, text in zip(room, texts, strict=False)]
        if count:
            self.counts[where] = self.counts.get(where, 0) + count


def _shown(value: Any) -> str:
    if pd.isna(value):
        return "empty"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M} UTC" if value.tzinfo else f"{value:%Y-%m-%d}"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _unequal(stored: pd.Series, fresh: pd.Series, tolerance: float) -> Bools:
    if stored.dtype.kind in "fiu" and fresh.dtype.kind in "fiu":
        was, now = (values.to_numpy(np.float64, na_value=np.nan) for values in (stored, fresh))
        close: Bools = np.isclose(was, now, rtol=tolerance, atol=tolerance, equal_nan=True)
        return ~close
    first, second = (values.astype(object).where(values.notna(), "") for values in (stored, fresh))
    unequal: Bools = (first != second).to_numpy()
    return unequal


def _joined(stored: pd.DataFrame, fresh: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Pair rows by key. A repeated row pairs with nothing."""
    numbered = [
        table.assign(_copy=table.groupby(keys, dropna=False).cumcount())
        for table in (stored.astype(fresh.dtypes[keys].to_dict()), fresh)
    ]
    return pd.merge(*numbered, "outer", [*keys, "_copy"], suffixes=(":stored", ""), indicator=True)


def compare(
    name: str, stored: pd.DataFrame, fresh: pd.DataFrame, tolerance: float, findings: Findings
) -> None:
    """Note each row that is missing, extra or different. Row order does not matter."""
    keys = list(KEYS.get(name) or [key for key in KEYS["predictions"] if key in fresh])
    # A quantile or metric that these sites lack may be an empty column, or none.
    columns = list(dict.fromkeys([*fresh, *stored]))
    stored, fresh = (t.reindex(columns=columns).reset_index(drop=True) for t in (stored, fresh))
    if stored.equals(fresh):
        return
    try:
        rows = _joined(stored, fresh, keys)
    except (ValueError, TypeError):
        findings.add(name, [f"its columns {', '.join(keys)} do not hold what they should"])
        return

    def place(row: int) -> str:
        values = (rows[key].iloc[row] for key in keys)
        return ", ".join(_shown(value) for value in values if not pd.isna(value))

    for side, text in (("left_only", "should not be there"), ("right_only", "is missing")):
        found = np.flatnonzero(rows["_merge"] == side).tolist()
        findings.add(name, (f"the row for {place(row)} {text}" for row in found), len(found))
    paired = (rows["_merge"] == "both").to_numpy()
    unequal = {
        column: paired & _unequal(rows[f"{column}:stored"], rows[column], tolerance)
        for column in columns
        if column not in keys
    }
    for column in unequal.keys() & {"reason", "note"}:
        found = np.flatnonzero(unequal[column]).tolist()
        texts = rows[[f"{column}:stored", column]].iloc[found].to_numpy()
        for row, (was, now) in zip(found, texts, strict=True):
            if reworded(was, now):
                unequal[column][row] = False
                findings.note(f"In {name}, '{was}' is worded '{now}' here.", f"wording of {name}")

    def change(row: int) -> str:
        first, *rest = (column for column, marks in unequal.items() if marks[row])
        was, now = (_shown(rows[column].iloc[row]) for column in (f"{first}:stored", first))
        more = f" (and {len(rest)} more in this row)" if rest else ""
        return f"{place(row)}: {first} is {was}, but recomputes to {now}{more}"

    found = np.flatnonzero(np.any(list(unequal.values()), axis=0)).tolist()
    findings.add(name, map(change, found), len(found))


def changed_keys(stored: Mapping[str, Any], fresh: Mapping[str, Any], source: str) -> list[str]:
    """Describe each key on which two records disagree."""
    return [
        f"{key} is {stored.get(key)!r:.150}, but {fresh.get(key)!r:.150} {source}"
        for key in {**fresh, **stored}
        if stored.get(key) != fresh.get(key)
    ]
