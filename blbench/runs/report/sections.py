"""The sentences and tables of a run's report."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from blbench.errors import counted
from blbench.render.method_text import flat_parameters
from blbench.render.page import number
from blbench.runs.folder import Run
from blbench.runs.report.figures import ExampleDay
from blbench.runs.report.sample import MISPAID_PCT, RunSample
from blbench.runs.report.standings import Standings, Table, shortened
from blbench.scoring.screening import CLASSES, HIGH_SENSITIVITY
from blbench.study.settings import REPORTING_KEYS

MOST_ROWS = 500
_MOST_COLUMNS, _MOST_DATES, _MOST_REASONS = 30, 70, 5
_SITE_TABLES = {
    "median_error_pct": "Table 5, bias: the median error of the intervals (%)",
    "mape_pct": "Table 5, accuracy: the mean absolute error of the intervals (%)",
    "daily_median_error_pct": "Table 6, bias: the median error of the days' window means (%)",
    "daily_mape_pct": "Table 6, accuracy: the mean absolute error of the days' window means (%)",
}
# Each example site's place in the order of error.
_EXAMPLES = {"An easy site": 0.1, "The median site": 0.5, "A hard site": 0.9}


def featured(standings: Standings) -> list[str]:
    """The methods that examples show: each track's leader, and the reference."""
    return list(dict.fromkeys([*standings.leaders, standings.reference]))


def _leaning(bias_pct: float) -> str:
    if not round(bias_pct, 1):
        return "neither overpaid nor underpaid"
    return f"{'over' if bias_pct > 0 else 'under'}paid by {number(abs(bias_pct))}% of its load"


def payment_words(sample: RunSample, standings: Standings) -> list[str]:
    """Say who would be overpaid or underpaid."""
    bias_pct = standings.board.set_index("method")["bias_pct"].dropna()
    alone, words = sample.everyone.count == 1, []
    names = [name for name in (featured(standings)[0], standings.reference) if name in bias_pct]
    for name in dict.fromkeys(names):
        over, under, sites = (int(sample.payments[n][name]) for n in ("over", "under", "sites"))
        words.append(
            f"With {name}, the site would be {_leaning(bias_pct[name])}."
            if alone
            else f"With {name}, {over:,} of {counted(sites, 'site')} would be overpaid and "
            f"{under:,} underpaid, by more than {MISPAID_PCT}% of their load."
        )
    ranked = bias_pct[bias_pct.index.isin(standings.ranked["method"])].sort_values(kind="stable")
    for place, sign in ((-1, 1), (0, -1)) if len(ranked) > 1 else ():
        if sign * ranked.iloc[place] >= 0.5 and not (alone and ranked.index[place] in names):
            words.append(
                f"{ranked.index[place]} pays {'most' if sign > 0 else 'least'}: the "
                f"{'' if alone else 'median '}site is {_leaning(ranked.iloc[place])}."
            )
    return words or ["Mean load is zero or negative at every site, so bias has no percentage."]


def payment_table(sample: RunSample, standings: Standings) -> Table:
    """Each method's overpaid and underpaid sites."""
    rows = [
        [
            standings.label(row.method),
            row.track,
            number(row.bias_pct, signed=True),
            number(paid.net_pct, signed=True),
            *(number(count, 0) for count in (paid.over, paid.under, paid.sites)),
        ]
        for row, paid in zip(
            standings.board.itertuples(), sample.payments.itertuples(), strict=True
        )
    ]
    header = ["Method", "Track", "Median site's bias %", "Whole portfolio's bias %"]
    return [*header, "Sites overpaid", "Sites underpaid", "Of sites"], rows, "nnrrrrr"


def heated(sites: pd.DataFrame) -> pd.Series:
    """Mark the sites whose load falls as steadily with temperature as a sensitive site's rises."""
    return sites["sensitivity"].round(9) <= -HIGH_SENSITIVITY


def by_class(sample: RunSample, names: Sequence[str]) -> pd.DataFrame:
    """Some sites' rows, in order of class and name."""
    sites = sample.sites.loc[sorted(names)]
    return sites.iloc[
        np.argsort(pd.Index(CLASSES).get_indexer(sites["screening_class"]), stable=True)
    ]


@dataclass(frozen=True)
class SiteTable:
    """A row is a site, its class, and a (text, "best" or "worst" or "") for each method."""

    title: str
    methods: list[str]
    rows: list[tuple[str, str, list[tuple[str, str]]]]


def site_tables(sample: RunSample, standings: Standings) -> list[SiteTable]:
    """Tables 5 and 6 of Coughlin et al. (2008)."""
    sites = by_class(sample, sample.everyone.names[:MOST_ROWS])
    first = list(dict.fromkeys([*featured(standings), *sample.methods]))[:_MOST_COLUMNS]
    methods = [name for name in sample.methods if name in first]
    classes = sites["screening_class"] + np.where(heated(sites), " (heated)", "")
    unranked = ~pd.Index(methods).isin(standings.ranked["method"])
    tables = []
    for metric, title in _SITE_TABLES.items():
        values = sample.metric(metric).loc[sites.index, methods]
        sizes = values.abs().round(1)
        sizes.loc[:, unranked] = np.nan
        best, worst = (sizes.eq(end, axis=0) for end in (sizes.min(axis=1), sizes.max(axis=1)))
        marks = np.select([best & ~worst, worst & ~best], ["best", "worst"], "").tolist()
        cells = [
            [(number(v, signed="median" in metric), mark) for v, mark in zip(*row, strict=True)]
            for row in zip(values.to_numpy().tolist(), marks, strict=True)
        ]
        rows = list(zip(sites.index, classes, cells, strict=True))
        tables.append(SiteTable(title, list(map(standings.label, methods)), rows))
    return tables


def adjusted_pairs(sample: RunSample, standings: Standings) -> list[tuple[str, str]]:
    """Each ranked (method, the same with an adjustment), best first."""
    names = list(standings.ranked["method"])
    pairs = [(name.rpartition("+")[0], name) for name in names if name in sample.adjusted]
    return [pair for pair in pairs if pair[0] in names]


def before_and_after(values: pd.DataFrame, pair: tuple[str, str]) -> pd.DataFrame:
    """Two methods' columns, for the sites where both are known."""
    return values[list(pair)].set_axis(["before", "after"], axis=1).dropna()


def gain_table(sample: RunSample, standings: Standings) -> Table:
    """What each adjustment does to each method."""
    board, rrmse_pct, rows = standings.board.set_index("method"), sample.metric("rrmse_pct"), []
    for pair in adjusted_pairs(sample, standings):
        sites = before_and_after(rrmse_pct, pair)
        rows.append(
            [
                standings.label(pair[1]),
                *(number(board["mape_pct"][name]) for name in pair),
                *(number(board["bias_pct"][name], signed=True) for name in pair),
                number(100 * (sites["after"] < sites["before"] - 1e-9).mean(), 0),
            ]
        )
    header = ["Method", "MAPE % without", "MAPE % with", "Bias % without", "Bias % with"]
    return [*header, "Sites with a lower RRMSE %"], rows, "nrrrrr"


def example_days(run: Run, sample: RunSample, methods: Sequence[str]) -> list[ExampleDay]:
    """The median and worst day of up to three sites, by the first method's error."""
    order = sample.metric("rrmse_pct")[methods[0]].sort_index().sort_values(kind="stable")
    order = order.dropna() if order.notna().any() else order
    chosen = {order.index[round(at * (len(order) - 1))]: name for name, at in _EXAMPLES.items()}
    predictions, days = run.read_predictions(chosen, methods), []
    for site, role in chosen.items():
        sums, own = sample.details[site].sums, predictions[predictions["site"] == site]
        squared_kw2 = np.nan_to_num(sums.squared_kw2[sample.methods.index(methods[0])], nan=-1)
        dates = sums.day_numbers[squared_kw2.argsort(kind="stable")].astype("datetime64[D]")
        for date, kind in {dates[(len(dates) - 1) // 2]: "median", dates[-1]: "worst"}.items():
            name = shortened(site, 30)
            if len(chosen) == len(_EXAMPLES):
                name = f"{role}: {name}"
            title = f"{name}\n{date}, its {kind if len(dates) > 1 else 'only'} day"
            days.append(ExampleDay(title, sample.sites["timezone"][site], own[own["day"] == date]))
    return days


def proxy_table(run: Run) -> tuple[Table, int]:
    """The proxy days of each zone and season, and how many such rows there are in all."""
    groups, rows = run.proxy_days.groupby(["zone", "season"]), []
    for _, ((zone, season), days) in zip(range(MOST_ROWS), groups, strict=False):
        dates, peaks_c = days["day"].dt.strftime("%m-%d").tolist(), days["max_temp_c"]
        peaks = f"{number(peaks_c.min())} to {number(peaks_c.max())}"
        more = f" and {len(dates) - _MOST_DATES} more" if len(dates) > _MOST_DATES else ""
        rows.append(
            [
                zone or "all sites",
                str(season) if season >= 0 else "-",
                str(len(dates)),
                peaks if peaks_c.notna().any() else "",
                ", ".join(dates[:_MOST_DATES]).replace("-", "\N{NON-BREAKING HYPHEN}") + more,
            ]
        )
    peak = "Daily maximum °C" if run.proxy_days["max_temp_c"].notna().any() else ""
    return (["Zone", "Season", "Days", peak, "Dates (month-day)"], rows, "nrrrl"), groups.ngroups


def failure_rows(run: Run) -> list[list[str]]:
    """Each method's commonest reasons for failing."""
    rows = []
    for method, reasons in sorted(run.info["counts"]["failures"].items()):
        counts = list(reasons.items())
        rows += [[method, why[:400], f"{count:,}"] for why, count in counts[:_MOST_REASONS]]
        if rest := sum(count for _, count in counts[_MOST_REASONS:]):
            rows.append([method, "others: see the failures table", f"{rest:,}"])
    return rows


def sites_left_out(run: Run) -> list[list[str]]:
    """The first sites that have no case, with the reason."""
    rows: list[list[str]] = []
    for table in run.pieces("exclusions") if run.info["counts"]["sites_left_out"] else ():
        whole = table[table["day"].isna()].head(MOST_ROWS - len(rows))
        rows += whole[["site", "reason"]].to_numpy().tolist()
    return rows


def settings_rows(run: Run) -> list[list[str]]:
    """The study's settings, without its methods."""
    hidden = {"methods", "variants", "adjustments", *REPORTING_KEYS}
    values = run.study.model_dump(mode="json", exclude=hidden)
    return [
        [key, f"{len(value):,} listed" if len(json.dumps(value)) > 400 else text]
        for (key, value), text in zip(values.items(), flat_parameters(values).values(), strict=True)
    ]
