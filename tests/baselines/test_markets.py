"""Each market preset, on a calendar small enough to work out step by step."""

import numpy as np
import pytest
from pytest import approx

import blbench
from blbench.method.calculation import work_out
from blbench.method.registry import Registry
from blbench_baselines.day_rule import DayRule
from tests.baselines.worked import METHODS, Calendar, day

WINDOW = slice(12, 18)
EVENT_DAY = "07-13"
# Load in the window, Monday to Sunday. All other hours have 50 kW. 4 July is a holiday,
# 7 July has low usage, and 11 July had an event.
WEEKS_KW = {
    "06-05": [None, None, None, None, 145, 42, 46],
    "06-12": [135, 125, 115, 105, 200, 34, 38],
    "06-19": [50, 190, 60, 180, 70, 56, 30],
    "06-26": [170, 80, 160, 100, 150, 48, 52],
    "07-03": [90, 220, 140, 130, 10, 40, 44],
    "07-10": [110, 240, 120],
}
MAX_TEMP_C = {"06-09": 26, "06-13": 29, "06-20": 33, "06-27": 31, "07-07": 28}
MAX_TEMP_C |= dict.fromkeys(["07-04", "07-08", "07-11", EVENT_DAY], 30)
EVENT_DAY_KW = {7: 20, 8: 44, 9: 52, 10: 63, 11: 70, 18: 10, 19: 30, 20: 58, 21: 62, 22: 5}


def calendar(first="06-09", event_day_kw=None):
    """With no `event_day_kw`, the event day is like the others and no adjustment has an effect."""
    site = Calendar(first)
    for monday, week in WEEKS_KW.items():
        for row, load_kw in enumerate(week, site.row(monday)):
            if load_kw and row >= 0:
                site.load_kw[row, WINDOW] = load_kw
    for when, temp_c in MAX_TEMP_C.items():
        if site.row(when) >= 0:
            site.temp_c[site.row(when), 15] = temp_c
    for hour, load_kw in (event_day_kw or {}).items():
        site.set(EVENT_DAY, hour, load_kw)
    site.event("07-11")
    return site


def mean(*values):
    return sum(values) / len(values)


def ninety_ten(*oldest_first):
    level = mean(*oldest_first[:5])
    for load_kw in oldest_first[5:]:
        level = 0.9 * level + 0.1 * load_kw
    return level


# The working days with no event, latest first, ten at a time.
TEN = (120, 110, 10, 130, 140, 90, 150, 100, 160, 80)
NEXT_TEN = (170, 70, 180, 60, 190, 50, 200, 105, 115, 125)
# PJM: 10 is under 25% of mean(120, 110, 10, 130, 140), so 90 replaces it, and is the lowest.
PJM = mean(120, 110, 130, 140)
# NYISO: 12 and 10 July precede events, and 10 kW is under 25% of the 240 kW peak. That leaves
# 130, 140, 90, 150, 100, 160, 80, 170, 70 and 180.
NYISO = mean(180, 170, 160, 150, 140)
BEFORE_4_TO_1, BOTH_SIDES = mean(44, 52, 63), mean(44, 52, 58, 62)
WORKED = {
    "pjm-4-of-5": PJM,
    "pjm-4-of-5-saa": PJM + BEFORE_4_TO_1 - 50,
    "pjm-same-day": mean(44, 52, 63, 30, 58),
    "caiso-10-in-10": mean(*TEN) * BEFORE_4_TO_1 / 50,
    "caiso-5-in-10": mean(160, 150, 140, 130, 120) * BOTH_SIDES / 50,
    # The working days at 29, 31, 28 and 33 C. Those at 30 C are of another type or had an event.
    "caiso-weather-match": mean(125, 80, 10, 190) * BOTH_SIDES / 50,
    "nyiso-5-of-10": NYISO,
    "nyiso-5-of-10-adjusted": NYISO * mean(44, 52) / 50,
    "isone-10-of-10": mean(*TEN) + 70 - 50,
    "isone-90-10": ninety_ten(145, 135, *NEXT_TEN[::-1], *TEN[::-1]) + mean(63, 70) - 50,
    "ercot-mid-8-of-10": (sum(TEN) - 160 - 10) / 8 * mean(52, 63) / 50,
    "ieso-15-of-20": (sum(TEN + NEXT_TEN) - 10 - 50 - 60 - 70 - 80) / 15 * BEFORE_4_TO_1 / 50,
    "aemo-10-of-10": mean(*TEN) * BEFORE_4_TO_1 / 50,
    "gb-p376": mean(*TEN) + BEFORE_4_TO_1 - 50,
    "previous-hour": 70,
}
DAY_MATCHING = [name for name in WORKED if name not in ("pjm-same-day", "previous-hour")]


def test_every_market_rule_is_worked_out_and_carries_its_caveat():
    tested_apart = {"pjm-match-day", "control-group", "caltrack"}
    assert set(METHODS.groups["markets"]) == set(WORKED) - {"previous-hour"} | tested_apart
    for method in METHODS.select("markets").values():
        assert "not checked against the current tariff" in method.caveat


@pytest.mark.parametrize("name", WORKED)
def test_a_working_day(name):
    site = calendar(event_day_kw=EVENT_DAY_KW)
    assert site.window_kw(name, EVENT_DAY) == approx(WORKED[name])


@pytest.mark.parametrize(
    ("name", "when", "expected_kw"),
    [
        ("pjm-4-of-5", "07-15", mean(48, 56)),  # Saturdays: 40, 48, 56
        ("pjm-4-of-5-saa", "07-16", mean(220, 52)),  # Sundays and the holiday: 44, 220, 52
        ("pjm-4-of-5", "07-04", mean(52, 38)),  # Sundays: 52, 30, 38
        ("nyiso-5-of-10", "07-15", mean(48, 56)),
        ("nyiso-5-of-10-adjusted", "07-04", mean(52, 38)),
        ("caiso-10-in-10", "07-15", mean(44, 40, 220, 52)),
        ("aemo-10-of-10", "07-04", mean(52, 48, 30, 56)),
        ("caiso-5-in-10", "07-15", 0.5 * 220 + 0.3 * 52 + 0.2 * 48),  # of 44, 40, 220, 52, 48
        ("caiso-weather-match", "07-15", mean(44, 52, 48, 30)),  # the latest four at 20 C
        ("isone-10-of-10", "07-15", mean(44, 40, 220, 52, 48)),
        ("isone-90-10", "07-15", ninety_ten(42, 46, 34, 38, 56, 30, 48, 52, 220, 40, 44)),
        ("ercot-mid-8-of-10", "07-15", mean(44, 40, 52, 48, 56, 38, 34, 46)),  # less 220 and 30
        ("gb-p376", "07-15", mean(44, 52)),  # of 44, 40, 220, 52
    ],
)
def test_weekends_and_holidays(name, when, expected_kw):
    assert calendar().window_kw(name, when) == approx(expected_kw)


def test_ieso_on_a_weekend():
    # Nine earlier non-working days of 50 kW make twenty, and 30, 34, 38, 40 and 42 are dropped.
    expected_kw = mean(44, 220, 52, 48, 56, 46, *[50] * 9)
    assert calendar("04-01").window_kw("ieso-15-of-20", "07-15") == approx(expected_kw)


@pytest.mark.parametrize(
    ("name", "first", "expected_kw"),
    [
        ("pjm-4-of-5", "07-05", mean(120, 110, 130, 140)),  # only four remain
        ("pjm-4-of-5-saa", "07-06", mean(120, 110, 130, 240)),  # three, and the event day
        ("pjm-4-of-5", "07-07", None),
        ("caiso-10-in-10", "07-03", mean(120, 110, 10, 130, 140, 90)),
        ("caiso-10-in-10", "07-06", mean(120, 110, 10, 130, 240)),
        ("caiso-10-in-10", "07-07", None),
        ("aemo-10-of-10", "07-06", mean(120, 110, 10, 130, 240)),
        ("caiso-5-in-10", "07-03", mean(120, 110, 130, 140, 90)),
        ("caiso-5-in-10", "07-06", None),
        ("caiso-weather-match", "07-06", mean(120, 110, 10, 130)),
        ("caiso-weather-match", "07-07", None),
        ("nyiso-5-of-10", "06-29", mean(130, 140, 90, 150, 100)),
        ("nyiso-5-of-10-adjusted", "06-30", None),
        ("isone-10-of-10", "06-27", mean(*TEN)),
        ("isone-10-of-10", "06-28", None),
        ("isone-90-10", "07-05", mean(120, 110, 10, 130, 140)),
        ("isone-90-10", "07-06", None),
        ("ercot-mid-8-of-10", "06-28", None),
        ("ieso-15-of-20", "06-19", (sum(TEN + NEXT_TEN[:6]) - 10) / 15),
        ("ieso-15-of-20", "06-21", None),
        ("gb-p376", "07-05", mean(120, 110, 10, 130, 140)),
        ("gb-p376", "07-06", None),
    ],
)
def test_too_few_days(name, first, expected_kw):
    if expected_kw is None:
        with pytest.raises(blbench.NotApplicable, match="eligible days"):
            calendar(first).baseline(name, EVENT_DAY)
    else:
        assert calendar(first).window_kw(name, EVENT_DAY) == approx(expected_kw)


def test_the_highest_event_days_fill_in():
    site = calendar("07-05")
    site.event("07-05")
    site.event("07-06")
    # 120, 110 and 10 remain. Of the event days 240, 130 and 140, the two highest join them.
    baseline = site.baseline("caiso-10-in-10", EVENT_DAY)
    assert baseline.load_kw[WINDOW] == approx(mean(120, 110, 10, 240, 140))
    assert "2023-07-05, 2023-07-11" in baseline.explain().notes[0]


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("caiso-10-in-10", 0.8, 1.2),
        ("aemo-10-of-10", 0.8, 1.2),
        ("ieso-15-of-20", 0.8, 1.2),
        ("nyiso-5-of-10-adjusted", 0.8, 1.2),
        ("caiso-5-in-10", 0.71, 1.4),
        ("caiso-weather-match", 0.71, 1.4),
        ("ercot-mid-8-of-10", 0.1, 3),  # no cap
    ],
)
def test_a_cap_that_binds(name, low, high):
    plain_kw = calendar().window_kw(name, EVENT_DAY)
    for load_kw, factor in ((5, low), (150, high)):
        site = calendar(event_day_kw=dict.fromkeys(range(24), load_kw))
        baseline = site.baseline(name, EVENT_DAY)
        assert baseline.load_kw[WINDOW] == approx(factor * plain_kw)
        assert baseline.explain().corrections[0].uncapped_factor == approx(load_kw / 50)


@pytest.mark.parametrize(
    ("name", "expected_kw"),
    [("pjm-4-of-5-saa", PJM - 250), ("gb-p376", mean(*TEN) - 250), ("isone-10-of-10", 0)],
)
def test_only_iso_new_england_stops_at_zero(name, expected_kw):
    site = calendar(event_day_kw=dict.fromkeys(range(12), -200))
    assert site.window_kw(name, EVENT_DAY) == approx(expected_kw)


@pytest.mark.parametrize(
    ("name", "event_day", "oldest"),
    [
        ("pjm-4-of-5", "07-14", "05-30"),  # 45 days
        ("caiso-10-in-10", "07-14", "05-30"),
        ("caiso-5-in-10", "07-14", "05-30"),
        ("aemo-10-of-10", "07-13", "05-24"),  # 50 days
        ("gb-p376", "07-10", "05-11"),  # 60 days
        ("nyiso-5-of-10", "07-13", "06-13"),  # 30 days
        ("caiso-weather-match", "07-13", "04-14"),  # 90 days
        ("isone-10-of-10", "07-13", "05-31"),  # 30 working days
        ("ieso-15-of-20", "07-13", "05-23"),  # 35 working days
    ],
)
def test_the_look_back_ends_on_the_right_day(name, event_day, oldest):
    site, least = Calendar("04-01"), METHODS.resolve(name)[1]
    least = getattr(least, "method", least).working.least_days
    holidays = ["2023-05-29", "2023-07-04"]
    last = np.busday_offset(day(oldest), least - 1, holidays=holidays).item()
    site.load_kw[site.row(f"{last:%m-%d}") + 1 : site.row(event_day), 0] = np.nan
    assert min(site.baseline(name, event_day).explain().days) == day(oldest)
    site.set(oldest, 0, np.nan)
    with pytest.raises(blbench.NotApplicable):
        site.baseline(name, event_day)


def test_ercot_ranks_on_the_whole_day():
    site = calendar()
    site.set("06-29", 0, 5000)  # 100 kW in the window
    assert site.window_kw("ercot-mid-8-of-10", EVENT_DAY) == approx((sum(TEN) - 100 - 10) / 8)


def test_ieso_ranks_each_hour_apart():
    site = calendar()
    site.set("07-07", 14, 300)  # it displaces 90 in this hour alone
    window_kw = site.window_kw("ieso-15-of-20", EVENT_DAY)
    assert window_kw == approx([139, 139, 139 + (300 - 90) / 15, 139, 139, 139])


def test_ties_go_to_the_more_recent_day():
    used = Calendar("06-01").baseline("pjm-4-of-5", EVENT_DAY).explain().days
    assert used.tolist() == [day(when) for when in ("07-07", "07-10", "07-11", "07-12")]


def test_a_day_that_lacks_only_temperature_is_eligible_unless_weather_is_matched():
    site = calendar()
    site.temp_c[[site.row("07-12"), site.row("06-13")], 3] = np.nan
    assert site.window_kw("caiso-10-in-10", EVENT_DAY) == approx(mean(*TEN))
    assert site.window_kw("caiso-weather-match", EVENT_DAY) == approx(mean(145, 80, 10, 190))


def test_a_site_that_always_exports_loses_no_days_to_a_low_usage_filter():
    site = calendar()
    site.load_kw *= -1
    assert site.window_kw("pjm-4-of-5", EVENT_DAY) == approx(-mean(120, 110, 10, 130))
    assert site.window_kw("nyiso-5-of-10", EVENT_DAY) == approx(-mean(10, 70, 80, 90, 100))


def test_quarter_hours():
    site = Calendar("06-01", minutes=15)
    site.set("07-03", 50, 250)  # its hour averages 100 kW, so NYISO's limit is 25 kW
    site.set(EVENT_DAY, 47, 58)
    explanation = site.baseline("nyiso-5-of-10", EVENT_DAY).explain()
    assert explanation.values["low_usage_limit_kw"] == approx(25)
    assert site.baseline("isone-10-of-10", EVENT_DAY).load_kw[48] == approx(58)


def test_an_early_window_is_adjusted_on_the_day_before():
    site = Calendar("06-01")
    site.set("07-12", slice(22, 24), 59)
    # 22:00 and 23:00 are 9 kW over 12 July's own baseline, and 00:00 is on today's.
    assert site.baseline("pjm-4-of-5-saa", EVENT_DAY, "02:00-05:00").load_kw[2:5] == approx(56)


def test_the_explanation_gives_every_reason():
    explanation = calendar().baseline("pjm-4-of-5", EVENT_DAY).explain()
    assert {f"{when:%m-%d}": why for when, why in explanation.dropped.items()} == {
        "07-03": "not among the high 4: 90 kW in the window",
        "07-04": "holiday",
        "07-07": "low usage: under 25.5 kW in the window",
        "07-08": "Saturday",
        "07-09": "Sunday",
        "07-11": "event",
    }


@pytest.mark.parametrize("window", ["12:00-18:00", "01:00-04:00", "21:00-03:00"])
@pytest.mark.parametrize("name", [*DAY_MATCHING, "pjm-match-day", "matched-day"])
def test_days_weights_and_adjustment_rebuild_the_baseline(name, window):
    site = Calendar("04-01")
    site.load_kw += np.random.default_rng(1).uniform(0, 40, site.load_kw.shape)
    sealed_event, method = site.sealed_event("07-14", window), METHODS.resolve(name)[1]
    work = work_out(sealed_event, method, name)
    rebuilt_kw = (work.loads_kw * work.weights).sum(axis=1)
    for adjustment in work.adjustments.itertuples():
        hours = work.table["role"] == "adjustment"
        assert rebuilt_kw[hours].mean() == approx(adjustment.predicted_kw)
        assert work.table["actual_kw"][hours].mean() == approx(adjustment.actual_kw)
        rebuilt_kw = rebuilt_kw * adjustment.factor + adjustment.offset_kw
    expected_kw = sealed_event.predict(method, name, range(sealed_event.start, sealed_event.stop))
    assert rebuilt_kw[work.table["role"] == "window"].to_numpy() == approx(expected_kw)


def test_the_match_day_is_nearest_outside_the_window_and_its_margins():
    site = calendar()
    for when in (EVENT_DAY, "07-11", "07-04", "06-28", "06-24", "06-14"):
        site.set(when, [6, 20], 90)
    site.set("06-28", [11, 18], 900)  # in the margins, so not compared
    site.set("06-14", 19, 60)  # still nearer than the days of 50 kW
    # The event day and the holiday match too, but are not eligible.
    assert site.window_kw("pjm-match-day", EVENT_DAY) == approx(mean(160, 56, 115))


def test_the_same_day_rule_steps_past_an_earlier_event_and_needs_both_sides():
    site = Calendar("07-01")
    site.event(EVENT_DAY, 9, 10)
    site.set(EVENT_DAY, slice(5, 10), [60, 70, 80, 0, 0])
    assert site.window_kw("pjm-same-day", EVENT_DAY) == approx(mean(60, 70, 80, 50, 50))
    site.set(EVENT_DAY, [19, 20], np.nan)
    with pytest.raises(blbench.NotApplicable, match="after"):
        site.baseline("pjm-same-day", EVENT_DAY)


def test_the_control_group():
    site = calendar()
    site.peers_kw = [
        np.full(site.load_kw.shape, level_kw) for level_kw in (100.0, 300.0, -80.0, 70.0)
    ]
    for peer_kw, today_kw in zip(site.peers_kw, (150, 330, 500, np.nan), strict=True):
        peer_kw[site.row(EVENT_DAY), WINDOW] = today_kw
        peer_kw[site.row("07-11")] = 9999  # not one of the site's ten days
    # The peer that exports and the one with no reading do not count.
    assert site.window_kw("control-group", EVENT_DAY) == approx(mean(*TEN) * 480 / 400)
    with pytest.raises(blbench.NotApplicable, match="no peer"):
        calendar().baseline("control-group", EVENT_DAY)


def test_a_study_can_change_any_detail():
    changes = {"working": {"low_usage_share": 0}, "adjustment": {"hours_before": [1, 0]}}
    registry = Registry(variants={"mine": {"base": "pjm-4-of-5-saa", **changes}})
    site = calendar(event_day_kw=EVENT_DAY_KW)
    site.set("07-03", WINDOW, 999)  # reached only if the low day is replaced
    assert site.window_kw(registry.resolve("mine")[1], EVENT_DAY) == approx(PJM + 70 - 50)


@pytest.mark.parametrize(
    "settings",
    [
        {"days": 0},
        {"keep": 11},
        {"pick": "highest"},
        {"min_days": 11},
        {"within": 5},
        {"weights": (0.5, 0.5)},
        {"keep": 2, "weights": (0.5, 0.6)},
        {"carry_over": 0.9, "rank_by": "interval"},
        {"low_usage_share": 25},
    ],
)
def test_an_impossible_rule_is_refused(settings):
    with pytest.raises(ValueError):
        DayRule(**settings)
