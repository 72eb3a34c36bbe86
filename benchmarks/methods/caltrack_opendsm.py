"""The OpenDSM half of caltrack.py. It runs in an environment of its own, without blbench."""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from opendsm import drmeter


def hourly(first_day, **columns):
    # The arrays are on the local clock, with no clock change, which UTC stands in for.
    hours = pd.date_range(str(first_day), periods=len(columns["temperature"]), freq="h", tz="UTC")
    # A new frame each time, since OpenDSM writes into what it is given.
    return pd.DataFrame(columns, index=hours)


def main(cases_file, answers_file):
    warnings.simplefilter("ignore")
    cases = np.load(cases_file)
    predicted_kw, cpu_s = [], []
    for day, load_kw, temp_f, today_f in zip(
        *(cases[name] for name in ("day", "load_kw", "temp_f", "today_f")), strict=True
    ):
        # OpenDSM takes the last row as the end of the period and does not fit it, so add one.
        padded = {"observed": np.append(load_kw, np.nan), "temperature": np.append(temp_f, np.nan)}
        earlier = hourly(day - len(load_kw) // 24, **padded)
        baseline = drmeter.CaltrackDRBaselineData(earlier, is_electricity_data=False)
        today = drmeter.CaltrackDRReportingData(hourly(day, temperature=today_f), False)
        started = time.process_time()
        result = drmeter.CaltrackDRModel().fit(baseline).predict(today)
        cpu_s.append(time.process_time() - started)
        predicted_kw.append(result["predicted"].to_numpy())
    np.savez(answers_file, predicted_kw=predicted_kw, cpu_s=cpu_s)


if __name__ == "__main__":
    main(*sys.argv[1:])
