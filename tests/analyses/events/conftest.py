"""Small datasets whose right answers can be worked out on paper."""

import itertools
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import blbench

ZONE = "America/Los_Angeles"


@dataclass(frozen=True)
class Flat(blbench.Method):
    """The same load at all times."""

    load_kw: float = 100.0

    def predict(self, case):
        return np.full(len(case.window), self.load_kw)


class World:
    """Sites that use 100 kW until a test says otherwise. Times are on the local clock."""

    def __init__(self, folder, sites=("a",), first="2024-05-01", last="2024-08-31", minutes=60):
        stop = pd.Timestamp(last) + pd.Timedelta(days=1)
        self.times = pd.date_range(first, stop, freq=f"{minutes}min", tz=ZONE, inclusive="left")
        self.load = pd.DataFrame(100.0, index=self.times, columns=list(sites))
        self.sites = pd.DataFrame({"site": sites, "timezone": ZONE, "holidays": "none"})
        self.temp_c, self.rows, self.truth = None, [], None
        self._folders = (folder / f"out-{number}" for number in itertools.count())

    def during(self, start, end):
        start, end = (pd.Timestamp(time, tz=ZONE) for time in (start, end))
        return (self.times >= start) & (self.times < end)

    def event(self, start, end, shed_kw=0.0, **columns):
        self.rows.append({"start": start, "end": end, **columns})
        called = [columns["site"]] if "site" in columns else self.load.columns
        if "group" in columns:
            called = self.sites.loc[self.sites["group"] == columns["group"], "site"]
        self.load.loc[self.during(start, end), called] -= shed_kw

    def daily(self, values):
        """Spread a value for each day over its intervals."""
        return np.asarray(values)[pd.factorize(self.times.date)[0]]

    def add_noise(self, sd_kw, seed=0):
        rng = np.random.default_rng(seed)
        for site in self.load:
            self.load[site] += self.daily(rng.normal(0, sd_kw, 400))
            self.load[site] += rng.normal(0, sd_kw / 10, len(self.times))

    def add_weather(self, daily_c):
        self.temp_c = {"s": self.daily(daily_c).astype(float)}
        self.sites["station"] = "s"

    def dataset(self):
        def long(load):
            return load.rename_axis("start").reset_index().melt("start", None, "site", "load_kw")

        middles, weather = self.times + (self.times[1] - self.times[0]) / 2, None
        if self.temp_c:
            weather = pd.concat(
                pd.DataFrame({"station": station, "time": middles, "temp_c": temp_c})
                for station, temp_c in self.temp_c.items()
            )
        events = pd.DataFrame(self.rows).fillna("") if self.rows else None
        truth = None if self.truth is None else long(self.truth)
        return blbench.Dataset.from_frames(
            long(self.load), self.sites, weather, events, truth=truth
        )

    def call(self, function, *arguments, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("ignore", blbench.BlbenchWarning)
            return function(self.dataset(), *arguments, out=next(self._folders), jobs=0, **options)

    def measure(self, methods=None, flat_kw=100.0, report=False, **options):
        methods = methods or {"flat": Flat(flat_kw)}
        return self.call(blbench.events, methods, report=report, **options)


@pytest.fixture
def make_world(tmp_path):
    return lambda *arguments, **options: World(tmp_path, *arguments, **options)


@pytest.fixture
def world(make_world):
    return make_world()
