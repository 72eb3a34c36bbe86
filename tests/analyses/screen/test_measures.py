import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from blbench.analyses.screen.load_shape import load_shapes
from blbench.analyses.screen.meter_faults import (
    circuit_faults,
    constant_stretches,
    longest_gap_hours,
)
from blbench.scoring.screening import Classification, classify


def days_at(levels):
    return np.repeat(np.array(levels, dtype=float)[:, None], 24, axis=1)


@given(st.integers(0, 10**6), st.sampled_from([15, 30, 60]), st.integers(10, 40))
def test_sensitivity_is_scipys_spearman_averaged_over_nine_hours(seed, minutes, days):
    rng, per_hour = np.random.default_rng(seed), 60 // minutes
    temp_c = rng.integers(15, 30, (days, 24 * per_hour)).astype(float)  # whole numbers, to tie
    load_kw = temp_c + rng.integers(0, 20, temp_c.shape)
    hours = [slice(hour * per_hour, (hour + 1) * per_hour) for hour in range(10, 19)]
    expected = [stats.spearmanr(load_kw[:, h].sum(1), temp_c[:, h].sum(1))[0] for h in hours]
    assert classify(load_kw, temp_c, minutes).sensitivity == pytest.approx(np.mean(expected))


def test_significance_is_scipys():
    load_kw, temp_c = [3, 1, 4, 2, 9, 5, 12, 6, 8, 7, 11, 10], range(12)
    found = classify(days_at(load_kw), days_at(temp_c), 60)
    assert found.p_value == pytest.approx(stats.spearmanr(load_kw, temp_c).pvalue)


def test_variability_is_the_mean_absolute_deviation_over_the_mean():
    load_kw = days_at([80, 120] * 5)
    load_kw[:, :10] = load_kw[:, 19:] = 5
    assert classify(load_kw, None, 60).variability == pytest.approx(0.2)
    assert classify(load_kw, None, 60).name == "variable, no weather"


def test_an_exporting_site_is_not_steady_for_being_negative():
    assert classify(days_at([-80, -120] * 5), None, 60).variability == pytest.approx(0.2)


# Coughlin et al. (2008), Table 4.
@pytest.mark.parametrize(
    ("sensitivity", "variability", "name"),
    [
        (0.71, 0.24, "variable, weather-sensitive"),
        (0.63, 0.15, "variable, not weather-sensitive"),
        (-0.05, 0.41, "variable, not weather-sensitive"),
        (0.71, 0.12, "steady, weather-sensitive"),
        (0.45, 0.14, "steady, not weather-sensitive"),
    ],
)
def test_the_papers_classes(sensitivity, variability, name):
    assert Classification(100, sensitivity, variability).name == name


def test_constant_absent_and_short_loads():
    temp_c = days_at(range(10))
    assert classify(days_at([5] * 10), temp_c, 60).name == "steady, not weather-sensitive"
    assert classify(days_at([0] * 10), temp_c, 60).name == "unclassified"
    assert classify(temp_c[:9], temp_c[:9], 60).name == "unclassified"
    assert classify(temp_c[:0], temp_c[:0], 60).name == "unclassified"


def trapezoid(minutes):
    """From 20 to 100 kW between 05:00 and 09:00, and back between 16:00 and 22:00."""
    hours = np.arange(minutes / 2, 1440, minutes) / 60
    return np.interp(hours, [5, 9, 16, 22], [20, 100, 100, 20])[None]


@pytest.mark.parametrize(("minutes", "within"), [(15, 1e-6), (60, 0.15)])
def test_the_load_shape_of_a_trapezoid(minutes, within):
    shapes = {name: day[0] for name, day in load_shapes(trapezoid(minutes), minutes).items()}
    expected = {"near_base_kw": 20, "near_peak_kw": 100, "high_load_hours": 12}
    assert shapes == pytest.approx(expected | {"rise_hours": 2, "fall_hours": 3}, abs=within)


def test_one_spike_or_dropout_moves_neither_level():
    load_kw = trapezoid(15)
    load_kw[0, 50], load_kw[0, 3] = 900, 0
    shapes = load_shapes(load_kw, 15)
    assert (shapes["near_base_kw"][0], shapes["near_peak_kw"][0]) == (20, 100)


def test_shapes_that_are_undefined_are_missing():
    gap, flat, high_at_midnight = trapezoid(60)[0], np.full(24, 7.0), np.arange(24.0)[::-1]
    gap[3] = np.nan
    shapes = load_shapes(np.array([gap, flat, high_at_midnight]), 60)
    assert np.isnan(shapes["near_base_kw"]).tolist() == [True, False, False]
    assert np.isnan(shapes["high_load_hours"]).tolist() == [True, True, False]
    assert np.isnan(shapes["rise_hours"]).all()


def test_stuck_and_zero_runs_need_their_full_length_and_end_at_a_gap():
    load_kw = np.array([*[4] * 12, 0, 1, *[5] * 11, np.nan, 5, *[np.nan] * 13, 0, 0], dtype=float)
    assert constant_stretches(load_kw, 60) == [(0, 12, 4), (40, 42, 0)]
    assert constant_stretches(load_kw, 30) == []
    assert longest_gap_hours(load_kw, 30) == 6.5


CYCLING = np.tile([0, 0, 1.0, 2.5, 3.0, 1.5], 4 * 20)


@pytest.mark.parametrize(
    ("load_kw", "faults"),
    [
        (CYCLING, set()),
        (CYCLING[: 9 * 24], set()),
        (CYCLING[: 9 * 24 - 1], {"short record"}),
        (np.where(np.arange(480) % 2, np.nan, CYCLING), {"wrong interval"}),
        (np.append(CYCLING[:6], np.zeros(474)), {"rarely used", "rarely switches"}),
        (np.minimum(CYCLING * 2, 4.8), {"logger limit"}),
        (CYCLING * 4.8 / 2.5, set()),
        (np.append(CYCLING[:6], np.full(474, 1.5)), {"rarely switches"}),
        (CYCLING / 5, {"low readings"}),
        (CYCLING * 0, {"rarely used", "rarely switches", "low readings"}),
    ],
)
def test_the_cleaning_rules_for_air_conditioners(load_kw, faults):
    assert set(circuit_faults(load_kw, 60)) == faults
