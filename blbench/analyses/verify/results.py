"""Making a run's results again from its dataset, and comparing them with what is stored."""

import tempfile
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import blbench
from blbench.analyses.verify import released
from blbench.analyses.verify.replay import QUANTILE_COLUMN, Replay
from blbench.analyses.verify.tables import KEYS, Findings, changed_keys, compare
from blbench.analyses.verify.wording import misquoted
from blbench.engine.batching import batched
from blbench.engine.mapping import site_batches
from blbench.engine.resume import write_part
from blbench.engine.spotcheck import FINDINGS
from blbench.engine.workers.pool import Job
from blbench.errors import InputError, some
from blbench.method.contract import needs_peers
from blbench.method.elsewhere import with_track_notes
from blbench.method.fitted import pooled_among
from blbench.method.needs import track_of
from blbench.method.parameters import FITTED_FACTS, method_facts, tolerance_of
from blbench.runs.assemble import build_leaderboard, constant_in, tally
from blbench.runs.execute import Execution
from blbench.runs.folder import FIRST_COLUMNS, Run
from blbench.runs.hashes import table_files
from blbench.runs.manifest import RunFacts
from blbench.runs.parts import parquet_bytes
from blbench.runs.pricing import added_tables
from blbench.runs.stored_table import StoredTable
from blbench.runs.tables import SCHEMAS
from blbench.scoring.plausibility import packages_of
from blbench.study import advice
from blbench.study.proxy import dates_by_zone
from blbench.study.rules import RULES, Correction, predates


@dataclass(eq=False, kw_only=True)
class Recomputation(Execution):
    """A run done over. `methods` and `metrics` are those whose code the user has loaded."""

    stored: Run
    facts: RunFacts
    rerun_sites: Set[str]
    tolerance: float
    findings: Findings

    @property
    def _earlier(self) -> bool:
        """Whether another release made the run, so that it may lack what this one writes."""
        return (
            self.facts.rules < RULES or self.facts.libraries.get("blbench") != blbench.__version__
        )

    @cached_property
    def _tables(self) -> dict[str, StoredTable]:
        """The tables by site, but for those that were added after the run was made."""
        added = [name for name in SCHEMAS if not table_files(self.stored.folder, name)]
        for name in added if self._earlier else ():
            self.findings.note(f"The table {name} was added after this run was made.")
        names = [name for name in SCHEMAS if not (self._earlier and name in added)]
        return {name: StoredTable(self.stored, name) for name in names}

    def _compare(self, name: str, stored: pd.DataFrame, fresh: pd.DataFrame) -> None:
        if name in ("site_scores", "leaderboard"):
            fixed = set(fresh) | set(self.metrics)
            stored = stored.drop(columns=self.facts.metrics.keys() - fixed, errors="ignore")
        known = {*stored, *FIRST_COLUMNS.get(name, "").split(), *self.facts.metrics}
        added = [c for c in fresh if c not in known and not QUANTILE_COLUMN.fullmatch(c)]
        if added and self._earlier:
            self.findings.note(f"{name} has gained {some(added)} since this run was made.")
            fresh = fresh.drop(columns=added)
        compare(name, stored, fresh, self.tolerance, self.findings)

    def _check_part(self, tables: dict[str, pa.Table], sites: list[str], part: Path) -> None:
        """Compare some sites' rows, and keep the recomputed ones that the ranking needs."""
        for name, table in self._tables.items():
            stored = table.rows_of(sites)
            self._compare(name, stored, tables[name].to_pandas())
            # run.json counts these rows by reason, in the run's own wording.
            if name in ("failures", "exclusions") and name not in self.findings.counts:
                schema = tables[name].schema
                tables[name] = pa.Table.from_pandas(stored.reindex(columns=schema.names), schema)
        del tables["predictions"]
        write_part(part, {f"{n}.parquet": parquet_bytes(t) for n, t in tables.items()})

    def _jobs(self, batches: list[list[str]]) -> Iterator[Job]:
        dates, names = dates_by_zone(self.proxy_days), sorted(self.facts.methods)
        for sites in batches:
            part = self.portfolio.subset(sites, needs_peers(self.methods))
            # A method that has a tolerance is compared with its stored predictions in the worker.
            exact = not any(map(tolerance_of, self.methods.values()))
            whole = exact and len(self.methods) == len(names)
            replayed = [site for site in sites if not (whole and site in self.rerun_sites)]
            yield partial(
                Replay.tables,
                Replay(
                    part,
                    sites,
                    {zone: dates[zone] for zone in part.zones if zone in dates},
                    self.methods,
                    self.metrics,
                    self.vetting.abandoned,
                    names,
                    set(sites) & self.rerun_sites,
                    self._tables["predictions"].rows_of(replayed),
                    self._tables["failures"].rows_of(replayed),
                ),
            )

    def _check_sites(self, work: Path) -> list[Path]:
        """Compare every site's rows, and return the recomputed parts."""
        peers = any("peers" in facts.needs for facts in self.facts.methods.values())
        together = bool(batched(self.methods))
        batches = site_batches(self.portfolio, self.portfolio.names, peers, together)
        results = self.pool.map(self._jobs(batches), len(batches))
        parts, done, total = [], 0, sum(map(len, batches))
        for number, (sites, tables) in enumerate(zip(batches, results, strict=True)):
            parts.append(work / f"{number:05}")
            self._check_part(tables, sites, parts[-1])
            done += len(sites)
            if self.progress:
                self.progress(done, total)
        self._check_other_sites(work, {site for sites in batches for site in sites})
        return [*parts, work / "others"]

    def _check_other_sites(self, work: Path, studied: Set[str]) -> None:
        others = set()
        for name, table in self._tables.items():
            others |= {site for site in table.files_of if isinstance(site, str)} - studied
            unnamed = [site for site in table.files_of if not isinstance(site, str)]
            self.findings.add(name, ["a row has no site" for _ in unnamed])
            split = [site for site, files in table.files_of.items() if len(files) > 1]
            self.findings.add(name, [f"the rows of {site} are in several files" for site in split])
        self.write_absent_sites(work / "absent")
        tables = {name: pq.read_table(work / "absent" / f"{name}.parquet") for name in SCHEMAS}
        self._check_part(tables, sorted(others), work / "others")

    def _barred(self) -> Mapping[str, str]:
        """Why methods are not to be ranked, by this machine's own spot checks where it can."""
        failed = {name: facts.failed_checks for name, facts in self.facts.methods.items()}
        for name, found in self.vetting.failed.items():
            if predates(self.portfolio.study, Correction.SPOT_CHECKS):
                if later := [check for check in found if check not in released.SPOT_CHECKS]:
                    self.findings.note(
                        f"Do not rely on the scores of '{name}'. It fails a check that was added "
                        f"after this run was made: {FINDINGS[later[0]]}."
                    )
                found = [check for check in found if check not in later]
            if failed[name] != found:
                text = f"{name}: failed_checks is {failed[name]}, but {found} when checked again"
                self.findings.add("run.json", [text])
            failed[name] = found
        return {name: FINDINGS.get(found[0], found[0]) for name, found in failed.items() if found}

    def _check_whole(self, name: str, fresh: pd.DataFrame) -> None:
        stored = pd.concat(self.stored.pieces(name))
        if not stored.columns.is_unique or not set(KEYS[name]) <= set(stored):
            raise InputError(f"The table '{name}' has lost a column, or has one twice.")
        self._compare(name, stored, pa.Table.from_pandas(fresh).to_pandas())
        if name == "leaderboard" and name not in self.findings.counts:
            in_order = list(stored["method"]) == list(fresh["method"])
            self.findings.add(name, [] if in_order else ["its rows are not in order of rank"])

    def _check_fitted_facts(self) -> None:
        """Compare what is recorded of each fitted method, such as the hash of its weights."""
        for name, method in self.methods.items():
            both = (self.facts.methods[name].model_dump(), method_facts(method))
            then, now = ({key: facts.get(key) for key in FITTED_FACTS} for facts in both)
            changes = changed_keys(then, now, "in its code")
            self.findings.add("run.json", [f"{name}: {change}" for change in changes])

    def check(self) -> None:
        """Add every difference to `findings`."""
        self._check_fitted_facts()
        self._check_whole("proxy_days", self.proxy_days)
        barred, names = self._barred(), sorted(self.facts.methods)
        with tempfile.TemporaryDirectory(prefix="blbench-verify-") as work:
            parts = self._check_sites(Path(work))
            counts = tally(parts)
            if not counts["cases"]:
                raise InputError("The study has no case on this dataset.")
            tracks = {name: track_of(set(self.facts.methods[name].needs)) for name in names}
            packages = {name: self.facts.methods[name].package for name in names}
            barred = {**self.implausible(parts, packages | packages_of(self.methods)), **barred}
            study, metrics = self.portfolio.study, list(self.metrics)
            constant = constant_in(parts, study)
            board = build_leaderboard(parts, study, tracks, barred, metrics, constant)
            board = with_track_notes(board, packages, pooled_among(self.facts.methods))
            self._check_whole("leaderboard", board)
        self._check_added(board)
        self._check_record(counts)

    def _check_added(self, board: pd.DataFrame) -> None:
        """Add up money and groups again, from stored rows that have just been found right."""
        study, folder = self.portfolio.study, self.stored.folder
        for name, asked in (("money", study.programme), ("by_column", study.by)):
            if table_files(folder, name) and not asked:
                self.findings.add(name, ["the run's study does not ask for this table"])
        if not {"predictions", "cases", "case_errors"} & self.findings.counts.keys():
            for name, fresh in added_tables(self.stored.pieces, self.portfolio, board).items():
                self._check_whole(name, fresh)

    def _check_record(self, counts: Mapping[str, Any]) -> None:
        """Compare run.json's counts and warnings."""
        stored, cautions = self.stored.info["counts"], advice.cautions(self.portfolio, counts)
        fresh = {key: value for key, value in counts.items() if key in stored or not self._earlier}
        changes = changed_keys(stored, fresh, "when counted again")
        self.findings.add("run.json", [f"the count of {change}" for change in changes])
        for was, now in misquoted(self.facts.warnings, cautions):
            self.findings.add("run.json", [f"the warning '{was}' should be '{now}'"])
        for text in cautions:
            if text not in self.facts.warnings and self._earlier:
                self.findings.note(f"This version would warn: {text}")
            elif text not in self.facts.warnings:
                self.findings.add("run.json", [f"it lacks the warning: {text}"])
