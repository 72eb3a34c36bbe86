"""Remake the pre-trained part of the methods in the group `learned`.

    python -m benchmarks.methods.train_adaptive bdg1                 # the shipped priors.json
    python -m benchmarks.methods.train_adaptive bdg1 --held-out DIR  # and without each station
    python -m benchmarks.methods.train_adaptive bdg1 --sees evening  # adaptive-ex-post's alone

Nothing is random. Training uses working days of the whole year and windows all round the clock;
it does not know which days a study would score. adaptive_skill.py measures the result.
"""

import argparse
import json
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import blbench
from blbench.data.arrays import Floats
from blbench.engine.mapping import site_parts
from blbench.engine.workers.pool import Pool
from blbench.method.case import seeded_rng
from blbench.method.sealed_event import SealedEvent
from blbench.study.admissible import SiteDays
from blbench.study.sites import StudySites
from blbench_baselines.adaptive.design import Design, Sees, build_design
from blbench_baselines.adaptive.regression import PRIORS_FORMAT, SHIPPED_PRIORS, normal_equations
from blbench_baselines.learned import Adaptive

ALL_SEES: tuple[Sees, ...] = ("history", "morning", "evening", "peers")
# Each half of a site's year is given one window from each list. Hours are on the local clock.
WINDOWS = [
    ("night", [(0, 6), (2, 5), (0, 24), (0, 12), (4, 8)]),
    ("morning", [(6, 9), (7, 11), (8, 16), (9, 12), (5, 9), (9, 21)]),
    ("midday", [(12, 18)]),
    ("midday", [(11, 15), (13, 17), (14, 19), (10, 18), (12, 16), (14, 18)]),
    ("evening", [(16, 20), (17, 22), (19, 24), (15, 18), (17, 20), (22, 24)]),
]
LARGE_STATION_SITES = 50
WARM_UP_ROWS = 15
# A day's six hours carry about as much evidence as two independent ones.
EVIDENCE = 1 / 3
RIDGE = 100
ROUNDS = 12
FIRST_VARIANCE = 1 / 300
# For a term that hourly data cannot show, so that sites with shorter intervals learn it freely.
UNSEEN_VARIANCE = 0.1


@dataclass(frozen=True, eq=False)
class Sample:
    """The least-squares sums of one site, window and half year, in units of its usual miss."""

    station: str
    sees: Sees
    part: str
    names: tuple[str, ...]
    gram: Floats
    moments: Floats


def sums(design: Design) -> tuple[Floats, Floats]:
    """Weigh days by the misses of the sample's own fit, so that no other site plays a part."""
    terms_kw, targets_kw = design.terms_kw[:, WARM_UP_ROWS:-1], design.departures_kw[WARM_UP_ROWS:]
    floor = design.estimates.least_kw**2
    even = np.full(len(targets_kw), 1 / ((targets_kw**2).mean() + floor))
    gram, moments = normal_equations(terms_kw, targets_kw, even, level_share=1)
    own = np.linalg.solve(gram + RIDGE * np.eye(len(gram)), moments)
    squares = ((targets_kw - np.tensordot(own, terms_kw, 1)) ** 2).mean(axis=1) + floor
    weights = EVIDENCE / (squares.mean() + squares / 8)
    return normal_equations(terms_kw, targets_kw, weights, level_share=1)


def site_samples(site_days: SiteDays, all_sees: Sequence[Sees] = ALL_SEES) -> list[Sample]:
    record, days = site_days.record, Adaptive().days
    working = np.flatnonzero((record.fault == 0) & (record.day_type == 0))
    rng, per_day, samples = seeded_rng(record.site.name), record.intervals_per_day, []
    for day in working[:: -(days - WARM_UP_ROWS)][: len(working) // 90].tolist():
        for part, windows in WINDOWS:
            start, stop = (hour * per_day // 24 for hour in windows[rng.integers(len(windows))])
            sealed_event = SealedEvent(record, day * per_day + start, day * per_day + stop)
            for sees in all_sees:
                case = sealed_event.case(Adaptive(sees).needs, day)
                design = build_design(case, slice(start, stop), days, sees)
                if design.sees == sees and len(case.past) > 3 * WARM_UP_ROWS:
                    station = record.site.station
                    samples.append(Sample(station, sees, part, design.names, *sums(design)))
    return samples


def collect(
    dataset: blbench.Dataset, jobs: int | None, all_sees: Sequence[Sees] = ALL_SEES
) -> Iterator[Sample]:
    portfolio, work = StudySites(dataset, blbench.Study()), partial(site_samples, all_sees=all_sees)
    parts = site_parts(work, portfolio, None, peers="peers" in all_sees)
    with Pool(jobs) as pool:
        batches = list(pool.map((part.job for part in parts), len(parts)))
    for samples in (samples for batch in batches for samples in batch):
        yield from samples


def pooled(samples: Sequence[Sample], towards: Floats) -> Floats:
    gram = sum(sample.gram for sample in samples) + RIDGE * np.eye(len(towards))
    return np.linalg.solve(gram, sum(sample.moments for sample in samples) + RIDGE * towards)


def covariance_of_sites(samples: Sequence[Sample], means: dict[str, Floats]) -> Floats:
    """Estimate how sites' coefficients differ from the pooled, by expectation-maximisation."""
    grams = np.array([sample.gram for sample in samples])
    moments = np.array([sample.moments - sample.gram @ means[sample.part] for sample in samples])
    unseen = grams.sum(axis=0).diagonal() < 1e-6
    covariance = np.diag(np.where(unseen, UNSEEN_VARIANCE, FIRST_VARIANCE))
    for _ in range(ROUNDS):
        doubts = np.linalg.inv(grams + np.linalg.inv(covariance))
        shifts = (doubts @ moments[..., None])[..., 0]
        covariance = doubts.mean(axis=0) + shifts.T @ shifts / len(samples)
    return covariance


def rounded(values: Floats) -> list[float]:
    return [round(value, 4) + 0.0 for value in values.tolist()]


def train_one(samples: Sequence[Sample]) -> dict[str, Any]:
    overall = pooled(samples, np.zeros(len(samples[0].names)))
    means = {part: pooled([s for s in samples if s.part == part], overall) for part, _ in WINDOWS}
    root = np.linalg.cholesky(np.linalg.inv(covariance_of_sites(samples, means)))
    return {
        "terms": samples[0].names,
        "coefficients": {part: rounded(values) for part, values in means.items()},
        "precision_root": [rounded(row[: size + 1]) for size, row in enumerate(root)],
    }


def train(samples: Sequence[Sample]) -> dict[str, dict[str, Any]]:
    """Fit the priors, in the form in which they are stored."""
    kinds = sorted({sample.sees for sample in samples})
    return {sees: train_one([s for s in samples if s.sees == sees]) for sees in kinds}


def write_priors(samples: Sequence[Sample], trained_on: str, file: Path) -> None:
    """Write the priors that the samples train. Any others in the file stay as they are."""
    kept = json.loads(file.read_bytes())["priors"] if file.exists() else {}
    stored = {"format": PRIORS_FORMAT, "trained_on": trained_on, "priors": kept | train(samples)}
    text = json.dumps(stored, separators=(",", ":")).replace("],", "],\n")
    file.write_text(text + "\n", encoding="utf-8")
    print(f"Wrote {file} from {len(samples)} samples.", flush=True)


def write_held_out(samples: Sequence[Sample], dataset: blbench.Dataset, folder: Path) -> None:
    """Write priors for each station that were fitted without it. Small stations go together."""
    sizes = Counter(site.station for site in dataset.site_by_name.values())
    groups = [[station] for station, sites in sizes.items() if sites >= LARGE_STATION_SITES]
    groups.append([station for station, sites in sizes.items() if sites < LARGE_STATION_SITES])
    folder.mkdir(parents=True, exist_ok=True)
    for first, *others in filter(None, groups):
        kept = [sample for sample in samples if sample.station not in (first, *others)]
        write_priors(kept, dataset.info.name, folder / f"{first}.json")
        for station in others:
            shutil.copyfile(folder / f"{first}.json", folder / f"{station}.json")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("dataset")
    parser.add_argument("--out", type=Path, default=SHIPPED_PRIORS)
    parser.add_argument("--held-out", type=Path, help="a folder for each station's priors")
    parser.add_argument("--sees", nargs="+", choices=ALL_SEES, default=ALL_SEES)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    dataset = blbench.open_dataset(arguments.dataset)
    if arguments.out == SHIPPED_PRIORS and (dataset.info.name,) != Adaptive.trained_on:
        parser.error(f"the methods declare {Adaptive.trained_on[0]}; give --out for other data")
    samples = list(collect(dataset, arguments.jobs, arguments.sees))
    write_priors(samples, dataset.info.name, arguments.out)
    if arguments.held_out:
        write_held_out(samples, dataset, arguments.held_out)


if __name__ == "__main__":
    main()
