"""Making a run's entries from its predictions. Its stored scores are not used."""

import numpy as np
import pandas as pd

from blbench.analyses.leaderboard.entry import ERRORS, Entry, EntryFacts, checked, rounded
from blbench.data.arrays import Floats
from blbench.errors import InputError, some
from blbench.runs.folder import Run
from blbench.runs.hashes import check_files
from blbench.runs.manifest import DatasetFacts, RunFacts, run_facts
from blbench.runs.stored_table import StoredTable
from blbench.study.settings import REPORTING_KEYS

_SITES_AT_ONCE = 100


class _Unsound(ValueError):
    """A run's tables contradict each other."""


def _refuse(rows: pd.DataFrame, fault: str) -> None:
    if len(rows):
        row = rows.iloc[0]
        raise _Unsound(f"'{row['method']}' at {row['site']} on {row['day']!s:.10} {fault}")


def _case_errors(predictions: pd.DataFrame, cases: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Average each case's errors, once sure that all methods were scored on the same load."""
    _refuse(predictions[predictions.isna().any(axis=1)], "has an empty cell")
    # Numbers are much quicker to group by than names.
    rows = predictions.merge(cases[["site", "day", "case", "intervals"]], "left")
    _refuse(rows[rows["case"].isna()], "is not one of the run's cases")
    rows["number"] = pd.factorize(rows["method"])[0]
    _refuse(rows[rows.duplicated(["number", "case", "start"])], "has an interval twice")
    truth = rows.loc[rows["method"] == reference, ["case", "start", "actual_kw"]]
    true_kw = rows[["case", "start"]].merge(truth, "left")["actual_kw"]
    _refuse(rows[rows["actual_kw"] != true_kw], "has other actual load than the reference")
    rows["error_kw"] = rows["baseline_kw"] - rows["actual_kw"]
    rows["squared_error_kw2"] = rows["error_kw"] ** 2
    by_case = rows.groupby(["number", "case"])
    _refuse(rows[by_case["case"].transform("size") != rows["intervals"]], "lacks an interval")
    means = by_case[[*ERRORS, "actual_kw"]].mean().assign(method=by_case["method"].first())
    return means.reset_index()


def _errors(run: Run, methods: list[str]) -> tuple[pd.DataFrame, Floats, Floats]:
    """The cases, their `ERRORS` as methods by cases by two, and their actual load."""
    stored, predictions = StoredTable(run, "cases"), StoredTable(run, "predictions")
    sites = sorted(
        site for site in {*stored.files_of, *predictions.files_of} if isinstance(site, str)
    )
    cases = stored.rows_of(sites).sort_values(["site", "day"], ignore_index=True)
    if cases.duplicated(["site", "day"]).any():
        raise _Unsound("it lists a case twice")
    cases["case"] = cases.index
    errors, actual_kw = np.full((len(methods), len(cases), 2), np.nan), np.full(len(cases), np.nan)
    columns = ["site", "method", "day", "start", "actual_kw", "baseline_kw"]
    for first in range(0, len(sites), _SITES_AT_ONCE):
        names = sites[first : first + _SITES_AT_ONCE]
        own = cases[cases["site"].isin(names)]
        means = _case_errors(predictions.rows_of(names)[columns], own, run.study.reference)
        if unknown := set(means["method"].unique()) - set(methods):
            raise _Unsound(f"run.json does not describe {some(sorted(unknown))}")
        case = means["case"].to_numpy(np.int64)
        errors[pd.Index(methods).get_indexer(means["method"]), case] = means[ERRORS].to_numpy()
        actual_kw[case] = means["actual_kw"].to_numpy()
    return cases[["site", "zone", "day"]], rounded(errors), rounded(actual_kw)


def _check_record(run: Run, facts: RunFacts) -> None:
    if changed := check_files(run.folder, facts.files):
        raise _Unsound(f"{some(found.where for found in changed)} is not as it was written")
    if run.study.protocol_hash != facts.protocol_hash:
        raise _Unsound("its protocol hash is not that of its study")
    if run.study.reference not in facts.methods:
        raise _Unsound("run.json does not describe its reference")


def run_entries(run: Run) -> list[Entry]:
    """Make an entry for each of a run's methods."""
    facts = run_facts(run)
    try:
        _check_record(run, facts)
        cases, errors, actual_kw = _errors(run, list(facts.methods))
    except (_Unsound, InputError) as fault:
        raise InputError(
            f"{run.folder} cannot be ranked: {str(fault).rstrip('.')}. "
            "`blbench verify` says what differs. Restore it, or run again."
        ) from None
    dataset, entries = DatasetFacts.model_validate(facts.dataset.model_dump()), []
    for (name, method), own in zip(facts.methods.items(), errors, strict=True):
        values = pd.DataFrame(own, columns=ERRORS)
        if name == run.study.reference:
            values["actual_kw"] = actual_kw
        about = EntryFacts(
            format=1,
            name=name,
            method=method,
            dataset=dataset,
            study=run.study.model_dump(mode="json", exclude=REPORTING_KEYS) | {"methods": [name]},
            libraries=facts.libraries,
            rules=facts.rules,
        )
        entries.append(checked(Entry(about, cases, values, str(run.folder))))
    return entries
