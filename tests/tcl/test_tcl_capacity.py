import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from blbench import BlbenchWarning, InputError, tcl
from blbench.simulate.thermostatic import APPLIANCES, Population
from blbench.tcl.storage import QUANTITIES, storage_at


def weather(temp_c, station="here"):
    time = pd.date_range("2024-01-10 00:30", periods=len(temp_c), freq="h", tz="UTC")
    return pd.DataFrame({"station": station, "time": time, "temp_c": np.array(temp_c, float)})


@pytest.fixture(scope="module")
def example():
    return tcl.capacity()


@pytest.mark.parametrize(
    ("appliance", "energy_kwh", "power_kw"),
    [
        ("air-conditioner", 490, 5500),
        ("heat-pump", 360, 5500),
        ("water-heater", 1200, 4300),
        ("refrigerator", 430, 300),
    ],
)
def test_table_5_3(example, appliance, energy_kwh, power_kw):
    peak = example.tables["peak"].set_index("appliance").loc[appliance]
    assert tuple(peak) == pytest.approx((energy_kwh, power_kw), rel=0.06)


@pytest.mark.parametrize(("name", "ambient_c"), [("air-conditioner", 33), ("heat-pump", 2)])
@pytest.mark.parametrize("way", ["increase", "decrease"])
def test_the_closed_form_equals_the_forcing_experiment_of_section_5_4_1(name, ambient_c, way):
    rng = np.random.default_rng(0)
    loads = APPLIANCES[name].draw(4000, rng)
    loads = loads.take(np.flatnonzero(loads.duty(ambient_c) < 0.8))
    homes, on = Population(loads, ambient_c, 4, rng), way == "increase"
    edge_c = loads.temp_c(0.0 if on else 1.0)
    holding_kw = np.abs(ambient_c - edge_c) / loads.resistance_c_per_kw / loads.cop
    first_step_kw = abs((on * loads.rated_kw - homes.load_kw).sum())
    moving, energy_kwh = np.ones(len(loads), bool), 0
    while moving.any():
        homes.on = np.full(len(loads), on)
        energy_kwh += np.abs(homes.load_kw - holding_kw)[moving].sum() * 4 / 3600
        homes.step(ambient_c)
        moving &= homes.in_deadband

    held = dict(zip(QUANTITIES, storage_at(loads, ambient_c), strict=True))
    assert held[f"{way}_kwh"] == pytest.approx(energy_kwh, rel=0.04)
    assert held[f"{way}_kw"] == pytest.approx(first_step_kw, rel=0.05)


def test_capacity_vanishes_when_idle_and_falls_when_overwhelmed(example):
    curve = example.tables["by_temperature"].query("appliance == 'air-conditioner'")
    energy_kwh = curve.set_index("temp_c")["energy_kwh"]
    assert energy_kwh[15] == 0
    assert energy_kwh[50] < 0.6 * energy_kwh[32]


def test_counts_at_several_stations_add_up_hour_by_hour():
    stations = pd.concat([weather([32] * 6 + [10] * 18, "a"), weather([32] * 24, "b")])
    counts = pd.DataFrame(
        {"appliance": "air-conditioner", "station": ["a", "b"], "count": [2000, 1000]}
    )
    tables = tcl.capacity(stations, counts=counts, timezone="UTC").tables
    assert tables["duration"]["power_kw"].tolist() == pytest.approx(
        [3 * 5600] * 6 + [5600] * 18, rel=0.01
    )
    total = tables["summary"].iloc[-1]
    assert (total["count"], total["mean_power_kw"]) == (3000, pytest.approx(1.5 * 5600, rel=0.01))
    with pytest.raises(InputError, match="2 stations"):
        tcl.capacity(stations, timezone="UTC")


def test_heat_pumps_rest_on_days_whose_mean_is_above_15():
    days = weather([5] * 12 + [24] * 12 + [5] * 12 + [26] * 12)
    hourly = tcl.capacity(days, counts={"heat-pump": 1000}, timezone="UTC").tables["hourly"]
    assert hourly["power_kw"][[0, 24]].tolist() == pytest.approx([5600, 0], rel=0.01)


def test_a_long_gap_in_the_weather_is_left_out_with_a_warning():
    with pytest.warns(BlbenchWarning, match="leave out 10 hours; 14 remain"):
        result = tcl.capacity(weather([20] * 7 + [np.nan] * 10 + [20] * 7), timezone="UTC")
    assert len(result.tables["duration"]) == 14


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weather": weather([20, 21])}, "need --timezone"),
        ({"weather": weather([70, 85]), "timezone": "UTC"}, "Fahrenheit"),
        ({"weather": weather([np.nan]), "timezone": "UTC"}, "no temperatures"),
        ({"timezone": "UTC"}, "Add --weather"),
        ({"counts": {"heatpump": 5}}, "Did you mean 'heat-pump'"),
        ({"counts": {"heat-pump": -5}}, "must be from 0"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        tcl.capacity(**arguments)


def test_the_command_writes_format_1_for_an_appliance_of_the_user(cli, tmp_path):
    here = Path(__file__).parent
    flags = ("--parameters", here / "freezer.csv", "--count", "_$x^{ freezer$=2,000")
    shown = cli("tcl", "capacity", *flags, "--out", "out", "--json")
    # 0.5 kWh per degree, over 2 degrees, at a COP of 2, is half a kWh a load.
    assert json.loads(shown.out)["summary"][0]["mean_energy_kwh"] == pytest.approx(1000, rel=0.05)
    assert json.loads(shown.out)["summary"][0]["mean_power_kw"] == pytest.approx(2000 * 0.5)
    written = json.loads((tmp_path / "out" / "result.json").read_text())
    assert written | {"version": "0.1.0"} == json.loads((here / "result-format-1.json").read_text())
    assert {"duration.png", "duration.csv"} <= {p.name for p in (tmp_path / "out").iterdir()}


def test_a_real_file_in_fahrenheit_gives_the_same_as_its_celsius(test_data):
    path, zone = test_data / "data" / "lbnl-building" / "test_temp.csv", "America/Los_Angeles"
    raw = pd.read_csv(path, names=["time", "temp_f"], parse_dates=["time"])
    frame = raw.assign(time=raw["time"].dt.tz_localize(zone), temp_c=(raw["temp_f"] - 32) / 1.8)
    from_file, from_frame = (
        tcl.capacity(source, counts={"air-conditioner": 1000}, timezone=zone).tables["duration"]
        for source in (path, frame)
    )
    assert len(from_file) > 1600
    pd.testing.assert_frame_equal(from_file, from_frame, rtol=1e-3, atol=1)


@pytest.mark.parametrize("name", ["noaa_lcd_v1_fahrenheit.csv", "pvgis_tmy_2days.epw"])
def test_weather_services_winter_files_keep_every_heat_pump_busy(test_data, name):
    path = test_data / "meter-files" / name
    result = tcl.capacity(path, counts={"heat-pump": 1000}, timezone="Etc/GMT-1")
    assert result.settings["hours"] >= 46
    assert result.tables["summary"]["min_power_kw"].iloc[0] == pytest.approx(5600, rel=0.03)


def test_a_home_with_both_appliances_follows_table_5_3_and_is_in_no_total(example):
    (peak,) = example.tables["combined_peak"].itertuples()
    assert (peak.energy_kwh, peak.power_kw) == pytest.approx((490, 5500), rel=0.03)
    (both,) = example.tables["combined_summary"].itertuples()
    means_kw = example.tables["summary"].set_index("appliance")["mean_power_kw"]
    assert both.mean_power_kw == pytest.approx(means_kw[["air-conditioner", "heat-pump"]].sum())
    assert both.min_power_kw == 0
    assert means_kw["total"] == pytest.approx(means_kw.drop("total").sum())
