"""Registers the families in RLW Analytics' Appendix 1, and the machine-learning challengers."""

import blbench
from blbench_baselines.box_jenkins import BoxJenkins, RefittedBoxJenkins
from blbench_baselines.degree_hours import DegreeHours, MatchedDay
from blbench_baselines.machine_learning import GradientBoosting, NeuralNet
from blbench_baselines.pooled_boosting import PooledBoosting
from blbench_baselines.refitted import RefittedBoosting, RefittedNeuralNet
from blbench_baselines.same_day import SameDay


@blbench.hookimpl
def blbench_methods() -> dict[str, blbench.Method]:
    return {
        "previous-hour": SameDay(),
        "matched-day": MatchedDay(),
        "prism": DegreeHours(),
        "multivariate": DegreeHours(lag_hours=(3.0, 24.0)),
        "box-jenkins": BoxJenkins(),
        "neural-net": NeuralNet(),
        "gradient-boosting": GradientBoosting(),
        "box-jenkins-refit": RefittedBoxJenkins(),
        "neural-net-refit": RefittedNeuralNet(),
        "gradient-boosting-refit": RefittedBoosting(),
        "gradient-boosting-pooled": PooledBoosting(),
    }


@blbench.hookimpl
def blbench_groups() -> dict[str, list[str]]:
    fast = ["previous-hour", "matched-day", "prism"]
    # The appendix's hourly profile is avg-10, and its adjusted profile avg-10+add.
    rlw = ["avg-10", "avg-10+add", *fast, "multivariate", "box-jenkins", "neural-net"]
    fitted = [
        "box-jenkins-refit",
        "neural-net-refit",
        "gradient-boosting-refit",
        "gradient-boosting-pooled",
    ]
    ml = ["neural-net", "gradient-boosting"]
    return {"rlw": rlw, "ml": ml, "fitted": fitted, "default": fast}
