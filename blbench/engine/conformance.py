"""Named checks that a method keeps its side of the contract."""

import pickle
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from blbench.data.arrays import Floats
from blbench.engine.conformance_sample import Sample, with_peers_as_sites
from blbench.engine.fitted_trials import FittedTrials, trial_models
from blbench.engine.spotcheck import FINDINGS
from blbench.engine.trials import Trials, findings, with_window_changed
from blbench.method.calculation import WRONG_STEPS, WRONG_WEIGHTS, work_out
from blbench.method.calling import BadPrediction, call, failure_reason
from blbench.method.case import arrays_of
from blbench.method.contract import Baseline, Method, NotApplicable
from blbench.method.fitted import within_tolerance
from blbench.method.guard import guard
from blbench.method.models import Models, current_models, using
from blbench.method.parameters import is_fitted, plain_method, tolerance_of
from blbench.method.record import Record, positions_before
from blbench.method.sealed_event import SealedEvent

# A power of two scales exactly, so that no tie or split falls the other way.
_SCALE = 1024.0
_FINER_DATA_TOLERANCE = 0.2


class CheckResult(NamedTuple):
    """`status` is "passed", "failed" or "skipped", and `detail` says what was seen."""

    check: str
    status: str
    detail: str


class _Failed(Exception):
    pass


class _Skipped(Exception):
    pass


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise _Failed(fault)


def _with_load(rows: Callable[[int], Any], hours: slice, value: float) -> Sample:
    """The sample with one value in some hours of the rows that are chosen from the day's row."""

    def change(load_kw: Floats, _: Floats, day: int) -> None:
        load_kw[rows(day), hours] = value

    return Sample(change=change)


def _solar(load_kw: Floats, *_: object) -> None:
    load_kw -= 250 * np.maximum(np.cos((np.arange(24) - 13) * np.pi / 14), 0)


def _weather_gaps(_: Floats, temp_c: Floats, day: int) -> None:
    temp_c[[day - 1, day - 4], 6:] = temp_c[day, :2] = np.nan


def _fitted_anew(sealed_event: SealedEvent) -> AbstractContextManager[None]:
    """Keep no model from earlier answers, and let a pooled one learn from the sample's peers."""
    sites = {sealed_event.seed_site: sealed_event.record} | with_peers_as_sites(sealed_event.record)
    return using(current_models().afresh(sites))


@dataclass
class _Checks:
    """Each check returns what it saw, or raises. A method's own errors pass through it."""

    method: Method
    name: str

    def _answer(self, sealed_event: SealedEvent, method: Method | None = None) -> Floats:
        window = np.arange(sealed_event.start, sealed_event.stop)
        with _fitted_anew(sealed_event):
            return sealed_event.predict(method or self.method, self.name, window)

    def _same(self, first_kw: Floats, second_kw: Floats, rounding: float = 1e-9) -> bool:
        tolerance = tolerance_of(self.method, adjusted=True)
        if tolerance and within_tolerance(first_kw, second_kw, tolerance):
            return True
        return bool(np.allclose(first_kw, second_kw, rtol=rounding, atol=0))

    @cached_property
    def ordinary(self) -> SealedEvent:
        """It gives the sites that a pooled method learns from, unless a check has others."""
        return Sample().sealed_event()

    @cached_property
    def _ordinary_kw(self) -> Floats:
        return self._answer(Sample().sealed_event())

    def _survives(self, samples: Mapping[str, Sample], may_decline_all: bool = False) -> str:
        declined = {}
        for label, sample in samples.items():
            try:
                self._answer(sample.sealed_event())
            except NotApplicable as reason:
                declined[label] = reason
            except Exception as error:
                advice = "If it cannot answer, raise blbench.NotApplicable"
                raise _Failed(f"{label}: {failure_reason(error).rstrip('.')}. {advice}") from None
        if len(declined) == len(samples) and not may_decline_all:
            raise next(iter(declined.values()))
        answered = f"answered {len(samples) - len(declined)} of {len(samples)}"
        return f"{answered}; declined {', '.join(declined)}" if declined else answered

    def shape(self) -> str:
        _ = self._ordinary_kw
        sealed_event = Sample().sealed_event()
        try:
            hours = positions_before(sealed_event.record, sealed_event.start, (2, 0))
            sealed_event.predict(self.method, self.name, hours)
        except BadPrediction as error:
            raise _Failed(f"{error}. An adjustment requires more: see case.required") from None
        return "a number for each required interval"

    def determinism(self) -> str:
        again_kw = self._answer(Sample().sealed_event())
        _require(self._same(self._ordinary_kw, again_kw), "one case gave two answers. Use case.rng")
        return "the same case gives the same answer"

    def order(self) -> str:
        sample = [Sample(number=n).cases() for n in (0, 1)]
        trials, advice = Trials(self.method, self.name, sample), "Keep no state between cases"
        with using(trial_models(self.method, sample)):
            _require(not trials.keeps_state(), f"{FINDINGS['saved-state']}. {advice}")
            forward = trials.in_order(backward=False)
        with using(trial_models(self.method, sample)):
            found = findings(forward, trials.in_order(backward=True), tolerance_of(self.method))
        _require("order" not in found, f"{FINDINGS['order']}. {advice}")
        return "cases in reverse order give the same answers"

    def cut_off(self) -> str:
        leaks = FittedTrials(self.method, self.name, [Sample().cases()]).learns_from_later()
        if leaks is None:
            raise _Skipped("it has no fit")
        _require(not leaks, f"{FINDINGS['cut-off']}. Keep no state between fits")
        return "other load from the cut-off on, at any site, changes no model"

    def batch(self) -> str:
        mixes = FittedTrials(self.method, self.name, [Sample().cases()]).mixes_a_batch()
        if mixes is None:
            raise _Skipped("it predicted no batch, which is allowed")
        advice = "If that is only rounding, set tolerance"
        _require(not mixes, f"{FINDINGS['batch']}. {advice}")
        return "a case gets the same answer in a batch as alone"

    def inputs(self) -> str:
        sealed_event = Sample().sealed_event()
        method = plain_method(self.method)
        case = sealed_event.case(method.needs, sealed_event.days[0], name=self.name)
        arrays = arrays_of(case)
        before = [array.copy() for array in arrays]
        advice = "Copy an array before changing it"
        try:
            guard.run((self.name, "inputs"), 0, call, method, case)
        except Exception as error:
            _require("read-only" not in str(error), f"it writes into its case. {advice}")
            raise _Skipped("it gave no answer") from None
        changed = any(map(_differ, arrays, before))
        _require(not changed, f"it changed an array of its case. {advice}")
        return "the case is unchanged"

    def pickling(self) -> str:
        try:
            copy = pickle.loads(cloudpickle.dumps(self.method))
        except Exception as error:
            raise _Failed(f"it cannot be sent to a worker: {failure_reason(error)}") from None
        same = self._same(self._ordinary_kw, self._answer(Sample().sealed_event(), copy))
        _require(same, "a pickled copy gives another answer")
        return "a pickled copy gives the same answer"

    def hidden_load(self) -> str:
        cases = Sample().cases()
        day, later = cases.days[[0, -1]].tolist()

        def after_a_later_case(record: Record, suffix: str = "") -> Floats:
            # The later case holds this one's load. A new name keeps earlier trials out of a cache.
            site = replace(record.site, name=record.site.name + suffix)
            for row in (later, day):
                sealed_event = cases.sealed_event(row, replace(record, site=site))
                sealed_event.seed_site = record.site.name
                answer_kw = self._answer(sealed_event)
            return answer_kw

        altered = with_window_changed(cases.sealed_event(day))
        first_kw = after_a_later_case(cases.record, "-a")
        if not self._same(first_kw, after_a_later_case(altered, "-b")):
            names_matter = not self._same(first_kw, after_a_later_case(cases.record, "-c"))
            named_kw = [after_a_later_case(record) for record in (cases.record, altered)]
            _require(names_matter and self._same(named_kw[0], named_kw[1]), FINDINGS["hidden-load"])
        return "other load in the window changes nothing"

    def scaling(self) -> str:
        scaled_kw = self._answer(Sample(scale=_SCALE).sealed_event())
        fault = f"{_SCALE:g} times the load does not give {_SCALE:g} times the baseline"
        _require(
            self._same(_SCALE * self._ordinary_kw, scaled_kw, 1e-6), f"{fault}. Avoid fixed kW"
        )
        return "the baseline scales with the load"

    def zero_and_negative(self) -> str:
        return self._survives(
            {
                "no load": _with_load(lambda _: slice(None), slice(None), 0),
                "no load in the morning": _with_load(lambda _: slice(None), slice(12), 0),
                "a site that exports": Sample(change=_solar),
            }
        )

    def gaps(self) -> str:
        return self._survives(
            {
                "gaps in earlier days": _with_load(
                    lambda day: [day - 1, day - 3, day - 7], slice(9, 15), np.nan
                ),
                "a gap in the morning": _with_load(lambda day: day, slice(10, 11), np.nan),
                "gaps in the weather": Sample(change=_weather_gaps),
                "no weather": Sample(weather=False),
            }
        )

    def short_history(self) -> str:
        samples = {"1 day": Sample(days_before=1)}
        samples |= {f"{days} days": Sample(days_before=days) for days in (3, 12)}
        return self._survives(samples, may_decline_all=True)

    def fifteen_minute(self) -> str:
        finer_kw = self._answer(Sample(interval_minutes=15).sealed_event()).mean()
        hourly_kw = self._ordinary_kw.mean()
        _require(
            abs(finer_kw - hourly_kw) <= _FINER_DATA_TOLERANCE * abs(hourly_kw),
            f"the same building gets {finer_kw:.0f} kW on 15-minute data and {hourly_kw:.0f} kW "
            "on hourly data. Use case.interval_minutes",
        )
        return "it agrees with hourly data"

    def clock_change(self) -> str:
        days = {
            "the spring change": date(2023, 3, 12),
            "the day after it": date(2023, 3, 13),
            "the autumn change": date(2023, 11, 5),
        }
        return self._survives({label: Sample(day) for label, day in days.items()})

    def any_window(self) -> str:
        return self._survives(
            {
                "a holiday": Sample(date(2023, 9, 4)),
                "a window from midnight": Sample(window="00:00-03:00"),
                "a window across midnight": Sample(window="22:00-02:00"),
            }
        )

    def explanation(self) -> str:
        working = work_out(Sample().sealed_event(), self.method, self.name)
        if working.summary == Baseline(self._ordinary_kw).explain().summary:
            raise _Skipped("it gives none, which is allowed")
        _require(WRONG_WEIGHTS not in working.notes, "its weights do not give its baseline")
        for note in working.notes:
            _require(not note.startswith(WRONG_STEPS), note.partition(": ")[2].rstrip("."))
        if working.steps:
            return "its steps give its baseline"
        return "its weights give its baseline" if len(working.weights.columns) else "it gives one"


def _differ(array: Any, original: Any) -> bool:
    return bool(array.tobytes() != original.tobytes())


# Each check, and the checks without whose pass it would prove nothing.
_REPEATABLE = ("shape", "determinism")
CHECKS: dict[str, tuple[Callable[[_Checks], str], tuple[str, ...]]] = {
    "inputs": (_Checks.inputs, ()),
    "shape": (_Checks.shape, ()),
    "determinism": (_Checks.determinism, ("shape",)),
    "order": (_Checks.order, _REPEATABLE),
    "hidden-load": (_Checks.hidden_load, _REPEATABLE),
    "pickling": (_Checks.pickling, _REPEATABLE),
    "scaling": (_Checks.scaling, _REPEATABLE),
    "zero-and-negative": (_Checks.zero_and_negative, ("shape",)),
    "gaps": (_Checks.gaps, ("shape",)),
    "short-history": (_Checks.short_history, ("shape",)),
    "15-minute": (_Checks.fifteen_minute, ("shape",)),
    "clock-change": (_Checks.clock_change, ("shape",)),
    "any-window": (_Checks.any_window, ("shape",)),
    "explanation": (_Checks.explanation, ("shape",)),
}
FITTED_CHECKS: dict[str, tuple[Callable[[_Checks], str], tuple[str, ...]]] = {
    "cut-off": (_Checks.cut_off, _REPEATABLE),
    "batch": (_Checks.batch, _REPEATABLE),
}


def _outcome(check: Callable[[_Checks], str], checks: _Checks, models: Models) -> tuple[str, str]:
    try:
        with using(models), _fitted_anew(checks.ordinary):
            return "passed", check(checks)
    except _Skipped as reason:
        return "skipped", str(reason)
    except NotApplicable as reason:
        return "skipped", f"it {failure_reason(reason)}"
    except _Failed as fault:
        return "failed", str(fault)
    except (Exception, SystemExit) as error:
        return "failed", failure_reason(error)


def run_checks(method: Method, name: str) -> Iterator[CheckResult]:
    """Run every check, in this process."""
    # Outside a command, this is what keeps the result of `load` from one check to the next.
    checks, passed, models = _Checks(method, name), set(), current_models()
    wanted = CHECKS | FITTED_CHECKS if is_fitted(method) else CHECKS
    for label, (check, rests_on) in wanted.items():
        lacking = [other for other in rests_on if other not in passed]
        status, detail = (
            ("skipped", f"{lacking[0]} did not pass")
            if lacking
            else _outcome(check, checks, models)
        )
        if status == "passed":
            passed.add(label)
        yield CheckResult(label, status, detail)
