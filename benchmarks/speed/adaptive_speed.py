"""CPU time a case of the learned baselines, beside `towt`.

python -m benchmarks.speed.adaptive_speed bdg1
"""

import sys
import time

from threadpoolctl import threadpool_limits

import blbench
from blbench.method.registry import Registry
from blbench.study.cases import site_cases
from blbench.study.proxy import dates_by_zone, proxy_days
from blbench.study.sites import StudySites


def main(dataset: str) -> None:
    portfolio = StudySites(blbench.open_dataset(dataset), blbench.Study(sample_sites=8))
    dates = dates_by_zone(proxy_days(portfolio))
    sites = [
        site_cases(days, dates[days.site.zone], portfolio.study)
        for days in portfolio.site_days(peers=True)
    ]
    cases = [(site, day) for site in sites for day in site.days.tolist()]
    for name, method in Registry().select(["towt", "learned"]).items():
        site, day = cases[0]
        site.sealed_event(day).baseline(method, name, day)  # imports
        began_s = time.process_time()
        for site, day in cases:
            site.sealed_event(day).baseline(method, name, day)
        print(f"{name:18} {1000 * (time.process_time() - began_s) / len(cases):5.1f} ms a case")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1])
