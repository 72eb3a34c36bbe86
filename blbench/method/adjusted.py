"""A method followed by an adjustment."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from functools import partial

from blbench.data.arrays import Bools
from blbench.method.adjustment import Adjustment, Correction, correct
from blbench.method.calling import BadPrediction
from blbench.method.contract import Baseline, Explanation, Method, NotApplicable
from blbench.method.guard import guard
from blbench.method.sealed_event import LARGEST_KW, Composite, SealedEvent


@dataclass(frozen=True)
class Adjusted(Composite):
    """A method followed by an adjustment.

    Attributes:
        method: The method whose baseline is adjusted.
        adjustment: What is done to it.
    """

    method: Method
    adjustment: Adjustment

    @property
    def needs(self) -> Set[str]:
        return self.adjustment.needs.union(self.method.needs)

    @property
    def source(self) -> str:
        return self.method.source

    @property
    def caveat(self) -> str:
        return self.method.caveat

    @property
    def cost(self) -> str:
        return self.method.cost

    @property
    def trained_on(self) -> Sequence[str]:
        return self.method.trained_on

    @property
    def unavailable(self) -> str:
        return self.method.unavailable

    def describe(self) -> str:
        return f"{self.method.describe()} {self.adjustment.describe()}".strip()

    def _predict_in(
        self, sealed_event: SealedEvent, name: str, day: int, required: Bools | None
    ) -> Baseline:
        plain = sealed_event.unchecked(self.method, name, day, required)
        known = sealed_event.corrections.get((id(self), name))
        if known is None:
            known = (self, self._correction(sealed_event, name))
            sealed_event.corrections[id(self), name] = known
        correction = known[1]
        # The plain method's quantiles do not describe the adjusted error, so they are dropped.
        return Baseline(correction.apply(plain.load_kw), partial(self._explain, plain, correction))

    def _correction(self, sealed_event: SealedEvent, name: str) -> Correction:
        rule = self.adjustment
        hours = sealed_event.adjustment_hours(rule)
        if not hours.intervals:
            raise NotApplicable("there is no reading in the adjustment hours")
        predicted_kw: list[float] = []
        for day, required in hours.days:
            plain = sealed_event.unchecked(self.method, name, day, required)
            predicted_kw += plain.load_kw[required].tolist()
        if not abs(sum(predicted_kw)) < LARGEST_KW:
            raise BadPrediction("the baseline is NaN or infinite in the adjustment hours")
        if type(rule) is Adjustment:
            return correct(rule, hours, predicted_kw)
        suspect = (sealed_event.seed_site, name, type(rule).__name__)
        return guard.run(suspect, sealed_event.days[0], correct, rule, hours, predicted_kw)

    def _explain(self, plain: Baseline, correction: Correction) -> Explanation:
        work, done = plain.explain(), correction._replace(rule=self.adjustment.describe())
        return replace(work, corrections=(*work.corrections, done))
