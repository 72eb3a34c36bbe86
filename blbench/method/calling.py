"""Calling a method: a fresh copy goes in, and a checked result comes out."""

import copy

import numpy as np

from blbench.data.arrays import Floats, frozen
from blbench.method.case import Case
from blbench.method.contract import Baseline, Method, NotApplicable
from blbench.method.guard import CaseLost

_ATOMS = frozenset({bool, int, float, str, type(None)})


class BadPrediction(Exception):
    """A method returned something that cannot be scored."""


def _immutable(value: object) -> bool:
    if type(value) in _ATOMS:
        return True
    return isinstance(value, tuple | frozenset) and all(map(_immutable, value))


def fresh_copy(method: Method) -> Method:
    """Copy a method so that nothing that it stores on itself reaches another case."""
    state = vars(method)
    if state and (_ATOMS.issuperset(map(type, state.values())) or _immutable((*state.values(),))):
        # Ten times quicker than deepcopy, which matters beside a 20-microsecond mean.
        duplicate = object.__new__(type(method))
        vars(duplicate).update(state)
        return duplicate
    return copy.deepcopy(method)


def _day_of_numbers(given: object, intervals: int) -> Floats:
    if given is None:
        raise BadPrediction("predict returned nothing")
    try:
        if isinstance(given, np.ma.MaskedArray):
            given = np.where(given.mask, np.nan, given.data)
        values = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise BadPrediction(f"predict returned {type(given).__name__}, not numbers") from None
    if values.shape != (intervals,):
        raise BadPrediction(
            f"predict returned the shape {values.shape}; return ({intervals},), "
            "a value for each interval of the whole day"
        )
    return frozen(values)


def call(method: Method, case: Case) -> Baseline:
    """Predict with a fresh copy, and check the shape of what comes back."""
    intervals = len(case.window)
    try:
        result = fresh_copy(method).predict(case)
    except SystemExit as error:
        # Callers catch `Exception`, and a plugin must not end the command.
        raise BadPrediction(f"SystemExit: {error}") from error
    if not isinstance(result, Baseline):
        return Baseline(_day_of_numbers(result, intervals))
    quantiles_kw = None
    if result.quantiles_kw:
        if not all(0 < level < 1 for level in result.quantiles_kw):
            raise BadPrediction("quantiles_kw must have probabilities as keys, such as 0.05")
        quantiles_kw = {
            float(level): _day_of_numbers(values_kw, intervals)
            for level, values_kw in sorted(result.quantiles_kw.items())
        }
    load_kw = _day_of_numbers(result.load_kw, intervals)
    return Baseline(load_kw, result.explanation, quantiles_kw, result.draw_kw)


def failure_reason(error: BaseException) -> str:
    """Put what a method raised into one line."""
    text = " ".join(str(error).split())[:300]
    if isinstance(error, NotApplicable):
        return f"declined: {text}"
    return (
        text if isinstance(error, BadPrediction | CaseLost) else f"{type(error).__name__}: {text}"
    )
