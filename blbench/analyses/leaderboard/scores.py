"""Ranking one dataset's entries, over all its sites and in each zone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from blbench.analyses.leaderboard.entry import CLAIM, ERRORS, FAILED, Entry
from blbench.catalogue.known import is_pretrained, terms_of
from blbench.data.arrays import Floats
from blbench.engine.spotcheck import FINDINGS
from blbench.method.elsewhere import PREDICTIONS_FILE, with_track_notes
from blbench.method.fitted import pooled_among
from blbench.runs.manifest import DatasetFacts
from blbench.runs.report.standings import Standings
from blbench.scoring.corrected import OUTDATED, is_outdated
from blbench.scoring.intervals import FEWEST_SITES
from blbench.scoring.metrics import pct_of_load, site_rrmse_pct
from blbench.scoring.plausibility import too_small
from blbench.scoring.ranking import (
    Resampling,
    SiteSums,
    Skill,
    measure_skill,
    rank_methods,
    too_few_answers,
)
from blbench.scoring.sameness import constant_sites, identical_pairs
from blbench.study.settings import Study

ZONE_COLUMNS = ["dataset", "simulated", "zone", "sites", "cases", "method"]
ZONE_COLUMNS += ["skill", "skill_low", "skill_high", "note", "status"]
_UNPROVEN = {
    CLAIM: "it is its author's claim, which the keeper has not rerun",
    FAILED: "the keeper reran it, and got other results",
}


def sites_of(entry: Entry) -> int:
    """Count the sites that an entry has cases at."""
    return int(entry.cases["site"].nunique())


@dataclass(frozen=True, eq=False)
class Board:
    """One dataset's entries and their ranking. `why_unranked` is "" unless none may have a rank."""

    entries: Mapping[str, Entry]
    reference: Entry
    skill: Skill
    table: pd.DataFrame
    constant_sites: list[str]
    identical: set[frozenset[str]]
    why_unranked: str

    @property
    def sites(self) -> int:
        return sites_of(self.reference)

    @property
    def cases(self) -> int:
        return len(self.reference.cases)

    @property
    def terms(self) -> str:
        """The notice that must go with the data, or ""."""
        return terms_of(self.dataset.model_dump())

    @property
    def dataset(self) -> DatasetFacts:
        return self.reference.facts.dataset

    @property
    def study(self) -> Study:
        """The study that runs every method here that has code, as the reference defines it."""
        # A later definition replaces an earlier one, so those of mere claims come first.
        entries = sorted(self.entries.values(), key=lambda entry: entry.status not in _UNPROVEN)
        studies = [entry.study for entry in (*entries, self.reference)]
        defined = {
            key: {name: table for study in studies for name, table in getattr(study, key).items()}
            for key in ("variants", "adjustments")
        }
        methods = tuple(
            name
            for name, entry in self.entries.items()
            if entry.facts.method.package != PREDICTIONS_FILE
        )
        return self.reference.study.model_copy(update={"methods": methods, **defined})


def _site_errors(
    entries: Mapping[str, Entry], reference: Entry
) -> Iterator[tuple[SiteSums, Floats]]:
    error_kw, squared_kw2 = (
        np.array([entry.values[name] for entry in entries.values()]) for name in ERRORS
    )
    days = reference.cases["day"].to_numpy("datetime64[D]").astype(np.int64)
    actual_kw = reference.values["actual_kw"].to_numpy()
    for site, rows in reference.cases.groupby("site").indices.items():
        yield SiteSums(site, days[rows], squared_kw2[:, rows], actual_kw[rows]), error_kw[:, rows]


def _medians(entry: Entry, reference: Entry, left_out: list[str]) -> pd.Series:
    """The median site's percentages, over the cases that the method answered."""
    values = entry.values.assign(actual_kw=reference.values["actual_kw"])
    values = values[~reference.cases["site"].isin(left_out)].dropna()
    means = values.groupby(reference.cases["site"]).mean()
    spread_kw2 = (means["squared_error_kw2"] - means["error_kw"] ** 2).clip(lower=0)
    percentages = {
        "rrmse_pct": site_rrmse_pct(means["squared_error_kw2"], means["actual_kw"]),
        "bias_pct": pct_of_load(means["error_kw"], means["actual_kw"]),
        "spread_pct": pct_of_load(np.sqrt(spread_kw2), means["actual_kw"]),
    }
    return pd.DataFrame(percentages).dropna().median()


def outdated(entries: Mapping[str, Entry]) -> Iterator[str]:
    """Name the entries that were made by a rule that has been corrected since."""
    for name, entry in entries.items():
        days = entry.cases["day"].to_numpy("datetime64[D]")
        if is_outdated(name, entry.facts.rules, entry.study, days):
            yield name


def rank_entries(entries: Mapping[str, Entry], reruns_only: bool, why_unranked: str) -> Board:
    """Rank one dataset's entries, as a run of them all would.

    Args:
        reruns_only: Leave unranked those that the keeper has not reproduced.
        why_unranked: A reason to leave them all unranked, or "".
    """
    reference = next(entry for entry in entries.values() if entry.is_reference)
    study, methods = reference.study, {name: entry.facts.method for name, entry in entries.items()}
    names, errors = list(entries), list(_site_errors(entries, reference))
    sums = [site for site, _ in errors]
    constant = constant_sites(sums, names.index(study.reference), study)
    varying = (site for site in sums if site.site not in constant)
    skill = measure_skill(varying, names, Resampling([reference.cases], study))
    packages = {name: method.package for name, method in methods.items()}
    barred = too_small(sums, packages) | {
        name: FINDINGS.get(method.failed_checks[0], "it failed a spot check")
        for name, method in methods.items()
        if method.failed_checks
    }
    barred |= dict.fromkeys(outdated(entries), OUTDATED)
    if reruns_only:
        barred |= {n: _UNPROVEN[e.status] for n, e in entries.items() if e.status in _UNPROVEN}
    if why_unranked:
        barred = dict.fromkeys(names, why_unranked) | barred
    tracks = {name: method.track for name, method in methods.items()}
    identical = identical_pairs(errors, names)
    table = rank_methods(skill, tracks, study.min_coverage, barred, identical)
    table = with_track_notes(table, packages, pooled_among(methods))
    medians = pd.DataFrame(
        {name: _medians(entry, reference, constant) for name, entry in entries.items()}
    )
    dataset = reference.facts.dataset.model_dump()
    table["pretrained"] = [is_pretrained(dataset, methods[n].trained_on) for n in table["method"]]
    table = table.join(medians.T, on="method")
    table["status"] = [entries[name].status for name in table["method"]]
    return Board(entries, reference, skill, table, constant, identical, why_unranked)


def zone_table(board: Board) -> pd.DataFrame:
    """Measure skill again within each zone that has enough sites, if there are several zones."""
    reference, names, rows = board.reference, list(board.entries), []
    cases = reference.cases[~reference.cases["site"].isin(board.constant_sites)]
    study, notes = reference.study, board.table.set_index("method")["note"]
    sums = {site.site: site for site, _ in _site_errors(board.entries, reference)}
    for zone, own in cases.groupby("zone"):
        sites = own["site"].unique()
        if len(sites) < FEWEST_SITES or len(own) == len(cases):
            continue
        skill = measure_skill(map(sums.__getitem__, sites), names, Resampling([own], study))
        for name, coverage, *figures in zip(
            names, skill.coverage, skill.value, *skill.ends, strict=True
        ):
            note = notes[name] or too_few_answers(coverage, study.min_coverage)
            place = (board.dataset.name, board.dataset.simulated, zone, len(sites), len(own))
            rows.append((*place, name, *figures, note, board.entries[name].status))
    table = pd.DataFrame(rows, columns=ZONE_COLUMNS).assign(unranked=lambda t: t["note"] != "")
    ordered = table.sort_values(["zone", "unranked", "skill"], ascending=[True, True, False])
    return ordered[ZONE_COLUMNS]


def standings_of(table: pd.DataFrame, boards: Sequence[Board]) -> Standings:
    """The ranking of one dataset, or over several."""
    study, trained = boards[0].reference.study, set(table["method"][table["pretrained"]])
    cases_a_site = min(board.cases / board.sites for board in boards)
    sites = min(board.sites - len(board.constant_sites) for board in boards)
    return Standings(table, study.reference, study.confidence, trained, cases_a_site, sites)
