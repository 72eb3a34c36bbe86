from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from blbench.simulate.thermostatic import APPLIANCES
from blbench.tcl import control, filters, markov
from blbench.tcl.plant import Plant, bin_of
from blbench.tcl.prediction import FORCINGS, predict_step, prediction_error
from blbench.tcl.tracking import TRACKED

TABLE_4_1 = replace(
    APPLIANCES["air-conditioner"],
    setpoint_c=(20, 20),
    deadband_c=(0.5, 0.5),
    resistance_c_per_kw=(2, 2),
    transfer_kw=(14, 14),
)


def test_bins_follow_figure_4_2():
    position = np.array([-0.2, 0.1, 0.9, 1.3, 0.9, 0.1])
    on = np.array([False, False, False, True, True, True])
    assert bin_of(position, on, 4).tolist() == [0, 0, 1, 2, 2, 3]


def appendix_c_matrix(bins):
    """Grids of starting temperatures and of a uniform `a`, stepped in degrees and counted."""
    half, grid = bins // 2, (np.arange(400) + 0.5) / 400
    least, most = (np.exp(-2 / 3600 / (2 * capacitance)) for capacitance in (1.5, 2.5))
    a = least + (most - least) * grid[:, None]
    matrix = np.zeros((bins, bins))
    for start in range(bins):
        on = start >= half
        level = bins - 1 - start if on else start
        end_c = a * (19.75 + 0.5 * (level + grid) / half) + (1 - a) * (32 - 28 * on)
        end_on = (end_c > 20.25) | (on & (end_c >= 19.75))
        end_level = np.clip(np.floor((end_c - 19.75) / 0.5 * half), 0, half - 1).astype(int)
        ends = np.where(end_on, bins - 1 - end_level, end_level)
        matrix[:, start] = np.bincount(ends.ravel(), minlength=bins) / ends.size
    return matrix


@pytest.mark.parametrize("bins", [10, 80])
def test_the_derived_matrix_equals_the_numerical_recipe_of_appendix_c(bins):
    a = np.linspace(*(np.exp(-2 / 3600 / (2 * capacitance)) for capacitance in (1.5, 2.5)), 2000)
    loads = replace(
        TABLE_4_1.draw(2000, np.random.default_rng(0)),
        capacitance_kwh_per_c=-2 / 3600 / np.log(a) / 2,
    )
    derived = markov.derive_transitions(loads, 32, bins, by_dwell=False)
    assert derived == pytest.approx(appendix_c_matrix(bins), abs=3e-4)


@pytest.mark.parametrize(
    ("appliance", "ambient_c", "by_dwell", "bins", "share_of_width"),
    [
        (TABLE_4_1, 32, False, 2, 0.05),
        (TABLE_4_1, 32, False, 40, 0.05),
        (TRACKED["air-conditioner"], 32, True, 40, 0.02),
        (TRACKED["heat-pump"], 0, True, 10, 0.02),
    ],
)
def test_derived_and_identified_eigenvalues_agree(
    appliance, ambient_c, by_dwell, bins, share_of_width
):
    rng = np.random.default_rng(0)
    loads = appliance.draw(1000, rng)
    identified = markov.identify_transitions(Plant(loads, 1, ambient_c, rng), bins)
    derived = markov.derive_transitions(loads, ambient_c, bins, by_dwell)
    first, second = markov.paired_eigenvalues(identified, derived)
    assert np.abs(first - second).max() < share_of_width * np.ptp(first.real)
    assert identified.sum(axis=0) == pytest.approx(1)


@pytest.mark.parametrize("ambient_c", [21, 32, 42])
def test_the_model_rests_at_the_true_duty_even_with_idle_and_overwhelmed_loads(ambient_c):
    loads = TRACKED["air-conditioner"].draw(1000, np.random.default_rng(0))
    steady = markov.steady_occupancy(markov.derive_transitions(loads, ambient_c, 20))
    assert markov.share_on(steady) == pytest.approx(loads.duty(ambient_c).mean(), rel=0.01)


def test_the_model_predicts_better_than_persistence_and_worse_with_distance():
    rng = np.random.default_rng(0)
    loads = TRACKED["air-conditioner"].draw(1000, rng)
    transitions = markov.derive_transitions(loads, 32, 40)
    table = prediction_error(Plant(loads, 2, 32, rng), transitions, FORCINGS["low"])
    assert (table["model_rms_pct"] < 0.5 * table["persistence_rms_pct"]).all()
    assert table["model_rms_pct"].iloc[0] < 2 < table["model_rms_pct"].iloc[-1]


def test_more_bins_predict_high_forcing_better_as_in_section_4_2_5():
    rng = np.random.default_rng(0)
    loads = TRACKED["air-conditioner"].draw(2000, rng)
    errors_pct = []
    for bins in (2, 10, 40):
        transitions = markov.derive_transitions(loads, 32, bins)
        table = prediction_error(Plant(loads, 1, 32, rng), transitions, FORCINGS["high"])
        errors_pct.append(table.set_index("horizon_s").loc[60, "model_rms_pct"])
    assert errors_pct == sorted(errors_pct, reverse=True)


def test_an_order_takes_no_more_from_a_bin_than_the_model_holds_there():
    shares = np.array([[0.3, 0.15, 0.05, 0.1, 0.2, 0.2]])
    predicted = predict_step(shares, np.eye(6), np.array([0.125]))
    assert predicted[0] == pytest.approx([0.3, 0.075, 0, 0.15, 0.275, 0.2])


def test_the_kalman_gain_is_the_limit_of_the_textbook_recursion():
    transitions = 0.9 * np.eye(4) + 0.1 * np.roll(np.eye(4), 1, axis=0)
    shocks = np.random.default_rng(0).normal(0, 0.01, (4, 6))
    shocks -= shocks.mean(axis=0)
    process, outputs, noise = shocks @ shocks.T, np.array([[0, 0, 1.0, 1]]), np.array([[0.01]])
    prior = process
    for _ in range(500):
        gain = prior @ outputs.T @ np.linalg.inv(outputs @ prior @ outputs.T + noise)
        prior = transitions @ (prior - gain @ outputs @ prior) @ transitions.T + process
    assert filters.kalman_gain(transitions, outputs, process, noise) == pytest.approx(
        gain, abs=1e-6
    )


def test_the_extended_filter_learns_a_two_bin_model():
    rng = np.random.default_rng(0)
    estimator, on = filters.ExtendedFilter(0.005**2, areas=1), 0.3
    for step in range(1800):
        estimator.predict(np.array([on + rng.normal(0, 0.005)]), None)
        switched = 0.004 * np.sin(step / 40)
        estimator.apply(np.array([[max(switched, 0), max(-switched, 0)]]))
        on = 0.002 * (1 - on) + 0.996 * on + switched
    share_on, starts, stays = estimator.state[0]
    assert share_on == pytest.approx(on, abs=0.01)
    assert (starts, 1 - stays) == pytest.approx((0.002, 0.004), rel=0.2)


@pytest.mark.parametrize(
    ("state", "switched", "observable"),
    [((0.4, 0.03, 0.9), 0.05, True), ((0.25, 0.1, 0.7), 0, False)],
)
def test_the_observability_determinant_is_that_of_equation_4_26(state, switched, observable):
    def outputs(unknowns):
        on, starts, stays = unknowns
        seen = [on]
        for _ in range(2):
            seen.append(starts * (1 - seen[-1]) + stays * seen[-1] + switched)
        return np.array(seen)

    numeric = np.linalg.det(approx_fprime(np.array(state), outputs))
    determinant = filters.observability_determinant(np.array(state), switched)
    assert abs(determinant) == pytest.approx(abs(numeric), abs=1e-6)
    assert (abs(determinant) > 1e-9) == observable


OCCUPANCY = np.array([[0.2, 0.1, 0.02, 0.1, 0.2, 0.1, 0.2, 0.08]])


@pytest.mark.parametrize(
    ("allocate", "goal", "moved"),
    [
        (control.spread_evenly, 0.15, [0, 0.05, 0.02, 0.05, 0, 0, 0, 0]),
        (control.spread_evenly, -0.03, [0, 0, 0, 0, 0, 0.01, 0.01, 0.01]),
        (control.soonest_first, 0.15, [0, 0.03, 0.02, 0.1, 0, 0, 0, 0]),
        (control.soonest_first, -0.9, [0, 0, 0, 0, 0, 0.1, 0.2, 0.08]),
    ],
)
def test_the_controllers_divide_their_goal_as_section_4_4_4_says(allocate, goal, moved):
    assert allocate(np.array([goal]), OCCUPANCY)[0] == pytest.approx(moved)


def test_switching_is_the_matrix_b_of_equation_4_14():
    b = np.array([[-1, 0], [0, -1], [0, 1], [1, 0]])
    occupancy = np.full(4, 0.25)
    switched = markov.after_switching(occupancy, np.array([0.1, 0, 0.05, 0]))
    assert switched == pytest.approx(occupancy + b @ [0.1, -0.05])
