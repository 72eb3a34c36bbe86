"""Calling a method: a fresh copy goes in, and a checked result comes out."""

import copy
import re
import traceback
from pathlib import Path
from types import FrameType
from typing import TypeVar

import numpy as np

from blbench.data.arrays import Floats, frozen
from blbench.method.case import Case
from blbench.method.contract import Baseline, Method, NotApplicable
from blbench.method.guard import CaseLost

_Method = TypeVar("_Method", bound=Method)
_ATOMS = frozenset({bool, int, float, str, type(None)})
_LOCATION = re.compile(r" \([^()]+, line \d+\)$")
_FOLDERS = re.compile(r"""(?<![\w.:/])(?:/|[A-Za-z]:\\+)(?:[^\s/\\'"]+[/\\]+)+""")


class BadPrediction(Exception):
    """A method returned something that cannot be scored."""


def _immutable(value: object) -> bool:
    if type(value) in _ATOMS:
        return True
    return isinstance(value, tuple | frozenset) and all(map(_immutable, value))


def fresh_copy(method: _Method) -> _Method:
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
    try:
        result = fresh_copy(method).predict(case)
    except SystemExit as error:
        # Callers catch `Exception`, and a plugin must not end the command.
        raise BadPrediction(failure_reason(error)) from error
    return checked(result, len(case._window))


def checked(result: object, intervals: int) -> Baseline:
    """Copy what a method returned, if it has a value for each interval."""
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


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "")).partition(".")[0]


def _plugin_frames(error: BaseException) -> list[tuple[FrameType, int]]:
    """The frames and lines from where the harness called a plugin, down to the error."""
    frames = list(traceback.walk_tb(error.__traceback__))
    called = False
    for number, (frame, _) in enumerate(frames):
        if _package(frame) == "blbench":
            called = called or frame.f_globals["__name__"].startswith("blbench.method.")
        elif called:
            return frames[number:]
    return []


def _location(error: BaseException) -> str:
    """Name the last line of the plugin's own code, and not of a library that it called."""
    frames = _plugin_frames(error)
    for frame, line in reversed(frames):
        entry, file = frames[0][0], Path(frame.f_code.co_filename)
        beside = file.parent == Path(entry.f_code.co_filename).parent
        if beside or _package(frame) == _package(entry):
            return f" ({file.name}, line {line})"
    return ""


def failure_reason(error: BaseException) -> str:
    """Put what a method raised into one line, which is the same on every machine."""
    text = " ".join(str(error).split())
    if isinstance(error, NotApplicable):
        return f"declined: {text[:300]}"
    if isinstance(error, BadPrediction | CaseLost):
        return text
    return f"{type(error).__name__}: {_FOLDERS.sub('.../', text)[:300]}{_location(error)}"


def has_traceback(reason: str) -> bool:
    """Whether a failure's reason is an exception in a plugin's code."""
    return not reason.startswith("declined: ") and bool(_LOCATION.search(reason))


def plugin_traceback(error: BaseException) -> str:
    """Give the traceback from a plugin's code on down, or "" if the failure has none."""
    if isinstance(error, BadPrediction) and error.__cause__:
        error = error.__cause__
    frames = _plugin_frames(error)
    if not frames or isinstance(error, NotApplicable):
        return ""
    entry = error.__traceback__
    while entry and entry.tb_frame is not frames[0][0]:
        entry = entry.tb_next
    return "".join(traceback.format_exception(type(error), error, entry)).rstrip()
