import json

import numpy as np
import pandas as pd
import pytest

import blbench
from blbench.analyses.screen.page import sites_to_picture

ZONE = "America/New_York"
HOURS = pd.date_range("2024-05-01", "2024-08-31 23:00", freq="h", tz=ZONE)


def wavy():
    return pd.Series(50 + 10 * np.sin(np.arange(len(HOURS))), HOURS)


def dataset_of(loads, weather_hours=HOURS, **columns):
    load = pd.concat(loads, names=["site", "start"]).rename("load_kw").reset_index()
    sites = pd.DataFrame({"site": list(loads), "timezone": ZONE, "holidays": "US", "station": "s"})
    weather = None
    if weather_hours is not None:
        time = weather_hours.append(weather_hours[-1:] + pd.Timedelta(hours=1))
        weather = pd.DataFrame({"station": "s", "time": time, "temp_c": time.day})
    return blbench.Dataset.from_frames(load, sites.assign(**columns), weather, name="made")


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    loads = {name: wavy() for name in ("00123", "gappy", "stuck", "cut", "solar")}
    loads["gappy"]["2024-06-01":"2024-06-10"] = np.nan
    loads["stuck"]["2024-07-02 22:00":"2024-07-03 10:00"] = 51.0
    loads["cut"]["2024-07-09 10:00":"2024-07-09 12:00"] = 0.0
    loads["solar"]["2024-07-09 12:00"] = -30.0
    loads["brief"] = wavy()[: 5 * 24]
    loads["empty"] = wavy() * np.nan
    return dataset_of(loads).save(tmp_path_factory.mktemp("screen") / "faulty")


@pytest.fixture(scope="module")
def found(faulty):
    return blbench.screen(faulty, out=faulty.with_name("found"), jobs=0, report=False)


def test_each_planted_fault_is_flagged_and_nothing_else(found):
    assert found.sites.set_index("site")["flags"].to_dict() == {
        "00123": "",
        "brief": "few days",
        "cut": "zeros; outage",
        "empty": "no load",
        "gappy": "gaps",
        "solar": "",
        "stuck": "stuck",
    }


def test_findings_give_local_times_and_evidence(found):
    timed = found.flags[found.flags["start"] != ""].drop(columns="site").to_numpy().tolist()
    assert timed == [
        ["zeros", "0 kW for 3 hours", "2024-07-09 10:00-04:00", "2024-07-09 13:00-04:00"],
        ["outage", "the day's minimum is 0 kW", "2024-07-09 00:00-04:00", "2024-07-10 00:00-04:00"],
        ["stuck", "51 kW for 13 hours", "2024-07-02 22:00-04:00", "2024-07-03 11:00-04:00"],
    ]


def test_coverage_and_admissible_days(found):
    sites = found.sites.set_index("site")
    assert sites.loc["gappy", "coverage_pct"] == pytest.approx(100 * 113 / 123)
    assert sites.loc["gappy", "longest_gap_hours"] == 240
    # May to August has 88 weekdays, three of them holidays; the gap takes six more.
    assert list(sites.loc[["00123", "cut", "gappy"], "admissible_days"]) == [85, 85, 79]
    assert set(sites.loc[["brief", "empty"], "class"]) == {"unclassified"}


def test_the_folder_holds_the_tables(found):
    stored = pd.read_csv(found.folder / "site_screens.csv", dtype={"site": str})
    assert list(stored["site"]) == list(found.sites["site"])
    assert json.loads((found.folder / "screen.json").read_text())["format"] == 1
    daily = found.load_shapes.query("site == '00123'").set_index("day")
    assert daily.loc["2024-05-02", "near_peak_kw"] == pytest.approx(
        wavy()["2024-05-02"].quantile(0.975)
    )
    mean_kw = daily.loc[daily["admissible"], "near_peak_kw"].mean()
    assert found.sites["near_peak_kw"][0] == pytest.approx(mean_kw)


def test_pictures_go_to_each_kind_of_flag_first(found):
    chosen = sites_to_picture(found.sites, found.flags, 5)
    assert sorted(chosen) == ["00123", "brief", "cut", "gappy", "stuck"]


def test_the_command_prints_a_summary_and_changes_no_input(cli, faulty, tmp_path):
    before = {file: file.read_bytes() for file in faulty.iterdir()}
    outcome = cli("screen", faulty, "--out", "out", "--pictures", 2, "--jobs", 0)
    assert "made: 7 sites, 5 flagged" in outcome.out
    assert max(map(len, outcome.out.splitlines())) <= 80
    assert "Warning" not in outcome.err
    assert (tmp_path / "out/report.html").read_text().count("data:image/png") == 4
    assert {file: file.read_bytes() for file in faulty.iterdir()} == before
    assert "never overwrites" in cli("screen", faulty, "--out", "out").err


def test_season_and_site_narrow_the_screening(cli, faulty):
    options = ("--site", "00123", "--season", "07-01..07-31", "--no-report", "--json", "-j", 0)
    (site,) = json.loads(cli("screen", faulty, *options).out)["sites"]
    assert (site["site"], site["admissible_days"]) == ("00123", 22)
    assert "Did you mean 'stuck'" in cli("screen", faulty, "--site", "stuk").err


def test_weather_that_stops_is_flagged(tmp_path):
    dataset = dataset_of({"a": wavy()}, HOURS[: len(HOURS) // 2])
    flags = blbench.screen(dataset, out=tmp_path, jobs=0, report=False).flags
    gaps, stale = flags["evidence"]
    assert gaps == "50.0% of readings have no temperature"
    assert stale.startswith("no admissible day for 64 days, which lack temperature")


def test_a_site_that_follows_the_cold_is_not_passed_over_in_silence(tmp_path):
    heated = dataset_of({"heated": wavy() / 100 + 80 - HOURS.day})
    with pytest.warns(blbench.BlbenchWarning, match="rises with the cold at 'heated'"):
        sites = blbench.screen(heated, out=tmp_path, jobs=0, report=False).sites
    assert sites["sensitivity"][0] < -0.95


def test_workers_change_nothing(faulty, found, tmp_path):
    again = blbench.screen(faulty, out=tmp_path, jobs=2, report=False)
    pd.testing.assert_frame_equal(again.sites, found.sites)
    pd.testing.assert_frame_equal(again.flags, found.flags)


def test_a_page_without_weather_keeps_names_as_text(tmp_path):
    name = "=<script>$\\frac$"
    found = blbench.screen(dataset_of({name: wavy()}, None), out=tmp_path, jobs=0)
    assert list(found.sites["class"]) == ["steady, no weather"]
    assert name not in (tmp_path / "report.html").read_text()
    assert f"\n'{name}," in (tmp_path / "site_screens.csv").read_text()


def test_air_conditioners_face_their_own_rules(tmp_path):
    afternoons = pd.Series(np.where(HOURS.hour >= 12, 3.0, 0.0), HOURS)
    loads = {"good": afternoons, "faint": afternoons / 10, "clipped": afternoons}
    limits = {"logger_limit_kw": ["", "", "3"]}
    expected = {"good": "", "faint": "low readings", "clipped": "logger limit"}

    def flags(folder, dataset, **options):
        found = blbench.screen(dataset, out=tmp_path / folder, jobs=0, report=False, **options)
        return found.sites.set_index("site")["flags"].to_dict()

    assert flags("kind", dataset_of(loads, kind="Air conditioner", **limits)) == expected
    assert flags("option", dataset_of(loads, **limits), air_conditioners=True) == expected
    assert set(flags("neither", dataset_of(loads)).values()) == {"stuck; zeros"}
    with pytest.raises(blbench.InputError, match="logger_limit_kw of site"):
        flags("bad", dataset_of(loads, kind="AC", logger_limit_kw="20 A"))


def test_the_demo_has_all_four_classes_and_its_meter_faults(tmp_path):
    sites = blbench.screen("demo", out=tmp_path, jobs=0, report=False).sites
    assert sites["class"].value_counts().min() >= 4
    assert sites["class"].nunique() == 4
    assert list(sites.loc[sites["stuck_runs"] > 0, "site"]) == ["site-08", "site-21", "site-34"]
    assert list(sites.loc[sites["zero_runs"] > 0, "site"]) == ["site-11", "site-24", "site-37"]


def test_real_buildings_agree_with_a_plain_pandas_calculation(test_data, tmp_path):
    folder, name = test_data / "data/bdg1", "Office_Abbey"  # in Phoenix, in 2015
    load = pd.read_parquet(folder / "load.parquet", filters=[("site", "==", name)])
    weather = pd.read_parquet(folder / "weather.parquet", filters=[("station", "==", "weather0")])
    midpoint = load["start"] + pd.Timedelta(minutes=30)
    load["temp_c"] = np.interp(
        midpoint.astype("int64"), weather["time"].astype("int64"), weather["temp_c"]
    )
    after = weather["time"].searchsorted(midpoint).clip(max=len(weather) - 1)
    load["blind"] = (weather["time"].diff() >= pd.Timedelta(hours=6)).to_numpy()[after]
    load = load.set_index("start").tz_convert("America/Phoenix").loc["2015-05":"2015-10"]
    holiday = load.index.strftime("%m-%d").isin(["05-25", "07-03", "09-07", "10-12"])
    blind = load.groupby(load.index.date)["blind"].transform("any")
    load = load[(load.index.day_of_week < 5) & ~holiday & ~blind].between_time("10:00", "18:00")
    hours = [hour for _, hour in load.groupby(load.index.hour)]
    sensitivity = np.mean(
        [h["load_kw"].corr(h["temp_c"].round(9), method="spearman") for h in hours]
    )
    variability = np.mean([(h["load_kw"] / h["load_kw"].mean() - 1).abs().mean() for h in hours])

    site = blbench.screen(folder, sites=[name], out=tmp_path, jobs=0, report=False).sites.iloc[0]
    assert site["admissible_days"] == len(hours[0])
    assert (site["sensitivity"], site["variability"]) == pytest.approx((sensitivity, variability))
