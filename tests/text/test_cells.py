"""Every reader of cells accepts the same numbers and dates."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from blbench import Dataset, InputError
from blbench.tcl.rows import Rows
from blbench.text.times import date_order, parse_date


def rows(*cells):
    return Rows(pd.DataFrame({"x": cells}), "cells")


@pytest.mark.parametrize(
    "cells, expected",
    [
        (["12-", "(3)", "$1,234.5", "1,234.5e1"], [-12, -3, 1234.5, 12345]),
        (["1.234,5", "2,5"], [1234.5, 2.5]),
        (["1.234", "1.234e3"], [1.234, 1234]),
    ],
)
def test_tcl_reads_numbers_as_datasets_do(cells, expected):
    assert rows(*cells).numbers("x").tolist() == expected


def test_a_mark_before_three_digits_of_a_count_marks_thousands():
    counts = rows("1.000", "1,000", "1 000", "1.000e3", "1000.0", "0").whole_numbers("x")
    assert counts == [1000, 1000, 1000, 1000, 1000, 0]
    for cell in ("-3", "2.5", "many"):
        with pytest.raises(InputError, match="not a whole number"):
            rows(cell).whole_numbers("x")


def test_tcl_takes_dates_with_dots_as_day_first():
    assert rows("03.04.2024").times_s("x", "UTC")[0] == pd.Timestamp("2024-04-03").timestamp()


def test_only_a_series_is_settled_by_days_that_follow_one_another():
    days = ["07/01/2024", "07/02/2024", "07/03/2024"]
    assert (date_order(days), date_order(days, consecutive=True)) == (None, "mdy")


def test_an_event_may_end_at_hour_25():
    starts = pd.date_range("2024-07-09", periods=48, freq="h", tz="UTC")
    dataset = Dataset.from_frames(
        load=pd.DataFrame({"site": "a", "start": starts, "load_kw": 1.0}),
        sites=pd.DataFrame({"site": ["a"], "timezone": "UTC", "holidays": "none"}),
        events=pd.DataFrame({"start": ["2024-07-09 22:00"], "end": "2024-07-09 25:00"}),
    )
    assert dataset.events["end"].iloc[0] == pd.Timestamp("2024-07-10 01:00Z")


@pytest.mark.parametrize(
    "given",
    [
        *("2024-07-19", "20240719", " 2024-07-19 00:00:00", "19 July 2024", "7/19/2024"),
        *(date(2024, 7, 19), datetime(2024, 7, 19, 14), np.datetime64("2024-07-19T14:00")),
    ],
)
def test_a_date_argument_may_be_spelled_in_any_clear_way(given):
    assert parse_date(given, "--day") == date(2024, 7, 19)


@pytest.mark.parametrize("given", ["03/04/2024", "45000", "", None, pd.NaT])
def test_a_doubtful_date_argument_is_refused(given):
    with pytest.raises(InputError, match=r"--day is .* like 2024-07-09"):
        parse_date(given, "--day")


def test_a_day_that_does_not_exist_is_named():
    with pytest.raises(InputError, match="February 2024 has no day 30"):
        parse_date("2024-02-30", "--day")
