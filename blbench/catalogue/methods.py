"""Listing the methods that are installed."""

import dataclasses
import inspect
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from blbench.method.adjusted import Adjusted
from blbench.method.contract import Method
from blbench.method.parameters import method_facts, plain_method
from blbench.method.registry import PluginPaths, Registry
from blbench.study.settings import StudySource, resolve_study

_FACTS = ("track", "needs", "description", "parameters", "source", "cost", "caveat", "trained_on")


def _docstring(kind: type) -> tuple[str, dict[str, str]]:
    """Split a class's own docstring into its text and the entries under "Attributes:"."""
    text = inspect.cleandoc(kind.__doc__ or "")
    if text.startswith(f"{kind.__name__}("):
        return "", {}
    text, _, listed = text.partition("Attributes:\n")
    paragraphs = [" ".join(paragraph.split()) for paragraph in text.strip().split("\n\n")]
    entries = re.findall(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", listed, re.MULTILINE)
    return "\n\n".join(paragraphs), {name: " ".join(words.split()) for name, words in entries}


def _parameter_help(rule: Any, prefix: str = "") -> dict[str, str]:
    """What each parameter means, with a dotted name for one inside another."""
    if type(rule) is Adjusted:
        return _parameter_help(rule.method) | _parameter_help(rule.adjustment, "adjustment.")
    meanings = {
        prefix + name: meaning
        for kind in reversed(type(rule).__mro__)
        if kind is not Method
        for name, meaning in _docstring(kind)[1].items()
    }
    for field in dataclasses.fields(rule) if dataclasses.is_dataclass(rule) else ():
        if dataclasses.is_dataclass(inner := getattr(rule, field.name)):
            meanings |= _parameter_help(inner, f"{prefix}{field.name}.")
    return meanings


def _row(registry: Registry, name: str, method: Method) -> dict[str, Any]:
    facts = method_facts(method, own_facts=False)
    return {
        "method": name,
        "aliases": [alias for alias, target in registry.aliases.items() if target == name],
        "groups": [group for group, members in registry.groups.items() if name in members],
        **{key: facts[key] for key in _FACTS},
        "unavailable": method.unavailable,
        "package": facts["package"],
        "details": _docstring(type(plain_method(method)))[0],
        "parameter_help": _parameter_help(method),
    }


def study_registry(study: StudySource, plugins: PluginPaths) -> Registry:
    """The installed plugins, with these files and a study's variants."""
    settings = resolve_study(study)
    return Registry(plugins, settings.variants, settings.adjustments)


def method_table(registry: Registry, names: Iterable[str] | None = None) -> pd.DataFrame:
    """Describe some of a registry's methods and groups, or all that it lists by name."""
    asked = sorted({*registry.methods, *registry.variants}) if names is None else names
    members = [
        member
        for name in asked
        for member in ([name] if name in registry.methods else registry.groups.get(name, [name]))
    ]
    resolved = dict(map(registry.resolve, members))
    return pd.DataFrame([_row(registry, name, method) for name, method in resolved.items()])


def methods(
    names: str | Iterable[str] | None = None,
    *,
    study: StudySource = None,
    plugins: PluginPaths = (),
) -> pd.DataFrame:
    """Describe methods: all that have a name of their own, or the given names and groups.

    Args:
        names: Methods or groups.
        study: A study, whose variants are added.
        plugins: Python files of plugins.

    Returns:
        A row for each `method`, with its `aliases`, `groups`, `track`, `needs`, `description`,
        `parameters`, `source`, `cost`, `caveat`, `trained_on`, why it is `unavailable`, its
        `package`, and `details` and `parameter_help` from its docstring.

    Raises:
        InputError: If a name is unknown, or the study or a plugin file is faulty.

    Example:
        >>> import blbench
        >>> list(blbench.methods(["avg-10", "avg-10+mult"])["track"])
        ['history', 'day-of']
    """
    return method_table(
        study_registry(study, plugins), [names] if isinstance(names, str) else names
    )
