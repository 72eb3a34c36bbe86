"""Time and memory of `blbench import` on simulated CSV files of growing size.

python -m benchmarks.rules.import_speed [--rows 1000000 10000000] [--layout long wide days single]
Exits with 1 if ten million readings take over 30 CPU-seconds or 2 GB.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks.measure import measure_blbench

ZONE = "America/New_York"
LIMIT_S, LIMIT_MB, LIMIT_READINGS = 30, 2000, 10_000_000


def tables(layout: str, readings: int):
    """Yield the file in parts. Times are local, so each year has both clock changes."""
    random = np.random.default_rng(0)
    count, step = (readings, "min") if layout == "single" else (35_040, "15min")
    times = pd.date_range("2005-01-01", periods=count, freq=step, tz=ZONE).tz_localize(None)
    stamps, sites = pa.array(times.as_unit("s")), -(-readings // count)

    def kwh(size: int) -> np.ndarray:
        return random.gamma(2, 10, size).round(4)

    if layout == "wide":
        yield pa.table({"time": stamps} | {f"{site:05} (kWh)": kwh(count) for site in range(sites)})
        return
    for site in range(sites):
        if layout == "days":
            days = pd.date_range("2005-04-10", periods=200).date
            for year in (0, 1):
                dates = [day.replace(year=2005 + year) for day in days[: 183 - year]]
                values = {f"kWh_{number}": kwh(len(dates)) for number in range(1, 97)}
                yield pa.table({"site": [f"{site:05}"] * len(dates), "date": dates} | values)
        else:
            yield pa.table(
                {"site": pa.repeat(f"{site:05}", count), "time": stamps, "kWh": kwh(count)}
            )


def write(layout: str, readings: int, path: Path) -> None:
    with path.open("wb") as file:
        for number, table in enumerate(tables(layout, readings)):
            csv.write_csv(table, file, csv.WriteOptions(include_header=not number))


def measure(layout: str, readings: int) -> tuple[float, float, float, float]:
    """Give the file's megabytes, and the command's seconds, CPU-seconds and peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "meters.csv"
        # A child's peak memory starts at its parent's, so another process writes the file.
        subprocess.run(
            [
                sys.executable,
                "-m",
                "benchmarks.rules.import_speed",
                "--write",
                str(path),
                "--layout",
                layout,
                "--rows",
                str(readings),
            ],
            check=True,
        )
        cost = measure_blbench("import", path, "--timezone", ZONE, "--out", f"{folder}/out")
        return path.stat().st_size / 1e6, *cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 3_000_000, 10_000_000])
    parser.add_argument(
        "--layout", nargs="+", default=["long"], choices=["long", "wide", "days", "single"]
    )
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.write:
        write(arguments.layout[0], arguments.rows[0], arguments.write)
        return
    print("layout   readings  file MB  wall s  CPU s  peak MB")
    within_limits = True
    for layout in arguments.layout:
        for readings in arguments.rows:
            size_mb, wall_s, cpu_s, peak_mb = measure(layout, readings)
            print(
                f"{layout:6} {readings:10,} {size_mb:8.0f} {wall_s:7.1f} {cpu_s:6.1f} "
                f"{peak_mb:8.0f}",
                flush=True,
            )
            within_limits &= readings > LIMIT_READINGS or (cpu_s < LIMIT_S and peak_mb < LIMIT_MB)
    sys.exit(not within_limits)


if __name__ == "__main__":
    main()
