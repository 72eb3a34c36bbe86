"""Sites that cannot tell methods apart, and methods that no site tells apart."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from blbench.data.arrays import Floats
from blbench.errors import counted, some
from blbench.scoring.ranking import SiteSums
from blbench.study.rules import Correction, predates
from blbench.study.settings import Study

# Differences under this share of the load are rounding error.
_ROUNDING_SHARE = 1e-9
_MOST_NAMED = 20


def is_constant(site: SiteSums, reference: int) -> bool:
    """Whether a site has the same load in every case, and the reference has no error there."""
    rounding_kw = _ROUNDING_SHARE * np.abs(site.actual_kw).mean()
    exact = (site.squared_kw2[reference] <= rounding_kw**2).all()
    return bool(exact and np.ptp(site.actual_kw) <= rounding_kw)


def constant_sites(sums: Iterable[SiteSums], reference: int, study: Study) -> list[str]:
    """Name the sites to leave out of a ranking, since their load is the same in every case.

    The reference, in that row of `sums`, has no error there, so there is none to improve on.
    If every site is like that, none is left out.
    """
    if predates(study, Correction.CONSTANT_LOAD):
        return []
    constant = {site.site: is_constant(site, reference) for site in sums}
    return [] if all(constant.values()) else sorted(filter(constant.__getitem__, constant))


def constant_warnings(names: Collection[str]) -> list[str]:
    """Say which sites were left out for their constant load, if any were."""
    if not names:
        return []
    return [
        f"Skill and the median site's scores leave out {counted(len(names), 'site')} of constant "
        f"load, where methods cannot be told apart: {some(sorted(names), _MOST_NAMED)}. "
        "Check for a stuck meter."
    ]


def identical_pairs(
    sites: Iterable[tuple[SiteSums, Floats]], methods: Sequence[str]
) -> set[frozenset[str]]:
    """Find the pairs of methods that answered the same cases, with the same errors in each.

    Each site comes with its mean errors, as methods by cases.
    """
    first, second = np.triu_indices(len(methods), 1)
    answered = np.zeros(len(methods), dtype=bool)
    for site, error_kw in sites:
        both_kw = np.hstack([error_kw, np.sqrt(site.squared_kw2)])
        rounding_kw = _ROUNDING_SHARE * np.abs(site.actual_kw).mean()
        same = np.isclose(both_kw[first], both_kw[second], 0, rounding_kw, equal_nan=True)
        first, second = first[same.all(axis=1)], second[same.all(axis=1)]
        answered |= np.isfinite(error_kw).any(axis=1)
        if not len(first):
            break
    pairs = zip(first.tolist(), second.tolist(), strict=True)
    return {frozenset((methods[one], methods[other])) for one, other in pairs if answered[one]}
