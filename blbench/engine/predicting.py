"""Predicting all of a site's cases with every method."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from blbench.data.arrays import Bools, Floats
from blbench.method.calling import BadPrediction, failure_reason
from blbench.method.contract import Baseline, Method
from blbench.method.sealed_event import LARGEST_KW, NOT_A_NUMBER
from blbench.study.cases import SiteCases
from blbench.study.rules import Correction, predates


@dataclass(frozen=True, eq=False)
class SitePredictions:
    """Arrays are methods by cases by scored intervals, with NaN where a method failed."""

    baseline_kw: Floats
    quantiles_kw: dict[float, Floats]
    failures: dict[tuple[int, int], str]

    @property
    def answered(self) -> Bools:
        """Methods by cases."""
        answered: Bools = np.isfinite(self.baseline_kw[:, :, 0])
        return answered


def _day_pieces(cases: SiteCases) -> list[tuple[int, slice, slice]]:
    """Split the scored intervals by day: (days after the first, in that day, in the window)."""
    per_day = cases.record.intervals_per_day
    first, last = (cases.positions[0, [0, -1]] - cases.days[0] * per_day).tolist()
    pieces = []
    for later in range(first // per_day, last // per_day + 1):
        start, stop = max(first, later * per_day), min(last + 1, (later + 1) * per_day)
        in_day = slice(start - later * per_day, stop - later * per_day)
        pieces.append((later, in_day, slice(start - first, stop - first)))
    return pieces


@lru_cache(maxsize=1024)
def meant_level(level: float) -> float:
    """Remove the rounding error from a quantile's level: 0.9500000000000001 means 0.95."""
    single = np.float32(level)
    meant = float(str(single)) if float(single) == level else float(f"{level:.12g}")
    return meant if meant < 1 else level


def _checked_quantiles(result: Baseline, in_day: slice) -> dict[float, Floats]:
    quantiles_kw = {level: kw[in_day] for level, kw in (result.quantiles_kw or {}).items()}
    stacked_kw = np.array(list(quantiles_kw.values()))
    if not np.isfinite(stacked_kw).all() or (np.diff(stacked_kw, axis=0) < -1e-9).any():
        raise BadPrediction("its quantiles are NaN, or fall as the probability rises")
    return quantiles_kw


def predict_site(
    cases: SiteCases,
    methods: Mapping[str, Method],
    abandoned: Mapping[str, str] | None = None,
) -> SitePredictions:
    """Predict every case. A failure is recorded with its reason, and the rest go on."""
    baseline_kw = np.full((len(methods), *cases.positions.shape), np.nan)
    quantiles_kw: dict[float, Floats] = {}
    failures: dict[tuple[int, int], str] = {}
    entries = [
        (number, method, name.partition("+")[0], (abandoned or {}).get(name, ""))
        for number, (name, method) in enumerate(methods.items())
    ]
    pieces = _day_pieces(cases) if len(cases.days) else []
    exact_levels = predates(cases.study, Correction.QUANTILE_LEVELS)
    for row, day in enumerate(cases.days.tolist()):
        sealed_event = cases.sealed_event(day)
        for number, method, seed_name, reason in entries:
            if reason:
                failures[number, row] = reason
                continue
            try:
                for later, in_day, in_window in pieces:
                    result = sealed_event.unchecked(method, seed_name, day + later)
                    baseline_kw[number, row, in_window] = result.load_kw[in_day]
                    if result.quantiles_kw:
                        for given, values_kw in _checked_quantiles(result, in_day).items():
                            level = given if exact_levels else meant_level(given)
                            if level not in quantiles_kw:
                                quantiles_kw[level] = np.full(baseline_kw.shape, np.nan)
                            quantiles_kw[level][number, row, in_window] = values_kw
            except Exception as error:
                failures[number, row] = failure_reason(error)
    for number, row in np.argwhere(~(np.abs(baseline_kw) < LARGEST_KW).all(axis=2)).tolist():
        failures.setdefault((number, row), NOT_A_NUMBER)
    for key in failures:
        for values_kw in (baseline_kw, *quantiles_kw.values()):
            values_kw[key] = np.nan
    return SitePredictions(baseline_kw, quantiles_kw, dict(sorted(failures.items())))
