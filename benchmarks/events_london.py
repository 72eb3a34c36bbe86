"""The response to price in the Low Carbon London trial, and the time that measuring it takes.

Usage: python benchmarks/events_london.py DATASET
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import blbench


def main(dataset: str) -> None:
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        result = blbench.events(dataset, "control-group", out=Path(scratch) / "events")
    print(f"{time.perf_counter() - start:.0f} s, and {sum(os.times()[:4]):.0f} s of CPU")
    print(result.summary.dropna(axis=1).round(2).to_string(index=False))
    average = result.aggregate_estimates.query("event == 'average' and parameter == 'shed_pct'")
    columns = ["label", "events", "value", "error_sd", "bias", "low", "high"]
    print(average[columns].round(2).to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
