"""Files that would be misread in silence if they were taken at face value."""

import pytest

import blbench


@pytest.mark.parametrize(("start", "count"), [("00:30", 47), ("00:00", 49)])
def test_ends_of_a_file_that_disagree_about_its_stamps(imported, rows, start, count):
    text = rows("time,kW", f"2023-07-01 {start}", range(count), "30min")
    assert "--stamps end" in imported(text).warnings
    assert "--stamps" not in imported(text, stamps="end").warnings


@pytest.mark.parametrize("status", ["Missing", "INVALID", "No data"])
def test_a_reading_flagged_as_missing_is_a_gap_not_a_zero(imported, rows, status):
    values = ["5,Actual", f"0,{status}", "6,Estimated", "7,Actual"]
    assert imported(rows("time,kW,Status", "2023-07-01", values)).kw().tolist() == [5, 6, 7]


def test_a_unit_that_changes_part_way_is_reported(imported, rows):
    text = rows("time,value,unit", "2023-07-01", ["5,kW"] * 24 + ["5,kWh"] * 24)
    assert "no row in kWh has their time: 24" in imported(text).warnings


@pytest.mark.parametrize("header", ["kWh (x1000)", "kWh / 10", "kWh ('000)"])
def test_a_scale_in_the_header_is_refused(imported, rows, header):
    with pytest.raises(blbench.InputError, match="scales its unit"):
        imported(rows(f"time,{header}", "2023-07-01", range(24)))
