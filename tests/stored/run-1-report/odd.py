"""Invented methods for the stored example."""

from dataclasses import dataclass

import numpy as np

import blbench


@dataclass(frozen=True)
class Bands(blbench.Method):
    """The mean, with quantiles at levels that are not exact floats."""

    weights: tuple[float, ...] = (1.0,) * 5

    def predict(self, case):
        load_kw = case.past.load_kw[-5:]
        levels = np.arange(0.05, 1, 0.15).tolist()
        quantiles_kw = {level: np.quantile(load_kw, level, axis=0) for level in levels}
        return blbench.Baseline(np.average(load_kw, 0, self.weights), quantiles_kw=quantiles_kw)


@dataclass(frozen=True)
class Raises(blbench.Method):
    """Fails on every so many days of the month."""

    every: int

    def predict(self, case):
        if case.date.day % self.every == 0:
            raise ValueError(f"no answer on 1 day in {self.every}")
        return case.past.load_kw[-3:].mean(axis=0)


@blbench.hookimpl
def blbench_methods():
    return {"bands": Bands(), "sometimes": Raises(3), "never": Raises(1)}
