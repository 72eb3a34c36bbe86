"""The shape of what a run or an entry says about itself. A stranger may have written it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from blbench.errors import InputError
from blbench.runs.folder import Run
from blbench.study.rules import under_rules
from blbench.study.settings import Study


class Facts(BaseModel):
    """Keys that a later release adds are no error."""

    model_config = ConfigDict(frozen=True, strict=True)


class MethodFacts(Facts, extra="allow"):
    description: str
    track: Literal["history", "day-of", "ex-post", "peers"]
    needs: list[Literal["morning", "evening", "later-days", "peers"]]
    parameters: dict[str, Any]
    source: str
    caveat: str
    trained_on: list[str]
    package: str
    version: str
    source_sha256: str
    failed_checks: list[str]


class DatasetFacts(Facts):
    name: str
    title: str
    interval_minutes: int
    licence: str
    source: str
    simulated: bool
    fingerprint: str
    covariates: dict[str, str] = {}
    load_from: list[str] = []
    terms: str = ""


class _LocatedDataset(DatasetFacts, extra="allow"):
    location: str | None


class Counts(Facts, extra="allow"):
    sites: int
    cases: int
    undefined_intervals: int
    near_zero_sites: int
    days_left_out: dict[str, int]
    sites_left_out: dict[str, int]
    failures: dict[str, dict[str, int]]


class RunFacts(Facts, extra="allow"):
    """What run.json holds. One that names no version of the scoring rules was made by the first."""

    format: Literal[1]
    rules: Annotated[int, Field(ge=1)] = 1
    # As text, it would be taken for the path of a study file.
    study: dict[str, Any]
    protocol_hash: str
    dataset: _LocatedDataset
    methods: dict[str, MethodFacts]
    metrics: dict[str, Any]
    plugin_files: dict[str, str]
    timeout_s: int | float | None = None
    libraries: dict[str, str]
    created: str
    counts: Counts
    warnings: list[str]
    files: dict[str, str]


def first_fault(error: ValidationError) -> str:
    """Name the first key that is wrong."""
    fault = error.errors()[0]
    return f"{'.'.join(map(str, fault['loc'])) or 'its text'}: {fault['msg']}"


def run_facts(run: Run) -> RunFacts:
    """Check the shape of run.json."""
    try:
        return RunFacts.model_validate(run.info)
    except ValidationError as error:
        raise InputError(
            f"{run.folder / 'run.json'} is damaged ({first_fault(error)}). "
            "Restore it, or run again."
        ) from None


def study_as_scored(run: Run) -> Study:
    """A run's study, under the version of the scoring rules that made the run."""
    return under_rules(run.study, run_facts(run).rules)


def as_recorded(now: Any, then: Any) -> Any:
    """Cut a method's parameters down to those that a record has, at every depth.

    A later release may have added one, which is no reason to call it another method.
    """
    if not (isinstance(now, Mapping) and isinstance(then, Mapping)):
        return now
    return {key: as_recorded(now[key], value) for key, value in then.items() if key in now}
