"""How often the head-to-head finds a difference between two methods that are equally good.

The errors are simulated. Each method has a level at each site and on each day, shared by the
zone, which is what makes a test over sites alone too bold. A leaderboard's tie is the same test.

python -m benchmarks.rules.head_to_head_calibration
"""

import argparse

import numpy as np
from scipy.stats import wilcoxon

from blbench.scoring.ranking import Resampling, SiteSums, measure_skill
from blbench.study.settings import Study

STUDY = Study(bootstrap_draws=200, reference="incumbent")
# Sites and days.
SIZES = ((5, 10), (5, 40), (30, 10), (30, 40), (300, 10), (300, 40))
# The spread of a method's log error between sites, and between days.
SPREADS = {"both": (0.2, 0.3), "sites": (0.3, 0), "days": (0, 0.3)}


def simulated_errors(rng, sites, days, spreads):
    """Mean squared errors, as sites by methods by days."""
    levels = rng.normal(0, spreads[0], (sites, 2, 1)) + rng.normal(0, spreads[1], (2, days))
    return np.exp(2 * levels) * rng.chisquare(6, (sites, 2, days)) / 6


def false_findings_pct(rng, sites, days, spreads, trials):
    """How often the verdict, and Wilcoxon's test over sites, tell the two methods apart."""
    names, day_numbers = [f"site-{site}" for site in range(sites)], np.arange(days)
    resampling = Resampling.of_sites(((name, "zone", day_numbers) for name in names), STUDY)
    decided = bold = 0
    for _ in range(trials):
        errors = simulated_errors(rng, sites, days, spreads)
        sums = (
            SiteSums(name, day_numbers, own, np.full(days, 100.0))
            for name, own in zip(names, errors, strict=True)
        )
        decided += measure_skill(sums, ["proposal", "incumbent"], resampling).told_apart(0, 1)
        if sites > 5:  # five sites cannot reach a p-value of 0.05
            bold += wilcoxon(*np.sqrt(errors.mean(axis=2)).T, method="approx").pvalue < 0.05
    return 100 * decided / trials, 100 * bold / trials


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    trials, rng = parser.parse_args().trials, np.random.default_rng(0)
    print("sites  days  errors vary by  told apart (%)  signed-rank p < 0.05 (%)")
    for sites, days in SIZES:
        for name, spreads in SPREADS.items():
            decided, bold = false_findings_pct(rng, sites, days, spreads, trials)
            print(f"{sites:5} {days:5} {name:>15} {decided:15.1f} {bold:25.1f}", flush=True)


if __name__ == "__main__":
    main()
