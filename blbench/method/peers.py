"""Other sites' load, for methods that declare the need."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from blbench.data.arrays import Bools, Floats, frozen
from blbench.method.needs import UndeclaredNeed


@dataclass(frozen=True, eq=False)
class Peers:
    """Sites on the same clock, never the case's own. In a case, none has an event that day."""

    names: tuple[str, ...]
    _loads_kw: tuple[Floats, ...]
    _event_days: Bools
    _first_date: np.datetime64
    _intervals_per_day: int
    _last_visible: np.datetime64 | None = None

    def __len__(self) -> int:
        return len(self.names)

    def load_kw(self, dates: ArrayLike) -> Floats:
        """Return peers by dates by intervals, with NaN in gaps and on a peer's event days."""
        wanted = np.atleast_1d(np.asarray(dates, dtype="datetime64[D]"))
        if self._last_visible is not None and (wanted > self._last_visible).any():
            raise UndeclaredNeed("later-days")
        rows = (wanted - self._first_date).astype(np.int64)
        load_kw = np.empty((len(self), len(rows), self._intervals_per_day))
        for peer_kw, taken_kw in zip(self._loads_kw, load_kw, strict=True):
            peer_kw.take(rows, 0, taken_kw, "clip")
        load_kw[:, (rows < 0) | (rows >= self._event_days.shape[1])] = np.nan
        return load_kw

    def _keep(self, keep: Bools, last_visible: np.datetime64 | None = None) -> "Peers":
        rows = np.flatnonzero(keep).tolist()
        return Peers(
            tuple([self.names[row] for row in rows]),
            tuple([self._loads_kw[row] for row in rows]),
            frozen(self._event_days[keep]),
            self._first_date,
            self._intervals_per_day,
            last_visible,
        )

    def _free(self, first: np.datetime64, last: np.datetime64, later_days: bool) -> "Peers":
        """Keep the peers that have no event from `first` to `last`."""
        start, end = (int((day - self._first_date).astype(int)) for day in (first, last))
        busy = self._event_days[:, max(0, start) : max(0, end + 1)].any(axis=1)
        return self._keep(np.asarray(~busy), None if later_days else last)


def peers_without(peers: Peers, names: Collection[str]) -> Peers:
    """Drop some sites from the peers."""
    return peers._keep(np.array([name not in names for name in peers.names], dtype=bool))


def names_without_event(peers: Peers, first: np.datetime64, last: np.datetime64) -> tuple[str, ...]:
    """Name the peers that have no event from `first` to `last`."""
    return peers._free(first, last, False).names
