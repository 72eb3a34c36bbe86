"""Keeping fitted models: one for each training, and a new copy of it for each case.

A model is filed under a hash of the days that it learnt from, so a record that differs in any
of them gets a model of its own. It is kept as bytes, which no case can change.
"""

import io
import math
import pickle
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import cloudpickle

from blbench.method.calling import BadPrediction, failure_reason
from blbench.method.contract import Baseline, NotApplicable
from blbench.method.guard import CaseLost, guard
from blbench.method.record import Record

_KEPT_BYTES = 256_000_000
_KEPT_MODELS = 4096
# A model's bytes, or why there is none.
Outcome = bytes | Exception
# Predictions made in batches, each with the intervals that were required, if the method asked.
Ahead = dict[tuple[object, ...], tuple[Baseline, bytes | None]]


@dataclass(eq=False)
class PooledSites:
    """The sites that pooled models learn from. They are read when a model first needs them.

    `timezones` are those of all the sites that the models serve.
    """

    read: Callable[[], Mapping[str, Record]]
    timezones: frozenset[str]

    @cached_property
    def records(self) -> Mapping[str, Record]:
        return self.read()

    @cached_property
    def first_day(self) -> date:
        return min((record.dates[0].item() for record in self.records.values()), default=date.max)


@dataclass(eq=False)
class Models:
    """What one process holds of one command's fitted methods.

    Attributes:
        fit_limit_s: The time allowed for a fit, or for `load`.
        case_limit_s: The time allowed for a case.
        pooled: The sites that pooled models learn from, if the command has such a method.
        folder: Where the command's workers share their pooled models.
        loaded: What each method's `load` returned, or the failure.
        ahead: Predictions that are waiting for their cases.
    """

    fit_limit_s: float = math.inf
    case_limit_s: float = math.inf
    pooled: PooledSites | None = None
    folder: Path | None = None
    loaded: dict[tuple[type, str], tuple[Any, Exception | None]] = field(default_factory=dict)
    ahead: Ahead = field(default_factory=dict)
    _kept: dict[str, Outcome] = field(default_factory=dict, init=False)
    _kept_bytes: int = field(default=0, init=False)

    def afresh(self, records: Mapping[str, Record]) -> "Models":
        """Start again with no model, and with these sites to pool. Nothing is loaded again."""
        timezones = frozenset(record.site.timezone for record in records.values())
        pooled = PooledSites(lambda: records, timezones)
        return Models(self.fit_limit_s, self.case_limit_s, pooled, loaded=self.loaded)

    def guarded(
        self, step: str, suspect: tuple[str, ...], key: str, work: Callable[[], Any]
    ) -> tuple[Any, Exception | None]:
        """Run a method's `fit` or `load` under its time limit. Give its result, or its failure."""
        try:
            case = int(key[:14], 16)
            return guard.run((step, *suspect), case, work, limit_s=self.fit_limit_s), None
        except CaseLost as lost:
            return None, CaseLost(f"{lost}, in its {step}")
        except NotApplicable as reason:
            return None, NotApplicable(str(reason))
        except (Exception, SystemExit) as error:
            failure = BadPrediction(f"its {step} failed: {failure_reason(error)}")
            failure.__cause__ = error
            return None, failure

    def model(self, key: str, fit: Callable[[], Outcome], shared: bool) -> bytes:
        """Return the model filed under a key, fitting it if need be, or raise why there is none."""
        outcome = self._kept.pop(key, None)
        if outcome is None:
            outcome = self._shared(key, fit) if shared else fit()
            self._kept_bytes += _size(outcome)
        while self._kept and (self._kept_bytes > _KEPT_BYTES or len(self._kept) >= _KEPT_MODELS):
            self._kept_bytes -= _size(self._kept.pop(next(iter(self._kept))))
        self._kept[key] = outcome
        if isinstance(outcome, Exception):
            raise again(outcome)
        return outcome

    def _shared(self, key: str, fit: Callable[[], Outcome]) -> Outcome:
        """Fit in one worker only. A worker on another machine has no folder, and fits its own."""
        from filelock import FileLock

        if self.folder is None or not self.folder.is_dir():
            return fit()
        file, draft = self.folder / key, self.folder / f"{key}.new"
        with FileLock(self.folder / f"{key}.lock"):
            if file.exists():
                outcome: Outcome = pickle.loads(file.read_bytes())
                return outcome
            outcome = fit()
            with suppress(OSError):  # a full disk only costs the others a fit
                draft.write_bytes(pickle.dumps(outcome))
                draft.rename(file)
        return outcome


def _size(outcome: Outcome) -> int:
    # A failure's traceback holds its training.
    return len(outcome) if isinstance(outcome, bytes) else _KEPT_BYTES // 16


def again(failure: Exception) -> Exception:
    """Copy a kept failure, so that raising it for many cases does not lengthen its traceback."""
    copy = type(failure)(*failure.args)
    copy.__cause__ = failure.__cause__
    return copy


_current: ContextVar[Models | None] = ContextVar("models", default=None)


def current_models() -> Models:
    """The models of the command in hand. Outside any command, nothing is kept."""
    return _current.get() or Models()


@contextmanager
def using(models: Models) -> Iterator[None]:
    """Keep a block's models in `models`."""
    token = _current.set(models)
    try:
        yield
    finally:
        _current.reset(token)


@cache
def _skipping_loaded(pickler: Any) -> Any:
    class Packer(pickler):  # type: ignore[misc]
        def persistent_id(self, value: object) -> str | None:
            return "loaded" if value is self.loaded else None

    return Packer


def _dumped(pickler: Any, model: Any, loaded: Any) -> bytes:
    file = io.BytesIO()
    if loaded is None:
        pickler(file, pickle.HIGHEST_PROTOCOL).dump(model)
    else:
        packer = _skipping_loaded(pickler)(file, pickle.HIGHEST_PROTOCOL)
        packer.loaded = loaded
        packer.dump(model)
    return file.getvalue()


class _Unpacker(pickle.Unpickler):
    loaded: Any

    def persistent_load(self, _: object) -> Any:
        return self.loaded


def packed(model: Any, loaded: Any) -> bytes:
    """Turn a model into bytes. Where it holds what `load` returned, that is left out."""
    # Plain pickle comes first, since cloudpickle would rebuild a notebook's class for every case.
    with suppress(Exception):
        return _dumped(pickle.Pickler, model, loaded)
    try:
        return _dumped(cloudpickle.Pickler, model, loaded)
    except Exception as error:
        raise BadPrediction(
            f"the model cannot be pickled ({type(error).__name__}), so cases cannot each have a "
            "copy. Open files and sessions in load"
        ) from None


def unpacked(model: bytes, loaded: Any) -> Any:
    """Make a new copy of a model."""
    unpacker = _Unpacker(io.BytesIO(model))
    unpacker.loaded = loaded
    return unpacker.load()
