"""A filing's folder: its files, and the record that lets `verify` remake them."""

import json
from collections.abc import Mapping
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

import blbench
from blbench.analyses.filing.evidence import Evidence
from blbench.analyses.filing.report.document import filing_pdf
from blbench.analyses.filing.report.workbook import write_workbook
from blbench.analyses.stress.summary import per_kwh_differences
from blbench.files import file_sha256
from blbench.job import library_versions
from blbench.method.parameters import method_facts
from blbench.runs.reopen import Reopened
from blbench.scoring.head_to_head import ROLES

FILING_FORMAT = 1
RECORD, STUDY, WORKBOOK, PDF = "filing.json", "study.toml", "workpapers.xlsx", "filing.pdf"
PAPERS = {"a4": "a4", "letter": "us-letter"}


def provenance(opened: Reopened) -> dict[str, str]:
    """The hashes and versions of what a filing is made from, by label."""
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
    writers = {name: metadata.version(name) for name in ("typst", "XlsxWriter")}
    for when, versions in (
        ("the run", info["libraries"]),
        ("filing", library_versions() | writers),
    ):
        facts[f"Versions at {when}"] = ", ".join(map(" ".join, versions.items()))
    return facts


def _records(table: pd.DataFrame | None) -> Any:
    if table is None:
        return None
    return json.loads(table.to_json(orient="records", double_precision=15))


def _record(filing: Evidence) -> dict[str, Any]:
    comparison, info = filing.comparison, filing.run.info
    return {
        "format": FILING_FORMAT,
        "blbench": blbench.__version__,
        **filing.names,
        "verdict": comparison.verdict,
        "cautions": comparison.cautions,
        "dataset": comparison.info["dataset"],
        "dataset_location": info["dataset"]["location"],
        "protocol_hash": info["protocol_hash"],
        "differences": _records(comparison.differences),
        "money": _records(comparison.money),
        "money_differences": _records(comparison.money_differences),
        "acceptance": _records(filing.acceptance),
        "sensitivity": _records(filing.sensitivity),
        "exposure": _records(filing.stress.exposure),
        "exposure_differences": _records(
            per_kwh_differences(filing.stress, *filing.names.values())
        ),
        "conformance": _records(filing.conformance),
        "options": filing.options.model_dump(mode="json"),
        "commands": filing.commands,
        "provenance": filing.provenance,
        "warnings": filing.warnings,
    }


def write_filing(filing: Evidence, folder: Path, hashes: Mapping[str, str]) -> None:
    """Write the files into a folder. Each gives the hashes of those that were there before it.

    A filing that is remade to check another is given that one's `hashes` to print.
    """

    def listed() -> dict[str, str]:
        return {path.name: file_sha256(path) for path in sorted(folder.iterdir())}

    def with_hashes() -> Evidence:
        shown = {f"SHA-256 of {name}": hashes.get(name, own) for name, own in listed().items()}
        return replace(filing, provenance=filing.provenance | shown)

    study = filing.run.study.model_copy(update={"methods": tuple(filing.names.values())})
    (folder / STUDY).write_bytes(study.to_toml().encode())
    write_workbook(with_hashes(), folder / WORKBOOK)
    (folder / PDF).write_bytes(filing_pdf(with_hashes(), PAPERS[filing.options.paper]))
    text = json.dumps(_record(filing) | {"files": listed()}, indent=1)
    (folder / RECORD).write_text(text, encoding="utf-8")
