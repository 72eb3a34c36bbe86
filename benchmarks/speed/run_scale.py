"""Time and memory against the number of sites.

python -m benchmarks.speed.run_scale 1000 10000

An argument may also be a dataset folder that an earlier `blbench datasets simulate` wrote.
"""

import sys
import tempfile

import blbench
from benchmarks.measure import measure_blbench

METHODS = ("-m", "avg-10+mult", "-m", "high-3-of-10")


def main(sizes):
    print("  Sites      Cases  Wall s  ms a site  Ratio  Largest process MB")
    first_ms = None
    for size in sizes:
        with tempfile.TemporaryDirectory() as scratch:
            data = f"{scratch}/data" if size.isdigit() else size
            if size.isdigit():
                options = ("--sites", size, "--interval", 60, "--season-only", "--no-truth")
                measure_blbench("datasets", "simulate", "demo", *options, "--out", data)
            cost = measure_blbench("run", data, *METHODS, "--jobs", 2, "--out", f"{scratch}/run")
            counts = blbench.open_run(f"{scratch}/run").info["counts"]
        site_ms = 1000 * cost.wall_s / counts["sites"]
        first_ms = first_ms or site_ms
        print(
            f"{counts['sites']:7,} {counts['cases']:10,} {cost.wall_s:7.1f} {site_ms:10.2f} "
            f"{site_ms / first_ms:6.2f} {cost.largest_process_mb:19.0f}",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:] or ["1000", "10000"])
