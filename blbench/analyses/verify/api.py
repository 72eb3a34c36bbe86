"""Checking a run: its files, its record, and every number, against the meter data."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

import blbench
from blbench.analyses.verify import released
from blbench.analyses.verify.report import check_report
from blbench.analyses.verify.results import Recomputation
from blbench.analyses.verify.tables import Findings, changed_keys
from blbench.data.dataset import Dataset
from blbench.engine.workers.pool import Pool, Progress
from blbench.errors import InputError, counted, some
from blbench.files import user_path
from blbench.job import library_versions
from blbench.method.adjusted import Adjusted
from blbench.method.case import seeded_rng
from blbench.method.contract import Method
from blbench.method.elsewhere import NOT_ENFORCED, PREDICTIONS_FILE
from blbench.method.needs import track_of
from blbench.method.parameters import method_facts, parameters_like
from blbench.method.registry import PluginPaths, Registry
from blbench.render.notebook import View, frame_table
from blbench.runs.elsewhere.files import PredictionFiles, read_predictions, stored_method
from blbench.runs.elsewhere.rows import wanted_rows
from blbench.runs.folder import Run
from blbench.runs.hashes import check_hashes, check_layout
from blbench.runs.manifest import RunFacts, as_recorded, run_facts, study_as_scored
from blbench.runs.reopen import find_dataset
from blbench.study.rules import RULES, Correction
from blbench.study.settings import resolve_study
from blbench.study.sites import StudySites
from blbench.text.shown import Shown


@dataclass(frozen=True, eq=False)
class Verification(Shown):
    """What `verify` found.

    Attributes:
        differences: `where` and `what`, for the first five differences in each file or table.
        counts: How many differences each file or table has.
        unchecked: What could not be checked, each with the way to check it.
        notes: What is no difference but worth knowing, such as other wording, another version of a
            library, or a correction that was made after the run.
        sites: The sites whose cases, scores and actual load were recomputed.
        sites_rerun: Those of them where the methods were run again.
        made_elsewhere: The methods that were predictions files. Their scores were recomputed, but
            nothing can check how their baselines were made.
        dataset_fingerprint: The fingerprint of the data that was checked.
        protocol_hash: The hash of the run's study.
    """

    _view = "blbench.analyses.verify.api:verification_view"

    differences: pd.DataFrame
    counts: Mapping[str, int]
    unchecked: list[str]
    notes: list[str]
    sites: int
    sites_rerun: int
    dataset_fingerprint: str
    protocol_hash: str
    made_elsewhere: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether nothing differs, and nothing that was asked for went unchecked."""
        return not self.counts and not self.unchecked

    @property
    def verdict(self) -> str:
        """The outcome in a sentence."""
        if self.counts:
            return f"FAILED: {counted(sum(self.counts.values()), 'difference')}."
        if self.unchecked:
            return "INCOMPLETE: nothing differs, but not everything could be checked."
        sampled = " on a sample" if self.sites_rerun < self.sites else ""
        limit = ""
        if self.made_elsewhere:
            limit = f" That does not cover how {some(self.made_elsewhere)} was made."
        return f"VERIFIED{sampled}: nothing differs.{limit}"

    def __bool__(self) -> bool:
        return self.ok


@dataclass
class _Audit:
    run: Run
    facts: RunFacts
    files: PredictionFiles
    findings: Findings = field(default_factory=Findings)
    sites: int = 0
    sites_rerun: int = 0

    @property
    def made_elsewhere(self) -> list[str]:
        methods = self.facts.methods
        return sorted(name for name in methods if methods[name].package == PREDICTIONS_FILE)

    def check_files(self) -> bool:
        """Return whether the tables are safe to read."""
        layout = check_layout(self.run.folder)
        for found in layout + check_hashes(self.run.folder, self.facts.files):
            self.findings.add(found.where, [found.what])
        return not layout

    def check_rules(self) -> None:
        """Say what was corrected since the run, whose numbers are checked by its own rules."""
        rules, version = self.facts.rules, self.facts.libraries.get("blbench")
        if (rules == 1) != (version == released.VERSION):
            self.findings.add("run.json", [f"blbench {version} did not score by rules {rules}"])
        if faults := [fault for first, fault in (c.value for c in Correction) if rules < first]:
            self.findings.note(
                f"The run was checked by version {rules} of the scoring rules, under which "
                f"{'; '.join(faults)}. Version {RULES} corrects that, so a new run may differ."
            )

    def check_study(self) -> bool:
        """Return whether the study can be run again."""
        try:
            study = self.run.study
        except InputError as error:
            self.findings.add("run.json", [str(error)])
            return False
        if study.protocol_hash != self.facts.protocol_hash:
            self.findings.add("run.json", ["protocol_hash is not the hash of its study"])
        if sorted(study.methods) != sorted(self.facts.methods):
            odd = sorted(set(study.methods) ^ self.facts.methods.keys())
            self.findings.add("run.json", [f"its study and its methods disagree on {some(odd)}"])
        for name, facts in self.facts.methods.items():
            if facts.track != track_of(set(facts.needs)):
                self.findings.add("run.json", [f"{name}: its track does not follow from its needs"])
        try:
            filed = resolve_study(self.run.folder / "study.toml").model_dump(mode="json")
            changes = changed_keys(filed, study.model_dump(mode="json"), "in run.json")
        except InputError as error:
            changes = [str(error)]
        self.findings.add("study.toml", changes)
        if study.reference not in self.facts.methods:
            self.findings.add("run.json", [f"the reference {study.reference} was not run"])
        return study.reference in self.facts.methods

    def _file_method(self, name: str, sites: StudySites) -> Method:
        """A predictions file as a method: the file if given, and else what the run stored."""
        recorded = self.facts.methods[name]
        limit = (
            f"'{name}' was made elsewhere. Not checked: how its baselines were made, and what "
            f"it saw. Its track, {recorded.track}, is {NOT_ENFORCED}."
        )
        if name not in self.files:
            self.findings.note(
                f"{limit} Its stored predictions were taken as given: to compare them with its "
                f"file, add --predictions {name}=FILE."
            )
            return stored_method(self.run, name, sites.dataset)
        method, _ = read_predictions(self.files[name], recorded.track, wanted_rows(sites))
        self.findings.note(f"{limit} Its stored predictions were compared with {self.files[name]}.")
        if method.file_sha256 != (then := str(recorded.parameters.get("file_sha256"))):
            self.findings.note(f"{self.files[name]} is not, byte for byte, the file of the run.")
            method.file_sha256 = then
        return method

    def load_methods(self, registry: Registry, sites: StudySites) -> dict[str, Method]:
        """Resolve the names among the user's own plugins, and compare what is recorded of each."""
        methods, missing, changed_code, gained = {}, dict[str, list[str]](), [], []
        same_release = self.facts.libraries.get("blbench") == blbench.__version__
        for name, recorded in sorted(self.facts.methods.items()):
            if recorded.package == PREDICTIONS_FILE:
                method = self._file_method(name, sites)
            else:
                try:
                    method = registry.select([name])[name]
                except (InputError, KeyError):
                    missing.setdefault(recorded.package, []).append(name)
                    continue
            methods[name], then, now = method, recorded.model_dump(), method_facts(method)
            now["parameters"] = parameters_like(method, then["parameters"])
            keys = ["needs", "parameters", "trained_on"]
            if then["source_sha256"] != now["source_sha256"]:
                changed_code.append(name)
            elif same_release:
                keys += ["description", "source", "caveat"]
            parameters = parameters_like(method, then["parameters"])
            now["parameters"] = as_recorded(parameters, then["parameters"])
            if now["parameters"] != parameters:
                gained.append(name)
            then, now = ({key: facts[key] for key in keys} for facts in (then, now))
            changes = changed_keys(then, now, "in its code")
            self.findings.add("run.json", [f"{name}: {change}" for change in changes])
        if changed_code:
            self.findings.note(
                f"The code of {some(changed_code)} is not the code that the run used."
            )
        if gained:
            self.findings.note(
                f"Parameters of {some(gained)} that the run does not list took their defaults."
            )
        self.findings.unchecked += [
            f"The predictions of {some(names)}, from '{package}', which is not loaded. If you "
            "trust that code, install it or give it with --plugin."
            for package, names in missing.items()
        ]
        return methods

    def check_dataset(self, dataset: Dataset) -> None:
        recorded = self.facts.dataset
        if dataset.fingerprint != recorded.fingerprint:
            text = (
                f"{dataset.origin or dataset.info.name} is not the data that the run records: its "
                f"fingerprint is {dataset.fingerprint[:12]}, not {recorded.fingerprint[:12]}"
            )
            self.findings.add("dataset", [text])
        altered = dataset.changed_covariates(recorded.covariates)
        self.findings.add("dataset", [f"its {name} is not as the run records" for name in altered])
        now = dataset.info.model_dump(include={"name", "interval_minutes", "simulated"})
        changes = changed_keys(recorded.model_dump(include=set(now)), now, "in the dataset")
        self.findings.add("run.json", [f"the dataset's {change}" for change in changes])

    def check_results(
        self,
        dataset: Dataset,
        registry: Registry,
        pool: Pool,
        sample: int | None,
        seed: int,
        tolerance: float,
        progress: Progress | None,
    ) -> None:
        # The methods must not see a covariate that the run did not give them.
        given = {k: v for k, v in dataset.covariates.items() if k in self.facts.dataset.covariates}
        if given.keys() != dataset.covariates.keys():
            dataset = replace(dataset, covariates=given)
        portfolio = StudySites(dataset, study_as_scored(self.run))
        methods, known = self.load_methods(registry, portfolio), registry.collect("blbench_metrics")
        if self.run.study.reference not in methods:
            self.findings.unchecked.append("All the results, since the reference cannot be run.")
            return
        if lost := [name for name in self.facts.metrics if name not in known]:
            self.findings.unchecked.append(f"The metric {some(lost)}. Give its code with --plugin.")
        names = [name for name in portfolio.names if name in dataset.spans]
        rerun = {names[row] for row in seeded_rng(seed, "verify").permutation(len(names))[:sample]}
        Recomputation(
            portfolio,
            methods,
            {name: known[name] for name in self.facts.metrics if name in known},
            pool,
            progress=progress,
            stored=self.run,
            facts=self.facts,
            rerun_sites=rerun,
            tolerance=tolerance,
            findings=self.findings,
        ).check()
        self.sites, self.sites_rerun = len(names), len(rerun)

    def note_versions(self) -> None:
        then = self.facts.libraries
        moved = [
            f"{name} {then[name]} (here {version})"
            for name, version in library_versions().items()
            if then.get(name, version) != version
        ]
        if moved:
            self.findings.note(f"The run used {', '.join(moved)}.")


def _as_under_rules(method: Method, rules: int) -> Method:
    """A method whose rule has been corrected can give its earlier self."""
    if earlier := getattr(method, "as_under_rules", None):
        method = earlier(rules)
    elif type(method) is Adjusted:
        method = Adjusted(_as_under_rules(method.method, rules), method.adjustment)
    return method


def _verify_filing(
    folder: Path,
    dataset: str | Path | Dataset | None,
    plugins: PluginPaths,
    tolerance: float,
    sample: int | None,
    workers: tuple[int | None, float, Progress | None],
) -> Verification:
    from blbench.analyses.verify.filed import FilingAudit

    audit = FilingAudit(folder, tolerance)
    if sample is not None:
        audit.findings.note("--sample was not used: a filing's figures cover all of its sites.")
    audit.check(dataset, plugins, *workers)
    findings, sites = audit.findings, audit.sites
    return Verification(
        pd.DataFrame(findings.named, columns=["where", "what"]),
        *(findings.counts, findings.unchecked, list(findings.notes.values()), sites, sites),
        *(audit.fingerprint, audit.record.protocol_hash),
    )


def verify(
    run: str | Path | Run,
    *,
    dataset: str | Path | Dataset | None = None,
    plugins: PluginPaths = (),
    methods: Mapping[str, Method] | None = None,
    predictions: PredictionFiles | None = None,
    sample: int | None = None,
    seed: int | None = None,
    tolerance: float = 1e-9,
    jobs: int | None = None,
    timeout_s: float = 60,
    progress: Progress | None = None,
) -> Verification:
    """Check a run's hashes, recompute it from its dataset, and compare.

    Only installed plugins and those in `plugins` are run, whatever the folder names.

    Args:
        run: A run or its folder, or the folder of a filing, which is made again and compared.
        dataset: The run's dataset, if it is not where it was.
        plugins: Python files of plugins that you trust.
        methods: Methods that the run was given as objects, by name.
        predictions: The run's predictions files, by name, to compare with what it stored.
        sample: Rerun the methods at only this many sites. All else is still checked everywhere.
        seed: Picks the sample. The default is a new one each time, which no one can foresee.
        tolerance: The relative and absolute difference that counts as rounding.
        jobs: Worker processes: by default one a core; 0 runs in this process.
        timeout_s: The time that a method has for one case; 0 for no limit.
        progress: Called with the number of sites done and the total.

    Returns:
        What differs and what could not be checked. Neither raises an error, so test `ok`.

    Raises:
        InputError: If the folder is no run or filing, its dataset cannot be found, or a newer
            release made it.

    Example:
        >>> import blbench
        >>> quick = {"sample_sites": 3, "jobs": 0, "report": False}
        >>> run = blbench.run("demo", ["avg-10+mult"], **quick)
        >>> blbench.verify(run, jobs=0).ok
        True
    """
    if sample is not None and sample < 1:
        raise InputError(f"--sample is {sample}. Give 1 or more sites, or leave it out for all.")
    if not 0 <= tolerance <= 0.01:
        raise InputError(f"--tolerance is {tolerance:g}. Give a number from 0 to 0.01.")
    if not timeout_s >= 0:
        raise InputError(f"--timeout is {timeout_s:g}. Give seconds, or 0 for no limit.")
    if not isinstance(run, Run) and (user_path(run) / "filing.json").is_file():
        return _verify_filing(
            user_path(run), dataset, plugins, tolerance, sample, (jobs, timeout_s, progress)
        )
    # Opened afresh, since an open run keeps the tables that it has read.
    run = Run(run.folder if isinstance(run, Run) else run)
    audit, fingerprint = _Audit(run, run_facts(run), predictions or {}), ""
    for name, path in audit.files.items():
        if name not in audit.made_elsewhere:
            raise InputError(
                f"The run has no predictions file '{name}'. "
                f"It has {some(audit.made_elsewhere) or 'none'}."
            )
        if not user_path(path).is_file():
            raise InputError(f"There is no predictions file {path}. Check the path.")
    if audit.facts.rules > RULES:
        raise InputError(
            f"{run.folder} was scored by version {audit.facts.rules} of the rules, and this "
            f"release knows {RULES}. Upgrade blbench."
        )
    audit.check_rules()
    pool = Pool(jobs, timeout_s=timeout_s or None)
    if not (audit.check_files() and audit.check_study()):
        audit.findings.unchecked.append("All the results, since the run cannot be read as it is.")
    else:
        registry = Registry(plugins, run.study.variants, run.study.adjustments)
        pool.plugin_files = registry.files
        for name, method in registry.methods.items() if audit.facts.rules < RULES else ():
            registry.methods[name] = _as_under_rules(method, audit.facts.rules)
        registry.select(methods or {})
        try:
            data = find_dataset(run, dataset, registry.files)
            fingerprint = data.fingerprint
        except InputError as error:
            if not audit.findings.counts:
                raise
            audit.findings.unchecked.append(f"All the results. {error}")
        else:
            audit.check_dataset(data)
            seed = secrets.randbelow(1_000_000) if seed is None else seed
            try:
                with pool:
                    audit.check_results(data, registry, pool, sample, seed, tolerance, progress)
            except InputError as error:
                audit.findings.add("results", [f"they cannot be recomputed. {error}"])
            if audit.sites_rerun < audit.sites:
                audit.findings.note(f"To repeat this sample, add --seed {seed}.")
    if audit.sites and not audit.findings.counts and (run.folder / "report.html").is_file():
        check_report(run, audit.findings)
    audit.note_versions()
    return Verification(
        pd.DataFrame(audit.findings.named, columns=["where", "what"]),
        audit.findings.counts,
        audit.findings.unchecked,
        list(audit.findings.notes.values()),
        audit.sites,
        audit.sites_rerun,
        fingerprint,
        audit.facts.protocol_hash,
        audit.made_elsewhere,
    )


def verification_view(result: Verification) -> View:
    """The verdict and the differences, in a notebook."""
    tables = [("The first differences in each place", frame_table(result.differences))]
    unchecked = [f"Not checked: {text}" for text in result.unchecked]
    return View(result.verdict, False, tables, {}, result.notes, unchecked)
