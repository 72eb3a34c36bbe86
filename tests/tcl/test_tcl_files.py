import numpy as np
import pandas as pd
import pytest

from blbench import BlbenchWarning, InputError
from blbench.simulate.thermostatic import APPLIANCES
from blbench.tcl.appliances import read_appliances, read_counts
from blbench.tcl.market import read_signal
from blbench.tcl.prices import priced_days, read_prices
from blbench.tcl.rows import Rows

ZONE = "America/Los_Angeles"


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "file.csv").write_text(text, encoding=encoding)
        return tmp_path / "file.csv"

    return write


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1.5", "-2", "1e3"], [1.5, -2, 1000]),
        (["1,5", "1.234,5", "\u22122"], [1.5, 1234.5, -2]),
        (["$1,234.50", "($3.10)", "1,000"], [1234.5, -3.1, 1000]),
        (["1.234", "0,5"], [1234, 0.5]),
    ],
)
def test_numbers_are_read_as_they_were_meant(file, cells, numbers):
    rows = Rows(file("\n".join(["a;B c", *(f"x;{cell}" for cell in cells)])), "things")
    assert rows.numbers("b_c").tolist() == numbers


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["7", "1,234"], "line 3: the comma"),
        (["1.5", "n/a"], "line 3: 'n/a' under b is not a number"),
        (["1.5", "2.5", "3,5"], "line 4"),
        (["1", ""], "line 3"),
        (["1e999"], "too large"),
    ],
)
def test_doubtful_numbers_are_refused(file, cells, message):
    with pytest.raises(InputError, match=message):
        Rows(file("\n".join(["a;b", *(f"x;{cell}" for cell in cells)])), "things").numbers("b")


@pytest.mark.parametrize(
    "text",
    [
        "deviation_pct\n10\n-20\n",
        "Minute;Deviation kW\n0;200,0\n5;-400,0\n",
        "second,target_kw\n600,2200\n900,1600\n",
        "time,deviation_pct,note\n14:00,10,a\n14:05,-20,b\n",
        "time,deviation_pct\n3/4/2024 2:00 PM,10\n3/4/2024 2:05 PM,-20\n",
        "time,deviation_pct\n2024-11-03T01:55-07:00,10\n2024-11-03T01:00-08:00,-20\n",
    ],
)
def test_a_signal_may_be_written_in_several_ways(file, text):
    deviation = read_signal(file(text, "utf-16"), steady_kw=2000)
    assert (len(deviation), *deviation[[75, 225]]) == pytest.approx((300, 0.1, -0.2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("signal\n1\n", "Name the signal's column"),
        ("stamp,deviation_pct\n0,1\n4,2\n", "If that is the time"),
        ("minute,deviation_pct\n0,1\n5,1\n10,1\n20,1\n", "line 5: the times must rise"),
        ("second,deviation_pct\n0,1\n4,1\n", "from 5 minutes to 24 hours"),
        ("deviation_pct,target_kw\n1,1\n", "Keep one"),
        ("deviation_pct\n", "no rows"),
    ],
)
def test_a_doubtful_signal_is_refused(file, text, message):
    with pytest.raises(InputError, match=message):
        read_signal(file(text), 2000)


def price_text(first, days, style="%Y-%m-%d %H:%M", step="h"):
    start = pd.Timestamp(first, tz=ZONE)
    times = pd.date_range(start, start + pd.DateOffset(days=days), freq=step, inclusive="left")
    return "start,price_per_mwh\n" + "".join(f"{t:{style}},{t.hour}\n" for t in times)


@pytest.mark.parametrize("style", ["%Y-%m-%d %H:%M", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M%z"])
@pytest.mark.parametrize("first", ["2024-03-09", "2024-11-02"])
def test_prices_keep_their_local_hour_across_a_change_of_the_clocks(file, first, style):
    prices = read_prices(file(price_text(first, 3, style)), ZONE)
    with pytest.warns(BlbenchWarning, match="1 day for a change of the clocks"):
        days = priced_days(prices, None, ZONE)
    assert days.dates[0] == np.datetime64(first)
    assert days.price_per_mwh.tolist() == [np.arange(24).repeat(12).tolist()] * 2


@pytest.mark.parametrize("row", ["", "2024-07-01 09:15,\n", "2024-07-01 09:15,#N/A\n"])
def test_a_day_with_a_missing_price_is_left_out_and_not_filled(file, row):
    text = price_text("2024-07-01", 2, step="15min").replace("2024-07-01 09:15,9\n", row)
    with pytest.warns(BlbenchWarning, match="1 day for missing prices"):
        days = priced_days(read_prices(file(text), ZONE), None, ZONE)
    assert days.dates.astype(str).tolist() == ["2024-07-02"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (price_text("2024-07-01", 1) + "2024-07-01 05:00,1\n", "line 26: this time has a price"),
        (price_text("2024-07-01", 1) + "2024-07-01 05:20,1\n", "line 26: this time is off"),
        (price_text("2024-07-01", 1) + "2204-07-01 05:00,1\n", "line 26"),
        (price_text("2024-07-01", 1, "%m/%d/%Y %H:%M"), "day first or month first"),
        (price_text("2024-07-01", 1, step="2h"), "every 120 minutes"),
        ("start,price_per_mwh\n2024-03-10 02:00,1\n", "skipped this time"),
        ("start,price_per_mwh\nsoon,1\n", "'soon' is not a time"),
        ("start,price\n2024-07-01,1\n", "no column 'price_per_mwh'"),
    ],
    ids=range(8),
)
def test_doubtful_prices_are_refused(file, text, message):
    with pytest.raises(InputError, match=message):
        read_prices(file(text), ZONE)


def test_parameters_change_only_what_they_name(file):
    text = "appliance,parameter,low,high\nheat-pump,cop,4,\nheat-pump,transfer_kw,-10,-20\n"
    changed = read_appliances(file(text), APPLIANCES)["heat-pump"]
    assert (changed.cop, changed.transfer_kw, changed.setpoint_c) == ((4, 4), (-20, -10), (15, 24))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("heatpump,cop,4,", "new appliance.*Did you mean 'heat-pump'"),
        ("heat-pump,setpoint,20,", "line 2.*Did you mean 'setpoint_c'"),
        ("water-heater,setpoint_c,110,130", "Check its unit"),
        ("heat-pump,transfer_kw,-1,1", "all above 0"),
        ("refrigerator,ambient_c,18,22", "one value"),
        ("heat-pump,capacitance_kwh_per_c,0.01,", "Check their units"),
        ("heat-pump,cop,4,\nheat-pump,cop,3,", "line 3.*twice"),
    ],
)
def test_impossible_parameters_are_refused(file, row, message):
    with pytest.raises(InputError, match=message):
        read_appliances(file(f"appliance,parameter,low,high\n{row}\n"), APPLIANCES)


@pytest.mark.parametrize("count", ["25000", "25,000", "25.000", "25 000", "25000.0", "2.50E+04"])
def test_counts_may_mark_their_thousands(file, count):
    fleet = read_counts(file(f"appliance;count\nheat-pump;{count}\n"), APPLIANCES, ["here"])
    assert fleet.to_numpy().tolist() == [["heat-pump", "here", 25_000]]
