"""CPU time a site for leave-one-day-out `towt` over a season of 15-minute data (simulated).

Usage: python -m benchmarks.events.events_speed
"""

import statistics
import time
from collections.abc import Callable

import blbench
from blbench.analyses.events.observation import observe
from blbench.analyses.events.site import Measuring
from blbench.method.registry import Registry
from blbench.study.admissible import SiteDays
from blbench.study.real_events import site_events
from blbench.study.sites import StudySites


def main() -> None:
    study, methods = blbench.Study(groups=("enrolled",), sample_sites=10), Registry().select("towt")
    sites = list(StudySites(blbench.open_dataset("demo"), study).site_days())
    steps: dict[str, Callable[[SiteDays], object]] = {
        "leave one day out": lambda days: observe(site_events(days), methods["towt"], "towt"),
        "with tests and diagnostics": Measuring(methods, study, set(), set()),
    }
    for name, step in steps.items():
        step(sites[0])  # imports
        seconds = []
        for days in sites:
            start = time.process_time()
            step(days)
            seconds.append(time.process_time() - start)
        print(f"{name}: median {statistics.median(seconds):.3f} s, most {max(seconds):.3f} s")


if __name__ == "__main__":
    main()
