"""Score the learned baselines, if asked with priors that never saw the site's weather station.

    python -m benchmarks.methods.train_adaptive bdg1 --held-out held-out
    python -m benchmarks.methods.adaptive_skill bdg1 --held-out held-out
    python -m benchmarks.methods.adaptive_skill london --sample-sites 60 --study winter-evening

Gain is 1 minus the geometric mean over sites of the ratio of RMSEs, with the run's 95% interval.
"""

import argparse
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import blbench
from blbench.scoring.ranking import Resampling, measure_skill, site_sums
from blbench_baselines.adaptive.regression import Prior, read_priors
from blbench_baselines.learned import Adaptive, blbench_methods

COMPARISONS = [
    ("adaptive", "avg-10+mult"),
    ("adaptive-ex-post", "avg-10+mult"),
    ("adaptive", "avg-10"),
    ("adaptive-history", "avg-10"),
    ("synthetic-control", "avg-10"),
]


@dataclass(frozen=True)
class HeldOut(Adaptive):
    """The same method, with the priors that were fitted without the site's station."""

    folder: str = ""

    def priors(self, case: blbench.Case) -> Mapping[str, Prior]:
        return read_priors(Path(self.folder, f"{case.site.station}.json"))


def gain(run: blbench.Run, name: str, against: str) -> dict[str, object]:
    names = [name, against]
    resampling = Resampling([run.cases], run.study)
    skill = measure_skill(site_sums([run.case_errors], names), names, resampling, against)
    low, high = 100 * skill.ends[:, 0]
    own, other = (run.site_scores.query("method == @key").set_index("site") for key in names)
    return {
        "method": name,
        "against": against,
        "sites": len(own),
        "answered_pct": 100 * skill.coverage[0],
        "gain_pct": 100 * skill.value[0],
        "low": low,
        "high": high,
        "better_at_pct": 100 * (own["mse"] < other["mse"].reindex(own.index)).mean(),
        "rrmse_pct": own["rrmse_pct"].median(),
        "bias_pct": own["bias_pct"].median(),
    }


def comparison(run: blbench.Run, name: str, against: str) -> dict[str, object]:
    own = run.site_scores.query("method == @name")
    return gain(run, name, against) | {
        "covered_pct": own["interval_coverage_pct"].median(),
        "mean_covered_pct": own["interval_coverage_pct"].mean(),
        "pinball_pct": own["pinball_pct"].median(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("dataset")
    parser.add_argument("--held-out", type=Path, help="the folder that train_adaptive.py wrote")
    parser.add_argument("--out", type=Path, help="keep the run in this folder")
    parser.add_argument("--only", help="score this one of the methods")
    for text in ("--study", "--window", "--season"):
        parser.add_argument(text)
    for number in ("--sample-sites", "--peer-limit", "--jobs"):
        parser.add_argument(number, type=int)
    settings = vars(parser.parse_args())
    dataset, held_out, out = (settings.pop(key) for key in ("dataset", "held_out", "out"))
    methods, suffix = blbench_methods(), "-held-out" if held_out else ""
    if only := settings.pop("only"):
        methods = {only: methods[only]}
    pairs = [pair for pair in COMPARISONS if pair[0] in methods]
    if held_out:
        folder = str(held_out.resolve())
        methods = {name + suffix: HeldOut(m.sees, folder=folder) for name, m in methods.items()}
    with tempfile.TemporaryDirectory() as scratch:
        out, began_s = out or Path(scratch, "run"), time.perf_counter()
        run = blbench.run(
            dataset,
            [*([methods] if held_out else methods), "avg-10+mult"],
            out=out,
            report=False,
            **settings,
        )
        print(f"{len(run.cases)} cases in {time.perf_counter() - began_s:.0f} s")
        rows = [comparison(run, name + suffix, against) for name, against in pairs]
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
