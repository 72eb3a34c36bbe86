"""Registers the baselines that learn from a site's own history. See docs/reference/baselines.md."""

from collections.abc import Mapping, Set
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import blbench
from blbench_baselines.common import previous_days, require

if TYPE_CHECKING:
    from blbench_baselines.adaptive.regression import Prior

LEAST_DAYS = 10
_SIGNS = {
    "history": "the load up to midnight and the temperature",
    "morning": "the load just before the event and the temperature",
    "evening": "the load just before the event, the load from two hours after it and the "
    "temperature",
    "peers": "the load up to midnight, the temperature and the peers' load in the window",
}
_CAVEATS = {
    "history": "",
    "morning": "It adjusts itself, so add no adjustment. Raising the load just before an event "
    "raises it. ",
    "evening": "It adjusts itself, so add no adjustment. Raising the load just before an event "
    "raises it, and so does a rebound that lasts over two hours. ",
    "peers": "Peers must not respond to the event. With no peer it equals adaptive-history. ",
}


@dataclass(frozen=True)
class Adaptive(blbench.Method):
    """A weighted average of earlier days, corrected by a regression fitted to the site.

    Attributes:
        sees: What it uses beyond earlier days and the weather, if anything. "evening" includes
            the morning.
        days: The most admissible days that it learns from.
    """

    sees: Literal["history", "morning", "evening", "peers"] = "morning"
    days: int = 130
    source = "blbench"
    cost = "A few milliseconds a case."
    trained_on = ("bdg1",)

    def __post_init__(self) -> None:
        require(self.sees in _SIGNS, "sees must be history, morning, evening or peers")
        require(LEAST_DAYS <= self.days <= 1000, f"days must be from {LEAST_DAYS} to 1000")

    @property
    def needs(self) -> Set[str]:
        if self.sees == "evening":
            return frozenset({"morning", "evening"})
        return frozenset({self.sees} - {"history"})

    @property
    def caveat(self) -> str:
        return _CAVEATS[self.sees] + "Its starting coefficients were fitted on bdg1."

    def describe(self) -> str:
        return (
            f"Weighted average of up to {self.days} previous admissible days, corrected for "
            f"{_SIGNS[self.sees]} by a regression fitted to those days."
        )

    def priors(self, case: blbench.Case) -> "Mapping[str, Prior]":
        """The pre-trained part. A benchmark replaces it to leave stations out."""
        from blbench_baselines.adaptive.regression import read_priors

        return read_priors()

    def predict(self, case: blbench.Case) -> blbench.Baseline:
        # Every command imports this module, and few of them need SciPy.
        from blbench_baselines.adaptive.baseline import adaptive_baseline

        previous_days(case, LEAST_DAYS)
        return adaptive_baseline(case, self.sees, self.days, self.priors(case))


_METHODS: dict[str, blbench.Method] = {
    "adaptive": Adaptive("morning"),
    "adaptive-history": Adaptive("history"),
    "adaptive-ex-post": Adaptive("evening"),
    "synthetic-control": Adaptive("peers"),
}


@blbench.hookimpl
def blbench_methods() -> dict[str, blbench.Method]:
    return dict(_METHODS)


@blbench.hookimpl
def blbench_groups() -> dict[str, list[str]]:
    return {"learned": list(_METHODS)}
