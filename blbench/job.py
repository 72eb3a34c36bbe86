"""The steps that every command on a dataset shares, each in one place.

with start(COMMAND, dataset, methods, ...) as job:  # resolve and check the inputs
    job.spot_check()
    results = list(job.map_sites(work))             # in workers, and kept for resuming
    with job.writing(job.record(), tables) as draft:
        ...                                         # any other files
# The folder is in place, and the warnings have been given.
"""

import json
import platform
import shutil
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

import blbench
from blbench.catalogue.datasets import NOTICE_FILE, open_dataset
from blbench.catalogue.known import Known, recipes_of, recognise
from blbench.data.arrays import Dates
from blbench.data.dataset import Dataset
from blbench.data.load import file_stamps
from blbench.data.regions import calendar_warnings
from blbench.engine.mapping import Part, map_parts, site_parts
from blbench.engine.resume import parts_key, workplace
from blbench.engine.spotcheck import SpotCheck, spot_check
from blbench.engine.workers.pool import Pool, Progress
from blbench.errors import BlbenchWarning, InputError, some
from blbench.files import move_into_place, output_folder, tidy_on_sigterm, unused_folder, write_csv
from blbench.method.case import Case
from blbench.method.contract import Method, needs_peers
from blbench.method.guard import CaseLost
from blbench.method.notices import Notices, noting
from blbench.method.parameters import method_facts
from blbench.method.registry import MethodChoice, PluginPaths, Registry
from blbench.study.admissible import SiteDays
from blbench.study.proxy import BY_WEATHER, without_weather
from blbench.study.seasons import season_warnings
from blbench.study.settings import PRESETS, Study, StudySource, resolve_study
from blbench.study.sites import StudySites

_Result = TypeVar("_Result")
_LIBRARIES = ("numpy", "pandas", "scipy", "pyarrow", "holidays", "statsmodels", "scikit-learn")

# The study's settings, by the step that reads them.
SITE_SETTINGS = {
    *("sites", "groups", "sample_sites", "seed", "season", "off_season_days", "interval_minutes"),
    *("max_gap_minutes", "max_weather_gap_hours", "drop_outage_days", "outage_share"),
    "split_weekend",
}
METHOD_SETTINGS = {
    *("methods", "variants", "adjustments", "fit_timeout_s"),
    *("peer_group", "peer_share", "peer_limit"),
}
PROXY_SETTINGS = {
    *("proxy_ranking", "proxy_share", "proxy_dates", "proxy_day_type", "degree_base_f"),
    *("zone_event_share", "window", "min_history_days", "proxy_days_in_history"),
}
ALL_SETTINGS = set(Study.model_fields)
THE_REFERENCE = "the study's reference"


@dataclass(frozen=True)
class Command:
    """How a command differs from the others.

    Attributes:
        name: Names its record, and its folder if it is given none.
        reads: The study settings that it reads. Giving it another brings a warning.
        default_methods: A method or group, or `THE_REFERENCE`, for when neither the user nor the
            study names any. With "" there is no default.
        ranks: Whether it ranks the methods.
        format: The version of its record.
    """

    name: str
    reads: Set[str]
    default_methods: str = ""
    ranks: bool = False
    format: int = 1


@dataclass(frozen=True)
class _Abandoned(Method):
    """Takes the place of a method that hung or crashed in every spot check, and fails at once."""

    reason: str
    needs: frozenset[str] = frozenset()

    def predict(self, case: Case) -> Any:
        raise CaseLost(self.reason)


class _NotingPool(Pool):
    """Hands the doubts that arise in its jobs to `heed`, so that no command can lose them."""

    heed: Callable[[Notices], None] | None = None

    def map(self, jobs: Iterable[Callable[[], Any]], count: int) -> Iterator[Any]:
        return map(self._result, super().map((partial(noting, job) for job in jobs), count))

    def _result(self, noted: tuple[Any, Notices]) -> Any:
        if self.heed:
            self.heed(noted[1])
        return noted[0]


def library_versions() -> dict[str, str]:
    """The versions of everything installed that can change a result."""
    versions = {"python": platform.python_version(), "blbench": blbench.__version__}
    for name in _LIBRARIES:
        for found in metadata.distributions(name=name):
            versions.setdefault(name, found.version)
    return versions


@dataclass(eq=False)
class Job:
    """A command at work.

    Attributes:
        known: What the named datasets' recipes say of its data.
        warnings: They go into its record, and are given when it ends.
        check: What `spot_check` found.
        other_inputs: Anything that its parts depend on but that is not in the work given to `map`.
    """

    command: Command
    sites: StudySites
    known: Known
    methods: dict[str, Method]
    registry: Registry
    pool: _NotingPool
    folder: Path
    named_by_user: bool
    progress: Progress | None
    warnings: list[str]
    _stack: ExitStack
    check: SpotCheck | None = None
    other_inputs: list[Any] = field(default_factory=list)
    _stamps: list[tuple[int, int]] = field(init=False)
    _parts_are_made: bool = False
    _notices: Notices = field(default_factory=Notices)
    _doubts: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._stamps = file_stamps(self.sites.dataset.load_store)
        self.pool.heed = self.heed

    def heed(self, notices: Notices) -> None:
        """Warn of more doubts, such as stale history, with one warning for each kind."""
        if notices.days:
            self._notices.update(notices)
            others = [text for text in self.warnings if text not in self._doubts]
            self._doubts = self._notices.warnings()
            self.warnings[:] = [*self._doubts, *others]

    @property
    def study(self) -> Study:
        """The study, with the full names of the job's methods."""
        study = self.sites.study
        return study.model_copy(update={"methods": tuple(self.methods) or study.methods})

    @property
    def runnable(self) -> dict[str, Method]:
        """The methods to predict with: an abandoned one fails every case without being called."""
        abandoned = self.check.abandoned if self.check else {}
        return self.methods | {
            name: _Abandoned(why, frozenset(self.methods[name].needs))
            for name, why in abandoned.items()
        }

    def spot_check(
        self, proxy_dates: Mapping[str, Dates] | None = None, names: Sequence[str] | None = None
    ) -> SpotCheck:
        """Check the methods on some of the named sites, before the workers run anything else."""
        self.pool.heed = None  # the checks alter the load
        self.check = spot_check(self.sites, self.methods, self.pool, proxy_dates, names)
        self.pool.heed = self.heed
        for name, why in self.check.barred.items():
            if self.command.ranks:
                self.warnings.append(f"'{name}' is not ranked: {why}.")
            else:
                self.warnings.append(
                    f"'{name}' failed a spot check: {why}. Do not trust '{name}': "
                    "its errors may be far too small."
                )
        return self.check

    def method_facts(self) -> dict[str, dict[str, Any]]:
        """What a record says of each method, with the spot checks that it failed."""
        facts = {name: method_facts(method) for name, method in self.methods.items()}
        for name, failed in self.check.failed.items() if self.check else ():
            facts[name]["failed_checks"] = failed
        return facts

    def record(self, **facts: Any) -> dict[str, Any]:
        """What is recorded beside the tables: the inputs, the command's own facts, the warnings."""
        data = self.sites.dataset
        return {
            "format": self.command.format,
            "blbench": blbench.__version__,
            "dataset": {
                "name": data.info.name,
                "origin": data.origin,
                "source": data.info.source,
                "simulated": data.info.simulated,
                **data.identity,
                **self.known.facts,
            },
            **facts,
            "study": self.study.model_dump(mode="json"),
            "methods": self.method_facts(),
            "warnings": self.warnings,
        }

    @cached_property
    def parts_folder(self) -> Path:
        """Where finished parts are kept. It holds none that were made from other inputs."""
        inputs = [
            *(self.command.name, self.sites.dataset.identity, self.study.model_dump_json()),
            *(self.method_facts(), [file.sha256 for file in self.registry.files]),
            *(self.pool.timeout_s, library_versions(), self.other_inputs),
        ]
        key = parts_key(self.methods, json.dumps(inputs), self.check and self.check.answers)
        return self._stack.enter_context(workplace(self.folder, key, self.named_by_user))

    def map(self, parts: Sequence[Part], unit: str) -> Iterator[Any]:
        """Yield each part's result in order, making only those that no stopped run has left."""
        self._parts_are_made = False
        # Each part keeps its own doubts, so that a resumed command gives the same warnings.
        noted = [part._replace(job=partial(noting, part.job)) for part in parts]
        for result, notices in map_parts(noted, self.pool, self.parts_folder, self.progress, unit):
            self.heed(notices)
            yield result
        self._parts_are_made = True

    def map_sites(
        self,
        work: Callable[[SiteDays], _Result],
        names: Sequence[str] | None = None,
        peers: bool = False,
    ) -> Iterator[_Result]:
        """Yield `work(site_days)` for each site that has load: in order, or with peers by zone.

        The days have peers if one of the job's methods needs them, or if `peers` asks.
        """
        parts = site_parts(work, self.sites, names, peers or needs_peers(self.methods))
        for results in self.map(parts, "site"):
            yield from results

    @contextmanager
    def drafting(self) -> Iterator[Path]:
        """Yield a draft folder, which becomes the job's folder if the block succeeds."""
        draft, self._parts_are_made = self.parts_folder / "draft", True
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        if self.known.terms:
            (draft / NOTICE_FILE).write_text(f"{self.known.terms}\n", encoding="utf-8")
        yield draft
        if file_stamps(self.sites.dataset.load_store) != self._stamps:
            raise InputError("The dataset's load changed during the run. Repeat the command.")
        move_into_place(draft, self.folder.resolve())

    @contextmanager
    def writing(
        self, record: Mapping[str, Any], tables: Mapping[str, pd.DataFrame | None]
    ) -> Iterator[Path]:
        """Yield a draft that holds the tables, for any other files. The record is written last."""
        with self.drafting() as draft:
            for name, table in tables.items():
                if table is not None:
                    write_csv(table, draft / f"{name}.csv")
            yield draft
            text = json.dumps(record, indent=2)
            (draft / f"{self.command.name}.json").write_text(text, encoding="utf-8")


def _unread_settings(command: Command, study: Study, given: Mapping[str, Any]) -> list[str]:
    """Only settings given directly count, because one study file serves many commands."""
    changed = study.model_dump(exclude_defaults=True)
    return [
        f"The setting '{key}' has no effect on {command.name}, and was not used."
        for key, value in given.items()
        if value is not None and key in changed and key not in command.reads
    ]


def _dataset_defaults(known: Known, study: Study, source: StudySource) -> dict[str, Any]:
    """The dataset's own settings that the user left open. A `Study` or a preset leaves none."""
    if others := known.study.keys() - SITE_SETTINGS - PROXY_SETTINGS:
        raise InputError(
            f"The recipe of '{known.load_from[0]}' sets {some(sorted(others))} in its study. "
            "Keep only settings that choose sites, days and hours."
        )
    if isinstance(source, Study) or (isinstance(source, str) and source in PRESETS):
        return {}
    return {key: value for key, value in known.study.items() if key not in study.model_fields_set}


def _dataset_notes(command: Command, known: Known, defaults: Mapping[str, Any]) -> list[str]:
    notes = [known.terms] if known.terms else []
    if used := [f"{key} = {value}" for key, value in defaults.items() if key in command.reads]:
        notes.append(f"The dataset's own study gave what was left open: {', '.join(used)}.")
    return notes


def _data_warnings(command: Command, sites: StudySites) -> list[str]:
    """Warn of calendars and seasons that do not suit the sites."""
    data, messages = sites.dataset, []
    if last_days := [data.spans[name][1] for name in sites.names if name in data.spans]:
        messages += calendar_warnings(
            map(data.site_by_name.__getitem__, sites.names), max(last_days)
        )
    # The other commands take their days from events or dates, whatever the season.
    if {"proxy_ranking", "proxy_day_type"} & command.reads:
        messages += season_warnings(sites, "proxy_ranking" in command.reads)
    return messages


def _choose_methods(
    command: Command, registry: Registry, choice: MethodChoice | None, study: Study
) -> dict[str, Method]:
    if not command.default_methods:
        return registry.select(choice or ())
    default = command.default_methods
    if default == THE_REFERENCE:
        default = study.reference
    chosen = registry.select(choice or study.methods or default)
    used = {name.partition("+")[0] for name in (*chosen, study.reference)}
    tables = [*study.variants.values(), *study.grid.values()]
    used |= {str(table.get("base")).partition("+")[0] for table in tables}
    if (offered := registry.file_methods) and not used.intersection(offered):
        message = f"None of the plugin's methods ({some(offered)}) is in this run. Add it with -m."
        warnings.warn(message, BlbenchWarning, stacklevel=5)
    # A run can go on with its reference alone.
    if not chosen and command.name != "run":
        raise InputError("None of the methods can run here. Choose another with --method.")
    return chosen


@contextmanager
def start(
    command: Command,
    dataset: str | Path | Dataset,
    methods: MethodChoice | None,
    study: StudySource,
    settings: Mapping[str, Any],
    plugins: PluginPaths | None,
    out: str | Path | None,
    jobs: int | None,
    timeout_s: float,
    progress: Progress | None,
) -> Iterator[Job]:
    """Resolve a command's inputs, refusing bad ones before any work, and yield its job.

    However the block ends, the workers stop, and nothing is left but the finished folder or the
    parts from which to resume. The arguments are those of `blbench.run`.
    """
    protocol = resolve_study(study, **settings)
    notes = _unread_settings(command, protocol, settings)
    folder = output_folder(out) if out else None
    with tidy_on_sigterm(), ExitStack() as stack:
        pool = stack.enter_context(_NotingPool(jobs, timeout_s=time_limit(timeout_s)))
        if pool.size and (methods or command.default_methods):
            pool.start(2)  # the spot check's workers load while the dataset is read
        registry = Registry(plugins, protocol.variants, protocol.adjustments)
        pool.plugin_files = registry.files
        chosen = _choose_methods(command, registry, methods, protocol)
        data = open_dataset(dataset, plugins=registry.files)
        known = recognise(data, recipes_of(registry))
        if defaults := _dataset_defaults(known, protocol, study):
            protocol = resolve_study(protocol, **defaults)
        notes += _dataset_notes(command, known, defaults)
        picks_proxy_days = PROXY_SETTINGS.issubset(command.reads)
        if picks_proxy_days and protocol.proxy_ranking in BY_WEATHER and not data.stations:
            protocol = without_weather(protocol)
            notes.append("There is no weather, so proxy days are ranked by portfolio load.")
        label = data.info.name if command.name == "run" else f"{data.info.name}-{command.name}"
        sites, folder = StudySites(data, protocol), folder or unused_folder(label)
        notes += (unsuited := _data_warnings(command, sites))
        if protocol.search and protocol.search.flatters(chosen):
            notes.append(protocol.search.caution(data.fingerprint))
        job = Job(
            command, sites, known, chosen, registry, pool, folder, bool(out), progress, notes, stack
        )
        try:
            yield job
        except InputError:
            for message in unsuited:  # a season that misses the load may be why it was refused
                warnings.warn(message, BlbenchWarning, stacklevel=4)
            if job._parts_are_made:  # the results were refused, so there is nothing to resume
                shutil.rmtree(job.parts_folder, ignore_errors=True)
            raise
        finally:
            pool.close()  # workers write into the parts' folder, so they stop before it is tidied
    for message in job.warnings:
        warnings.warn(message, BlbenchWarning, stacklevel=4)


def time_limit(timeout_s: float) -> float | None:
    """Check the time that a method has for one case. 0 is no limit."""
    if not timeout_s >= 0:
        raise InputError(f"--timeout is {timeout_s:g}. Give seconds, or 0 for no limit.")
    return timeout_s or None
