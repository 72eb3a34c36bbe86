"""The parts, against other implementations and worked examples."""

import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from blbench_baselines.adaptive.averages import Kriging, Likeness, fading, weighted_mean
from blbench_baselines.adaptive.frame import build_frame, carried_forward
from blbench_baselines.adaptive.regression import day_part, normal_equations


def test_kriging_is_a_gaussian_process_refitted_for_each_day():
    day = np.array([0, 1, 2, 3, 4, 7, 8, 10, 11, 14, 15])
    load_kw = 50 + np.random.default_rng(1).normal(0, 5, (len(day), 2))
    covariance = Likeness(spell=2, drift=7, weekday=0).by_gap(np.abs(day[:, None] - day))
    estimates_kw = Kriging(covariance).estimates(load_kw)
    kernel = ConstantKernel(1e7) + 2 * Matern(5, nu=0.5) + 7 * Matern(100, nu=0.5) + WhiteKernel(1)
    for row in range(1, len(day)):
        model = GaussianProcessRegressor(kernel, optimizer=None).fit(day[:row, None], load_kw[:row])
        assert estimates_kw[row] == pytest.approx(model.predict([[day[row]]])[0], abs=0.02)


def test_a_fading_mean_uses_only_earlier_rows():
    means = weighted_mean(fading(4, half_life=1), np.array([[7.0], [14.0], [28.0], [999.0]]))
    assert means[:, 0] == pytest.approx([7, 7, (7 + 2 * 14) / 3, (7 + 2 * 14 + 4 * 28) / 7])


def test_the_normal_equations_are_generalised_least_squares():
    rng = np.random.default_rng(2)
    terms_kw, targets_kw, weights = (
        rng.normal(size=(3, 8, 4)),
        rng.normal(size=(8, 4)),
        rng.random(8),
    )
    # At a share of one half, the variance of a day's common miss is doubled.
    sigma = np.kron(np.diag(1 / weights), np.eye(4) + np.ones((4, 4)) / 4)
    expected = sm.GLS(targets_kw.ravel(), terms_kw.reshape(3, -1).T, sigma).fit().params
    equations = normal_equations(terms_kw, targets_kw, weights, level_share=0.5)
    assert np.linalg.solve(*equations) == pytest.approx(expected)


def test_gaps_are_filled_from_the_row_before():
    nan = np.nan
    filled = carried_forward(np.array([[nan, 1, nan], [2, nan, nan], [nan, 3, nan]]))
    assert filled.tolist() == [[2, 1, 0], [2, 1, 0], [2, 3, 0]]


@pytest.mark.parametrize(
    ("interval", "part"),
    [(0, "night"), (19, "night"), (20, "morning"), (48, "midday"), (95, "evening")],
)
def test_a_span_belongs_to_the_part_of_the_day_in_which_it_starts(interval, part):
    assert day_part(slice(interval, 96), 15) == part


def test_a_frame_steps_by_hours_from_the_start_of_the_window(lab):
    quarter_hours = np.tile(np.arange(96.0), (30, 1))
    case = lab(quarter_hours).sealed_event(21, (14.5, 16)).case({"morning"}, 21)
    frame = build_frame(case, slice(58, 64), days=130, morning=True)
    assert frame.load_kw[0].tolist() == [59.5, 62.5]
    assert frame.lead_hours.tolist() == [0.5, 1.25]
    assert frame.latest_kw[-1].tolist() == [55.5, 51.5, 45.5, 37.5, 21.5, 57]
