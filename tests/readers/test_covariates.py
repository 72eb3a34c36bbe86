"""Humidity, dew point, irradiance and wind, from each kind of weather file."""

import json

import numpy as np
import pandas as pd
import pytest

import blbench
from blbench.readers.weather.observations import read_weather

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")
TIMES = pd.date_range("2024-07-01 10:00", periods=4, freq="h")
TEMP_C = [20.0, 21.5, 22.0, 23.5]


def table(columns, time="time", **options):
    return pd.DataFrame({time: TIMES, **columns}).to_csv(index=False, **options)


def epw():
    rows = ["LOCATION,A,B,C,D,1,40,-74,-5.0,3", "DATA PERIODS,1,1,Data,Monday,1/1,12/31"]
    for hour, temp_c in enumerate(TEMP_C, 10):
        cells = [2024, 7, 1, hour, 0, "?9", temp_c, 10, 60, 101000, 1, 2, 3, 500, *range(7), 4.5]
        rows.append(",".join(map(str, cells)))
    return "\n".join(rows)


def open_meteo_json():
    units = {
        "temperature_2m": "\u00b0C",
        "wind_speed_10m": "mp/h",
        "shortwave_radiation": "W/m\u00b2",
    }
    hourly = {"time": list(TIMES.strftime("%Y-%m-%dT%H:%M")), "temperature_2m": TEMP_C}
    hourly |= {"wind_speed_10m": [10] * 4, "shortwave_radiation": [500] * 4}
    return json.dumps({"utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly})


LCD = {"STATION": "72503014732", "HourlyDryBulbTemperature": [68, 70, 72, 75]}
FILES = {
    "table": (
        table(
            {"temp_c": TEMP_C, "RH": 60, "Dew Point (F)": 50, "GHI (kW/m2)": 0.5}
            | {"Wind (knots)": 10, "Wind direction": 270, "Wind gust (m/s)": 20}
        ),
        {"humidity_pct": 60, "dew_point_c": 10, "ghi_w_m2": 500, "wind_speed_m_s": 5.14444},
    ),
    "own names": (
        table(
            {
                "temp_c": TEMP_C,
                "dew_point_c": 9,
                "ghi_w_m2": 5,
                "wind_speed_m_s": 2,
                "humidity_pct": 30,
            }
        ),
        {"humidity_pct": 30, "dew_point_c": 9, "ghi_w_m2": 5, "wind_speed_m_s": 2},
    ),
    "decimal comma": (
        table({"temp_c": TEMP_C, "wind speed [km/h]": 7.2}, sep=";", decimal=","),
        {"wind_speed_m_s": 2},
    ),
    "no units": (
        table({"temp_c": TEMP_C, "humidity": 0.6, "dew point": 10, "wind": 3, "irradiance": 500}),
        {},
    ),
    "Open-Meteo": (
        table(
            {"temperature_2m (\u00b0C)": TEMP_C, "relative_humidity_2m (%)": 60}
            | {
                "dew_point_2m (\u00b0C)": 10,
                "wind_speed_10m (km/h)": 18,
                "wind_speed_100m (km/h)": 50,
            }
        ),
        {"humidity_pct": 60, "dew_point_c": 10, "wind_speed_m_s": 5},
    ),
    "Open-Meteo JSON": (open_meteo_json(), {"ghi_w_m2": 500, "wind_speed_m_s": 4.4704}),
    "EPW": (epw(), {"humidity_pct": 60, "dew_point_c": 10, "ghi_w_m2": 500, "wind_speed_m_s": 4.5}),
    "ISD": (
        table(
            {"STATION": "72000099999", "TMP": ["+0200,5", "+0215,5", "+0220,5", "+0235,5"]}
            | {"DEW": ["+0100,5", "+9999,9", "+0300,3", "odd"], "WND": "160,1,N,0046,1"},
            "DATE",
        ),
        {"dew_point_c": [10, np.nan, np.nan, np.nan], "wind_speed_m_s": 4.6},
    ),
    "ISD-Lite": (
        "".join(f"2024 07 01 {h} {20 * h} 100 10100 180 31 0 0 -9999\n" for h in range(10, 14)),
        {"dew_point_c": 10, "wind_speed_m_s": 3.1},
    ),
    "GHCNh": (
        table(
            {"STATION": "USW00000077", "temperature": TEMP_C, "temperature_Quality_Code": 5}
            | {"relative_humidity": 60, "wind_speed": 3.1, "wind_speed_Quality_Code": [5, 3, 8, 5]},
            "DATE",
        ),
        {"humidity_pct": 60, "wind_speed_m_s": [3.1, np.nan, np.nan, 3.1]},
    ),
    "LCD": (
        table(
            LCD | {"HourlyDewPointTemperature": ["50", "50s", "", "50"], "HourlyWindSpeed": 10},
            "DATE",
        ),
        {"dew_point_c": [10, np.nan, np.nan, 10], "wind_speed_m_s": 4.4704},
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_format_gives_its_covariates_in_fixed_units(kind, tmp_path):
    text, expected = FILES[kind]
    (tmp_path / "weather").write_text(text, encoding="utf-8")
    weather = read_weather(tmp_path / "weather", "America/New_York")
    assert set(weather) == {"station", "time", "temp_c", *expected} and len(weather) == 4
    for name, values in expected.items():
        np.testing.assert_allclose(weather[name], values, 1e-5)


def test_a_meter_file_keeps_its_covariates_and_its_fingerprint(tmp_path):
    columns = {"kW": [5, 7, 6, 8], "temp_c": TEMP_C}
    further = {"humidity (%)": [60, -9999, 62, 63], "dew point": 9, "wind (m/s)": [1, 2, "x", 4]}
    made = []
    for name, more in (("plain", {}), ("more", further)):
        (tmp_path / "a.csv").write_text(table(columns | more))
        made.append(
            blbench.import_files(
                tmp_path / "a.csv", timezone="America/New_York", out=tmp_path / name
            )
        )
    assert made[0].fingerprint == made[1].fingerprint
    weather = blbench.open_dataset(tmp_path / "more").weather()
    np.testing.assert_array_equal(weather["humidity_pct"], [60, np.nan, 62, 63])
    record = (tmp_path / "more" / "import.json").read_text()
    assert "'dew point' is not kept" in record and "'wind (m/s)' is not kept" in record
