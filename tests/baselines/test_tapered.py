"""The tapered rules against answers worked out from their paragraph, and their formulas."""

import numpy as np
import pytest

import blbench
from blbench.method.calculation import work_out
from blbench_baselines.tapered import Tapered, blbench_methods
from tests.baselines.worked import Calendar

METHODS = blbench_methods()
FADE = 0.97 ** np.arange(6)
each_method = pytest.mark.parametrize("name", list(METHODS))


def noisy(minutes=60):
    site, rng = Calendar("05-01", minutes=minutes), np.random.default_rng(0)
    site.load_kw *= rng.uniform(0.7, 1.3, (len(site.load_kw), 1))
    site.load_kw += rng.uniform(-5, 5, site.load_kw.shape)
    site.temp_c += rng.uniform(-8, 8, site.temp_c.shape)
    return site


@pytest.mark.parametrize(
    ("when", "points"), [("07-19", 1.5), ("07-18", 0.83), ("07-13", 2 * 0.83**4), ("06-20", 0)]
)
def test_a_day_counts_by_its_age_and_weekday(when, points):
    # Before Thursday 20 July, the Thursdays are 4, 9, 13 and 18 admissible days from the latest.
    total = sum(0.83**age for age in [*range(20), 4, 9, 13, 18]) + 0.5
    site = Calendar("05-01")
    site.set(when, slice(12, 18), 150)
    assert site.window_kw("tapered", "07-20") == pytest.approx(50 + 100 * points / total)


@pytest.mark.parametrize(("morning_kw", "ratio"), [(60, 1.2), (25, 0.5), (5000, 3), (-10, 0)])
def test_part_of_the_ratio_applies_and_fades(morning_kw, ratio):
    site = Calendar("05-01")
    site.set("07-20", slice(10, 12), morning_kw)
    assert site.window_kw("tapered", "07-20") == pytest.approx(50 + 50 * 0.95 * FADE * (ratio - 1))


def test_mornings_that_say_nothing_get_a_small_share():
    site = Calendar("05-01")
    working = [row for row in range(80) if row % 7 < 5 and row != site.row("07-04")]
    site.load_kw[working[::2], 10:12], site.load_kw[working[1::2], 10:12] = 25, 75
    working = work_out(site.sealed_event("07-20"), METHODS["tapered"], "tapered")
    found = {step.name: step.values for step in working.steps[0].steps}
    assert found["share"].item() == pytest.approx(0.25 * 0.95 / (20 * 0.5**2 + 0.25))


@pytest.mark.parametrize(("temp_c", "baseline_kw"), [(30, 51), (5, 49.8), (np.nan, 50)])
def test_only_warm_weather_counts(temp_c, baseline_kw):
    site = Calendar("05-01")
    site.temp_c[site.row("07-20"), 12:] = temp_c
    assert site.window_kw("tapered", "07-20") == pytest.approx(baseline_kw)


@pytest.mark.parametrize("window", ["12:00-18:00", "08:00-20:00", "02:00-09:00", "20:00-06:00"])
def test_a_wasted_kwh_never_earns_a_kwh_under_the_guarded_rule(window):
    def credit_kwh(hours_before, added_kw):
        site = noisy()
        site.load_kw[:, 8:20] *= 3
        start = site.sealed_event("07-18", window).start
        site.load_kw.reshape(-1)[start - hours_before] += added_kw
        event = site.sealed_event("07-18", window)
        positions = np.arange(event.start, event.stop)
        return event.predict(METHODS["tapered-guarded"], "m", positions).sum()

    earned = [(credit_kwh(hours, 10) - credit_kwh(hours, 0)) / 10 for hours in range(1, 7)]
    assert all(0 < per_kwh <= 0.99 + 1e-9 for per_kwh in earned[:5])
    if window == "08:00-20:00":
        assert earned[0] == pytest.approx(0.99)
    assert earned[5] == pytest.approx(0)


@each_method
def test_an_exporter_is_not_adjusted_and_is_told_so(name):
    site = Calendar("05-01")
    site.load_kw[:] = -20
    site.set("07-20", slice(0, 12), -40)
    assert site.window_kw(name, "07-20") == pytest.approx(-20)
    assert "No adjustment is made" in site.baseline(name, "07-20").explain().notes[0]


def test_it_declines_without_a_morning_or_ten_days():
    site = Calendar("05-01")
    site.set("07-20", slice(10, 12), np.nan)
    with pytest.raises(blbench.NotApplicable, match="no reading in the adjustment hours"):
        site.baseline("tapered", "07-20")
    with pytest.raises(blbench.NotApplicable, match="fewer than 10"):
        site.baseline("tapered", "05-12")


@pytest.mark.parametrize(
    ("name", "window"),
    [
        ("tapered", "01:00-03:00"),
        ("tapered-guarded", "12:00-18:00"),
        ("tapered-guarded", "22:00-02:00"),
    ],
)
@pytest.mark.parametrize("oddity", ["none", "gap", "no weather", "export", "event", "closed"])
def test_the_steps_give_the_baseline(name, window, oddity):
    site = noisy(minutes=30)
    if oddity == "gap":
        site.set("07-18", [0, 22, 42], np.nan)
        site.set("07-16", 47, np.nan)
    elif oddity == "no weather":
        site.temp_c[site.row("07-18"), 20:] = np.nan
    elif oddity == "export":
        site.load_kw -= 60
    elif oddity == "event":
        site.event("07-18", 9, 11)
    elif oddity == "closed":
        site.load_kw[:, :24] = 0
    working = work_out(site.sealed_event("07-18", window), METHODS[name], name)
    assert working.steps, working.notes


@pytest.mark.parametrize(
    "parameters", [{"days": 9}, {"fade": 1.1}, {"pull": 0}, {"most_credit": -1}, {"hours": 0}]
)
def test_bad_parameters_are_refused(parameters):
    with pytest.raises(ValueError, match="must be"):
        Tapered(**parameters)
