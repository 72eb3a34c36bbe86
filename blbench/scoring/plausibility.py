"""Telling when a method's errors are too small to be true."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from blbench.method.contract import Method
from blbench.method.parameters import code_of
from blbench.scoring.ranking import SiteSums, site_sums

BUILT_IN = "blbench"
# The best honest methods' errors are about as large as the load's own change from day to day.
_TIMES_SMALLER = 10
TOO_SMALL = (
    f"its errors are too small to be true: at most sites they are under 1/{_TIMES_SMALLER} of "
    "the load's own change from day to day, so it may have seen the load that it is scored on"
)


def unpredictable_kw(site: SiteSums) -> float:
    """The median change in the window's mean load between one case and the next.

    It is 0 where the load repeats, and where too few days share a weekday to tell.
    """
    actual_kw = site.actual_kw
    if len(np.unique(site.day_numbers % 7)) == len(actual_kw):
        return 0.0
    repeats = np.diff(np.sort(actual_kw)) <= 1e-9 * np.abs(actual_kw).max()
    if repeats.sum() >= len(actual_kw) / 8:
        return 0.0
    return float(np.median(np.abs(np.diff(actual_kw))))


def too_small(sums: Iterable[SiteSums], packages: Mapping[str, str]) -> dict[str, str]:
    """Find the methods whose errors are too small to be true at most sites that can be judged.

    A built-in method sees only its case, so a site that one predicts as well is not judged.

    Args:
        sums: Each site's errors.
        packages: The package of each method, in the order of the rows of `sums`.

    Returns:
        The reason to leave each such method unranked, by name.
    """
    names = np.array(list(packages))
    built_in = np.array([package == BUILT_IN for package in packages.values()])
    if built_in.all():
        return {}
    judged, under = Counter[str](), Counter[str]()
    for site in sums:
        answered = np.isfinite(site.squared_kw2).sum(axis=1)
        least_kw2 = (unpredictable_kw(site) / _TIMES_SMALLER) ** 2
        # Half the cases are enough, since a saved model holds only the days before it was saved.
        small = 2 * (site.squared_kw2 < least_kw2).sum(axis=1) > answered
        if least_kw2 and not small[built_in].any():
            judged.update(names[answered > 0].tolist())
            under.update(names[small].tolist())
    return {name: TOO_SMALL for name, count in under.items() if 2 * count > judged[name]}


def packages_of(methods: Mapping[str, Method]) -> dict[str, str]:
    """The package of each method, as a run records it."""
    return {name: code_of(method)["package"] for name, method in methods.items()}


def held_out_warnings(
    errors: Iterable[pd.DataFrame], methods: Mapping[str, Method]
) -> Iterator[str]:
    """Warn of errors that are too small to be true, for a command that ranks nothing.

    Each table has `site`, `method`, `day`, `actual_kw` and `squared_error_kw2`.
    """
    for name, why in too_small(site_sums(errors, list(methods)), packages_of(methods)).items():
        yield f"Do not trust '{name}': {why}."
