"""Predicting one day at several sites in one call, for methods that have `predict_many`.

A later case's history holds an earlier case's answer, and a peer's load is another site's. So a
batch is one day on one clock, and has no peers. Batches are predicted ahead of the ordinary pass
over each site, which finds the results waiting. Whatever a batch did not give is predicted there.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from blbench.engine.workers.guard import kept_between_attempts
from blbench.method.contract import Baseline, Method
from blbench.method.fitted import FittedMethod, Request, predict_together, predicts_in_batches
from blbench.method.guard import guard
from blbench.method.models import Ahead, current_models
from blbench.method.parameters import is_pooled, plain_method
from blbench.study.cases import SiteCases

MOST_CASES = 64
# Sites that each have a real model of their own share none, and theirs would crowd the memory.
_SHARED_MODEL_BYTES = 10_000


def batched(methods: Mapping[str, Method]) -> list[tuple[str, FittedMethod]]:
    """The methods that predict in batches, each once, by its name without adjustments."""
    found = {}
    for name, method in methods.items():
        plain, seed_name = plain_method(method), name.partition("+")[0]
        if not isinstance(plain, FittedMethod) or "peers" in plain.needs:
            continue
        if predicts_in_batches(plain):
            found[seed_name, id(plain)] = (seed_name, plain)
    return list(found.values())


def _same_days(sites: Sequence[SiteCases]) -> Iterator[list[tuple[SiteCases, int]]]:
    """Yield the sites that have a case on one date, each with that date's row."""
    by_date = defaultdict(list)
    for cases in sites:
        for when, day in zip(cases.dates.tolist(), cases.days.tolist(), strict=True):
            by_date[when, cases.record.site.timezone].append((cases, day))
    for _, members in sorted(by_date.items()):
        for first in range(0, len(members), MOST_CASES):
            yield members[first : first + MOST_CASES]


def _together(name: str, model: bytes, requests: Sequence[Request]) -> Ahead:
    ahead: Ahead = {}
    number = zlib.crc32(repr(requests[0].case).encode())
    limit_s = len(requests) * current_models().case_limit_s
    # The cases are then tried singly, so that the fault is charged only to its own.
    with suppress(Exception, SystemExit):
        results = guard.run(
            ("batch", name), number, predict_together, model, requests, limit_s=limit_s
        )
        for request, result in zip(requests, results, strict=True):
            if result is not None:
                kept = Baseline(result.load_kw, quantiles_kw=result.quantiles_kw)
                ahead[request.place] = (kept, request.required_if_read)
    return ahead


def _of_method(sites: Sequence[SiteCases], name: str, method: FittedMethod) -> Ahead:
    ahead: Ahead = {}
    for members in _same_days(sites):
        sharing = defaultdict[tuple[int, bytes], list[Request]](list)
        for cases, first_day in members:
            sealed_event = cases.sealed_event(first_day)
            for day in sealed_event.days:
                try:
                    request = Request(method, sealed_event.case(method.needs, day, name=name))
                    model = request.model()
                except Exception:
                    continue  # the ordinary pass records the failure
                if len(model) > _SHARED_MODEL_BYTES and not is_pooled(method):
                    return ahead
                sharing[day - first_day, model].append(request)
        for (_, model), requests in sharing.items():
            if len(requests) > 1:
                ahead |= _together(name, model, requests)
    return ahead


@contextmanager
def predicted_ahead(sites: Sequence[SiteCases], methods: Mapping[str, Method]) -> Iterator[None]:
    """Within the block, these sites' cases are served from batches. None may be altered in it."""
    models, ahead = current_models(), Ahead()
    for number, (name, method) in enumerate(batched(methods)):
        # Sites' own steps count up from 0.
        ahead |= kept_between_attempts(-1 - number, partial(_of_method, sites, name, method))
    models.ahead = ahead
    try:
        yield
    finally:
        models.ahead = {}
