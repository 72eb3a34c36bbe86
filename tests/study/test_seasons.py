"""The warning about seasons and rankings, on simulated sites whose peak is known."""

import re

import numpy as np
import pandas as pd
import pytest

import blbench
from blbench.study.seasons import season_warnings
from blbench.study.settings import resolve_study
from blbench.study.sites import StudySites
from tests import support


def simulated(zone, hottest_day, cooling_kw_per_c, heating_kw_per_c):
    times = pd.date_range("2023-01-01", "2023-12-31 23:00", freq="h", tz=zone)
    day = times.day_of_year.to_numpy()
    temp_c = 16 + 8 * np.cos((day - hottest_day) * 2 * np.pi / 365)
    temp_c += np.random.default_rng(0).normal(0, 3, 366)[day]
    load_kw = (
        50 + cooling_kw_per_c * (temp_c - 18).clip(0) + heating_kw_per_c * (15 - temp_c).clip(0)
    )
    return blbench.Dataset.from_frames(
        pd.DataFrame({"site": "s", "start": times, "load_kw": load_kw}),
        pd.DataFrame([{"site": "s", "timezone": zone, "station": "w", "holidays": "none"}]),
        pd.DataFrame({"station": "w", "time": times, "temp_c": temp_c}),
    )


def said(data, **settings):
    return "".join(season_warnings(StudySites(data, resolve_study(**settings)), True))


@pytest.mark.parametrize(
    ("site", "settings", "ranking"),
    [
        (("Australia/Sydney", 20, 4, 0), {}, None),
        (("Europe/Zurich", 200, 0, 4), {}, "heating-degree-hours"),
        (("Europe/Zurich", 200, 0, 4), {"season": "11-01..03-31"}, "heating-degree-hours"),
        (("America/Phoenix", 200, 4, 0), {"source": "winter-evening"}, "cooling-degree-hours"),
    ],
)
def test_the_flags_that_the_warning_gives_end_it(site, settings, ranking):
    data = simulated(*site)
    flags = dict(re.findall(r"--([a-z-]+) (\S*\w)", said(data, **settings)))
    assert flags and flags.get("proxy-ranking") == ranking
    mended = settings | {name.replace("-", "_"): value for name, value in flags.items()}
    assert not said(data, **mended)
    peak = np.array(["2023-07-20" if "Phoenix" in site[0] else "2023-01-20"], "datetime64[D]")
    assert resolve_study(**mended).parsed_season.years(peak) >= 0


@pytest.mark.parametrize("slopes", [(4, 0), (4, 2), (0, 0)])
def test_a_summer_peak_or_a_flat_load_brings_no_warning(slopes):
    assert not said(simulated("America/New_York", 200, *slopes))


def test_a_season_that_holds_little_of_the_load_is_pointed_out():
    data = support.dataset(sites=1, first="2023-10-29", last="2023-12-16")
    assert re.search(r"holds only 2 of the typical site's \d+ days.*--season", said(data))
