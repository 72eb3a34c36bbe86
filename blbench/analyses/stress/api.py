"""Stress tests: what gaming, one-sided settlement and bad data do to each method."""

import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import blbench
from blbench.analyses.stress.page import stress_page
from blbench.analyses.stress.scenarios import StressSettings
from blbench.analyses.stress.site import stress_site
from blbench.analyses.stress.summary import Stress, summarise
from blbench.catalogue.datasets import open_dataset
from blbench.data.arrays import Dates
from blbench.data.dataset import Dataset
from blbench.data.info import validated
from blbench.engine.mapping import map_sites
from blbench.engine.spotcheck import FINDINGS, spot_check
from blbench.engine.workers.pool import Pool
from blbench.errors import BlbenchWarning, InputError
from blbench.files import new_folder, require_unused, unused_folder, write_csv
from blbench.method.contract import Method, needs_peers
from blbench.method.parameters import method_facts
from blbench.method.registry import MethodChoice, PluginPaths, Registry
from blbench.study.proxy import dates_by_zone, proxy_days, without_weather
from blbench.study.settings import StudySource, resolve_study
from blbench.study.sites import StudySites

STRESS_FORMAT = 1
_TIMEOUT_S = 60
_TABLES = ("methods", "exposure", "site_exposure", "curves", "flips", "failures")


def _spot_check(
    portfolio: StudySites, dates: Mapping[str, Dates], methods: Mapping[str, Method], pool: Pool
) -> dict[str, str]:
    """Say why any method cannot be trusted. One that keeps state would look proof to gaming."""
    with pool:
        vetting = spot_check(portfolio, methods, pool, dates)
    if vetting.abandoned:
        name, why = next(iter(vetting.abandoned.items()))
        raise InputError(f"'{name}' was {why}. Mend it, or leave it out.")
    return {name: FINDINGS[found[0]] for name, found in vetting.failed.items() if found}


def stress_portfolio(
    portfolio: StudySites,
    methods: Mapping[str, Method],
    registry: Registry,
    settings: StressSettings,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Stress:
    """Run the scenarios over a portfolio's sites, and write nothing."""
    study, dates = portfolio.study, dates_by_zone(proxy_days(portfolio))
    reference = registry.select(study.reference)
    barred = _spot_check(portfolio, dates, methods, Pool(jobs, registry.files, _TIMEOUT_S))
    work = partial(
        stress_site,
        proxy_dates=dates,
        study=study,
        methods=methods,
        reference=reference,
        settings=settings,
    )
    peers = needs_peers({**methods, **reference})
    sites = map_sites(
        work, portfolio, peers=peers, plugin_files=registry.files, jobs=jobs, progress=progress
    )
    results = [site for site in sites if site]
    if not results:
        raise InputError(
            f"The reference, {study.reference}, answers no case. Raise --min-history-days, or "
            "name a reference that needs less history in a study file."
        )
    return summarise(results, methods, study, settings, barred)


def _write(result: Stress, study_toml: str, folder: Path, report: bool) -> None:
    with new_folder(folder) as draft:
        for name in _TABLES:
            write_csv(getattr(result, name), draft / f"{name}.csv")
        (draft / "study.toml").write_text(study_toml, encoding="utf-8")
        (draft / "stress.json").write_text(json.dumps(result.info, indent=2), encoding="utf-8")
        if report:
            (draft / "report.html").write_text(stress_page(result), encoding="utf-8")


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
    jobs: int | None = None,
    report: bool = True,
    timeout_s: float = 60,
    progress: Callable[[int, int], None] | None = None,
    **study_settings: Any,
) -> Stress:
    """Score how far each method can be gamed or misled, and write the results to a new folder.

    The cases are those of `run` with the same study.

    Args:
        level_pct: How much load a site adds or moves when it games.
        look_back_days: How many earlier admissible days it raises.
        run_events: How many events make a run of consecutive events.
        weather_error_c: The error put into the event day's temperature.
        gap_share: The chance that any other day loses its readings.
    """
    given = {
        "level_pct": level_pct,
        "look_back_days": look_back_days,
        "run_events": run_events,
        "weather_error_c": weather_error_c,
        "gap_share": gap_share,
    }
    settings = validated(StressSettings, given, "The stress settings")
    protocol = resolve_study(study, **study_settings)
    registry = Registry(plugins, protocol.variants, protocol.adjustments)
    chosen = registry.select(methods or protocol.methods or "default")
    data = open_dataset(dataset, plugins=registry.files)
    folder = Path(out) if out else unused_folder(f"{data.info.name}-stress")
    require_unused(folder)
    protocol = protocol if data.stations else without_weather(protocol)
    protocol = protocol.model_copy(update={"methods": tuple(chosen)})
    result = stress_portfolio(
        StudySites(data, protocol), chosen, registry, settings, jobs, progress
    )
    info = {
        "format": STRESS_FORMAT,
        "blbench": blbench.__version__,
        "dataset": {
            "name": data.info.name,
            "origin": data.origin,
            "simulated": data.info.simulated,
            "fingerprint": data.fingerprint,
        },
        **result.info,
        "study": protocol.model_dump(mode="json"),
        "protocol_hash": protocol.protocol_hash,
        "methods": {name: method_facts(method) for name, method in chosen.items()},
    }
    result = replace(result, info=info, folder=folder)
    _write(result, protocol.to_toml(), folder, report)
    for row in result.methods[~result.methods["ranked"]].itertuples():
        warnings.warn(f"'{row.method}' is not ranked: {row.note}.", BlbenchWarning, stacklevel=2)
    return result
