"""Turning grids into rules, each with a name and the study tables that define it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

from blbench.errors import InputError
from blbench.method.adjusted import Adjusted
from blbench.method.adjustment import Adjustment
from blbench.method.contract import Method
from blbench.method.parameters import parameters_of, with_parameters
from blbench.method.registry import Registry

MOST_RULES = 50_000
_ADJUSTMENT = "adjustment."
_Tables = dict[str, dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Rule:
    """A candidate. `variants` and `adjustments` are what a study needs to know its name."""

    name: str
    method: Method
    grid: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    variants: _Tables = field(default_factory=dict)
    adjustments: _Tables = field(default_factory=dict)


class _Half(NamedTuple):
    """A plain method or an adjustment. With no adjustment, `made` is None."""

    name: str
    made: Any
    parameters: dict[str, Any]
    tables: _Tables


def value_text(value: Any) -> str:
    """Write a parameter's value as a study file would, without quotes."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _in_a_name(value: Any) -> str:
    return value_text(value).strip("[]").replace(", ", "to").replace("+", "").replace(" ", "_")


def _options(table: Mapping[str, Any], prefix: str = "") -> dict[str, list[Any]]:
    """The values to try, by dotted key. A value that is not a list is the only one."""
    options = dict[str, list[Any]]()
    for key, value in table.items():
        if isinstance(value, Mapping):
            options |= _options(value, f"{prefix}{key}.")
        else:
            options[prefix + key] = value if isinstance(value, list) else [value]
    return options


def _nested(values: Mapping[str, Any]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for dotted, value in values.items():
        *outer, key = dotted.split(".")
        inner = table
        for name in outer:
            inner = inner.setdefault(name, {})
        inner[key] = value
    return table


def _allowed(
    base: Any, options: Mapping[str, list[Any]], grid: str
) -> Iterator[tuple[dict[str, Any], Any]]:
    """Yield the combinations that the base allows. A value that none of them has is a mistake."""
    used, refusals = set[str](), dict[str, str]()
    for combination in product(*options.values()):
        values = dict(zip(options, combination, strict=True))
        settings = [f"{key} = {value_text(value)}" for key, value in values.items()]
        try:
            if isinstance(base, Adjustment) and values.get("kind") == "none":
                yield {"kind": "none"}, None
                used.add("kind = none")
            else:
                yield values, with_parameters(base, _nested(values), f"grid.{grid}")
                used.update(settings)
        except InputError as error:
            refusals |= dict.fromkeys(settings, str(error).rstrip("."))
    for setting, why in refusals.items():
        if setting not in used:
            raise InputError(
                f"{why}. So no rule has {setting}. A list in a grid holds the values to try, "
                "so a pair of values is written [[2, 0]]."
            )


def _is_known(name: str, method: Method, registry: Registry, grid: str) -> bool:
    """Whether a name stands for this method already. It must not stand for another."""
    try:
        known = registry.resolve(name)[1]
    except InputError:
        return False
    if known != method:
        raise InputError(f"The grid '{grid}' makes the name '{name}', which is taken. Rename it.")
    return True


def _plain_halves(
    grid: str, base_name: str, template: str, options: Mapping[str, list[Any]], registry: Registry
) -> Iterator[_Half]:
    base_name, base = registry.resolve(base_name)
    for values, method in _allowed(base, options, grid):
        words = {key: _in_a_name(value) for key, value in values.items()}
        varied = [key.rpartition(".")[2] + words[key] for key in words if len(options[key]) > 1]
        name = "-".join([grid, *varied]) if values else base_name
        if template:
            name = template
            for key, word in words.items():
                name = name.replace(f"{{{key}}}", word)
        if _is_known(name, method, registry, grid):
            yield _Half(*registry.resolve(name), values, {})
        else:
            yield _Half(name, method, values, {name: {"base": base_name, **_nested(values)}})


def _adjustment_name(rule: Adjustment, base_name: str) -> str:
    """Name an adjustment by how it differs from the usual one, so that all grids agree."""
    usual, words = parameters_of(Adjustment(rule.kind)), []
    for key, value in parameters_of(rule).items():
        if key not in usual or value != usual[key]:
            words.append(key.removeprefix("hours_") + ("" if value is True else _in_a_name(value)))
    return "-".join([rule.kind if type(rule) is Adjustment else f"{base_name}-{rule.kind}", *words])


def _adjustment_halves(
    grid: str, base_name: str, options: Mapping[str, list[Any]], registry: Registry
) -> Iterator[_Half]:
    known = registry.adjustments
    for values, rule in _allowed(known[base_name], options, grid):
        parameters = {_ADJUSTMENT + key: value for key, value in values.items()}
        same = [name for name, other in known.items() if other == rule]
        if rule is None or same:
            yield _Half(f"+{same[0]}" if same else "", rule, parameters, {})
            continue
        name = _adjustment_name(rule, base_name)
        if name in known:
            name = f"{name}-{grid}"
        yield _Half(f"+{name}", rule, parameters, {name: {"base": base_name, **_nested(values)}})


def _grid_rules(grid: str, table: Mapping[str, Any], registry: Registry) -> Iterator[Rule]:
    """Build each plain method and each adjustment once, so that rules share their predictions."""
    table = dict(table)
    if not isinstance(table.get("base"), str):
        raise InputError(f"The grid '{grid}' needs one method as its `base`, like \"avg-10+mult\".")
    base_name, base = registry.resolve(table.pop("base"))
    if base.unavailable:
        raise InputError(f"'{base_name}' cannot run: {base.unavailable}")
    template = table.pop("name") if isinstance(table.get("name"), str) else ""
    options = _options(table)
    if not 0 < (size := math.prod(map(len, options.values()))) <= MOST_RULES:
        raise InputError(
            f"The grid '{grid}' has {size:,} combinations. Give each key at least one value, "
            f"and the grid at most {MOST_RULES:,} combinations."
        )
    adjusting = [key for key in options if key.startswith(_ADJUSTMENT)]
    plain_name, _, suffix = base_name.rpartition("+")
    adjustments = [_Half("", None, {}, {})]
    if isinstance(base, Adjusted) and plain_name and suffix in registry.adjustments:
        own = {key.removeprefix(_ADJUSTMENT): options.pop(key) for key in adjusting}
        base_name, adjustments = plain_name, list(_adjustment_halves(grid, suffix, own, registry))
    elif adjusting and not hasattr(base, "adjustment"):
        raise InputError(
            f"The grid '{grid}' varies an adjustment, but its base has none. "
            f'Write base = "{base_name}+mult".'
        )
    for plain in _plain_halves(grid, base_name, template, options, registry):
        for then in adjustments:
            method = plain.made if then.made is None else Adjusted(plain.made, then.made)
            parameters = plain.parameters | then.parameters
            yield Rule(plain.name + then.name, method, grid, parameters, plain.tables, then.tables)


def expand(grids: Mapping[str, Mapping[str, Any]], registry: Registry) -> dict[str, Rule]:
    """List every rule of some grids once, by name, leaving out what a method does not allow."""
    rules: dict[str, Rule] = {}
    for grid, table in grids.items():
        for rule in _grid_rules(grid, table, registry):
            first = rules.setdefault(rule.name, rule)
            if first is not rule and parameters_of(first.method) != parameters_of(rule.method):
                raise InputError(
                    f"Two rules of the grid '{grid}' are named '{rule.name}'. Put every key that "
                    'varies in its `name`, like "mine-{days}".'
                )
    return rules
