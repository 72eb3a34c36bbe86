"""What a method is, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from blbench.data.arrays import Dates, Floats
from blbench.method.adjustment import Correction
from blbench.method.case import Case
from blbench.method.steps import Step


class NotApplicable(Exception):
    """Raised by a method to decline a case. The message is the reason."""


@dataclass(frozen=True, eq=False)
class Explanation:
    """How a baseline was worked out.

    Attributes:
        summary: The calculation, in a sentence.
        days: The days whose load was used.
        weights: Where the baseline is a weighted sum of those days' load: a weight for each
            day, or for each day and interval.
        dropped: The days that the method passed over, each with the reason.
        values: Coefficients and other figures: a number, or one for each interval.
        notes: Anything else that a reader should know.
        corrections: The adjustments that were then applied. The harness fills this in.
        steps: The calculation as inputs and formulas, of which the last is the baseline. They
            are shown, and written as live formulas in a filing, only if they give it.
    """

    summary: str
    days: Dates | Sequence[date] = ()
    weights: Floats | None = None
    dropped: Mapping[date, str] = field(default_factory=dict)
    values: Mapping[str, float | Floats] = field(default_factory=dict)
    notes: Sequence[str] = ()
    corrections: Sequence[Correction] = ()
    steps: Sequence[Step] = ()


@dataclass(eq=False, slots=True)
class Baseline:
    """A prediction with more to say than its load.

    Attributes:
        load_kw: The baseline for each interval of the day.
        explanation: An explanation, or a function that makes one only when it is asked for.
        quantiles_kw: Quantiles of the load, by probability: {0.05: ..., 0.95: ...}.
        draw_kw: The load's distribution, as a function that turns standard normal shocks
            (draws by intervals) into loads of the same shape, rising with the shock.
    """

    load_kw: Floats
    explanation: Explanation | Callable[[], Explanation] | None = None
    quantiles_kw: Mapping[float, Floats] | None = None
    draw_kw: Callable[[Floats], Floats] | None = None

    def explain(self) -> Explanation:
        """Return the explanation, making it if need be."""
        given = self.explanation() if callable(self.explanation) else self.explanation
        return given or Explanation("This method gives no explanation of its own.")


class Method(ABC):
    """A baseline method. Subclass it as a frozen dataclass whose fields are its parameters.

    Each of these may be a class attribute, or a property of the parameters:

    Attributes:
        needs: What it must see beyond earlier days and the weather: any of "morning",
            "evening", "later-days" and "peers".
        source: Where the rule comes from.
        caveat: A limit that must be stated wherever the method is described.
        cost: How slow it is, if it is slow.
        trained_on: The names of the datasets that any pre-trained part was fitted on.
        unavailable: Why it cannot run here, such as what to install; "" if it can.

    Example:
        >>> from dataclasses import dataclass
        >>> import numpy as np
        >>> import blbench
        >>> @dataclass(frozen=True)
        ... class Median(blbench.Method):
        ...     days: int = 10
        ...
        ...     def predict(self, case):
        ...         return np.median(case.past.load_kw[-self.days :], axis=0)
        >>> run = blbench.run("demo", {"median": Median()}, sample_sites=3, jobs=0, report=False)
        >>> len(run.failures)
        0
    """

    if TYPE_CHECKING:
        # Read-only to a type checker, so that a subclass may use an attribute or a property.
        @property
        def needs(self) -> Set[str]: ...
        @property
        def source(self) -> str: ...
        @property
        def caveat(self) -> str: ...
        @property
        def cost(self) -> str: ...
        @property
        def trained_on(self) -> Sequence[str]: ...
        @property
        def unavailable(self) -> str: ...

    else:
        needs = frozenset()
        source = caveat = cost = unavailable = ""
        trained_on = ()

    @abstractmethod
    def predict(self, case: Case) -> NDArray[Any] | Baseline:
        """Estimate the load that there would have been with no event.

        Args:
            case: All that the method may know of one site and day.

        Returns:
            kW for each interval of the day, or a `Baseline`. NaN is allowed where `case.required`
            is false.

        Raises:
            NotApplicable: To decline the case.
        """

    def describe(self) -> str:
        """Give the rule in words. The default is the first paragraph of the class's docstring."""
        text = type(self).__doc__ or ""
        # A dataclass with no docstring gets its signature as one.
        if text.startswith(f"{type(self).__name__}("):
            return ""
        return " ".join(text.strip().split("\n\n")[0].split())


def needs_peers(methods: Mapping[str, Method]) -> bool:
    """Whether any of these methods reads other sites."""
    return any("peers" in method.needs for method in methods.values())
