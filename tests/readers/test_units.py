"""One grammar reads a unit wherever it stands."""

import pytest

from blbench.readers.units import has_other_unit, unclear_unit, unit_named, unit_within

SPELLINGS = {
    "kWh": "KWH|KW-HR|kW h|kW.h|kW*h|kW\u00b7h|kWhrs|kWatt-hours|Kilowattstunden|kilowattuur"
    "|kilovatios hora|kilowattheures|kW/h|\u043a\u0412\u0442\u00b7\u0447",
    "kW": "kw|kWatts|K Watt|kilowatts|kWh/h|kWh per hour",
    "Wh": "WH|watt-hours|W-hr|WattHours",
    "MW": "MWatt|megawatts",
    "GWh": "GWh",
}


@pytest.mark.parametrize("unit", SPELLINGS)
def test_spellings(unit):
    for text in SPELLINGS[unit].split("|"):
        found = unit_named(text), unit_within(f"Load ({text})"), unit_within(f"load_{text}")
        assert found == (unit, unit, unit), text


@pytest.mark.parametrize("text", ["kVArh", "kVA", "W/m\u00b2", "$/kWh", "kWh/day", "MJ", "V", "%"])
def test_other_quantities_are_not_load(text):
    assert (unit_within(f"Value ({text})"), has_other_unit(f"Value ({text})")) == (None, True)


@pytest.mark.parametrize("name", ["Load (kHw)", "Load (mW)", "kWh x1000", "kW or kWh", "Load [pu]"])
def test_unclear_units(name):
    assert unclear_unit(name)
