"""Predicting a site's day once for all windows, where the method never looks at the window.

Each event has its own hours, and each is tried on twenty other days. A fitted model would
otherwise be fitted to the same history again for every one of them.
"""

import copy
from dataclasses import replace
from datetime import date
from typing import Any

from numpy.typing import NDArray

from blbench.method.adjusted import Adjusted
from blbench.method.calling import fresh_copy
from blbench.method.case import Case
from blbench.method.contract import Baseline, Method

# What is the same in every case of one site and day, on an event's first day.
_SAME = {"site", "date", "holiday", "day_type", "interval_minutes", "temp_c", "rng"}
_SAME |= {"past", "history"}


class _Watched(Case):
    """Stands for a case, and notes what is read from it."""

    def __init__(self, case: Case, read: set[str]) -> None:
        self._watching = (case, read)

    def __getattribute__(self, name: str) -> Any:
        case, read = object.__getattribute__(self, "_watching")
        read.add(name)
        return getattr(case, name)


def remembering(method: Method) -> Method:
    """Wrap a method for the cases of one record. Its answers are unchanged."""
    if type(method) is Adjusted:
        return replace(method, method=remembering(method.method))
    if method.needs:
        return method
    known: dict[date, NDArray[Any] | Baseline] = {}
    read: set[str] = set()

    class Remembering(Method):
        def predict(self, case: Case) -> NDArray[Any] | Baseline:
            if case.window_start < 0 or not read <= _SAME:
                return fresh_copy(method).predict(case)
            if case.date not in known:
                result = fresh_copy(method).predict(_Watched(case, read))
                load_kw = result.load_kw if isinstance(result, Baseline) else result
                known[case.date] = copy.copy(load_kw)
            return known[case.date]

    return Remembering()
