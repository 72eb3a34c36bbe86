"""A method's parameters: reading them, changing them, and recording them."""

import dataclasses
import hashlib
import json
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from blbench.data.info import describe_fault
from blbench.errors import InputError, some, suggest
from blbench.method.adjusted import Adjusted
from blbench.method.assigned import Assigned
from blbench.method.contract import Method
from blbench.method.fitted import FittedMethod, contract_fault, has_fit
from blbench.method.needs import track_of
from blbench.method.sources import code_identity

_Rule = TypeVar("_Rule")
# An array with more values than this is recorded as its shape and hash.
_MOST_VALUES = 100
# What `method_facts` adds for a fitted method.
FITTED_FACTS = ("refit_days", "pooled", "tolerance", "facts")
# A ratio adds the error of the morning's prediction, which may be a fraction of the window's.
_MAGNIFIED_BY_ADJUSTMENT = 5


def _names(rule: Any) -> list[str]:
    if dataclasses.is_dataclass(rule):
        return [field.name for field in dataclasses.fields(rule) if field.init]
    return [name for name in vars(rule) if not name.startswith("_")]


def _shape_and_hash(value: Any) -> dict[str, Any]:
    """Identify an array, a list or a pandas table by its values and labels, on any machine."""
    digest = hashlib.sha256()
    for part in (value, *getattr(value, "axes", ())):
        array = np.asarray(part)
        if array.dtype.kind in "biuf":
            digest.update(np.where(np.isnan(array), np.nan, array).astype("<f8").tobytes())
        else:
            digest.update(json.dumps(_plain(array, whole=True)).encode())
    return {"shape": list(np.shape(value)), "sha256": digest.hexdigest()}


def _is_large(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) > _MOST_VALUES and all(isinstance(item, int | float) for item in value)
    if isinstance(value, type) or not hasattr(value, "__array__"):
        return False
    return hasattr(value, "columns") or np.asarray(value).size > _MOST_VALUES


def _plain(value: Any, whole: bool) -> Any:
    if isinstance(value, bool | int | float | str | None):
        return value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return parameters_of(value, whole)
    if not whole and _is_large(value):
        return _shape_and_hash(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item, whole) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted((_plain(item, whole) for item in value), key=str)
    if isinstance(value, list | tuple):
        return [_plain(item, whole) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist(), whole)
    text = getattr(value, "__qualname__", None) or " ".join(repr(value).split())
    return type(value).__qualname__ if " at 0x" in text else text


def parameters_of(rule: Any, whole: bool = False) -> dict[str, Any]:
    """List the parameters of a method or adjustment as values that JSON can hold.

    A large array is given by its shape and hash, unless `whole` is set.
    """
    if type(rule) is Adjusted:
        inner = parameters_of(rule.method, whole)
        key = "adjustment" if "adjustment" not in inner else f"adjustment_{len(inner)}"
        return inner | {key: parameters_of(rule.adjustment, whole)}
    return {name: _plain(getattr(rule, name), whole) for name in _names(rule)}


def parameters_like(method: Method, recorded: Mapping[str, Any]) -> dict[str, Any]:
    """List a method's parameters to compare with a record, which may hold an array whole."""
    parameters = parameters_of(method)
    if parameters != recorded:
        for key, value in parameters_of(method, whole=True).items():
            if key in recorded and json.dumps(value) == json.dumps(recorded[key]):
                parameters[key] = recorded[key]
    return parameters


def _changed_estimator(estimator: Any, key: str, changes: Mapping[str, Any]) -> Any:
    """Copy a scikit-learn estimator with some parameters set. A nested table reaches a step."""
    from sklearn.base import clone

    known, pending = estimator.get_params(), list(changes.items())
    values: dict[str, Any] = {}
    for name, value in pending:
        if name not in known:
            hint = suggest(name, known) or f" Its parameters are {some(known, 12)}"
            raise ValueError(f"{key} has no parameter '{name}'.{hint}")
        if isinstance(value, Mapping) and hasattr(known[name], "get_params"):
            pending += [(f"{name}__{inner}", item) for inner, item in value.items()]
        elif isinstance(value, list) and isinstance(known[name], tuple):
            values[name] = tuple(value)
        else:
            values[name] = None if isinstance(value, str) and value == "none" else value
    return clone(estimator).set_params(**values)


def _converted(rule: Any, key: str, value: Any) -> Any:
    if isinstance(value, Mapping) and dataclasses.is_dataclass(getattr(rule, key)):
        return _changed(getattr(rule, key), value)
    if isinstance(value, Mapping) and hasattr(getattr(rule, key), "get_params"):
        return _changed_estimator(getattr(rule, key), key, value)
    try:
        hint = typing.get_type_hints(type(rule))[key]
    except (NameError, KeyError):
        return value
    # TOML has no null, so "none" clears a parameter that may be None.
    if value == "none" and type(None) in typing.get_args(hint):
        return None
    try:
        adapter = TypeAdapter(tuple[hint], config=ConfigDict(arbitrary_types_allowed=True))  # type: ignore[valid-type]
        return adapter.validate_python((value,))[0]
    except ValidationError as error:
        detail = describe_fault(error, []).partition(" ")[2]
        raise ValueError(f"{key} {detail.rstrip('.')}") from None


def _changed(rule: Any, changes: Mapping[str, Any]) -> Any:
    if not changes:
        return rule
    if not dataclasses.is_dataclass(rule) or isinstance(rule, type):
        raise ValueError("its base is not a dataclass, so it has no parameters to set")
    known = _names(rule)
    if isinstance(rule, Adjusted):
        inner = {key: value for key, value in changes.items() if key not in known}
        changes = {key: value for key, value in changes.items() if key in known}
        rule = dataclasses.replace(rule, method=_changed(rule.method, inner))
    for key in changes:
        if key not in known:
            hint = suggest(key, known) or f" The parameters are {', '.join(known) or 'none'}"
            raise ValueError(f"there is no parameter '{key}'.{hint}")
    values = {key: _converted(rule, key, value) for key, value in changes.items()}
    return dataclasses.replace(rule, **values)


def with_parameters(rule: _Rule, changes: Mapping[str, Any], name: str) -> _Rule:
    """Copy a method or adjustment with some parameters changed."""
    try:
        return typing.cast(_Rule, _changed(rule, changes))
    except (ValueError, TypeError) as error:
        raise InputError(f"'{name}' in the study: {error}") from None


def plain_method(method: Method) -> Method:
    """Strip a method of its adjustments."""
    return plain_method(method.method) if isinstance(method, Adjusted) else method


def assigned_rules(method: Method) -> dict[str, Method]:
    """The rules that a method assigns to sites, by name. Most methods have none."""
    plain, rules = plain_method(method), dict[str, Method]()
    for name, rule in plain.rules.items() if isinstance(plain, Assigned) else ():
        rules |= {name: rule, **assigned_rules(rule)}
    return rules


def code_of(method: Method) -> dict[str, str]:
    """Identify a method's code. An assignment counts as a plugin's if any of its rules is."""
    parts = (method, *assigned_rules(method).values())
    found = [code_identity(type(plain_method(part))) for part in parts]
    return next((code for code in found if code["package"] != "blbench"), found[0])


def is_fitted(method: Method) -> bool:
    """Whether a method, but for its adjustments, is a `FittedMethod`."""
    return isinstance(plain_method(method), FittedMethod)


def is_pooled(method: Method) -> bool:
    """Whether a method's model learns from other sites."""
    plain = plain_method(method)
    return isinstance(plain, FittedMethod) and has_fit(plain) and bool(plain.pooled)


def tolerance_of(method: Method, adjusted: bool = False) -> float:
    """How far a method's predictions of one case may differ, as a share of their largest value.

    With `adjusted`, it allows for what the method's adjustments make of such a difference.
    """
    plain = plain_method(method)
    if not isinstance(plain, FittedMethod) or contract_fault(plain):
        return 0.0
    if adjusted and plain is not method:
        return _MAGNIFIED_BY_ADJUSTMENT * plain.tolerance
    return plain.tolerance


def _own_facts(method: FittedMethod) -> Any:
    try:
        return {} if method.unavailable else _plain(dict(method.facts()), whole=True)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"facts() of {type(method).__name__} raised {error!r}. Mend it.") from None


def _fitted_facts(method: Method, own_facts: bool) -> dict[str, Any]:
    plain = plain_method(method)
    if not isinstance(plain, FittedMethod):
        return {}
    return {
        "refit_days": _plain(plain.refit_days, whole=True) if has_fit(plain) else None,
        "pooled": is_pooled(plain),
        "tolerance": tolerance_of(plain),
        "facts": _own_facts(plain) if own_facts else {},
    }


def method_facts(method: Method, own_facts: bool = True) -> dict[str, Any]:
    """Everything that a run records about a method.

    A listing leaves out a fitted method's `own_facts`, for which it may have to fetch its weights.
    """
    return {
        "description": method.describe(),
        "track": track_of(frozenset(method.needs)),
        "needs": sorted(method.needs),
        "parameters": parameters_of(method),
        "source": method.source,
        "caveat": method.caveat,
        "cost": method.cost,
        "trained_on": sorted(method.trained_on),
        **_fitted_facts(method, own_facts),
        **code_of(method),
    }
