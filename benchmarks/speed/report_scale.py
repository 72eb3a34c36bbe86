"""The report's cost.

python -m benchmarks.speed.report_scale RUN [SITES]

With SITES, the run's sites are first copied under new names until there are that many. The copies
keep only the predictions that example days can show.
"""

import json
import sys
import tempfile
from pathlib import Path

import pandas as pd

import blbench
from benchmarks.measure import measure_blbench
from blbench.files import file_sha256

BY_SITE = ("sites", "cases", "site_scores", "case_errors", "predictions", "exclusions", "failures")


def enlarge(run, sites, folder):
    folder.mkdir()
    for name in ("leaderboard.csv", "proxy_days.csv", "study.toml"):
        (folder / name).write_bytes((run.folder / name).read_bytes())
    copies = -(-sites // len(run.sites))
    shown = [*run.leaderboard.drop_duplicates("track")["method"], run.study.reference]
    for name in BY_SITE:
        table = run.read_predictions(methods=shown) if name == "predictions" else getattr(run, name)
        codes, names = pd.factorize(table["site"])
        (folder / f"{name}.parquet").mkdir()
        for copy in range(copies):
            renamed = table.assign(site=(f"{copy:05}-" + names.astype(str)).take(codes))
            renamed.to_parquet(folder / f"{name}.parquet" / f"{copy:05}.parquet", index=False)
    files = [path for path in folder.rglob("*") if path.is_file()]
    info = run.info | {"files": {p.relative_to(folder).as_posix(): file_sha256(p) for p in files}}
    info["counts"] = info["counts"] | {n: info["counts"][n] * copies for n in ("sites", "cases")}
    (folder / "run.json").write_text(json.dumps(info))
    return blbench.open_run(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        stored, page = blbench.open_run(sys.argv[1]), Path(scratch) / "report.html"
        if sys.argv[2:]:
            stored = enlarge(stored, int(sys.argv[2]), Path(scratch) / "run")
        cost = measure_blbench("report", stored.folder, "--out", page)
        print(
            f"{stored.info['counts']['sites']:,} sites, {len(stored.info['methods'])} methods: "
            f"{cost.wall_s:.1f} s ({cost.cpu_s:.1f} s of CPU), {cost.largest_process_mb:.0f} MB "
            f"of memory, a page of {page.stat().st_size / 1e6:.1f} MB"
        )
