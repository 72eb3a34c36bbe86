"""Choosing each event's placebo days as `events` does, so that both give the same intervals."""

from collections.abc import Mapping

from blbench.analyses.events.observation import observe
from blbench.analyses.portfolio.programme import Programme, Trial
from blbench.analyses.portfolio.totals import summed_meters
from blbench.method.contract import Method, needs_peers
from blbench.study.margins import MIN_ERROR_DAYS
from blbench.study.real_events import Event, place


def trials_by_method(programme: Programme, methods: Mapping[str, Method]) -> dict[str, list[Trial]]:
    """Give each method the programme's trials, on the similar days of the called sites' sum.

    Where that sum has too few, as when sites come and go, a trial keeps the programme's own.
    """
    trials = {name: dict(programme.events) for name in methods}
    by_sites: dict[frozenset[str], list[Event]] = {}
    for event, trial in programme.events.items():
        by_sites.setdefault(trial.sites, []).append(event)
    for sites, days in summed_meters(programme, list(by_sites), needs_peers(methods)):
        placed = [one for event in by_sites[sites] if (one := place(days, event))]
        for name, method in methods.items() if placed else ():
            for seen in observe(placed, method, name, programme.portfolio.study.seed):
                if len(seen.similar.days) >= MIN_ERROR_DAYS:
                    event = seen.placed.event
                    trials[name][event] = trials[name][event].on(seen.similar)
    return {name: list(by_event.values()) for name, by_event in trials.items()}
