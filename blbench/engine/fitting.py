"""What a command's workers need to fit models: the time limit, and the sites to pool."""

import math
import pickle
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

import cloudpickle

from blbench.data.arrays import NO_DATES, Dates
from blbench.errors import InputError
from blbench.method.contract import Method
from blbench.method.fitted import FittedMethod, contract_fault
from blbench.method.models import Models, PooledSites, using
from blbench.method.parameters import is_pooled, plain_method
from blbench.method.record import Record
from blbench.study.cases import site_cases
from blbench.study.sites import StudySites, seeded_sample

MOST_POOLED_SITES = 200
# This process's models, by the token of the one command that it is working for.
_models: dict[str, Models] = {}


def _read(sites: bytes, proxy_dates: Mapping[str, Dates]) -> dict[str, Record]:
    """Read the sites as their cases see them, which may be with proxy days as event days."""
    sample, names = pickle.loads(sites)
    return {
        days.site.name: site_cases(
            days, proxy_dates.get(days.site.zone, NO_DATES), sample.study
        ).record
        if proxy_dates
        else days.record
        for days in sample.site_days(names)
    }


def _pooled_sites(sites: StudySites, proxy_dates: Mapping[str, Dates] | None) -> PooledSites:
    study, dataset = sites.study, sites.dataset
    rows = dataset.load_store.rows
    with_load = [name for name in sites.names if name in rows]
    names = seeded_sample(with_load, MOST_POOLED_SITES, study.seed, "pooled")
    sample = sites.subset(names)
    hidden = {} if study.proxy_days_in_history else proxy_dates or {}
    dates = {zone: hidden[zone] for zone in sample.zones if zone in hidden}
    # Packed once, since it travels with every job and each worker opens it only once.
    read = partial(_read, cloudpickle.dumps((sample, names)), dates)
    return PooledSites(read, frozenset(dataset.site_by_name[name].timezone for name in sites.names))


@dataclass(frozen=True)
class Fitting:
    """It travels with each of a command's jobs. The attributes are those of `Models`."""

    fit_limit_s: float = math.inf
    case_limit_s: float = math.inf
    pooled: PooledSites | None = None
    folder: Path | None = None
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def of(
        cls,
        sites: StudySites,
        methods: Mapping[str, Method],
        proxy_dates: Mapping[str, Dates] | None,
        timeout_s: float | None,
        make_folder: Callable[[], Path],
    ) -> Self:
        """Work out what these methods need, refusing any whose settings are out of range."""
        for name, method in methods.items():
            plain = plain_method(method)
            if isinstance(plain, FittedMethod) and (fault := contract_fault(plain)):
                raise InputError(f"The method '{name}' cannot be run: its {fault}.")
        limits_s = (sites.study.fit_timeout_s or math.inf, timeout_s or math.inf)
        if not any(map(is_pooled, methods.values())):
            return cls(*limits_s)
        return cls(*limits_s, _pooled_sites(sites, proxy_dates), make_folder())

    def run(self, job: Callable[[], Any]) -> Any:
        """Return `job()`, with the models that the command's earlier jobs left in this process."""
        models = _models.get(self.token)
        if models is None:
            _models.clear()
            models = Models(self.fit_limit_s, self.case_limit_s, self.pooled, self.folder)
            _models[self.token] = models
        with using(models):
            return job()

    def forget(self) -> None:
        """Free this process's models."""
        _models.pop(self.token, None)
