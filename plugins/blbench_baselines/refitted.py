"""The scikit-learn challengers, fitted now and then, and corrected by their latest errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import blbench
from blbench_baselines.common import Floats, require, require_temperature, up_to_days
from blbench_baselines.machine_learning import (
    GradientBoosting,
    Learner,
    NeuralNet,
    stopping_early,
)

RECENT_DAYS = 10
_LEAST_DAYS = 5
# The columns of `SklearnMethod.features` that are read here.
_DAYS_BEFORE, _TEMP_C = 4, 5


def recent_weights(count: int, decay: float) -> Floats:
    """Weights that sum to 1, oldest first, each `decay` times the next."""
    weights = decay ** np.arange(count, dtype=np.float64)[::-1]
    return np.asarray(weights / weights.sum())


@dataclass(frozen=True)
class _Model:
    """A regressor of load over `size_kw`, and the days that it learned from."""

    estimator: Any
    size_kw: float
    dates: Any


@dataclass(frozen=True)
class _Refitted(blbench.FittedMethod, Learner):
    """Keeps a learner's model between cases, and follows the load's drift by its errors."""

    refit_days: int = 45
    decay: float = 0.75

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 < self.decay <= 1, "decay must be above 0 and at most 1")

    def describe(self) -> str:
        return (
            f"{super().describe()} It is fitted every {self.refit_days} days, and corrected by "
            f"its errors on the last {RECENT_DAYS} admissible days."
        )

    def _fit_to(self, seen: Any, rng: np.random.Generator) -> _Model:
        """Fit to a case's days, or to those of an item of the training."""
        used = seen.past[-self.days :]
        size_kw = float(np.abs(used.load_kw).mean()) or 1.0
        # Means over each hour keep the cost of a fit the same for any length of interval.
        per_hour = max(60 // seen.interval_minutes, 1)
        if used.load_kw.shape[1] % per_hour:
            per_hour = 1
        features = blbench.SklearnMethod.features(seen, used.dates)
        features = features.reshape(-1, per_hour, features.shape[1]).mean(axis=1)
        load_kw = used.load_kw.reshape(-1, per_hour).mean(axis=1)
        estimator = self._estimator(int(rng.integers(2**31)))
        with stopping_early():
            estimator.fit(features, load_kw / size_kw)
        return _Model(estimator, size_kw, used.dates)

    def fit(self, training: blbench.Training) -> _Model | None:
        [item] = training
        if len(item.past) < _LEAST_DAYS or np.isnan(item.past.temp_c).any():
            return None
        return self._fit_to(item, training.rng)

    def predict_with(self, model: _Model | None, case: blbench.Case) -> blbench.Baseline:
        require_temperature(case)
        recent = up_to_days(case, RECENT_DAYS, RECENT_DAYS)
        notes = []
        if model is None:
            model = self._fit_to(case, case.rng)
            notes.append("Few days precede the cut-off, so the case's own earlier days were added.")
        dates = np.append(recent.dates, np.datetime64(case.date))
        features = blbench.SklearnMethod.features(case, dates)
        # The model's trend is held where its days ended, and the errors supply the rest.
        features[:, _DAYS_BEFORE] = 0
        known = np.isfinite(features[:, _TEMP_C])
        model_kw: Floats = np.full(len(features), np.nan)
        model_kw[known] = model.estimator.predict(features[known]) * model.size_kw
        model_kw = model_kw.reshape(len(dates), -1)
        correction_kw = recent_weights(len(recent), self.decay) @ (recent.load_kw - model_kw[:-1])
        values = {"model_kw": model_kw[-1], "correction_kw": correction_kw}
        days = np.union1d(model.dates, recent.dates)
        explanation = blbench.Explanation(self.describe(), days, values=values, notes=notes)
        return blbench.Baseline(model_kw[-1] + correction_kw, explanation)


@dataclass(frozen=True)
class RefittedNeuralNet(_Refitted, NeuralNet):
    """`neural-net`, fitted now and then to hourly means, in fewer steps.

    A kept model goes stale, so its weighted mean error at each time of day, over the last 10
    admissible days, is added to it. Where fewer than 5 admissible days precede the cut-off, a
    model is fitted for the case.

    Attributes:
        days: Fit on up to this many admissible days before the cut-off. A case needs 10.
        layers: The number of units in each hidden layer.
        penalty: The weight of the L2 penalty.
        steps: The most steps of the optimiser.
        refit_days: A model serves cases up to this many days after its cut-off.
        decay: Each day's error has this share of the next day's weight.
    """

    steps: int = 50
    cost = "about 0.01 s a case"


@dataclass(frozen=True)
class RefittedBoosting(_Refitted, GradientBoosting):
    """`gradient-boosting`, fitted now and then to hourly means, with fewer trees.

    It is corrected as `neural-net-refit` is. Trees cannot extrapolate, so a day hotter than any
    before the cut-off is treated as the hottest of those.

    Attributes:
        days: Fit on up to this many admissible days before the cut-off. A case needs 10.
        trees: The number of trees.
        leaves: The most leaves in a tree.
        learning_rate: The share of each tree's correction that is kept.
        refit_days: A model serves cases up to this many days after its cut-off.
        decay: Each day's error has this share of the next day's weight.
    """

    trees: int = 30
    learning_rate: float = 0.25
    cost = "about 0.01 s a case"
