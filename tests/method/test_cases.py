import gc
import types

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blbench
from blbench.method.needs import NEEDS, UndeclaredNeed, track_of
from blbench.method.registry import Registry
from tests.support import between, case, events, frames, predict, sealed_event

SECRET_KW = 123456.789
PAPERS = Registry().select(["lbnl", "towt-history"])


def reachable_arrays(root):
    seen, waiting = set(), [root]
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | types.ModuleType | types.FunctionType):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            yield item
            waiting.append(item.base)
        waiting += gc.get_referents(item)


def holds_secret(root):
    return any(array.dtype == float and SECRET_KW in array for array in reachable_arrays(root))


@pytest.mark.parametrize("needs", [(), *[(need,) for need in NEEDS], NEEDS])
@pytest.mark.parametrize(
    ("need", "start", "end"),
    [
        (None, "07-11 22:00", "07-12 02:00"),
        ("morning", "07-11 00:00", "07-11 22:00"),
        ("evening", "07-12 02:00", "07-13 00:00"),
        ("later-days", "07-14 00:00", "07-20 00:00"),
    ],
)
def test_hidden_load_is_nowhere_in_a_case(needs, need, start, end):
    parts = frames()
    parts["load"].loc[between(parts["load"], f"2023-{start}", f"2023-{end}"), "load_kw"] = SECRET_KW
    event = sealed_event(parts, "2023-07-11", window="22:00-02:00")
    assert holds_secret(event)
    for day in event.days:
        assert holds_secret(event.case(set(needs), day)) == (need in needs)


@pytest.mark.parametrize(
    ("member", "need"),
    [
        ("morning_kw", "morning"),
        ("evening_kw", "evening"),
        ("season", "later-days"),
        ("later", "later-days"),
        ("peers", "peers"),
    ],
)
def test_asking_for_something_undeclared_says_what_to_declare(member, need):
    with pytest.raises(UndeclaredNeed, match=f'Add "{need}" to its needs'):
        getattr(case(frames(), "2023-07-11"), member)


def test_tracks():
    needs = [set(), {"morning"}, {"morning", "evening"}, {"later-days"}, {"peers", "evening"}]
    assert list(map(track_of, needs)) == ["history", "day-of", "ex-post", "ex-post", "peers"]


def test_a_case_is_read_only():
    seen = case(frames(), "2023-07-11", NEEDS)
    arrays = [seen.temp_c, seen.window, seen.required, seen.morning_kw, seen.event]
    for days in (seen.past, seen.past[-3:], seen.history, seen.season, seen.later):
        arrays += [days.dates, days.load_kw, days.temp_c]
    assert not any(array.flags.writeable for array in arrays)


def test_peers_are_the_other_sites_with_no_event_that_day():
    parts = frames(sites=4)
    periods = [("2023-07-11T08:00", "2023-07-11T09:00"), ("2023-07-10T08:00", "2023-07-10T09:00")]
    parts["events"] = events(*periods, site=["s1", "s2"])
    peers = case(parts, "2023-07-11", ["peers"]).peers
    assert peers.names == ("s2", "s3")
    load_kw = peers.load_kw(["2023-07-10", "2023-07-11"])
    assert np.isnan(load_kw[0, 0]).all()
    rows = between(parts["load"], "2023-07-10", "2023-07-12", "s3")
    np.testing.assert_array_equal(load_kw[1].ravel(), parts["load"]["load_kw"][rows])
    with pytest.raises(UndeclaredNeed):
        peers.load_kw("2023-07-12")
    parts["sites"]["group"] = ["a", "a", "a", "b"]
    assert case(parts, "2023-07-11", ["peers"], peer_group="b").peers.names == ("s3",)


@given(
    seed=st.integers(0, 99),
    start=st.integers(0, 23),
    hours=st.integers(1, 8),
    gap_minutes=st.sampled_from([0, 60]),
)
def test_changing_the_window_load_changes_no_prediction(seed, start, hours, gap_minutes):
    parts = frames(sites=1, seed=seed)
    settings = {"window": f"{start}-{(start + hours) % 24}", "max_gap_minutes": gap_minutes}
    before = sealed_event(parts, "2023-07-12", **settings)
    parts["load"].loc[before.start - 1, "load_kw"] *= np.nan if gap_minutes else 1
    before = sealed_event(parts, "2023-07-12", **settings)
    parts["load"].loc[before.start : before.stop - 1, "load_kw"] *= 3
    after = sealed_event(parts, "2023-07-12", **settings)
    # Where the gap ends the day before, it is filled from that day alone.
    for method in PAPERS.values():
        np.testing.assert_array_equal(predict(before, method), predict(after, method))


@given(seed=st.integers(0, 99), scale=st.floats(1e-3, 1e4))
def test_scaling_load_scales_the_baseline(seed, scale):
    parts = frames(sites=1, seed=seed)
    before = sealed_event(parts, "2023-07-12")
    parts["load"]["load_kw"] *= scale
    after = sealed_event(parts, "2023-07-12")
    for method in PAPERS.values():
        np.testing.assert_allclose(predict(after, method), scale * predict(before, method), 1e-8)


def flat_site(*changes):
    """10 kW always, but for some (start, end, kW) in July."""
    parts = frames(sites=1)
    load = parts["load"]
    load["load_kw"] = 10.0
    for start, end, load_kw in changes:
        load.loc[between(load, f"2023-07-{start}", f"2023-07-{end}"), "load_kw"] = load_kw
    return parts


def adjusted(**rule):
    return blbench.Adjusted(PAPERS["avg-10"], blbench.Adjustment(**rule))


@pytest.mark.parametrize(
    ("rule", "morning_kw", "expected_kw"),
    [
        ({}, 15, 15),
        ({"cap": (0.8, 1.2)}, 15, 12),
        ({"kind": "add", "cap": (0.8, 1.2)}, 5, 8),
        ({"upward_only": True}, 5, 10),
        ({"kind": "add"}, -4, -4),
        ({"kind": "add", "floor_at_zero": True}, -4, 0),
        ({"hours_before": (4, 1)}, 16, 12),
        ({"hours_after": (1, 3)}, 16, (16 + 16 + 30 + 10) / 4),
    ],
)
def test_adjustments_by_arithmetic(rule, morning_kw, expected_kw):
    parts = flat_site(("12 10:00", "12 12:00", morning_kw), ("12 18:00", "12 20:00", 30))
    np.testing.assert_allclose(
        predict(sealed_event(parts, "2023-07-12"), adjusted(**rule)), expected_kw
    )


def test_a_ratio_of_one_with_a_note_when_the_prediction_is_not_positive():
    parts = flat_site(("12 10:00", "12 12:00", -5))
    parts["load"]["load_kw"] *= -1
    event = sealed_event(parts, "2023-07-12")
    result = event.baseline(adjusted(), "m", event.days[0])
    np.testing.assert_array_equal(result.load_kw, -10)
    assert "not positive" in result.explain().corrections[0].notes[0]


def test_an_early_window_uses_the_baseline_of_the_day_before():
    # Sunday's hours are compared with weekend days, which use 10 kW, not with Monday's history.
    parts = flat_site(("09 22:00", "10 00:00", 30), ("07 00:00", "08 00:00", 110))
    event = sealed_event(parts, "2023-07-10", window="00:00-03:00")
    np.testing.assert_allclose(predict(event, "avg-10"), 20)
    np.testing.assert_allclose(predict(event, "avg-10+mult"), 60)


def test_cases_across_midnight_share_one_adjustment():
    parts = flat_site(("11 20:00", "11 22:00", 13), ("11 22:00", "12 02:00", 99))
    event = sealed_event(parts, "2023-07-11", window="22:00-02:00")
    np.testing.assert_allclose(predict(event, "avg-10+add"), [13] * 4)


def test_adjustment_hours_move_back_past_another_event():
    parts = flat_site(("12 06:00", "12 08:00", 14), ("12 08:00", "12 11:00", 1))
    parts["events"] = events(("2023-07-12T08:30", "2023-07-12T10:15"))
    np.testing.assert_allclose(predict(sealed_event(parts, "2023-07-12"), "avg-10+mult"), 14)


def test_hours_after_the_window_move_on_past_a_long_event():
    parts = flat_site(("14 03:00", "14 05:00", 14))
    parts["events"] = events(("2023-07-12T19:00", "2023-07-14T03:00"))
    seen = case(parts, "2023-07-12", ["evening"])
    assert seen.load_kw_at(seen.intervals_after(0, 2)).tolist() == [14, 14]


def test_a_method_that_fills_only_what_is_required_can_be_adjusted():
    class Thrifty(blbench.Method):
        def predict(self, case):
            return np.where(case.required, 10.0, np.nan)

    event, method = sealed_event(flat_site(("12 10:00", "12 12:00", 15)), "2023-07-12"), Thrifty()
    np.testing.assert_allclose(predict(event, method), 10)
    np.testing.assert_allclose(predict(event, blbench.Adjusted(method, blbench.Adjustment())), 15)


def test_a_method_may_call_an_adjusted_one():
    event = sealed_event(frames(), "2023-07-12")
    direct = adjusted().predict(event.case({"morning"}, event.days[0]))
    np.testing.assert_array_equal(direct.load_kw[12:18], predict(event, "avg-10+mult"))
