"""False alarms, power and coverage of the event tests on pretend events.

Usage: python -m benchmarks.events.events_placebo DATASET [METHOD]
"""

import sys
import tempfile
from pathlib import Path

import blbench

REPEATS = {"random": 5, "top": 1, "consecutive": 1}


def main(dataset: str, method: str = "towt") -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for draw, repeats in REPEATS.items():
            out = Path(scratch) / draw
            result = blbench.placebo(dataset, method, draw=draw, repeats=repeats, out=out)
            print(f"\n{draw}: {result.info['sites']} sites, {repeats} draws")
            for table in (result.rates, result.coverage):
                print(table.round(1).to_string(index=False), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
