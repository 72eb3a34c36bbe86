"""Wide frames and local times."""

import numpy as np
import pandas as pd
import pytest

import blbench
from tests.support import ZONE, frames

PARTS = frames(sites=2, first="2023-03-10", last="2023-11-07", minutes=30)
WIDE = PARTS["load"].pivot(index="start", columns="site", values="load_kw").tz_convert(ZONE)
LOCAL = WIDE.tz_localize(None)


def build(load, weather=None, **options):
    return blbench.Dataset.from_frames(load, None, weather, timezone=ZONE, holidays="US", **options)


def test_wide_frames_on_a_local_clock_give_the_same_dataset():
    weather = PARTS["weather"].set_index("time").tz_convert(ZONE).tz_localize(None)
    by_station = weather["temp_c"].rename("w").to_frame()
    made = [
        blbench.Dataset.from_frames(WIDE, PARTS["sites"], PARTS["weather"]),
        blbench.Dataset.from_frames(LOCAL, PARTS["sites"], by_station, timezone=ZONE),
        build(LOCAL, weather),
    ]
    assert {one.fingerprint for one in made} == {blbench.Dataset.from_frames(**PARTS).fingerprint}
    assert LOCAL.index.tz is None


@pytest.mark.parametrize(
    ("load", "message"),
    [
        (LOCAL[~LOCAL.index.duplicated()], "2023-11-05 01:00:00, which comes twice"),
        (LOCAL[::-1], "comes twice"),
        (
            WIDE.tz_convert("Etc/GMT+5").tz_localize(None),
            "2023-03-12 02:00:00, which the clock skips",
        ),
        (LOCAL.assign(note="a"), "'note' holds other things"),
    ],
)
def test_what_is_not_one_moment_or_not_load_is_refused(load, message):
    with pytest.raises(blbench.InputError, match=message):
        build(load)


def test_empty_rows_at_the_changes_of_the_clock_are_gaps():
    load = LOCAL[~LOCAL.index.duplicated()].asfreq("30min")
    load.loc["2023-11-05 01:00":"2023-11-05 01:30"] = np.nan
    read = build(load).load("s0").set_index("start")["load_kw"]
    assert len(read) == len(WIDE) - 4
    np.testing.assert_array_equal(read, WIDE["s0"].reindex(read.index))


def test_nothing_is_assumed_in_silence():
    with pytest.raises(blbench.InputError, match="timezone="):
        blbench.Dataset.from_frames(LOCAL, PARTS["sites"])
    with pytest.raises(blbench.InputError, match="no column temp_c"):
        build(LOCAL, pd.DataFrame({"temp_f": 50.0}, WIDE.index))
    with pytest.warns(blbench.BlbenchWarning, match="holidays"):
        blbench.Dataset.from_frames(WIDE, timezone=ZONE)
