"""The spot check that every command makes: a method's answer must depend on its case alone.

Other cases hold the load that a case is scored on, so state kept between cases leaks it. Each
method is first tried under new site names, which shows state in memory or on disk and leaves the
real names' files alone. Those that pass predict a few cases in opposite orders, which must agree.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from blbench.data.arrays import NO_DATES, Dates
from blbench.engine.fitted_trials import FittedTrials, trial_models
from blbench.engine.trials import Answers, Trials, findings
from blbench.engine.workers.guard import suspects
from blbench.engine.workers.pool import Pool
from blbench.errors import InputError
from blbench.method.case import seeded_rng
from blbench.method.contract import Method, needs_peers
from blbench.method.models import using
from blbench.method.parameters import assigned_rules, is_fitted, tolerance_of
from blbench.study.advice import no_cases
from blbench.study.cases import SiteCases, site_cases
from blbench.study.rules import Correction, predates
from blbench.study.sites import StudySites

FINDINGS = {
    "order": "its answers depend on which cases it met before, or on unseeded random numbers",
    "hidden-load": "its answers depend on the load that it is scored on",
    "saved-state": "its answers depend on which cases it met before: it keeps what it learns of a "
    "site, in memory or on disk",
    "cut-off": "its model depends on load from its cut-off on",
    "batch": "its answer to a case depends on the other cases that predict_many is given",
}
_SITES = 2
_ProxyDates = Mapping[str, Dates] | None


@dataclass(frozen=True)
class SpotCheck:
    """The checks that each method failed, why any is not to be run at all, and its answers."""

    failed: dict[str, list[str]]
    abandoned: dict[str, str]
    answers: dict[str, Answers]

    @property
    def barred(self) -> dict[str, str]:
        """Why each method that failed cannot be trusted."""
        return {name: FINDINGS[found[0]] for name, found in self.failed.items() if found}


def _cases(
    sites: StudySites, names: Sequence[str], proxy_dates: _ProxyDates, peers: bool = False
) -> Iterator[SiteCases]:
    """Each site's cases on its proxy days or, if there are none, on every admissible day."""
    for days in sites.site_days(names, peers):
        if proxy_dates is None:
            # Were every day hidden from the histories, no case would have one.
            changes = {"proxy_days_in_history": True, "min_history_days": 10}
            yield site_cases(days, days.record.dates, sites.study.model_copy(update=changes))
        else:
            yield site_cases(days, proxy_dates.get(days.site.zone, NO_DATES), sites.study)


def _sample_sites(sites: StudySites, names: Sequence[str], proxy_dates: _ProxyDates) -> list[str]:
    """Choose sites that have several cases. A study whose proxy days give none stops here."""
    first = int(seeded_rng(sites.study.seed, "spot checks").integers(len(names) or 1))
    order, start, size = [*names[first:], *names[:first]], 0, 8
    found, left_out = dict[str, int](), Counter[str]()
    while start < len(order) and len(found) < _SITES and proxy_dates != {}:
        for cases in _cases(sites, order[start : start + size], proxy_dates):
            left_out.update(reason for _, reason in cases.left_out)
            if len(cases.days):
                found[cases.record.site.name] = len(cases.days)
        start, size = start + size, min(4 * size, 256)
    if not found and proxy_dates is not None:
        raise InputError(no_cases(sites, left_out))
    return sorted(found, key=lambda name: -found[name])[:_SITES]


def _try_each(
    sample: Callable[[], Iterator[SiteCases]],
    methods: Mapping[str, Method],
    trial: Callable[[FittedTrials], Any],
) -> dict[str, Any]:
    cases, results = list(sample()), {}
    for name, method in methods.items():
        with using(trial_models(method, cases)):
            results[name] = trial(FittedTrials(method, name, cases))
    return results


def spot_check(
    sites: StudySites,
    methods: Mapping[str, Method],
    pool: Pool,
    proxy_dates: _ProxyDates = None,
    names: Sequence[str] | None = None,
) -> SpotCheck:
    """Try every method on a few cases at two sites, and ready the pool to fit them.

    Args:
        sites: The dataset and study.
        methods: The methods by name. One and its adjustments are tried once.
        pool: Workers that have run nothing yet. With none, the check is made in this process.
        proxy_dates: The days to try, by zone. With None any admissible days serve, and if there
            are none, no method fails.
        names: The sites to choose from, if not all the study's.

    Raises:
        InputError: If `proxy_dates` gives no case at any site.
    """
    # Two sites, under new names, would meet few of the rules that an assignment has.
    members = {name: assigned_rules(method) for name, method in methods.items()}
    methods = {**methods, **{name: own[name] for own in members.values() for name in own}}
    pool.fit_for(sites, methods, proxy_dates)
    chosen = _sample_sites(sites, sites.names if names is None else names, proxy_dates)
    if not chosen:
        return SpotCheck({name: [] for name in members}, {}, {})
    peers, listed = needs_peers(methods), list(methods)
    small = sites.subset(chosen, peers) if pool.size else sites
    sample = partial(_cases, small, chosen, proxy_dates, peers)
    stands_for = {name: listed[row] for name, row in zip(listed, suspects(methods), strict=True)}
    tried = {name: methods[name] for name in stands_for.values()}

    def apart(*trials: Callable[[FittedTrials], Any]) -> list[dict[str, Any]]:
        jobs = [partial(_try_each, sample, tried, trial) for trial in trials]
        return pool.apart(jobs) if pool.size else [pool.equipped(job)() for job in jobs]

    # The first rules tried new names only in place of new processes, as their check of order.
    old_rules = predates(sites.study, Correction.SPOT_CHECKS)
    finding = "order" if old_rules and not pool.size else "saved-state"
    pool.start(2 if pool.size else 0)
    found = {name: [finding] for name, kept in apart(Trials.keeps_state)[0].items() if kept}
    if not (old_rules and pool.size):
        tried = {name: method for name, method in tried.items() if name not in found}
    forward, backward = apart(*(partial(Trials.in_order, backward=way) for way in (False, True)))
    lost = {}
    for name, method in tried.items():
        tolerance = tolerance_of(method)
        found[name] = findings(forward[name], backward[name], tolerance) or found.get(name, [])
        answers = [*forward[name].plain.values(), *backward[name].plain.values()]
        if all(isinstance(answer, str) for answer in answers):
            lost[name] = f"not tried: in every spot check it {answers[0]}"
        if tolerance:  # such answers would keep a stopped run from ever being resumed
            del forward[name]
    sound = [name for name in tried if not found[name] and name not in lost]
    if tried := {name: tried[name] for name in sound if is_fitted(tried[name])}:
        found |= apart(FittedTrials.faults)[0]
    failed = {}
    for name, own in members.items():
        of_parts = (found[stands_for[part]] for part in (name, *own))
        failed[name] = next(filter(None, of_parts), [])
    abandoned = {name: lost[stands_for[name]] for name in members if stands_for[name] in lost}
    return SpotCheck(failed, abandoned, forward)
