"""Compare `caltrack` with OpenDSM's CaltrackDRModel: the same answers, and the CPU time.

    python -m venv /tmp/opendsm
    /tmp/opendsm/bin/pip install -r benchmarks/methods/caltrack-requirements.txt
    python -m benchmarks.methods.caltrack bdg1 /tmp/opendsm/bin/python

It takes one seeded case at each site of an hourly dataset. Both sides get the same readings.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import blbench
from blbench.method.registry import Registry
from blbench.study.cases import site_cases
from blbench.study.proxy import dates_by_zone, proxy_days
from blbench.study.sites import StudySites

TOLERANCE, SPEED_UP = 1e-4, 100
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def our_cases(dataset, sites):
    """Yield one case of each site, with our answer and the readings for OpenDSM."""
    # The whole year, so that the cold bins are tried too.
    study = blbench.Study(sample_sites=sites, season="01-01..12-31", proxy_ranking="all")
    portfolio = StudySites(blbench.open_dataset(dataset), study)
    proxy_dates, rng = dates_by_zone(proxy_days(portfolio)), np.random.default_rng(0)
    name, method = Registry().resolve("caltrack")
    for days in portfolio.site_days():
        cases = site_cases(days, proxy_dates[days.site.zone], portfolio.study)
        if not len(rows := cases.days[cases.days >= method.within]):
            continue
        day, record = int(rng.choice(rows)), days.record
        started = time.process_time()
        baseline = cases.sealed_event(day).baseline(method, name, day)
        cpu_s = time.process_time() - started
        earlier = slice(day - method.within, day)
        used = np.isin(record.dates[earlier], baseline.explain().days)[:, None]
        temp_f = np.round(record.temp_c * 1.8 + 32, 9)
        yield {
            "site": days.site.name,
            "day": record.dates[day],
            "load_kw": np.where(used, record.load_kw[earlier], np.nan).ravel(),
            "temp_f": temp_f[earlier].ravel(),
            "today_f": temp_f[day],
            "ours_kw": baseline.load_kw,
            "cpu_s": cpu_s,
        }


def opendsm_answers(python, cases):
    with tempfile.TemporaryDirectory() as folder:
        given, answers = Path(folder, "cases.npz"), Path(folder, "answers.npz")
        np.savez(given, **cases)
        script = Path(__file__).with_name("caltrack_opendsm.py")
        subprocess.run([python, script, given, answers], check=True, env=os.environ | ONE_THREAD)
        return dict(np.load(answers))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("dataset")
    parser.add_argument("python", help="the interpreter that has OpenDSM")
    parser.add_argument("--sites", type=int, help="a sample of this many sites")
    parser.add_argument("--save", help="write OpenDSM's answers to this CSV file, for the tests")
    given = parser.parse_args()
    with threadpool_limits(1):
        rows = list(our_cases(given.dataset, given.sites))
    cases = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    theirs = opendsm_answers(given.python, cases)
    if given.save:
        answers = pd.DataFrame(theirs["predicted_kw"], [cases["site"], cases["day"]])
        answers.to_csv(given.save, index_label=["site", "day"], float_format="%.8g")
    apart = np.abs(cases["ours_kw"] / theirs["predicted_kw"] - 1).max(axis=1)
    differing = np.flatnonzero(~(apart <= TOLERANCE))
    ours_s, theirs_s = np.median(cases["cpu_s"]), np.median(theirs["cpu_s"])
    print(f"{len(rows)} cases, 24 hours each; largest relative difference {apart.max():.1e}")
    for row in differing:
        print(f"  {cases['site'][row]} {cases['day'][row]}: {apart[row]:.1e}")
    print(f"Median CPU time to fit and predict: blbench {1e3 * ours_s:.2f} ms, ", end="")
    print(f"OpenDSM {1e3 * theirs_s:.0f} ms, {theirs_s / ours_s:.0f} times as long")
    sys.exit(bool(len(differing) or theirs_s < SPEED_UP * ours_s))


if __name__ == "__main__":
    main()
