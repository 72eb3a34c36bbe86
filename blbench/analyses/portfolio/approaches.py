"""Measuring a programme by all three approaches (RLW Analytics), and the tables that result."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd

from blbench.analyses.events.study import event_kinds
from blbench.analyses.forecast.scores import bias_tests
from blbench.analyses.forecast.totals import OBSERVED
from blbench.analyses.portfolio import growth
from blbench.analyses.portfolio.average import TRUTH_COLUMNS, average_events
from blbench.analyses.portfolio.measuring import (
    AGGREGATE,
    APPROACHES,
    SITE_SUM,
    Measured,
    SiteWork,
    TrialMeter,
)
from blbench.analyses.portfolio.placebo_days import trials_by_method
from blbench.analyses.portfolio.programme import Programme
from blbench.analyses.portfolio.totals import IMPACT_COLUMNS, Total, add_truth, summed_meters
from blbench.data.arrays import Floats
from blbench.errors import some
from blbench.job import Job
from blbench.method.contract import Method, needs_peers
from blbench.scoring.plausibility import held_out_warnings
from blbench.study.enrolment import TOTAL, day_of_interval
from blbench.study.plausible import implausible_warning

_EVENT = ["approach", "method", "event_start"]
# By event number, approach and method.
_Totals = dict[tuple[int, str, str], Total]


def _measure_sums(programme: Programme, methods: Mapping[str, Method], totals: _Totals) -> _Totals:
    """Measure each event on the summed load of the sites that could be measured in it.

    The sum is of the same sites throughout, so that none joins or leaves its history.
    """
    summed: _Totals = {}
    jobs: dict[frozenset[str], list[tuple[str, Total]]] = {}
    for (number, approach, name), by_site in totals.items():
        if approach == SITE_SUM:
            total = Total(by_site.trial, left_out=dict(by_site.left_out))
            summed[number, AGGREGATE, name] = total
            if by_site.members:
                jobs.setdefault(frozenset(by_site.members), []).append((name, total))
    for names, days in summed_meters(programme, list(jobs), needs_peers(methods)):
        meter = TrialMeter(days, programme.portfolio.study.seed)
        for name, total in jobs[names]:
            total.add(sorted(names), meter.baselines(total.trial, name, methods[name]), 1)
    return summed


@dataclass(eq=False)
class Approaches:
    """Gathers a programme's measurements. `forecasters` serve the continuous approach."""

    programme: Programme
    methods: Mapping[str, Method]
    forecasters: Mapping[str, Method]
    _totals: _Totals = field(default_factory=dict)
    _top_days: dict[str, list[Measured]] = field(default_factory=dict)
    _daily: dict[str, Floats] = field(default_factory=dict)

    def measure(self, job: Job) -> None:
        """Measure every site, and then the sums of the sites that could be measured."""
        programme, every_method = self.programme, {**self.methods, **self.forecasters}
        trials = job.pool.call(partial(trials_by_method, programme, every_method))
        work = SiteWork(
            *(programme.roster, trials, programme.top_days, self.methods, self.forecasters),
            start_s=programme.line.start_s,
            days=(programme.first_day, programme.last_day),
            seed=programme.portfolio.study.seed,
        )
        for site in job.map_sites(work, list(programme.roster.days)):
            for key, measured in site.events.items():
                if key not in self._totals:
                    self._totals[key] = Total(trials[key[2]][key[0]])
                self._totals[key].add([site.name], measured, site.size_kw)
            for name, measured in site.top_days.items():
                self._top_days.setdefault(name, []).append(measured)
            for name, pair_kw in site.daily.items():
                sums = np.vstack([np.nan_to_num(pair_kw), np.isfinite(pair_kw[0])])
                self._daily[name] = self._daily.get(name, 0) + sums
        self._totals |= job.pool.call(partial(_measure_sums, programme, self.methods, self._totals))
        add_truth(programme, self._totals)
        placebos = [
            total.placebo_errors().assign(site=f"event {number}", method=name)
            for (number, approach, name), total in self._totals.items()
            if approach == SITE_SUM
        ]
        job.warnings += held_out_warnings([pd.concat(placebos)] if placebos else [], job.methods)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Give `summary`, `impacts`, `hourly`, `exclusions`, `bias` and `growth`."""
        impacts, hourly, exclusions = self._event_tables()
        summary = self._summary(impacts)
        if self.programme.portfolio.dataset.truth_store is None:
            summary = summary.drop(columns=TRUTH_COLUMNS)
            del impacts["true_impact_kw"], hourly["true_impact_kw"]
        seed = self.programme.portfolio.study.seed
        curves = [growth.growth_curve(*item, seed) for item in self._top_days.items()]
        curves = [curve for curve in curves if len(curve)] or [pd.DataFrame(columns=growth.COLUMNS)]
        return {
            "summary": summary,
            "impacts": impacts,
            "hourly": hourly,
            "exclusions": exclusions,
            "bias": self._bias(),
            "growth": pd.concat(curves, ignore_index=True),
        }

    def implausible_warnings(self) -> Iterator[str]:
        """Warn of implausible baselines in events, and on the days of the growth curve."""
        for name in dict.fromkeys([*self.methods, *self.forecasters]):
            own = [(key, total) for key, total in self._totals.items() if key[2] == name]
            events = {key[0] for key, total in own if total.members}
            if flagged := [(key, total) for key, total in own if total.implausible]:
                meters = set()
                for (_, approach, _), total in flagged:
                    meters.update(["the aggregate"] if approach == AGGREGATE else total.implausible)
                where = f"They are at {some(sorted(meters))}; see sites_implausible in impacts.csv."
                count = len({key[0] for key, _ in flagged})
                yield implausible_warning(name, count, len(events), "events", where)
        for name, sites in self._top_days.items():
            if count := sum(len(site.implausible) for site in sites):
                measured = sum(int(np.isfinite(site.baseline_kw[:, 0]).sum()) for site in sites)
                where = "They raise its errors in growth.csv."
                yield implausible_warning(name, count, measured, "site-days with no event", where)

    def _in_order(self) -> list[tuple[int, str, str]]:
        """The totals' keys, in the order of the rows of `impacts`."""
        return sorted(self._totals, key=lambda key: (key[0], key[2], APPROACHES.index(key[1])))

    def _summary(self, impacts: pd.DataFrame) -> pd.DataFrame:
        portfolio, totals = (
            self.programme.portfolio,
            [self._totals[key] for key in self._in_order()],
        )
        errors = [total.errors(slice(None)) for total in totals]
        hours = [len(total.trial.start_s) * portfolio.interval_minutes / 60 for total in totals]
        kinds = event_kinds(portfolio)
        return average_events(impacts, errors, hours, kinds, portfolio.study.confidence)

    def _event_tables(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        programme, events = self.programme, list(self.programme.events)
        how = (programme.line.interval_minutes / 60, programme.portfolio.study.confidence)
        impacts, hourly, exclusions = [], [], []
        for key in self._in_order():
            event, total = events[key[0]], self._totals[key]
            start, end = pd.to_datetime([event.start_s, event.end_s], unit="s", utc=True)
            which, sites = [*key[1:], start], [len(total.members), len(total.left_out)]
            figures = [*total.impact(slice(None), *how), len(total.implausible)]
            impacts.append([*which, end, event.label, *sites, *figures])
            for hour, part in total.hours(programme.roster.timezone):
                hourly.append([*which, hour, sites[0], *total.impact(part, *how)])
            exclusions += [[*which, *item] for item in sorted(total.left_out.items())]
        described = ["event_end", "label", "sites", "sites_left_out"]
        return (
            pd.DataFrame(
                impacts, columns=[*_EVENT, *described, *IMPACT_COLUMNS, "sites_implausible"]
            ),
            pd.DataFrame(hourly, columns=[*_EVENT, "start", "sites", *IMPACT_COLUMNS]),
            pd.DataFrame(exclusions, columns=[*_EVENT, "site", "reason"]),
        )

    @cached_property
    def quiet_errors(self) -> pd.DataFrame:
        """The continuous forecast's errors on the days with no event."""
        line, census = self.programme.line, self.programme.census
        day = day_of_interval(line)
        quiet = (~census.event_days(line) & self.programme.asked)[day]
        rows = [pd.DataFrame(columns=["method", "day", "actual_kw", "error_kw"])]
        for name, (forecast_kw, actual_kw, sites) in self._daily.items():
            columns = {"method": name, "day": line.dates[day], "actual_kw": actual_kw}
            table = pd.DataFrame(columns | {"error_kw": forecast_kw - actual_kw})
            rows.append(table[quiet & (sites > 0)])
        return pd.concat(rows[1:] or rows).assign(group=TOTAL, weather=OBSERVED)

    def _bias(self) -> pd.DataFrame:
        confidence = self.programme.portfolio.study.confidence
        tests = bias_tests(self.quiet_errors, {TOTAL: self.programme.ranking}, confidence)
        return tests.drop(columns=["group", "weather"])
