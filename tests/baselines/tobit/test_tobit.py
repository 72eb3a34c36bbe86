from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import blbench
from benchmarks.forecasts.tobit_data import CAPACITY_KW, SIGMA_KW, TRUE_VALUES, draw_homes
from blbench.data.calendar import timeline
from blbench.data.sites import Site
from blbench.method.sealed_event import SealedEvent
from blbench.study.admissible import build_site_days
from blbench_baselines.tobit import Tobit, fit_tobit
from blbench_baselines.tobit_likelihood import BinnedRows
from blbench_baselines.tobit_model import censored_mean_kw, merge_hours, piled_up_kw

HERE = Path(__file__).parent
DAYS = 40
(LOAD_KW,), TEMP_C, EVENT = draw_homes(1, DAYS)


def predict(load_kw, temp_c=TEMP_C, event=None, capacity_kw=CAPACITY_KW, **parameters):
    """The baseline of the last day."""
    days, per_day = load_kw.shape
    first = np.datetime64("2010-06-01")
    line = timeline(
        "UTC", first.item(), (first + np.timedelta64(days - 1, "D")).item(), 1440 // per_day
    )
    site = Site("home", "UTC", capacity_kw=capacity_kw)
    temp_c = None if temp_c is None else temp_c.ravel()
    record = build_site_days(site, line, load_kw.ravel(), temp_c, [], blbench.Study()).record
    if event is not None:
        record.event = event
    sealed_event = SealedEvent(record, (days - 1) * per_day, days * per_day)
    return sealed_event.baseline(Tobit(**parameters), "tobit", days - 1)


@pytest.mark.parametrize("case", ["both", "lower", "neither", "merged"])
def test_agrees_with_survreg(case):
    readings = pd.read_csv(HERE / "survreg_readings.csv")
    expected = pd.read_csv(HERE / "survreg_reference.csv").query("case == @case")
    fit = fit_tobit(
        *(readings[name].to_numpy().reshape(-1, 24) for name in (case, "temp_c", "event"))
    )
    table, terms = fit.coefficients(standard_errors=True), expected[:-1]
    assert list(table["term"]) == list(terms["term"])
    np.testing.assert_allclose(table["estimate"], terms["estimate"], rtol=0, atol=1e-8)
    np.testing.assert_allclose(table["std_error"], terms["std_error"], rtol=1e-7)
    np.testing.assert_allclose(table["t_statistic"], terms["estimate"] / terms["std_error"], 1e-5)
    assert fit.log_likelihood == pytest.approx(expected["estimate"].iloc[-1], abs=1e-7)
    assert ("02-04" in set(table["hours"])) == (case == "merged")


def test_recovers_the_parameters_that_made_the_data():
    (load_kw,), temp_c, event = draw_homes(1, 1500, seed=1)
    fit = fit_tobit(load_kw, temp_c, event, CAPACITY_KW)
    table = fit.coefficients(standard_errors=True)
    misses = (table["estimate"] - TRUE_VALUES) / table["std_error"]
    assert misses.abs().max() < 3.5
    assert table["std_error"].max() < 0.1
    assert fit.sigma_kw == pytest.approx(SIGMA_KW, rel=0.01)


def test_derivatives_match_differences():
    likelihood = fit_tobit(LOAD_KW, TEMP_C, EVENT, CAPACITY_KW).design.likelihood()
    theta = np.append(np.random.default_rng(0).normal(0, 0.005, 52), 2.0)

    def gradient(at):
        return likelihood.gradient(at, likelihood.value(at)[2])

    steps = 1e-7 * np.eye(len(theta))
    slopes = [likelihood.value(theta + s)[0] - likelihood.value(theta - s)[0] for s in steps]
    bends = [gradient(theta - s) - gradient(theta + s) for s in steps]
    information = likelihood.information(theta, *likelihood.value(theta)[1:])
    np.testing.assert_allclose(np.array(slopes) / 2e-7, gradient(theta), rtol=1e-5, atol=1e-4)
    np.testing.assert_allclose(np.array(bends) / 2e-7, information, rtol=1e-5, atol=1e-3)


def test_sums_by_bin_allow_an_empty_bin():
    rng = np.random.default_rng(0)
    rows, weights = BinnedRows(rng.random((7, 6)), np.array([0, 0, 2, 2, 2, 3]), 5), rng.random(6)
    np.testing.assert_allclose(rows.gram(weights), rows.dense().T * weights @ rows.dense())
    np.testing.assert_allclose(rows.total(weights), weights @ rows.dense())


@pytest.mark.parametrize(("latent_kw", "capacity_kw"), [(-1, 2), (1.9, 2), (0.2, np.inf)])
def test_the_mean_is_that_of_the_censored_load(latent_kw, capacity_kw):
    above = stats.norm(latent_kw, 0.7).sf
    found_kw = censored_mean_kw(np.array([latent_kw]), 0.7, capacity_kw)
    assert found_kw == pytest.approx(integrate.quad(above, 0, capacity_kw)[0])


def test_the_baseline_is_the_mean_of_its_draws_and_has_no_event_in_it():
    result = predict(LOAD_KW, event=EVENT)
    shocks = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None].repeat(24, axis=1)
    np.testing.assert_allclose(result.draw_kw(shocks).mean(axis=0), result.load_kw, atol=1e-3)
    np.testing.assert_allclose(
        np.quantile(result.draw_kw(shocks), 0.95, axis=0), result.quantiles_kw[0.95], atol=2e-3
    )
    assert EVENT[-1, 15]
    degrees = (TEMP_C[-1] * 1.8 - 33).clip(0)
    latent_kw = TRUE_VALUES[[15, 39, 48, 49]] @ [1, degrees[15], degrees[15] ** 2, degrees[14]]
    values = result.explain().values
    assert values["latent_kw"][15] == pytest.approx(latent_kw, abs=0.35)
    assert values["event_t"] == pytest.approx(values["event"] / values["event_se"])


def test_uses_two_days_before_and_not_the_day_before():
    for day, matters in ((-2, False), (-3, True)):
        changed_kw = LOAD_KW.copy()
        changed_kw[day] = 1.0
        assert np.array_equal(predict(changed_kw).load_kw, predict(LOAD_KW).load_kw) != matters


@pytest.mark.parametrize(
    ("counts", "bins"),
    [
        ([9, 4, 5, 9], [0, 1, 2, 3]),
        ([9, 3, 5, 9], [0, 1, 1, 2]),
        ([5, 3, 9, 9], [0, 0, 1, 2]),
        ([0, 9, 9, 2, 1], [0, 1, 0, 0, 0]),
        ([1, 1, 1, 1], [0, 0, 0, 0]),
    ],
)
def test_a_poor_hour_joins_its_poorer_neighbour(counts, bins):
    assert merge_hours(np.array(counts)).tolist() == bins


def test_capacity_is_found_only_where_readings_pile_up():
    assert piled_up_kw(LOAD_KW) == CAPACITY_KW
    assert piled_up_kw(LOAD_KW + np.random.default_rng(0).random(LOAD_KW.shape)) == np.inf


@pytest.mark.parametrize("capacity_kw", [CAPACITY_KW, None])
@pytest.mark.parametrize("level_kw", [0.0, 1.0, CAPACITY_KW])
def test_a_unit_that_never_changes(level_kw, capacity_kw):
    result = predict(np.full((DAYS, 24), level_kw), capacity_kw=capacity_kw)
    for load_kw in (result.load_kw, *result.quantiles_kw.values()):
        np.testing.assert_allclose(load_kw, level_kw, atol=1e-8)
    assert len(result.explain().days) == DAYS - 2


def test_a_unit_that_is_always_on_but_for_events():
    result = predict(np.where(EVENT, CAPACITY_KW / 2, CAPACITY_KW), event=EVENT)
    np.testing.assert_allclose(result.load_kw, CAPACITY_KW, atol=0.01)


def test_a_unit_that_is_only_ever_off_or_on():
    load_kw = np.zeros((42, 24))
    load_kw[::4, 12:] = CAPACITY_KW
    result = predict(load_kw, np.full(load_kw.shape, 25.0))
    np.testing.assert_allclose(result.load_kw, [0] * 12 + [CAPACITY_KW / 4] * 12)
    assert result.quantiles_kw[0.5][15] == 0 < result.quantiles_kw[0.95][15]


def test_a_unit_that_is_seldom_on():
    for readings in range(1, 12):
        rng, load_kw = np.random.default_rng(readings), np.zeros((DAYS, 24))
        load_kw[rng.integers(DAYS - 2, size=readings), rng.integers(12, 20, readings)] = 1.3
        assert predict(load_kw * rng.random(load_kw.shape)).load_kw.mean() < 0.1


def test_an_event_that_always_stops_the_unit_has_no_finite_coefficient():
    fit = fit_tobit(np.where(EVENT, 0, LOAD_KW), TEMP_C, EVENT, CAPACITY_KW)
    without = fit_tobit(np.where(EVENT, np.nan, LOAD_KW), TEMP_C, EVENT, CAPACITY_KW)
    assert fit.coefficients(True).set_index("term").loc["event", "estimate"] == -np.inf
    assert fit.log_likelihood == pytest.approx(without.log_likelihood)


@pytest.mark.parametrize("temp_c", [5.0, 30.0])
def test_with_no_censoring_and_one_temperature_it_is_each_hour_s_mean(temp_c):
    load_kw = 50 + np.random.default_rng(0).normal(size=(DAYS, 24))
    result = predict(load_kw, np.full(load_kw.shape, temp_c), capacity_kw=None)
    np.testing.assert_allclose(result.load_kw[1:], load_kw[:-2, 1:].mean(axis=0))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_size_of_the_load_does_not_matter(unit):
    scaled = predict(LOAD_KW * unit, capacity_kw=CAPACITY_KW * unit)
    np.testing.assert_allclose(scaled.load_kw / unit, predict(LOAD_KW).load_kw, rtol=1e-7)


def test_the_lag_and_the_time_after_an_event_are_hours_at_any_interval():
    arrays = [part.repeat(4, axis=1) for part in (LOAD_KW, TEMP_C, EVENT)]
    hourly, quarterly = fit_tobit(LOAD_KW, TEMP_C, EVENT), fit_tobit(*arrays)
    pd.testing.assert_frame_equal(quarterly.coefficients(), hourly.coefficients(), atol=1e-7)


def test_the_first_warm_day_is_not_extrapolated_from_a_sliver_of_warmth():
    rng = np.random.default_rng(0)
    load_kw, temp_c = 50 + rng.normal(size=(DAYS, 24)), rng.uniform(17.5, 18.6, (DAYS, 24))
    temp_c[-1] = 32
    free, held = (predict(load_kw, temp_c, None, None, reach=reach) for reach in (None, 2.0))
    assert free.load_kw.max() < 1
    np.testing.assert_allclose(held.load_kw, 50, rtol=0.2)
    assert "held at 2 times" in held.explain().notes[-1]


def test_a_fit_that_does_not_converge_is_a_failure():
    with pytest.raises(ArithmeticError, match="did not converge in 2 Newton steps"):
        predict(LOAD_KW, max_iterations=2)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ((LOAD_KW[:15], TEMP_C[:15]), "fewer than 14 days"),
        ((LOAD_KW[:1], TEMP_C[:1]), "fewer than 14 days"),
        ((LOAD_KW, None), "temperature is missing"),
        ((LOAD_KW - 1,), "exports"),
        ((LOAD_KW * 1000,), "above the site's capacity_kw"),
    ],
)
def test_declines_with_the_reason(arguments, reason):
    with pytest.raises(blbench.NotApplicable, match=reason):
        predict(*arguments)


def test_passes_the_plugin_check(cli):
    outcome = cli("plugin", "check", "tobit")
    assert outcome.status == 0, outcome.out + outcome.err
