"""Time `datasets simulate demo` at growing sizes.

python -m benchmarks.speed.simulate_demo [SITES]...

The largest default size needs 1.3 GB of temporary disk.
"""

import sys
import tempfile

from benchmarks.measure import measure_blbench

print(f"{'sites':>9} {'CPU s':>7} {'ms a site':>10} {'peak MB':>8}")
for sites in map(int, sys.argv[1:] or (1_000, 10_000, 100_000)):
    with tempfile.TemporaryDirectory() as folder:
        command = f"datasets simulate demo --sites {sites} --interval 60 --season-only --no-truth"
        _, cpu_s, peak_mb = measure_blbench(*command.split(), "--out", f"{folder}/demo")
    print(f"{sites:9,} {cpu_s:7.1f} {1000 * cpu_s / sites:10.2f} {peak_mb:8.0f}")
