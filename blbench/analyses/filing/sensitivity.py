"""Whether a head-to-head holds under other windows, proxy days and histories, and pre-cooling."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from blbench.analyses.stress.scenarios import pre_cooling_span, with_moved_load
from blbench.data.arrays import Dates, Floats
from blbench.data.calendar import Window
from blbench.engine.predicting import predict_site
from blbench.method.contract import Method
from blbench.scoring.head_to_head import PairedSite, differences, tally, varying, verdict_of
from blbench.study.admissible import SiteDays
from blbench.study.cases import SiteCases, scored_intervals, site_cases
from blbench.study.proxy import dates_by_zone, proxy_days
from blbench.study.settings import Study, resolve_study
from blbench.study.sites import StudySites

_SHIFT_MINUTES = 180
_SHARES = (0.1, 0.5, 1.0)
_PRE_COOLING_PCT = (3.0, 10.0)
_COLUMNS = [
    *("varied", "window", "proxy_share", "sites", "cases", "rmse_change_pct", "low", "high"),
    *("proposal_bias_pct", "incumbent_bias_pct", "verdict"),
    *("proxy_days_in_history", "pre_cooling_pct"),
]


class Alternative(NamedTuple):
    """A study that differs from the run's in the setting `varied`, or is the run's own."""

    varied: str
    study: Study
    proxy_dates: Mapping[str, Dates]
    pre_cooling_pct: float = 0.0


def _usual_windows(window: Window, interval_minutes: int) -> list[str]:
    """The window three hours earlier, three hours later, and cut to its middle third."""
    length = window.stop_minute - window.start_minute
    third = length // 3 // interval_minutes * interval_minutes
    spans = [(-_SHIFT_MINUTES, length), (_SHIFT_MINUTES, length), (third, length - 2 * third)]
    starts = [(window.start_minute + shift) % 1440 for shift, _ in spans]
    return [
        str(Window(start, start + minutes))
        for start, (_, minutes) in zip(starts, spans, strict=True)
        if minutes < 1440
    ]


def alternatives(
    portfolio: StudySites, windows: Sequence[str] | None, shares: Sequence[float] | None
) -> list[Alternative]:
    """List the run's own study, and then those that change one setting."""
    study, minutes = portfolio.study, portfolio.interval_minutes
    own_dates = dates_by_zone(proxy_days(portfolio))
    found = [Alternative("nothing", study, own_dates)]
    for window in _usual_windows(study.parsed_window, minutes) if windows is None else windows:
        other = resolve_study(study, window=window)
        scored_intervals(other, minutes)
        found.append(Alternative("window", other, own_dates))
    # These two rankings take all their days, whatever the share.
    if study.proxy_ranking not in ("all", "list"):
        for share in _SHARES if shares is None else shares:
            other = resolve_study(study, proxy_share=share)
            dates = dates_by_zone(proxy_days(StudySites(portfolio.dataset, other)))
            found.append(Alternative("proxy_share", other, dates))
    distinct: dict[tuple[str, float], Alternative] = {}
    for one in found:
        distinct.setdefault((one.study.window, one.study.proxy_share), one)
    other = resolve_study(study, proxy_days_in_history=not study.proxy_days_in_history)
    return [
        *distinct.values(),
        Alternative("proxy_days_in_history", other, own_dates),
        *(Alternative("pre-cooling", study, own_dates, pct) for pct in _PRE_COOLING_PCT),
    ]


def _baselines_kw(cases: SiteCases, methods: Mapping[str, Method], cooling_pct: float) -> Floats:
    """Methods by cases by intervals. A site pre-cools before that case's event alone."""
    if not cooling_pct or not len(cases.days):
        return predict_site(cases, methods).baseline_kw
    parts_kw = []
    for row, actual_kw in enumerate(cases.actual_kw):
        span = pre_cooling_span(cases.record, cases.sealed_event(int(cases.days[row])).start)
        record, _ = with_moved_load(cases.record, span, actual_kw, cooling_pct)
        one = replace(
            cases, record=record, days=cases.days[[row]], positions=cases.positions[[row]]
        )
        parts_kw.append(predict_site(one, methods).baseline_kw)
    return np.concatenate(parts_kw, axis=1)


def pair_site(
    site_days: SiteDays, alternative: Alternative, methods: Mapping[str, Method], names: list[str]
) -> PairedSite | None:
    """Score the proposal, incumbent and reference (`names`). Return None if there is no case."""
    site = site_days.site
    if site.zone not in alternative.proxy_dates:
        return None
    cases = site_cases(site_days, alternative.proxy_dates[site.zone], alternative.study)
    once = {name: methods[name] for name in names}
    baseline_kw = _baselines_kw(cases, once, alternative.pre_cooling_pct)
    baseline_kw = baseline_kw[[list(once).index(name) for name in names]]
    kept = np.isfinite(baseline_kw[2, :, 0])
    if not kept.any():
        return None
    actual_kw = cases.actual_kw[kept]
    error_kw = baseline_kw[:, kept] - actual_kw
    means = actual_kw.mean(axis=1), error_kw.mean(axis=2), (error_kw**2).mean(axis=2)
    return PairedSite(site.name, site.zone, cases.dates[kept].astype(np.int64), *means)


def _row(alternative: Alternative, sites: Sequence[PairedSite]) -> list[object]:
    study = alternative.study
    labels: list[object] = [alternative.varied, study.window, study.proxy_share]
    settings = [study.proxy_days_in_history, alternative.pre_cooling_pct]
    if not sites:
        return [*labels, 0, 0, *[np.nan] * 5, "not-proven", *settings]
    table, counts = differences(sites, study), tally(varying(sites, study))
    by_measure = table.set_index("measure")
    return [
        *(*labels, counts["sites"], counts["cases"]),
        *by_measure.loc["relative_rmse", ["difference", "low", "high"]],
        *by_measure.loc["bias_pct", ["proposal", "incumbent"]],
        verdict_of(table, counts, study),
        *settings,
    ]


def variation(row: Any) -> str:
    """Say what a row of the table changes."""
    history = "kept in" if row.proxy_days_in_history else "left out of"
    return {
        "window": f"Window {row.window}",
        "proxy_share": f"{100 * row.proxy_share:g}% of days as proxy days",
        "proxy_days_in_history": f"Proxy days {history} history",
        "pre-cooling": f"Sites pre-cool by {row.pre_cooling_pct:g}%",
    }.get(row.varied, "As filed")


def sensitivity_table(
    studies: Sequence[Alternative], by_site: Sequence[Sequence[PairedSite | None]]
) -> pd.DataFrame:
    """Give a row for each alternative. `by_site` is sites by alternatives."""
    rows = [
        _row(alternative, [paired for site in by_site if (paired := site[number])])
        for number, alternative in enumerate(studies)
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)
