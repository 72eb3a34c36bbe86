"""A run from start to finish: vet the methods, make the missing parts, and write the folder."""

import json
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blbench.engine.batching import batched
from blbench.engine.mapping import site_batches
from blbench.engine.resume import announce_resuming, is_whole, write_part
from blbench.engine.spotcheck import SpotCheck, spot_check
from blbench.engine.workers.cluster import map_on_cluster
from blbench.engine.workers.pool import Pool, Progress
from blbench.errors import InputError
from blbench.files import file_sha256, write_csv
from blbench.job import Job, library_versions
from blbench.method.contract import Method, needs_peers
from blbench.method.elsewhere import with_track_notes
from blbench.method.parameters import is_pooled
from blbench.method.sources import code_identity, methods_digest
from blbench.runs.assemble import (
    build_leaderboard,
    constant_in,
    implausible_warnings,
    read_parts,
    tally,
    write_tables,
)
from blbench.runs.folder import RUN_FORMAT
from blbench.runs.manifest import Counts, RunFacts
from blbench.runs.parts import Batch, make_part, parquet_bytes
from blbench.runs.pricing import added_tables
from blbench.runs.tables import SCHEMAS, stack
from blbench.scoring.metrics import Metric
from blbench.scoring.plausibility import packages_of, too_small
from blbench.scoring.ranking import site_sums
from blbench.scoring.sameness import constant_warnings
from blbench.study import advice
from blbench.study.proxy import dates_by_zone, proxy_days_with_cautions
from blbench.study.rules import RULES, Correction, predates
from blbench.study.sites import StudySites


@dataclass(eq=False)
class Execution:
    """One run in progress. `cluster` is a Dask client, if the parts are to be made there."""

    portfolio: StudySites
    methods: Mapping[str, Method]
    metrics: Mapping[str, Metric]
    pool: Pool
    cluster: Any = None
    progress: Progress | None = None

    @cached_property
    def _proxy_choice(self) -> tuple[pd.DataFrame, list[str]]:
        return proxy_days_with_cautions(self.portfolio)

    @property
    def proxy_days(self) -> pd.DataFrame:
        """Each zone's proxy days."""
        return self._proxy_choice[0]

    @cached_property
    def vetting(self) -> SpotCheck:
        """What the spot checks find."""
        dates = dates_by_zone(self.proxy_days)
        return spot_check(self.portfolio, self.methods, self.pool, dates)

    def _info(self, job: Job) -> dict[str, Any]:
        """What run.json says of the inputs."""
        dataset, study = self.portfolio.dataset, self.portfolio.study
        return {
            "format": RUN_FORMAT,
            "rules": RULES,
            "study": study.model_dump(mode="json"),
            "protocol_hash": study.protocol_hash,
            "dataset": dataset.info.model_dump(exclude={"format"})
            | {"location": dataset.origin, **dataset.identity, **job.known.facts},
            "methods": job.method_facts(),
            "metrics": {name: code_identity(metric) for name, metric in self.metrics.items()},
            "plugin_files": {Path(file.path).name: file.sha256 for file in self.pool.plugin_files},
            "timeout_s": self.pool.timeout_s,
            "libraries": library_versions(),
        }

    def write_absent_sites(self, folder: Path) -> None:
        """Write the part that lists the sites that reach no worker."""
        dataset = self.portfolio.dataset
        reasons = dict.fromkeys(dataset.unlisted_sites, "it has load but is not in sites.csv")
        reasons |= {name: "no load" for name in self.portfolio.names if name not in dataset.spans}
        no_day = np.array(["NaT"], dtype="datetime64[D]")
        rows = [{"site": site, "day": no_day, "reason": why} for site, why in reasons.items()]
        tables = {name: stack(name, rows if name == "exclusions" else []) for name in SCHEMAS}
        shutil.rmtree(folder, ignore_errors=True)
        write_part(folder, {f"{name}.parquet": parquet_bytes(t) for name, t in tables.items()})

    def make_parts(self, job: Job) -> list[Path]:
        """Spot-check the methods, and make the parts that no stopped run has left."""
        dates = dates_by_zone(self.proxy_days)
        self.vetting = job.spot_check(dates)
        job.other_inputs.append(self._info(job)["metrics"])
        work = job.parts_folder
        portfolio, peers = self.portfolio, needs_peers(self.methods)
        batches = site_batches(portfolio, portfolio.names, peers, bool(batched(self.methods)))
        parts = {work / f"{number:05}": names for number, names in enumerate(batches)}
        missing = {folder: names for folder, names in parts.items() if not is_whole(folder)}
        total = sum(map(len, batches))
        done = total - sum(map(len, missing.values()))
        announce_resuming(done, total)
        digest = methods_digest(self.methods) if self.cluster else ""

        def task(folder: Path, names: list[str]) -> Callable[..., Any]:
            shutil.rmtree(folder, ignore_errors=True)
            part = portfolio.subset(names, peers)
            own_dates = {zone: dates[zone] for zone in part.zones if zone in dates}
            batch = Batch(
                part, names, own_dates, self.methods, self.metrics, self.vetting.abandoned
            )
            return partial(make_part, batch, folder, digest)

        jobs = (task(folder, names) for folder, names in missing.items())
        if self.cluster:
            results = map_on_cluster(self.cluster, self.pool, jobs)
        else:
            results = self.pool.map(jobs, len(missing))
        report = self.progress or (lambda done, total: None)
        report(done, total)
        for folder, files in results:
            if files:
                write_part(folder, files)
            done += len(parts[folder])
            report(done, total)
        self.write_absent_sites(work / "absent")
        return [*parts, work / "absent"]

    def implausible(self, parts: list[Path], packages: Mapping[str, str]) -> dict[str, str]:
        """The methods whose errors are too small to be true, with the reason."""
        if predates(self.portfolio.study, Correction.SPOT_CHECKS):
            return {}
        return too_small(site_sums(read_parts(parts, "case_errors"), list(packages)), packages)

    def write(self, job: Job, parts: list[Path], draft: Path) -> None:
        """Join the parts into the run's tables, rank the methods, and write run.json."""
        study, counts, info = self.portfolio.study, tally(parts), self._info(job)
        if not counts["cases"]:
            raise InputError(advice.no_cases(self.portfolio, counts["days_left_out"]))
        barred = self.vetting.barred
        for name, why in self.implausible(parts, packages_of(self.methods)).items():
            if name not in barred:
                barred[name] = why
                job.warnings.append(f"'{name}' is not ranked: {why}.")
        job.warnings += self._proxy_choice[1] + advice.cautions(self.portfolio, counts)
        job.warnings += implausible_warnings(parts, counts["cases"])
        tracks = {name: facts["track"] for name, facts in info["methods"].items()}
        write_tables(parts, draft)
        constant = constant_in(parts, study)
        job.warnings += constant_warnings(constant)
        board = build_leaderboard(parts, study, tracks, barred, list(self.metrics), constant)
        pooled = [name for name, method in self.methods.items() if is_pooled(method)]
        board = with_track_notes(board, packages_of(self.methods), pooled)
        write_csv(board, draft / "leaderboard.csv")
        for name, table in added_tables(partial(read_parts, parts), self.portfolio, board).items():
            write_csv(table, draft / f"{name}.csv")
        write_csv(self.proxy_days, draft / "proxy_days.csv")
        (draft / "study.toml").write_text(study.to_toml(), encoding="utf-8")
        files = sorted(path for path in draft.rglob("*") if path.is_file())
        facts = RunFacts(
            **info,
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            counts=Counts(**counts),
            warnings=job.warnings,
            files={path.relative_to(draft).as_posix(): file_sha256(path) for path in files},
        )
        (draft / "run.json").write_text(json.dumps(facts.model_dump(), indent=1), encoding="utf-8")
