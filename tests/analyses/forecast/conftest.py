import itertools
import warnings

import numpy as np
import pandas as pd
import pytest

import blbench


@pytest.fixture
def make_dataset():
    """Build a dataset from {site: hourly load}, which starts at a local midnight."""

    def make(loads_kw, events=None, temp_c=None, truth_kw=None, first="2024-05-06", **columns):
        columns = {"timezone": "UTC", "holidays": "none"} | columns
        sites = pd.DataFrame({"site": list(loads_kw), **columns})
        hours = max(map(np.size, [*loads_kw.values(), temp_c]))
        start = pd.date_range(first, periods=hours, freq="h", tz=sites["timezone"][0])

        def long(by_site):
            return pd.concat(
                pd.DataFrame({"site": name, "start": start[: kw.size], "load_kw": kw.ravel()})
                for name, kw in by_site.items()
            )

        weather = None
        if temp_c is not None:
            sites["station"] = "s"
            middle = start[: temp_c.size] + pd.Timedelta("30min")
            weather = pd.DataFrame({"station": "s", "time": middle, "temp_c": temp_c.ravel()})
        return blbench.Dataset.from_frames(
            long(loads_kw),
            sites,
            weather,
            events and pd.DataFrame(events, columns=["start", "end", "site"][: len(events[0])]),
            truth=truth_kw and long(truth_kw),
            interval_minutes=60,
        )

    return make


def _quietly(function, tmp_path):
    numbers = itertools.count()

    def call(*arguments, **options):
        out = tmp_path / f"{function.__name__}-{next(numbers)}"
        with warnings.catch_warnings():
            # Warnings for the user are read from the result; any other is a fault.
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("ignore", blbench.BlbenchWarning)
            return function(*arguments, **{"jobs": 0, "report": False, "out": out} | options)

    return call


@pytest.fixture
def forecast(tmp_path):
    return _quietly(blbench.forecast, tmp_path)


@pytest.fixture
def portfolio(tmp_path):
    return _quietly(blbench.portfolio, tmp_path)
