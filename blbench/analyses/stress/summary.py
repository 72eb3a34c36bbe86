"""Joining the sites' stress results: exposure, skill under gaming, and where rankings flip."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from blbench.analyses.stress.scenarios import SWEPT, StressSettings, recorded_settings, scenarios
from blbench.analyses.stress.site import SiteStress, Totals
from blbench.data.arrays import Floats
from blbench.method.contract import Method
from blbench.method.needs import track_of
from blbench.scoring.intervals import percentile_interval, student_interval
from blbench.scoring.plausibility import packages_of, too_small
from blbench.scoring.ranking import (
    NO_ANSWER,
    SiteSums,
    draw_counts,
    log_error_ratio,
    too_few_answers,
)
from blbench.scoring.sameness import constant_sites
from blbench.study.settings import Study
from blbench.text.shown import Shown

_STEP_PCT = 0.25
# Log RMSEs that differ by less than this are a tie.
_TIE = 1e-9
_FLIP_COLUMNS = ["scenario", "leader", "overtaken_by", "level_pct", "level_low", "level_high"]


@dataclass(frozen=True, eq=False, repr=False)
class Stress(Shown):
    """The results of `blbench.stress`.

    Attributes:
        methods: Each method's track, coverage, and honest skill and RRMSE, best first. One that
            is not `ranked` has the reason in `note`.
        exposure: Each method under each scenario, over all sites.
        site_exposure: The same for each site.
        curves: Each method's skill at each level of gaming.
        flips: The level at which a more accurate method falls behind a less accurate one.
        failures: How many cases failed, by method, scenario and reason.
        info: What stress.json holds.
        folder: Where the results were written.
    """

    _view = "blbench.analyses.stress.page:stress_view"

    methods: pd.DataFrame
    exposure: pd.DataFrame
    site_exposure: pd.DataFrame
    curves: pd.DataFrame
    flips: pd.DataFrame
    failures: pd.DataFrame
    info: dict[str, Any]
    folder: Path | None = None

    def __repr__(self) -> str:
        return f"<Stress of {len(self.methods)} methods at {self.info['sites']:,} sites>"

    def by_scenario(self, column: str) -> pd.DataFrame:
        """Lay out one column of `exposure`.

        Args:
            column: Such as "extra_per_kwh_spent".

        Returns:
            A row for each method, and a column for each scenario.
        """
        table = self.exposure.pivot(index="method", columns="scenario", values=column)
        return table.reindex(self.methods["method"], columns=self.exposure["scenario"].unique())


def _ratio(top: Any, bottom: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.asarray(bottom) > 0, np.divide(top, bottom), np.nan)


def _site_weights(sites: int, draws: int, seed: int) -> Floats:
    """The share that each site makes up: of the sample itself, and then of each resample."""
    counts: Floats = np.vstack([np.ones(sites), draw_counts(sites, draws, seed, "stress").T])
    return counts / sites


def _extra_over(rows: pd.DataFrame, column: str, weights: Floats) -> Floats:
    """Extra credit over another total, as measured and then in each draw. A row is a site."""
    extra_kwh, other_kwh = (weights @ rows[n].fillna(0).to_numpy() for n in ("extra_kwh", column))
    ratio: Floats = _ratio(extra_kwh, other_kwh)
    return ratio


def _with_interval(figures: Floats, sites: int, confidence: float) -> list[float]:
    """A figure as measured, and the low and high ends that its draws give."""
    value, draws = figures[0], figures[1:]
    return [value, *student_interval(value, draws[~np.isnan(draws)], sites, confidence)]


def _exposure_row(rows: pd.DataFrame, weights: Floats, study: Study) -> dict[str, float]:
    """Pool one method and scenario. `rows` has one row a site, in the order of `weights`."""
    total = rows[["cases", "failed", "extra_kwh", "spent_kwh"]].sum()
    of_load, per_kwh = (
        _with_interval(_extra_over(rows, column, weights), len(rows), study.confidence)
        for column in ("load_kwh", "spent_kwh")
    )
    scored = rows[["rrmse_pct", "honest_rrmse_pct"]].dropna()
    return {
        "cases": int(total["cases"]),
        "failed": int(total["failed"]),
        "extra_pct": 100 * of_load[0],
        "extra_low": 100 * of_load[1],
        "extra_high": 100 * of_load[2],
        "extra_kwh_per_event": float(_ratio(total["extra_kwh"], total["cases"])),
        "spent_kwh_per_event": float(_ratio(total["spent_kwh"], total["cases"])),
        "extra_per_kwh_spent": per_kwh[0],
        **{str(name): float(values.median()) for name, values in scored.items()},
        "per_kwh_low": per_kwh[1],
        "per_kwh_high": per_kwh[2],
    }


def per_kwh_differences(stress: Stress, proposal: str, incumbent: str) -> pd.DataFrame:
    """Proposal minus incumbent in the credit for each kWh spent on gaming, paired by site."""
    by_site, resampled = stress.site_exposure.set_index("site"), stress.info["resampling"]
    sites, rows = by_site.index.unique(), []
    weights = _site_weights(len(sites), resampled["draws"], resampled["seed"])
    for name, scenario in scenarios(recorded_settings(stress.info)).items():
        own = by_site[by_site["scenario"] == name]
        first, second = (
            _extra_over(own[own["method"] == method].reindex(sites), "spent_kwh", weights)
            for method in (proposal, incumbent)
        )
        if scenario.kind == "gaming" and np.isfinite(first[0] - second[0]):
            apart = _with_interval(first - second, len(sites), resampled["confidence"])
            rows.append((name, first[0], second[0], *apart))
    columns = ["scenario", "proposal", "incumbent", "difference", "low", "high"]
    return pd.DataFrame(rows, columns=columns)


def _log_ratios(results: Sequence[SiteStress], key: tuple[str, str], levels: Floats) -> Floats:
    """Sites by fine levels: the log of RMSE under gaming over the honest reference's RMSE.

    Between the levels that were run, each error is taken to change in a straight line.
    """
    squares = np.array([result.moments[key][0] for result in results])
    products = np.array([result.moments[key][1] for result in results])
    fine = _fine_levels(levels)
    step = np.clip(np.searchsorted(levels, fine, side="right") - 1, 0, len(levels) - 2)
    t = (fine - levels[step]) / np.diff(levels)[step]
    mse = (1 - t) ** 2 * squares[:, step] + 2 * t * (1 - t) * products[:, step]
    mse += t**2 * squares[:, step + 1]
    reference_mse = np.array([[result.reference_mse] for result in results])
    return log_error_ratio(mse, reference_mse, np.array([[site.mean_size_kw] for site in results]))


def _fine_levels(levels: Floats) -> Floats:
    return np.union1d(np.arange(0, levels[-1], _STEP_PCT), levels)


def first_crossing(lead: Floats, levels: Floats) -> Floats:
    """For each row, the level at which a lead is first lost: 0 if none, infinite if never."""
    lost = lead < -_TIE
    after = lost.argmax(axis=1)
    before, rows = np.maximum(after - 1, 0), np.arange(len(lead))
    held = np.maximum(lead[rows, before], 0)
    share = np.nan_to_num(_ratio(held, held - lead[rows, after]))
    crossing = levels[before] + share * (levels[after] - levels[before])
    return np.where(lost.any(axis=1), crossing, np.inf)


def _flips(
    scenario: str, logs: Mapping[str, Floats], levels: Floats, sites: int, study: Study
) -> list[tuple[object, ...]]:
    """`logs` holds each method's mean log ratio by level: as measured, then for each draw."""
    rows: list[tuple[object, ...]] = []
    for leader, other in permutations(logs, 2):
        measured = logs[other][:1] - logs[leader][:1]
        if measured[0, 0] > _TIE and np.isfinite(level := first_crossing(measured, levels)[0]):
            draws = first_crossing(logs[other][1:] - logs[leader][1:], levels)
            # A draw's level may be infinite, so these have no standard deviation.
            ends = percentile_interval(draws, study.confidence, "nearest")
            rows.append((scenario, leader, other, level, *(ends if sites > 1 else [np.nan] * 2)))
    return rows


def _exposure(
    by_site: pd.DataFrame, sites: list[str], weights: Floats, study: Study, settings: StressSettings
) -> pd.DataFrame:
    groups = dict(iter(by_site.set_index("site").groupby(["method", "scenario"])))
    return pd.DataFrame(
        {"method": method, "scenario": name, "kind": scenario.kind}
        | _exposure_row(groups[method, name].reindex(sites), weights, study)
        for method in by_site["method"].unique()
        for name, scenario in scenarios(settings).items()
        if (method, name) in groups
    )


def _honest_scores(exposure: pd.DataFrame, methods: Mapping[str, Method]) -> pd.DataFrame:
    honest = exposure[exposure["scenario"] == "do-nothing"].set_index("method")
    return pd.DataFrame(
        {
            "track": {name: track_of(frozenset(rule.needs)) for name, rule in methods.items()},
            "coverage": honest["cases"] / (honest["cases"] + honest["failed"]),
            "rrmse_pct": honest["honest_rrmse_pct"],
        }
    ).rename_axis("method")


def _of_reference(site: SiteStress) -> SiteSums:
    """A site's cases, each with the reference's mean squared error over them all."""
    return replace(site.honest, squared_kw2=np.full((1, site.cases), site.reference_mse))


def summarise(
    results: Sequence[SiteStress],
    methods: Mapping[str, Method],
    study: Study,
    settings: StressSettings,
    barred: Mapping[str, str],
) -> Stress:
    """Join the sites' results. `barred` gives other reasons than coverage not to rank a method."""
    by_site = pd.DataFrame([row for site in results for row in site.totals], columns=Totals._fields)
    weights = _site_weights(len(results), study.bootstrap_draws, study.seed)
    constant = constant_sites(map(_of_reference, results), 0, study)
    # A site of constant load can be gamed like any other, but says nothing of accuracy.
    pooled = by_site.copy()
    pooled.loc[pooled["site"].isin(constant), ["rrmse_pct", "honest_rrmse_pct"]] = np.nan
    exposure = _exposure(pooled, [result.site for result in results], weights, study, settings)
    scores = _honest_scores(exposure, methods)
    barred = {**too_small((site.honest for site in results), packages_of(methods)), **barred}
    notes = {
        name: barred.get(name)
        or (too_few_answers(coverage, study.min_coverage) if coverage else NO_ANSWER)
        for name, coverage in scores["coverage"].items()
    }
    ranked = [name for name, note in notes.items() if not note]
    levels = np.array([0.0, *settings.levels_pct])
    fine = _fine_levels(levels)
    scored = [site for site in results if site.site not in constant]
    shares = _site_weights(len(scored), study.bootstrap_draws, study.seed)
    curves, flips = [], []
    for scenario in SWEPT:
        logs = {name: shares @ _log_ratios(scored, (name, scenario), levels) for name in methods}
        flips += _flips(scenario, {name: logs[name] for name in ranked}, fine, len(scored), study)
        for name, log in logs.items():
            skill = 1 - np.exp(log[0]) if scores["coverage"][name] else np.full(len(fine), np.nan)
            scores.loc[name, "skill"] = skill[0]
            curve = {"method": name, "scenario": scenario, "level_pct": fine}
            curves.append(pd.DataFrame(curve | {"skill": skill}))
    failures = Counter[tuple[str, str, str]]()
    for result in results:
        failures.update(result.failures)
    scores = scores.assign(ranked=scores.index.isin(ranked), note=pd.Series(notes)).reset_index()
    # Equal skills go by name, as in a run.
    order = scores.round(12).sort_values(
        ["ranked", "skill", "method"], ascending=[False, False, True]
    )
    return Stress(
        scores.loc[order.index].reset_index(drop=True),
        exposure,
        by_site,
        pd.concat(curves, ignore_index=True),
        pd.DataFrame(flips, columns=_FLIP_COLUMNS).sort_values(
            ["scenario", "level_pct"], ignore_index=True
        ),
        pd.DataFrame(
            [(*failure, count) for failure, count in sorted(failures.items())],
            columns=["method", "scenario", "reason", "cases"],
        ),
        {
            "sites": len(results),
            "cases": sum(result.cases for result in results),
            "settings": settings.model_dump(),
            "constant_sites": constant,
            "resampling": {
                "draws": study.bootstrap_draws,
                "seed": study.seed,
                "confidence": study.confidence,
            },
        },
    )
