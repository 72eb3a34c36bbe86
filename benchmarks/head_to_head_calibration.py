"""How often the head-to-head finds a difference between two methods that are equally good.

The errors are simulated. Each method has a level at each site and on each day, shared by the
zone, which is what makes a test over sites alone too bold.
"""

import numpy as np

from blbench.scoring import head_to_head
from blbench.study.settings import Study

TRIALS = 400
STUDY = Study(bootstrap_draws=400)


def simulated_sites(rng, sites, days):
    day_level = rng.normal(0, 0.3, (3, days))
    for site in range(sites):
        size_kw = 5 * np.exp(day_level + rng.normal(0, 0.2, (3, 1)))
        error_kw = size_kw[..., None] * rng.normal(size=(3, days, 6))
        means = np.full(days, 100.0), error_kw.mean(axis=2), (error_kw**2).mean(axis=2)
        yield head_to_head.PairedSite(f"site-{site}", "zone", np.arange(days), *means)


def main():
    rng = np.random.default_rng(0)
    print("sites  days  better or worse (%)  signed-rank p < 0.05 (%)")
    for sites, days in ((5, 10), (30, 10), (30, 32)):
        decided = bold = 0
        for _ in range(TRIALS):
            paired = list(simulated_sites(rng, sites, days))
            table = head_to_head.differences(paired, STUDY)
            verdict = head_to_head.verdict_of(table, head_to_head.tally(paired), STUDY)
            decided += verdict != "not-proven"
            tests = head_to_head.signed_rank_tests(head_to_head.site_table(paired, 6))
            bold += tests["rrmse_pct"] < 0.05
        print(f"{sites:5} {days:5} {100 * decided / TRIALS:20.1f} {100 * bold / TRIALS:25.1f}")


if __name__ == "__main__":
    main()
