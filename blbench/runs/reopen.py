"""Finding a run's data and methods again. Nothing that a run folder names is ever imported."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from blbench.catalogue.datasets import open_dataset
from blbench.data.arrays import Dates
from blbench.data.dataset import Dataset
from blbench.errors import BlbenchWarning, InputError, some
from blbench.method.contract import Method, needs_peers
from blbench.method.elsewhere import NOT_ENFORCED, is_made_elsewhere
from blbench.method.parameters import method_facts, parameters_like
from blbench.method.registry import PluginPaths, Registry
from blbench.method.sources import PluginFile
from blbench.runs.elsewhere.files import stored_method
from blbench.runs.folder import Run, open_run
from blbench.runs.manifest import as_recorded
from blbench.study.proxy import dates_by_zone
from blbench.study.sites import StudySites


@dataclass(frozen=True, eq=False)
class Reopened:
    """A run with what it takes to work it out again. It can be sent to a worker."""

    run: Run
    portfolio: StudySites
    methods: dict[str, Method]
    plugin_files: list[PluginFile]

    @property
    def proxy_dates(self) -> Mapping[str, Dates]:
        """The run's proxy days, by zone."""
        return dates_by_zone(self.run.proxy_days)

    def at_site(self, site: str) -> "Reopened":
        """The same, with only the data that one site's baselines need."""
        part = self.portfolio.subset([site], needs_peers(self.methods))
        part.names = [name for name in self.portfolio.names if name == site]
        return replace(self, run=Run(self.run.folder), portfolio=part)


def find_dataset(run: Run, dataset: str | Path | Dataset | None, plugins: PluginPaths) -> Dataset:
    """Open the given dataset, or else the one at the run's recorded location."""
    return dataset_at(run.info["dataset"]["location"], dataset, plugins, "run")


def dataset_at(
    location: str | None, dataset: str | Path | Dataset | None, plugins: PluginPaths, owner: str
) -> Dataset:
    """Open the given dataset, or else the one where a run or a filing (`owner`) says it is."""
    if dataset is not None:
        return open_dataset(dataset, plugins=plugins)
    # A stranger's run must not be able to send this machine to an address of its choosing.
    if not location or "://" in location or location.startswith(("//", "\\\\")):
        unplaced = "held in memory" if owner == "run" else "at no recorded place"
        where = f"at {location}" if location else unplaced
        raise InputError(f"The {owner}'s dataset was {where}. Say where it is with --dataset.")
    try:
        return open_dataset(location, plugins=plugins)
    except InputError as error:
        raise InputError(
            f"The {owner}'s dataset cannot be opened. If it has moved, give --dataset. {error}"
        ) from None


def find_method(run: Run, registry: Registry, name: str) -> tuple[str, Method]:
    """Resolve a name among the plugins that the user has installed or given."""
    try:
        name, method = registry.resolve(name)
    except InputError:
        recorded = run.info["methods"].get(name.partition("+")[0]) or run.info["methods"].get(name)
        if recorded is None:
            raise
        raise InputError(
            f"The method '{name}' came from '{recorded['package']}', which is not loaded. "
            "If you trust that code, install it or give it with --plugin; from Python, with "
            "methods={name: method}."
        ) from None
    if method.unavailable:
        raise InputError(f"'{name}' cannot run: {method.unavailable}")
    return name, method


def reopen(
    run: str | Path | Run,
    methods: Iterable[str],
    dataset: str | Path | Dataset | None = None,
    plugins: PluginPaths = (),
    stored_predictions: bool = False,
    given: Mapping[str, Method] | None = None,
) -> Reopened:
    """Reopen a run, refusing changed data or parameters and warning of changed code.

    A predictions file answers only the run's cases, and ignores their load. So it is served only
    to a caller that asks for `stored_predictions`, and will draw nothing from other trials of it.
    `given` holds methods that no plugin defines, such as those of a notebook.
    """
    run, methods = open_run(run), list(methods)
    files = [name for name, facts in run.info["methods"].items() if is_made_elsewhere(facts)]
    for name in methods:
        if name.partition("+")[0] in files and not (stored_predictions and name in files):
            raise InputError(
                f"'{name}' cannot be worked out again: it rests on a predictions file, whose track "
                f"is {NOT_ENFORCED}. `blbench compare` needs only the run's own results."
            )
    registry = Registry(plugins, run.study.variants, run.study.adjustments)
    registry.select(given or {})
    found = {name: find_method(run, registry, name) for name in methods if name not in files}
    chosen = dict(found.values())
    changed = []
    for name in chosen.keys() & run.info["methods"].keys():
        then, now = run.info["methods"][name], method_facts(chosen[name])
        parameters = parameters_like(chosen[name], then["parameters"])
        if as_recorded(parameters, then["parameters"]) != then["parameters"]:
            raise InputError(f"'{name}' has other parameters now than in the run. Run it again.")
        if now["source_sha256"] != then["source_sha256"]:
            changed.append(name)
    if changed:
        message = f"The code of {some(sorted(changed))} has changed since the run was made."
        warnings.warn(message, BlbenchWarning, stacklevel=2)
    data = find_dataset(run, dataset, registry.files)
    if data.fingerprint != run.info["dataset"]["fingerprint"]:
        raise InputError(
            f"The dataset {data.origin or data.info.name} is not as it was for the run: its "
            "fingerprint differs. Give the original with --dataset, or run again."
        )
    if altered := data.changed_covariates(run.info["dataset"].get("covariates", {})):
        raise InputError(
            f"The weather of {data.origin or data.info.name} is not as it was for the run: it "
            f"differs in {some(altered)}. Give the original with --dataset, or run again."
        )
    found |= {name: (name, stored_method(run, name, data)) for name in methods if name in files}
    chosen = dict(found[name] for name in methods)
    return Reopened(run, StudySites(data, run.study), chosen, registry.files)
