"""Event lists, and a dataset's own sites.csv and events.csv after a spreadsheet has saved them."""

from pathlib import Path

import pytest

import blbench
from blbench import Dataset, InputError

ONE_EVENT = ["07-09 18:00 07-09 22:00"]


@pytest.fixture
def load(rows):
    return rows("time,00123 (kW),B (kW)", "2024-07-08", ["1,2"] * 96)


@pytest.mark.parametrize(
    "events",
    [
        "2024-07-09 14:00:00, 2024-07-09 18:00:00",
        "start,end\n2024-07-09T14:00-04:00,2024-07-09T22:00Z",
        "End (UTC);Start (UTC)\n2024-07-09 22:00;2024-07-09 18:00",
        "Events this summer\n\nDate,Start Time,End Time\n9 Jul 2024,2:00 PM,6:00 PM",
        "date,start,end\n2024-07-09,14,18",
        "date,start,end\n2024-07-09,14:00,17:59",
        "Date,Start Hour Ending,End Hour Ending\n2024-07-09,15,18",
        "date,hours\n2024-07-09,2pm-6pm",
        "date,time\n2024-07-09,2-6 pm",
        "start,end\n2024-07-09 14:00,18:00",
        "start,duration (hours)\n2024-07-09 14:00,4",
        "notified,start,end\n2024-07-08 10:00,7/9/2024 14:00,7/9/2024 18:00",
        "start date,start time,end date,end time\n2024-07-09,14:00,2024-07-09,18:00",
    ],
)
def test_ways_to_write_an_event(imported, load, events):
    assert imported(load, events=events).events == ONE_EVENT


def test_dates_last_all_day_unless_given_hours(imported, load):
    result = imported(load, events="2024-07-09\n2024-07-11\n")
    assert result.events == ["07-09 04:00 07-10 04:00", "07-11 04:00 07-12 04:00"]
    assert "--event-window" in result.warnings
    assert (
        imported(load, events="date\nJuly 9 2024", event_window="14:00-18:00").events == ONE_EVENT
    )


def test_an_event_may_cross_midnight(imported, load):
    result = imported(load, events="date,from,to\n2024-07-09,22:00,02:00")
    assert result.events == ["07-10 02:00 07-10 06:00"]


def test_events_find_their_sites_and_their_clocks(imported, load):
    events = (
        "Meter ID,start,end\n123,2024-07-09 14:00,2024-07-09 18:00\nZ,2024-07-09 "
        "14:00,2024-07-09 18:00"
    )
    result = imported(load, events=events)
    assert result.events == [f"{ONE_EVENT[0]} 00123"]
    assert "'Z'" in result.warnings
    sites = "site,timezone\n00123,America/New_York\nB,America/Chicago"
    result = imported(load, None, events="2024-07-09 14:00,2024-07-09 18:00", sites=sites)
    assert result.events == [f"{ONE_EVENT[0]} 00123", "07-09 19:00 07-09 23:00 B"]


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ("date\n03/04/2024", "--date-order"),
        ("start\n2024-07-09 14:00", "no clear end"),
        ("start,duration\n2024-07-09 14:00,4", "no clear end"),
        ("start,end\n2024-07-09 18:00,2024-07-09 14:00", "row 2.*does not end after"),
        ("start,end\n2024-07-09 14:00,2042-07-09 18:00", "line 2.*over 31 days"),
        ("July 8\n2024-07-09\n2024-07-10", "line 1"),
        ("2024-07-09\n2024-07-10\nJuly 11", "line 3"),
    ],
)
def test_doubtful_events_are_refused(imported, load, events, message):
    with pytest.raises(InputError, match=message):
        imported(load, events=events)


def test_a_spreadsheet_may_save_a_datasets_tables(imported, load):
    sites = "site,capacity_kw,kind\n00123,3.5,Café\nB,,"
    events = "site,start,end\n00123,2024-07-13 14:00,2024-07-13 18:00"
    dataset = imported(load, sites=sites, events=events).dataset
    folder = Path(dataset.origin)
    (folder / "sites.csv").write_text(
        "sep=;\r\nOur sites;;;;\r\nSite;Time zone;Holidays;Capacity (kW);Kind\r\n"
        "'00123;America/New_York;US;3,5;Café\r\nB;America/New_York;US;;\r\n;;;;\r\n",
        "cp1252",
    )
    (folder / "events.csv").write_text(
        "Start\tEnd\tSite\n7/13/2024 2:00 PM\t7/13/2024 6:00 PM\t123\n", "utf-16"
    )
    assert Dataset.open(folder).fingerprint == dataset.fingerprint
    (folder / "events.csv").write_text("start,end\n7/9/2024 14:00,7/9/2024 18:00\n")
    with pytest.raises(InputError, match=r"row 2.*day or its month first"):
        Dataset.open(folder)


@pytest.mark.parametrize(
    "text",
    [
        "Date,First Hour Ending,Last Hour Ending\n7/16/2024,15,18\n",
        "To HE,From HE,Day\n18,15,2024-07-16\n",
        "Date,First Hour Beginning,Last Hour Beginning\n7/16/2024,14,17\n",
        "Date,Start (hour ending),End (hour ending)\n7/16/2024,15:00,18:00\n",
        "Date,Start hour,End hour\n7/16/2024,14,18\n",
    ],
)
def test_hours_as_markets_name_them(imported, rows, text):
    result = imported(rows("start,kW", "2024-07-15", range(72)), "UTC", events=text)
    assert result.events == ["07-16 14:00 07-16 18:00"]


@pytest.mark.parametrize(
    "text",
    [
        "Date,First hour,Last hour\n7/16/2024,15,18\n",
        "Date,Called\n7/16/2024,HE15-HE18\n",
        "Datum,Stunden\n16.07.2024,14-18\n",
    ],
)
def test_hours_that_are_not_clear_never_become_a_whole_day(imported, rows, text):
    with pytest.raises(blbench.InputError, match="'start' and 'end'"):
        imported(rows("start,kW", "2024-07-15", range(72)), "UTC", events=text)
