"""A run's results by screening class, site kind and temperature."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from blbench.data.arrays import Floats
from blbench.render.page import number
from blbench.runs.report.sample import Members, RunSample, SiteDetail
from blbench.runs.report.standings import Standings, Table, interval_text
from blbench.scoring.intervals import FEWEST_SITES
from blbench.scoring.metrics import pct_of_load, site_rrmse_pct
from blbench.scoring.ranking import Resampling, Skill, measure_skill, too_few_answers
from blbench.study.settings import Study

_THIRDS = ("Coolest third", "Middle third", "Hottest third")


@dataclass(frozen=True, eq=False)
class Slice:
    """Every method's results on some of the cases. Percentages are the median site's."""

    name: str
    sites: int
    skill: Skill
    rrmse_pct: Floats
    bias_pct: Floats
    temp_c: float


def _percentages(site: SiteDetail) -> Floats:
    """RRMSE and bias for each method, over the cases that it answered."""
    answered = np.isfinite(site.error_kw)
    total_kw = answered @ site.sums.actual_kw
    squared_kw2, cases = np.nansum(site.sums.squared_kw2, axis=1), answered.sum(axis=1)
    bias_pct = pct_of_load(np.nansum(site.error_kw, axis=1), total_kw)
    return np.array([site_rrmse_pct(squared_kw2, total_kw, cases), bias_pct])


def _slice(
    name: str, count: int, sites: Sequence[SiteDetail], methods: list[str], study: Study
) -> Slice:
    resampling = Resampling.of_sites(
        ((s.sums.site, s.zone, s.sums.day_numbers) for s in sites), study
    )
    skill = measure_skill((site.sums for site in sites), methods, resampling)
    by_site = np.array([_percentages(site) for site in sites])
    rrmse_pct, bias_pct = (pd.DataFrame(by_site[:, row]).median().to_numpy() for row in (0, 1))
    temp_c = np.concatenate([site.temp_c for site in sites]).mean()
    return Slice(name, count, skill, rrmse_pct, bias_pct, temp_c)


def by_group(sample: RunSample, groups: Mapping[str, Members], study: Study) -> list[Slice]:
    """Score each group of sites by itself, without those of constant load."""
    slices = []
    for name, members in groups.items():
        sites = [sample.details[site] for site in members.names if site not in sample.constant]
        if sites:
            count = members.count - (len(members.names) - len(sites))
            slices.append(_slice(name or "not given", count, sites, sample.methods, study))
    return slices


def _degrees(sites: Sequence[SiteDetail]) -> str:
    """The range of the sites' own mean temperatures. A mean over climates is one that none has."""
    means_c = np.array([site.temp_c.mean() for site in sites])
    spans = [
        " to ".join(dict.fromkeys(number(end, 0) for end in (means.min(), means.max()))) + unit
        for means, unit in ((means_c, " °C"), (1.8 * means_c + 32, " °F"))
    ]
    return ", ".join(span.replace(" ", "\N{NO-BREAK SPACE}") for span in spans)


def by_temperature(sample: RunSample, study: Study) -> list[Slice]:
    """Split each site's own cases in three, so that every third holds the same sites."""
    thirds: list[list[SiteDetail]] = [[], [], []]
    for name in sample.everyone.names:
        site = sample.details[name]
        if name in sample.constant:
            continue
        if len(site.temp_c) >= len(thirds) and np.isfinite(site.temp_c).all():
            place = site.temp_c.round(9).argsort(kind="stable").argsort()
            for third, sites in enumerate(thirds):
                sites.append(site.only(3 * place // len(place) == third))
    slices = []
    for name, sites in zip(_THIRDS, thirds, strict=True):
        if sites:
            part = _slice(name, len(sites), sites, sample.methods, study)
            slices.append(replace(part, name=f"{name}: {_degrees(sites)}"))
    return slices


def matrices(slices: Sequence[Slice], standings: Standings) -> dict[str, Table]:
    """Methods by slices: a table each for skill, accuracy and bias."""
    ranked = set(standings.ranked["method"])
    cells: dict[str, list[list[str]]] = {"skill": [], "rrmse": [], "bias": []}
    for part in slices:
        ends = zip(part.skill.value, *part.skill.ends, strict=True)
        cells["skill"].append(
            [
                f"{number(100 * v, signed=True)} ({interval_text(a, b)})".removesuffix(" (-)")
                for v, a, b in ends
            ]
        )
        cells["rrmse"].append([number(value) for value in part.rrmse_pct])
        cells["bias"].append([number(value, signed=True) for value in part.bias_pct])
    header = ["Method", "Track", *(f"{part.name} ({part.sites:,})" for part in slices)]
    return {
        name: (
            header,
            [
                [standings.label(row.method), row.track, *(column[place] for column in columns)]
                for place, row in enumerate(standings.board.itertuples())
                if row.method in ranked
            ],
            "nn" + "r" * len(slices),
        )
        for name, columns in cells.items()
    }


def _choose(part: Slice, candidates: Sequence[int]) -> tuple[int, int]:
    """Of the methods as good as the slice's best, take the one that ranks highest overall.

    Also count the rest. The best of many on a few sites is often only the luckiest.
    """
    best = max(candidates, key=lambda row: round(float(part.skill.value[row]), 12))
    chosen, *rest = (
        row for row in candidates if row == best or not part.skill.told_apart(best, row)
    )
    return chosen, len(rest)


def recommendations(slices: Sequence[Slice], standings: Standings, min_coverage: float) -> Table:
    """Recommend a method for each slice and track, unless the reference does better there."""
    methods, rows = list(standings.board["method"]), []
    fair = standings.ranked[~standings.ranked["method"].isin(standings.trained)]
    for part in slices:
        low, high = part.skill.ends
        for track in standings.tracks:
            places = map(methods.index, fair["method"][fair["track"] == track])
            candidates = [
                n for n in places if not too_few_answers(part.skill.coverage[n], min_coverage)
            ]
            if not candidates:
                continue
            sites = f"{part.sites:,} †" if part.sites < FEWEST_SITES else f"{part.sites:,}"
            if not (candidates := [n for n in candidates if part.skill.value[n] > -1e-12]):
                none = f"none: {standings.reference} does better"
                rows.append([part.name, sites, track, none, "-", "-", "-", "-", "-"])
                continue
            row, rivals = _choose(part, candidates)
            rows.append(
                [
                    *(part.name, sites, track),
                    methods[row],
                    number(100 * part.skill.value[row], signed=True),
                    interval_text(low[row], high[row]),
                    number(part.rrmse_pct[row]),
                    number(part.bias_pct[row], signed=True),
                    str(rivals),
                ]
            )
    header = ["Class", "Sites", "Track", "Recommended", "Skill %", f"{standings.level} interval"]
    return [*header, "RRMSE %", "Bias %", "Others as good"], rows, "nrnnrrrrr"
