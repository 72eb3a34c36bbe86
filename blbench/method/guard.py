"""Marking where a plugin's code runs, so that a hang or a crash is blamed on one case.

A worker shows its parent the section in hand through a few bytes of shared memory. If the worker
is lost, the parent starts the job again in a new one, where that section raises `CaseLost`.
Outside a worker nobody watches, and a section only runs its code.
"""

import hashlib
import mmap
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

_Result = TypeVar("_Result")

STRIKES = 3
# A count that rises with every section, then its suspect (0 for none), case and time limit.
PULSE = struct.Struct("3qd")


class CaseLost(Exception):
    """The case hung or ended its worker, or its method was given up. The text says which."""


class Place(NamedTuple):
    """A section: `suspect` stands for some plugin code at one site."""

    suspect: int
    case: int


@dataclass
class Losses:
    """The sections that have cost a job its worker. `scratch` can keep work between attempts."""

    reasons: dict[Place, str] = field(default_factory=dict)
    scratch: Path | None = None

    def raise_if_lost(self, place: Place) -> None:
        """Raise `CaseLost` if a section must not be tried."""
        if place in self.reasons:
            raise CaseLost(self.reasons[place])
        if sum(lost.suspect == place.suspect for lost in self.reasons) >= STRIKES:
            raise CaseLost(f"not tried: it hung or crashed {STRIKES} times here")


@lru_cache(maxsize=4096)
def _number_of(suspect: tuple[str, ...]) -> int:
    """Turn names into a number that is the same in every process, and is never 0."""
    digest = hashlib.sha256(repr(suspect).encode()).digest()
    return int.from_bytes(digest[:7]) + 1


class Guard:
    """This process's section in hand, and the losses of its job's earlier attempts."""

    def __init__(self) -> None:
        self.memory: bytearray | mmap.mmap = bytearray(PULSE.size)
        self.losses = Losses()
        self._count = 0
        self._in_hand = (0, 0, 0.0)

    def _show(self, section: tuple[int, int, float]) -> None:
        self._count += 1
        self._in_hand = section
        PULSE.pack_into(self.memory, 0, self._count, *section)

    def run(
        self,
        suspect: tuple[str, ...],
        case: int,
        work: Callable[..., _Result],
        *arguments: Any,
        limit_s: float = 0.0,
    ) -> _Result:
        """Return `work(*arguments)`, run as a guarded section.

        Args:
            suspect: Names for the code and for where it runs, such as a site and a method. After
                `STRIKES` lost cases, no case of that suspect is tried.
            case: Tells this section from the suspect's others. Both must be the same when the
                job is started again.
            work: The code to run.
            arguments: What to pass to it.
            limit_s: The section's own time limit. With 0 it has the pool's, and inside another
                section it is only a part of that one.

        Raises:
            CaseLost: If the section must not be tried again.
        """
        outer = self._in_hand
        if outer[0] and not limit_s:
            return work(*arguments)
        number = _number_of(suspect)
        if self.losses.reasons:
            self.losses.raise_if_lost(Place(number, case))
        self._show((number, case, limit_s))
        try:
            return work(*arguments)
        finally:
            self._show(outer)


guard = Guard()
