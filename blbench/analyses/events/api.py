"""Real events: measuring them, the placebo experiment, and comparing two periods."""

import json
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

import blbench
from blbench.analyses.events import cautions, periods
from blbench.analyses.events.observation import SIMILAR_DAYS
from blbench.analyses.events.placebo import PlaceboResults, PlaceboSettings, placebo_site, summarise
from blbench.analyses.events.study import EventResults, called_sites, measure_portfolio
from blbench.catalogue.datasets import open_dataset
from blbench.data.dataset import Dataset
from blbench.data.info import validated
from blbench.engine.mapping import map_sites
from blbench.engine.workers.pool import Progress
from blbench.errors import BlbenchWarning, InputError, counted
from blbench.files import new_folder, require_unused, unused_folder, write_csv
from blbench.method.contract import Method
from blbench.method.parameters import method_facts
from blbench.method.registry import MethodChoice, PluginPaths, Registry
from blbench.study.admissible import SiteDays
from blbench.study.proxy import proxy_days
from blbench.study.settings import StudySource, resolve_study
from blbench.study.sites import StudySites

EVENTS_FORMAT = 1
DEFAULT_METHOD = "towt"
_Result = TypeVar("_Result")
_DECIMALS = 6


@dataclass(frozen=True)
class _Job:
    """What all three functions start from."""

    kind: str
    portfolio: StudySites
    methods: dict[str, Method]
    registry: Registry
    folder: Path

    def map(
        self, work: Callable[[SiteDays], _Result], jobs: int | None, progress: Progress | None
    ) -> list[_Result]:
        peers = any("peers" in method.needs for method in self.methods.values())
        files = self.registry.files
        return list(
            map_sites(
                work, self.portfolio, peers=peers, plugin_files=files, jobs=jobs, progress=progress
            )
        )

    def info(self, notes: Sequence[str], **more: Any) -> dict[str, Any]:
        data = self.portfolio.dataset
        return {
            "format": EVENTS_FORMAT,
            "blbench": blbench.__version__,
            "dataset": {
                "name": data.info.name,
                "origin": data.origin,
                "simulated": data.info.simulated,
                "fingerprint": data.fingerprint,
            },
            "study": self.portfolio.study.model_dump(mode="json"),
            "methods": {name: method_facts(method) for name, method in self.methods.items()},
            "warnings": list(notes),
            **more,
        }

    @contextmanager
    def writing(self, info: dict[str, Any], tables: Mapping[str, pd.DataFrame]) -> Iterator[Path]:
        """Write the tables, yield the draft folder for more, and then give the warnings."""
        with new_folder(self.folder) as draft:
            for name, table in tables.items():
                write_csv(table, draft / f"{name}.csv")
            (draft / f"{self.kind}.json").write_text(json.dumps(info, indent=2), encoding="utf-8")
            yield draft
        for message in info["warnings"]:
            warnings.warn(message, BlbenchWarning, stacklevel=4)


def _start(
    kind: str,
    dataset: str | Path | Dataset,
    methods: MethodChoice | None,
    study: StudySource,
    plugins: PluginPaths,
    out: str | Path | None,
    settings: Mapping[str, Any],
) -> _Job:
    protocol = resolve_study(study, **settings)
    registry = Registry(plugins, protocol.variants, protocol.adjustments)
    chosen = registry.select(methods or protocol.methods or DEFAULT_METHOD)
    if not chosen:
        raise InputError("None of the methods can run here. Choose another with --method.")
    data = open_dataset(dataset, plugins=registry.files)
    if not (methods or protocol.methods or data.stations):
        raise InputError(
            f"The default method, {DEFAULT_METHOD}, needs weather, and the dataset has none. "
            "Choose one that does not, such as --method avg-10."
        )
    folder = Path(out) if out else unused_folder(f"{data.info.name}-{kind}")
    require_unused(folder)
    protocol = protocol.model_copy(update={"methods": tuple(chosen)})
    return _Job(kind, StudySites(data, protocol), chosen, registry, folder)


def events(
    dataset: str | Path | Dataset,
    methods: MethodChoice | None = None,
    *,
    study: StudySource = None,
    plugins: PluginPaths = (),
    out: str | Path | None = None,
    by: str | None = None,
    plot: Sequence[str] = (),
    max_error_days: int | None = None,
    jobs: int | None = None,
    report: bool = True,
    timeout_s: float = 60,
    progress: Progress | None = None,
    **study_settings: Any,
) -> EventResults:
    """Measure a dataset's real events, with errors and variability tests, into a new folder.

    Args:
        methods: Names, groups, or {name: method} mappings. The default is the study's methods,
            or else "towt".
        by: A column of sites.csv. Counts and aggregates are also given for each of its values.
        plot: The sites and aggregates that the report draws. The default is the first two sites
            and the first aggregate.
        max_error_days: Judge each event's error on at most this many days, which
            saves time with a slow method. The default is all the season's days.
    """
    if max_error_days is not None and max_error_days < SIMILAR_DAYS:
        raise InputError(f"--max-error-days is {max_error_days}. Give {SIMILAR_DAYS} or more.")
    job = _start("events", dataset, methods, study, plugins, out, study_settings)
    notes = cautions.spot_checks(job.portfolio, called_sites(job.portfolio), job.methods)
    result, plotted = measure_portfolio(
        job.portfolio,
        job.methods,
        by=by,
        plot=plot,
        max_error_days=max_error_days,
        plugin_files=job.registry.files,
        jobs=jobs,
        progress=progress,
    )
    notes += cautions.about_methods(job.methods) + cautions.about_results(result)
    info = job.info(notes, max_error_days=max_error_days, **result.info)
    result = replace(result, info=info, folder=job.folder)
    decimals = dict.fromkeys(result.estimates.select_dtypes(float), _DECIMALS)
    tables = {
        "event_estimates": result.estimates.round(decimals),
        "variability": result.variability,
        "variability_counts": result.counts,
        "summary": result.summary,
        "diagnostics": result.diagnostics,
        "failures": result.failures,
        "aggregate_estimates": result.aggregate_estimates.round(decimals),
        "aggregate_variability": result.aggregate_variability,
        "aggregate_diagnostics": result.aggregate_diagnostics,
        "aggregate_failures": result.aggregate_failures,
        "aggregate_members": result.aggregate_members,
    }
    with job.writing(info, tables) as draft:
        result.intervals.to_parquet(draft / "intervals.parquet", index=False, compression="zstd")
        if report:
            from blbench.analyses.events.report.page import events_page

            (draft / "report.html").write_text(events_page(result, plotted), encoding="utf-8")
    return result


def placebo(
    dataset: str | Path | Dataset,
    methods: MethodChoice | None = None,
    *,
    study: StudySource = None,
    plugins: PluginPaths = (),
    out: str | Path | None = None,
    events: int = 11,
    repeats: int | None = None,
    draw: str = "random",
    jobs: int | None = None,
    timeout_s: float = 60,
    progress: Progress | None = None,
    **study_settings: Any,
) -> PlaceboResults:
    """Find how often the variability tests and error bars are wrong on a dataset's own sites.

    Each site gets pretend events on some of its proxy days, where the true shed is known.

    Args:
        events: How many pretend events each site gets.
        repeats: How many times they are drawn. The default is 3, or 1 if `draw` is "top".
        draw: Which proxy days: "random", the "top" of the ranking, or "consecutive" ones.
    """
    repeats = (1 if draw == "top" else 3) if repeats is None else repeats
    given = {"events": events, "repeats": repeats, "draw": draw}
    settings = validated(PlaceboSettings, given, "The placebo")
    job = _start("placebo", dataset, methods, study, plugins, out, study_settings)
    protocol = job.portfolio.study
    ranked = proxy_days(job.portfolio).sort_values("rank", kind="stable").groupby("zone")["day"]
    work = partial(
        placebo_site,
        ranked_dates={zone: days.to_numpy("datetime64[D]") for zone, days in ranked},
        methods=job.methods,
        study=protocol,
        settings=settings,
    )
    notes = cautions.spot_checks(job.portfolio, job.portfolio.names, job.methods)
    sites = [site for site in job.map(work, jobs, progress) if site[0]]
    if not sites:
        raise InputError(
            f"No site has {events} proxy days in one season ({protocol.season}), each with "
            f"{protocol.min_history_days} earlier admissible days. Lower --events, raise "
            "--proxy-share, or check the season."
        )
    trials, coverage = ([row for site in sites for row in site[part]] for part in (0, 1))
    result = summarise(trials, coverage, round(1 - protocol.confidence, 12))
    if skipped := len(job.portfolio.names) - len(sites):
        notes.append(f"Left out for having under {events} proxy days: {counted(skipped, 'site')}.")
    notes += cautions.about_trials(result.trials)
    info = job.info(notes, placebo=settings.model_dump(), sites=len(sites))
    tables = {"rates": result.rates, "coverage": result.coverage, "trials": result.trials}
    with job.writing(info, tables):
        return replace(result, info=info, folder=job.folder)


def compare_periods(
    dataset: str | Path | Dataset,
    before: str | tuple[date | str, date | str],
    after: str | tuple[date | str, date | str],
    method: str | Mapping[str, Method] = DEFAULT_METHOD,
    *,
    study: StudySource = None,
    plugins: PluginPaths = (),
    out: str | Path | None = None,
    jobs: int | None = None,
    report: bool = True,
    timeout_s: float = 60,
    progress: Progress | None = None,
    **study_settings: Any,
) -> periods.PeriodComparison:
    """Split each site's change in load between two periods into weather and the rest.

    Args:
        before: The days that the method learns from, as "2023-05-01..2023-09-30" or two dates.
        after: The days that it predicts, under their own weather.
    """
    old, new = periods.parse_period(before, "before"), periods.parse_period(after, "after")
    if old[0] <= new[1] and new[0] <= old[1]:
        raise InputError("--before and --after overlap. Give two periods that share no day.")
    job = _start("periods", dataset, method, study, plugins, out, study_settings)
    name = periods.checked_method(job.methods, bool(job.portfolio.dataset.stations))
    work = partial(
        periods.compare_site,
        before=old,
        after=new,
        method=job.methods[name],
        name=name,
        seed=job.portfolio.study.seed,
    )
    result = periods.joined(job.map(work, jobs, progress))
    notes = cautions.about_periods(result.sites, name, job.methods[name])
    info = job.info(notes, before=list(map(str, old)), after=list(map(str, new)))
    result = replace(result, info=info, folder=job.folder)
    with job.writing(info, {"sites": result.sites, "days": result.days}) as draft:
        if report:
            from blbench.analyses.events.report.periods_page import periods_page

            (draft / "report.html").write_text(periods_page(result), encoding="utf-8")
    return result
