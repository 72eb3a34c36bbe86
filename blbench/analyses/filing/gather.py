"""Working out everything that a filing says."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import copy, deepcopy
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from blbench.analyses.compare.api import compare, forced_verdict, paired_from
from blbench.analyses.filing.acceptance import (
    PJM_STANDARD,
    AcceptanceResult,
    pass_rates,
    take_tests,
)
from blbench.analyses.filing.evidence import Evidence, Options
from blbench.analyses.filing.example import choose_case, simulated_examples, work_examples
from blbench.analyses.filing.folder import FILING_FORMAT, provenance
from blbench.analyses.filing.redaction import Redactor, redacted
from blbench.analyses.filing.sensitivity import (
    Alternative,
    alternatives,
    pair_site,
    sensitivity_table,
)
from blbench.analyses.filing.tariff import method_clauses
from blbench.analyses.stress.api import stress_sites
from blbench.analyses.stress.scenarios import StressSettings
from blbench.catalogue.plugin import check_method
from blbench.engine.workers.pool import Progress
from blbench.errors import InputError
from blbench.job import ALL_SETTINGS, Command, Job, start
from blbench.method.contract import Method, needs_peers
from blbench.runs.folder import Run
from blbench.runs.reopen import Reopened
from blbench.scoring.head_to_head import ROLES, PairedSite
from blbench.shell import command_line
from blbench.study.admissible import SiteDays
from blbench.study.settings import Study
from blbench.study.sites import StudySites

FILING = Command("filing", ALL_SETTINGS, format=FILING_FORMAT)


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
    run = copy(run)
    run.info = deepcopy(run.info)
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


def _commands(opened: Reopened, options: Options) -> list[str]:
    plugins = [word for file in opened.plugin_files for word in ("--plugin", Path(file.path).name)]
    roles = [f"--{role}={name}" for role, name in zip(ROLES, opened.methods, strict=True)]
    flags = [f"--also-window={window}" for window in options.windows or ()]
    flags += [f"--also-proxy-share={share}" for share in options.proxy_shares or ()]
    single = {"sample-sites": options.sample_sites, "site": options.site, "day": options.day}
    flags += [f"--{flag}={value}" for flag, value in single.items() if value is not None]
    if options.redact:
        flags.append("--redact")
    return [
        command_line(
            "blbench", "run", "DATASET", "--study", "study.toml", *plugins, "--out", "run"
        ),
        command_line("blbench", "filing", "run", *roles, *plugins, *flags, "--out", "filing"),
    ]


def _half_of(progress: Progress | None, half: int) -> Progress:
    return lambda done, total: progress(half * total + done, 2 * total) if progress else None


@contextmanager
def gathered(
    opened: Reopened,
    options: Options,
    out: str | Path | None,
    jobs: int | None,
    timeout_s: float,
    progress: Progress | None,
) -> Iterator[tuple[Evidence, Path]]:
    """Yield the evidence, and a draft folder that becomes the filing if the block succeeds.

    The methods of `opened` are the proposal and the incumbent, in that order.
    """
    run, data, names = opened.run, opened.portfolio.dataset, list(opened.methods)
    redactor = Redactor(data.site_by_name) if options.redact else None
    if redactor:
        redactor.require_unnamed([*names, run.study.reference])
    compared = partial(
        compare, proposal=names[0], incumbent=names[1], by=run.study.by, dataset=data
    )
    comparison, stored = compared(run), paired_from(run, names)
    example_site, example_row, choice = choose_case(comparison, stored, options.site, options.day)
    examples = partial(work_examples, opened.at_site(example_site.site), example_site, example_row)
    if redactor:
        examples = partial(simulated_examples, opened.methods, run.study.window)
        choice = "It stands in for a real site, whose load is withheld."
    study, files = _sampled(opened, options.sample_sites), opened.plugin_files
    with start(FILING, data, names, study, {}, files, out, jobs, timeout_s, None) as job:
        studies = alternatives(job.sites, options.windows, options.proxy_shares)
        job.progress = _half_of(progress, 0)
        exposure = stress_sites(job, StressSettings())
        if job.check and job.check.barred:
            run = _with_findings(run, job.check.failed)
            comparison = compared(run)
        job.progress = _half_of(progress, 1)
        # A pooled model must learn from the run's own sites, and not from this sample of them.
        job.pool.fit_for(opened.portfolio, job.methods, opened.proxy_dates)
        result = Evidence(
            job.folder,
            comparison,
            *_rework(job, run, studies, stored),
            exposure,
            job.pool.call(partial(check_method, opened.methods, raise_on_failure=False)),
            run,
            job.pool.call(examples),
            choice,
            _commands(opened, options),
            provenance(opened),
            dict(zip(ROLES, map(method_clauses, opened.methods.values()), strict=True)),
            options,
            job.warnings,
        )
        with job.drafting() as draft:
            yield redacted(result, redactor) if redactor else result, draft
