"""Numbers in tables stay readable at any size."""

import math

import pytest

from blbench.render.tables import amounts, decimals_for, p_values, ranges, table_of


@pytest.mark.parametrize(
    "values, decimals",
    [([0.04, 120, 300], 2), ([120, 300], 0), ([0.0123], 4), ([1e-3, 1e-3, 300], 2), ([0], 1)],
)
def test_decimals_suit_both_the_small_and_the_large(values, decimals):
    assert decimals_for(values) == decimals


def test_no_amount_reads_as_zero_beside_a_large_one():
    table = table_of(
        amounts("kW", [0.004, 12000, 0, math.nan]),
        None,
        ranges("Interval", [1, 1, math.nan, 0], [2, math.inf, 2, 0], 0),
        p_values("p", [0.0001, 0.5, 1, math.nan]),
    )
    assert table.rows == [
        ["0.004", "1 to 2", "<0.001"],
        ["12,000", "-", "0.500"],
        ["0", "-", "1.000"],
        ["-", "0 to 0", "-"],
    ]
