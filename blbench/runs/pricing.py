"""A run's money, and its results by columns of sites.csv, from its stored predictions."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from blbench.data.arrays import Floats, Ints
from blbench.errors import InputError
from blbench.runs.folder import Run
from blbench.scoring.money import Ledger
from blbench.scoring.ranking import Resampling, measure_skill, site_sums
from blbench.scoring.sameness import constant_sites
from blbench.study.enrolment import split_by
from blbench.study.programme import Programme
from blbench.study.settings import Study
from blbench.study.sites import StudySites

MOST_VALUES = 100
# The sites that have each value of each column, by (column, value).
Groups = Mapping[tuple[str, str], Collection[str]]


def groups_by(portfolio: StudySites, columns: Iterable[str]) -> Groups:
    """Split the studied sites by each of some columns of sites.csv."""
    groups: dict[tuple[str, str], set[str]] = {}
    for column in columns:
        names_by_value = split_by(portfolio, portfolio.names, column)
        if len(names_by_value) > MOST_VALUES:
            raise InputError(
                f"The column '{column}' has {len(names_by_value):,} different values, and results "
                f"can be split {MOST_VALUES} ways. Add a column of coarser bands to sites.csv."
            )
        groups |= {(column, value): set(names) for value, names in names_by_value.items()}
    return groups


def _site_intervals(
    predictions: Iterable[pd.DataFrame], methods: Sequence[str]
) -> Iterator[tuple[str, Ints, Floats, Floats]]:
    """Regroup predictions as `Ledger.add` takes them. One of the methods answered every case."""
    for table in predictions:
        method = pd.Index(methods).get_indexer(table["method"])
        table, method = table[method >= 0], method[method >= 0]
        day = table["day"].to_numpy("datetime64[D]").astype(np.int64)
        start = table["start"].to_numpy("datetime64[s]")
        actual_kw, baseline_kw = table["actual_kw"].to_numpy(), table["baseline_kw"].to_numpy()
        for site, found in table.groupby("site", sort=False).indices.items():
            rows = found[np.lexsort((start[found], day[found], method[found]))]
            days, case = np.unique(day[rows], return_inverse=True)
            width = int(((method[rows] == method[rows[0]]) & (day[rows] == day[rows[0]])).sum())
            step = np.arange(len(rows)) % width
            load_kw = np.empty((len(days), width))
            load_kw[case, step] = actual_kw[rows]
            error_kw = np.full((len(methods), len(days), width), np.nan)
            error_kw[method[rows], case, step] = baseline_kw[rows] - actual_kw[rows]
            yield site, days, load_kw, error_kw


@dataclass(frozen=True)
class Pricing:
    """Adds up some methods' errors over a run's sites.

    Attributes:
        read: Yields one of the run's tables in pieces, given its name.
        study: The run's study, with the programme to price by, if any.
        methods: They must include the reference.
    """

    read: Callable[[str], Iterable[pd.DataFrame]]
    study: Study
    interval_minutes: int
    methods: Sequence[str]

    @classmethod
    def of_run(cls, run: Run, methods: Iterable[str], programme: Programme | None) -> "Pricing":
        """Price a stored run's methods, and its reference."""
        study = run.study.model_copy(update={"programme": programme})
        minutes = study.interval_minutes or run.info["dataset"]["interval_minutes"]
        return cls(run.pieces, study, minutes, list(dict.fromkeys([*methods, study.reference])))

    def _rows(self, name: str, sites: Collection[str] | None) -> Iterator[pd.DataFrame]:
        for table in self.read(name):
            yield table if sites is None else table[table["site"].isin(sites)]

    def _resampling(self, sites: Collection[str] | None) -> Resampling:
        return Resampling(self._rows("cases", sites), self.study)

    def ledgers(self, selections: Sequence[Collection[str] | None]) -> list[Ledger]:
        """Fill a ledger for each selection of sites, in one pass. None selects them all."""
        terms = (self.interval_minutes, self.study.programme)
        ledgers = [Ledger(self.methods, self._resampling(sites), *terms) for sites in selections]
        errors = _site_intervals(self.read("predictions"), self.methods)
        # Each site's products are small, so further threads would spend their time waiting.
        with threadpool_limits(1):
            for site, days, load_kw, error_kw in errors:
                for sites, ledger in zip(selections, ledgers, strict=True):
                    if sites is None or site in sites:
                        ledger.add(site, days, load_kw, error_kw)
        return ledgers

    def _skill(self, sites: Collection[str], against: str) -> pd.DataFrame:
        """Skill within a group, without sites of constant load, as in the ranking."""
        own = site_sums(self._rows("case_errors", sites), [self.study.reference])
        varying = set(sites).difference(constant_sites(own, 0, self.study))
        sums = site_sums(self._rows("case_errors", varying), self.methods)
        with threadpool_limits(1):
            skill = measure_skill(sums, self.methods, self._resampling(sites), against)
        low, high = skill.ends
        return pd.DataFrame(
            {"method": self.methods, "skill": skill.value, "skill_low": low, "skill_high": high}
        )

    def by_column(self, groups: Groups, ledgers: Sequence[Ledger], against: str) -> pd.DataFrame:
        """A row for each method in each group that has a case, with its skill `against` one."""
        tables = []
        for ((column, value), sites), ledger in zip(groups.items(), ledgers, strict=True):
            if ledger.sites:
                table = self._skill(sites, against).merge(ledger.table())
                table.insert(0, "value", value)
                table.insert(0, "column", column)
                tables.append(table)
        return pd.concat(tables, ignore_index=True)


def money_of(run: Run, methods: Iterable[str], programme: Programme) -> pd.DataFrame:
    """Price a stored run: a row for each of these methods, and for the reference."""
    return Pricing.of_run(run, methods, programme).ledgers([None])[0].table()


def added_tables(
    read: Callable[[str], Iterable[pd.DataFrame]], portfolio: StudySites, board: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """The tables that a study's `programme` and `by` add to a run, in the leaderboard's order."""
    study, tables = portfolio.study, {}
    if not (study.programme or study.by):
        return {}
    pricing = Pricing(read, study, portfolio.interval_minutes, list(board["method"]))
    groups = groups_by(portfolio, study.by)
    whole, *ledgers = pricing.ledgers([None, *groups.values()])
    if study.programme:
        median_pct = 100 * board["rrmse_pct"].to_numpy() / study.programme.shed_pct
        tables["money"] = whole.table().assign(median_error_pct_of_shed=median_pct)
    if groups:
        tables["by_column"] = pricing.by_column(groups, ledgers, study.reference)
    # An unranked method's figures must not travel without the reason.
    labels = board.filter(["method", "track", "track_note", "note"])
    return {name: table.merge(labels, "left") for name, table in tables.items()}
