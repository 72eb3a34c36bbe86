"""Each parameter, and events of every shape, against a flat baseline of 100 kW."""

import numpy as np
import pandas as pd
import pytest

from blbench.data.events import EventRow
from blbench.study.real_events import join_rows


def of_event(result, number=0):
    rows = result.estimates
    start = rows["event_start"].dropna().unique()[number]
    return rows[rows["event_start"] == start].set_index("parameter")


def of_average(result, label=""):
    rows = result.estimates
    return rows[rows["event_start"].isna() & (rows["label"] == label)].set_index("parameter")


def test_a_worked_example_with_two_price_periods(world):
    sheds_kw = np.array([5, 20, 35, 30, 50, 40])
    world.event("2024-07-09 12:00", "2024-07-09 15:00", event="e", period="moderate")
    world.event("2024-07-09 15:00", "2024-07-09 18:00", event="e", period="high")
    world.load.loc[world.during("2024-07-09 12:00", "2024-07-09 18:00"), "a"] -= sheds_kw
    world.load.loc[world.during("2024-07-09 18:00", "2024-07-09 19:00"), "a"] = 112
    result = world.measure()
    assert of_event(result)["value"].to_dict() == pytest.approx(
        {
            "shed_kw": 30,
            "shed_pct": 30,
            "intra_shed_kw": 250**0.5,
            "ramp_minutes": 180,
            "shed_kw:moderate": 20,
            "shed_pct:moderate": 20,
            "intra_shed_kw:moderate": 15,
            "ramp_minutes:moderate": 120,
            "shed_kw:high": 40,
            "shed_pct:high": 40,
            "intra_shed_kw:high": 10,
            "ramp_minutes:high": 120,
            "rebound_kw": 12,
            "peak_kw": 12,
            "peak_pct": 112,
            "energy_kwh": -168,
            "energy_pct": 93,
        }
    )
    assert of_event(result)["event_start"].iloc[0] == pd.Timestamp("2024-07-09 19:00Z")
    assert of_average(result)["value"].tolist() == pytest.approx(of_event(result)["value"].tolist())
    assert (result.intervals["baseline_kw"] - result.intervals["actual_kw"]).tolist() == [*sheds_kw]


def test_there_is_no_ramp_to_a_smaller_shed(world):
    world.event("2024-07-09 12:00", "2024-07-09 15:00", 30, event="e", period="moderate")
    world.event("2024-07-09 15:00", "2024-07-09 18:00", 20, event="e", period="high")
    found = of_event(world.measure())
    assert found.loc["ramp_minutes:moderate", "value"] == 60
    assert np.isnan(found.loc["ramp_minutes:high", "value"])
    assert found.loc["ramp_minutes:high", "flags"] == "no-ramp"


@pytest.mark.parametrize(
    ("start", "end", "hours", "day_hours"),
    [
        ("2024-07-09 00:00", "2024-07-09 02:00", 2, 24),
        ("2024-07-09 21:00", "2024-07-10 00:00", 3, 24),
        ("2024-07-09 22:00", "2024-07-10 03:00", 5, 48),
        ("2024-07-12 20:00", "2024-07-14 02:00", 30, 72),
        ("2024-07-13 10:00", "2024-07-13 14:00", 4, 24),
        ("2024-03-10 00:00", "2024-03-10 05:00", 4, 23),
        ("2024-11-03 00:00", "2024-11-03 05:00", 6, 25),
    ],
)
@pytest.mark.parametrize("shed_kw", [25, -25])
def test_events_at_any_time(make_world, start, end, hours, day_hours, shed_kw):
    day = pd.Timestamp(start).normalize()
    world = make_world(first=day - pd.Timedelta(days=50), last=day + pd.Timedelta(days=4))
    world.event(start, end, shed_kw)
    world.load.loc[world.during(end, pd.Timestamp(end) + pd.Timedelta(hours=1))] += 7
    rows = world.measure(["avg-10", "avg-10+mult"]).estimates.dropna(subset="event_start")
    for _, found in rows.set_index("parameter").groupby("method"):
        rebound_kwh = 0 if end.endswith(" 00:00") else 7
        assert found.loc["shed_kw", ["value", "hours"]].tolist() == pytest.approx([shed_kw, hours])
        assert found.loc["ramp_minutes", "value"] == 60
        assert found.loc["rebound_kw", "value"] == pytest.approx(7)
        assert found.loc["energy_kwh", "value"] == pytest.approx(rebound_kwh - shed_kw * hours)
        assert found.loc["energy_kwh", "hours"] == day_hours


def test_a_weekend_event_takes_its_baseline_and_errors_from_weekends(world):
    weekend = world.times.day_of_week >= 5
    world.add_noise(10)
    world.load[weekend] = 40.0
    world.event("2024-07-13 12:00", "2024-07-13 18:00", 15)
    shed = of_event(world.measure("avg-10")).loc["shed_kw"]
    assert shed[["value", "error_sd"]].tolist() == pytest.approx([15, 0])


def test_an_event_that_follows_at_once(world):
    world.event("2024-07-09 12:00", "2024-07-09 15:00", 30)
    world.event("2024-07-09 15:00", "2024-07-09 18:00", -10)
    world.event("2024-07-10 12:00", "2024-07-10 15:00", 20)
    result = world.measure("avg-10+mult")
    first, second, third = (of_event(result, number) for number in range(3))
    assert [rows.loc["shed_kw", "value"] for rows in (first, second, third)] == [30, -10, 20]
    assert np.isnan(first.loc["rebound_kw", "value"])
    assert first.loc["rebound_kw", "flags"] == "event-follows"
    assert second.loc["rebound_kw", "value"] == 0
    assert second.loc["energy_kwh", ["value", "flags"]].tolist() == [-60, "shares-day"]
    assert third.loc["energy_kwh", "flags"] == ""
    assert of_average(result).loc["rebound_kw", ["events", "flags"]].tolist() == [
        2,
        "events-missing",
    ]


def test_an_interval_covered_in_part_is_not_scored_or_used_to_adjust(world):
    world.event("2024-07-09 12:30", "2024-07-09 15:15")
    world.load.loc[world.during("2024-07-09 12:00", "2024-07-09 16:00"), "a"] = [85, 70, 70, 92]
    world.event("2024-07-11 12:10", "2024-07-11 12:40")
    result = world.measure("avg-10+mult")
    found = of_event(result)
    assert found.loc["shed_kw", ["value", "hours", "flags"]].tolist() == [30, 2, "partial-interval"]
    assert found.loc["rebound_kw", "value"] == 0
    assert result.failures["reason"].tolist() == ["it covers no whole 60-minute interval"]


def test_gaps_are_never_taken_as_a_shed(world):
    for day, gap_end in (("2024-07-09", "14:00"), ("2024-07-11", "16:00")):
        world.event(f"{day} 12:00", f"{day} 18:00", 30)
        world.load.loc[world.during(f"{day} 12:00", f"{day} {gap_end}")] = np.nan
    result = world.measure(max_gap_minutes=300)
    some, most = of_event(result, 0), of_event(result, 1)
    assert some.loc["shed_kw", ["value", "hours", "flags"]].tolist() == [30, 4, "gaps"]
    assert np.isnan(some.loc["ramp_minutes", "value"])
    assert most.loc[["shed_kw", "energy_kwh"], "value"].isna().all()
    assert most.loc["shed_kw", "flags"] == "no-readings"
    assert result.summary.loc[0, ["measured", "site_events"]].tolist() == [1, 2]
    assert "under half" in result.failures["reason"].item()


def test_a_meter_on_a_generator(world):
    world.load["a"] = 0.0
    for day, output_kw in ((9, 500), (11, 200), (16, 480), (18, 510), (23, 0)):
        world.event(f"2024-07-{day:02} 12:00", f"2024-07-{day:02} 18:00", output_kw)
    result = world.measure("avg-10+mult")
    first = of_event(result)
    assert first.loc["shed_kw", ["value", "error_sd"]].tolist() == [500, 0]
    assert np.isnan(first.loc["shed_pct", "value"])
    assert first.loc["shed_pct", "flags"] == "baseline-not-positive"
    assert of_average(result).loc["shed_kw", "value"] == pytest.approx(338)
    tests = result.variability.set_index("parameter")
    assert tests.loc[["shed_kw", "rebound_kw"], "verdict"].tolist() == ["variable", "no evidence"]
    assert "no error" in tests.loc["shed_kw", "note"]


def test_labels_are_averaged_apart_and_sheds_weighted_by_hours(world):
    world.truth = world.load + 10
    world.event("2024-07-09 12:00", "2024-07-09 13:00", 40, label="high")
    world.event("2024-07-10 12:00", "2024-07-10 15:00", 20, label="high")
    world.event("2024-07-11 02:00", "2024-07-11 05:00", -10, label="low")
    world.event("2024-07-12 02:00", "2024-07-12 05:00", -30, label="low")
    world.event("2024-07-15 12:00", "2024-07-15 15:00", 1, label="drill 1")
    world.event("2024-07-16 12:00", "2024-07-16 15:00", 3, label="drill 2")
    result = world.measure()
    sheds_kw = [of_average(result, name).loc["shed_kw", "value"] for name in ("high", "low", "")]
    assert sheds_kw == pytest.approx([25, -20, 2])
    assert of_event(result, 4)["event"].iloc[0] == "drill 1"
    truth = of_average(result, "high")["truth"]
    assert truth[["shed_kw", "shed_pct"]].tolist() == pytest.approx([35, 100 * 35 / 110])
    assert truth["energy_pct"] == pytest.approx(100 * 2350 / 2640)
    high = result.summary.set_index("label").loc["high"]
    assert high[["shed_kwh", "shed_pct", "true_shed_kw"]].tolist() == pytest.approx([100, 25, 35])


def test_failures_and_events_beyond_the_readings_are_listed(world):
    world.event("2024-05-03 12:00", "2024-05-03 18:00", 10)
    world.event("2024-08-31 22:00", "2024-09-01 02:00", 10)
    world.event("2024-09-10 12:00", "2024-09-10 18:00", 10)
    result = world.measure("avg-10")
    assert set(result.failures["reason"]) == {
        "it lies outside the site's readings",
        "declined: fewer than 10 earlier admissible days",
    }
    assert set(of_event(result, 0)["flags"]) == {"no-baseline"}
    assert of_event(result, 1).loc["shed_kw", ["value", "flags"]].tolist() == [10, "cut-short"]
    assert any("no shed for 2 of 3 site-events" in note for note in result.info["warnings"])


def test_rows_are_joined_by_id_and_where_they_overlap():
    hour = 3600
    rows = [
        EventRow(0, hour, event="x", period="am"),
        EventRow(5 * hour, 6 * hour, event="x", period="pm"),
        EventRow(100 * hour, 102 * hour, event="x"),
        EventRow(101 * hour, 104 * hour, site="a"),
        EventRow(104 * hour, 105 * hour),
    ]
    spans = [np.array(event.spans).ravel() // hour for event in join_rows(rows)]
    assert [part.tolist() for part in spans] == [[0, 1, 5, 6], [100, 104], [104, 105]]


def test_an_event_on_a_closed_day_is_flagged(world):
    world.sites["closed_dates"] = "2024-07-08..2024-07-10"
    for day in ("2024-07-09", "2024-07-11"):
        world.event(f"{day} 12:00", f"{day} 18:00", 90)
    result = world.measure()
    assert [of_event(result, n).loc["shed_kw", "flags"] for n in (0, 1)] == ["closed", ""]
    assert any("is closed ('a')" in note for note in result.info["warnings"])
