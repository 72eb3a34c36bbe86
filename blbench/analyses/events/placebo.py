"""The placebo experiment: pretend events on days that had none, and see what the tests say."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field
from scipy.special import ndtri

from blbench.analyses.events.estimates import Estimate, average_estimates, event_estimates
from blbench.analyses.events.observation import Observation, observe
from blbench.analyses.events.variability import METRIC_NAMES, MIN_EVENTS, sample
from blbench.data.arrays import Dates, Ints
from blbench.data.events import EventRow
from blbench.method.case import seeded_rng
from blbench.method.contract import Method
from blbench.study.admissible import SiteDays, build_site_days
from blbench.study.cases import scored_intervals, site_cases
from blbench.study.real_events import PlacedEvent, join_rows, place
from blbench.study.settings import Study
from blbench.text.shown import Shown

SHED_SDS = (0, 1, 2, 3)
TRIAL_COLUMNS = [
    "site",
    "method",
    "repeat",
    "parameter",
    "shed_sd",
    "events",
    "metric",
    "p_value",
    "p_calibrated",
    "note",
]
_COVERED = ["within_sd", "within_normal", "within_interval"]
_COVERAGE_COLUMNS = ["site", "method", "repeat", "estimate", "estimates", *_COVERED]


class PlaceboSettings(BaseModel):
    """How the pretend events are drawn."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    events: Annotated[int, Field(ge=MIN_EVENTS)] = 11
    repeats: Annotated[int, Field(ge=1)] = 3
    draw: Literal["random", "top", "consecutive"] = "random"


@dataclass(frozen=True, eq=False, repr=False)
class PlaceboResults(Shown):
    """The tables of `blbench.placebo`. Each is also a file in `folder`.

    Attributes:
        rates: How often each variability test raised an alarm.
        coverage: How often the error bars held the true shed.
        trials: The results of each draw at each site.
        info: The dataset, settings, methods and warnings.
        folder: Where the results were written.
    """

    _view = "blbench.analyses.events.report.views:placebo_view"

    rates: pd.DataFrame
    coverage: pd.DataFrame
    trials: pd.DataFrame
    info: dict[str, Any] = field(default_factory=dict)
    folder: Path = Path()

    def __repr__(self) -> str:
        return f"<PlaceboResults in {self.folder}>"


def _drawn(ranked: Ints, settings: PlaceboSettings, rng: np.random.Generator) -> Ints:
    if settings.draw == "top":
        return ranked[: settings.events]
    if settings.draw == "consecutive":
        first = int(rng.integers(len(ranked) - settings.events + 1))
        return np.sort(ranked)[first : first + settings.events]
    return rng.choice(ranked, settings.events, replace=False)


def pretend(site_days: SiteDays, days: Ints, study: Study) -> list[PlacedEvent]:
    """Call events over the study's window on some days, which then leave every history."""
    line, site = site_days.timeline, site_days.site
    window = scored_intervals(study, line.interval_minutes)
    starts_s = line.start_s[line.index_at(days * line.intervals_per_day + window.start)].tolist()
    length_s = 60 * line.interval_minutes * len(window)
    rows = [EventRow(start_s, start_s + length_s) for start_s in starts_s]
    everything = sorted([*site_days.events, *rows])
    called = build_site_days(
        site,
        line,
        site_days.load_kw,
        site_days.temp_c,
        everything,
        study,
        weather=site_days.weather,
    )
    called.record.peers = site_days.record.peers
    return [placed for event in join_rows(rows) if (placed := place(called, event))]


def _covered(sheds: Sequence[Estimate], confidence: float) -> tuple[int, int, int, int]:
    """Count the estimates, and the error bars of each kind that hold the true shed."""
    rows = np.array([(shed.value, shed.error_sd, shed.low, shed.high) for shed in sheds])
    error, sd, low, high = rows[np.isfinite(rows).all(axis=1)].T
    normal = np.abs(error) <= ndtri((1 + confidence) / 2) * sd
    held = (np.abs(error) <= sd, normal, (low <= 0) & (high >= 0))
    return len(error), int(held[0].sum()), int(held[1].sum()), int(held[2].sum())


def _trials(observed: Sequence[Observation], rng: np.random.Generator) -> list[tuple[Any, ...]]:
    """Test each parameter as it is, and the shed again with real variation added.

    No case holds its own event's load, so a shed put into the load would simply add to the
    estimate. It is added there, which saves predicting everything again.
    """
    rows = []
    for parameter in METRIC_NAMES:
        plain = sample(observed, parameter)
        shocks = [rng.standard_normal(len(values)) for values in plain.observed]
        for shed_sd in SHED_SDS if parameter == "shed_kw" else (0,):
            size_kw = shed_sd * plain.error_variance**0.5
            values = [own + size_kw * z for own, z in zip(plain.observed, shocks, strict=True)]
            test = replace(plain, observed=values).test(rng, refine=False)
            rows.append((parameter, shed_sd, *test[:4], test.note))
    return rows


def placebo_site(
    site_days: SiteDays,
    ranked_dates: Mapping[str, Dates],
    methods: Mapping[str, Method],
    study: Study,
    settings: PlaceboSettings,
) -> tuple[list[tuple[Any, ...]], list[tuple[Any, ...]]]:
    """Return a site's rows of trials and of coverage; none if it has too few proxy days."""
    site, trials, coverage = site_days.site, [], []
    dates = ranked_dates.get(site.zone, np.array([], dtype="datetime64[D]"))
    days = site_cases(site_days, dates, study).days
    years = site_days.record.season_year[days]
    if len(days):
        days = days[years == np.bincount(years + 1).argmax() - 1]
    for repeat in range(1, settings.repeats + 1) if len(days) >= settings.events else ():
        seed = (study.seed, site.name, "placebo", repeat)
        events = pretend(site_days, _drawn(days, settings, seeded_rng(*seed)), study)
        for name, method in methods.items():
            observed, key = observe(events, method, name, study.seed), (site.name, name, repeat)
            trials += [(*key, *row) for row in _trials(observed, seeded_rng(*seed, "sheds"))]
            sheds = [event_estimates(seen, study.confidence)[:1] for seen in observed]
            average = average_estimates(observed, sheds, study.confidence)
            single = [shed for (shed,) in sheds]
            coverage.append((*key, "one event", *_covered(single, study.confidence)))
            coverage.append((*key, "average event", *_covered(average, study.confidence)))
    return trials, coverage


def summarise(
    trial_rows: Sequence[tuple[Any, ...]], coverage_rows: Sequence[tuple[Any, ...]], level: float
) -> PlaceboResults:
    """Turn the sites' rows into the shares that were flagged and covered."""
    trials = pd.DataFrame(trial_rows, columns=TRIAL_COLUMNS)
    trials = trials.sort_values("site", kind="stable", ignore_index=True)
    tested = trials["p_value"].notna() & trials["p_calibrated"].notna()
    paper = trials["p_value"] <= level

    def as_pct(flagged: pd.Series) -> pd.Series:
        return 100 * flagged.astype(float).where(tested)

    marks = trials.assign(
        paper_pct=as_pct(paper),
        paper_above_pct=as_pct(paper & (trials["metric"] > 0)),
        calibrated_pct=as_pct(trials["p_calibrated"] <= level),
    )
    keys = ["method", "parameter", "shed_sd"]
    groups = marks.groupby(keys, sort=False)
    rates = groups[["paper_pct", "paper_above_pct", "calibrated_pct"]].mean()
    rates.insert(0, "tests", groups["paper_pct"].count())
    by_repeat = marks.groupby([*keys, "repeat"], sort=False)["calibrated_pct"].mean()
    rates["calibrated_low_pct"] = by_repeat.groupby(keys).min()
    rates["calibrated_high_pct"] = by_repeat.groupby(keys).max()
    rates["not_tested_pct"] = 100 * (1 - rates["tests"] / groups.size())
    counts = pd.DataFrame(coverage_rows, columns=_COVERAGE_COLUMNS)
    totals = counts.groupby(["method", "estimate"], sort=False)[["estimates", *_COVERED]].sum()
    shares = 100 * totals[_COVERED].div(totals["estimates"], axis=0).add_suffix("_pct")
    coverage = totals[["estimates"]].join(shares)
    return PlaceboResults(rates.reset_index(), coverage.reset_index(), trials)
