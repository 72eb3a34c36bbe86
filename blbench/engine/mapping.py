"""Doing any work for each site, in parallel."""

import pickle
import shutil
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import cloudpickle

from blbench.data.load import batches
from blbench.engine.resume import announce_resuming, digest, is_whole, write_part
from blbench.engine.workers.guard import kept_between_attempts
from blbench.engine.workers.pool import Job, Pool, Progress
from blbench.study.admissible import SiteDays
from blbench.study.sites import StudySites

_Result = TypeVar("_Result")
_FEWEST_BATCHES = 24
_LARGEST_BATCH = 250
_TOGETHER = 32


class Part(NamedTuple):
    """A job for a worker, and its `size` in sites or days. `key` is a hash of what it does."""

    key: str
    size: int
    job: Job


def site_batches(
    portfolio: StudySites, names: Sequence[str], peers: bool, together: bool = False
) -> list[list[str]]:
    """Split the sites that have load. The split does not depend on the number of workers.

    With `together`, a method predicts several sites at once, so even a few are not split singly.
    """
    store, sites = portfolio.dataset.load_store, portfolio.dataset.site_by_name
    with_load = store.rows
    ordered = [name for name in names if name in with_load]
    if peers:  # so that a batch reads few zones' peers
        ordered.sort(key=lambda name: (sites[name].zone, sites[name].timezone))
    size = min(_LARGEST_BATCH, max(1, len(ordered) // _FEWEST_BATCHES))
    if together:
        size = max(size, min(_TOGETHER, max(4, len(ordered) // 4)))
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


def site_parts(
    work: Callable[[SiteDays], Any], sites: StudySites, names: Sequence[str] | None, peers: bool
) -> list[Part]:
    """Divide some work into parts, each of which gives a list of its sites' results."""
    key = digest(work)
    return [
        Part(
            digest((key, batch, peers)),
            len(batch),
            partial(_work_on, work, sites.subset(batch, peers), batch, peers),
        )
        for batch in site_batches(sites, sites.names if names is None else names, peers)
    ]


def map_parts(
    parts: Sequence[Part], pool: Pool, folder: Path, progress: Progress | None, unit: str
) -> Iterator[Any]:
    """Yield each part's result in order. Those that `folder` lacks are made, and kept there."""
    missing = {part.key: part for part in parts if not is_whole(folder / part.key)}
    total = sum(part.size for part in parts)
    done = total - sum(part.size for part in missing.values())
    announce_resuming(done, total, unit)
    made = pool.map((part.job for part in missing.values()), len(missing))
    for part in parts:
        if part.key in missing:
            result = next(made)
            shutil.rmtree(folder / part.key, ignore_errors=True)
            write_part(folder / part.key, {"result": cloudpickle.dumps(result)})
            done += part.size
        else:
            result = pickle.loads((folder / part.key / "result").read_bytes())
        if progress:
            progress(done, total)
        yield result
    next(made, None)  # lets the pool's threads end
