"""Time `blbench run` with its default methods, as a whole process: it should take under a minute.

python -m benchmarks.speed.default_set bdg1
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

LIMIT_S = 60


def main(dataset):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "blbench", "run", dataset, "--out", Path(folder, "run")]
        started = time.perf_counter()
        subprocess.run(command, check=True)
        wall_s = time.perf_counter() - started
    print(f"The default set, with its report, took {wall_s:.0f} s. The limit is {LIMIT_S} s.")
    sys.exit(wall_s > LIMIT_S)


if __name__ == "__main__":
    main(*sys.argv[1:])
