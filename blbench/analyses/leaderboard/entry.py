"""A compact entry: one method's errors in each case, in one Parquet file."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import ValidationError

from blbench.data.arrays import Floats
from blbench.data.info import refuse_newer, validated
from blbench.errors import InputError
from blbench.files import safe_file_name
from blbench.method.needs import track_of
from blbench.runs.manifest import DatasetFacts, Facts, MethodFacts, first_fault
from blbench.study.settings import STUDY_FORMAT, Study

ENTRY_FORMAT = 1
_KEY = b"blbench_entry"
_BITS = 14
# Two roundings of one number are never further apart than this share of it.
ROUNDING = 2.0 ** (2 - _BITS)
_CASE_TYPES = {"site": pa.string(), "zone": pa.string(), "day": pa.date32()}
ERRORS = ["error_kw", "squared_error_kw2"]
RERUN, CLAIM, FAILED = "rerun by the keeper", "author's claim", "failed the keeper's rerun"


class EntryFacts(Facts):
    format: Literal[1]
    name: str
    method: MethodFacts
    dataset: DatasetFacts
    study: dict[str, Any]
    libraries: dict[str, str]
    # The version of the scoring rules that made its run. An entry that names none had the first.
    rules: int = 1


@dataclass(frozen=True, eq=False)
class Entry:
    """`cases` is site, zone and day, in order. `values` has a row for each.

    The values are `ERRORS`, empty for a failure, and for the reference `actual_kw` too.
    `status` comes from the keeper's record. It is never read from an entry, or written to one.
    """

    facts: EntryFacts
    cases: pd.DataFrame
    values: pd.DataFrame
    origin: str
    status: str = CLAIM

    @cached_property
    def study(self) -> Study:
        refuse_newer(self.facts.study.get("format"), STUDY_FORMAT, self.origin)
        return validated(Study, self.facts.study, f"The study in {self.origin}")

    @property
    def is_reference(self) -> bool:
        return self.facts.name == self.study.reference


def published_name(name: str) -> str:
    """Name a method's file or a dataset's folder."""
    # Some file systems ignore case. A space makes `safe_file_name` add a hash of the name, so
    # that names which differ only in case get different files.
    return safe_file_name(name if name == name.lower() else f"{name} ")


def entry_path(entry: Entry, folder: Path) -> Path:
    """Where a leaderboard in this folder keeps an entry."""
    dataset, method = map(published_name, (entry.facts.dataset.name, entry.facts.name))
    return folder / dataset / "entries" / f"{method}.parquet"


def rounded(values: Floats) -> Floats:
    """Keep just over four significant digits, which compress to a quarter of the size."""
    fraction, exponent = np.frexp(values)
    result: Floats = np.ldexp(np.round(fraction * 2**_BITS), exponent - _BITS)
    return result


def _fault(entry: Entry) -> str:
    """Say what makes an entry's numbers impossible, or return ""."""
    cases, values, method = entry.cases, entry.values, entry.facts.method
    error_kw, squared_kw2 = (values[name].to_numpy() for name in ERRORS)
    if cases.empty or cases.isna().any(axis=None) or cases.duplicated(["site", "day"]).any():
        return "its cases are missing or repeated"
    if (cases.groupby("site")["zone"].nunique() > 1).any():
        return "a site is in two zones"
    if np.isinf(values).any(axis=None) or (np.isnan(error_kw) != np.isnan(squared_kw2)).any():
        return "an error is infinite or half missing"
    if (squared_kw2 < (1 - ROUNDING) * error_kw**2).any():
        return "a mean squared error is below the square of the mean error"
    if entry.is_reference and ("actual_kw" not in values or values.isna().any(axis=None)):
        return "the reference lacks a case's load or error"
    if method.track != track_of(set(method.needs)):
        return "its track does not follow from its needs"
    return ""


def checked(entry: Entry) -> Entry:
    """Refuse an entry that no run could have given."""
    if fault := _fault(entry):
        raise InputError(
            f"'{entry.facts.name}' in {entry.origin} cannot be right: {fault}. Run it again."
        )
    return entry


def write_entry(entry: Entry, path: Path) -> None:
    """Write an entry. It names no folder of the machine that made it."""
    cases = {name: pa.array(entry.cases[name]).cast(kind) for name, kind in _CASE_TYPES.items()}
    values = {name: pa.array(column.to_numpy()) for name, column in entry.values.items()}
    facts = entry.facts.model_dump_json(exclude_defaults=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(
        pa.table(cases | values, metadata={_KEY: facts}),
        path,
        compression="zstd",
        compression_level=15,
        use_dictionary=False,
        use_byte_stream_split=list(values),
        write_statistics=False,
    )


def _read_facts(table: pa.Table, path: Path) -> EntryFacts:
    if (text := (table.schema.metadata or {}).get(_KEY)) is None:
        raise InputError(
            f"{path} is not a leaderboard entry. Give a run folder, or an entry that "
            "`blbench leaderboard` wrote."
        )
    try:
        return EntryFacts.model_validate_json(text)
    except ValidationError as error:
        for fault in error.errors():
            if fault["loc"] == ("format",):
                refuse_newer(fault["input"], ENTRY_FORMAT, str(path))
        raise ValueError(first_fault(error)) from None


def read_entry(path: Path) -> Entry:
    """Read and check an entry."""
    try:
        table = pq.ParquetFile(path).read()
        facts = _read_facts(table, path)
        numbers = [*ERRORS, "actual_kw"] if "actual_kw" in table.column_names else ERRORS
        types = _CASE_TYPES | dict.fromkeys(numbers, pa.float64())
        rows = (
            table.select(list(types)).cast(pa.schema(types.items())).to_pandas(date_as_object=False)
        )
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{path} is damaged, or is not an entry ({error}). Make it again from its run."
        ) from None
    rows = rows.astype({"day": "datetime64[us]"}).sort_values(["site", "day"], ignore_index=True)
    return checked(Entry(facts, rows[list(_CASE_TYPES)], rows[numbers], str(path)))
