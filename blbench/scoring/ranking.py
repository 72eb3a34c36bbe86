"""Skill against the reference, its paired bootstrap over sites and days, and the ranking."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass

import numpy as np
import pandas as pd

from blbench.data.arrays import Floats, Ints
from blbench.method.case import seeded_rng
from blbench.scoring.intervals import percentile_interval, scarcer, student_interval
from blbench.study.rules import Correction, predates
from blbench.study.settings import Study

_RATIO_LIMITS = (0.01, 100)
# An RMSE below this share of the load is rounding error, and all such RMSEs count as equal.
_EXACT_SHARE = 1e-9
# With more sites than this, independent Poisson counts stand in for a table of draws.
_TABLE_SITES = 2000
NO_ANSWER = "it answered no case"


def _day_numbers(days: pd.Series) -> Ints:
    numbers: Ints = pd.to_datetime(days, cache=False).to_numpy("datetime64[D]").astype(np.int64)
    return numbers


def draw_counts(items: int, draws: int, *seed: object) -> Floats:
    """Items by draws: how often each comes up when as many are drawn with replacement."""
    counts = seeded_rng(*seed).multinomial(items, np.full(items, 1 / items), draws)
    return np.ascontiguousarray(counts.T, dtype=np.float64)


class Resampling:
    """How often each site and day counts in each draw. It depends on the cases, not the methods.

    Sites in a zone share their weather, so they share their draws of days.
    """

    def __init__(self, cases: Iterable[pd.DataFrame], study: Study) -> None:
        self.study = study
        self._zone_of: dict[str, str] = {}
        days: dict[str, set[int]] = {}
        for table in cases:
            sites = table.drop_duplicates("site")
            self._zone_of.update(zip(sites["site"], sites["zone"], strict=True))
            for zone, dates in table.drop_duplicates(["zone", "day"]).groupby("zone")["day"]:
                days.setdefault(zone, set()).update(_day_numbers(dates).tolist())
        self._days = {zone: np.array(sorted(numbers)) for zone, numbers in days.items()}
        self._day_counts: dict[str, Floats] = {}
        self._site_counts: dict[str, Floats] = {}
        if 0 < len(self._zone_of) <= _TABLE_SITES:
            counts = draw_counts(len(self._zone_of), study.bootstrap_draws, study.seed, "sites")
            self._site_counts = dict(zip(sorted(self._zone_of), counts, strict=True))

    @classmethod
    def of_sites(cls, sites: Iterable[tuple[str, str, Ints]], study: Study) -> "Resampling":
        """Make it from each site's name, zone and days counted from 1970."""
        names, zones, days = zip(*sites, strict=True)
        sizes = list(map(len, days))
        cases = {
            "site": np.repeat(np.array(names, dtype=object), sizes),
            "zone": np.repeat(np.array(zones, dtype=object), sizes),
            "day": np.concatenate(days).astype("datetime64[D]"),
        }
        return cls([pd.DataFrame(cases)], study)

    def zone_of(self, site: str) -> str:
        """The zone whose draws of days a site shares."""
        return self._zone_of[site]

    def counts(self, site: str, day_numbers: Ints) -> tuple[Floats, Floats]:
        """How often a site counts, and each of its days. Column 0 is the sample, not a draw."""
        days = np.insert(self._days_drawn(site, day_numbers), 0, 1, axis=1)
        return np.append(1, self._site_drawn(site)), days

    def _site_drawn(self, site: str) -> Floats:
        """A count for each draw."""
        if self._site_counts:
            return self._site_counts[site]
        rng = seeded_rng(self.study.seed, "sites", site)
        return rng.poisson(size=self.study.bootstrap_draws).astype(np.float64)

    def _days_drawn(self, site: str, day_numbers: Ints) -> Floats:
        """Days by draws, for days counted from 1970."""
        zone, study = self._zone_of[site], self.study
        if zone not in self._day_counts:
            if len(self._day_counts) >= 500:
                self._day_counts.clear()
            size = len(self._days[zone])
            self._day_counts[zone] = draw_counts(size, study.bootstrap_draws, study.seed, zone)
        return self._day_counts[zone][np.searchsorted(self._days[zone], day_numbers)]


@dataclass(frozen=True, eq=False)
class SiteSums:
    """One site's mean squared errors, as methods by cases, with NaN where a method failed."""

    site: str
    day_numbers: Ints
    squared_kw2: Floats
    actual_kw: Floats


def site_sums(case_errors: Iterable[pd.DataFrame], methods: Sequence[str]) -> Iterator[SiteSums]:
    """Regroup tables of case errors by site. No site may be split between tables."""
    for table in case_errors:
        method = pd.Index(methods).get_indexer(table["method"])
        table, method = table[method >= 0], method[method >= 0]
        site, names = pd.factorize(table["site"])
        day, order = _day_numbers(table["day"]), np.argsort(site, kind="stable")
        squared, actual = table["squared_error_kw2"].to_numpy(), table["actual_kw"].to_numpy()
        bounds = np.searchsorted(site[order], np.arange(1, len(names)))
        for name, rows in zip(names, np.split(order, bounds), strict=False):
            days, first, column = np.unique(day[rows], return_index=True, return_inverse=True)
            grid = np.full((len(methods), len(days)), np.nan)
            grid[method[rows], column] = squared[rows]
            yield SiteSums(name, days, grid, actual[rows[first]])


def site_errors(
    case_errors: Iterable[pd.DataFrame], methods: Sequence[str]
) -> Iterator[tuple[SiteSums, Floats]]:
    """As `site_sums`, with each site's mean errors as methods by cases."""
    for table in case_errors:
        # `site_sums` regroups only squared errors, so the signed ones are passed under that name.
        signed = site_sums([table.assign(squared_error_kw2=table["error_kw"])], methods)
        for sums, errors in zip(site_sums([table], methods), signed, strict=True):
            yield sums, errors.squared_kw2


def charged(squared_kw2: Floats, reference: int) -> Floats:
    """Give a failed case the larger of the reference's error there and the method's own mean."""
    failed = np.isnan(squared_kw2)
    own = np.where(failed, 0, squared_kw2).sum(axis=1) / np.maximum((~failed).sum(axis=1), 1)
    return np.where(failed, np.maximum(squared_kw2[reference], own[:, None]), squared_kw2)


def log_error_ratio(mse_kw2: Floats, reference_kw2: Floats, load_kw: Floats | float) -> Floats:
    """The log of a site's RMSE over the reference's, limited so that no one site decides skill.

    The errors are mean squared errors, and `load_kw` is the mean size of the site's load.
    """
    exact_kw2 = (_EXACT_SHARE * load_kw) ** 2 + 1e-200
    own, reference = (0.5 * np.log(np.maximum(kw2, exact_kw2)) for kw2 in (mse_kw2, reference_kw2))
    ratio: Floats = np.clip(own - reference, *np.log(_RATIO_LIMITS))
    return ratio


def too_few_answers(coverage: float, min_coverage: float) -> str:
    """Say that a method answered too small a share of the cases to be ranked, or return ""."""
    if coverage < min_coverage - 1e-12:
        return f"it answered under {min_coverage:.0%} of the cases"
    return ""


@dataclass(frozen=True, eq=False)
class Skill:
    """Each method's skill and coverage, and its skill in each draw (methods by draws).

    `units` is the lesser of sites and days. It is None for a run from before that counted.
    """

    methods: Sequence[str]
    value: Floats
    draws: Floats
    coverage: Floats
    confidence: float
    units: int | None

    def interval(self, draws: Floats) -> Floats:
        """The plain percentiles of a figure's draws, as runs gave them when `units` is None."""
        return percentile_interval(draws, self.confidence)

    @property
    def log_ratios(self) -> Floats:
        """The log of each method's error over the reference's: as measured, then in each draw."""
        return np.log1p(-np.column_stack([self.value, self.draws]))

    @property
    def ends(self) -> Floats:
        """The low and high ends of each method's skill."""
        if self.units is None:
            return self.interval(self.draws)
        logs = self.log_ratios
        ends = student_interval(logs[:, 0], logs[:, 1:], self.units, self.confidence)
        skill: Floats = 1 - np.exp(np.clip(ends[::-1], *np.log(_RATIO_LIMITS)))
        return skill

    def told_apart(self, first: int, second: int) -> bool:
        """Whether the interval of two methods' paired difference leaves out zero."""
        if self.units is None:
            low, high = self.interval(self.draws[first] - self.draws[second])
        else:
            value = np.log((1 - self.value[first]) / (1 - self.value[second]))
            draws = np.log((1 - self.draws[first]) / (1 - self.draws[second]))
            low, high = student_interval(value, draws, self.units, self.confidence)
        return bool(low > 1e-12 or high < -1e-12)


def measure_skill(
    sums: Iterable[SiteSums], methods: Sequence[str], resampling: Resampling, reference: str = ""
) -> Skill:
    """Skill is 1 minus the geometric mean over sites of the method's RMSE over the reference's."""
    study = resampling.study
    row = list(methods).index(reference or study.reference)
    # Column 0 is the sample itself, and the rest are the draws.
    log_sum = np.zeros((len(methods), study.bootstrap_draws + 1))
    sites, answered, cases = np.zeros(study.bootstrap_draws + 1), np.zeros(len(methods)), 0
    days = Counter[int]()
    for site in sums:
        weight, counts = resampling.counts(site.site, site.day_numbers)
        # A draw that has none of the site's days leaves the site out.
        weight = np.where(counts.any(axis=0), weight, 0)
        mse_kw2 = charged(site.squared_kw2, row) @ counts / len(counts)
        log_sum += weight * log_error_ratio(mse_kw2, mse_kw2[row], np.abs(site.actual_kw).mean())
        sites += weight
        answered += np.isfinite(site.squared_kw2).sum(axis=1)
        cases += len(counts)
        days.update(site.day_numbers.tolist())
    skill = 1 - np.exp(log_sum[:, sites > 0] / sites[sites > 0])
    if not predates(study, Correction.NO_ANSWER):
        skill[answered == 0] = np.nan
    units = None if predates(study, Correction.FEW_SITES) else scarcer(int(sites[0]), days.values())
    return Skill(methods, skill[:, 0], skill[:, 1:], answered / cases, study.confidence, units)


def rank_methods(
    skill: Skill,
    tracks: Mapping[str, str],
    min_coverage: float,
    barred: Mapping[str, str],
    identical: Set[frozenset[str]] = frozenset(),
) -> pd.DataFrame:
    """Rank the methods. `barred` gives other reasons than coverage to leave one unranked.

    `tied_with` is the best of the methods above a row that cannot be told apart from it, and
    `same_as` the first of them that makes one of the `identical` pairs with it.
    """
    names = list(skill.methods)
    notes = [
        barred.get(name)
        or (NO_ANSWER if np.isnan(value) else too_few_answers(coverage, min_coverage))
        for name, value, coverage in zip(names, skill.value, skill.coverage, strict=True)
    ]
    value = np.nan_to_num(skill.value.round(12), nan=-np.inf)
    order = sorted(range(len(names)), key=lambda row: (bool(notes[row]), -value[row], names[row]))
    low, high = skill.ends
    rows = []
    for place, row in enumerate(order):
        above, track = [] if notes[row] else order[:place], tracks[names[row]]
        in_track = [other for other in above if tracks[names[other]] == track]
        tied = [other for other in above if not skill.told_apart(other, row)]
        entry: dict[str, object] = {"method": names[row], "track": track}
        for prefix, rivals in (("", above), ("track_", in_track)):
            rank = 1 + sum(value[other] > value[row] for other in rivals)
            entry |= {
                f"{prefix}rank": None if notes[row] else rank,
                f"{prefix}tied_with": next((names[other] for other in tied if other in rivals), ""),
            }
        figures = (skill.value[row], low[row], high[row], skill.coverage[row], notes[row])
        columns = ("skill", "skill_low", "skill_high", "coverage", "note")
        twins = (names[n] for n in order[:place] if {names[n], names[row]} in identical)
        rows.append(entry | dict(zip(columns, figures, strict=True)) | {"same_as": next(twins, "")})
    table = pd.DataFrame(rows).astype({"rank": "Int64", "track_rank": "Int64"})
    first = ["method", "track", "rank", "skill", "skill_low", "skill_high", "coverage"]
    return table[first + [column for column in table if column not in first]]
