"""Challengers from scikit-learn, each fitted afresh on the site's own previous days."""

import warnings
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any

import blbench
from blbench_baselines.common import RLW, Floats, require


@contextmanager
def stopping_early() -> Iterator[None]:
    """Hush an optimiser that stops after a fixed number of steps, which it does by design."""
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield


@dataclass(frozen=True)
class Learner(blbench.Method):
    """Builds its estimator only to predict, since scikit-learn is optional and slow to load."""

    days: int = 60

    def __post_init__(self) -> None:
        require(self.days >= 10, "days must be 10 or more")

    @property
    def unavailable(self) -> str:
        return "" if find_spec("sklearn") else 'install scikit-learn: pip install "blbench[ml]"'

    @abstractmethod
    def _estimator(self, seed: int | None = None) -> Any: ...

    def predict(self, case: blbench.Case) -> Floats | blbench.Baseline:
        with stopping_early():
            result = blbench.SklearnMethod(self._estimator(), self.days).predict(case)
        return replace(result, explanation=replace(result.explain(), summary=self.describe()))


@dataclass(frozen=True)
class NeuralNet(Learner):
    """A small neural network on time and temperature, with the inputs of `SklearnMethod`.

    Inputs and load are standardised, the units are tanh, and L-BFGS fits them from a seeded
    start. Departure: the source suggests searching for the layers; here they are a parameter.

    Attributes:
        days: Fit on up to this many previous admissible days, and on at least 10.
        layers: The number of units in each hidden layer.
        penalty: The weight of the L2 penalty.
        steps: The most steps of the optimiser.
    """

    layers: tuple[int, ...] = (16,)
    penalty: float = 1.0
    steps: int = 150
    source = RLW
    cost = "about 0.1 s a case"

    def __post_init__(self) -> None:
        super().__post_init__()
        require(min(self.layers, default=0) >= 1, "give layers as numbers of units, like [16]")
        require(self.penalty >= 0 and self.steps >= 1, "penalty and steps must be positive")

    def describe(self) -> str:
        return (
            f"A neural network with {' and '.join(map(str, self.layers))} hidden units on time "
            f"and temperature, fitted on up to {self.days} previous admissible days."
        )

    def _estimator(self, seed: int | None = None) -> Any:
        from sklearn.compose import TransformedTargetRegressor
        from sklearn.neural_network import MLPRegressor
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler

        network = MLPRegressor(
            hidden_layer_sizes=self.layers,
            activation="tanh",
            solver="lbfgs",
            alpha=self.penalty,
            max_iter=self.steps,
            random_state=seed,
        )
        scaled = make_pipeline(StandardScaler(), network)
        return TransformedTargetRegressor(scaled, transformer=StandardScaler())


@dataclass(frozen=True)
class GradientBoosting(Learner):
    """Boosted regression trees on time and temperature, with the inputs of `SklearnMethod`.

    Trees cannot extrapolate, so a day hotter than any fitted day is treated as the hottest.

    Attributes:
        days: Fit on up to this many previous admissible days, and on at least 10.
        trees: The number of trees.
        leaves: The most leaves in a tree.
        learning_rate: The share of each tree's correction that is kept.
    """

    trees: int = 100
    leaves: int = 15
    learning_rate: float = 0.1
    source = "scikit-learn's histogram gradient boosting"
    cost = "about 0.1 s a case"

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.trees >= 1 and self.leaves >= 2, "give at least 1 tree and 2 leaves")
        require(self.learning_rate > 0, "learning_rate must be positive")

    def describe(self) -> str:
        return (
            f"{self.trees} boosted regression trees on time and temperature, fitted on up to "
            f"{self.days} previous admissible days."
        )

    def _estimator(self, seed: int | None = None) -> Any:
        from sklearn.ensemble import HistGradientBoostingRegressor

        return HistGradientBoostingRegressor(
            learning_rate=self.learning_rate,
            max_iter=self.trees,
            max_leaf_nodes=self.leaves,
            early_stopping=False,
            random_state=seed,
        )
