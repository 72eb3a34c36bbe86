"""The rules' scores added up over sites, so that memory does not grow with rules times sites."""

from collections import Counter
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from blbench.analyses.sweep.scores import Period, SiteScores, Sum
from blbench.data.arrays import Floats, Ints


class Totals(NamedTuple):
    """The rules' sums over some sites and one period, and each of those sites' bias."""

    sums: Floats
    site_bias_pct: list[Floats]

    def ratio(self, top: Sum, bottom: Sum) -> Floats:
        """One sum over another, and NaN where the second is zero."""
        ratio: Floats = self.sums[top] / np.where(self.sums[bottom] > 0, self.sums[bottom], np.nan)
        return ratio


def median_site(by_site: list[Floats], rules: int) -> Floats:
    """Each rule's median over the sites that have a figure for it."""
    ordered = np.sort([*by_site, np.full(rules, np.nan)], axis=0)
    known, columns = np.isfinite(ordered).sum(axis=0), np.arange(rules)
    median: Floats = (ordered[known // 2, columns] + ordered[(known - 1) // 2, columns]) / 2
    return median


@dataclass(eq=False)
class Tally:
    """Sites' scores, added up by group and fold.

    Attributes:
        sampled: The group, fold, bias and RRMSE of the sites that medians are taken over.
        days: The name, zone and days of each site that counts for accuracy.
        own_picks: If rules are assigned by site: each site's pick in each period.
    """

    sums: dict[tuple[str, int], Floats] = field(default_factory=dict)
    sampled: list[tuple[str, int, Floats, Floats]] = field(default_factory=list)
    days: list[tuple[str, str, Ints]] = field(default_factory=list)
    group_of: dict[str, str] = field(default_factory=dict)
    own_picks: dict[str, list[int | None]] = field(default_factory=dict)
    constant: list[str] = field(default_factory=list)
    failures: Counter[tuple[str, str]] = field(default_factory=Counter)
    fast_path_faults: Counter[str] = field(default_factory=Counter)

    def add_sums(self, key: tuple[str, int], sums: Floats) -> None:
        self.sums[key] = self.sums.get(key, 0) + sums

    def update(self, other: "Tally") -> None:
        """Take in the tally of other sites."""
        for key, sums in other.sums.items():
            self.add_sums(key, sums)
        self.sampled += other.sampled
        self.days += other.days
        self.group_of |= other.group_of
        self.own_picks |= other.own_picks
        self.constant += other.constant
        self.failures += other.failures
        self.fast_path_faults += other.fast_path_faults

    def totals(
        self, period: Period, without: int | None = None, group: str | None = None
    ) -> Totals:
        """Add up one period, without the sites of a fold, and within a group if one is given."""

        def wanted(own_group: str, fold: int) -> bool:
            return fold != without and group in (None, own_group)

        parts = [sums[period] for key, sums in self.sums.items() if wanted(*key)]
        zeros = np.zeros_like(next(iter(self.sums.values()))[period])
        bias_pct = [site[2][period] for site in self.sampled if wanted(*site[:2])]
        return Totals(sum(parts, zeros), bias_pct)


def tally_of(
    work: Callable[[], list[SiteScores | None]],
    folds: Mapping[str, int],
    sampled: Set[str],
    own_pick: Callable[[Totals], int | None] | None,
) -> Tally:
    """Score a batch of sites and add them up, so that little is stored or sent back."""
    tally = Tally()
    for site in filter(None, work()):
        group, fold = "" if own_pick else site.group, folds[site.site]
        tally.add_sums((group, fold), site.sums)
        tally.fast_path_faults.update(site.fast_path_faults)
        if site.constant:
            tally.constant.append(site.site)
            continue
        tally.days.append((site.site, site.zone, site.day_numbers))
        tally.failures += site.failures
        tally.group_of[site.site] = site.group
        if site.site in sampled:
            tally.sampled.append((group, fold, site.bias_pct, site.rrmse_pct))
        if own_pick:
            periods = (Totals(site.sums[period], [site.bias_pct[period]]) for period in Period)
            tally.own_picks[site.site] = list(map(own_pick, periods))
    return tally
