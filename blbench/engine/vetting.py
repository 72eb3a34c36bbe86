"""Before a run: find a few sites that have cases, and spot-check every method on them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from blbench.data.arrays import NO_DATES, Dates
from blbench.engine.spotcheck import Answers, findings, trials_in_process, try_methods
from blbench.engine.workers.guard import suspects
from blbench.engine.workers.pool import Pool
from blbench.errors import InputError
from blbench.method.case import seeded_rng
from blbench.method.contract import Method, needs_peers
from blbench.study.advice import no_cases
from blbench.study.cases import SiteCases, site_cases
from blbench.study.sites import StudySites

_SITES = 2


@dataclass(frozen=True)
class Vetting:
    """The checks that each method failed, and why any method is not to be run at all."""

    failed: dict[str, list[str]]
    abandoned: dict[str, str]
    answers: dict[str, Answers]


def _cases(
    portfolio: StudySites, names: list[str], proxy_dates: Mapping[str, Dates], peers: bool = False
) -> list[SiteCases]:
    return [
        site_cases(days, proxy_dates.get(days.site.zone, NO_DATES), portfolio.study)
        for days in portfolio.site_days(names, peers)
    ]


def _sample_sites(portfolio: StudySites, proxy_dates: Mapping[str, Dates]) -> list[str]:
    """Choose sites that have several cases. A study with no case at all stops here."""
    names, left_out = portfolio.names, Counter[str]()
    first = int(seeded_rng(portfolio.study.seed, "spot checks").integers(len(names)))
    order, found, start, size = names[first:] + names[:first], dict[str, int](), 0, 8
    while start < len(order) and len(found) < _SITES and proxy_dates:
        for cases in _cases(portfolio, order[start : start + size], proxy_dates):
            left_out.update(reason for _, reason in cases.left_out)
            if len(cases.days):
                found[cases.record.site.name] = len(cases.days)
        start, size = start + size, min(4 * size, 256)
    if not found:
        raise InputError(no_cases(portfolio, left_out))
    return sorted(found, key=lambda name: -found[name])[:_SITES]


def _trials(
    portfolio: StudySites,
    names: list[str],
    proxy_dates: Mapping[str, Dates],
    methods: Mapping[str, Method],
    backward: bool,
) -> dict[str, Answers]:
    sample = _cases(portfolio, names, proxy_dates, needs_peers(methods))
    return try_methods(methods, sample, backward)


def vet_methods(
    portfolio: StudySites,
    proxy_dates: Mapping[str, Dates],
    methods: Mapping[str, Method],
    pool: Pool,
) -> Vetting:
    """Spot-check in two processes that have run nothing yet, or here if there are none."""
    sites, peers, names = _sample_sites(portfolio, proxy_dates), needs_peers(methods), list(methods)
    stands_for = dict(zip(names, (names[number] for number in suspects(methods)), strict=True))
    if pool.size:
        job = partial(_trials, portfolio.subset(sites, peers), sites, proxy_dates, methods)
        forward, backward = pool.apart([partial(job, False), partial(job, True)])
        pairs = {name: (forward[name], backward[name]) for name in forward}
    else:
        sample = _cases(portfolio, sites, proxy_dates, peers)
        tried = dict.fromkeys(stands_for.values())
        pairs = {name: trials_in_process(methods[name], name, sample) for name in tried}
    abandoned = {}
    for name, tried_as in stands_for.items():
        answers = [answer for trial in pairs[tried_as] for answer in trial.plain.values()]
        if all(isinstance(answer, str) for answer in answers):
            abandoned[name] = f"not tried: in every spot check it {answers[0]}"
    failed = {name: findings(*pairs[tried_as]) for name, tried_as in stands_for.items()}
    return Vetting(failed, abandoned, {name: pair[0] for name, pair in pairs.items()})
