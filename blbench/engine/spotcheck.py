"""Spot checks that a method's answer depends on its case and on nothing else.

The same few cases are predicted in opposite orders, each order from a clean start. State that
is kept between cases, which is how scored load leaks, then shows as a difference.
"""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blbench.data.arrays import Floats, frozen
from blbench.engine.workers.guard import suspects
from blbench.method.contract import Method
from blbench.method.guard import CaseLost, guard
from blbench.method.record import Record
from blbench.method.sealed_event import SealedEvent
from blbench.study.cases import SiteCases

FINDINGS = {
    "order": "its answers depend on which cases it met before, or on unseeded random numbers",
    "hidden-load": "its answers depend on the load that it is scored on",
}
# Enough cases in a row that two share a weekday, and so would share any cache kept by weekday.
_NEIGHBOURS = 6
# A prediction; None if the method declined or raised; or why its worker was lost.
Answer = Floats | str | None


class Answers(NamedTuple):
    """One method's answers, by (site, day), and again with the window's load changed."""

    plain: dict[tuple[int, int], Answer]
    altered: dict[tuple[int, int], Answer]


def with_window_changed(sealed_event: SealedEvent) -> Record:
    """Copy a sealed event's record, with other load in the window."""
    record = sealed_event.record
    copies = [record.load_kw.copy(), record.metered_kw.copy()]
    for load_kw in copies:
        window_kw = load_kw.reshape(-1)[sealed_event.start : sealed_event.stop]
        window_kw[:] = 1.7 * window_kw + 1
    return replace(record, load_kw=frozen(copies[0]), metered_kw=frozen(copies[1]))


def _answer(
    method: Method, name: str, cases: SiteCases, site: int, row: int, record: Record
) -> Answer:
    sealed_event = cases.sealed_event(int(cases.days[row]), record)
    sealed_event.seed_site = cases.record.site.name
    try:
        # Strikes count across the sample's sites, so that a method that always hangs costs little.
        case = site * 1_000_000 + row
        return guard.run(
            ("spot check", name), case, sealed_event.predict, method, name, cases.positions[row]
        )
    except CaseLost as lost:
        return str(lost)
    except (Exception, SystemExit):
        return None


def try_methods(
    methods: Mapping[str, Method],
    sample: Sequence[SiteCases],
    backward: bool,
    rename: bool = False,
) -> dict[str, Answers]:
    """Predict a few cases at each site. `rename` gives the sites names that no cache has seen."""
    steps = []
    for site, cases in enumerate(sample):
        record, last = cases.record, len(cases.days) - 1
        if rename:
            record = replace(record, site=replace(record.site, name=uuid.uuid4().hex))
        latest = range(max(0, last - (_NEIGHBOURS if site == 0 else 1) + 1), last + 1)
        rows = sorted({last // 2, *latest})
        steps += [(site, row, record) for row in rows]
    trials = {}
    for number, (suspect, name) in enumerate(zip(suspects(methods), methods, strict=True)):
        if suspect != number:
            continue
        trial = trials[name] = Answers({}, {})
        for site, row, record in reversed(steps) if backward else steps:
            cases = sample[site]
            trial.plain[site, row] = _answer(methods[name], name, cases, site, row, record)
            if backward and (site, row) == steps[0][:2]:
                altered = with_window_changed(cases.sealed_event(int(cases.days[row]), record))
                trial.altered[site, row] = _answer(methods[name], name, cases, site, row, altered)
    return trials


def _agree(first: Answer, second: Answer) -> bool:
    if isinstance(first, str) or isinstance(second, str):
        return True
    if first is None or second is None:
        return first is second
    return bool(np.allclose(first, second, rtol=1e-9, atol=1e-12))


def findings(forward: Answers, backward: Answers) -> list[str]:
    """Name the checks in `FINDINGS` that two trials show to have failed."""
    if not all(_agree(answer, backward.plain[key]) for key, answer in forward.plain.items()):
        return ["order"]
    blind = all(_agree(answer, backward.plain[key]) for key, answer in backward.altered.items())
    return [] if blind else ["hidden-load"]


def trials_in_process(
    method: Method, name: str, sample: Sequence[SiteCases]
) -> tuple[Answers, Answers]:
    """Make both trials here. New site names stand in for a clean start, unless names matter."""

    def trial(backward: bool, rename: bool) -> Answers:
        return try_methods({name: method}, sample, backward, rename)[name]

    forward, backward = trial(False, True), trial(True, True)
    answered = any(answer is not None for answer in forward.plain.values())
    if not answered or (findings(forward, backward) and findings(forward, trial(False, True))):
        return trial(False, False), trial(True, False)
    return forward, backward


def spot_check(method: Method, name: str, sample: Sequence[SiteCases]) -> list[str]:
    """Check one method in this process, and name the checks that it fails."""
    return findings(*trials_in_process(method, name, sample))
