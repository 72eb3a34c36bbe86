import numpy as np
import pandas as pd
import pytest

import blbench


def _made(loads, minutes=60, **described):
    times = pd.date_range("2023-04-01", "2023-09-01", freq=f"{minutes}min", tz="UTC")[:-1]
    temp_c = 20.0 + times.day_of_year.to_numpy() * 7 % 11
    load = pd.concat(
        pd.DataFrame({"site": name, "start": times, "load_kw": load_kw(times, temp_c) + 0 * temp_c})
        for name, load_kw in loads.items()
    )
    sites = pd.DataFrame({"site": [*loads], "timezone": "UTC", "holidays": "none", "station": "w"})
    middles = times + pd.Timedelta(minutes=minutes / 2)
    weather = pd.DataFrame({"station": "w", "time": middles, "temp_c": temp_c})
    return blbench.Dataset.from_frames(load, sites, weather, **described)


def _noisy(seed):
    def load_kw(times, temp_c):
        shape = 1 + 0.3 * np.sin(times.hour.to_numpy() / 4)
        return (20 + 4 * temp_c) * shape + np.random.default_rng(seed).normal(0, 3, len(times))

    return load_kw


@pytest.fixture(scope="session")
def made():
    """Makes April to August, with each site's load a function of the times and temperature."""
    return _made


@pytest.fixture(scope="session")
def noisy():
    """Makes a load that follows the day's weather, so that adjusting to the morning helps."""
    return _noisy
