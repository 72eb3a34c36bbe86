"""Time the paper's workload through the command line: 467 homes, 48 days, 1,000 draws.

python -m benchmarks.forecasts.forecast_workload

The time takes in start-up, the report, and the 29 earlier days that tune the first intervals.
"""

import os
import subprocess
import sys
import tempfile
import time

import blbench

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        blbench.simulate_dataset("ac-homes", f"{folder}/homes", sites=467)
        options = ["-m", "tobit", "--from", "2010-08-15", "--jobs", "2", "--out", f"{folder}/out"]
        start = time.perf_counter()
        command = [sys.executable, "-m", "blbench", "forecast", f"{folder}/homes", *options]
        subprocess.run(command, check=True)
        cpu_s = os.times().children_user + os.times().children_system
        print(f"\n{time.perf_counter() - start:.0f} s of wall time, {cpu_s:.0f} s of CPU time")
