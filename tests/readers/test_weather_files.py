"""Weather files, and the warnings about a result that looks wrong."""

import numpy as np
import pandas as pd
import pytest

from blbench import BlbenchWarning, InputError
from blbench.readers.weather.observations import read_weather

START = "2024-07-01"
HOURS = np.arange(24 * 7)
SUMMER_C = np.round(24 + 6 * np.cos((HOURS - 15) * np.pi / 12), 1)
OFFICE_KW = np.where((HOURS % 24 >= 8) & (HOURS % 24 < 18), 50, 10)


@pytest.fixture
def load(rows):
    return rows("time,kW", START, OFFICE_KW)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("time,temp_c", SUMMER_C),
        ("time,Temperature (°F)", SUMMER_C * 1.8 + 32),
        ("time,TempF", SUMMER_C * 1.8 + 32),
        ("time,temperature", SUMMER_C),
        ("", SUMMER_C * 1.8 + 32),
        ("time,t2m", SUMMER_C + 273.15),
        ("time,Dew Point Temp (C),Temp (C),Humidity", [f"9,{c},60" for c in SUMMER_C]),
    ],
)
def test_units_of_temperature(imported, rows, load, header, values):
    result = imported(load, weather=rows(header, START, values))
    assert list(result.temp_c) == pytest.approx(SUMMER_C)
    assert str(result.temp_c.index[0]) == "2024-07-01 04:00:00+00:00"
    assert not result.warnings


def test_a_unit_that_could_be_either_is_asked_for(imported, rows, load):
    weather = rows("time,temp", "2024-01-01", SUMMER_C - 10)
    with pytest.raises(InputError, match="--temp-unit C or --temp-unit F"):
        imported(load, weather=weather)
    assert imported(load, weather=weather, temp_unit="f").temp_c.max() == pytest.approx(
        -6.6667, abs=1e-4
    )


def test_codes_stuck_days_and_dropouts_are_gaps(imported, rows, load):
    temp_f = SUMMER_C * 1.8 + 32
    temp_f[3], temp_f[10], temp_f[24:48], temp_f[72:120] = -9999, 0, 70, 0
    result = imported(load, weather=rows("time,temp", START, temp_f))
    assert list(result.temp_c) == pytest.approx(np.delete(SUMMER_C, np.r_[3, 10, 24:48, 72:120]))
    assert "left as gaps: 73." in result.warnings


def test_temperature_in_the_meter_file(imported, rows):
    text = "time,site,kW,temp_c\n" + "".join(
        rows("", START, [f"{site},1,{c + warmer}" for c in SUMMER_C])
        for site, warmer in (("A", 0), ("B", 0), ("C", 2))
    )
    assert list(imported(text).dataset.sites["station"]) == ["A", "A", "C"]


def test_several_stations_need_a_table_of_sites(imported, rows):
    load = rows("time,00123 (kW),Depot (kW)", START, ["1,2"] * 48)
    weather = rows("time,NYC (C),LAX (C)", START, [f"{c},{c - 3}" for c in SUMMER_C])
    with pytest.raises(InputError, match=r"several stations.*--sites"):
        imported(load, weather=weather)
    sites = "Site ID;Time Zone;Station;Floor area\n123;;NYC;900\nDepot;America/Los_Angeles;LAX;40\n"
    result = imported(load, weather=weather, sites=sites, holidays="NERC")
    assert result.dataset.sites.values.tolist() == [
        ["00123", "America/New_York", "NYC", "NERC", "900"],
        ["Depot", "America/Los_Angeles", "LAX", "NERC", "40"],
    ]
    assert [result.starts(site)[0] for site in result.sites] == ["07-01 04:00", "07-01 07:00"]
    assert list(result.dataset.weather().groupby("station")["time"].min().dt.hour) == [7, 4]


def test_weather_by_numbered_site(imported, rows):
    load = rows("time,1 (kW),2 (kW)", START, ["1,2"] * 24)
    blocks = [rows("", START, [f"{site},{c + site}" for c in SUMMER_C]) for site in (1, 2)]
    result = imported(load, weather="time,site,temp_c\n" + "".join(blocks))
    assert list(result.dataset.sites["station"]) == ["1", "2"]


def test_isd_lite(tmp_path):
    (tmp_path / "725030-14732-2024").write_text(
        "2024 07 01 00   250   150 10150   180    31     4     0 -9999\n"
        "2024 07 01 01 -9999   150 10150   180    31     4     0 -9999\n"
        "2024 07 01 02   206   150 10150   180    31 -9999     0 -9999\n"
    )
    weather = read_weather(tmp_path / "725030-14732-2024", "America/New_York")
    assert weather[["station", "time", "temp_c"]].astype(str).values.tolist() == [
        ["725030-14732", "2024-07-01 00:00:00+00:00", "25.0"],
        ["725030-14732", "2024-07-01 02:00:00+00:00", "20.6"],
    ]


def test_open_meteo_keeps_one_offset_through_the_clock_change(rows, tmp_path):
    preamble = (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "40.7,-74.0,32.0,-14400,America/New_York,EDT\n\n"
    )
    hourly = rows(
        "time,temperature_2m (°F),rain (mm)",
        "2024-03-10",
        ["41,0", "50,0"] * 2,
        "h",
        "%Y-%m-%dT%H:%M",
    )
    (tmp_path / "a.csv").write_text(
        preamble + hourly + "\ntime,rain_sum (mm)\n2024-03-10,77\n", "utf-8"
    )
    weather = read_weather(tmp_path / "a.csv", "America/New_York")
    assert (list(weather["time"].dt.hour), list(weather["temp_c"])) == (
        [4, 5, 6, 7],
        [5, 10, 5, 10],
    )
    (tmp_path / "b.csv").write_text(hourly, "utf-8")
    with pytest.warns(BlbenchWarning, match="UTC, is assumed"):
        assert read_weather(tmp_path / "b.csv", "America/New_York")["time"][0].hour == 0


def test_utc_read_as_local_time_is_noticed(imported, rows):
    zone = "Asia/Tokyo"
    load = rows("time,kW", START, np.roll(OFFICE_KW, -9))
    weather = rows("time,temp_c", START, np.roll(SUMMER_C, -10))
    warnings = imported(load, zone, weather=weather).warnings
    assert "peaks at night" in warnings
    assert "peaks at about 05:00, before dawn" in warnings
    assert not imported(load, zone, weather=weather, clock="utc", weather_clock="utc").warnings


def test_standard_time_read_as_local_time_is_noticed(imported, rows):
    hours = pd.date_range("2024-10-14", "2024-11-24", freq="h", tz="Etc/GMT+5", inclusive="left")
    local_hours = hours.tz_convert("America/New_York").hour
    text = rows("time,kW", "2024-10-14", np.where((local_hours >= 8) & (local_hours < 18), 50, 10))
    assert "jumps by an hour" in imported(text).warnings
    assert not imported(text, clock="standard").warnings


def test_weather_of_other_dates_is_noticed(imported, rows, load):
    warnings = imported(load, weather=rows("time,temp_c", "2023-07-01", SUMMER_C)).warnings
    assert "(2023-07-01 to 2023-07-07) does not overlap" in warnings


def test_a_what_if_may_hold_one_temperature_all_day(rows, tmp_path):
    (tmp_path / "hot.csv").write_text(rows("time,temp_f", START, [95] * 48))
    weather = read_weather(tmp_path / "hot.csv", "America/New_York", keep_constant=True)
    assert list(weather["temp_c"]) == [35] * 48
