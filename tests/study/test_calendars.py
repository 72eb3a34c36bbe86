"""Clock changes, weekends, regions and closures, on loads whose right baseline is known."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import blbench
from blbench.analyses.events.periods import parse_period
from blbench.data.calendar import parse_weekend
from blbench.data.regions import calendar_warnings, region_advice
from blbench.study.aggregate import build_aggregate
from blbench.study.proxy import proxy_days
from blbench.study.real_events import site_events
from blbench.study.rules import under_rules
from blbench.study.settings import resolve_study
from blbench.study.sites import StudySites
from blbench.text.times import parse_date
from tests import support

HOUR = pd.Timedelta("1h")
# The moments at which clocks changed: by an hour or half of one, by night or at midnight.
CHANGES = [
    ("Europe/London", "2024-10-27 01:00Z"),
    ("America/New_York", "2024-03-10 07:00Z"),
    ("Australia/Lord_Howe", "2024-04-06 15:00Z"),
    ("Australia/Lord_Howe", "2024-10-05 15:30Z"),
    ("America/Santiago", "2024-04-07 03:00Z"),
    ("America/Santiago", "2024-09-08 04:00Z"),
]


def site(times, load_kw, *events, study=None, **columns):
    load = pd.DataFrame({"site": "s", "start": times, "load_kw": load_kw})
    sites = pd.DataFrame([{"site": "s", "timezone": str(times.tz), "holidays": "none", **columns}])
    rows = support.events(*([str(pd.Timestamp(end)) for end in event] for event in events))
    data = blbench.Dataset.from_frames(load, sites, None, rows if events else None)
    return StudySites(data, study or resolve_study())


def last_event(sites):
    return site_events(next(sites.site_days()))[-1].sealed_event()


def around(zone, change, days=3):
    change = pd.Timestamp(change)
    times = pd.date_range(change - 24 * days * HOUR, change + 48 * HOUR, freq="30min")
    return change, times.tz_convert(zone)


class Zero(blbench.Method):
    def predict(self, case):
        return np.zeros(len(case.window))


@pytest.mark.parametrize(("zone", "moment"), CHANGES)
def test_hours_beside_an_event_are_real_time(zone, moment):
    change, times = around(zone, moment)
    load_kw = pd.Series(np.arange(len(times)) ** 2.0, times)
    for shift in np.arange(-3, 3, 0.5):
        for length in (0.5, 2):
            start, end = change + shift * HOUR, change + (shift + length) * HOUR
            event = last_event(site(times, load_kw.to_numpy(), (start, end)))
            before = load_kw[(times >= start - 2 * HOUR) & (times < start)]
            after = load_kw[(times >= end + HOUR / 2) & (times < end + 2 * HOUR)]
            case = event.case({"morning"}, event.days[0])
            assert list(case.load_kw_at(case.intervals_before(2))) == list(before)
            # Nothing from the event's start on is in the case at all.
            assert not (case._sealed.record.clock.twice_kw >= load_kw[start]).any()
            case = event.case({"evening"}, event.days[0])
            assert list(case.load_kw_at(case.intervals_after(0.5, 2))) == list(after)
            adjusted = blbench.Adjusted(Zero(), blbench.Adjustment("add", (2, 0), (0.5, 2)))
            assert support.predict(event, adjusted) == pytest.approx(
                pd.concat([before, after]).mean()
            )


@pytest.mark.parametrize(("zone", "moment"), CHANGES[:2])
def test_methods_that_read_the_morning_see_its_last_real_hour(zone, moment):
    change, times = around(zone, moment, days=60)
    start = change + HOUR if zone == "Europe/London" else change
    noise_kw = np.random.default_rng(0).normal(0, 0.1, len(times))
    drift_kw = 10 + noise_kw.cumsum()

    def baseline_kw(method, raised_kw):
        load_kw = drift_kw + np.where((times >= start - HOUR) & (times < start), raised_kw, 0)
        return support.predict(last_event(site(times, load_kw, (start, start + HOUR))), method)

    for method in ("previous-hour", "isone-10-of-10", "adaptive"):
        assert (baseline_kw(method, 1) - baseline_kw(method, 0))[0] > 0.5, method


def test_a_stored_run_counts_on_the_clocks_face():
    change, times = around(*CHANGES[0])
    load_kw = np.where(times < change, 30.0, 10.0)
    event = (change + HOUR, change + 2 * HOUR)
    for rules, expected_kw in ((1, 30), (2, 10)):
        sites = site(times, load_kw, event, study=under_rules(resolve_study(), rules))
        assert support.predict(last_event(sites), "previous-hour") == pytest.approx(expected_kw)


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("Fri;Sat", (4, 5)),
        ("saturday and friday", (4, 5)),
        ("Thu - Sat", (3, 4, 5)),
        ("Mon, Sun", (6, 0)),
        ("None", ()),
    ],
)
def test_a_weekend_is_read_however_it_is_written(text, days):
    assert parse_weekend(text) == days


SUMMER = pd.date_range("2024-05-01", "2024-07-31 23:00", freq="h", tz="Asia/Jerusalem")


@pytest.mark.parametrize("weekend", ["Fri;Sat", "Fri", "Sun;Mon"])
def test_every_rule_follows_the_sites_weekend(weekend):
    off = parse_weekend(weekend)
    by_weekday = np.full(7, 100.0)
    by_weekday[list(off)] = [30, 20][-len(off) :]
    load_kw = by_weekday[SUMMER.day_of_week]
    for day in pd.date_range("2024-07-22 14:00", periods=7):
        event = last_event(site(SUMMER, load_kw, (day, day + HOUR), weekend=weekend))
        history = event.case(set(), event.days[0]).history
        assert set(history.weekdays[~history.working]) == set(off)
        methods = ["pjm-4-of-5", "nyiso-5-of-10"]
        if day.day_of_week not in off:
            methods += ["avg-10", "ieso-15-of-20"]
        for method in methods:
            assert support.predict(event, method) == pytest.approx(by_weekday[day.day_of_week])
    sites = site(SUMMER, load_kw, study=resolve_study(proxy_ranking="all"), weekend=weekend)
    assert set(pd.to_datetime(proxy_days(sites)["day"]).dt.day_of_week) == set(range(7)) - set(off)


def test_a_column_of_that_name_with_another_meaning_still_opens():
    with pytest.warns(blbench.BlbenchWarning, match="'open' is not a weekend"):
        assert site(SUMMER, 1.0, Weekend="open").dataset.site_by_name["s"].weekend == (5, 6)


def test_a_country_with_another_weekend_is_pointed_out_until_it_is_stated():
    def said(**columns):
        sites = site(SUMMER, 1.0, holidays="IL", **columns).dataset.site_by_name.values()
        return "".join(calendar_warnings(sites, date(2024, 7, 31)))

    assert "The weekend in 'IL' is Fri;Sat" in said()
    assert not said(weekend="Sat;Sun")


@pytest.mark.parametrize(
    ("code", "words"),
    [("UK", ["2024-04-01", "2024-08-26", "GB-ENG"]), ("ch", ["2024-03-29", "CH-ZH"])],
)
def test_a_national_calendar_that_lacks_shared_days_names_its_regions(code, words):
    assert all(word in region_advice(code, 2024) for word in words)


@pytest.mark.parametrize("code", ["US", "FR", "GB-ENG", "NERC", "none"])
def test_a_whole_calendar_brings_no_advice(code):
    assert not region_advice(code, 2024)


def test_a_sum_is_closed_on_the_days_that_all_its_members_are():
    parts = support.frames(sites=3)
    parts["sites"]["closed_dates"] = ["2023-07-03..2023-07-14", "2023-07-10..2023-07-21", ""]
    parts["sites"]["closed_weekdays"] = ["", "", "Mon;Tue"]
    sites = StudySites(blbench.Dataset.from_frames(**parts), resolve_study())
    for names, days in ((["s0", "s1"], range(10, 15)), (sites.names, (10, 11))):
        closed = build_aggregate(sites, "sum", names).site_days.site.closed_dates
        assert [first for first, _ in closed] == [date(2023, 7, day) for day in days]


def test_nyiso_keeps_holidays_and_event_days_at_weekends():
    times = pd.date_range("2020-06-01", "2020-07-31 23:00", freq="h", tz="America/New_York")
    # 4 July is a Saturday, and 11 July had an event. Friday 3 July is the holiday observed.
    by_day = {"06-20": 20, "06-27": 30, "07-03": 500, "07-04": 70, "07-11": 50, "07-05": 15}
    load_kw = times.strftime("%m-%d").map(lambda day: by_day.get(day, 10.0)).to_numpy(float)

    def baseline_kw(day, method="nyiso-5-of-10"):
        events = [(f"2020-{when} 14:00", f"2020-{when} 16:00") for when in ("07-11", day)]
        return support.predict(last_event(site(times, load_kw, *events, holidays="US")), method)

    assert baseline_kw("07-18") == pytest.approx((70 + 50) / 2)
    assert baseline_kw("07-19") == pytest.approx((15 + 10) / 2)
    earlier = support.Registry().resolve("nyiso-5-of-10")[1].as_under_rules(1)
    assert baseline_kw("07-18", earlier) == pytest.approx((30 + 20) / 2)


@pytest.mark.parametrize("day", ["2023-02-29", "29/02/2023", "2/29/23", "29 Feb 2023"])
def test_a_day_that_never_was_is_named_by_every_reader(day):
    parts = support.frames(sites=1, last="2023-05-02")
    readers = [
        lambda: parse_date(day, "--from"),
        lambda: parse_period(f"2023-01-01..{day}", "before"),
        lambda: resolve_study(proxy_dates=[day]),
        lambda: blbench.Dataset.from_frames(**parts, events=support.events((day, "2023-05-01"))),
        lambda: site(SUMMER[:2], 1.0, closed_dates=day),
    ]
    for read in readers:
        with pytest.raises(blbench.InputError, match="February 2023 has no day 29"):
            read()
