"""Registers the methods of the Berkeley papers, and the plain adjustments."""

from collections.abc import Sequence
from typing import Any

import blbench
from blbench_baselines.averages import Average, Weighted, XOfY, by_pattern
from blbench_baselines.grid import GRIDS
from blbench_baselines.many_averages import ManyAverages, fast_path
from blbench_baselines.regressions import Regression
from blbench_baselines.towt import TimeOfWeekTemperature

_BLP: dict[str, blbench.Method] = {
    "avg-10": Average(),
    "weighted-20": Weighted(),
    "high-3-of-10": XOfY(3, 10),
    "high-5-of-10": XOfY(5, 10),
    "seasonal-regression": Regression(),
    "regression-10": Regression(days=10),
    "warm-regression": Regression(warm_from_f=60),
}


@blbench.hookimpl
def blbench_methods() -> dict[str, blbench.Method]:
    return _BLP | {
        "towt": TimeOfWeekTemperature(),
        "towt-history": TimeOfWeekTemperature(previous_days=60),
    }


@blbench.hookimpl
def blbench_resolve_method(name: str) -> blbench.Method | None:
    return by_pattern(name)


@blbench.hookimpl
def blbench_aliases() -> dict[str, str]:
    plain = {f"BLP{number}n": name for number, name in enumerate(_BLP, 1)}
    return plain | {alias[:-1]: f"{name}+mult" for alias, name in plain.items()}


@blbench.hookimpl
def blbench_groups() -> dict[str, list[str]]:
    papers = [name + suffix for name in [*_BLP, "towt"] for suffix in ("", "+mult", "+add")]
    default = [name for name in papers if not name.endswith("+add")]
    return {"lbnl": papers, "default": [*default, "tobit"]}


@blbench.hookimpl
def blbench_adjustments() -> dict[str, blbench.Adjustment]:
    return {
        "mult": blbench.Adjustment("mult"),
        "add": blbench.Adjustment("add"),
        "mult-guarded": blbench.Adjustment("mult", cap=(0.5, 2.0), guarded=True),
    }


@blbench.hookimpl
def blbench_grids() -> dict[str, dict[str, Any]]:
    return GRIDS


@blbench.hookimpl
def blbench_fast_path(methods: Sequence[blbench.Method]) -> tuple[list[int], ManyAverages] | None:
    return fast_path(methods)
