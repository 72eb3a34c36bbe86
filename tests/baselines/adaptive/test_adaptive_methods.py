"""The methods on simulated sites, whose true load is known."""

import subprocess
import sys

import numpy as np
import pytest

import blbench
from blbench.method.calculation import work_out
from blbench_baselines.learned import Adaptive, blbench_methods

NAMES = list(blbench_methods())
DAY = 65  # a Wednesday
each_method = pytest.mark.parametrize("name", NAMES)


def notes(baseline):
    return " ".join(baseline.explain().notes)


@each_method
@pytest.mark.parametrize(
    ("per_day", "hours"),
    [
        (24, (12, 18)),
        (24, (0, 24)),
        (24, (0, 1)),
        (48, (6.5, 9)),
        (96, (18.25, 20)),
        (288, (13, 13.25)),
    ],
)
def test_any_interval_and_window(lab, office, name, per_day, hours):
    site = lab(office(per_day=per_day), peers_kw=[office(per_day=per_day, seed=1)])
    true_kw = office(per_day=per_day, noise_kw=0)[DAY, site.sealed_event(DAY, hours).window(DAY)]
    assert site.window_kw(name, DAY, hours) == pytest.approx(true_kw, abs=4)


@each_method
def test_weekends_and_events_across_midnight(lab, office, name):
    site = lab(office(), peers_kw=[office(seed=1)])
    friday_to_sunday = site.sealed_event(60, (16, 50))
    positions = np.arange(friday_to_sunday.start, friday_to_sunday.stop)
    load_kw = friday_to_sunday.predict(blbench_methods()[name], name, positions)
    assert load_kw == pytest.approx(office(noise_kw=0).ravel()[positions], abs=4)


@each_method
def test_the_rest_of_the_day_is_given_when_required_and_changes_nothing(lab, office, name):
    load_kw = office()
    load_kw[DAY, 9:12] += 30
    site = lab(load_kw, peers_kw=[office(seed=1)])
    day_kw = site.baseline(name, DAY, required=np.ones(24, bool)).load_kw
    assert np.array_equal(day_kw[12:18], site.window_kw(name, DAY))
    # The morning's baseline is no copy of the meter, so pre-cooling shows.
    assert day_kw[:12] == pytest.approx(office(noise_kw=0)[DAY, :12], abs=4)


@each_method
@pytest.mark.parametrize("factor", [1e-3, 1e4])
def test_the_size_of_a_site_does_not_matter(lab, office, name, factor):
    plain = lab(office(), peers_kw=[office(seed=1)]).window_kw(name, DAY)
    scaled = lab(factor * office(), peers_kw=[office(seed=1)]).window_kw(name, DAY)
    assert scaled == pytest.approx(factor * plain, rel=1e-6)


@each_method
@pytest.mark.parametrize("level_kw", [0, 7.5, -3])
def test_a_window_that_never_changes_is_kept(lab, office, name, level_kw):
    load_kw = office()
    load_kw[:, 12:18] = level_kw
    baseline = lab(load_kw).baseline(name, DAY)
    assert baseline.load_kw[12:18].tolist() == [level_kw] * 6
    assert "was the same" in baseline.explain().summary


@each_method
def test_a_site_that_exports_has_a_negative_baseline(lab, office, name):
    assert lab(office() - 130).window_kw(name, DAY) == pytest.approx([-30] * 6, abs=4)


@each_method
def test_a_site_that_never_exports_has_no_negative_quantile(lab, name):
    load_kw = np.random.default_rng(3).exponential(size=(70, 24)) ** 3
    assert lab(load_kw).baseline(name, DAY).quantiles_kw[0.05][12:18].min() >= 0


def test_the_morning_shows_a_busy_day_to_adaptive_alone(lab, office):
    load_kw = office() + np.random.default_rng(4).normal(0, 8, (70, 1)) * (np.arange(24) > 6)
    load_kw[DAY] = office()[DAY] + 16 * (np.arange(24) > 6)
    site = lab(load_kw)
    assert site.window_kw("adaptive", DAY).mean() == pytest.approx(116, abs=3)
    assert site.window_kw("adaptive-history", DAY).mean() == pytest.approx(100, abs=5)


@each_method
@pytest.mark.parametrize("kw_per_c", [3, -3])
def test_cooling_and_heating_are_learned(lab, office, name, kw_per_c):
    temp_c = np.random.default_rng(5).normal(20, 3, (70, 1)).repeat(24, axis=1)
    temp_c[DAY] = 26
    site = lab(office() + kw_per_c * (temp_c - 20), temp_c)
    assert site.window_kw(name, DAY).mean() == pytest.approx(100 + 6 * kw_per_c, abs=3)


def shared_swings(office):
    """A site and eight peers, of which the first three share its swings."""
    swings_kw = np.random.default_rng(6).normal(0, 10, (6, 70, 1)) * (np.arange(24) > 6)
    swings_kw[0, DAY, 7:] = 20
    loads_kw = [office(seed=n) + swings_kw[max(0, n - 3)] for n in range(9)]
    return loads_kw[0], loads_kw[1:]


def test_the_peers_that_move_with_the_site_are_found(lab, office):
    load_kw, peers_kw = shared_swings(office)
    baseline = lab(load_kw, peers_kw=peers_kw).baseline("synthetic-control", DAY)
    assert baseline.load_kw[12:18].mean() == pytest.approx(120, abs=3)
    named = notes(baseline).partition("most like the site are ")[2].split()[:6:2]
    assert sorted(named) == ["peer-1", "peer-2", "peer-3"]


def test_flat_and_gappy_peers_do_no_harm(lab, office):
    load_kw, peers_kw = shared_swings(office)
    peers_kw[0][10:30] = peers_kw[3][DAY, 14] = peers_kw[4][:60] = np.nan
    peers_kw[5][:], peers_kw[6][:] = 0, 5
    baseline = lab(load_kw, peers_kw=peers_kw).baseline("synthetic-control", DAY)
    assert baseline.load_kw[12:18].mean() == pytest.approx(120, abs=3)
    assert "Peers with readings on the day: 6." in notes(baseline)


@pytest.mark.parametrize("factor", [0, 1000])
def test_a_peer_whose_meter_fails_on_the_day_is_set_aside(lab, office, factor):
    load_kw, peers_kw = shared_swings(office)
    peers_kw[0][DAY, 14:] *= factor
    baseline = lab(load_kw, peers_kw=peers_kw).baseline("synthetic-control", DAY)
    assert baseline.load_kw[12:18].mean() == pytest.approx(120, abs=3)
    assert "drop-out on the day: peer-1." in notes(baseline)
    alone_kw = lab(load_kw, peers_kw=peers_kw[:1]).window_kw("synthetic-control", DAY)
    assert alone_kw.mean() == pytest.approx(100, abs=8)


def test_with_no_peer_free_of_events_it_is_adaptive_history(lab, office):
    site = lab(
        office(), peers_kw=[office(seed=1)], events=[("peer-1", 24 * DAY + 12, 24 * DAY + 18)]
    )
    baseline = site.baseline("synthetic-control", DAY)
    assert np.array_equal(baseline.load_kw[12:18], site.window_kw("adaptive-history", DAY))
    assert "No peer" in notes(baseline)


def test_with_no_morning_it_is_adaptive_history(lab, office):
    load_kw = office()
    load_kw[DAY, :12] = np.nan
    site = lab(load_kw)
    baseline = site.baseline("adaptive", DAY)
    assert np.array_equal(baseline.load_kw[12:18], site.window_kw("adaptive-history", DAY))
    assert "no reading in the 6 hours" in notes(baseline)


@each_method
def test_load_in_other_events_is_never_read(lab, office, name):
    hours = [(24 * DAY - 4, 24 * DAY), (24 * DAY + 10, 24 * DAY + 12), (24 * 50 - 3, 24 * 50)]
    events, shed_kw = [("a", *pair) for pair in hours], office()
    for start, stop in hours:
        shed_kw.reshape(-1)[start:stop] = 0
    plain, shed = (lab(kw, events=events).window_kw(name, DAY) for kw in (office(), shed_kw))
    assert np.array_equal(plain, shed)


@each_method
def test_a_day_without_temperature_is_answered_with_a_note(lab, office, name):
    temp_c = 20 + np.random.default_rng(7).normal(0, 3, (70, 24))
    temp_c[DAY] = np.nan
    baseline = lab(office(), temp_c).baseline(name, DAY)
    assert baseline.load_kw[12:18] == pytest.approx([100] * 6, abs=4)
    assert "no temperature" in notes(baseline)


@each_method
def test_ten_days_are_enough_and_nine_are_not(lab, office, name):
    site = lab(office(), peers_kw=[office(seed=1)])
    assert site.window_kw(name, 14) == pytest.approx([100] * 6, abs=5)
    with pytest.raises(blbench.NotApplicable, match="fewer than 10"):
        site.baseline(name, 11)


@each_method
@pytest.mark.parametrize("day", [DAY - 1, DAY - 8])
def test_a_spike_in_the_history_does_less_harm_than_to_the_plain_average(lab, office, name, day):
    load_kw = office()
    load_kw[day, 14] = 2000
    errors_kw = lab(load_kw).window_kw(name, DAY) - 100
    assert np.sqrt(np.mean(errors_kw**2)) < np.sqrt((1900 / 10) ** 2 / 6)


@pytest.mark.parametrize("per_day", [24, 96])
def test_intervals_cover_nine_in_ten_of_gaussian_noise(lab, office, per_day):
    load_kw, window = office(154, per_day), slice(per_day // 2, per_day * 3 // 4)
    site, days = lab(load_kw), [day for day in range(70, 154) if day % 7 < 5]
    found = [site.baseline("adaptive", day).quantiles_kw for day in days]
    low_kw, high_kw = (np.array([q[level][window] for q in found]) for level in (0.05, 0.95))
    actual_kw = load_kw[days, window]
    assert np.mean((low_kw <= actual_kw) & (actual_kw <= high_kw)) == pytest.approx(0.9, abs=0.04)
    assert np.mean(high_kw - low_kw) == pytest.approx(2 * 1.645 * 2, rel=0.2)


@each_method
def test_the_explained_amounts_add_up_to_the_baseline(lab, office, name):
    load_kw, peers_kw = shared_swings(office)
    sealed_event = lab(load_kw, peers_kw=peers_kw).sealed_event(DAY)
    working = work_out(sealed_event, blbench_methods()[name], name)
    table = working.table.query("role == 'window'")
    amounts_kw = table.loc[:, "recent_average_kw":]
    assert amounts_kw.sum(axis=1).to_numpy() == pytest.approx(table["baseline_kw"].to_numpy())
    assert ("peers_kw" in amounts_kw) == (name == "synthetic-control")
    assert "raised_to_zero_kw" not in amounts_kw
    assert working.days["used"].sum() == 47


@each_method
@pytest.mark.parametrize(("per_day", "hours"), [(24, (12, 18)), (96, (22, 26))])
def test_the_steps_give_the_baseline(lab, office, name, per_day, hours):
    site = lab(office(per_day=per_day), peers_kw=[office(per_day=per_day, seed=1)])
    working = work_out(site.sealed_event(DAY, hours), blbench_methods()[name], name)
    assert working.steps
    assert not [note for note in working.notes if "steps" in note]


def test_a_day_that_turns_busy_in_the_window_shows_after_it(lab, office):
    load_kw = office(days=140, noise_kw=1)
    load_kw[:, 13:] += 10 * np.random.default_rng(1).standard_normal((140, 1))
    load_kw[135, 13:] = office(days=140, noise_kw=1)[135, 13:] + 15
    site = lab(load_kw)
    assert site.window_kw("adaptive-ex-post", 135)[1:].mean() == pytest.approx(115, abs=2)
    assert site.window_kw("adaptive", 135)[1:].mean() < 106


@pytest.mark.parametrize(("per_day", "hours"), [(24, (12, 18)), (96, (18.25, 22.5))])
def test_a_rebound_of_two_hours_changes_nothing_and_a_longer_one_does(lab, office, per_day, hours):
    def window_kw(rebound_hours):
        load_kw, stop = office(per_day=per_day), round((24 * DAY + hours[1]) * per_day / 24)
        load_kw.reshape(-1)[stop : stop + rebound_hours * per_day // 24] += 20
        return lab(load_kw).window_kw("adaptive-ex-post", DAY, hours)

    assert window_kw(2).tolist() == window_kw(0).tolist()
    assert window_kw(4).mean() > window_kw(0).mean()


@pytest.mark.parametrize("cause", ["gap", "event", "end"])
def test_with_no_load_after_the_event_it_is_adaptive(lab, office, cause):
    load_kw, events, hours = office(), [], (12, 18)
    if cause == "gap":
        load_kw[DAY, 20] = np.nan
    elif cause == "event":
        events = [("a", 24 * DAY + 19, 24 * DAY + 20)]
    else:
        load_kw, hours = load_kw[: DAY + 1], (18, 23)
    site = lab(load_kw, events=events)
    found_kw = site.window_kw("adaptive-ex-post", DAY, hours)
    assert found_kw == pytest.approx(site.window_kw("adaptive", DAY, hours))
    assert "as by adaptive." in notes(site.baseline("adaptive-ex-post", DAY, hours))


def test_they_declare_their_needs_and_training():
    declared = {name: (m.needs, m.trained_on) for name, m in blbench_methods().items()}
    assert declared == {
        "adaptive": ({"morning"}, ("bdg1",)),
        "adaptive-history": (set(), ("bdg1",)),
        "adaptive-ex-post": ({"morning", "evening"}, ("bdg1",)),
        "synthetic-control": ({"peers"}, ("bdg1",)),
    }


@pytest.mark.parametrize("parameters", [{"days": 9}, {"days": 1001}, {"sees": "later"}])
def test_bad_parameters_are_refused(parameters):
    with pytest.raises(ValueError, match="must be"):
        Adaptive(**parameters)


def test_registering_them_does_not_load_their_calculation():
    code = (
        "import sys, blbench_baselines.learned; print('blbench_baselines.adaptive' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
