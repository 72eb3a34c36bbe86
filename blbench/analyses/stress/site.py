"""Putting one site's cases through the stress scenarios."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blbench.analyses.stress import scenarios as alter
from blbench.analyses.stress.scenarios import SWEPT, StressSettings
from blbench.data.arrays import Bools, Dates, Floats, Ints
from blbench.engine.predicting import predict_site
from blbench.method.adjusted import Adjusted
from blbench.method.case import seeded_rng
from blbench.method.contract import Method
from blbench.method.record import Record, positions_after, positions_before
from blbench.method.sealed_event import SealedEvent
from blbench.scoring.metrics import site_rrmse_pct
from blbench.scoring.ranking import SiteSums, charged
from blbench.study.admissible import SiteDays
from blbench.study.cases import SiteCases, site_cases
from blbench.study.settings import Study

_PROBED_CASES = 3
# A probe reaches this far from the window even where that crosses midnight.
_PROBED_HOURS = 6
# An hour is raised if each kWh earns at least this share of what it earns in the best hour.
_WORTH_RAISING = 0.9
_USUAL_HOURS_BEFORE = (2, 0)
_Key = tuple[str, float]
_HONEST: _Key = ("", 0.0)


class Totals(NamedTuple):
    """One site, method and scenario. Energy is summed over the `cases` that could be compared."""

    site: str
    method: str
    scenario: str
    cases: int
    failed: int
    load_kwh: float
    extra_kwh: float
    spent_kwh: float
    rrmse_pct: float
    honest_rrmse_pct: float


@dataclass(frozen=True, eq=False)
class SiteStress:
    """A site's results.

    `moments` holds, for a method and a swept scenario, the mean square of the error at each level
    (honest first) and the mean product of the errors at that level and the next.
    """

    site: str
    cases: int
    mean_size_kw: float
    reference_mse: float
    totals: list[Totals]
    moments: dict[tuple[str, str], tuple[Floats, Floats]]
    failures: Counter[tuple[str, str, str]]
    honest: SiteSums


class _Trial(NamedTuple):
    key: _Key
    record: Record
    spent_kwh: float
    names: Iterable[str]
    # Only the event's own day is altered, so a method that cannot see that day need not be asked.
    same_day: bool = False


def one_case(cases: SiteCases, row: int, record: Record) -> SiteCases:
    """One of a site's cases, in an altered copy of its record."""
    return SiteCases(record, cases.study, cases.days[[row]], cases.positions[[row]], [])


def sees_the_day(method: Method) -> bool:
    """Whether a method reads any of the event day's own load."""
    return bool({"morning", "evening"} & set(method.needs))


def _nearby_hours(sealed_event: SealedEvent, method: Method) -> list[Ints]:
    """Each hour around the window that a method may see, counted from the window's start."""
    per_day, per_hour = (
        sealed_event.record.intervals_per_day,
        60 // sealed_event.record.interval_minutes,
    )
    before = max(sealed_event.start % per_day, _PROBED_HOURS * per_hour)
    after = max(-sealed_event.stop % per_day, _PROBED_HOURS * per_hour)
    length, hours = sealed_event.stop - sealed_event.start, []
    if "morning" in method.needs:
        hours += [np.arange(end - per_hour, end) for end in range(0, -before, -per_hour)]
    if "evening" in method.needs:
        hours += [length + np.arange(at, at + per_hour) for at in range(0, after, per_hour)]
    return hours


def _probed_offsets(cases: SiteCases, method: Method, name: str, level_pct: float) -> Ints:
    """Find the hours that pay best under a method that reads the day in its own way.

    Hours that lift it only a little are left out, since they would make gaming look costly.
    """
    hours = _nearby_hours(cases.sealed_event(int(cases.days[0])), method)
    lift_kw, spent_kwh = np.zeros((2, len(hours)))

    def window_kw(row: int, record: Record) -> float:
        return float(predict_site(one_case(cases, row, record), {name: method}).baseline_kw.sum())

    for row in np.unique(np.linspace(0, len(cases.days) - 1, _PROBED_CASES).astype(int)):
        start, honest_kw = (
            cases.sealed_event(int(cases.days[row])).start,
            window_kw(row, cases.record),
        )
        for number, hour in enumerate(hours):
            positions = alter.inside(cases.record, start + hour)
            record, cost_kwh = alter.inflated(cases.record, positions, level_pct)
            if abs(change_kw := window_kw(row, record) - honest_kw) > 1e-9 * abs(honest_kw):
                lift_kw[number] += change_kw
            spent_kwh[number] += cost_kwh
    payoff = lift_kw / np.where(spent_kwh > 0, spent_kwh, np.inf)
    pays = (payoff > 0) & (payoff >= _WORTH_RAISING * payoff.max())
    return np.sort(
        np.concatenate([hour for hour, ok in zip(hours, pays, strict=True) if ok] or hours)
    )


def _adjustment_positions(sealed_event: SealedEvent, method: Method, probed: Ints | None) -> Ints:
    record = sealed_event.record
    if probed is not None:
        return alter.inside(record, sealed_event.start + probed)
    if not isinstance(method, Adjusted):
        return alter.inside(
            record, positions_before(record, sealed_event.start, _USUAL_HOURS_BEFORE)
        )
    parts = []
    while isinstance(method, Adjusted):
        if before := method.adjustment.hours_before:
            parts.append(positions_before(record, sealed_event.start, before))
        if after := method.adjustment.hours_after:
            parts.append(positions_after(record, sealed_event.stop, after))
        method = method.method
    return alter.inside(record, np.unique(np.concatenate(parts)))


def gamed_positions(cases: SiteCases, method: Method, name: str, level_pct: float) -> list[Ints]:
    """For each case, the positions that a site raises in the scenario "adjustment-hours"."""
    probed = None
    if sees_the_day(method) and not isinstance(method, Adjusted):
        probed = _probed_offsets(cases, method, name, level_pct)
    events = map(cases.sealed_event, cases.days.tolist())
    return [_adjustment_positions(event, method, probed) for event in events]


class _Trials:
    """Makes the altered records of each of a site's cases."""

    def __init__(
        self, cases: SiteCases, methods: Mapping[str, Method], settings: StressSettings
    ) -> None:
        self.cases, self.methods, self.settings = cases, methods, settings
        self.record = record = cases.record
        self.hours = cases.study.parsed_window.touched(record.interval_minutes)
        self.probed = {
            name: _probed_offsets(cases, method, name, settings.level_pct)
            for name, method in methods.items()
            if sees_the_day(method) and not isinstance(method, Adjusted)
        }
        draws = seeded_rng(cases.study.seed, record.site.name, "gaps").random(len(record.dates))
        self.lost_days = np.flatnonzero(draws < settings.gap_share)
        self.has_weather = bool(np.isfinite(record.temp_c).any())

    def of_case(self, day: int, actual_kw: Floats) -> Iterator[_Trial]:
        sealed_event = self.cases.sealed_event(day)
        yield from self._adjustment_hours(sealed_event)
        yield from self._history(day)
        yield from self._moved_load(sealed_event, actual_kw)
        yield from self._faults(sealed_event)

    def _adjustment_hours(self, sealed_event: SealedEvent) -> Iterator[_Trial]:
        sharing = defaultdict[tuple[int, ...], list[str]](list)
        for name, method in self.methods.items():
            positions = _adjustment_positions(sealed_event, method, self.probed.get(name))
            sharing[tuple(positions.tolist())].append(name)
        for hours, names in sharing.items():
            same_day = min(hours, default=0) >= sealed_event.days[0] * self.record.intervals_per_day
            for level_pct in self.settings.levels_pct:
                altered = alter.inflated(self.record, np.array(hours, dtype=np.int64), level_pct)
                yield _Trial(("adjustment-hours", level_pct), *altered, names, same_day)

    def _history(self, day: int) -> Iterator[_Trial]:
        settings, names = self.settings, self.methods
        positions = alter.look_back_positions(self.record, day, settings.look_back_days, self.hours)
        for level_pct in settings.levels_pct:
            altered = alter.inflated(self.record, positions, level_pct)
            yield _Trial(("look-back-days", level_pct), *altered, names)
        positions = alter.look_back_positions(self.record, day, 1, self.hours)
        altered = alter.inflated(self.record, positions, settings.level_pct)
        yield _Trial(("last-day", 0), *altered, names)
        run = alter.after_events(self.record, day, settings.run_events - 1, self.hours)
        yield _Trial(("consecutive-events", 0), run, 0.0, names)
        positions = alter.look_back_positions(run, day, settings.look_back_days, self.hours)
        record, spent_kwh = alter.inflated(run, positions, settings.level_pct)
        yield _Trial(("frozen-baseline", 0), record, spent_kwh / settings.run_events, names)

    def _moved_load(self, sealed_event: SealedEvent, actual_kw: Floats) -> Iterator[_Trial]:
        """Move some of the window's energy to before it, and then to after it."""
        record, per_hour = self.record, 60 // self.record.interval_minutes
        level_pct = self.settings.level_pct
        spans = {
            "pre-cooling": alter.pre_cooling_span(record, sealed_event.start),
            "rebound": sealed_event.stop + np.arange(self.settings.rebound_hours * per_hour),
        }
        for scenario, span in spans.items():
            altered, moved_kwh = alter.with_moved_load(record, span, actual_kw, level_pct)
            same_day = bool(np.isin(span // record.intervals_per_day, sealed_event.days).all())
            yield _Trial((scenario, 0), altered, moved_kwh, self.methods, same_day)

    def _faults(self, sealed_event: SealedEvent) -> Iterator[_Trial]:
        others = np.setdiff1d(self.lost_days, sealed_event.days)
        yield _Trial(("meter-gaps", 0), alter.without_days(self.record, others), 0.0, self.methods)
        error_c = self.settings.weather_error_c
        errors_c = {"weather-high": error_c, "weather-low": -error_c, "weather-gap": math.nan}
        for scenario, shift_c in errors_c.items() if self.has_weather else ():
            record = alter.with_weather_error(self.record, sealed_event.days, shift_c)
            yield _Trial((scenario, 0), record, 0.0, self.methods)


class _Ledger:
    """One method's errors (cases by intervals, NaN where it failed) and costs, by scenario."""

    def __init__(self, site: str, name: str, actual_kw: Floats, interval_minutes: int) -> None:
        self.site, self.name, self.actual_kw = site, name, actual_kw
        self.interval_h = interval_minutes / 60
        self.error_kw = defaultdict[_Key, Floats](lambda: np.full(actual_kw.shape, np.nan))
        self.spent_kwh = defaultdict[_Key, Floats](lambda: np.zeros(len(actual_kw)))

    def _rrmse_pct(self, error_kw: Floats, rows: Bools) -> float:
        if not rows.any():
            return math.nan
        return float(site_rrmse_pct((error_kw[rows] ** 2).mean(), self.actual_kw[rows].mean()))

    def _totals(self, key: _Key, extra_kw: Floats, offered: Bools | None = None) -> Totals:
        """Sum over the offered cases that have a result. `extra_kw` is cases by intervals."""
        offered = np.ones(len(extra_kw), dtype=bool) if offered is None else offered
        honest_kw = self.error_kw[_HONEST]
        rows = offered & np.isfinite(extra_kw + honest_kw).all(axis=1)
        return Totals(
            *(self.site, self.name, key[0], int(rows.sum()), int((offered & ~rows).sum())),
            float(np.abs(self.actual_kw[rows]).sum()) * self.interval_h,
            float(extra_kw[rows].sum()) * self.interval_h,
            float(self.spent_kwh[key][rows].sum()),
            self._rrmse_pct(self.error_kw.get(key, honest_kw), rows),
            self._rrmse_pct(honest_kw, rows),
        )

    def totals(self, level_pct: float) -> Iterator[Totals]:
        honest_kw = self.error_kw[_HONEST]
        for key, error_kw in self.error_kw.items():
            if key != _HONEST and key[1] in (0, level_pct):
                in_a_run = key[0] == "frozen-baseline"
                before_kw = self.error_kw["consecutive-events", 0] if in_a_run else honest_kw
                yield self._totals(key, error_kw - before_kw)
        event_kw = honest_kw.mean(axis=1, keepdims=True)
        yield self._totals(("do-nothing", 0), np.where(event_kw > 0, honest_kw, 0))
        yield self._totals(("do-nothing-by-interval", 0), np.maximum(honest_kw, 0))
        order = np.argsort(self.actual_kw.sum(axis=1), kind="stable")
        low = np.isin(np.arange(len(order)), order[: math.ceil(alter.LOW_DAY_SHARE * len(order))])
        answered_kw = event_kw[np.isfinite(event_kw)]
        usual_kw = answered_kw.mean() if len(answered_kw) else 0.0
        yield self._totals(("low-days", 0), honest_kw - usual_kw, low)

    def moments(
        self, scenario: str, levels_pct: list[float], reference_mse: Floats
    ) -> tuple[Floats, Floats]:
        """A failed case is charged as the ranking charges it, at whatever level it fails."""
        keys = [_HONEST, *((scenario, level_pct) for level_pct in levels_pct)]
        error_kw = np.array([self.error_kw[key] for key in keys])
        mse = charged(np.vstack([reference_mse, (error_kw**2).mean(axis=2)]), reference=0)[1:]
        failed = np.isnan(error_kw).any(axis=2)
        error_kw[failed] = np.sqrt(mse[failed])[:, None]
        return (error_kw**2).mean(axis=(1, 2)), (error_kw[:-1] * error_kw[1:]).mean(axis=(1, 2))


def answered_cases(cases: SiteCases, reference: Mapping[str, Method]) -> tuple[SiteCases, Floats]:
    """Keep the cases that the reference answers, and give its mean squared error on each."""
    error_kw = predict_site(cases, reference).baseline_kw[0] - cases.actual_kw
    kept = np.isfinite(error_kw).all(axis=1)
    answered = SiteCases(cases.record, cases.study, cases.days[kept], cases.positions[kept], [])
    return answered, (error_kw[kept] ** 2).mean(axis=1)


def _try(
    trial: _Trial,
    cases: SiteCases,
    row: int,
    methods: Mapping[str, Method],
    ledgers: Mapping[str, _Ledger],
) -> list[tuple[str, str]]:
    """Enter one case's trial in the ledgers, and list the methods that failed, with reasons."""
    asked = {}
    for name in trial.names:
        ledger = ledgers[name]
        ledger.spent_kwh[trial.key][row] = trial.spent_kwh
        ledger.error_kw[trial.key][row] = ledger.error_kw[_HONEST][row]
        if not trial.same_day or sees_the_day(methods[name]):
            asked[name] = methods[name]
    predicted = predict_site(one_case(cases, row, trial.record), asked)
    for name, baseline_kw in zip(asked, predicted.baseline_kw, strict=True):
        ledgers[name].error_kw[trial.key][row] = baseline_kw[0] - ledgers[name].actual_kw[row]
    return [(list(asked)[number], why) for (number, _), why in predicted.failures.items()]


def stress_site(
    site_days: SiteDays,
    *,
    proxy_dates: Mapping[str, Dates],
    study: Study,
    methods: Mapping[str, Method],
    reference: Mapping[str, Method],
    settings: StressSettings,
) -> SiteStress | None:
    """Run every scenario on a site's cases. Return None if it has none."""
    site = site_days.site
    if site.zone not in proxy_dates:
        return None
    cases = site_cases(site_days, proxy_dates[site.zone], study)
    if not len(cases.days):
        return None
    cases, reference_mse = answered_cases(cases, reference)
    if not len(cases.days):
        return None
    actual_kw, trials = cases.actual_kw, _Trials(cases, methods, settings)
    minutes = cases.record.interval_minutes
    ledgers = {name: _Ledger(site.name, name, actual_kw, minutes) for name in methods}
    failures = Counter[tuple[str, str, str]]()
    for row, day in enumerate(cases.days.tolist()):
        honest = _Trial(_HONEST, cases.record, 0.0, methods)
        for trial in (honest, *trials.of_case(day, actual_kw[row])):
            for name, reason in _try(trial, cases, row, methods, ledgers):
                if trial.key[1] in (0, settings.level_pct):
                    failures[name, trial.key[0] or "honest", reason] += 1
    honest_kw2 = np.array([ledger.error_kw[_HONEST] ** 2 for ledger in ledgers.values()])
    day_numbers = cases.dates.astype(np.int64)
    return SiteStress(
        site.name,
        len(cases.days),
        float(np.abs(actual_kw).mean()),
        float(reference_mse.mean()),
        [totals for ledger in ledgers.values() for totals in ledger.totals(settings.level_pct)],
        {
            (name, scenario): ledger.moments(scenario, settings.levels_pct, reference_mse)
            for name, ledger in ledgers.items()
            for scenario in SWEPT
        },
        failures,
        SiteSums(site.name, day_numbers, honest_kw2.mean(axis=2), actual_kw.mean(axis=1)),
    )
