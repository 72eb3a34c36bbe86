"""Measuring all the events of one site, or of one aggregate, with each method."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from blbench.analyses.events import residuals
from blbench.analyses.events.estimates import Estimate, average_estimates, event_estimates
from blbench.analyses.events.observation import Observation, observe
from blbench.analyses.events.parameters import stem
from blbench.analyses.events.variability import METRIC_NAMES, Variability, sample, tested_parameters
from blbench.data.arrays import Floats
from blbench.data.calendar import local_date
from blbench.method.case import seeded_rng
from blbench.method.contract import Method
from blbench.study.admissible import SiteDays
from blbench.study.real_events import Event, PlacedEvent, join_rows, place
from blbench.study.settings import Study

AVERAGE = "average"
COLUMNS = {
    "estimates": ["site", "method", "event_start", "day", "event", "label", *Estimate._fields],
    "variability": ["site", "method", "label", "parameter", "name", *Variability._fields],
    "diagnostics": ["site", "method", *residuals.COLUMNS],
    "failures": ["site", "method", "event_start", "reason"],
    "intervals": ["site", "method", "event_start", "start", "actual_kw", "baseline_kw"],
}


@dataclass(frozen=True, eq=False)
class Profile:
    """An event's days for a plot. `hours` are on the local clock, from the first midnight."""

    event: Event
    label: str
    date: str
    window_hours: tuple[float, float]
    period_hours: tuple[float, ...]
    hours: Floats
    actual_kw: Floats
    baseline_kw: Floats
    band_kw: Floats


@dataclass(eq=False)
class SiteResult:
    """A site's rows of each table in `COLUMNS`, and if asked, what its plots need by method."""

    site: str
    tables: dict[str, pd.DataFrame]
    profiles: dict[str, list[Profile]] = field(default_factory=dict)
    errors: dict[str, residuals.Residuals] = field(default_factory=dict)
    held_out: list[pd.DataFrame] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Measuring:
    """What to measure. Events are averaged apart for each of the labels in `kinds`."""

    methods: Mapping[str, Method]
    study: Study
    kinds: Set[str]
    plotted: Set[str]
    max_error_days: int | None = None
    truth_kw: Callable[[SiteDays], Floats | None] | None = None

    def label(self, event: Event) -> str:
        return event.label if event.label in self.kinds else ""

    def __call__(self, site_days: SiteDays) -> SiteResult:
        site = site_days.site.name
        rows: dict[str, list[Any]] = {table: [] for table in COLUMNS}
        result, events = SiteResult(site, {}), []
        for event in join_rows(site_days.events):
            if placed := place(site_days, event):
                events.append(placed)
            else:
                reason = "it lies outside the site's readings"
                rows["failures"] += [(site, name, event.start_s, reason) for name in self.methods]
        truth_kw = self.truth_kw(site_days) if self.truth_kw and events else None
        intervals = []
        for name in self.methods if events else ():
            observed = self._measure(events, name, truth_kw, rows, result)
            intervals.append(_intervals(observed).assign(site=site, method=name))
        for table, columns in COLUMNS.items():
            result.tables[table] = pd.DataFrame(rows[table], columns=columns)
        if intervals:
            result.tables["intervals"] = pd.concat(intervals)[COLUMNS["intervals"]]
        result.tables["estimates"]["flags"] = result.tables["estimates"]["flags"].map(";".join)
        return result

    def _measure(
        self,
        events: Sequence[PlacedEvent],
        name: str,
        truth_kw: Floats | None,
        rows: dict[str, list[Any]],
        result: SiteResult,
    ) -> list[Observation]:
        study, key = self.study, (result.site, name)
        observed = observe(events, self.methods[name], name, study.seed, self.max_error_days)
        held_out = max((seen.held_out for seen in observed), key=lambda held: len(held.days))
        result.held_out.append(held_out.case_errors().assign(site=result.site, method=name))
        diagnosis = residuals.diagnose(held_out)
        rows["diagnostics"].append((*key, *(diagnosis.get(k, np.nan) for k in residuals.COLUMNS)))
        site_flags = ("structural-change",) if diagnosis["structural_change"] else ()
        by_label: dict[str, list[Observation]] = defaultdict(list)
        for seen in observed:
            by_label[self.label(seen.placed.event)].append(seen)
            if reason := _why_no_shed(seen):
                rows["failures"].append((*key, seen.placed.event.start_s, reason))
        for label, alike in by_label.items():
            found = [
                event_estimates(seen, study.confidence, truth_kw, site_flags) for seen in alike
            ]
            for seen, estimates in zip(alike, found, strict=True):
                event = seen.placed.event
                # A label that has no column of its own serves as the event's name.
                event_name = event.name if label else event.name or event.label
                which = (event.start_s, _date(seen), event_name, label)
                rows["estimates"] += [(*key, *which, *estimate) for estimate in estimates]
            for estimate in average_estimates(alike, found, study.confidence):
                rows["estimates"].append((*key, np.nan, "", AVERAGE, label, *estimate))
            for parameter in tested_parameters(alike):
                test = sample(alike, parameter).test(seeded_rng(study.seed, *key, label, parameter))
                metric = METRIC_NAMES[stem(parameter)]
                rows["variability"].append((*key, label, parameter, metric, *test))
        if result.site in self.plotted:
            result.profiles[name] = [self._profile(seen) for seen in observed]
            result.errors[name] = residuals.Residuals.of(held_out)
        return observed

    def _profile(self, seen: Observation) -> Profile:
        layout, event = seen.layout, seen.placed.event
        step = layout.interval_minutes / 60
        return Profile(
            event,
            self.label(event),
            _date(seen),
            (step * layout.start, step * layout.stop),
            tuple(step * layout.positions[at[0]] for _, at in layout.periods if at),
            step * layout.offsets.astype(float),
            seen.actual_kw,
            seen.baseline_kw,
            seen.band_kw(),
        )


def _date(seen: Observation) -> str:
    return str(local_date(seen.placed.event.start_s, seen.placed.site_days.site.timezone))


def _why_no_shed(seen: Observation) -> str:
    if not seen.failure and np.isnan(seen.found.value[0, 0]):
        return "under half of its intervals have a reading"
    return seen.failure


def _intervals(observed: Sequence[Observation]) -> pd.DataFrame:
    site_days = observed[0].placed.site_days
    scored = np.concatenate([seen.placed.scored for seen in observed])
    starts_s = [seen.placed.event.start_s for seen in observed]
    baselines_kw = [seen.baseline_kw[list(seen.layout.scored)] for seen in observed]
    columns = {
        "event_start": np.repeat(starts_s, list(map(len, baselines_kw))),
        "start": site_days.timeline.start_s[scored],
        "actual_kw": site_days.load_kw[scored],
        "baseline_kw": np.concatenate(baselines_kw),
    }
    return pd.DataFrame(columns)
