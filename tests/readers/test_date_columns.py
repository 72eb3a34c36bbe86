import pytest

import blbench

DATES = "07/15/2024,07/16/2024,07/17/2024"
LOAD_KW = [100 * day + hour + 0.5 for day in range(3) for hour in range(24)]


def grid(header, label, after=lambda hour: ""):
    lines = [
        f"{label(hour)},{','.join(map(str, LOAD_KW[hour::24]))}{after(hour)}" for hour in range(24)
    ]
    return "\n".join([header, *lines]) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        grid(f"Hour,{DATES}", "{:02}:00".format),
        grid(f"Hour ending,{DATES}", lambda hour: hour + 1),
        grid(f"kWh,{DATES}", str),
        grid(f"Time,{DATES}\n,kWh,kWh,kWh", "{:02}:00".format),
        grid(f",{DATES},Time", lambda hour: "", ",{:02}:00".format),
        "Usage in kWh\n\n" + grid(f",{DATES}", lambda hour: f"{hour:02}:00-{hour + 1:02}:00"),
        grid(f"Time,{DATES},Average", "{:02}:00".format, lambda hour: f",{100.5 + hour}")
        + "Total,288,2688,5088,\n",
        grid("Uhrzeit,15.07.2024 (kW),16.07.2024 (kW),17.07.2024 (kW)", "{}:00".format),
    ],
)
def test_a_column_for_each_date(imported, text):
    result = imported(text)
    assert result.kw().tolist() == LOAD_KW
    assert result.starts()[0] == "07-15 04:00"


def test_rows_may_name_their_sites(imported):
    first = grid(f"Site,Time,{DATES}", "a,{:02}:00".format)
    result = imported(first + grid("", "b,{:02}:00".format).lstrip(), unit="kW")
    assert result.sites == ["a", "b"] and result.kw("b").tolist() == LOAD_KW


def test_the_repeated_autumn_hour_has_a_row_that_other_days_leave_empty(imported):
    lines = [f"{hour:02}:00,1,2" for hour in range(24)]
    lines.insert(2, "01:00,,7")
    result = imported("\n".join(["Time,2024-11-02,2024-11-03", *lines]), unit="kW")
    assert result.kw().tolist() == [1] * 24 + [2, 2, 7] + [2] * 22


def test_a_broken_date_is_refused(imported):
    with pytest.raises(blbench.InputError, match="'07/32/2024' stands among the dates"):
        imported(grid("Hour,07/30/2024,07/31/2024,07/32/2024", "{:02}:00".format))
