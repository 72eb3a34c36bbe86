"""Files that must be refused quickly and clearly, and inputs that must stay as they were."""

import gzip
import io
import json
import zipfile

import pytest
import xlsxwriter

from blbench import InputError
from blbench.readers.tables import sources

GOOD = "time,kW\n2024-07-13 00:00,1\n2024-07-13 01:00,2\n"


def zipped(content, layers=1):
    for _ in range(layers):
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("../inner", content)
        content = buffer.getvalue()
    return content


@pytest.mark.parametrize("pack", [zipped, gzip.compress, lambda content: zipped(content, 2)])
def test_an_archive_may_not_expand_without_bound(imported, monkeypatch, pack):
    monkeypatch.setattr(sources, "_FREE_BYTES", 100_000)
    with pytest.raises(InputError, match=r"would expand too far.*200 times"):
        imported(pack(b"0" * 2_000_000))


def sparse_workbook():
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "time")
        sheet.write("XFD1048576", 1)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(GOOD, 4), "inside 3 archives"),
        (zipped(GOOD)[:-30], "damaged or cut off"),
        (gzip.compress(GOOD.encode())[:-8], "damaged or cut off"),
        (b"PAR1 and no more", "cannot be read as Parquet"),
        (b"\xd0\xcf\x11\xe0 and no more", "workbook cannot be read"),
        (sparse_workbook(), "over 50,000,000 cells"),
        (
            '<?xml version="1.0"?><!DOCTYPE feed [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>'
            "<feed>&b;</feed>",
            "entities",
        ),
        (GOOD + "9999-12-31 00:00,1", r"line 4.*from 1971 to 2099"),
        (GOOD + "1900-01-01 00:00,1", r"line 4.*from 1971 to 2099"),
        (GOOD + "2094-07-13 00:00,1", r"line 4.*at most 30 years"),
        (GOOD.replace(",1", ',"1'), "line 2: a quote"),
        (GOOD.replace("13 01", "14 00"), "24 hours apart"),
        ("", "empty"),
        ("time,kW\n", "no row with a date"),
        ("time,kW\n2024-07-13 00:00,\n2024-07-13 01:00,\n", "no value of load"),
        (bytes(range(256)) * 9, "not CSV, Excel"),
    ],
    ids=range(16),
)
def test_refusals(imported, content, message):
    with pytest.raises(InputError, match=message):
        imported(content)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"timezone": "America/NewYork"}, "Did you mean 'America/New_York'"),
        ({"timezone": None}, "Give --timezone"),
        ({"unit": "kVA"}, "--unit is 'kVA'"),
        ({"clock": "summer"}, "--clock is 'summer'"),
        ({"stamps": "middle"}, "start, end"),
        ({"interval": 7}, "--interval is 7"),
        ({"holidays": "Narnia"}, "not a holiday calendar"),
        ({"value_column": "kWW"}, "Did you mean 'kW'"),
        ({"temp_column": "air"}, "--temp-column"),
    ],
)
def test_mistaken_flags(imported, flags, message):
    with pytest.raises(InputError, match=message):
        imported(GOOD, **flags)


def test_inputs_are_never_changed_and_nothing_is_unpacked(cli, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.zip").write_bytes(zipped(GOOD))
    before = (
        (tmp_path / "in" / "a.zip").read_bytes(),
        (tmp_path / "in" / "a.zip").stat().st_mtime_ns,
    )
    outcome = cli("import", "in", "--out", "made", "--timezone", "UTC", "--json")
    record = json.loads(outcome.out)
    assert (record["format"], record["energy_kwh"], record["files"][0]["rows"]) == (1, 3, 2)
    assert before == (
        (tmp_path / "in" / "a.zip").read_bytes(),
        (tmp_path / "in" / "a.zip").stat().st_mtime_ns,
    )
    outside = [path.name for path in tmp_path.rglob("*") if "made" not in path.parts]
    assert sorted(outside) == ["a.zip", "in"]
