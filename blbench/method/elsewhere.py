"""Predictions that were made elsewhere, served as a method, and the mark that they carry."""

from collections.abc import Collection, Mapping, Set
from typing import Any, Self

import numpy as np
import pandas as pd

from blbench.data.series import NO_READINGS, Series
from blbench.method.case import Case
from blbench.method.contract import Baseline, Explanation, Method, NotApplicable
from blbench.method.fitted import POOLED

# What a record gives as the package of such a method. No real package has a space in its name.
PREDICTIONS_FILE = "predictions file"
NOT_ENFORCED = "declared, not enforced"
NOT_ENFORCED_NOTE = (
    f"Predictions made elsewhere: the track is {NOT_ENFORCED}. "
    "blbench did not run the method, and cannot know what it saw."
)
NEEDS_OF_TRACK = {
    "history": frozenset[str](),
    "day-of": frozenset({"morning"}),
    "ex-post": frozenset({"morning", "evening", "later-days"}),
    "peers": frozenset({"morning", "evening", "later-days", "peers"}),
}


class MadeElsewhere(Method):
    """Baselines that were made outside blbench, and read from a file."""

    caveat = NOT_ENFORCED_NOTE

    def __init__(self, track: str, file_sha256: str, baselines: Mapping[str, Series]) -> None:
        """`baselines` has each site's kW in order of time, in seconds on its local clock."""
        self._track, self.file_sha256, self._baselines = track, file_sha256, baselines

    def __deepcopy__(self, memo: object) -> Self:
        # It keeps nothing between cases, and a copy of the whole file for each would be slow.
        return self

    @property
    def needs(self) -> Set[str]:
        return NEEDS_OF_TRACK[self._track]

    def predict(self, case: Case) -> Baseline:
        wall_s, values_kw = self._baselines.get(case.site.name, NO_READINGS)
        midnight_s = int(np.datetime64(case.date, "s").astype(np.int64))
        step_s, window = 60 * case.interval_minutes, case.window
        day = slice(*np.searchsorted(wall_s, [midnight_s, midnight_s + step_s * len(window)]))
        load_kw = np.full(len(window), np.nan)
        load_kw[(wall_s[day] - midnight_s) // step_s] = values_kw[day]
        if np.isnan(load_kw[window]).all():
            raise NotApplicable("its predictions file has no baseline for this case")
        summary = "The baseline is as its file gave it. Only the file's author can show the work."
        return Baseline(load_kw, Explanation(summary))


def is_made_elsewhere(facts: Mapping[str, Any]) -> bool:
    """Whether a method's recorded facts are those of a predictions file."""
    return bool(facts["package"] == PREDICTIONS_FILE)


def with_track_notes(
    board: pd.DataFrame, packages: Mapping[str, str], pooled: Collection[str] = ()
) -> pd.DataFrame:
    """Add the column `track_note` to a ranking, given each method's recorded package."""
    notes = dict.fromkeys(pooled, POOLED)
    notes |= {name: NOT_ENFORCED for name in packages if packages[name] == PREDICTIONS_FILE}
    return board.assign(track_note=[notes.get(name, "") for name in board["method"]])


def not_enforced(board: pd.DataFrame) -> list[str]:
    """The methods of a ranking whose track is only declared. An earlier run's table has none."""
    if "track_note" not in board:
        return []
    return list(board["method"][board["track_note"] == NOT_ENFORCED])
