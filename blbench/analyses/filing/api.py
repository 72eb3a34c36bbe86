"""The evidence pack that sets a proposed baseline against the incumbent."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blbench.analyses.compare.api import compare, forced_verdict, paired_from
from blbench.analyses.filing.acceptance import (
    PJM_STANDARD,
    AcceptanceResult,
    pass_rates,
    take_tests,
)
from blbench.analyses.filing.evidence import Evidence, Filing
from blbench.analyses.filing.example import choose_case, work_examples
from blbench.analyses.filing.report.document import filing_pdf
from blbench.analyses.filing.report.workbook import write_workbook
from blbench.analyses.filing.sensitivity import (
    Alternative,
    alternatives,
    pair_site,
    sensitivity_table,
)
from blbench.analyses.stress.api import stress_sites
from blbench.analyses.stress.scenarios import StressSettings
from blbench.analyses.stress.summary import per_kwh_differences
from blbench.catalogue.plugin import check_method
from blbench.data.dataset import Dataset
from blbench.errors import InputError
from blbench.files import file_sha256
from blbench.job import ALL_SETTINGS, Command, Job, library_versions, start
from blbench.method.contract import Method, needs_peers
from blbench.method.parameters import method_facts
from blbench.method.registry import PluginPaths
from blbench.runs.folder import Run, open_run
from blbench.runs.reopen import Reopened, reopen
from blbench.scoring.head_to_head import ROLES, PairedSite
from blbench.shell import command_line
from blbench.study.admissible import SiteDays
from blbench.study.settings import Study
from blbench.study.sites import StudySites

__all__ = ["compare", "filing"]

FILING = Command("filing", ALL_SETTINGS)
_PAPERS = {"a4": "a4", "letter": "us-letter"}
_Progress = Callable[[int, int], None]


def _require_extra() -> None:
    try:
        for module in ("typst", "xlsxwriter"):
            import_module(module)
    except ImportError:
        raise InputError(
            "The PDF and the workbook need typst and XlsxWriter. "
            'Install them with: pip install "blbench[filing]"'
        ) from None


def _require_runnable(run: Run, names: Sequence[str]) -> None:
    """Refuse a method that hung or crashed in the run, for when nothing here would stop it."""
    for name in names:
        for reason in run.info["counts"]["failures"].get(name, ()):
            if reason.startswith(("gave no answer", "ended its worker", "not tried")):
                raise InputError(
                    f"'{name}' hung or crashed in the run ({reason}). Mend it, or make the filing "
                    "with a --timeout and with --jobs above 0."
                )


def _sampled(opened: Reopened, size: int | None) -> Study:
    """The run's study, narrowed to the sites with cases that any command would sample."""
    study, with_cases = opened.run.study, sorted(opened.run.sites["site"])
    if size is not None:
        # A smaller sample is part of a larger one, so this one lies within the run's.
        sample = study.model_copy(update={"sample_sites": min(size, study.sample_sites or size)})
        picked = set(StudySites(opened.portfolio.dataset, sample).names)
        if chosen := [site for site in with_cases if site in picked]:
            return study.model_copy(update={"sites": tuple(chosen), "sample_sites": None})
    return study.model_copy(update={"sites": tuple(with_cases), "sample_sites": size})


def _work_site(
    days: SiteDays, studies: Sequence[Alternative], methods: Mapping[str, Method], names: list[str]
) -> tuple[list[PairedSite | None], list[AcceptanceResult]]:
    paired = [pair_site(days, alternative, methods, names) for alternative in studies]
    return paired, take_tests(days.record, studies[0].study, methods, names[:2])


def _require_same(stored: PairedSite, again: PairedSite | None) -> None:
    """A filing must not join a run's figures to those of code that now answers otherwise."""
    size_kw = 1e-6 * np.abs(stored.actual_kw).max()
    if not (
        again
        and np.array_equal(stored.day_numbers, again.day_numbers)
        and np.allclose(stored.error_kw, again.error_kw, 1e-6, size_kw, equal_nan=True)
        and np.allclose(stored.squared_kw2, again.squared_kw2, 1e-5, size_kw**2, equal_nan=True)
    ):
        raise InputError(
            f"The methods no longer give the run's results at the site '{stored.site}'. "
            "`blbench verify` shows what differs. Run again, and file the new run."
        )


def _with_findings(run: Run, failed: Mapping[str, list[str]]) -> Run:
    """Add the filing's own spot checks to the run's, which an earlier release may have made."""
    run = Run(run.folder)
    for name, found in failed.items():
        facts = run.info["methods"][name]
        facts["failed_checks"] = list(dict.fromkeys([*facts.get("failed_checks", ()), *found]))
    return run


def _rework(
    job: Job, run: Run, studies: Sequence[Alternative], stored: list[PairedSite]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Give the pass rates, each site's results in the tests, and the sensitivity table."""
    reference = job.study.reference
    methods = job.runnable | job.registry.select(reference)
    with suppress(InputError):  # without the market presets, there is no standard to beat
        methods |= job.registry.select(PJM_STANDARD)
    work = partial(_work_site, studies=studies, methods=methods, names=[*job.methods, reference])
    by_name, by_site, outcomes = {site.site: site for site in stored}, [], []
    # A method that failed a spot check is known not to repeat itself, and the filing says so.
    forced = forced_verdict(run, list(job.methods))
    for paired, rows in job.map_sites(work, peers=needs_peers(methods)):
        if not forced:
            _require_same(by_name[rows[0].site], paired[0])
        by_site.append(paired)
        outcomes += rows
    sensitivity = sensitivity_table(studies, by_site)
    return *pass_rates(outcomes), sensitivity.assign(verdict=forced) if forced else sensitivity


def _commands(opened: Reopened, flags: Mapping[str, Sequence[object]]) -> list[str]:
    plugins = [word for file in opened.plugin_files for word in ("--plugin", Path(file.path).name)]
    roles = [f"--{role}={name}" for role, name in zip(ROLES, opened.methods, strict=True)]
    given = [
        f"--{flag}={one}" for flag, values in flags.items() for one in values if one is not None
    ]
    return [
        command_line(
            "blbench", "run", "DATASET", "--study", "study.toml", *plugins, "--out", "run"
        ),
        command_line("blbench", "filing", "run", *roles, *plugins, *given, "--out", "filing"),
    ]


def _provenance(opened: Reopened, files: Sequence[Path]) -> dict[str, str]:
    info = opened.run.info
    facts = {
        "Dataset fingerprint": info["dataset"]["fingerprint"],
        "Protocol hash": info["protocol_hash"],
        "Run made": info["created"],
        "SHA-256 of run.json": file_sha256(opened.run.folder / "run.json"),
    }
    for role, (name, method) in zip(ROLES, opened.methods.items(), strict=True):
        then, now = info["methods"][name], method_facts(method)
        facts[f"{role.title()}'s package"] = f"{then['package']} {then['version']}".strip()
        facts[f"{role.title()}'s source hash"] = then["source_sha256"]
        if now["source_sha256"] != then["source_sha256"]:
            facts[f"{role.title()}'s source hash at filing"] = now["source_sha256"]
    facts |= {f"SHA-256 of {path.name}": file_sha256(path) for path in files}
    writers = {name: metadata.version(name) for name in ("typst", "XlsxWriter")}
    for when, versions in (
        ("the run", info["libraries"]),
        ("filing", library_versions() | writers),
    ):
        facts[f"Versions at {when}"] = ", ".join(map(" ".join, versions.items()))
    return facts


def _records(table: pd.DataFrame) -> Any:
    return json.loads(table.to_json(orient="records", double_precision=15))


def _write(job: Job, result: Evidence, opened: Reopened, paper: str) -> Filing:
    """Write the folder. Each file gives the hashes of those written before it."""
    study = opened.run.study.model_copy(update={"methods": tuple(opened.methods)})
    with job.drafting() as draft:
        files = [draft / name for name in ("study.toml", "workpapers.xlsx", "filing.pdf")]
        files[0].write_bytes(study.to_toml().encode())
        write_workbook(replace(result, provenance=_provenance(opened, files[:1])), files[1])
        result = replace(result, provenance=_provenance(opened, files[:2]))
        files[2].write_bytes(filing_pdf(result, paper))
        comparison = result.comparison
        record = {
            "format": FILING.format,
            **result.names,
            "verdict": comparison.verdict,
            "cautions": comparison.cautions,
            "dataset": comparison.info["dataset"],
            "protocol_hash": opened.run.info["protocol_hash"],
            "differences": _records(comparison.differences),
            "acceptance": _records(result.acceptance),
            "sensitivity": _records(result.sensitivity),
            "exposure": _records(result.stress.exposure),
            "exposure_differences": _records(per_kwh_differences(result.stress, *job.methods)),
            "conformance": _records(result.conformance),
            "commands": result.commands,
            "warnings": job.warnings,
            "files": {path.name: file_sha256(path) for path in files},
        }
        (draft / "filing.json").write_text(json.dumps(record, indent=1), encoding="utf-8")
    return result.results()


def _half_of(progress: _Progress | None, half: int) -> _Progress:
    return lambda done, total: progress(half * total + done, 2 * total) if progress else None


def filing(
    run: str | Path | Run,
    proposal: str,
    incumbent: str,
    *,
    out: str | Path | None = None,
    dataset: str | Path | Dataset | None = None,
    plugins: PluginPaths = (),
    windows: Sequence[str] | None = None,
    proxy_shares: Sequence[float] | None = None,
    sample_sites: int | None = None,
    site: str | None = None,
    day: str | date | None = None,
    paper: str = "a4",
    jobs: int | None = None,
    timeout_s: float = 60,
    progress: _Progress | None = None,
) -> Filing:
    """Write a PDF, a workbook of workpapers and the study file that remakes them.

    Args:
        run: A run that holds both methods.
        dataset: The run's dataset, if it is not where it was.
        plugins: The files that define the methods, if they are not installed.
        windows, proxy_shares: What to try in the sensitivity section, in place of the defaults.
        sample_sites: Work out the acceptance tests, sensitivity and gaming at only so many sites.
        site, day: The worked example. The default is the median site's latest case.
        paper: "a4" or "letter".
        out, jobs, timeout_s, progress: As for `run`.
    """
    _require_extra()
    if paper.lower() not in _PAPERS:
        raise InputError(f"There is no paper '{paper}'. Give a4 or letter.")
    if sample_sites is not None and sample_sites < 1:
        raise InputError(f"--sample-sites is {sample_sites}. Give 1 or more.")
    run, windows = open_run(run), [windows] if isinstance(windows, str) else windows
    comparison = compare(run, proposal, incumbent)
    names = [comparison.proposal, comparison.incumbent]
    if jobs == 0 or not timeout_s:
        _require_runnable(run, names)
    stored = paired_from(run, names)
    example_site, example_row, choice = choose_case(comparison, stored, site, day)
    opened = reopen(run, names, dataset, plugins)
    data, study, files = (
        opened.portfolio.dataset,
        _sampled(opened, sample_sites),
        opened.plugin_files,
    )
    with start(FILING, data, names, study, {}, files, out, jobs, timeout_s, None) as job:
        studies = alternatives(job.sites, windows, proxy_shares)
        job.progress = _half_of(progress, 0)
        exposure = stress_sites(job, StressSettings())
        if job.check and job.check.barred:
            run = _with_findings(run, job.check.failed)
            comparison = compare(run, *names)
        job.progress = _half_of(progress, 1)
        # A pooled model must learn from the run's own sites, and not from this sample of them.
        job.pool.fit_for(opened.portfolio, job.methods, opened.proxy_dates)
        tables = _rework(job, run, studies, stored)
        at_site = opened.at_site(example_site.site)
        flags = {"also-window": windows or (), "also-proxy-share": proxy_shares or ()}
        result = Evidence(
            job.folder,
            comparison,
            *tables,
            exposure,
            job.pool.call(partial(check_method, opened.methods, raise_on_failure=False)),
            run,
            job.pool.call(partial(work_examples, at_site, example_site, example_row)),
            choice,
            _commands(
                opened, flags | {"sample-sites": [sample_sites], "site": [site], "day": [day]}
            ),
            {},
        )
        return _write(job, result, opened, _PAPERS[paper.lower()])
