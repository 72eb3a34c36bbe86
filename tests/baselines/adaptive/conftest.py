from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import blbench
from blbench.method.record import Record
from blbench.method.sealed_event import SealedEvent
from blbench.study.sites import StudySites
from blbench_baselines.learned import blbench_methods

FIRST = pd.Timestamp("2021-03-01", tz="UTC")  # a Monday


@dataclass
class Lab:
    """The site "a" of a simulated dataset, in UTC and without holidays."""

    record: Record

    def sealed_event(self, day, hours=(12, 18), **options):
        per_hour = self.record.intervals_per_day // 24
        start, stop = (round((24 * day + hour) * per_hour) for hour in hours)
        return SealedEvent(self.record, start, stop, **options)

    def baseline(self, name, day, hours=(12, 18), required=None):
        return self.sealed_event(day, hours).baseline(blbench_methods()[name], name, day, required)

    def window_kw(self, name, day, hours=(12, 18)):
        return self.baseline(name, day, hours).load_kw[self.sealed_event(day, hours).window(day)]


def _lab(load_kw, temp_c=None, peers_kw=(), events=()):
    """Each array is days by intervals. An event is (site, first hour, last hour) from FIRST."""
    starts = pd.date_range(FIRST, periods=load_kw.size, freq=f"{1440 // load_kw.shape[1]}min")
    loads_kw = {"a": load_kw} | {f"peer-{n}": kw for n, kw in enumerate(peers_kw, 1)}
    load = pd.concat(
        pd.DataFrame({"site": site, "start": starts, "load_kw": kw.ravel()})
        for site, kw in loads_kw.items()
    )
    sites = pd.DataFrame({"site": list(loads_kw), "timezone": "UTC", "holidays": "none"})
    weather = None
    if temp_c is not None:
        sites["station"] = "s"
        middles = starts + (starts[1] - starts[0]) / 2
        weather = pd.DataFrame({"station": "s", "time": middles, "temp_c": temp_c.ravel()}).dropna()
    rows = [(site, *(FIRST + pd.Timedelta(hours=h) for h in hours)) for site, *hours in events]
    table = pd.DataFrame(rows, columns=["site", "start", "end"]) if rows else None
    dataset = blbench.Dataset.from_frames(load, sites, weather, table, simulated=True)
    return Lab(next(StudySites(dataset, blbench.Study()).site_days(["a"], peers=True)).record)


def _office(days=70, per_day=24, seed=0, noise_kw=2.0):
    rng, hour = np.random.default_rng(seed), (np.arange(per_day) + 0.5) * 24 / per_day
    working = (np.arange(days) % 7 < 5)[:, None]
    open_kw = 60 * working * ((hour > 7) & (hour < 19))
    return 40 + open_kw + noise_kw * rng.standard_normal((days, per_day))


@pytest.fixture(scope="session")
def lab():
    return _lab


@pytest.fixture(scope="session")
def office():
    """Days by intervals: 100 kW from 07:00 to 19:00 on weekdays, else 40, with noise."""
    return _office
