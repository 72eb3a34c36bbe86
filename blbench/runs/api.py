"""Running a study."""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from blbench.data.dataset import Dataset
from blbench.engine.workers.cluster import connect
from blbench.engine.workers.pool import Progress
from blbench.errors import InputError, some
from blbench.job import ALL_SETTINGS, Command, Job, start
from blbench.method.registry import MethodChoice, PluginPaths, Registry
from blbench.runs.elsewhere.entering import enter_files, with_names_taken
from blbench.runs.elsewhere.files import PredictionFiles, declared_tracks
from blbench.runs.execute import Execution
from blbench.runs.folder import Run
from blbench.runs.parts import notices_of
from blbench.runs.pricing import groups_by
from blbench.scoring.metrics import Metric
from blbench.study.cases import scored_intervals
from blbench.study.settings import StudySource, resolve_study

RUN = Command("run", ALL_SETTINGS, "default", ranks=True)
_TAKEN_COLUMNS = {
    *("site", "method", "cases", "track", "rank", "skill", "skill_low", "skill_high", "coverage"),
    *("tied_with", "track_rank", "track_tied_with", "note", "track_note", "day", "start"),
}


def _add_reference(job: Job) -> None:
    """Every run scores the reference, and records it by its full name."""
    for name in job.study.variants:  # a mistake in one is reported even if it is not run
        job.registry.resolve(name)
    reference = job.registry.resolve(job.study.reference)[0]
    job.methods = dict(sorted((job.methods | job.registry.select(reference)).items()))
    job.sites.study = job.study.model_copy(update={"reference": reference})


def _metrics(registry: Registry) -> dict[str, Metric]:
    metrics = registry.collect("blbench_metrics")
    if taken := metrics.keys() & _TAKEN_COLUMNS:
        raise InputError(f"A plugin's metric has the name of the column {some(taken)}. Rename it.")
    first = ("rrmse_pct", "bias_pct", "spread_pct")
    return {name: metrics[name] for name in (*first, *metrics) if name in metrics}


def run(
    dataset: str | Path | Dataset,
    methods: MethodChoice | None = None,
    *,
    study: StudySource = None,
    plugins: PluginPaths = (),
    predictions: PredictionFiles | None = None,
    tracks: Mapping[str, str] | None = None,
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
        predictions: Filled predictions files from `cases`, by the name to score each under.
        tracks: The track of any of those files, if not "ex-post". It is declared, not enforced.
        out: A new folder. The default is a new one under runs/. A run that was stopped goes on
            from where it was.
        jobs: Worker processes: by default one a core; 0 runs in this process, with no time limit.
        report: Write report.html.
        scheduler: The address of a Dask scheduler to run on.
        timeout_s: The time that a method has for one case; 0 for no limit.
        progress: Called with the number of sites done and the total.
        **settings: Study settings, which override `study`.

    Returns:
        The run, whose tables are also in its folder. A case that a method fails is a row of
        `failures`, and raises nothing.

    Raises:
        InputError: If the dataset, the study or a method cannot be used, `out` is in use, or the
            study has no case.

    Example:
        >>> import blbench
        >>> quick = {"sample_sites": 3, "jobs": 0, "report": False}
        >>> run = blbench.run("demo", ["avg-10+mult"], **quick)
        >>> list(run.leaderboard["method"])
        ['avg-10+mult', 'avg-10']
    """
    tracks = declared_tracks(predictions or {}, tracks or {})
    if predictions:
        protocol = resolve_study(study, **settings)
        choice = methods or protocol.methods or RUN.default_methods
        methods = with_names_taken(choice, tracks, protocol, dataset)
    with start(
        RUN, dataset, methods, study, settings, plugins, out, jobs, timeout_s, progress
    ) as job:
        _add_reference(job)
        scored_intervals(job.study, job.sites.interval_minutes)
        if predictions:
            enter_files(job, predictions, tracks, study)
        groups_by(job.sites, job.study.by)  # a wrong column is refused before the work
        metrics = _metrics(job.registry)
        with connect(scheduler) if scheduler else nullcontext() as cluster:
            execution = Execution(job.sites, job.methods, metrics, job.pool, cluster, progress)
            parts = execution.make_parts(job)
        job.heed(notices_of(parts))
        with job.drafting() as draft:
            execution.write(job, parts, draft)
            if report:
                from blbench.runs.report.page import write_run_report

                write_run_report(Run(draft), draft / "report.html")
    return Run(job.folder)
