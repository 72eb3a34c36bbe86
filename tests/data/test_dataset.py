from datetime import date

import numpy as np
import pandas as pd
import pytest

import blbench
from blbench.data import load as load_module
from blbench.data.calendar import Season, holiday_dates, timeline
from blbench.data.series import Series
from blbench.data.weather import interval_values
from blbench.files import read_csv, safe_file_name, write_csv
from tests.support import ZONE, dataset, events, frames


@pytest.fixture
def folder(tmp_path):
    return dataset().save(tmp_path / "data")


def edit_parquet(path, change):
    change(pd.read_parquet(path)).to_parquet(path)


def edit_text(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_frames_are_left_alone_and_come_back_from_a_folder(tmp_path):
    parts = frames() | {"events": events(("2023-06-05T12:00", "2023-06-05T18:00"), site="s1")}
    before = {name: frame.copy() for name, frame in parts.items()}
    opened = blbench.Dataset.open(blbench.Dataset.from_frames(**parts).save(tmp_path / "d"))
    for name, frame in parts.items():
        pd.testing.assert_frame_equal(frame, before[name])
    pd.testing.assert_frame_equal(opened.load(), parts["load"], check_dtype=False)
    assert opened.events["start"].tolist() == [pd.Timestamp("2023-06-05T16:00Z")]


@pytest.mark.parametrize("layout", ["shuffled", "files", "partitioned", "by time, and large"])
def test_fingerprint_ignores_row_order_and_layout(folder, layout, monkeypatch):
    expected, path = blbench.Dataset.open(folder).fingerprint, folder / "load.parquet"
    load = pd.read_parquet(path).sample(frac=1, random_state=0)
    path.unlink()
    if layout == "shuffled":
        load.assign(start=load["start"].dt.tz_convert(ZONE).dt.as_unit("ms")).to_parquet(path)
    elif layout == "partitioned":
        load.to_parquet(path, partition_cols=["site"], index=False)
    elif layout == "files":
        path.mkdir()
        load[:1000].to_parquet(path / "a.parquet")
        load[1000:].to_parquet(path / "b.parquet")
    else:
        load.sort_values("start").to_parquet(path, row_group_size=500)
        for name in ("_MEMORY_ROWS", "_BATCH_ROWS", "_MOST_REREADS"):
            monkeypatch.setattr(load_module, name, 1)
        assert blbench.Dataset.open(folder).load_store.name != path.as_posix()
    assert blbench.Dataset.open(folder).fingerprint == expected


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [("load", "load_kw", 1.0), ("weather", "temp_c", 1.0), ("sites", "holidays", "NERC")],
)
def test_fingerprint_follows_every_value(table, column, value):
    parts = frames()
    parts[table].loc[len(parts[table]) - 1, column] = value
    assert blbench.Dataset.from_frames(**parts).fingerprint != dataset().fingerprint


def parquet_fault(change, name="load.parquet"):
    return lambda folder: edit_parquet(folder / name, change)


BROKEN = {
    "no column 'load_kw'": parquet_fault(lambda t: t.rename(columns={"load_kw": "kw"})),
    "duplicate rows": parquet_fault(lambda t: pd.concat([t, t[5:6]])),
    "with a time zone": parquet_fault(lambda t: t.assign(start=t["start"].dt.tz_localize(None))),
    "does not start a 60-minute": parquet_fault(
        lambda t: t.assign(start=t["start"] + pd.Timedelta("7min"))
    ),
    "infinite": parquet_fault(lambda t: t.assign(load_kw=np.inf)),
    "must hold numbers": parquet_fault(lambda t: t.assign(load_kw="high")),
    "Convert Fahrenheit": parquet_fault(lambda t: t.assign(temp_c=85.0), "weather.parquet"),
    "cannot be read as Parquet": lambda folder: (folder / "load.parquet").write_text("site,kw"),
    "has no sites.csv": lambda folder: (folder / "sites.csv").unlink(),
    "Did you mean 'America/New_York'": lambda f: edit_text(f / "sites.csv", "New_York", "NewYork"),
    "not a holiday calendar": lambda f: edit_text(f / "sites.csv", ",US", ",Mars"),
    "names the station 'x'": lambda f: edit_text(f / "sites.csv", ",w,", ",x,"),
    "Upgrade blbench": lambda f: edit_text(f / "dataset.toml", "format = 1", "format = 2"),
    "Correct interval_minutes": lambda f: edit_text(f / "dataset.toml", "= 60", "= 15"),
}


@pytest.mark.parametrize("message", BROKEN)
def test_a_broken_dataset_gets_one_message(cli, folder, message):
    BROKEN[message](folder)
    outcome = cli("run", folder, "-m", "avg-10", "--jobs", 0, "--out", "run")
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.count("Error:") == 1
    assert message in outcome.err
    assert [path.name for path in folder.parent.iterdir()] == ["data"]


def test_holidays_match_the_published_lists():
    federal_2021 = "01-01 01-18 02-15 05-31 06-18 07-05 09-06 10-11 11-11 11-25 12-24 12-31"
    weekdays = sorted(f"{day:%m-%d}" for day in holiday_dates("US", 2021) if day.weekday() < 5)
    assert weekdays == federal_2021.split()
    # 4 July 2021 was a Sunday, and 25 December a Saturday.
    weekdays = sorted(f"{day:%m-%d}" for day in holiday_dates("NERC", 2021) if day.weekday() < 5)
    assert weekdays == ["01-01", "05-31", "07-05", "09-06", "11-25"]


def test_a_season_may_wrap_the_year():
    dates = np.array(["2023-10-31", "2023-11-01", "2024-02-29", "2024-03-01"], "datetime64[D]")
    assert Season.parse("11-01..02-29").years(dates).tolist() == [-1, 2023, 2023, -1]


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        (ZONE, date(2023, 3, 12), [0, 1, *range(3, 24)]),
        (ZONE, date(2023, 11, 5), [0, 1, *range(1, 24)]),
        ("America/Sao_Paulo", date(2017, 10, 15), list(range(1, 24))),
        ("Asia/Kolkata", date(2023, 3, 12), list(range(24))),
    ],
)
def test_real_hours_fall_on_the_local_clock(zone, day, hours):
    line = timeline(zone, day, day, 60)
    assert line.position.tolist() == hours
    assert line.clock_change.tolist() == [len(hours) != 24]


def test_temperature_is_interpolated_at_midpoints_but_not_over_six_hours():
    line = timeline("UTC", date(1980, 1, 1), date(1980, 1, 1), 60)
    observed = Series(line.start_s[[0, 5, 11, 12]], np.array([10.0, 20, 30, 32]))
    expected = [11, 13, 15, 17, 19, *[np.nan] * 6, 31, np.nan]
    np.testing.assert_allclose(interval_values(observed, line, 6)[:13], expected)


def test_text_survives_a_csv_and_is_never_a_formula(tmp_path):
    names = ["=cmd|'/c calc'!A0", "'=x", "-1", "00123", "NA", "@a", "a\nb", "'b", ""]
    table = pd.DataFrame({"site": names, "value": np.linspace(-1, 1, 9) / 3})
    write_csv(table, tmp_path / "t.csv")
    cells = pd.read_csv(tmp_path / "t.csv", dtype=str, keep_default_na=False)["site"]
    assert not cells.str.match(r"[=+\-@]").any()
    assert read_csv(tmp_path / "t.csv", ["site"]).to_numpy().tolist() == table.to_numpy().tolist()
    assert len({safe_file_name(name) for name in ("../x", "x", "/x")}) == 3
    assert "/" not in safe_file_name("../x")


def test_names_agree_between_the_files_however_they_were_typed_or_saved(tmp_path):
    parts, names = frames(sites=4), ["Cafe\u0301", "A\u00a0B", "'77", "00123"]
    for table in (parts["load"], parts["sites"]):
        table["site"] = table["site"].map({f"s{row}": name for row, name in enumerate(names)})
    built = blbench.Dataset.from_frames(**parts)
    folder = built.save(tmp_path / "data")
    text = (folder / "sites.csv").read_bytes()
    (folder / "sites.csv").write_bytes(text.replace(b"00123", b"123"))
    opened = blbench.Dataset.open(folder)
    assert list(opened.spans) == ["00123", "77", "A B", "Caf\u00e9"]
    assert opened.fingerprint == built.fingerprint


def test_times_with_no_zone_are_refused_among_times_that_have_one():
    parts = frames()
    load = parts["load"]
    naive = load[-5:].assign(start=load["start"][-5:].dt.tz_localize(None))
    with pytest.raises(blbench.InputError, match="have no time zone"):
        blbench.Dataset.from_frames(**parts | {"load": pd.concat([load[:-5], naive])})


def test_events_whose_sites_are_in_doubt():
    parts, period = frames(), ("2023-06-05T12:00", "2023-06-05T18:00")
    with pytest.warns(blbench.BlbenchWarning, match="apply to every site. If 'customer'"):
        blbench.Dataset.from_frames(**parts, events=events(period, customer="s0"))
    parts["sites"]["group"] = ["a", "b", "b"]
    with pytest.raises(blbench.InputError, match="'s0' is not in the group 'b'"):
        blbench.Dataset.from_frames(**parts, events=events(period, site="s0", group="b"))
