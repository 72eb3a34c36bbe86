"""Gathering entries by dataset, and refusing those that did not face the same test."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from blbench.analyses.leaderboard.entry import FAILED, RERUN, ROUNDING, Entry, read_entry
from blbench.analyses.leaderboard.entry_from_run import run_entries
from blbench.errors import InputError, counted, some
from blbench.files import user_path
from blbench.method.elsewhere import PREDICTIONS_FILE
from blbench.runs.folder import Run
from blbench.study.settings import REPORTING_KEYS

Source = str | Path | Run
_NOT_PROTOCOL = {"methods", "variants", "adjustments", "fit_timeout_s", *REPORTING_KEYS}
# A whole site, one dataset's part of it, or a folder of entries.
_ENTRY_PLACES = ("*/entries/*.parquet", "entries/*.parquet", "*.parquet")


def as_sources(given: Iterable[Source] | Source) -> list[Source]:
    """Take one source, or several."""
    return [given] if isinstance(given, Source) else list(given)


def path_of(source: Source) -> Path:
    """The file or folder that a source stands for."""
    return source.folder if isinstance(source, Run) else user_path(source)


def entry_files(folder: Path, places: Sequence[str] = _ENTRY_PLACES[:1]) -> list[Path]:
    """List the entries' files in a leaderboard's folder."""
    files = (file for place in places for file in sorted(folder.glob(place)))
    # Some systems put hidden companions beside copied files.
    return [file for file in files if file.is_file() and not file.name.startswith("._")]


def entries_in(folder: Path) -> list[Entry]:
    """Read a leaderboard's entries. It may have none."""
    return list(map(read_entry, entry_files(folder)))


def read_entries(source: Source) -> list[Entry]:
    """Read a run folder, an entry, or a folder that holds entries."""
    path = path_of(source)
    if (path / "run.json").exists():
        return run_entries(Run(path))
    files = [path] if path.is_file() else entry_files(path, _ENTRY_PLACES)
    if not files:
        state = "holds no run.json and no entries" if path.exists() else "does not exist"
        raise InputError(f"{path} {state}. Give a run folder, an entry or a leaderboard's folder.")
    return list(map(read_entry, files))


def _case_names(entry: Entry) -> set[str]:
    cases = entry.cases
    return set(cases["site"] + " on " + cases["day"].dt.strftime("%Y-%m-%d"))


def _other_cases(first: Entry, other: Entry) -> str:
    ours, theirs = _case_names(first), _case_names(other)
    parts = [
        f"{verb} {counted(len(cases), 'case')} ({some(sorted(cases), 2)})"
        for verb, cases in (("lacks", ours - theirs), ("adds", theirs - ours))
        if cases
    ]
    return " and ".join(parts) or "puts sites in other zones"


def require_same_test(first: Entry, other: Entry) -> None:
    """Refuse two entries whose data, protocol or cases differ."""
    opening = f"{other.origin} cannot be ranked with {first.origin}:"
    ours, theirs = first.facts.dataset, other.facts.dataset
    if (ours.fingerprint, ours.simulated) != (theirs.fingerprint, theirs.simulated):
        raise InputError(
            f"{opening} its dataset fingerprint differs ({theirs.fingerprint[:12]}, not "
            f"{ours.fingerprint[:12]}), though both call the dataset '{ours.name}'. Run on the "
            "same data, or give different datasets different names."
        )
    if first.study.protocol_hash != other.study.protocol_hash:
        want, got = (e.study.model_dump(mode="json", exclude=_NOT_PROTOCOL) for e in (first, other))
        changes = [f"{k} is {got[k]!r:.80}, not {want[k]!r:.80}" for k in want if want[k] != got[k]]
        raise InputError(
            f"{opening} its protocol hash differs ({'; '.join(changes)}). "
            "Run it with the same study file."
        )
    if first.cases is not other.cases and not first.cases.equals(other.cases):
        raise InputError(
            f"{opening} its cases differ. It {_other_cases(first, other)}. "
            "Run it with the same versions of blbench and holidays."
        )


def unlike_cases(first: Entry, other: Entry, allowed_kw: ArrayLike = 0.0) -> int:
    """Count the cases where two entries differ by more than rounding and what is allowed."""
    ours, theirs = (
        entry.values.assign(squared_error_kw2=np.sqrt(entry.values["squared_error_kw2"]))
        for entry in (first, other)
    )
    columns = ours.columns.intersection(theirs.columns)
    slack_kw = np.add(allowed_kw, 1e-9) + 1e-6 * ours[["squared_error_kw2"]].fillna(0).to_numpy()
    close = np.isclose(ours[columns], theirs[columns], ROUNDING, slack_kw, equal_nan=True)
    return int((~close).any(axis=1).sum())


def as_one(first: Entry, other: Entry) -> Entry:
    """Join two submissions of one method, keeping whatever either admits against it."""
    ours, theirs = first.facts.method, other.facts.method
    unlike = unlike_cases(first, other)
    if unlike or ours.needs != theirs.needs:
        aspects = {"parameters": "parameters", "needs": "needs", "source_sha256": "code"}
        causes = [
            word for key, word in aspects.items() if getattr(ours, key) != getattr(theirs, key)
        ]
        mend = (
            "It is the reference, so run again with the same version of it."
            if first.is_reference
            else "Give one of them another name, or leave one out."
        )
        if first.facts.rules != other.facts.rules:
            older = min(first, other, key=lambda entry: entry.facts.rules)
            mend += f" {older.origin} is from an earlier release, whose rule may have differed."
        raise InputError(
            f"'{first.facts.name}' is in both {first.origin} and {other.origin}, but they are not "
            f"the same: they differ in {', '.join([*causes, 'the errors of '])}"
            f"{counted(unlike, 'case')}. {mend}"
        )
    # The keeper's record is tied to an entry's content, so one that it names is kept as it is.
    for status in (RERUN, FAILED):
        for entry in (first, other):
            if entry.status == status:
                return entry
    admitted = {
        key: sorted({*getattr(ours, key), *getattr(theirs, key)})
        for key in ("trained_on", "failed_checks")
    }
    # If either came from a predictions file, the mark stays.
    method = (theirs if theirs.package == PREDICTIONS_FILE else ours).model_copy(update=admitted)
    # Equal errors show that no correction between the two releases touched these cases.
    rules = max(first.facts.rules, other.facts.rules)
    return replace(first, facts=first.facts.model_copy(update={"method": method, "rules": rules}))


def _require_same_covariates(entries: Sequence[Entry]) -> None:
    """An entry may have had fewer covariates than another, but never other values in one."""
    first_with: dict[str, Entry] = {}
    for entry in entries:
        for name, digest in entry.facts.dataset.covariates.items():
            first = first_with.setdefault(name, entry)
            if first.facts.dataset.covariates[name] != digest:
                raise InputError(
                    f"{entry.origin} cannot be ranked with {first.origin}: its weather has other "
                    f"values of {name}. Run on the same data."
                )


def _one_dataset(entries: Sequence[Entry]) -> dict[str, Entry]:
    first, by_name = entries[0], dict[str, Entry]()
    for entry in entries:
        require_same_test(first, entry)
    _require_same_covariates(entries)
    for entry in entries:
        name, entry = entry.facts.name, replace(entry, cases=first.cases)
        by_name[name] = as_one(by_name[name], entry) if name in by_name else entry
    if first.study.reference not in by_name:
        raise InputError(
            f"Skill on '{first.facts.dataset.name}' is measured against {first.study.reference}, "
            "which is not among the entries. Add its entry, or any run folder of this study."
        )
    return dict(sorted(by_name.items()))


def merge_entries(entries: Iterable[Entry]) -> dict[str, dict[str, Entry]]:
    """Arrange entries by dataset, measured ones first, and then by method."""
    by_dataset: dict[str, list[Entry]] = {}
    for entry in entries:
        by_dataset.setdefault(entry.facts.dataset.name, []).append(entry)
    order = sorted(by_dataset, key=lambda name: (by_dataset[name][0].facts.dataset.simulated, name))
    return {name: _one_dataset(by_dataset[name]) for name in order}
