"""An adapter that makes a method of any scikit-learn regressor."""

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blbench.data.arrays import Floats
from blbench.data.calendar import weekdays_of
from blbench.method.case import Case
from blbench.method.contract import Baseline, Explanation, Method, NotApplicable
from blbench.method.training import TrainingSite

FEATURES = (
    "hour",
    "hour_sin",
    "hour_cos",
    "weekday",
    "days_before",
    "temp_c",
    "mean_3h_c",
    "mean_24h_c",
)


def _trailing_mean(values: Floats, count: int) -> Floats:
    """The mean of each value and the `count` - 1 before it, leaving out gaps."""
    known, kernel = np.isfinite(values), np.ones(count)
    total = np.convolve(np.where(known, values, 0), kernel)[: len(values)]
    return total / np.maximum(np.convolve(known, kernel)[: len(values)], 1)


@dataclass(frozen=True)
class SklearnMethod(Method):
    """A scikit-learn regressor, fitted afresh for each case on the previous admissible days.

    There is a sample for each interval. Its columns are the hour of the day with its sine and
    cosine, the weekday (0 for Monday), the days before the case, the temperature in Celsius,
    and its means over the last 3 and 24 hours. The target is load over its mean size. Every
    `random_state` that is None is seeded from the case.

    Attributes:
        estimator: An unfitted regressor or pipeline.
        days: Fit on up to this many previous admissible days.
        min_days: Decline with fewer than this.
        source: Where the method comes from.
    """

    estimator: Any
    days: int = 60
    min_days: int = 10
    source: str = ""

    def __post_init__(self) -> None:
        parts = ("fit", "predict", "get_params")
        if isinstance(self.estimator, type) or not all(hasattr(self.estimator, p) for p in parts):
            raise ValueError("estimator must be an instance of a regressor, such as Ridge()")
        if not 1 <= self.min_days <= self.days:
            raise ValueError("min_days must be from 1 to days")

    @property
    def unavailable(self) -> str:
        return "" if find_spec("sklearn") else 'install scikit-learn: pip install "blbench[ml]"'

    def describe(self) -> str:
        *_, (_, last) = getattr(self.estimator, "steps", [("", self.estimator)])
        return (
            f"A {type(last).__name__} model of load on time and temperature, fitted on up to "
            f"{self.days} previous admissible days."
        )

    @staticmethod
    def features(seen: Case | TrainingSite, dates: ArrayLike) -> Floats:
        """Make the regressor's inputs, for use in a `FittedMethod`.

        Args:
            seen: A case, or an item of the training.
            dates: Dates in its history, or the case's own.

        Returns:
            A row for each interval of each date, in order, with the columns described above.
            For training, the days before are counted from the cut-off.

        Raises:
            ValueError: A date is not one that `seen` holds.
        """
        days = np.atleast_1d(np.asarray(dates, "datetime64[D]"))
        if isinstance(seen, Case):
            today, today_c, least_before = np.datetime64(seen.date), seen.temp_c, 0
        else:
            today, least_before = seen.history.dates[-1] + 1, 1
            today_c = np.full(seen.history.temp_c.shape[1], np.nan)
        days_before = (today - days).astype(np.int64)
        if (
            not len(days)
            or days_before.min() < least_before
            or days_before.max() > len(seen.history)
        ):
            raise ValueError("give one or more dates from the history, or the case's own")
        temp_c = np.vstack([seen.history.temp_c[-days_before.max() - 1 :], today_c])
        means_c = [
            _trailing_mean(temp_c.ravel(), hours * 60 // seen.interval_minutes).reshape(
                temp_c.shape
            )
            for hours in (3, 24)
        ]
        hour = np.arange(temp_c.shape[1]) * seen.interval_minutes / 60
        columns = [
            hour,
            np.sin(hour * np.pi / 12),
            np.cos(hour * np.pi / 12),
            weekdays_of(days)[:, None],
            days_before[:, None],
            *(values_c[-1 - days_before] for values_c in (temp_c, *means_c)),
        ]
        return np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, len(FEATURES))

    def _unfitted(self, case: Case) -> Any:
        from sklearn.base import clone

        estimator = clone(self.estimator)
        seeds = {
            name: int(case.rng.integers(2**31))
            for name, value in sorted(estimator.get_params().items())
            if name.rpartition("__")[2] == "random_state" and value is None
        }
        return estimator.set_params(**seeds)

    def predict(self, case: Case) -> Baseline:
        known = np.isfinite(case.temp_c)
        # Reading the window only when there is a gap lets one fit serve every window.
        if not known.all() and not known[case.window].any():
            raise NotApplicable("there is no temperature for the window")
        used = case.past[-self.days :]
        if len(used) < self.min_days:
            raise NotApplicable(f"fewer than {self.min_days} earlier admissible days")
        features = self.features(case, np.append(used.dates, np.datetime64(case.date)))
        earlier, today = np.split(features, [used.load_kw.size])
        size_kw = float(np.abs(used.load_kw).mean()) or 1.0
        estimator = self._unfitted(case)
        estimator.fit(earlier, used.load_kw.ravel() / size_kw)
        load_kw = np.full(len(known), np.nan)
        load_kw[known] = np.ravel(estimator.predict(today[known])) * size_kw
        values = {}
        if np.shape(getattr(estimator, "coef_", ())) == (len(FEATURES),):
            names = [f"kw_per_{name}" for name in FEATURES]
            values = dict(zip(names, estimator.coef_ * size_kw, strict=True))
            values["intercept_kw"] = np.ravel(getattr(estimator, "intercept_", 0.0))[0] * size_kw
        inputs = f"The inputs are {', '.join(FEATURES)}."
        return Baseline(
            load_kw, Explanation(self.describe(), used.dates, None, {}, values, [inputs])
        )
