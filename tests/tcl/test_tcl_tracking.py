import itertools
import json

import numpy as np
import pandas as pd
import pytest

from blbench import InputError, tcl
from blbench.simulate.thermostatic import Population
from blbench.tcl.diagnostics import error_by_substations, filter_error
from blbench.tcl.experiment import Experiment, stream
from blbench.tcl.market import compliance_threshold_kw, market_signal, ramp
from blbench.tcl.sensing import Meter, Sensing
from blbench.tcl.tracking import TRACKED, score


def experiment(sensing, bins=40, loads=1000, steps=1800):
    signal = market_signal(stream(0, "signal"))[:steps]
    return Experiment(TRACKED["air-conditioner"], 32, loads, signal, sensing, bins, False, 0)


def scores(trial, controller, gain=None):
    trace, _ = trial.follow(controller, gain or trial.tuned_gain(controller))
    return score(trace, trial.plant("any").steady_kw.sum(), 180)


@pytest.fixture(scope="module")
def metered():
    return tcl.track()


def test_full_metering_tracks_within_one_percent(metered):
    rms_pct = metered.tables["scores"].set_index("controller")["rms_pct"]
    assert rms_pct["1"] < rms_pct["proportional"] < 1
    assert rms_pct["none"] > 10


def test_the_scores_can_be_recomputed_from_the_trace(metered):
    trace = metered.tables["trace"].query("controller == '2'")
    rms_kw = np.sqrt(((trace["load_kw"] - trace["target_kw"]) ** 2).mean())
    row = metered.tables["scores"].set_index("controller").loc["2"]
    assert row["rms_pct"] == pytest.approx(100 * rms_kw / metered.settings["steady_kw"])
    spells = metered.tables["off_times"].query("controller == '2' and whole_minutes_off < 3")
    assert row["short_cycles"] == spells["spells"].sum()


def test_controller_2_spares_the_compressors(metered):
    short = metered.tables["scores"].set_index("controller")["short_cycles"]
    assert short["none"] < short["2"] < short["1"] / 5


@pytest.mark.slow
def test_the_model_beats_the_benchmark_under_substation_noise():
    trial = experiment(Sensing("substation", substation_error_pct=5))
    assert scores(trial, "1")["rms_pct"] < min(7, scores(trial, "proportional")["rms_pct"])


def test_more_substations_average_out_the_error_of_counted_states():
    few, many = (experiment(Sensing("full-state"), loads=n, steps=450) for n in (1000, 4001))
    assert scores(many, "1")["rms_pct"] < 0.7 * scores(few, "1")["rms_pct"] < 0.7


def test_the_filter_errs_most_at_the_edges_of_the_deadband_as_in_figure_4_6(metered):
    rows = metered.tables["filter_error"].query("controller == '1'").set_index("bin")
    assert rows["rms_error_pct"].idxmax() in (1, 20, 21, 40)
    assert rows[["mean_true_pct", "mean_estimate_pct"]].sum().tolist() == pytest.approx([100, 100])


def test_an_exact_meter_tells_the_filter_of_two_bins_the_state():
    trace, estimator = experiment(Sensing("metered"), bins=2, steps=450).follow("1", 1)
    errors = filter_error(trace.first_occupancy, np.array(estimator.history))
    assert errors["rms_error_pct"].max() < 0.2 * 100 * trace.first_occupancy[:, 1].std()


def test_the_error_of_n_substations_is_the_mean_over_every_choice_of_them():
    rng = np.random.default_rng(0)
    error_kw = rng.normal(0, [1, 2, 3, 4], (50, 4)) + rng.normal(0, 2, (50, 1))
    variances = [
        np.mean(
            [error_kw[:, some].sum(axis=1).var() for some in itertools.combinations(range(4), n)]
        )
        for n in range(1, 5)
    ]
    assert error_by_substations(error_kw)["error_sd_kw"].to_numpy() ** 2 == pytest.approx(variances)


@pytest.mark.slow
def test_substations_err_together_as_in_figure_4_9():
    result = tcl.track(loads=4000, scenario="online", substation_error_pct=10, controllers=["1"])
    last = result.tables["substations"].iloc[-1]
    assert last["error_sd_kw"] > (last["if_independent_kw"] + last["if_identical_kw"]) / 2
    trace = result.tables["trace"].query("controller == '1'")
    assert last["error_sd_kw"] == pytest.approx((trace["load_kw"] - trace["target_kw"]).std(ddof=0))
    assert "substations" in result.figures()


def test_no_load_is_switched_outside_its_deadband(metered, monkeypatch):
    assert not metered.tables["scores"]["forced_outside_deadband"].any()
    trial = experiment(Sensing("metered"), steps=150)
    assert scores(trial, "proportional", gain=50)["forced_outside_deadband"] == 0
    monkeypatch.setattr(Population, "in_deadband", True)
    assert scores(trial, "proportional", gain=50)["forced_outside_deadband"] > 0


def test_the_substation_error_is_a_share_of_17_megawatts():
    sensing = Sensing("substation", substation_error_pct=5)
    plant = experiment(sensing).plant("any")
    meter, load_kw = Meter(plant, sensing, np.random.default_rng(0)), plant.population.load_kw
    for progress, variance in ((0, 1), (0.25, 1.5), (0.75, 0.5)):
        read_kw = np.array([meter.read(load_kw, progress) for _ in range(2000)]) * plant.full_kw
        assert read_kw.std() == pytest.approx(850 * variance**0.5, rel=0.05)
        assert read_kw.mean() == pytest.approx(load_kw.sum(), abs=75)


def test_a_sample_of_meters_is_scaled_up_in_each_area():
    sensing = Sensing("metered", metered_pct=30)
    plant = experiment(sensing, loads=2000).plant("any")
    load_kw = np.tile(np.repeat([2.0, 99.0], [300, 700]), 2)
    read = Meter(plant, sensing, np.random.default_rng(0)).read(load_kw, 0)
    assert read * plant.full_kw == pytest.approx([2000, 2000])


def test_the_signal_reaches_each_value_in_the_middle_of_its_interval():
    steps = ramp(np.array([0.2, -0.1]), 300)
    assert steps[[0, 75, 150, 225, 299]] == pytest.approx([0, 0.2, 0.05, -0.1, -0.1])


def test_compliance_fails_only_on_a_fourth_miss_in_a_row():
    error_kw = np.repeat([90, -80, 70, 5, 30, -20, 40, 25, 1], 150).astype(float)
    assert compliance_threshold_kw(error_kw) == 20
    assert np.isnan(compliance_threshold_kw(error_kw[:450]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "substaton"}, "Did you mean 'substation'"),
        ({"scenario": "online", "bins": 40}, "2 bins"),
        ({"scenario": "online", "model": "derived"}, "learns its own"),
        ({"scenario": "substation", "metered_pct": 30}, "applies only"),
        ({"substation_error_pct": 5}, "needs --scenario"),
        ({"metered_pct": float("nan")}, "from 1 to 100"),
        ({"bins": 7}, "even"),
        ({"loads": 10.5}, "whole number"),
        ({"gain": 1}, "both kinds"),
        ({"controllers": []}, "Choose from"),
        ({"ambient_c": 90}, "Celsius"),
        ({"ambient_c": 5}, "too few to control"),
        ({"seed": -1}, "seed"),
    ],
)
def test_a_setting_that_cannot_apply_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        tcl.track(**arguments)


def test_the_command_follows_a_file_and_says_what_cannot_be_had(cli, tmp_path):
    (tmp_path / "signal.csv").write_text("minute,deviation_pct\n0,10\n5,-120\n")
    flags = ("tcl", "track", "--signal", "signal.csv", "--loads", 200, "--scenario", "online")
    flags += ("--controller", 1, "--gain", 0.1)
    shown = cli(*flags, "--out", "first")
    assert shown.status == 0
    assert "kW less than steady" in shown.out
    assert "locally observable in" in shown.out
    assert max(map(len, shown.out.splitlines())) <= 80
    assert (tmp_path / "first" / "extended_filter.png").read_bytes().startswith(b"\x89PNG")

    again = json.loads(cli(*flags, "--json").out)
    saved = pd.read_csv(tmp_path / "first" / "scores.csv")
    assert [row["rms_pct"] for row in again["scores"]] == pytest.approx(saved["rms_pct"].tolist())
    assert cli(*flags, "--out", "first").status == 2


def test_every_plot_says_that_it_is_simulated(metered):
    figures = metered.figures()
    assert set(figures) == {"tracking", "off_times", "model", "filter_error"}
    assert all("simulated" in figure.get_suptitle() for figure in figures.values())
