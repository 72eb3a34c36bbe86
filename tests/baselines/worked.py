"""A site whose every hour is set by the test, and shortcuts to its baselines."""

from datetime import date

import numpy as np

from blbench.data.calendar import timeline
from blbench.data.events import EventRow
from blbench.data.sites import Site
from blbench.method.peers import Peers
from blbench.method.registry import Registry
from blbench.study.admissible import build_site_days
from blbench.study.cases import window_sealed_event
from blbench.study.settings import Study

METHODS = Registry()


def day(text):
    """Read a month and day of 2023."""
    return date.fromisoformat(f"2023-{text}")


class Calendar:
    """Days by intervals of 50 kW and 20 C, in 2023. The holiday that matters is 4 July."""

    def __init__(self, first, last="07-20", minutes=60):
        self.line = timeline("UTC", day(first), day(last), minutes)
        self.load_kw = np.full((len(self.line.dates), self.line.intervals_per_day), 50.0)
        self.temp_c = np.full(self.load_kw.shape, 20.0)
        self.events, self.peers_kw = [], []

    def row(self, when):
        return int((np.datetime64(day(when)) - self.line.dates[0]).astype(int))

    def set(self, when, hours, load_kw):
        if self.row(when) >= 0:
            self.load_kw[self.row(when), hours] = load_kw

    def event(self, when, start=12, stop=18):
        midnight_s = int(self.line.start_s[0]) + 86_400 * self.row(when)
        self.events.append(EventRow(midnight_s + 3600 * start, midnight_s + 3600 * stop))

    def sealed_event(self, when, window="12:00-18:00"):
        study, site = Study(window=window), Site("site", "UTC", "NERC")
        series = self.load_kw.ravel(), self.temp_c.ravel()
        record = build_site_days(site, self.line, *series, self.events, study).record
        record.peers = Peers(
            tuple(map(str, range(len(self.peers_kw)))),
            tuple(self.peers_kw),
            np.zeros((len(self.peers_kw), len(record.dates)), dtype=bool),
            record.dates[0],
            record.intervals_per_day,
        )
        return window_sealed_event(record, study, self.row(when))

    def baseline(self, method, when, window="12:00-18:00"):
        method = METHODS.resolve(method)[1] if isinstance(method, str) else method
        return self.sealed_event(when, window).baseline(method, "method", self.row(when))

    def window_kw(self, method, when):
        return self.baseline(method, when).load_kw[12:18]
