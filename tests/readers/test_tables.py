"""Ordinary tables: columns, units, numbers, duplicates and registers."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from blbench import InputError
from blbench.readers.tables import sheets

START = "2024-07-13"
PLAIN = "site,time,kWh\n00123,2024-07-13 00:00,1.5\n00123,2024-07-13 00:30,2.25\n"


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(**frames):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="xlsxwriter") as writer:
        for name, frame in frames.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.encode("utf-16-le"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", ";").replace(".", ","),
        "sep=|\n" + PLAIN.replace(",", "|"),
        PLAIN.replace(",", ", "),
        PLAIN.replace("\n", ",,\n") + ",,,,\n",
        PLAIN.replace("00123", "'00123"),
        PLAIN.replace("00123", '="00123"'),
        PLAIN.replace("kWh\n", "usage\n,,kWh\n"),
        PLAIN.replace("kWh", "value").replace("5\n", "5 kWh\n"),
        "Units: kWh\n" + PLAIN.replace("kWh", "value"),
        "Usage report\nFrom,2024-07-13\nTo,2024-07-14\n\n" + PLAIN + "Total,,3.75\nConfidential\n",
        PLAIN + PLAIN,
        gzip.compress(PLAIN.encode()),
        zipped(
            {"a/b.csv": PLAIN, "__MACOSX/._b.csv": "\0", "terms.pdf": "%PDF", "about.txt": "Hi"}
        ),
    ],
    ids=range(17),
)
def test_however_it_was_saved(imported, content):
    result = imported(content)
    assert (result.sites, result.starts()[0], list(result.kw())) == (
        ["00123"],
        "07-13 04:00",
        [3, 4.5],
    )


@pytest.mark.parametrize(
    ("site", "encoding"), [("Café Zürich", "cp1252"), ("Школа номер один", "cp1251")]
)
def test_legacy_encodings(imported, site, encoding):
    assert imported(PLAIN.replace("00123", site).encode(encoding)).sites == [site]


def test_workbooks_and_parquet(imported):
    frame = pd.read_csv(io.StringIO(PLAIN), dtype={"site": str}, parse_dates=["time"])
    apart = frame.assign(date=frame["time"].dt.date, time=frame["time"].dt.time)
    notes = pd.DataFrame({"about": ["Exported for a study"]})
    aware = frame.assign(time=frame["time"].dt.tz_localize("America/New_York")).set_index("time")
    for content in (workbook(notes=notes, data=frame), workbook(data=apart), aware.to_parquet()):
        result = imported({"meter.bin": content})
        assert (result.sites, result.starts()[0], list(result.kw())) == (
            ["00123"],
            "07-13 04:00",
            [3, 4.5],
        )


@pytest.mark.parametrize(
    ("header", "expected_kw"),
    [
        ("kWh", 8),
        ("Usage (Wh)", 0.008),
        ("MWH", 8000),
        ("K Wh", 8),
        ("energy_kwh", 8),
        ("UsageKWh", 8),
        ("KWH/hh (per half hour)", 8),
        ("kilowatt-hours", 8),
        ("Demand [kW]", 2),
        ("power_w", 0.002),
        ("Watts", 0.002),
        ("MW", 2000),
    ],
)
def test_units_in_the_header(imported, rows, header, expected_kw):
    assert list(imported(rows(f"time,{header}", START, [2, 2], "15min")).kw()) == [expected_kw] * 2


def test_a_missing_or_contradicted_unit_is_asked_for(imported, rows):
    text = rows("time,usage", START, [2, 2], "15min")
    with pytest.raises(InputError, match=r"factor of 4.*--unit kWh"):
        imported(text)
    assert list(imported(text, unit="kwh").kw()) == [8, 8]
    with pytest.raises(InputError, match="gives its unit as kWh, but --unit"):
        imported(text.replace("usage", "kWh"), unit="kW")
    assert "--unit" in imported(rows("time,usage", START, [2, 2])).warnings


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        (
            "Library (kW),00123 (kW),Price Hall (kW)",
            "1,2,3",
            {"Library": 1, "00123": 2, "Price Hall": 3},
        ),
        ("A,B,C,W,Total", "1,2,3,4,10", {"A": 1, "B": 2, "C": 3, "W": 4}),
        ("Building 1,Building 2,Outdoor Temp (F)", "1,2,80", {"Building 1": 1, "Building 2": 2}),
        ("A import kW,A export kW,B import kW", "3,1,5", {"A": 2, "B": 5}),
        ("kWh,kVArh,Cost,Voltage", "1,2,3,230", {"meter": 1}),
        ("Usage kWh,Peak demand kW", "1,7", {"meter": 1}),
        ("Import (kWh),Export (kWh)", "1,3", {"meter": -2}),
        ("Import (kWh),Export (kWh)", "1,-3", {"meter": -2}),
        ("Import (kWh),Export (kWh)", "1,", {"meter": 1}),
        ("Delivered kWh,Received kWh,Net kWh", "5,3,2", {"meter": 2}),
        ("Meter ID,Account Number,kW", "007,555,1", {"007": 1}),
        ("load,occupants", "1,40", {"meter": 1}),
        ("kW", "(1.5)", {"meter": -1.5}),
        ("kW", '"1,234.5"', {"meter": 1234.5}),
    ],
)
def test_columns_are_told_apart(imported, rows, header, cells, expected):
    load = imported(rows(f"time,{header}", START, [cells] * 3)).dataset.load()
    assert load.groupby("site")["load_kw"].mean().to_dict() == expected


def test_rows_are_told_apart(imported, rows):
    def block(cells):
        return rows("", START, [cells] * 3)

    result = imported("time,Schule,kW\n" + block("Nord,1") + block("Süd,2"))
    assert (result.sites, list(result.kw("Süd"))) == (["Nord", "Süd"], [2, 2, 2])
    assert imported(block("17,1.5") + block("18,2.5")).sites == ["17", "18"]
    text = "time,Direction,Unit,Value\n" + block("Delivered,kWh,5") + block("Received,Wh,2000")
    assert list(imported(text + block("Delivered,kVArh,9")).kw()) == [3, 3, 3]
    assert list(imported("time,site,meter,kW\n" + block("A,1,5") + block("A,2,2")).kw()) == [7] * 3


def test_an_unknown_unit_in_a_row_is_refused(imported, rows):
    with pytest.raises(InputError, match="line 3: 'kHw'"):
        imported(rows("time,value,unit", START, ["1,kWh", "1,kHw", "1,kWh."]))


def test_a_stray_byte_does_not_split_a_site(imported):
    content = PLAIN.replace("00123", "Zürich Öl é").encode()
    assert imported(content.replace("é".encode(), b"\xe9", 1)).sites == ["Zürich Öl é"]


def test_columns_in_doubt_are_asked_for(imported, rows):
    text = rows("", START, ["1.5,2.5"] * 3)
    with pytest.raises(InputError, match=r"column 2, column 3.*--value-column"):
        imported(text)
    assert list(imported(text, value_column="3").kw()) == [2.5] * 3
    with pytest.raises(InputError, match="--time-column"):
        imported(
            "read,sent,kW\n2024-07-13 00:00,2024-07-14 06:00,1\n2024-07-13 01:00,2024-07-14 07:00,1"
        )


def test_a_file_for_each_site_or_for_each_month(imported, rows, tmp_path):
    for name in ("north", "south"):
        (tmp_path / f"{name}.csv").write_text(rows("time,kW", START, [1, 2]))
    (tmp_path / "air.csv").write_text(rows("time,temp_c", START, [20, 21]))
    result = imported(tmp_path)
    assert result.dataset.sites[["site", "station"]].values.tolist() == [
        ["north", "air"],
        ["south", "air"],
    ]
    months = {f"{month}.csv": rows("time,kW", f"2024-{month}-01", [1, 2]) for month in ("06", "07")}
    assert "--site NAME" in imported(months).warnings
    assert list(imported(months, site="home").kw("home")) == [1, 2, 1, 2]


def test_three_digits_after_a_mark_are_not_guessed(imported, rows):
    text = rows("time,W", START, ['"1,234"', "987"])
    with pytest.raises(InputError, match=r"'1,234'.*--decimal"):
        imported(text)
    assert list(imported(text, decimal="point").kw()) == [1.234, 0.987]
    with pytest.raises(InputError, match=r"line 2.*more numbers than the header"):
        imported(rows("time,kW", START, ["1,5", "2,5"]))


def test_missing_values_are_gaps_and_other_text_is_refused(imported, rows):
    text = rows("time,kW", START, [1, "", "NaN", "#N/A", -9999, "inf", "ERR", 2, 3])
    with pytest.raises(InputError, match=r"line 8: 'ERR'.*--missing 'ERR'"):
        imported(text)
    result = imported(text, missing="ERR")
    assert result.starts() == ["07-13 04:00", "07-13 11:00", "07-13 12:00"]
    assert "left as gaps: 6." in result.record


@pytest.mark.parametrize("line", [2, 4, 7])
def test_a_broken_date_is_refused_wherever_it_is(imported, rows, line):
    lines = rows("time,kW", START, [1] * 6).splitlines()
    lines[line - 1] = "2024-07-32 00:00,1"
    with pytest.raises(InputError, match=f"line {line}: '2024-07-32 00:00'"):
        imported("\n".join(lines))


def test_duplicates(imported):
    assert "Repeated readings removed: 2." in imported(PLAIN + PLAIN).record
    clash = PLAIN + "00123,2024-07-13 00:00,2.5\n"
    with pytest.raises(InputError, match=r"line 2 and meter.csv, line 4.*--duplicates last"):
        imported(clash)
    firsts = [imported(clash, duplicates=rule).kw().iloc[0] for rule in ("first", "last", "mean")]
    assert firsts == [3, 5, 4]


@pytest.mark.parametrize("header", ["kWh", "Cumulative kWh"])
@pytest.mark.parametrize("dip", [0, 17.0])
def test_a_register_is_differenced_and_its_dip_is_a_gap(imported, rows, header, dip):
    energy_kwh = np.random.default_rng(1).integers(1, 9, 96) / 4
    register = 5000 + np.append(0, energy_kwh.cumsum())
    register[40] = dip
    result = imported(rows(f"time,{header}", START, register, "30min"))
    assert result.starts()[0] == "07-13 04:00"
    assert list(result.kw()) == list(2 * np.delete(energy_kwh, [39, 40]))


def test_a_register_runs_through_the_autumn_change(imported):
    readings = zip(["00", "01", "01", "02", "03"], [100, 101, 103, 106, 110], strict=True)
    text = "time,Register kWh\n" + "".join(
        f"2024-11-03 {hour}:00,{kwh}\n" for hour, kwh in readings
    )
    assert list(imported(text).kw().asfreq("h")) == [1, 2, 3, 4]


def test_whole_kwh_zeros_are_real(imported, rows):
    result = imported(rows("time,kWh", START, [0, 0, 1] * 32, "15min"))
    assert list(result.kw()) == [0, 0, 4] * 32
    assert "whole kWh" in result.record


def test_the_quick_parser_agrees_with_the_careful_one(imported, rows, monkeypatch):
    lines = rows("Report\n\ntime,kW", START, np.arange(600) % 7).splitlines()
    text = "\r\n".join([*lines[:400], "", *lines[400:]])
    careful = imported(text).dataset.fingerprint
    monkeypatch.setattr(sheets, "_QUICK_FROM_BYTES", 0)
    assert imported(text).dataset.fingerprint == careful
    assert imported(text + "\r\nThe end").dataset.fingerprint == careful
    with pytest.raises(InputError, match="line 605"):
        imported(text + "\r\n2024-09-01 00:00,oops")


def test_an_hourly_meter_among_quarter_hours_is_not_multiplied_by_four(imported, rows):
    result = imported(rows("time,A,B", START, ["1,4", "1,", "1,", "1,"] * 8, "15min"), unit="kWh")
    assert (list(result.kw("A")), list(result.kw("B"))) == ([4] * 8, [4] * 8)


def test_a_second_header_with_another_unit_is_refused(imported, rows):
    text = rows("time,kWh", START, [1, 2], "15min") + rows("time,kW", "2024-07-14", [1, 2], "15min")
    with pytest.raises(InputError, match=r"line 4.*another table"):
        imported(text)


def test_a_site_may_be_called_na(imported):
    assert imported(PLAIN.replace("00123", "NA")).sites == ["NA"]


@pytest.mark.parametrize(
    ("preamble", "message"),
    [("All times are Eastern Standard Time", "--clock standard"), ("Hour ending", "--stamps end")],
)
def test_a_preamble_that_casts_doubt_on_the_times_is_heeded(imported, rows, preamble, message):
    with pytest.raises(InputError, match=message):
        imported(rows(f"{preamble}\ntime,kW", START, [1, 2]))
