"""The built-in grid and its report beside 24 methods.

python -m benchmarks.rules.sweep_speed bdg1

Further arguments go to both commands.
"""

import sys
import tempfile

from benchmarks.measure import measure_blbench

with tempfile.TemporaryDirectory() as folder:
    given = sys.argv[1:]
    run = measure_blbench("run", *given, "-m", "lbnl", "--no-report", "--out", f"{folder}/run")
    sweep = measure_blbench("sweep", *given, "--out", f"{folder}/sweep")
for name, of_run, of_sweep in zip(run._fields, run, sweep, strict=True):
    print(f"{name}: run {of_run:.1f}, sweep {of_sweep:.1f}, ratio {of_sweep / of_run:.2f}")
