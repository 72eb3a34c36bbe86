"""One pass over a run: totals for all its sites, and the details of a bounded sample."""

from collections.abc import Sequence, Set
from dataclasses import dataclass

import numpy as np
import pandas as pd

from blbench.data.arrays import Bools, Floats
from blbench.method.case import seeded_rng
from blbench.runs.folder import Run
from blbench.runs.manifest import study_as_scored
from blbench.scoring.ranking import SiteSums, site_errors
from blbench.scoring.sameness import constant_sites
from blbench.scoring.screening import CLASSES

MOST_SITES = 1000
MOST_KINDS = 10
MISPAID_PCT = 5
_METRICS = [
    *("rrmse_pct", "bias_pct", "within_5_pct"),
    *("median_error_pct", "mape_pct", "daily_median_error_pct", "daily_mape_pct"),
]


@dataclass(frozen=True, eq=False)
class SiteDetail:
    """One site's cases, in order of day. `error_kw` is methods by cases."""

    sums: SiteSums
    error_kw: Floats
    temp_c: Floats
    zone: str

    def only(self, keep: Bools) -> "SiteDetail":
        """The same for some of the cases."""
        old = self.sums
        sums = SiteSums(
            old.site, old.day_numbers[keep], old.squared_kw2[:, keep], old.actual_kw[keep]
        )
        return SiteDetail(sums, self.error_kw[:, keep], self.temp_c[keep], self.zone)


@dataclass(frozen=True)
class Members:
    """How many sites a group has, and those of them that were read in detail."""

    count: int
    names: list[str]


@dataclass(frozen=True, eq=False)
class RunSample:
    """`payments` covers every site. `scores` and `details` cover the groups' named members."""

    methods: list[str]
    sites: pd.DataFrame
    everyone: Members
    classes: dict[str, Members]
    kinds: dict[str, Members]
    scores: pd.DataFrame
    details: dict[str, SiteDetail]
    payments: pd.DataFrame
    adjusted: Set[str]
    constant: Set[str]

    def metric(self, name: str) -> pd.DataFrame:
        """A metric for the sample of all sites, as sites by methods."""
        return self.scores[name].unstack().reindex(index=self.everyone.names, columns=self.methods)


def _members(sites: pd.DataFrame) -> Members:
    return Members(len(sites), sites.index[:MOST_SITES].tolist())


def _scores(run: Run, kept: Set[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The kept sites' scores, and each method's counts of overpaid and underpaid sites."""
    scores, counts = [], []
    for table in run.pieces("site_scores"):
        table = table.reindex(columns=["site", "method", *_METRICS])
        scores.append(table[table["site"].isin(kept)])
        bias_pct = table["bias_pct"]
        marks = {"over": bias_pct > MISPAID_PCT, "under": bias_pct < -MISPAID_PCT}
        counts.append(
            pd.DataFrame(marks | {"sites": bias_pct.notna()}).groupby(table["method"]).sum()
        )
    return pd.concat(scores).set_index(["site", "method"]), pd.concat(counts).groupby(level=0).sum()


def _details(
    run: Run, kept: Set[str], methods: Sequence[str]
) -> tuple[dict[str, SiteDetail], pd.Series]:
    """The kept sites' cases, and each method's total error as a percentage of total load."""
    cases = pd.concat(table[table["site"].isin(kept)] for table in run.pieces("cases"))
    cases = cases.sort_values("day", ignore_index=True)
    rows, temp_c, zones = cases.groupby("site").indices, cases["temp_c"].to_numpy(), cases["zone"]
    details, totals = {}, []
    for table in run.pieces("case_errors"):
        answered = table[table["error_kw"].notna()]
        totals.append(answered.groupby("method")[["error_kw", "actual_kw"]].sum())
        for sums, error_kw in site_errors([table[table["site"].isin(kept)]], methods):
            own = rows[sums.site]
            details[sums.site] = SiteDetail(sums, error_kw, temp_c[own], zones[own[0]])
    total = pd.concat(totals).groupby(level=0).sum()
    return details, 100 * total["error_kw"] / total["actual_kw"].where(total["actual_kw"] > 0)


def read_sample(run: Run) -> RunSample:
    """Read a run. Of a group of over `MOST_SITES` sites, only a seeded sample is read in detail."""
    methods, sites = list(run.leaderboard["method"]), run.sites.set_index("site").sort_index()
    sites = sites.iloc[seeded_rng(run.study.seed, "report").permutation(len(sites))]
    by_class = dict(list(sites.groupby("screening_class")))
    classes = {name: _members(by_class[name]) for name in CLASSES if name in by_class}
    sizes = sites.groupby("kind").size().sort_values(ascending=False, kind="stable")
    kinds = {kind: _members(sites[sites["kind"] == kind]) for kind in sizes.index[:MOST_KINDS]}
    everyone = _members(sites)
    groups = (everyone, *classes.values(), *kinds.values())
    kept = {name for members in groups for name in members.names}
    scores, counts = _scores(run, kept)
    details, net_pct = _details(run, kept, methods)
    payments = counts.reindex(methods, fill_value=0).assign(net_pct=net_pct.astype(np.float64))
    adjusted = {name for name in methods if "adjustment" in run.info["methods"][name]["parameters"]}
    sums, reference = (site.sums for site in details.values()), methods.index(run.study.reference)
    constant = set(constant_sites(sums, reference, study_as_scored(run)))
    return RunSample(
        methods, sites, everyone, classes, kinds, scores, details, payments, adjusted, constant
    )
