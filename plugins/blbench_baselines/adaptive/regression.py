"""Fits the terms' coefficients to a site, starting from coefficients pooled over many sites."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from blbench_baselines.adaptive.averages import fading, weighted_mean
from blbench_baselines.adaptive.design import Design
from blbench_baselines.common import Floats

PRIORS_FORMAT = 1
SHIPPED_PRIORS = Path(__file__).with_name("priors.json")
# The hour from which each part of the day runs. A span belongs where it starts.
DAY_PARTS = {"night": 0, "morning": 5, "midday": 10, "evening": 15}
# The first rows are not fitted, since their averages rest on too few days.
WARM_UP_ROWS = 7
# Errors within a day are correlated, so their common part gets only this weight.
_LEVEL_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Prior:
    """The pooled coefficients for each part of the day, and how firmly sites keep to them."""

    names: tuple[str, ...]
    coefficients: Mapping[str, Floats]
    precision: Floats

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Prior":
        root = np.zeros((len(stored["terms"]),) * 2)
        for row, values in zip(root, stored["precision_root"], strict=True):
            row[: len(values)] = values
        coefficients = {part: np.array(values) for part, values in stored["coefficients"].items()}
        return cls(tuple(stored["terms"]), coefficients, root @ root.T)


@cache
def read_priors(file: Path = SHIPPED_PRIORS) -> Mapping[str, Prior]:
    """Read the priors that benchmarks/methods/train_adaptive.py made, by what the method sees."""
    stored = json.loads(file.read_bytes())
    if stored["format"] != PRIORS_FORMAT:
        raise ValueError(f"{file} is from another version; reinstall blbench")
    return {sees: Prior.from_json(prior) for sees, prior in stored["priors"].items()}


def day_part(span: slice, interval_minutes: int) -> str:
    """Name the part of the day in which a span starts."""
    begun = [part for part, hour in DAY_PARTS.items() if span.start * interval_minutes >= 60 * hour]
    return begun[-1]


def normal_equations(
    terms_kw: Floats, targets_kw: Floats, row_weights: Floats, level_share: float = _LEVEL_SHARE
) -> tuple[Floats, Floats]:
    """The two sides of a weighted least-squares fit, in which a span counts as six hours."""
    steps = targets_kw.shape[1]
    both_kw = np.concatenate([terms_kw, targets_kw[None]])
    damping = np.eye(steps) - (1 - np.sqrt(level_share)) / steps
    both = (both_kw.reshape(-1, steps) @ damping).reshape(len(both_kw), -1)
    both *= np.repeat(np.sqrt(row_weights * 6 / steps), steps)
    products = both @ both.T
    return products[:-1, :-1], products[:-1, -1]


def site_coefficients(design: Design, pooled: Floats, precision: Floats) -> Floats:
    """Move the pooled coefficients towards the site's. Old days and freak days count less."""
    terms_kw = design.terms_kw[:, :-1]
    misses_kw = design.departures_kw - np.tensordot(pooled, terms_kw, 1)
    squares = (misses_kw**2).mean(axis=1, keepdims=True) + design.estimates.least_kw**2
    rows = len(squares)
    usual = weighted_mean(fading(rows, 10), squares)
    row_weights = fading(rows + 1, 70)[-1, :-1] * 4 / (3 * usual + squares)[:, 0]
    row_weights[:WARM_UP_ROWS] = 0
    gram, moments = normal_equations(terms_kw, misses_kw, row_weights)
    fitted: Floats = pooled + np.linalg.solve(gram + precision, moments)
    return fitted


def standing_bias_kw(misses_kw: Floats, least_kw: float) -> float:
    """The mean of the earlier rows' misses, as far as chance does not account for it.

    The fit plays down freak days. Where those are mostly high, as in homes, it would run low.
    """
    rows, levels_kw = len(misses_kw), misses_kw.mean(axis=1)
    squares = (misses_kw**2).mean(axis=1, keepdims=True) + least_kw**2
    weights = fading(rows + 1, 70)[-1, :-1] / weighted_mean(fading(rows, 10), squares)[:, 0] ** 0.5
    weights[:WARM_UP_ROWS] = 0
    shares_kw = levels_kw * weights / weights.sum()
    bias_kw, chance = float(shares_kw.sum()), 2 * float(shares_kw @ shares_kw)
    return bias_kw**3 / (bias_kw**2 + chance) if chance else 0.0
