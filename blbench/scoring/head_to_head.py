"""A proposal against an incumbent: paired differences, their intervals and tests, and a verdict."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from blbench.data.arrays import Floats, Ints
from blbench.errors import counted
from blbench.scoring.intervals import (
    FEWEST_DAYS,
    FEWEST_SITES,
    scarcer,
    student_interval,
    student_p_value,
)
from blbench.scoring.metrics import pct_of_load, site_rrmse_pct
from blbench.scoring.ranking import (
    Resampling,
    SiteSums,
    charged,
    measure_skill,
    too_few_answers,
)
from blbench.scoring.sameness import constant_sites
from blbench.study.programme import Programme
from blbench.study.settings import Study
from blbench.text.shown import Shown

ROLES = ("proposal", "incumbent")
MEASURES = {
    "relative_rmse": "RMSE, incumbent = 100",
    "rrmse_pct": "RRMSE, median site (%)",
    "bias_pct": "Bias, median site (%)",
    "bias_size_pct": "Size of bias, median (%)",
    "portfolio_bias_pct": "Bias, all sites' energy (%)",
}
_TIE = 1e-9
Verdict = Literal["better", "worse", "not-proven", "unfit"]


@dataclass(frozen=True, eq=False)
class PairedSite:
    """A site's cases. Errors have rows for the proposal, the incumbent and the reference.

    Each is a mean over the case's intervals, and NaN where the method failed.
    """

    site: str
    zone: str
    day_numbers: Ints
    actual_kw: Floats
    error_kw: Floats
    squared_kw2: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """The result of `blbench.compare`.

    Attributes:
        proposal, incumbent: The methods' full names.
        verdict: "better", "worse", "not-proven", or "unfit" if the proposal cannot be ranked.
        differences: For each `measure`, both values, proposal minus incumbent, its interval
            and a p-value.
        sites: Each site's RRMSE and bias under both, and whether it is `better` or `worse` off.
        cautions: What a reader of the verdict must know.
        info: The counts, each method's coverage, the signed-rank tests and the dataset.
        programme: The terms of payment. Without them, the next two are None.
        money: What each of the two methods' errors cost.
        money_differences: For each `measure`, proposal minus incumbent, and its paired interval.
        by_column: Both methods' results in each group of sites, with skill against the incumbent.
    """

    _view = "blbench.analyses.compare.view:comparison_view"

    proposal: str
    incumbent: str
    verdict: Verdict
    differences: pd.DataFrame
    sites: pd.DataFrame
    cautions: tuple[str, ...]
    info: dict[str, Any]
    programme: Programme | None = None
    money: pd.DataFrame | None = None
    money_differences: pd.DataFrame | None = None
    by_column: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return f"<Comparison of {self.proposal} with {self.incumbent}: {self.verdict}>"


def paired_sites(
    case_errors: Iterable[pd.DataFrame], names: Sequence[str], zones: Mapping[str, str]
) -> Iterator[PairedSite]:
    """Regroup a run's case errors. `names` are the proposal, the incumbent and the reference."""
    for table in case_errors:
        table = table[table["method"].isin(names)].sort_values("day", kind="stable")
        for site, rows in table.groupby("site"):
            own = [(rows["method"] == name).to_numpy() for name in names]
            days = rows["day"].to_numpy("datetime64[D]").astype(np.int64)
            actual_kw, error_kw, squared_kw2 = (
                np.array([rows[column].to_numpy()[mask] for mask in own])
                for column in ("actual_kw", "error_kw", "squared_error_kw2")
            )
            yield PairedSite(site, zones[site], days[own[0]], actual_kw[0], error_kw, squared_kw2)


def _sums(site: PairedSite, counts: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Sum cases, load, errors and squares over what both answered, for each column of `counts`."""
    both = np.isfinite(site.error_kw[:2]).all(axis=0)
    counts = counts[both]
    error_kw, squared_kw2 = (kw[:2, both] @ counts for kw in (site.error_kw, site.squared_kw2))
    return counts.sum(axis=0), site.actual_kw[both] @ counts, error_kw, squared_kw2


def _weighted_median(values: Floats, weights: Floats) -> Floats:
    """The median of each column, in which each row counts a whole number of times."""
    weights = np.where(np.isnan(values), 0, weights)
    order = np.argsort(values, axis=0)
    running = np.take_along_axis(weights, order, 0).cumsum(axis=0)
    columns, half = np.arange(values.shape[1]), running[-1] / 2
    middle = [order[past.argmax(axis=0), columns] for past in (running >= half, running > half)]
    return np.where(half > 0, (values[middle[0], columns] + values[middle[1], columns]) / 2, np.nan)


def varying(sites: Sequence[PairedSite], study: Study) -> list[PairedSite]:
    """The sites that are compared: all but those of constant load."""
    sums = (SiteSums(s.site, s.day_numbers, s.squared_kw2, s.actual_kw) for s in sites)
    constant = set(constant_sites(sums, 2, study))
    return [site for site in sites if site.site not in constant]


def _relative_rmse(sites: Sequence[PairedSite], resampling: Resampling) -> list[float]:
    """The first row of the differences, tested as a leaderboard tests a tie."""
    if not all(tally(sites)["coverage"].values()):
        return [np.nan] * 6
    sums = (
        SiteSums(site.site, site.day_numbers, charged(site.squared_kw2, 2)[:2], site.actual_kw)
        for site in sites
    )
    skill = measure_skill(sums, ROLES, resampling, reference="incumbent")
    change_pct, (high, low) = -100 * skill.value[0] + 0.0, -100 * skill.ends[:, 0] + 0.0
    logs = skill.log_ratios[0]
    p_value = _tested(logs[0], logs[1:], skill.units or 1, skill.confidence)[2]
    return [100 + change_pct, 100.0, change_pct, low, high, p_value]


def _percentages(sites: Sequence[PairedSite], resampling: Resampling) -> dict[str, Floats]:
    """The other measures, each as the two methods by the sample itself and then the draws."""
    width = resampling.study.bootstrap_draws + 1
    rrmse_pct, bias_pct = np.empty((2, 2, len(sites), width))
    weights = np.ones((len(sites), width))
    all_error_kw, all_actual_kw = np.zeros((2, width)), np.zeros(width)
    for row, site in enumerate(sites):
        weights[row], counts = resampling.counts(site.site, site.day_numbers)
        cases, actual_kw, error_kw, squared_kw2 = _sums(site, counts)
        rrmse_pct[:, row] = site_rrmse_pct(squared_kw2, actual_kw, cases)
        bias_pct[:, row] = pct_of_load(error_kw, actual_kw)
        all_error_kw += weights[row] * error_kw
        all_actual_kw += weights[row] * actual_kw
    by_site = {"rrmse_pct": rrmse_pct, "bias_pct": bias_pct, "bias_size_pct": np.abs(bias_pct)}
    return {
        name: np.array([_weighted_median(values, weights) for values in both])
        for name, both in by_site.items()
    } | {"portfolio_bias_pct": pct_of_load(all_error_kw, all_actual_kw)}


def _tested(value: float, draws: Floats, units: int, confidence: float) -> list[float]:
    """A difference's interval, and the two-sided p-value that goes with it."""
    draws = draws[np.isfinite(draws)]
    p_value = 1.0 if abs(value) <= _TIE else student_p_value(value, draws, units)
    return [*student_interval(value, draws, units, confidence), p_value]


def differences(sites: Sequence[PairedSite], study: Study) -> pd.DataFrame:
    """Give proposal minus incumbent on each measure, resampling sites and days as a run does."""
    resampling = Resampling.of_sites(((s.site, s.zone, s.day_numbers) for s in sites), study)
    sites = varying(sites, study)
    days = np.concatenate([site.day_numbers for site in sites])
    units = scarcer(len(sites), np.unique(days, return_counts=True)[1])
    rows = [("relative_rmse", *_relative_rmse(sites, resampling))]
    for name, values in _percentages(sites, resampling).items():
        apart = values[0] - values[1]
        tested = _tested(apart[0], apart[1:], units, study.confidence)
        rows.append((name, *values[:, 0], apart[0], *tested))
    return pd.DataFrame(rows, columns=["measure", *ROLES, "difference", "low", "high", "p_value"])


def site_table(sites: Sequence[PairedSite], window_hours: float) -> pd.DataFrame:
    """Compare the methods at each site, the worst off first.

    `rmse_change_pct` charges failures; the other columns cover the cases that both answered.
    """
    rows = []
    for site in sites:
        cases, actual_kw, error_kw, squared_kw2 = _sums(site, np.ones((len(site.actual_kw), 1)))
        rmse_kw = np.sqrt(charged(site.squared_kw2, 2)[:2].mean(axis=1))
        tie_kw = _TIE * np.abs(site.actual_kw).mean()
        change_kw = rmse_kw[0] - rmse_kw[1] if abs(rmse_kw[0] - rmse_kw[1]) > tie_kw else 0.0
        per_case = 1 / cases[0] if cases[0] else np.nan
        rows.append(
            (
                *(site.site, int(cases[0]), actual_kw[0] * per_case),
                "worse" if change_kw > 0 else "better" if change_kw < 0 else "same",
                100 * change_kw / max(rmse_kw[1], tie_kw, 1e-100),
                *site_rrmse_pct(squared_kw2, actual_kw, cases)[:, 0],
                *pct_of_load(error_kw, actual_kw)[:, 0],
                (error_kw[0, 0] - error_kw[1, 0]) * per_case * window_hours,
            )
        )
    columns = ["site", "cases", "mean_load_kw", "accuracy", "rmse_change_pct"]
    columns += [f"{role}_{name}" for name in ("rrmse_pct", "bias_pct") for role in ROLES]
    table = pd.DataFrame(rows, columns=[*columns, "credit_change_kwh_per_event"])
    return table.sort_values(
        ["rmse_change_pct", "site"], ascending=[False, True], ignore_index=True
    )


def signed_rank_tests(sites: pd.DataFrame) -> dict[str, float]:
    """Wilcoxon's test over sites, for RRMSE and for the size of each site's bias."""
    from scipy.stats import wilcoxon

    p_values = {}
    for name in ("rrmse_pct", "bias_pct"):
        apart = sites[f"proposal_{name}"].abs() - sites[f"incumbent_{name}"].abs()
        apart = apart[apart.abs() > _TIE]
        p_values[name] = float(wilcoxon(apart).pvalue) if len(apart) > 1 else np.nan
    return p_values


def tally(sites: Sequence[PairedSite]) -> dict[str, Any]:
    """Count the sites, cases and proxy days, and give each method's coverage."""
    answered = np.concatenate([np.isfinite(site.error_kw[:2]) for site in sites], axis=1)
    return {
        "sites": len(sites),
        "cases": answered.shape[1],
        "days": len(np.unique(np.concatenate([site.day_numbers for site in sites]))),
        "coverage": dict(zip(ROLES, answered.mean(axis=1).tolist(), strict=True)),
    }


def too_little_evidence(counts: Mapping[str, Any]) -> list[str]:
    """Say why a study of so many sites and days can give no verdict, if it cannot."""
    reasons = []
    if counts["sites"] < FEWEST_SITES:
        reasons.append(
            f"The comparison has only {counted(counts['sites'], 'site')}. Fewer than "
            f"{FEWEST_SITES} cannot show how the result varies between sites, so no verdict is "
            "given."
        )
    if counts["days"] < FEWEST_DAYS:
        reasons.append(
            f"The study has only {counted(counts['days'], 'proxy day')}. With fewer than "
            f"{FEWEST_DAYS} the intervals cannot be trusted, so no verdict is given."
        )
    return reasons


def verdict_of(table: pd.DataFrame, counts: Mapping[str, Any], study: Study) -> Verdict:
    """Judge by relative RMSE alone, so that no one can pick the measure that suits."""
    if too_few_answers(counts["coverage"]["proposal"], study.min_coverage):
        return "unfit"
    main = table.iloc[0]
    if too_little_evidence(counts):
        return "not-proven"
    return "better" if main["high"] < -_TIE else "worse" if main["low"] > _TIE else "not-proven"
