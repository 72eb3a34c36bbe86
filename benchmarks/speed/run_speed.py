"""The 24-method run beside its bare NumPy arithmetic.

python -m benchmarks.speed.run_speed bdg1

The bare version is handed each case's arrays, and does no reading, sealing, checking, scoring or
writing. Its answers are compared with the run's, so that both are known to do the same sums.
"""

import sys
import tempfile
import time

import numpy as np
from threadpoolctl import threadpool_limits

import blbench
from benchmarks.measure import measure_blbench
from blbench.study.cases import site_cases
from blbench.study.proxy import dates_by_zone, proxy_days
from blbench.study.sites import StudySites

WINDOW, MORNING = slice(12, 18), slice(10, 12)
WEIGHTS = np.append(0.9**19, 0.1 * 0.9 ** np.arange(18, -1, -1))


def line(temp_c, load_kw, today_c, keep=None):
    keep = np.ones(temp_c.shape) if keep is None else keep
    mean_c, mean_kw = ((values * keep).sum(0) / keep.sum(0) for values in (temp_c, load_kw))
    centred = (temp_c - mean_c) * keep
    return mean_kw + (centred * load_kw).sum(0) / (centred**2).sum(0) * (today_c - mean_c)


def towt(temp_c, load_kw, weekdays, today_c, weekday):
    profile_kw = load_kw.mean(0)
    low_kw, high_kw = np.percentile(profile_kw, [2.5, 97.5])
    occupied = profile_kw > low_kw + 0.25 * (high_kw - low_kw)
    bounds_c = np.linspace(temp_c.min(), temp_c.max(), 7)
    bounds_c[[0, -1]] = -np.inf, np.inf
    all_c = np.vstack([temp_c, today_c])[..., None]
    parts = all_c.clip(bounds_c[:-1], bounds_c[1:]) * occupied[:, None]
    terms = np.concatenate([parts, all_c * ~occupied[:, None]], axis=2)
    means = np.array([terms[:-1][weekdays == day].mean(0) for day in range(5)])
    centred = (terms[:-1] - means[weekdays]).reshape(-1, 7)
    slopes = np.linalg.lstsq(centred.T @ centred, centred.T @ load_kw.ravel(), rcond=1e-12)[0]
    return load_kw[weekdays == weekday].mean(0) + (terms[-1] - means[weekday]) @ slopes


def bare_case(past, season, weekdays, today_c, today_kw, weekday):
    ten_kw = past.load_kw[-10:]
    order = np.argsort(ten_kw[:, WINDOW].mean(1).round(9), kind="stable")
    warm = season.temp_c >= (60 - 32) / 1.8
    plain = [
        ten_kw.mean(0),
        WEIGHTS @ past.load_kw[-20:],
        ten_kw[order[-3:]].mean(0),
        ten_kw[order[-5:]].mean(0),
        line(season.temp_c, season.load_kw, today_c),
        line(past.temp_c[-10:], ten_kw, today_c),
        line(season.temp_c, season.load_kw, today_c, warm | (warm.sum(0) < 10)),
        towt(season.temp_c, season.load_kw, weekdays, today_c, weekday),
    ]
    actual_kw, results = today_kw[MORNING].mean(), []
    for load_kw in plain:
        predicted_kw, window_kw = load_kw[MORNING].mean(), load_kw[WINDOW]
        ratio = actual_kw / predicted_kw if predicted_kw > 0 else 1
        results += [window_kw, window_kw * ratio, window_kw + (actual_kw - predicted_kw)]
    return results


def bare_arithmetic(dataset):
    """Return the CPU time, and the sum of all the predictions."""
    portfolio = StudySites(blbench.open_dataset(dataset), blbench.Study())
    dates, cpu_s, total_kw = dates_by_zone(proxy_days(portfolio)), 0.0, 0.0
    for days in portfolio.site_days():
        cases, inputs = site_cases(days, dates[days.site.zone], portfolio.study), []
        for day in cases.days.tolist():
            case = cases.sealed_event(day).case({"later-days"}, day)
            today = case.temp_c, days.record.load_kw[day], case.date.weekday()
            inputs.append((case.past, case.season, case.season.weekdays, *today))
        began = time.process_time()
        results = [bare_case(*arguments) for arguments in inputs]
        cpu_s += time.process_time() - began
        total_kw += np.sum(results)
    return cpu_s, total_kw


def main(dataset):
    with tempfile.TemporaryDirectory() as scratch:
        command = ("run", dataset, "-m", "lbnl", "--no-report", "--jobs", 2, "--out")
        cost = min(measure_blbench(*command, f"{scratch}/{attempt}") for attempt in range(3))
        run_kw = blbench.open_run(f"{scratch}/0").predictions["baseline_kw"].sum()
    with threadpool_limits(1):
        bare_s, bare_kw = min(bare_arithmetic(dataset) for _ in range(3))
    np.testing.assert_allclose(bare_kw, run_kw, rtol=1e-9)
    print(f"Bare arithmetic, one core: {bare_s:.1f} s")
    print(f"Whole command, two workers: {cost.wall_s:.1f} s ({cost.wall_s / bare_s:.2f} times)")
    print(f"Its CPU time: {cost.cpu_s:.1f} s ({cost.cpu_s / bare_s:.2f} times)")
    print(f"Its largest process: {cost.largest_process_mb:.0f} MB")
    print(f"blbench --help: {min(measure_blbench('--help') for _ in range(5)).wall_s:.2f} s")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "bdg1")
