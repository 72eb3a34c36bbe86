"""Doubts that arise while a baseline is worked out, gathered for the command to warn of.

A case is built deep inside a worker, by any of several commands. So the code that sees a doubt
calls `note`, and whoever runs the work through `noting` gets all that was noted.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple, TypeVar

from blbench.errors import counted, some

_Result = TypeVar("_Result")


class Doubt(NamedTuple):
    """A kind of doubt: what is wrong, and what to do about it."""

    problem: str
    remedy: str


class Example(NamedTuple):
    """One occurrence. The one of greatest `size` is quoted."""

    size: float
    site: str
    day: date
    evidence: str


@dataclass
class Notices:
    """For each doubt, the days on which it arose at each site, and its worst example."""

    days: dict[Doubt, dict[str, set[date]]] = field(default_factory=dict)
    worst: dict[Doubt, Example] = field(default_factory=dict)

    def add(self, doubt: Doubt, example: Example) -> None:
        """Count an occurrence. A site's day counts once, however many methods meet it."""
        self.days.setdefault(doubt, {}).setdefault(example.site, set()).add(example.day)
        self.worst[doubt] = max(example, self.worst.get(doubt, example))

    def update(self, other: "Notices") -> None:
        """Take in what other work noted."""
        for doubt, by_site in other.days.items():
            self.add(doubt, other.worst[doubt])
            for site, days in by_site.items():
                self.days[doubt].setdefault(site, set()).update(days)

    def warnings(self) -> list[str]:
        """Word each doubt, in an order that does not depend on how the work was divided."""
        messages = []
        for doubt, by_site in sorted(self.days.items()):
            worst, count = self.worst[doubt], sum(map(len, by_site.values()))
            where = f"on {counted(count, 'site-day')} at {some(sorted(by_site))}"
            example = f"At '{worst.site}' on {worst.day}, {worst.evidence}."
            messages.append(f"{doubt.problem}, {where}. {example} {doubt.remedy}")
        return messages


_gathering: ContextVar[Notices | None] = ContextVar("notices", default=None)


def note(doubt: Doubt, example: Example) -> None:
    """Report a doubt to whoever is gathering them, if anyone is."""
    if (notices := _gathering.get()) is not None:
        notices.add(doubt, example)


def pass_on(notices: Notices) -> None:
    """Report doubts that were gathered earlier."""
    if (outer := _gathering.get()) is not None:
        outer.update(notices)


@contextmanager
def noted_apart() -> Iterator[Notices]:
    """Keep a block's doubts from whoever is gathering them, as for a test on altered data."""
    notices = Notices()
    token = _gathering.set(notices)
    try:
        yield notices
    finally:
        _gathering.reset(token)


def noting(work: Callable[[], _Result]) -> tuple[_Result, Notices]:
    """Return `work()`, and the doubts that arose in it."""
    with noted_apart() as notices:
        return work(), notices
