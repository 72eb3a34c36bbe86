"""Green Button feeds, written by the ESPI schema's codes."""

import numpy as np
import pytest

from blbench import InputError

START_S = 1719806400
WH = [1300, 1200, 1700, 2900, 2500, 1500, 1400, 1900]
KW = [wh / 1000 for wh in WH]
COUNTS = list(5_000_000 + np.cumsum([0, *WH]))


def channel(values, first=0, step=3600, quality=None, **codes):
    """A value of None is a reading that the feed leaves out."""
    readings = [
        f"<IntervalReading><timePeriod><duration>{step}</duration>"
        f"<start>{START_S + step * (first + n)}</start></timePeriod><value>{value}</value>"
        + (f"<ReadingQuality><quality>{quality}</quality></ReadingQuality>" if quality else "")
        + "</IntervalReading>"
        for n, value in enumerate(values)
        if value is not None
    ]
    codes = {"uom": 72, "accumulationBehaviour": 4} | codes
    return "".join(f"<{name}>{code}</{name}>" for name, code in codes.items()), readings


def feed(*channels, order=list):
    entries = [
        f'<entry><link rel="self" href="M/{n}"/><link rel="related" href="T/{n}"/>'
        "<content><MeterReading/></content></entry>"
        f'<entry><link rel="self" href="T/{n}"/><content><ReadingType>{codes}</ReadingType>'
        f'</content></entry><entry><link rel="self" href="M/{n}/B/1"/><content><IntervalBlock>'
        f"{''.join(order(readings))}</IntervalBlock></content></entry>"
        for n, (codes, readings) in enumerate(channels)
    ]
    return f"<feed>{''.join(entries)}</feed>"


def register(counts=COUNTS, **codes):
    return channel(counts, first=-1, accumulationBehaviour=1, **codes)


def export(values, **codes):
    return channel(values, flowDirection=19, **codes)


LESS_NOON = [*KW[:3], 0.9, *KW[4:]]
FEEDS = {
    "register": ([register()], KW),
    "intervals and register": ([register(), channel(WH)], KW),
    "energy labelled as a register": ([channel(WH, accumulationBehaviour=1)], KW),
    "rare export labelled as a register": (
        [channel(WH), export([0, 0, 0, 2000, 0, 0, 0, 0], accumulationBehaviour=1)],
        LESS_NOON,
    ),
    "export only when there is some": (
        [channel(WH), export([300, None, None, 2000, None, None, 400])],
        [1.0, 1.2, 1.7, 0.9, 2.5, 1.5, 1.0, 1.9],
    ),
    "export from a register": (
        [channel(WH), register([7000] * 4 + [9000] * 5, flowDirection=19)],
        LESS_NOON,
    ),
    "net register": (
        [register(5_000_000 + np.cumsum([0, 900, -400, 700, -800, -100]), flowDirection=4)],
        [0.9, -0.4, 0.7, -0.8, -0.1],
    ),
    "forward then net": ([channel(WH[:4]), channel(WH[4:], 4, flowDirection=4)], KW),
    "net beside forward": ([channel(WH), channel([900], 3, flowDirection=4)], LESS_NOON),
    "both directions, net, then both again": (
        [
            channel([*WH[:3], None, *WH[4:]]),
            export([0, 0, 0, None, 0, 0, 0, 0]),
            channel([1, 1, 1, 900], flowDirection=4),
        ],
        LESS_NOON,
    ),
    "phases": ([channel(np.array(WH) - 100, phase=128), channel([100] * 8, phase=64)], KW),
    "phases and their total": ([channel([1] * 8, phase=128), channel(WH, phase=224)], KW),
    "tariff bands and a daily total": (
        [channel(WH[:5], tou=1), channel(WH[5:], 5, tou=2), channel([14400], step=86400)],
        KW,
    ),
    "quarters and hours": ([channel([100] * 4, step=900), channel([400])], [0.4] * 4),
    "others beside it": (
        [channel(WH, commodity=26), channel(WH, uom=73), channel(WH, flowDirection=20)],
        KW,
    ),
}


@pytest.mark.parametrize("name", FEEDS)
def test_each_time_comes_from_the_best_channel(imported, name):
    channels, expected_kw = FEEDS[name]
    result = imported(feed(*channels, order=reversed))
    assert list(result.kw()) == pytest.approx(expected_kw)
    assert result.starts()[0] == "07-01 04:00"


def test_a_missing_export_among_zeros_is_a_gap(imported):
    result = imported(feed(channel(WH), export([0, 0, 0, None, 0, 0, 0, 0])))
    assert list(result.kw()) == KW[:3] + KW[4:]


@pytest.mark.parametrize(
    ("codes", "message"),
    [
        ({"uom": 31}, "uom is '31'"),
        ({"uom": ""}, "no uom"),
        ({"powerOfTenMultiplier": "kilo"}, "powerOfTenMultiplier is 'kilo'"),
        ({"flowDirection": 77}, "flowDirection is '77'"),
        ({"flowDirection": 20}, "not forward, reverse or net"),
        ({"commodity": 99}, "commodity is '99'"),
        ({"accumulationBehaviour": 5}, "accumulationBehaviour is '5'"),
        ({"quality": 55}, "reading 1: its quality is '55'"),
        ({"uom": 38, "dataQualifier": 8}, "only peaks"),
    ],
)
def test_a_code_that_is_not_understood_stops_it(imported, codes, message):
    with pytest.raises(InputError, match=message):
        imported(feed(channel(WH, **codes)))


def test_two_meters_of_one_point_are_not_offered_as_duplicates(imported):
    with pytest.raises(InputError, match="whether they add up") as error:
        imported(feed(channel(WH), channel(WH[::-1])))
    assert "--" not in str(error.value)


def test_questionable_readings_are_warned_of(imported):
    assert "questionable" in imported(feed(channel(WH, quality=10))).warnings


def test_duke_energy(imported):
    readings = [("ACTUAL", 0.25), ("ESTIMATED", 0.5), ("", 0), ("MISSING", 0), ("ACTUAL", 0)]
    text = (
        '<a:entry xmlns:e="http://naesb.org/espi" xmlns:a="http://www.w3.org/2005/Atom"><a:link>'
        "<a:content><e:IntervalBlock><e:interval><e:serviceType>ELECTRIC</e:serviceType>"
        "<e:unitOfMeasure>kWH</e:unitOfMeasure><e:secondsPerInterval>900</e:secondsPerInterval>"
        "</e:interval>"
        + "".join(
            f"<e:IntervalReading><e:timePeriod><e:start>{START_S + 900 * n}</e:start>"
            f"</e:timePeriod><e:readingQuality>{quality}</e:readingQuality>"
            f"<e:value>{kwh}</e:value></e:IntervalReading>"
            for n, (quality, kwh) in enumerate(readings)
        )
        + "</e:IntervalBlock></a:content></a:link></a:entry>"
    )
    result = imported(text)
    assert list(result.kw()) == [1, 2, 0]
    assert result.starts() == ["07-01 04:00", "07-01 04:15", "07-01 05:00"]
    with pytest.raises(InputError, match="unitOfMeasure is 'CCF'"):
        imported(text.replace("kWH", "CCF"))
    with pytest.raises(InputError, match="reading 2: its quality is 'ODD'"):
        imported(text.replace("ESTIMATED", "ODD"))
