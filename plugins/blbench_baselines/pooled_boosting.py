"""One model for all sites: boosted trees that learn how a day departs from the recent ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import blbench
from blbench_baselines.common import Floats, require, require_temperature, up_to_days
from blbench_baselines.machine_learning import GradientBoosting
from blbench_baselines.refitted import RECENT_DAYS, recent_weights

_LOOK_BACK_DAYS = 20
_LEAST_DAYS = 3
_DECAY = 0.75
# One faulty meter must not steer every site's model.
_MOST_DEPARTURE = 2.0


def _inputs(
    load_kw: Floats, temp_c: Floats, today_c: Floats, weekdays: Any
) -> tuple[Floats, Floats, float]:
    """Describe a day by those before it: a row for each interval, the usual load and its size.

    `weekdays` has those of the earlier days, and then the day's own.
    """
    weights = recent_weights(len(load_kw), _DECAY)
    usual_kw, size_kw = weights @ load_kw, float(weights @ np.abs(load_kw).mean(axis=1))
    apart = (load_kw - usual_kw) / (size_kw or 1.0)
    warmer_c = today_c - weights @ temp_c
    centred_c = temp_c - temp_c.mean(axis=0)
    # A degree squared for each day shrinks the slope where the temperature has hardly varied.
    slope = (centred_c * apart).sum(axis=0) / (centred_c**2 + 1).sum(axis=0)
    same_weekday = weekdays[:-1] == weekdays[-1]
    columns = [
        np.arange(len(today_c)) / len(today_c),
        weekdays[-1],
        today_c,
        warmer_c,
        np.nanmean(warmer_c),
        slope * warmer_c,
        slope * np.nanmean(warmer_c),
        usual_kw / (size_kw or 1.0),
        apart[-1],
        apart[-1].mean(),
        np.median(apart, axis=0),
        apart[same_weekday].sum(axis=0) / (same_weekday.sum() + 1),
        apart.std(axis=0),
    ]
    return np.stack(np.broadcast_arrays(*columns), axis=-1), usual_kw, size_kw


@dataclass(frozen=True)
class PooledBoosting(blbench.FittedMethod, GradientBoosting):
    """Boosted regression trees that learn from all the study's sites, or 200 of them.

    A site's usual load is the mean of up to 20 previous admissible days, each with 0.75 of the
    next one's weight. The trees predict the departure from it, as a share of the site's mean
    load. Their inputs are the time, the weekday, the temperature and its departure, the site's
    own slope on temperature, and how the last day, the median day and the same weekday departed.
    In training, departures are capped at twice the mean load. A case needs 10 admissible days.

    Attributes:
        days: Learn from up to this many of each site's admissible days before the cut-off.
        trees: The number of trees.
        leaves: The most leaves in a tree.
        learning_rate: The share of each tree's correction that is kept.
        refit_days: A model serves cases up to this many days after its cut-off.
        samples: Learn from about this many intervals at most, in days drawn at random.
    """

    days: int = 250
    trees: int = 50
    refit_days: int = 60
    samples: int = 40_000
    pooled = True
    cost = "about 0.01 s a case"

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.samples >= 1, "samples must be 1 or more")

    def describe(self) -> str:
        return (
            f"A weighted mean of up to {_LOOK_BACK_DAYS} previous admissible days, corrected by "
            f"{self.trees} boosted regression trees that are fitted to many sites together every "
            f"{self.refit_days} days."
        )

    def fit(self, training: blbench.Training) -> Any:
        pasts = [item.past for item in training]
        choices = [
            (past, day)
            for past in pasts
            for day in range(max(_LEAST_DAYS, len(past) - self.days), len(past))
        ]
        most_days = max(self.samples // pasts[0].load_kw.shape[1], 1)
        weekdays = {past: past.weekdays for past in pasts}
        inputs, departures = [], []
        for choice in training.rng.permutation(len(choices))[:most_days]:
            past, day = choices[choice]
            first = max(day - _LOOK_BACK_DAYS, 0)
            if np.isnan(past.temp_c[first : day + 1]).any():
                continue
            rows, usual_kw, size_kw = _inputs(
                past.load_kw[first:day],
                past.temp_c[first:day],
                past.temp_c[day],
                weekdays[past][first : day + 1],
            )
            inputs.append(rows)
            departures.append((past.load_kw[day] - usual_kw) / (size_kw or np.inf))
        if not inputs:
            raise blbench.NotApplicable(
                f"no site has over {_LEAST_DAYS} days with temperature before the cut-off"
            )
        target = np.concatenate(departures).clip(-_MOST_DEPARTURE, _MOST_DEPARTURE)
        return self._estimator(int(training.rng.integers(2**31))).fit(np.vstack(inputs), target)

    def predict_with(self, model: Any, case: blbench.Case) -> blbench.Baseline:
        require_temperature(case)
        used = up_to_days(case, _LOOK_BACK_DAYS, RECENT_DAYS)
        weekdays = np.append(used.weekdays, case.date.weekday())
        rows, usual_kw, size_kw = _inputs(used.load_kw, used.temp_c, case.temp_c, weekdays)
        correction_kw = np.where(np.isnan(case.temp_c), np.nan, model.predict(rows) * size_kw)
        values = {"usual_kw": usual_kw, "correction_kw": correction_kw}
        explanation = blbench.Explanation(self.describe(), used.dates, values=values)
        return blbench.Baseline(usual_kw + correction_kw, explanation)
