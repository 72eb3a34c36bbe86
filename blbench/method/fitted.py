"""Methods whose model the harness fits, keeps and cuts off in time."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from blbench.data.arrays import Bools, Floats
from blbench.method.calling import BadPrediction, checked, fresh_copy
from blbench.method.case import Case, seeded_rng
from blbench.method.contract import Baseline, Explanation, Method, NotApplicable
from blbench.method.guard import guard
from blbench.method.models import Outcome, PooledSites, again, current_models, packed, unpacked
from blbench.method.record import DAY_TYPES, Record
from blbench.method.training import (
    Training,
    content_digest,
    cutoff_for,
    days_before,
    known_span,
    local_cutoffs,
    training_site,
)

MOST_TOLERANCE = 1e-3
# What a ranking's `track_note` says of a pooled method, and what that means.
POOLED = "pooled"
POOLED_NOTE = (
    "Pooled: its model also learns from other sites' earlier days, so its score depends on which "
    "sites are in the study."
)


class FittedMethod(Method):
    """A method whose model is fitted now and then, and serves many cases.

    Write `fit` and `predict_with`, and leave `predict` alone. The harness chooses each model's
    cut-off from dates alone, shows `fit` nothing from the cut-off on, and gives each case a new
    copy of a model whose cut-off is no later than the case. Each day type has its own models.

    Attributes:
        refit_days: A model serves cases up to this many days after its cut-off.
        pooled: Whether one model learns from the study's sites, or at most 200 of them, and
            serves them all.
        tolerance: How far two predictions of one case may differ, as a share of their largest
            value in the window, where the arithmetic is not exactly repeatable. At most 0.001.

    Example:
        >>> from dataclasses import dataclass
        >>> import blbench
        >>> @dataclass(frozen=True)
        ... class Profile(blbench.FittedMethod):
        ...     refit_days: int = 30
        ...
        ...     def fit(self, training):
        ...         return training[0].past.load_kw.mean(axis=0)
        ...
        ...     def predict_with(self, model, case):
        ...         return model
    """

    if TYPE_CHECKING:
        # Read-only to a type checker, as on `Method`.
        @property
        def refit_days(self) -> int: ...
        @property
        def pooled(self) -> bool: ...
        @property
        def tolerance(self) -> float: ...

    else:
        refit_days = 30
        pooled = False
        tolerance = 0.0

    def load(self) -> Any:
        """Make something costly that has seen no data, once in each worker. See `loaded`."""
        return None

    @property
    def loaded(self) -> Any:
        """What `load` returned. Every case in a worker shares it, so it must not be changed."""
        held = vars(self)
        return held["_loaded"] if "_loaded" in held else _loaded(self, _key_of(self))

    def fit(self, training: Training) -> Any:
        """Learn a model.

        A pre-trained method leaves this out, and its model is what `load` returned.

        Args:
            training: Each site's days before the cut-off.

        Returns:
            The model, which may be anything that can be pickled.
        """
        return self.loaded

    def predict_with(self, model: Any, case: Case) -> NDArray[Any] | Baseline:
        """Predict a case with a model.

        Args:
            model: What `fit` returned.
            case: The site and day to predict.

        Returns:
            What `Method.predict` does.
        """
        if not predicts_in_batches(self):
            raise BadPrediction("it has neither predict_with nor predict_many")
        result: NDArray[Any] | Baseline = _one_each(self.predict_many(model, [case]), 1)[0]
        return result

    def predict_many(self, model: Any, cases: Sequence[Case]) -> Sequence[NDArray[Any] | Baseline]:
        """Predict one day at several sites.

        Each result must depend on its own case alone. If this raises, the cases are tried singly.

        Args:
            model: What `fit` returned.
            cases: A case for each site.

        Returns:
            A result for each case, in order.
        """
        return [self.predict_with(model, case) for case in cases]

    def facts(self) -> Mapping[str, str | int | float | bool]:
        """What else a record must say to identify the method, such as a hash of its weights."""
        return {}

    def predict(self, case: Case) -> NDArray[Any] | Baseline:
        """Predict with the model that serves the case. Do not replace this.

        Args:
            case: The site and day to predict.

        Returns:
            What `predict_with` does.
        """
        request = Request(self, case)
        if ahead := current_models().ahead.get(request.place):
            baseline, required = ahead
            case._read_window = True
            if required is None or required == case.required.tobytes():
                return baseline
        model, ready = request.model(), request.ready()
        result = ready.predict_with(unpacked(model, ready.loaded), case)
        if not has_fit(self):
            return result
        given = result if isinstance(result, Baseline) else Baseline(result)
        return replace(given, explanation=partial(_explain, given, request.span[1], self.pooled))


def _explain(baseline: Baseline, cutoff: date, pooled: bool) -> Explanation:
    work, whose = baseline.explain(), "the pooled sites'" if pooled else "this site's"
    note = f"The model was fitted to {whose} days before {cutoff}."
    return replace(work, notes=(*work.notes, note))


def predicts_in_batches(method: Method) -> bool:
    """Whether a method has a `predict_many` of its own."""
    return (
        isinstance(method, FittedMethod)
        and type(method).predict_many is not FittedMethod.predict_many
    )


def within_tolerance(first_kw: Floats, second_kw: Floats, tolerance: float) -> Bools:
    """Whether two predictions agree. The last axis is a case's intervals."""
    allowed_kw = tolerance * np.abs(first_kw).max(axis=-1, keepdims=True)
    agree: Bools = (np.abs(first_kw - second_kw) <= allowed_kw).all(axis=-1)
    return agree


def has_fit(method: Method) -> bool:
    """Whether a method is fitted to the study's load."""
    return isinstance(method, FittedMethod) and type(method).fit is not FittedMethod.fit


def pooled_among(methods: Mapping[str, object]) -> list[str]:
    """Name the methods that are recorded as pooled."""
    return [name for name, facts in methods.items() if getattr(facts, "pooled", False)]


def contract_fault(method: FittedMethod) -> str:
    """Say what is wrong with a method's `refit_days` or `tolerance`, or give ""."""
    days, tolerance = method.refit_days, method.tolerance
    if isinstance(days, bool) or not hasattr(days, "__index__") or days < 1:
        return f"refit_days is {days!r}. Give a whole number of days, from 1"
    if not (isinstance(tolerance, int | float) and 0 <= tolerance <= MOST_TOLERANCE):
        return f"tolerance is {tolerance!r}. Give a number from 0 to {MOST_TOLERANCE:g}"
    return ""


def _one_each(results: Any, count: int) -> list[Any]:
    listed = list(results) if hasattr(results, "__iter__") else []
    if len(listed) != count:
        raise BadPrediction("predict_many must return one result for each case")
    return listed


def _hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _key_of(method: FittedMethod) -> str:
    """Identify a method by its class's name and its state.

    A notebook's class would be pickled with the variables that it reads, which may change.
    """
    kind, state = type(method), vars(method).copy()
    state.pop("_loaded", None)
    return hashlib.sha256(packed((kind.__module__, kind.__qualname__, state), None)).hexdigest()


def _loaded(method: FittedMethod, key: str) -> Any:
    if type(method).load is FittedMethod.load:
        return None
    models = current_models()
    if (type(method), key) not in models.loaded:
        suspect = (type(method).__name__,)
        outcome = models.guarded("load", suspect, "0", fresh_copy(method).load)
        models.loaded[type(method), key] = outcome
    value, failure = models.loaded[type(method), key]
    if failure:
        raise again(failure)
    return value


@dataclass(eq=False)
class Request:
    """A case's call for a model. All that decides the model is read from the sealed record."""

    method: FittedMethod
    case: Case

    def __post_init__(self) -> None:
        if fault := contract_fault(self.method):
            raise BadPrediction(fault)
        self._key, self._sealed = _key_of(self.method), self.case._sealed
        self._seed, self._site, self._name = self.case._seed.split("\0")[:3]

    @property
    def place(self) -> tuple[object, ...]:
        """Tells the case from every other in a run."""
        sealed = self._sealed
        return (self._key, self.case._seed, sealed.day, sealed.start, sealed.stop, sealed.needs)

    @property
    def required_if_read(self) -> bytes | None:
        """The intervals that the case requires, if the method has asked for them."""
        return self.case.required.tobytes() if self.case._read_required else None

    def ready(self) -> FittedMethod:
        """A new copy of the method, which holds what `load` returned."""
        copy = fresh_copy(self.method)
        vars(copy)["_loaded"] = _loaded(self.method, self._key)
        return copy

    @cached_property
    def _pooled(self) -> PooledSites:
        if (sites := current_models().pooled) is None:
            raise BadPrediction("a pooled method must be run by itself, and not inside another")
        return sites

    @cached_property
    def span(self) -> tuple[date | None, date]:
        """The training's first day, or None for all that there are, and its cut-off."""
        record = self._sealed.record
        # A case on the second day of an event may not learn from the first.
        day = min(self._sealed.day, self._sealed.start // record.intervals_per_day)
        since, known_until = known_span(record, day)
        start: date = record.dates[0].item()
        first = since or (self._pooled.first_day if self.method.pooled else start)
        refit_days = int(self.method.refit_days)
        return since, cutoff_for(start + timedelta(day), known_until, first, refit_days)

    def model(self) -> bytes:
        """The model that serves the case, fitted now if none has been."""
        if not has_fit(self.method):
            loaded = self.ready().loaded
            return packed(loaded, loaded)
        if self.method.pooled:
            # Reading the other sites, or waiting for another worker's fit, is not the case's time.
            return guard.run(("pooling", self._name), 0, self._pooled_model, limit_s=math.inf)
        own = days_before(self._sealed.record, *self.span)
        key = self._model_key(self._site, content_digest(own))
        suspect = (self._name, self._site)
        return current_models().model(key, partial(self._fit, key, suspect, [own]), shared=False)

    def _model_key(self, *training: object) -> str:
        return _hash(self._key, self._seed, self._name, self.span, self.case.day_type, training)

    def _pooled_model(self) -> bytes:
        (since, cutoff), own = self.span, self._sealed.record
        records = self._pooled.records
        cutoffs = local_cutoffs(cutoff, {*self._pooled.timezones, own.site.timezone})

        def early(record: Record) -> Record | None:
            return days_before(record, since, cutoffs[record.site.timezone])

        # A command may have altered the case's own record, and the model must learn from that.
        altered = ""
        if self._site in records:
            digest = content_digest(early(own))
            if digest != content_digest(early(records[self._site])):
                records, altered = {**records, self._site: own}, f"{self._site} {digest}"
        key = self._model_key(cutoffs, altered)

        def fit() -> Outcome:
            # Each fit is a suspect of its own, so that no failure depends on the batch.
            suspect = (self._name, _hash(self.span, self.case.day_type, altered))
            return self._fit(key, suspect, [early(records[name]) for name in sorted(records)])

        return current_models().model(key, fit, shared=not altered)

    def _fit(self, key: str, suspect: tuple[str, ...], early: Sequence[Record | None]) -> Outcome:
        cutoff, day_type = self.span[1], self.case.day_type
        items = [training_site(record, DAY_TYPES.index(day_type)) for record in early if record]
        if self.method.pooled:
            # One newcomer with no admissible day must not spoil every site's model.
            items = [item for item in items if len(item.past)]
        if not items:
            return NotApplicable(f"there are no days to fit to before the cut-off, {cutoff}")
        site = "" if self.method.pooled else self._site
        rng = seeded_rng(self._seed, site, self._name, "fit", cutoff)
        training, ready = Training.of(items, cutoff, day_type, rng), self.ready()
        model, failure = current_models().guarded(
            "fit", suspect, key, lambda: packed(ready.fit(training), ready.loaded)
        )
        outcome: Outcome = failure or model
        return outcome


def predict_together(model: bytes, requests: Sequence[Request]) -> list[Baseline | None]:
    """Predict the cases of one model in one call. One whose result is unsound gets None."""
    ready, cases = requests[0].ready(), [request.case for request in requests]
    results = _one_each(ready.predict_many(unpacked(model, ready.loaded), list(cases)), len(cases))
    baselines: list[Baseline | None] = []
    for case, result in zip(cases, results, strict=True):
        try:
            baselines.append(checked(result, len(case._window)))
        except BadPrediction:
            baselines.append(None)
    return baselines
