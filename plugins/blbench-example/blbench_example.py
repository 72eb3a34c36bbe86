"""The example baseline."""

from dataclasses import dataclass

import numpy as np

import blbench


@dataclass(frozen=True)
class Example(blbench.Method):
    """The median of the previous admissible days, interval by interval."""

    # Fields are parameters: a study file can change them.
    days: int = 10

    def __post_init__(self) -> None:
        if self.days < 1:
            raise ValueError("days must be 1 or more")

    def predict(self, case: blbench.Case) -> blbench.Baseline:
        used = case.past[-self.days :]
        if len(used) < self.days:
            raise blbench.NotApplicable(f"fewer than {self.days} earlier admissible days")
        # used.load_kw is days by intervals. Return a value for each interval of the day.
        load_kw = np.median(used.load_kw, axis=0)
        return blbench.Baseline(load_kw, blbench.Explanation(self.describe(), used.dates))


@blbench.hookimpl
def blbench_methods() -> dict[str, blbench.Method]:
    return {"example": Example()}
