"""Stress tests: what gaming, one-sided settlement and bad data do to each method."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from blbench.analyses.stress.page import stress_page
from blbench.analyses.stress.scenarios import StressSettings
from blbench.analyses.stress.site import stress_site
from blbench.analyses.stress.summary import Stress, summarise
from blbench.data.dataset import Dataset
from blbench.data.info import validated
from blbench.errors import InputError
from blbench.job import ALL_SETTINGS, Command, Job, start
from blbench.method.contract import needs_peers
from blbench.method.registry import MethodChoice, PluginPaths
from blbench.scoring.sameness import constant_warnings
from blbench.study.proxy import dates_by_zone, proxy_days
from blbench.study.settings import StudySource

STRESS = Command("stress", ALL_SETTINGS, "default", ranks=True)
_TABLES = ("methods", "exposure", "site_exposure", "curves", "flips", "failures")


def stress_sites(job: Job, settings: StressSettings) -> Stress:
    """Spot-check a job's methods, run the scenarios over its sites, and write nothing."""
    study, dates = job.study, dates_by_zone(proxy_days(job.sites))
    reference = job.registry.select(study.reference)
    # A method that keeps state ignores the gamed load, and so would look proof against gaming.
    barred = job.spot_check(dates).barred
    work = partial(
        stress_site,
        proxy_dates=dates,
        study=study,
        methods=job.runnable,
        reference=reference,
        settings=settings,
    )
    results = [site for site in job.map_sites(work, peers=needs_peers(reference)) if site]
    if not results:
        raise InputError(
            f"The reference, {study.reference}, answers no case. Raise --min-history-days, or "
            "name a reference that needs less history in a study file."
        )
    result = summarise(results, job.methods, study, settings, barred)
    for row in result.methods[~result.methods["ranked"]].itertuples():
        if row.method not in barred:
            job.warnings.append(f"'{row.method}' is not ranked: {row.note}.")
    job.warnings += constant_warnings(result.info["constant_sites"])
    return result


def stress(
    dataset: str | Path | Dataset,
    methods: MethodChoice | None = None,
    *,
    study: StudySource = None,
    plugins: PluginPaths = (),
    out: str | Path | None = None,
    level_pct: float = 10.0,
    look_back_days: int = 10,
    run_events: int = 5,
    weather_error_c: float = 2.0,
    gap_share: float = 0.2,
    rebound_hours: int = 4,
    jobs: int | None = None,
    report: bool = True,
    timeout_s: float = 60,
    progress: Callable[[int, int], None] | None = None,
    **study_settings: Any,
) -> Stress:
    """Score how far each method can be gamed or misled, and write the results to a new folder.

    The cases are those of `run` with the same study.

    Args:
        dataset: A folder, a name such as "demo", or a `Dataset`.
        methods: Names, groups, or {name: method} mappings. The default is the study's methods, or
            else the `default` group.
        level_pct: How much load a site adds or moves when it games.
        look_back_days: How many earlier admissible days it raises.
        run_events: How many events make a run of consecutive events.
        weather_error_c: The error put into the event day's temperature.
        gap_share: The chance that any other day loses its readings.
        rebound_hours: Over how many hours after the event the site takes back what it shed.
        study, plugins, out, jobs, report, timeout_s, progress: As for `run`.
        **study_settings: Study settings, which override `study`.

    Returns:
        What each scenario gains or costs under each method.

    Raises:
        InputError: If the dataset, the study or a method cannot be used, `out` is in use, or the
            study has no case.

    Example:
        >>> import blbench
        >>> result = blbench.stress("demo", "avg-10+mult", sample_sites=1, jobs=0, report=False)
        >>> gain = result.by_scenario("extra_per_kwh_spent")
        >>> bool(gain.loc["avg-10+mult", "adjustment-hours"] > 1)  # wasting energy pays
        True
    """
    given = {
        "level_pct": level_pct,
        "look_back_days": look_back_days,
        "run_events": run_events,
        "weather_error_c": weather_error_c,
        "gap_share": gap_share,
        "rebound_hours": rebound_hours,
    }
    settings = validated(StressSettings, given, "The stress settings")
    with start(
        STRESS, dataset, methods, study, study_settings, plugins, out, jobs, timeout_s, progress
    ) as job:
        result = stress_sites(job, settings)
        info = job.record(**result.info, protocol_hash=job.study.protocol_hash)
        result = replace(result, info=info, folder=job.folder)
        with job.writing(info, {name: getattr(result, name) for name in _TABLES}) as draft:
            (draft / "study.toml").write_text(job.study.to_toml(), encoding="utf-8")
            if report:
                (draft / "report.html").write_text(stress_page(result), encoding="utf-8")
    return result
