"""Checking a filing: its hashes, and every figure in its files, by making it again."""

import json
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import BaseModel, ValidationError

import blbench
from blbench.analyses.filing.api import require_extra
from blbench.analyses.filing.evidence import Evidence, Options
from blbench.analyses.filing.folder import FILING_FORMAT, PDF, RECORD, STUDY, WORKBOOK, write_filing
from blbench.analyses.filing.gather import gathered
from blbench.analyses.filing.redaction import WITHHELD
from blbench.analyses.verify import released, released_filing
from blbench.analyses.verify.tables import Findings
from blbench.analyses.verify.wording import misquoted
from blbench.data.dataset import Dataset
from blbench.data.info import refuse_newer
from blbench.engine.workers.pool import Progress
from blbench.errors import BlbenchWarning, InputError, some
from blbench.files import file_sha256
from blbench.method.registry import PluginPaths
from blbench.runs.api import run
from blbench.runs.reopen import dataset_at, reopen
from blbench.study.settings import resolve_study

# What a filing says of how it was made, which making it again cannot confirm.
_STATED = ("blbench", "dataset_location", "files", "warnings")


class _Data(BaseModel):
    name: str
    fingerprint: str


class _Record(BaseModel):
    """What is read from filing.json to remake it. The first release wrote no `options`."""

    proposal: str
    incumbent: str
    protocol_hash: str
    dataset: _Data
    cautions: list[str]
    commands: list[str]
    files: dict[str, str]
    blbench: str = released.VERSION
    dataset_location: str | None = None
    options: Options | None = None
    provenance: dict[str, str] = {}


def _sheets(path: Path) -> dict[str, dict[str, Any]]:
    """Each sheet's cells by name. A formula counts with the value that is stored for it."""
    import openpyxl

    sheets: dict[str, dict[str, Any]] = {}
    for stored_values in (True, False):
        book = openpyxl.load_workbook(path, read_only=True, data_only=stored_values)
        for sheet in book:
            cells = sheets.setdefault(sheet.title, {})
            for cell in (cell for row in sheet.iter_rows() for cell in row):
                if stored_values and cell.value is not None:
                    cells[cell.coordinate] = cell.value
                elif cell.data_type == "f":
                    cells[f"{cell.coordinate}'s formula"] = cell.value
        book.close()
    return sheets


def _words(path: Path) -> list[str]:
    import pypdf

    return [word for page in pypdf.PdfReader(path).pages for word in page.extract_text().split()]


def _changed_words(stored: list[str], fresh: list[str]) -> Iterator[str]:
    # Other fonts break a line, and so a long name, elsewhere.
    if "".join(stored) == "".join(fresh):
        return
    for kind, first, stop, start, end in SequenceMatcher(None, stored, fresh).get_opcodes():
        was, now = " ".join(stored[first:stop]), " ".join(fresh[start:end])
        if kind != "equal":
            before = " ".join(stored[max(0, first - 6) : first])
            yield f"after '{before}' it says '{was:.200}', but the data gives '{now:.200}'"


def changed_values(stored: Any, fresh: Any, tolerance: float, place: str = "") -> Iterator[str]:
    """Name each value that differs between two nests of lists and mappings."""
    if isinstance(stored, Mapping) and isinstance(fresh, Mapping):
        for key in dict.fromkeys([*stored, *fresh]):
            yield from changed_values(stored.get(key), fresh.get(key), tolerance, f"{place} {key}")
    elif isinstance(stored, list) and isinstance(fresh, list):
        for number, (was, now) in enumerate(zip_longest(stored, fresh), 1):
            yield from changed_values(was, now, tolerance, f"{place} row {number}")
    elif isinstance(stored, int | float) and isinstance(fresh, int | float):
        if not math.isclose(stored, fresh, rel_tol=tolerance, abs_tol=tolerance):
            yield f"{place.strip()} is {stored:.12g}, but should be {fresh:.12g}"
    elif stored != fresh:
        yield f"{place.strip()} is {stored!r:.200}, but should be {fresh!r:.200}"


@dataclass
class FilingAudit:
    """Checks the filing in a folder. `sites` is how many were worked out again."""

    folder: Path
    tolerance: float
    findings: Findings = field(default_factory=Findings)
    sites: int = 0
    fingerprint: str = ""

    def __post_init__(self) -> None:
        path = self.folder / RECORD
        try:
            self.stored = json.loads(path.read_bytes())
            refuse_newer(self.stored["format"], FILING_FORMAT, str(path))
            self.record = _Record.model_validate(self.stored)
        except (json.JSONDecodeError, UnicodeDecodeError, ValidationError, KeyError, TypeError):
            raise InputError(f"{path} is damaged. Restore it, or make the filing again.") from None

    def _check_hashes(self) -> None:
        present = {path.name: path for path in self.folder.iterdir() if path.is_file()}
        for name in sorted({STUDY, WORKBOOK, PDF, *self.record.files}):
            if name not in present:
                self.findings.add(name, ["it is missing"])
            elif file_sha256(present[name]) != self.record.files.get(name):
                self.findings.add(name, [f"its hash is not the one in {RECORD}"])

    def _as_filed(self, evidence: Evidence) -> Evidence:
        """Add what only the filer's run knew, such as how many other methods it scored."""
        record, fresh = self.record, evidence.comparison.cautions
        if record.blbench == blbench.__version__:
            # A warning of the run's may also count the cases of its other methods.
            warned = {" ".join(text.split()) for text in evidence.run.info["warnings"]}
            own = [text for text in fresh if text not in warned and WITHHELD not in text]
            lost = [f"it lacks the caution '{text}'" for text in own if text not in record.cautions]
            self.findings.add(RECORD, lost)
            for was, _ in misquoted(record.cautions, fresh):
                self.findings.note(f"The figures of this caution could not be confirmed: {was}")
        known = {key: evidence.provenance[key] for key in ("Dataset fingerprint", "Protocol hash")}
        return replace(
            evidence,
            comparison=replace(evidence.comparison, cautions=tuple(record.cautions)),
            provenance=record.provenance | known,
            commands=record.commands,
        )

    def _compare(self, remade: Path) -> None:
        findings, fresh = self.findings, json.loads((remade / RECORD).read_bytes())
        stored = {key: value for key, value in self.stored.items() if key not in _STATED}
        fresh = {key: value for key, value in fresh.items() if key not in _STATED}
        sheets = [_sheets(folder / WORKBOOK) for folder in (self.folder, remade)]
        words = _words(self.folder / PDF)
        if self.record.blbench == blbench.__version__:
            findings.add(PDF, _changed_words(words, _words(remade / PDF)))
        else:
            if f"Made by blbench {self.record.blbench}." not in " ".join(words):
                findings.add(PDF, [f"blbench {self.record.blbench} did not make it"])
            findings.add(RECORD, released_filing.against_workbook(stored, sheets[0]))
            stored, fresh = released_filing.lasting_figures(stored, fresh)
            sheets = list(released_filing.lasting_cells(*sheets))
            findings.note(released_filing.LIMITS.format(self.record.blbench))
        findings.add(RECORD, changed_values(stored, fresh, self.tolerance))
        findings.add(WORKBOOK, changed_values(sheets[0], sheets[1], self.tolerance))

    def _remake(
        self,
        data: Dataset,
        plugins: PluginPaths,
        scratch: Path,
        workers: Mapping[str, Any],
    ) -> None:
        record, study = self.record, resolve_study(self.folder / STUDY)
        options = record.options or released_filing.options_in(record.commands)
        quiet: dict[str, Any] = {**workers, "progress": None, "report": False}
        again = run(data, study=study, plugins=plugins, out=scratch / "run", **quiet)
        opened = reopen(again, [record.proposal, record.incumbent], data, plugins)
        with gathered(opened, options, scratch / "filing", **workers) as (evidence, draft):
            for name in record.files.keys() - {STUDY, WORKBOOK, PDF}:
                if Path(name).name == name:
                    (draft / name).touch()  # only its recorded hash is printed
            write_filing(self._as_filed(evidence), draft, record.files)
        self.sites = len(again.sites)
        self._compare(scratch / "filing")

    def check(
        self,
        dataset: str | Path | Dataset | None,
        plugins: PluginPaths,
        jobs: int | None,
        timeout_s: float,
        progress: Progress | None,
    ) -> None:
        """Check the hashes, and if they hold, make the filing again and compare."""
        findings, record = self.findings, self.record
        self._check_hashes()
        if findings.counts:
            findings.unchecked.append("All the figures, since the files are not those filed.")
            return
        study = resolve_study(self.folder / STUDY)
        if WITHHELD in study.model_dump_json(include={"sites", "groups", "variants"}):
            findings.unchecked.append(
                "All the figures, since names are withheld from this public version's study. "
                "Verify the full version."
            )
            return
        workers = {"jobs": jobs, "timeout_s": timeout_s, "progress": progress}
        try:
            require_extra("openpyxl", "pypdf")
            data = dataset_at(record.dataset_location, dataset, plugins, "filing")
            self.fingerprint = data.fingerprint
            if data.fingerprint != record.dataset.fingerprint:
                filed = record.dataset.fingerprint
                text = f"its fingerprint is {data.fingerprint:.12}, not {filed:.12}"
                findings.add("dataset", [f"it is not the data that was filed: {text}"])
                return
            with TemporaryDirectory(prefix="blbench-verify-") as scratch, warnings.catch_warnings():
                warnings.simplefilter("ignore", BlbenchWarning)
                self._remake(data, plugins, Path(scratch), workers)
        except InputError as error:
            code = [name for name in record.files if name.endswith(".py")]
            advice = (
                f" If you trust the filing's {some(code)}, give it with --plugin." if code else ""
            )
            findings.unchecked.append(f"All the figures. {error}{advice}")
