"""Real exports, against totals taken from their text and against another NEM12 reader."""

import csv
import json
import re
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

from blbench.readers.weather.observations import read_weather


@pytest.fixture
def sample(test_data):
    return lambda name: test_data / "meter-files" / name


def cells(path, separator=","):
    return list(csv.reader(path.read_text("utf-8-sig").splitlines(), delimiter=separator))


def energy_kwh(result):
    return result.dataset.load()["load_kw"].sum() * result.dataset.info.interval_minutes / 60


def intervals_by_day(result, zone):
    return Counter(result.kw().index.tz_convert(zone).strftime("%Y-%m-%d"))


@pytest.mark.parametrize("name", ["greenbutton_hourly_9days.xml", "greenbutton_opower_minimal.xml"])
def test_green_button(imported, sample, name):
    pattern = r"<IntervalReading>.*?<start>(\d+)<.*?<value>(\d+)<"
    readings = re.findall(pattern, sample(name).read_text("utf-8"), re.S)
    result = imported(sample(name))
    assert [int(start.timestamp()) for start in result.kw().index] == [int(s) for s, _ in readings]
    assert energy_kwh(result) == pytest.approx(sum(int(wh) for _, wh in readings) / 1000)


def test_smart_meter_texas(imported, sample):
    path = sample("smart_meter_texas_dst.csv")
    result = imported(path, "America/Chicago")
    assert result.sites == ["0" * 17]
    assert list(result.kw()) == [4 * float(row[5]) for row in cells(path)[1:] if row[5]]
    assert list(intervals_by_day(result, "America/Chicago").values()) == [96, 92, 96, 96, 100, 96]


def test_enedis(imported, sample):
    path = sample("enedis_courbe_de_charge_dst.csv")
    result = imported(path, "Europe/Paris")
    # The meter was hourly from the start of 17 March to 14:00 on the 18th.
    hours = [
        (1 if "2023-03-17" < end < "2023-03-18T14:01" else 0.5, w)
        for end, w in cells(path, ";")[3:]
    ]
    assert energy_kwh(result) == pytest.approx(sum(h * int(w) for h, w in hours if w) / 1000)
    days = intervals_by_day(result, "Europe/Paris")
    assert (days["2022-10-30"], days["2023-03-26"]) == (50, 46)
    assert result.kw()[pd.Timestamp("2022-10-29T00:00+02:00")] == 0.304


@pytest.mark.parametrize(
    "name", ["different_interval_length", "multiple_meters", "multiple_quality", "solar_5min"]
)
def test_nem12_agrees_with_nemreader(imported, sample, name):
    nemreader = pytest.importorskip("nemreader")
    path, expected_kw = sample(f"nem12_{name}.csv"), Counter()
    for site, channels in nemreader.read_nem_file(str(path)).readings.items():
        for channel in (channel for channel in channels if channel[0] in "EB"):
            for reading in channels[channel]:
                kwh = reading.read_value / (1000 if reading.uom.lower() == "wh" else 1)
                load_kw = kwh * 3600 / (reading.t_end - reading.t_start).seconds
                start = pd.Timestamp(reading.t_start, tz="Etc/GMT-10").tz_convert("UTC")
                expected_kw[site, start] += load_kw if channel[0] == "E" else -load_kw
    load = imported(path, "Australia/Sydney").dataset.load()
    assert load.set_index(["site", "start"])["load_kw"].to_dict() == pytest.approx(
        dict(expected_kw)
    )


@pytest.mark.parametrize(
    ("name", "first_column", "first_start", "flags"),
    [
        ("end_labels", 7, "2019-11-13", {}),
        ("numbered", 3, "2019-12-10", {}),
        ("start_labels", 3, "2018-11-12", {"date_order": "dmy", "unit": "kWh"}),
    ],
)
def test_a_row_for_each_day(imported, sample, name, first_column, first_start, flags):
    path = sample(f"uk_hh48_{name}.csv")
    load = imported(path, "Europe/London", **flags).dataset.load()
    values = [cell for row in cells(path)[1:] for cell in row[first_column : first_column + 48]]
    assert list(load["load_kw"]) == [2 * float(value) for value in values]
    assert load["start"][0] == pd.Timestamp(first_start, tz="UTC")


@pytest.mark.parametrize(
    ("name", "zone", "first_time", "first_c"),
    [
        ("noaa_lcd_v1_fahrenheit.csv", "America/New_York", "2020-01-01 05:52", (40 - 32) / 1.8),
        ("noaa_lcd_v2_celsius.csv", "America/Chicago", "2023-01-01 06:00", -2.2),
        ("pvgis_tmy_2days.epw", "Europe/Rome", "2018-01-01 00:00", 2.04),
        ("open_meteo_no_preamble.csv", "Europe/Paris", "2014-01-01 00:00", 5.9),
    ],
)
@pytest.mark.filterwarnings("ignore:.*UTC, is assumed")
def test_weather(sample, name, zone, first_time, first_c):
    first = read_weather(sample(name), zone).iloc[0]
    assert (first["time"], first["temp_c"]) == (
        pd.Timestamp(first_time, tz="UTC"),
        pytest.approx(first_c),
    )


def test_a_typical_year_is_said_to_be_one(imported, sample, rows):
    load = rows("time,kW", "2018-01-01", [1, 2])
    assert (
        "typical year"
        in imported(load, "Europe/Rome", weather=sample("pvgis_tmy_2days.epw")).warnings
    )


def test_the_command_on_a_buildings_raw_files(cli, test_data):
    folder = test_data / "data" / "lbnl-building"
    command = ["import", folder / "test_kw.csv", "--timezone", "America/Los_Angeles", "--out", "b"]
    command += ["--weather", folder / "test_temp.csv", "--events", folder / "test_dr_days.csv"]
    refused = cli(*command)
    assert (refused.status, "--unit kW" in refused.err, Path("b").exists()) == (2, True, False)
    done = cli(*command, "--unit", "kW")
    assert done.status == 0
    assert "Events outside the dates of the load, which cannot be measured: 1." in done.err
    assert max(map(len, done.out.splitlines())) <= 80
    record = json.loads(Path("b/import.json").read_text())
    load_kw = pd.read_csv(folder / "test_kw.csv", header=None)[1]
    assert record["energy_kwh"] == pytest.approx(load_kw.sum() / 4)
    assert (record["missing_intervals"], record["events"]) == (load_kw.isna().sum(), 2)
    assert cli(*command, "--unit", "kW").status == 2
