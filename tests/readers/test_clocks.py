"""Clock changes, stamps and intervals. New York went back on 3 November 2024 at 06:00 UTC, and
forward on 10 March 2024 at 07:00 UTC."""

import pytest

from blbench import InputError

AUTUMN_HOURS = ["11-03 04:00", "11-03 05:00", "11-03 06:00", "11-03 07:00"]
SPRING_HOURS = ["03-10 05:00", "03-10 06:00", "03-10 07:00", "03-10 08:00"]


def day(date, readings, header="time,kW"):
    return f"{header}\n" + "".join(f"{date} {reading}\n" for reading in readings.split())


@pytest.mark.parametrize(
    ("readings", "flags", "expected"),
    [
        ("00:00,1 01:00,2 01:00,3 02:00,4", {}, [1, 2, 3, 4]),
        ("00:00,1 01:00,2 01:00,2 02:00,4", {}, [1, 2, 2, 4]),
        ("02:00,4 01:00,3 01:00,2 00:00,1", {}, [1, 2, 3, 4]),
        ("00:00,1 01:00,2 01:00,3 02:00,4 " * 2, {}, [1, 2, 3, 4]),
        ("00:00,1 01:00,2 01:00,2 01:00,3 02:00,4", {}, [1, 2, 3, 4]),
        ("01:00,1 01:00,2 02:00,3 03:00,4", {"stamps": "end"}, [1, 2, 3, 4]),
        ("01:00,1 02:00,2 02:00,3 03:00,4", {"stamps": "end"}, [1, 2, 3, 4]),
        ("00:00-04:00,1 01:00-04:00,2 01:00-0500,3 07:00Z,4", {}, [1, 2, 3, 4]),
        ("00:00EDT,1 01:00EDT,2 01:00EST,3 02:00EST,4", {}, [1, 2, 3, 4]),
        ("04:00,1 05:00,2 06:00,3 07:00,4", {"clock": "utc", "stamps": "start"}, [1, 2, 3, 4]),
    ],
)
def test_both_autumn_hours_are_kept(imported, readings, flags, expected):
    result = imported(day("2024-11-03", readings), **flags)
    assert (result.starts(), list(result.kw())) == (AUTUMN_HOURS, expected)


def test_a_file_sorted_by_its_local_times_keeps_each_autumn_hour_whole(imported):
    readings = "00:00,0 00:30,1 01:00,2 01:00,4 01:30,3 01:30,5 02:00,6"
    assert list(imported(day("2024-11-03", readings)).kw()) == [0, 1, 2, 3, 4, 5, 6]


def test_an_autumn_hour_that_appears_once_leaves_a_gap(imported):
    result = imported(day("2024-11-03", "00:00,1 01:00,2 02:00,4 03:00,5"))
    assert result.starts() == ["11-03 04:00", "11-03 05:00", "11-03 07:00", "11-03 08:00"]
    assert "--clock standard" in result.warnings


@pytest.mark.parametrize(
    ("readings", "flags"),
    [
        ("00:00,1 01:00,2 03:00,3 04:00,4", {}),
        ("00:00,1 01:00,2 02:00, 03:00,3 04:00,4", {}),
        ("00:00,1 01:00,2 02:00,0 03:00,3 04:00,4", {}),
        ("00:00,1 01:00,2 02:00,9 03:00,3 04:00,4", {"clock": "local"}),
        ("00:00,1 01:00,2 02:00,3 03:00,4", {"clock": "standard"}),
        ("00:00,1 01:00,2 02:00,3 03:00,4", {"clock": "UTC-5"}),
        ("06:00,1 07:00,2 08:00,3 09:00,4", {"clock": "Europe/Paris"}),
        ("01:00,1 02:00,2 04:00,3 05:00,4", {"stamps": "end"}),
        ("01:00,1 02:00,2 03:00, 04:00,3 05:00,4", {"stamps": "end"}),
        ("01:00,1 03:00,2 04:00,3 05:00,4", {"stamps": "end"}),
    ],
)
def test_the_spring_day_has_no_gap(imported, readings, flags):
    result = imported(day("2024-03-10", readings), **flags)
    assert (result.starts(), list(result.kw())) == (SPRING_HOURS, [1, 2, 3, 4])


def test_a_reading_in_the_skipped_hour_names_both_causes(imported):
    with pytest.raises(InputError, match=r"line 4.*--clock standard.*--stamps end"):
        imported(day("2024-03-10", "00:00,1 01:00,2 02:00,3 03:00,4"))


def test_the_header_can_name_the_clock(imported):
    result = imported(day("2024-07-01", "00:00,1 01:00,2", "Time (UTC),kW"))
    assert result.starts() == ["07-01 00:00", "07-01 01:00"]
    with pytest.raises(InputError, match=r"EST.*--clock local"):
        imported(day("2024-07-01", "00:00,1 01:00,2", "Time (EST),kW"))


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("time,kW", "{date} {hour:02}:00,{hour}"),
        ("date,time,kW", "{date},{hour:02}:00,{hour}"),
        ("date,hour,kW", "{date},{hour},{hour}"),
        ("Date,HE,kW", "{date},{hour},{hour}"),
        ("date,time,kW", "{date},{hour}00,{hour}"),
    ],
)
@pytest.mark.parametrize(("date", "hours"), [("2024-07-01", 24), ("2024-11-03", 25)])
def test_hours_from_1_end_their_intervals(imported, header, line, date, hours):
    lines = [line.format(date=date, hour=hour) for hour in range(1, hours + 1)]
    result = imported("\n".join([header, *lines]))
    assert result.starts()[0] == f"{date[5:]} 04:00"
    assert list(result.kw().asfreq("h")) == list(range(1, hours + 1))


def test_hour_25_can_be_the_repeated_hour(imported):
    text = "date,HE,kW\n" + "".join(f"2024-11-03,{hour},{hour}\n" for hour in range(1, 26))
    assert list(imported(text, hour_25="repeat").kw().asfreq("h")) == [1, 2, 25, *range(3, 25)]
    with pytest.raises(InputError, match=r"line 26.*beyond 24:00"):
        imported(text.replace("11-03", "11-04"))


def test_numbered_half_hours_are_counted_from_midnight(imported):
    lines = [f"2024-03-31,{period},{period}" for period in range(1, 47)]
    result = imported("\n".join(["Date,Settlement Period,kW", *lines]), "Europe/London")
    assert result.starts()[0] == "03-31 00:00"
    assert list(result.kw().asfreq("30min")) == list(range(1, 47))


def test_days_that_look_end_stamped_are_not_guessed(imported, rows):
    text = rows("time,kW", "2024-07-01 00:15", [1, 2] * 48, "15min")
    with pytest.raises(InputError, match="--stamps end"):
        imported(text)
    assert imported(text, stamps="end").starts()[0] == "07-01 04:00"
    assert imported(text.replace("time", "Interval End")).starts()[0] == "07-01 04:00"
    assert "--stamps end" in imported(rows("time,kW", "2024-07-01 09:00", [1, 2])).warnings


def test_stamps_are_snapped_and_counted(imported):
    result = imported(day("2024-07-01", "00:00:13,1 00:14:58,2 00:30:00,3 00:46:01,4"))
    assert result.starts() == ["07-01 04:00", "07-01 04:15", "07-01 04:30", "07-01 04:45"]
    assert "boundary: 3." in result.record


def test_a_stamp_between_intervals_is_refused(imported):
    with pytest.raises(InputError, match="line 6"):
        imported(day("2024-07-01", "00:00,1 00:15,2 00:30,1 00:45,1 00:50,3 01:00,1 01:15,1"))


def test_energy_is_divided_by_each_intervals_own_length(imported, rows):
    text = rows("time,kWh", "2024-07-01", [4, 8] * 4) + rows(
        "", "2024-07-01 08:00", [1] * 16, "15min"
    )
    assert list(imported(text).kw()) == ([4] * 4 + [8] * 4) * 4 + [4] * 16
    assert list(imported(text, interval=60).kw()) == [4, 8] * 4 + [4] * 4


def test_gaps_are_not_taken_for_longer_intervals(imported):
    result = imported(
        day("2024-07-01", "00:00,1 00:15,1 00:30,1 01:00,1 01:30,1 01:45,1", "time,kWh")
    )
    assert list(result.kw()) == [4] * 6


def test_minutes_are_averaged_to_five(imported, rows):
    result = imported(rows("time,W", "2024-07-01", [1000, 2000, 3000, 4000, 5000, 1000], "min"))
    assert list(result.kw()) == pytest.approx([3])
    assert "only partly metered, left as gaps: 1" in result.warnings


def test_hours_of_utc_do_not_fit_a_half_hour_zone(imported, rows):
    text = rows("time (UTC),kW", "2024-07-01", [1, 2])
    with pytest.raises(InputError, match="--interval 30"):
        imported(text, "Asia/Kolkata")
    assert list(imported(text, "Asia/Kolkata", interval=30).kw()) == [1, 1, 2, 2]


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d/%m/%y %H:%M"])
def test_date_order_is_settled_by_continuity_or_asked(imported, rows, spelling):
    assert (
        imported(rows("time,kW", "2024-04-03", [1] * 72, "h", spelling)).starts()[0]
        == "04-03 04:00"
    )
    one_day = rows("time,kW", "2024-04-03", [1] * 24, "h", spelling)
    with pytest.raises(InputError, match=r"--date-order dmy.*--date-order mdy"):
        imported(one_day)
    order = "dmy" if spelling.startswith("%d") else "mdy"
    assert imported(one_day, date_order=order).starts()[0] == "04-03 04:00"


def test_dates_that_a_spreadsheet_half_swapped_are_refused(imported):
    text = "time,kW\n2024-11-04 00:00,1\n2024-12-04 00:00,1\n13/04/2024 00:00,1\n13/04/2024 01:00,1"
    with pytest.raises(InputError, match="swapped"):
        imported(text)


@pytest.mark.parametrize(
    "stamps",
    [
        ("2024-07-13T00:00:00.000", "2024-07-13T01:00:00.000"),
        ("2024-07-13", "2024-07-13 01:00"),
        ("13.07.2024 00:00", "13.07.2024 01:00"),
        ("13-Jul-24 12:00 AM", "13-Jul-24 1:00 AM"),
        ('"Sat, July 13, 2024 12:00am"', '"Sat, July 13, 2024 1:00am"'),
        ("13JUL2024:00:00:00", "13JUL2024:01:00:00"),
        ("202407130000", "202407130100"),
        ("20240713T040000Z", "20240713T050000Z"),
        ("1720843200", "1720846800"),
        ("1720843200000", "1720846800000"),
        ("45486", "45486.04167"),
        ("2024-07-13 00:00 - 01:00", "2024-07-13 01:00 - 02:00"),
        ("2024-07-13 00:00:00 -0400", "2024-07-13 01:00:00 -0400"),
    ],
)
def test_spellings_of_time(imported, stamps):
    result = imported("time,kW\n{},1\n{},2\n".format(*stamps))
    assert result.starts() == ["07-13 04:00", "07-13 05:00"]


def test_a_stretch_of_minute_readings_keeps_its_energy(imported, rows):
    text = rows("start,Wh", "2024-07-01", [100] * 144, "10min")
    text += rows("", "2024-07-02", [20] * 60, "min")
    assert imported(text, interval=10).kw().tolist() == pytest.approx([0.6] * 144 + [1.2] * 6)


@pytest.mark.parametrize(("column", "load_kw"), [("2", [8.0] * 48), ("4", [4.0] * 192)])
def test_each_set_of_readings_has_its_own_length(imported, rows, column, load_kw):
    cells = ["8,60min,1,15min", *["-,-,1,15min"] * 3] * 48
    text = rows("start,kWh,Interval,kWh,Interval", "2024-07-01", cells, "15min")
    assert imported(text, value_column=column).kw().tolist() == load_kw
