"""NEM12 files, written by AEMO's Meter Data File Format."""

import pytest

from blbench import InputError

ZONE = "Australia/Brisbane"


def day(suffix, kwh, date=1, updated="20240910120000", flag="A", serial="M", minutes="30"):
    values = kwh if isinstance(kwh, list) else [kwh] * 48
    return (
        f"200,6000000077,,1,{suffix},,{serial},kWh,{minutes},\n"
        f"300,2024070{date},{','.join(map(str, values))},{flag},,,{updated},\n"
    )


def nem12(*days):
    return f"100,NEM12,202409101200,A,B\n{''.join(days)}900\n"


@pytest.mark.parametrize(
    ("channels", "load_kw"),
    [
        ({"D1": 3, "A1": 1}, 4),
        ({"F1": 3, "C1": 1}, 4),
        ({"N1": -2}, -4),
        ({"E1": 3, "F1": 9, "D1": 8, "B1": 1, "C1": 7}, 4),
        ({"E1": 3, "B1": 1, "N1": 2}, 4),
        ({"E1": 3, "N1": 2, "E2": 5}, 14),
        ({"N1": 2, "N2": 1, "X1": 9, "Q1": 9, "T1": 9}, 6),
    ],
)
def test_each_flow_counts_once(imported, channels, load_kw):
    text = nem12(*(day(suffix, kwh) for suffix, kwh in channels.items()))
    assert list(imported(text, ZONE).kw()) == [load_kw] * 48


def test_another_meter_stands_in_for_a_day(imported):
    text = nem12(day("E1", 1), day("F1", 9), day("F1", 2, date=2), day("E1", 3, date=3))
    assert list(imported(text, ZONE).kw()[::48]) == [2, 4, 6]


def test_a_day_of_net_energy_among_days_of_both_directions(imported):
    both = [day(suffix, kwh, date) for date in (1, 3) for suffix, kwh in (("E1", 3), ("B1", 1))]
    assert list(imported(nem12(*both, day("N1", -1, 2)), ZONE).kw()[::48]) == [4, -2, 4]


def test_the_latest_version_of_a_day_wins(imported):
    first = day("E1", 1, flag="S14") + day("E1", 5, date=2)
    again = day("E1", 2, updated="202409111200")
    for files in (nem12(again, first), {"a.csv": nem12(again), "b.csv": nem12(first)}):
        assert list(imported(files, ZONE).kw()[::48]) == [4, 10]
    replaced_whole = {"a.csv": nem12(day("E1", 1)), "b.csv": nem12(again)}
    assert set(imported(replaced_whole, ZONE).kw()) == {4}


def test_versions_that_cannot_be_ordered_need_a_choice(imported):
    text = nem12(day("E1", 1, updated=""), day("E1", 2))
    with pytest.raises(InputError, match="--duplicates last"):
        imported(text, ZONE)
    assert set(imported(text, ZONE, duplicates="last").kw()) == {4}


def test_a_replaced_meter_shares_its_day(imported):
    old = day("E1", [1] * 20 + [0] * 28, serial="old")
    new = day("E1", [0] * 20 + [2] * 28, serial="new", updated="20240911120000")
    assert list(imported(nem12(old, new), ZONE).kw()) == [2] * 20 + [4] * 28


def test_a_padded_interval(imported):
    assert list(imported(nem12(day("E1", [1] * 288, minutes="005")), ZONE).kw()) == [12] * 288


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (day("I1", 1), "2: the 200 record has the suffix 'I1'"),
        (day("E1", 1).replace("kWh", "kVArh"), "2: the 200 record has the unit 'kVArh'"),
        (day("E1", 1, minutes="7"), "2: the 200 record has the interval '7'"),
        (day("E1", 1, flag="X"), "3: the quality flag 'X'"),
        (day("E1", 1, flag="V") + "400,1,48,Z,,\n", "4: the quality flag 'Z'"),
        (day("E1", 1, flag="V") + "400,1,96,A,,\n", "4: a 400 record needs"),
    ],
    ids=["suffix", "unit", "interval", "flag", "flag of a run", "run"],
)
def test_what_is_not_understood_stops_it(imported, text, message):
    with pytest.raises(InputError, match=message):
        imported(nem12(text), ZONE)


def test_nem13_is_named(imported):
    with pytest.raises(InputError, match="it is NEM13"):
        imported("100,NEM13,202409101200,A,B\n250,6000000077,11,1,11\n900\n", ZONE)
