"""Score the tapered rules on the sites that their constants were not chosen on.

    python -m benchmarks.methods.tapered_skill bdg1

The constants were chosen on the first, third, fifth... site of `bdg1` and of `swiss-homes`, so only
the others are scored there. Gain is as in adaptive_skill.py.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import blbench
from benchmarks.methods.adaptive_skill import gain
from blbench_baselines.tapered import Tapered, blbench_methods

INCUMBENTS = ("avg-10+mult", "avg-10")
# These homes have seven weeks of readings, all in early winter.
SWISS_STUDY = {
    "season": "10-29..12-16",
    "window": "17:00-20:00",
    "proxy_ranking": "heating-degree-hours",
    "min_history_days": 15,
    "proxy_share": 0.5,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("dataset")
    parser.add_argument("--study")
    parser.add_argument("--jobs", type=int)
    settings: dict[str, Any] = vars(parser.parse_args())
    dataset = blbench.open_dataset(settings.pop("dataset"))
    if dataset.info.name in Tapered.trained_on:
        settings["sites"] = sorted(dataset.site_by_name)[1::2]
    if dataset.info.name == "swiss-homes" and not settings["study"]:
        settings |= SWISS_STUDY
    with tempfile.TemporaryDirectory() as scratch:
        methods = [*blbench_methods(), *INCUMBENTS]
        run = blbench.run(dataset, methods, out=Path(scratch, "run"), report=False, **settings)
        print(f"{len(run.cases)} cases")
        rows = [gain(run, name, against) for name in blbench_methods() for against in INCUMBENTS]
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
