"""Entering predictions files in a run, beside its other methods."""

from collections.abc import Mapping
from pathlib import Path

from blbench.data.dataset import Dataset
from blbench.errors import InputError, some
from blbench.files import user_path
from blbench.job import Job
from blbench.method.elsewhere import NOT_ENFORCED, MadeElsewhere
from blbench.method.parameters import plain_method
from blbench.method.registry import MethodChoice
from blbench.runs.elsewhere.files import (
    PredictionFiles,
    cases_record,
    other_origins,
    read_predictions,
)
from blbench.runs.elsewhere.matching import Mismatch
from blbench.runs.elsewhere.rows import wanted_rows
from blbench.study.settings import Study, StudySource


def with_names_taken(
    choice: MethodChoice, tracks: Mapping[str, str], study: Study, dataset: str | Path | Dataset
) -> MethodChoice:
    """Check a run's inputs, and add an empty method for each file, to be read once cases are known.

    The registry then refuses a name that is taken, and a study may list the files' names.
    """
    origin = dataset.origin if isinstance(dataset, Dataset) else dataset
    if origin and cases_record(user_path(origin)):
        raise InputError(
            f"{origin} is the copy that `blbench cases` wrote, whose scored windows are blank. "
            "Give the original dataset."
        )
    if study.proxy_days_in_history:
        raise InputError(
            "A predictions file cannot show one case's load to the next, so no method of its run "
            "may see it. Give --study the study.toml that `blbench cases` wrote, which has "
            "proxy_days_in_history = false."
        )
    empty = {name: MadeElsewhere(track, "", {}) for name, track in tracks.items()}
    return [empty, *([choice] if isinstance(choice, str | Mapping) else choice)]


def _made_for_another(job: Job, path: str | Path, study: StudySource) -> str:
    """Compare the run with the record of the cases, found beside the file or else the study."""
    for beside in (path, study):
        if isinstance(beside, str | Path) and (record := cases_record(user_path(beside).parent)):
            if changes := list(other_origins(record, job.sites.dataset, job.study)):
                return (
                    f"the cases in {user_path(beside).parent} were written for another study or "
                    f"dataset: {'; '.join(changes)}"
                )
            break
    return ""


def enter_files(
    job: Job, files: PredictionFiles, tracks: Mapping[str, str], study: StudySource
) -> None:
    """Read each file, and put it in the place of its empty method."""
    served = [n for n, m in job.methods.items() if isinstance(plain_method(m), MadeElsewhere)]
    if built_on := [name for name in served if name not in files]:
        raise InputError(
            f"{some(built_on)} cannot be made from a predictions file, which holds only the "
            "scored windows. Adjust the baselines where they are made."
        )
    if job.study.reference in files:
        raise InputError(
            "The reference decides which days are cases, so it cannot be a predictions file. "
            "Use `blbench compare` to set a method against the file."
        )
    wanted = wanted_rows(job.sites)
    for name, path in files.items():
        other = _made_for_another(job, path, study)
        try:
            job.methods[name], notes = read_predictions(path, tracks[name], wanted)
        except Mismatch as error:
            advice = "If it was made for another study, give --study the one that came with it."
            if other:
                advice = f"Note that {other}. Use those, or write the cases again."
            raise InputError(f"{error}\n{advice}") from None
        if other:
            notes.append(f"its rows are those of this run, but {other}.")
        job.warnings.append(
            f"'{name}' was made elsewhere: its track, {tracks[name]}, is {NOT_ENFORCED}."
        )
        job.warnings += [f"In the file of '{name}', {note}" for note in notes]
