"""The response to price in the Low Carbon London trial, and the time that measuring it takes.

Usage: python -m benchmarks.events.events_london DATASET
"""

import os
import sys
import tempfile
import time
from dataclasses import replace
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


def uncalled_homes(dataset: str) -> None:
    """Give the same events to every seventh flat-tariff home, which never heard of them."""
    data = blbench.open_dataset(dataset)
    homes = data.sites.query("group == 'flat'")["site"].tolist()[::7]
    rows = [row._replace(group="", site=home) for row in data.event_rows for home in homes]
    data = replace(data, event_rows=sorted(data.event_rows + rows))
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "events"
        result = blbench.events(data, "control-group", sites=homes, report=False, out=out)
    print(result.summary.dropna(axis=1).round(2).to_string(index=False))
    print(result.counts.query("name == 'SVM'").to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
    uncalled_homes(*sys.argv[1:])
