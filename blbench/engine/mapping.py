"""Doing any work for each site, in parallel."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from blbench.data.load import batches
from blbench.engine.workers.guard import kept_between_attempts
from blbench.engine.workers.pool import Pool, Progress
from blbench.method.sources import PluginFile
from blbench.study.admissible import SiteDays
from blbench.study.sites import StudySites

_Result = TypeVar("_Result")
_FEWEST_BATCHES = 24
_LARGEST_BATCH = 250


def site_batches(portfolio: StudySites, names: Sequence[str], peers: bool) -> list[list[str]]:
    """Split the sites that have load. The split does not depend on the number of workers."""
    store, sites = portfolio.dataset.load_store, portfolio.dataset.site_by_name
    with_load = store.rows
    ordered = [name for name in names if name in with_load]
    if peers:  # so that a batch reads few zones' peers
        ordered.sort(key=lambda name: (sites[name].zone, sites[name].timezone))
    size = min(_LARGEST_BATCH, max(1, len(ordered) // _FEWEST_BATCHES))
    return [
        batch
        for first in range(0, len(ordered), size)
        for batch in batches(store, ordered[first : first + size], 4_000_000)
    ]


def _work_on(
    work: Callable[[SiteDays], _Result], part: StudySites, names: list[str], peers: bool
) -> list[_Result]:
    return [
        kept_between_attempts(number, partial(work, days))
        for number, days in enumerate(part.site_days(names, peers))
    ]


def map_sites(
    work: Callable[[SiteDays], _Result],
    portfolio: StudySites,
    *,
    names: Sequence[str] | None = None,
    peers: bool = False,
    plugin_files: Sequence[PluginFile] = (),
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Iterator[_Result]:
    """Yield `work(site_days)` for each site that has load: in order, or with peers by zone."""
    parts = site_batches(portfolio, portfolio.names if names is None else names, peers)
    done, total = 0, sum(map(len, parts))
    with Pool(jobs, plugin_files) as pool:
        tasks = (
            partial(_work_on, work, portfolio.subset(part, peers), part, peers) for part in parts
        )
        for part, results in zip(parts, pool.map(tasks, len(parts)), strict=True):
            done += len(part)
            if progress:
                progress(done, total)
            yield from results
