"""Utilities' layouts, written here from their descriptions."""

from pathlib import Path

import pytest

from blbench import InputError

PACIFIC = "America/Los_Angeles"
PRIVATE = ("Jo Example", "1 Sample St", "9988776655")
PREAMBLE = 'Name,Jo Example\nAddress,"1 Sample St, Town"\nAccount Number,9988776655\n'


def assert_private(result):
    stored = [path.read_bytes() for path in Path(result.dataset.origin).iterdir()]
    assert not any(secret.encode() in content for secret in PRIVATE for content in stored)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("USAGE,UNITS,COST,NOTES", "{},kWh,$0.10,"),
        ("USAGE (kWh),NOTES", "{}"),
        ("IMPORT (kWh),EXPORT (kWh),COST,NOTES", "{}.5,0.5,$0.10,* This data was estimated"),
    ],
)
def test_pge(imported, header, cells):
    lines = [
        f"Electric usage,2024-11-03,{hour}:00,{hour}:59,{cells.format(kwh)}"
        for hour, kwh in [("00", 1), ("01", 2), ("01", 2), ("02", 3)]
    ]
    text = f"\ufeff{PREAMBLE}Service,Service 1\n\nTYPE,DATE,START TIME,END TIME,{header}\n"
    result = imported(text + "\n".join(lines), PACIFIC)
    assert (result.starts()[0], list(result.kw().asfreq("h"))) == ("11-03 07:00", [1, 2, 2, 3])
    assert ("estimated, and kept: 4" in result.record) == ("estimated" in cells)
    assert_private(result)


def test_gas_alone_is_refused(imported):
    text = "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES\n"
    with pytest.raises(InputError, match="no electricity"):
        imported(text + "Natural gas usage,2024-11-03,00:00,23:59,1.04,therms,$2,\n")


def test_sce_with_solar(imported):
    text = (
        'Energy Usage Information\n"For location: 1 Sample St"\n\n"Start date: 2020-04-30 '
        '23:00:00  for 2 days"\n'
    )
    for day in ("01", "02"):
        for direction, kwh in (("Delivered", "0.25"), ("Received", "0.75")):
            text += (
                f'\n"Data for period starting: 2020-05-{day} 00:00:00  for 24 hours"\n'
                f"Energy  {direction} time period,Usage {direction}(Real energy in "
                "kilowatt-hours),Reading quality\n"
                f'"2020-05-{day} 00:00:00\u00a0to 2020-05-{day} 00:15:00","{kwh}",""\n'
                f'"2020-05-{day} 00:15:00\u00a0to 2020-05-{day} 00:30:00","0.5",""\n'
            )
    for encoding in ("utf-8", "cp1252"):
        result = imported(text.encode(encoding), PACIFIC)
        assert (result.starts()[2], list(result.kw())) == ("05-02 07:00", [-2, 0, -2, 0])
        assert_private(result)


def test_sdge(imported):
    text = PREAMBLE + (
        "Disclaimer,None\nTitle,CSV Export Electric Meter(s)\nResource,Electric\nMeter "
        "Number,0042\n"
        "Interval UOM,Minute(s)\nReading Start,11/6/2022 00:00\nReading End,11/6/2022 23:00\n"
        "Total Duration,1 Days\nTotal Usage,8\nUOM,kWh\n"
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net\n"
        '"0042","11/6/2022","12:00 AM","60","1.0000","","1.0000"\n'
        '"0042","11/6/2022","1:00 AM","60","2.0000","","2.0000"\n'
        '"0042","11/6/2022","1:00 AM","60","3.0000","","3.0000"\n'
        '"0042","11/6/2022","2:00 AM","60","4.0000","2.0000","2.0000"\n'
    )
    result = imported(text, PACIFIC)
    assert (result.starts("0042")[0], list(result.kw().asfreq("h"))) == (
        "11-06 07:00",
        [1, 2, 3, 2],
    )
    assert_private(result)


def test_octopus(imported):
    text = (
        "Consumption (kWh), Start, End\n"
        "0.1, 2023-10-29T01:00:00+01:00, 2023-10-29T01:30:00+01:00\n"
        "0.2, 2023-10-29T01:30:00+01:00, 2023-10-29T01:00:00+00:00\n"
        "0.3, 2023-10-29T01:00:00+00:00, 2023-10-29T01:30:00+00:00\n"
    )
    result = imported(text, "Europe/London")
    assert (result.starts()[0], list(result.kw().asfreq("30min"))) == (
        "10-29 00:00",
        [0.2, 0.4, 0.6],
    )


def day_rows(names, days):
    lines = [",".join(map(str, [date, *values])) for date, values in days.items()]
    return "\n".join([",".join(["Date", *names]), *lines])


HOURS = [f"HE{hour}" for hour in range(1, 25)]


@pytest.mark.parametrize(
    ("names", "days"),
    [
        ([*HOURS, "HE25"], {"2024-11-02": [*range(1, 25), ""], "2024-11-03": range(25, 50)}),
        (
            [*HOURS[:2], "HE02X", *HOURS[2:]],
            {"2024-11-02": [1, 2, 0, *range(3, 25)], "2024-11-03": range(25, 50)},
        ),
        ([*(f"{h:02}" for h in range(1, 25)), "02X"], {"2024-11-03": [1, 2, *range(4, 26), 3]}),
        (HOURS, {"2024-03-10": [1, 2, "", *range(3, 24)], "2024-03-11": range(24, 48)}),
        (HOURS, {"2024-03-10": [1, "", *range(2, 24)]}),
        (HOURS, {"2024-03-10": [*range(1, 24), ""], "2024-03-11": range(24, 48)}),
        ([f"{hour}:00" for hour in range(24)], {"2024-03-10": [1, 2, "", *range(3, 24)]}),
        ([f"{hour % 24:02}:00" for hour in range(1, 25)], {"2024-07-01": range(1, 25)}),
        ([f"{h:02}:00-{h + 1:02}:00" for h in range(24)], {"2024-07-01": range(1, 25)}),
        ([f"{(h - 1) % 12 + 1} {'AP'[h // 12]}M" for h in range(24)], {"2024-07-01": range(1, 25)}),
    ],
)
def test_a_row_for_each_day(imported, names, days):
    load_kw = imported(day_rows(names, days), unit="kW").kw().tz_convert("America/New_York")
    assert f"{load_kw.index[0]:%Y-%m-%d %H:%M}" == f"{min(days)} 00:00"
    assert list(load_kw.asfreq("h")) == list(range(1, len(load_kw) + 1))
    assert load_kw.sum() == sum(value for values in days.values() for value in values if value)


def test_a_counted_day_whose_clock_changes_at_midnight(imported):
    result = imported(day_rows(HOURS, {"2024-09-08": [*range(1, 24), ""]}), "America/Santiago")
    assert (result.starts()[0], list(result.kw().asfreq("h"))) == ("09-08 04:00", [*range(1, 24)])


def test_a_spring_day_that_could_be_counted_or_timed_is_warned_of(imported):
    text = day_rows(HOURS, {"2024-03-10": [1, 2, "", *range(4, 24), ""]})
    assert "counted off from midnight" in imported(text, unit="kW").warnings


@pytest.mark.parametrize("second_day", ["13", "14"])
def test_numbered_sites_in_a_row_for_each_day(imported, second_day):
    days = {"2024-07-13,001": [1] * 24, f"2024-07-{second_day},002": [2] * 24}
    result = imported(day_rows(["site", *HOURS], days), unit="kW")
    assert (result.sites, list(result.kw("002"))) == (["001", "002"], [2] * 24)


def test_48_columns_on_the_spring_day_need_the_clock(imported):
    text = day_rows([f"kWh_{n}" for n in range(1, 49)], {"31/03/2024": [1] * 48})
    with pytest.raises(InputError, match="--clock standard"):
        imported(text, "Europe/London")
    assert len(imported(text, "Europe/London", clock="utc").kw()) == 48


def feed(*points):
    """Each point is (service kind, [(uom, power of ten, flow, values), ...])."""
    entries = []

    def entry(own, related, content):
        links = f'<link rel="self" href="{own}"/>' + "".join(
            f'<link rel="related" href="{href}"/>' for href in related
        )
        entries.append(
            f"<entry>{links}<title>1 Sample St</title><content>{content}</content></entry>"
        )

    for p, (service, channels) in enumerate(points):
        point = f"/UsagePoint/9988776655{p}"
        entry(
            point,
            [],
            f"<e:UsagePoint><e:ServiceCategory><e:kind>{service}</e:kind></e:ServiceCategory></e:UsagePoint>",
        )
        for c, (uom, power, flow, values) in enumerate(channels):
            entry(f"{point}/MeterReading/{c}", [f"/ReadingType/{p}{c}"], "<e:MeterReading/>")
            kind = (
                f"<e:uom>{uom}</e:uom><e:flowDirection>{flow}</e:flowDirection>"
                f"<e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier>"
            )
            entry(f"/ReadingType/{p}{c}", [], f"<e:ReadingType>{kind}</e:ReadingType>")
            readings = "".join(
                "<e:IntervalReading><e:timePeriod><e:duration>900</e:duration>"
                f"<e:start>{1720843200 + 900 * n}</e:start></e:timePeriod>"
                f"<e:value>{value}</e:value></e:IntervalReading>"
                for n, value in enumerate(values)
            )
            entry(
                f"{point}/MeterReading/{c}/IntervalBlock/1",
                [],
                f"<e:IntervalBlock>{readings}</e:IntervalBlock>",
            )
    namespaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f"<feed {namespaces}>{''.join(reversed(entries))}</feed>"


def test_green_button_joins_readings_to_their_type(imported):
    electricity = 0, [(72, 3, 1, [2, 1]), (72, -3, 19, [500_000, 1_500_000]), (38, 0, 1, [9, 9])]
    result = imported({"feed.xml": feed(electricity, (1, [(169, -3, 1, [7, 7])]))})
    assert (result.sites, result.starts()[0], list(result.kw())) == (
        ["feed"],
        "07-13 04:00",
        [6, -2],
    )
    assert_private(result)
    assert imported({"feed.xml": feed(electricity, electricity)}).sites == ["feed-1", "feed-2"]
    with pytest.raises(InputError, match="cut off"):
        imported({"feed.xml": feed(electricity)[:-100]})


def test_nem12_null_readings_are_gaps_and_short_records_are_refused(imported):
    text = (
        f"100,NEM12,1,A,B\n200,N1,E1,1,E1,N1,M,kWh,30,\n300,20240101,{'1,' * 48}V,,,,\n"
        "400,1,46,A,,\n400,47,48,N,,\n900\n"
    )
    result = imported(text, "Australia/Sydney")
    assert (result.starts("N1")[0], list(result.kw())) == ("12-31 14:00", [2] * 46)
    with pytest.raises(InputError, match=r"line 3.*48 values"):
        imported(text.replace("1,V", "V"), "Australia/Sydney")


def test_a_plugin_adds_a_reader(imported, tmp_path):
    (tmp_path / "acme.py").write_text(
        """
import json
import pandas as pd
import blbench

class Acme(blbench.Reader):
    def recognises(self, head):
        return '"acme"' in head

    def read(self, content):
        return pd.DataFrame(json.loads(content)["acme"], columns=["end", "Wh"])

@blbench.hookimpl
def blbench_readers():
    return {"acme": Acme()}
"""
    )
    content = '{"acme": [["2024-07-13 00:15", 250], ["2024-07-13 00:30", 500]]}'
    result = imported({"m.json": content}, plugins=tmp_path / "acme.py")
    assert (result.starts()[0], list(result.kw())) == ("07-13 04:00", [1, 2])
    with pytest.raises(InputError, match="the reader 'acme' failed"):
        imported({"m.json": content[:-3]}, plugins=tmp_path / "acme.py")
