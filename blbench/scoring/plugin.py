"""Registers the built-in metrics."""

from blbench.method.hooks import hookimpl
from blbench.scoring.metrics import METRICS, Metric


@hookimpl
def blbench_metrics() -> dict[str, Metric]:
    return METRICS
