"""The predictions that a spot check makes, and what their differences show."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from blbench.data.arrays import Floats, frozen
from blbench.method.case import seeded_rng
from blbench.method.contract import Method
from blbench.method.fitted import within_tolerance
from blbench.method.guard import CaseLost, guard
from blbench.method.parameters import plain_method, tolerance_of
from blbench.method.record import Record
from blbench.method.sealed_event import SealedEvent
from blbench.study.cases import SiteCases

# Enough cases in a row that two share a weekday, and so would share any cache kept by weekday.
_NEIGHBOURS = 6
# A prediction; None if the method declined or raised; or why its worker was lost.
Answer = Floats | str | None


class Answers(NamedTuple):
    """One method's answers, by (site, day), and again with the window's load changed."""

    plain: dict[tuple[int, int], Answer]
    altered: dict[tuple[int, int], Answer]


def agree(first: Answer, second: Answer, tolerance: float = 0.0) -> bool:
    """Whether two answers are the same, but for rounding or a method's own tolerance."""
    if isinstance(first, str) or isinstance(second, str):
        return True
    if first is None or second is None:
        return first is second
    if tolerance and within_tolerance(first, second, tolerance):
        return True
    return bool(np.allclose(first, second, rtol=1e-9, atol=1e-12))


def with_load_scaled(record: Record, factors: Floats) -> Record:
    """Copy a record with each interval's load scaled. A load of zero changes too."""
    load_kw, metered_kw = (
        frozen(kw * factors + (factors - 1)) for kw in (record.load_kw, record.metered_kw)
    )
    return replace(record, load_kw=load_kw, metered_kw=metered_kw)


def with_window_changed(sealed_event: SealedEvent) -> Record:
    """Copy a sealed event's record, with other load in the window."""
    factors = np.ones(sealed_event.record.load_kw.shape)
    factors.reshape(-1)[sealed_event.start : sealed_event.stop] = 1.7
    return with_load_scaled(sealed_event.record, factors)


def with_history_changed(record: Record) -> Record:
    """Copy a record with another level and shape on every day, so that any fit to it changes."""
    return with_load_scaled(record, seeded_rng("history").uniform(1, 2, record.load_kw.shape))


class _Alias(str):
    """A new name that still finds the old name's entry in a dict, but names another file."""

    _old: str

    @classmethod
    def of(cls, old: str, new: str) -> Self:
        alias = cls(new)
        alias._old = old
        return alias

    def __eq__(self, other: object) -> bool:
        return self._old == other

    def __hash__(self) -> int:
        return hash(self._old)


def _renamed(record: Record, tag: str, known_as: Sequence[str]) -> Record:
    """Give a site a new name, zone and station. Dicts still know the fields in `known_as`."""
    site, names = record.site, dict[str, str]()
    for key in ("name", "zone", "station"):
        if old := getattr(site, key):
            names[key] = _Alias.of(old, tag) if key in known_as else tag
    attributes = {**site.attributes, "site": names["name"]}
    return replace(record, site=replace(site, attributes=attributes, **names))  # type: ignore[arg-type]


class Trials:
    """One method, tried on the cases of a few sites."""

    def __init__(self, method: Method, name: str, sample: Sequence[SiteCases]) -> None:
        self._method, self._name, self._sample = method, name, sample
        self._count, self._tolerance = 0, tolerance_of(method)
        if self._tolerance:  # an adjustment may magnify what the tolerance allows
            self._method = plain_method(method)

    def _agree(self, first: Answer, second: Answer) -> bool:
        return agree(first, second, self._tolerance)

    def _answer(self, site: int, row: int, record: Record | None = None) -> Answer:
        cases = self._sample[site]
        sealed_event = cases.sealed_event(int(cases.days[row]), record)
        sealed_event.seed_site = cases.record.site.name
        arguments = (self._method, self._name, cases.positions[row])
        self._count += 1
        try:
            # Strikes count across the sites, so that a method that always hangs costs little.
            suspect = ("spot check", self._name)
            return guard.run(suspect, self._count, sealed_event.predict, *arguments)
        except CaseLost as lost:
            return str(lost)
        except (Exception, SystemExit):
            return None

    def _middle(self, site: int) -> int:
        return (len(self._sample[site].days) - 1) // 2

    def in_order(self, backward: bool) -> Answers:
        """Predict a few cases at each site. Going backward, also alter the last one's window."""
        steps = []
        for site, cases in enumerate(self._sample):
            latest = range(len(cases.days))[-_NEIGHBOURS if site == 0 else -1 :]
            steps += [(site, row) for row in sorted({self._middle(site), *latest})]
        order = reversed(steps) if backward else steps
        answers = Answers({step: self._answer(*step) for step in order}, {})
        if backward:
            site, row = steps[0]
            sealed_event = self._sample[site].sealed_event(int(self._sample[site].days[row]))
            answers.altered[site, row] = self._answer(site, row, with_window_changed(sealed_event))
        return answers

    def keeps_state(self) -> bool:
        """Whether the method keeps what it learns of a site, in memory or on disk."""
        # A method that looks up facts by name may refuse a new one, so fall back to aliases.
        for known_as in ((), ("zone", "station"), ("name", "zone", "station")):
            for site, cases in enumerate(self._sample):
                # The same data always gets the same names, so a repeat adds nothing to a cache.
                seen = (cases.record.load_kw, cases.days, cases.positions, len(known_as))
                digest = hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in seen))
                tag = f"blbench-check-{digest.hexdigest()[:10]}"
                stranger = _renamed(cases.record, f"{tag}-a", known_as)
                clean = self._answer(site, self._middle(site), stranger)
                if isinstance(clean, str):
                    return False
                if clean is not None:
                    return self._remembers(site, clean, tag, known_as)
        return False

    def _remembers(self, site: int, clean: Floats, tag: str, known_as: Sequence[str]) -> bool:
        """Whether a new name that has met other load, and a later day, loses the clean answer."""
        record, row = self._sample[site].record, self._middle(site)
        primed = _renamed(record, f"{tag}-b", known_as)
        # The later day comes first, so that a method that keeps its first answer keeps a wrong one.
        self._answer(site, -1, with_history_changed(primed))
        altered = self._answer(site, row, with_history_changed(primed))
        if not self._agree(clean, self._answer(site, row, primed)):
            # A third name tells memory from chance, and from an answer that depends on the name.
            return self._agree(
                clean, self._answer(site, row, _renamed(record, f"{tag}-c", known_as))
            )
        if self._agree(clean, altered) or self._agree(clean, self._answer(site, row)):
            return False
        return all(map(self._replays_a_profile, range(len(self._sample))))

    def _replays_a_profile(self, site: int) -> bool:
        """Whether the real name's answer ignores the history. A flat one is only a fixed fact."""
        row, record = self._middle(site), self._sample[site].record
        answer = self._answer(site, row)
        if not isinstance(answer, np.ndarray) or np.ptp(answer) == 0:
            return False
        return self._agree(answer, self._answer(site, row, with_history_changed(record)))


def findings(forward: Answers, backward: Answers, tolerance: float = 0.0) -> list[str]:
    """Name the checks that two trials in opposite orders show to have failed."""
    for finding, answers in (("order", forward.plain), ("hidden-load", backward.altered)):
        if not all(agree(answers[key], backward.plain[key], tolerance) for key in answers):
            return [finding]
    return []
