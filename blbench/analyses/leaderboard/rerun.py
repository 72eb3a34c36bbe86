"""The keeper's check of a submission: running its methods again, and recording the outcome."""

import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from blbench.analyses.leaderboard.entry import RERUN, Entry, entry_path, read_entry, write_entry
from blbench.analyses.leaderboard.entry_from_run import run_entries
from blbench.analyses.leaderboard.keeper import Keeper
from blbench.analyses.leaderboard.merge import (
    Source,
    as_one,
    as_sources,
    entries_in,
    read_entries,
    require_same_test,
    unlike_cases,
)
from blbench.catalogue.datasets import open_dataset
from blbench.data.dataset import Dataset
from blbench.engine.workers.pool import Progress
from blbench.errors import InputError, counted, some
from blbench.method.elsewhere import PREDICTIONS_FILE
from blbench.method.registry import PluginPaths
from blbench.runs.api import run
from blbench.runs.elsewhere.files import PredictionFiles

_COLUMNS = ["dataset", "method", "reproduced", "detail"]


def _to_check(submitted: Sequence[Entry], kept: Sequence[Entry]) -> list[Entry]:
    """Pick the entries that the keeper has not reproduced. Refuse any that could not be merged."""
    proven = {(e.facts.dataset.name, e.facts.name): e for e in kept if e.status == RERUN}
    tests = {entry.facts.dataset.name: entry for entry in proven.values()}
    chosen: dict[tuple[str, str], Entry] = {}
    for entry in submitted:
        key = (entry.facts.dataset.name, entry.facts.name)
        require_same_test(tests.setdefault(key[0], entry), entry)
        if earlier := proven.get(key) or chosen.get(key):
            as_one(earlier, entry)
        else:
            chosen[key] = entry
    return list(chosen.values())


def _data_of(entry: Entry, given: Sequence[Dataset], plugins: PluginPaths) -> Dataset:
    """Find an entry's data among those given, or by its name."""
    facts = entry.facts.dataset
    advice = f"Give --dataset the folder of '{facts.name}', fingerprint {facts.fingerprint[:12]}."
    data = next((data for data in given if data.fingerprint == facts.fingerprint), None)
    try:
        data = data or open_dataset(facts.name, plugins=plugins)
    except InputError as error:
        raise InputError(f"{str(error).rstrip('.')}. {advice}") from None
    if (data.info.name, data.fingerprint) != (facts.name, facts.fingerprint):
        raise InputError(f"{entry.origin} was made from other data than is here. {advice}")
    return data


def _difference(claimed: Entry, made: Entry, reference: Entry) -> str:
    """Say how a claim differs from the keeper's own result, or return ""."""
    if not claimed.cases.equals(made.cases):
        return "it has other cases than its study gives"
    if claimed.facts.method.needs != made.facts.method.needs:
        return "it declares other needs than its code does"
    # A method's tolerance is a share of the load. The keeper's copy states it, not the claim.
    load_kw = reference.values[["actual_kw"]].abs().groupby(reference.cases["site"])
    allowed_kw = getattr(made.facts.method, "tolerance", 0.0) * load_kw.transform("max").to_numpy()
    if unlike := unlike_cases(made, claimed, allowed_kw):
        return f"its errors differ in {unlike:,} of {counted(len(made.cases), 'case')}"
    return ""


def _run_again(
    claimed: Entry, data: Dataset, files: PredictionFiles, **options: Any
) -> list[Entry]:
    """Run one entry's method under its study. The reference's entry comes last."""
    name, methods = claimed.facts.name, [claimed.study.reference]
    if claimed.facts.method.package != PREDICTIONS_FILE:
        methods.append(name)
    elif name in files:
        options |= {"predictions": {name: files[name]}}
        options |= {"tracks": {name: claimed.facts.method.track}}
    else:
        raise InputError(
            f"'{name}' was scored from a predictions file. Make that file again with its author's "
            f"code, and give it as --predictions {name}=FILE."
        )
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "run"
        made = run_entries(
            run(data, methods, study=claimed.study, out=out, report=False, **options)
        )
    by_name = {entry.facts.name: entry for entry in made}
    if name not in by_name:
        raise InputError(f"'{name}' is here an alias or a group, so no entry can have that name.")
    return [by_name[name], by_name[claimed.study.reference]]


def _store(made: Entry, keeper: Keeper, folder: Path) -> None:
    """Keep the keeper's own entry, so that the facts shown are those of the code that ran."""
    path = entry_path(made, folder)
    if path.exists():
        held = keeper.marked(read_entry(path))
        if held.facts.name != made.facts.name:
            raise InputError(f"{path} holds the entry of '{held.facts.name}'. Rename that file.")
        if held.status == RERUN:
            return
    write_entry(made, path)
    keeper.note(made)


def rerun_entries(
    submission: Iterable[Source] | Source,
    *,
    keeper: str | Path,
    datasets: Sequence[str | Path | Dataset] = (),
    plugins: PluginPaths = (),
    predictions: PredictionFiles | None = None,
    jobs: int | None = None,
    timeout_s: float = 60,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run a submission's methods on every case, and record whether they give its errors.

    A method that does has the keeper's own entry stored in the keeper's folder. An entry that the
    keeper has already reproduced is passed over. `make_leaderboard` then shows the outcome.

    Args:
        submission: Entries, run folders, or leaderboard folders.
        keeper: The keeper's leaderboard folder, which is changed. It may be empty.
        datasets: The folders of any datasets that are not known by name.
        plugins: The methods' Python files. Only these, and what is installed, are run.
        predictions: The file of each method that was scored from one, by its name.
        jobs: Worker processes, as for `run`.
        timeout_s: The time that a method has for one case; 0 for no limit.
        progress: Called with the number of sites done and the total.

    Returns:
        A row for each entry that was rerun: `dataset`, `method`, `reproduced`, and in `detail`
        what differed.

    Raises:
        InputError: If the data or code is missing, or an entry did not face the leaderboard's test.
    """
    record = Keeper.open(keeper)
    folder = Path(record.folder or keeper)
    submitted = [entry for source in as_sources(submission) for entry in read_entries(source)]
    claims = _to_check(submitted, list(map(record.marked, entries_in(folder))))
    if unknown := set(predictions or {}) - {entry.facts.name for entry in submitted}:
        raise InputError(f"The submission has no entry named {some(sorted(unknown))}.")
    given = [open_dataset(source, plugins=plugins) for source in datasets]
    # A missing dataset stops the work before any is done.
    data = [_data_of(claimed, given, plugins) for claimed in claims]
    options = {"plugins": plugins, "jobs": jobs, "timeout_s": timeout_s, "progress": progress}
    rows = []
    for claimed, own_data in zip(claims, data, strict=True):
        made, reference = _run_again(claimed, own_data, predictions or {}, **options)
        if detail := _difference(claimed, made, reference):
            record.note(claimed, reproduced=False)
        else:
            _store(made, record, folder)
            _store(reference, record, folder)
        record.write_reruns(folder)
        rows.append((claimed.facts.dataset.name, claimed.facts.name, not detail, detail))
    return pd.DataFrame(rows, columns=_COLUMNS)
