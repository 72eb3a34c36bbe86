"""A copy of a dataset that holds nothing of the load that is scored."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from blbench.data.arrays import NO_DATES, Dates, Ints
from blbench.data.calendar import local_seconds
from blbench.data.dataset import Dataset
from blbench.data.load import Load
from blbench.data.series import Series
from blbench.files import write_csv
from blbench.runs.elsewhere.rows import stamps
from blbench.study.cases import site_cases
from blbench.study.sites import StudySites


@dataclass(frozen=True)
class _BlankedLoad:
    """Readings without those in some windows. Each site has its windows' starts and ends."""

    whole: Load
    windows_s: Mapping[str, Ints]

    @property
    def rows(self) -> Mapping[str, int]:
        return self.whole.rows

    def read(self, sites: Iterable[str]) -> dict[str, Series]:
        readings = self.whole.read(sites)
        for site in readings.keys() & self.windows_s.keys():
            time_s, load_kw = readings[site]
            # A time is inside a window if an odd number of starts and ends have passed.
            shown = np.searchsorted(self.windows_s[site], time_s, "right") % 2 == 0
            readings[site] = Series(time_s[shown], load_kw[shown])
        return readings


def blanked(sites: StudySites, cases: pd.DataFrame) -> Dataset:
    """The study's sites and any `peer_group`, without the cases' windows or a simulation's truth.

    Other sites are left out, since one may be a sum or a part of a scored meter.
    """
    data, names = sites.dataset, set(sites.names)
    if sites.study.peer_group:
        names.update(name for peers in sites.peer_names.values() for name in peers)
    small = sites.subset(sorted(names)).dataset
    windows_s = {
        site: own[["start_s", "end_s"]].to_numpy().ravel() for site, own in cases.groupby("site")
    }
    return replace(
        small,
        info=data.info.model_copy(update={"name": f"{data.info.name}-blanked"}),
        # Saving reads a store by `rows` and `read` alone, a few sites at a time.
        load_store=cast(Load, _BlankedLoad(small.load_store, windows_s)),
        truth_store=None,
        origin=None,
    )


def write_load_csv(sites: StudySites, proxy_dates: Mapping[str, Dates], folder: Path) -> None:
    """Write load.csv: each interval of each site's days, with what a method here would know of it.

    `sites` must be of the blanked dataset. Proxy days are marked as event days.
    """
    with (folder / "load.csv").open("w", encoding="utf-8", newline="") as stream:
        for number, days in enumerate(sites.site_days()):
            line, dates = days.timeline, proxy_dates.get(days.site.zone, NO_DATES)
            record = site_cases(days, dates, sites.study).record
            day = line.position // line.intervals_per_day
            columns = {
                "site": days.site.name,
                "start": stamps(local_seconds(line.start_s, days.site.timezone), line.start_s),
                "load_kw": days.load_kw,
                "temp_c": np.nan if days.temp_c is None else days.temp_c.round(3),
                **{name: grid.reshape(-1)[line.position] for name, grid in record.weather.items()},
                "working_day": (record.day_type[day] == 0).astype(int),
                "admissible_day": (record.fault[day] == 0).astype(int),
                "event": record.event.reshape(-1)[line.position].astype(int),
            }
            write_csv(pd.DataFrame(columns), stream, header=number == 0)
