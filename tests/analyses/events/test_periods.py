import numpy as np
import pytest

import blbench

BEFORE, AFTER = "2024-05-01..2024-06-30", "2024-07-01..2024-08-31"


@pytest.fixture
def retrofit(world):
    """Load rises 2 kW a degree. After June it is 3 degrees warmer, and 10 kW is saved."""
    pattern_c = np.random.default_rng(0).uniform(15, 30, 61)
    world.add_weather([*pattern_c, *pattern_c + 3, pattern_c.mean() + 3])
    world.load["a"] += 2 * world.temp_c["s"] - 10 * world.during("2024-07-01", "2024-09-01")
    return world


def test_the_weather_is_taken_out(retrofit):
    result = retrofit.call(blbench.compare_periods, BEFORE, AFTER)
    site = result.sites.iloc[0]
    parts_kw = site[["change_kw", "weather_kw", "normalised_kw"]].tolist()
    assert parts_kw == pytest.approx([-4, 6, -10])
    assert site[["before_days", "after_days"]].tolist() == [61, 62]
    assert 0 < site["extrapolated_days"] < 31
    assert "which leaves -10.00 kW" in (result.folder / "report.html").read_text(encoding="utf-8")


def test_the_periods_may_be_swapped_and_event_days_are_left_out(retrofit):
    retrofit.event("2024-06-11 00:00", "2024-06-12 00:00", 100)
    site = retrofit.call(blbench.compare_periods, AFTER, BEFORE, report=False).sites.iloc[0]
    assert site[["normalised_kw", "after_days"]].tolist() == pytest.approx([10, 60])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("2024-05-01", AFTER), "--before is '2024-05-01'"),
        ((BEFORE, "2024-08-31..2024-07-01"), "--after is"),
        ((BEFORE, "2024-06-30..2024-08-31"), "overlap"),
        ((BEFORE, AFTER, "towt+mult"), "the day's own load"),
        ((BEFORE, AFTER, "lbnl"), "one method"),
        ((BEFORE, "2025-07-01..2025-08-31"), "No site can be compared"),
    ],
)
def test_mistakes(retrofit, arguments, message):
    with pytest.raises(blbench.InputError, match=message):
        retrofit.call(blbench.compare_periods, *arguments)
