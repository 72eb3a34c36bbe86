"""Homes with both an air conditioner and a heat pump (Mathieu, 2012, Tables 5.3 to 5.5).

As in the thesis, such a home's capacity, cost and saving are the sums of the two appliances'. Its
rows have tables of their own, so that a sum over appliances does not count those two again.
"""

from collections.abc import Collection

COMBINED = "combined ac/heat-pump"
PARTS = ("air-conditioner", "heat-pump")
COMBINED_NOTE = f"A '{COMBINED}' is a home with both. It is in no total."


def has_both(appliances: Collection[str]) -> bool:
    return all(name in appliances for name in PARTS)
