"""Making a run's results again from its dataset, and comparing them with what is stored."""

import tempfile
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import pandas as pd
import pyarrow as pa

import blbench
from blbench.analyses.verify.replay import Replay
from blbench.analyses.verify.tables import KEYS, Findings, changed_keys, compare
from blbench.engine.mapping import site_batches
from blbench.engine.resume import write_part
from blbench.engine.spotcheck import FINDINGS
from blbench.engine.workers.pool import Job
from blbench.errors import InputError
from blbench.method.contract import needs_peers
from blbench.method.needs import track_of
from blbench.runs.assemble import build_leaderboard, read_parts, tally
from blbench.runs.execute import Execution
from blbench.runs.folder import Run
from blbench.runs.manifest import RunFacts
from blbench.runs.parts import parquet_bytes
from blbench.runs.stored_table import StoredTable
from blbench.runs.tables import SCHEMAS
from blbench.study import advice
from blbench.study.proxy import dates_by_zone


@dataclass(eq=False, kw_only=True)
class Recomputation(Execution):
    """A run done over. `methods` and `metrics` are those whose code the user has loaded."""

    stored: Run
    facts: RunFacts
    rerun_sites: Set[str]
    tolerance: float
    findings: Findings

    @cached_property
    def _tables(self) -> dict[str, StoredTable]:
        return {name: StoredTable(self.stored, name) for name in SCHEMAS}

    def _compare(self, name: str, stored: pd.DataFrame, fresh: pd.DataFrame) -> None:
        if name in ("site_scores", "leaderboard"):
            fixed = set(fresh) | set(self.metrics)
            stored = stored.drop(columns=self.facts.metrics.keys() - fixed, errors="ignore")
        compare(name, stored, fresh, self.tolerance, self.findings)

    def _jobs(self, batches: list[list[str]]) -> Iterator[Job]:
        dates, names = dates_by_zone(self.proxy_days), sorted(self.facts.methods)
        for sites in batches:
            part = self.portfolio.subset(sites, needs_peers(self.methods))
            all_loaded = len(self.methods) == len(names)
            replayed = [site for site in sites if not (all_loaded and site in self.rerun_sites)]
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
        """Compare every site's rows, keeping the recomputed ones that the ranking needs."""
        peers = any("peers" in facts.needs for facts in self.facts.methods.values())
        batches = site_batches(self.portfolio, self.portfolio.names, peers)
        results = self.pool.map(self._jobs(batches), len(batches))
        parts, done, total = [], 0, sum(map(len, batches))
        for number, (sites, tables) in enumerate(zip(batches, results, strict=True)):
            for name, table in tables.items():
                self._compare(name, self._tables[name].rows_of(sites), table.to_pandas())
            del tables["predictions"]
            parts.append(work / f"{number:05}")
            write_part(parts[-1], {f"{n}.parquet": parquet_bytes(t) for n, t in tables.items()})
            done += len(sites)
            if self.progress:
                self.progress(done, total)
        self.write_absent_sites(work / "absent")
        self._check_other_sites(work / "absent", {site for sites in batches for site in sites})
        return [*parts, work / "absent"]

    def _check_other_sites(self, absent: Path, studied: Set[str]) -> None:
        for name, table in self._tables.items():
            others = [site for site in table.files_of if site not in studied]
            if unnamed := [site for site in others if not isinstance(site, str)]:
                self.findings.add(name, ["a row has no site"] * len(unnamed))
            others = [site for site in others if isinstance(site, str)]
            self._compare(name, table.rows_of(others), next(read_parts([absent], name)))
            split = [site for site, files in table.files_of.items() if len(files) > 1]
            self.findings.add(name, [f"the rows of {site} are in several files" for site in split])

    def _barred(self) -> Mapping[str, str]:
        """Why methods are not to be ranked, by this machine's own spot checks where it can."""
        failed = {name: facts.failed_checks for name, facts in self.facts.methods.items()}
        for name, found in self.vetting.failed.items():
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

    def check(self) -> None:
        """Add every difference to `findings`."""
        self._check_whole("proxy_days", self.proxy_days)
        barred, names = self._barred(), sorted(self.facts.methods)
        with tempfile.TemporaryDirectory(prefix="blbench-verify-") as work:
            parts = self._check_sites(Path(work))
            counts = tally(parts)
            if not counts["cases"]:
                raise InputError("The study has no case on this dataset.")
            tracks = {name: track_of(set(self.facts.methods[name].needs)) for name in names}
            study, metrics = self.portfolio.study, list(self.metrics)
            self._check_whole(
                "leaderboard", build_leaderboard(parts, study, tracks, barred, metrics)
            )
        changes = changed_keys(self.stored.info["counts"], counts, "when counted again")
        self.findings.add("run.json", [f"the count of {change}" for change in changes])
        if self.facts.libraries.get("blbench") == blbench.__version__:
            dropped = [
                t for t in advice.cautions(self.portfolio, counts) if t not in self.facts.warnings
            ]
            self.findings.add("run.json", [f"it lacks the warning: {text}" for text in dropped])
