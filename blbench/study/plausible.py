"""Baselines that a site's own readings make implausible. They are flagged, and never clipped."""

from typing import NamedTuple

import numpy as np

from blbench.data.arrays import Bools, Floats

# A baseline may pass the site's extreme readings by this share of its largest one.
_ALLOWANCE = 0.5
_ROUNDING = 1e-6
IMPLAUSIBLE = "negative at a site that never exports, or far beyond any load that it has had"


class PlausibleRange(NamedTuple):
    """The loads between which a site's baseline can be believed."""

    low_kw: float
    high_kw: float

    @classmethod
    def of(cls, load_kw: Floats) -> "PlausibleRange":
        """Work it out from all of a site's readings, which may have gaps."""
        known_kw = load_kw[np.isfinite(load_kw)]
        if not len(known_kw):
            return cls(-np.inf, np.inf)
        lowest_kw, highest_kw = float(known_kw.min()), float(known_kw.max())
        size_kw = max(highest_kw, -lowest_kw)
        exports = lowest_kw < 0
        low_kw = lowest_kw - _ALLOWANCE * size_kw if exports else -_ROUNDING * size_kw
        return cls(low_kw, highest_kw + _ALLOWANCE * size_kw)

    def excludes(self, baseline_kw: Floats) -> Bools:
        """Mark each value that is implausible. NaN is not."""
        return (baseline_kw < self.low_kw) | (baseline_kw > self.high_kw)


def implausible_warning(method: str, count: int, total: int, things: str, where: str) -> str:
    """Say how many of a method's `things` ("cases") are implausible, and `where` they are."""
    return (
        f"'{method}' has an implausible baseline in {count:,} of {total:,} {things}: "
        f"{IMPLAUSIBLE}. Such baselines are counted as they are. {where}"
    )
