"""Weather as NOAA, Open-Meteo and others publish it."""

import json

import pandas as pd
import pytest

from blbench import BlbenchWarning, InputError
from blbench.readers.weather.observations import read_weather

TIMES = pd.date_range("2024-07-01 04:00", periods=6, freq="h")
TEMP_C = [20.8, 20.0, 19.3, 19.1, 19.4, 21.6]
OBSERVED = {f"{time:%d %H:%M}": temp_c for time, temp_c in zip(TIMES, TEMP_C, strict=True)}
PLACE = "latitude,longitude,utc_offset_seconds,timezone\n40.7,-74.0,-14400,America/New_York\n\n"
LOAD = "time,kW\n" + "".join(f"2024-07-01 {hour:02}:00,{hour}\n" for hour in range(24))


@pytest.fixture
def read(tmp_path):
    def run(content, **flags):
        path = tmp_path / "weather"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        weather = read_weather(path, "America/New_York", **flags)
        return dict(zip(weather["time"].dt.strftime("%d %H:%M"), weather["temp_c"], strict=True))

    return run


def lines(form, hours_behind=0):
    times = TIMES - pd.Timedelta(hours=hours_behind)
    return "".join(form.format(t=t, c=c) + "\n" for t, c in zip(times, TEMP_C, strict=True))


def ghcnh(quality="5", source="343"):
    parts = {
        name: getattr(TIMES, name.lower()) for name in ["Year", "Month", "Day", "Hour", "Minute"]
    }
    return pd.DataFrame(
        {"STATION": "USW00000077", "Station_name": "FIELD", "DATE": TIMES.strftime("%Y-%m-%dT%X")}
        | parts
        | {"temperature": TEMP_C, "temperature_Quality_Code": quality}
        | {"temperature_Source_Code": source, "dew_point_temperature": 9.5}
        | {f"other_{number}": "" for number in range(220)}
    )


def test_ghcnh_in_each_form(read):
    frame = ghcnh()
    by_station = frame.drop(columns="DATE").rename(columns={"STATION": "Station_ID"})
    ordered = frame[["STATION", "Station_name", "DATE", "temperature"]]
    assert read(frame.to_csv(sep="|", index=False)) == OBSERVED
    assert read(by_station.to_csv(sep="|", index=False)) == OBSERVED
    assert read(ordered.to_csv(index=False)) == OBSERVED
    assert read(frame.to_parquet()) == OBSERVED


def test_ghcnh_quality_codes_depend_on_the_source(read):
    frame = ghcnh(["", "A", "6", "s", "5", "1"], ["343"] * 4 + ["223"] * 2)
    assert list(read(frame.to_csv(sep="|", index=False)).values()) == [20.8, 20.0, 21.6]
    with pytest.raises(InputError, match=r"2: '8' .* quality codes"):
        read(ghcnh("8").to_csv(index=False))


def test_isd(read):
    cells = ["+0184,5", "+9999,9", "-0012,1", "+0400,3", "+0175,M", "+0300,1"]
    kinds = ["FM-15"] * 5 + ["SOD  "]
    text = pd.DataFrame(
        {"STATION": "72000099999", "DATE": TIMES, "REPORT_TYPE": kinds, "TMP": cells}
    ).to_csv(index=False)
    assert read(text) == {"01 04:00": 18.4, "01 06:00": -1.2, "01 08:00": 17.5}
    with pytest.raises(InputError, match=r"4: '-0012,Z'"):
        read(text.replace("12,1", "12,Z"))


def test_open_meteo_takes_the_hourly_section(read):
    header = "time,temperature_2m (°C)\n"
    quarters = "".join(f"2024-07-01T00:{minute:02},30\n" for minute in (0, 15, 30, 45))
    sections = [
        f"{header}2024-07-04T10:00,27.0\n",
        header + quarters,
        "time,rain (mm),temperature_2m (°C)\n" + lines("{t:%Y-%m-%dT%H:%M},0,{c}", 4),
        "time,temperature_2m_max (°C)\n2024-07-01,33\n2024-07-02,34\n",
    ]
    assert read(PLACE + "\n".join(sections)) == OBSERVED
    with pytest.raises(InputError, match="no hourly temperature_2m"):
        read(PLACE + sections[-1])


def test_open_meteo_in_seconds_is_utc(read):
    rows = "".join(f"{t.timestamp():.0f},{c}\n" for t, c in zip(TIMES, TEMP_C, strict=True))
    assert read(f"{PLACE}time,temperature_2m (°C)\n{rows}") == OBSERVED


def test_open_meteo_offset_as_a_spreadsheet_writes_it(read):
    text = PLACE + "time,temperature_2m (°C)\n" + lines("{t:%Y-%m-%dT%H:%M},{c}", 4)
    for offset in ('"-14,400"', "-14.400", "(14400)", "14400-"):
        assert read(text.replace("-14400", offset)) == OBSERVED
    with pytest.raises(InputError, match="no offset from UTC"):
        read(text.replace("-14400", "-4"))


def test_open_meteo_json(read):
    hourly = {"time": lines("{t:%Y-%m-%dT%H:%M}", 4).split(), "temperature_2m": TEMP_C}
    text = json.dumps(
        {"utc_offset_seconds": -14400, "hourly_units": {"temperature_2m": "°C"}, "hourly": hourly}
    )
    assert read(text) == OBSERVED
    with pytest.raises(InputError, match="cut off"):
        read(text[:-9])


def test_open_meteo_models_are_not_stations(imported):
    header = "time,temperature_2m_gfs_seamless (°C),temperature_2m_icon_seamless (°C)\n"
    weather = PLACE + header + lines("{t:%Y-%m-%dT%H:%M},15,{c}", 4)
    with pytest.raises(InputError, match="--temp-column"):
        imported(LOAD, weather=weather)
    temp_c = imported(LOAD, weather=weather, temp_column="3").temp_c
    assert (list(temp_c), temp_c.index[0].hour) == (TEMP_C, 4)


@pytest.mark.parametrize(
    "form",
    ["{t:%Y-%m-%d,%H},{c}", "{t:%Y,%m,%d,%H},{c}", "{t:%Y;%m;%d;%H;%M};{c}", "X1,{t:%F,%H},{c}"],
)
def test_no_header_and_a_column_of_hours(read, form):
    with pytest.warns(BlbenchWarning, match="--weather-clock utc"):
        read(lines(form), temp_unit="C")
    assert read(lines(form), clock="utc", temp_unit="C") == OBSERVED


def test_no_header_and_several_quantities(imported):
    weather = lines("{t:%Y-%m-%d,%H},{c},12.0,60")
    with pytest.raises(InputError, match="--temp-column"):
        imported(LOAD, weather=weather)
    flags = {"temp_column": "3", "weather_clock": "utc", "temp_unit": "C"}
    temp_c = imported(LOAD, weather=weather, **flags).temp_c
    assert (list(temp_c), temp_c.index[0].hour) == (TEMP_C, 4)


@pytest.mark.parametrize(
    ("header", "unit"),
    [("temp (°R)", ""), ("temp (0.1 C)", ""), ("temp degRe", ""), ("temp,unit", ",Rankine")],
)
def test_a_unit_that_is_not_understood_stops_it(read, header, unit):
    with pytest.raises(InputError, match="not understood"):
        read(f"time,{header}\n" + lines("{t},{c}" + unit), temp_unit="C")


def test_units_that_differ_stop_it(read):
    with pytest.raises(InputError, match=r"mixes units of temperature \(C and F\)"):
        read("time,temp (F),unit\n" + lines("{t},{c},C"))
