"""Running a study."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from blbench.catalogue.datasets import open_dataset
from blbench.data.dataset import Dataset
from blbench.engine.workers.cluster import connect
from blbench.engine.workers.pool import Pool, Progress
from blbench.errors import BlbenchWarning, InputError, some
from blbench.files import require_unused, unused_folder
from blbench.method.contract import Method
from blbench.method.registry import MethodChoice, PluginPaths, Registry
from blbench.runs.execute import Execution
from blbench.runs.folder import Run
from blbench.scoring.metrics import Metric
from blbench.study.cases import scored_intervals
from blbench.study.proxy import BY_WEATHER, without_weather
from blbench.study.settings import Study, StudySource, resolve_study
from blbench.study.sites import StudySites

_TAKEN_COLUMNS = {
    *("site", "method", "cases", "track", "rank", "skill", "skill_low", "skill_high", "coverage"),
    *("tied_with", "track_rank", "track_tied_with", "note", "day", "start"),
}


def _methods(
    registry: Registry, choice: MethodChoice | None, study: Study
) -> tuple[Mapping[str, Method], Study]:
    """Resolve the methods and the reference, and record their full names in the study."""
    chosen = registry.select(choice or study.methods or "default")
    for name in study.variants:  # a mistake in one is reported even if it is not run
        registry.resolve(name)
    used = {name.partition("+")[0] for name in (*chosen, study.reference)}
    used |= {str(variant["base"]).partition("+")[0] for variant in study.variants.values()}
    if (offered := registry.file_methods) and not used.intersection(offered):
        message = f"None of the plugin's methods ({some(offered)}) is in this run. Add it with -m."
        warnings.warn(message, BlbenchWarning, stacklevel=3)
    reference = registry.resolve(study.reference)[0]
    chosen = dict(sorted((chosen | registry.select(reference)).items()))
    return chosen, study.model_copy(update={"methods": tuple(chosen), "reference": reference})


def _metrics(registry: Registry) -> dict[str, Metric]:
    metrics = registry.collect("blbench_metrics")
    if taken := metrics.keys() & _TAKEN_COLUMNS:
        raise InputError(f"A plugin's metric has the name of the column {some(taken)}. Rename it.")
    first = ("rrmse_pct", "bias_pct", "spread_pct")
    return {name: metrics[name] for name in (*first, *metrics) if name in metrics}


def _write_report(run: Run) -> None:
    from blbench.runs.report.page import write_run_report

    write_run_report(run, run.folder / "report.html")


def run(
    dataset: str | Path | Dataset,
    methods: MethodChoice | None = None,
    *,
    study: StudySource = None,
    plugins: PluginPaths = (),
    out: str | Path | None = None,
    jobs: int | None = None,
    report: bool = True,
    scheduler: str | None = None,
    timeout_s: float = 60,
    progress: Progress | None = None,
    **settings: Any,
) -> Run:
    """Score methods on a dataset's proxy days, and write a run folder.

    Args:
        dataset: A folder, a name such as "demo", or a `Dataset`.
        methods: Names, groups, or {name: method} mappings. The default is the study's methods,
            or else the `default` group. The reference is always run.
        study: A `Study`, a study file, a preset's name or a mapping.
        plugins: Python files of plugins.
        out: A new folder. The default is a new one under runs/. A run that was stopped goes on
            from where it was.
        jobs: Worker processes: by default one a core; 0 runs in this process, with no time limit.
        report: Write report.html.
        scheduler: The address of a Dask scheduler to run on.
        timeout_s: The time that a method has for one case; 0 for no limit.
        progress: Called with the number of sites done and the total.
        **settings: Study settings, which override `study`.
    """
    chosen_study = resolve_study(study, **settings)
    if out is not None:
        require_unused(Path(out))
    if not timeout_s >= 0:
        raise InputError(f"--timeout is {timeout_s:g}. Give seconds, or 0 for no limit.")
    with ExitStack() as stack:
        pool = stack.enter_context(Pool(jobs, timeout_s=timeout_s or None))
        pool.start(2 if pool.size else 0)
        registry = Registry(plugins, chosen_study.variants, chosen_study.adjustments)
        pool.plugin_files = registry.files
        chosen, chosen_study = _methods(registry, methods, chosen_study)
        data, notes = open_dataset(dataset, plugins=registry.files), []
        if not data.stations and chosen_study.proxy_ranking in BY_WEATHER:
            chosen_study = without_weather(chosen_study)
            notes.append("There is no weather, so proxy days are ranked by portfolio load.")
        portfolio = StudySites(data, chosen_study)
        scored_intervals(chosen_study, portfolio.interval_minutes)
        cluster = stack.enter_context(connect(scheduler)) if scheduler else None
        execution = Execution(portfolio, chosen, _metrics(registry), pool, cluster, progress)
        folder = unused_folder(data.info.name) if out is None else Path(out)
        finish = _write_report if report else lambda run: None
        result = execution.run(folder, out is not None, notes, finish)
    for message in result.info["warnings"]:
        warnings.warn(message, BlbenchWarning, stacklevel=2)
    return result
