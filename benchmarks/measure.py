"""Timing a command with all its processes. Linux and macOS only."""

import os
import subprocess
import sys
import time
from typing import NamedTuple


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    largest_process_mb: float


def measure_blbench(*arguments: object) -> Cost:
    """Run a blbench command, and return what it and its workers cost."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "blbench", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: {' '.join(command)}")
    per_mb = 1e6 if sys.platform == "darwin" else 1e3
    cpu_s = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - began, cpu_s, usage.ru_maxrss / per_mb)
