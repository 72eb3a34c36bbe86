"""Time `datasets simulate demo` at growing sizes.

python -m benchmarks.speed.simulate_demo [SITES]...

Linux only. The largest default size needs 1.3 GB of temporary disk.
"""

import os
import subprocess
import sys
import tempfile

print(f"{'sites':>9} {'CPU s':>7} {'ms a site':>10} {'peak MB':>8}")
for sites in map(int, sys.argv[1:] or (1_000, 10_000, 100_000)):
    with tempfile.TemporaryDirectory() as folder:
        command = f"datasets simulate demo --sites {sites} --interval 60 --season-only --no-truth"
        process = subprocess.Popen(
            [sys.executable, "-m", "blbench", *command.split(), "--out", f"{folder}/demo"],
            stdout=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"The simulation of {sites:,} sites failed.")
    cpu_s = usage.ru_utime + usage.ru_stime
    print(f"{sites:9,} {cpu_s:7.1f} {1000 * cpu_s / sites:10.2f} {usage.ru_maxrss / 1000:8.0f}")
