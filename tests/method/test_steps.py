"""A method's steps as formulas."""

import numpy as np
import pytest

from blbench import Step
from blbench.method.steps import BadStep, work_steps

# Two days of three intervals.
READINGS = [
    Step("load_kw", "", np.array([[1.0, 2.0, np.nan], [3.0, 6.0, 9.0]])),
    Step("actual_kw", "", [5.0, 0.0, 0.0], "interval"),
]


def test_a_weighted_profile_and_its_ratio_are_as_worked_out_on_paper():
    steps = [
        Step("age", "", [1, 0], "day"),
        Step("morning", "", [1, 0, 0], "interval"),
        Step("raw", "", "3 ** -age"),
        Step("weight", "", "raw / sum_days(raw)"),
        Step("mean_kw", "", "sum_days(weight * load_kw)"),
        Step("ratio", "", "sum_intervals(morning * actual_kw) / sum_intervals(morning * mean_kw)"),
        Step("baseline_kw", "", "where(ratio > 1, min(mean_kw * ratio, 12), 0)"),
    ]
    worked = {step.name: step.values.ravel() for step in work_steps(steps, READINGS, 3, 2)}
    assert worked["weight"] == pytest.approx([0.25, 0.75])
    assert worked["mean_kw"] == pytest.approx([2.5, 5, 6.75])
    assert worked["baseline_kw"] == pytest.approx([5, 10, 12])


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("later + 1", "'later' is not an earlier step"),
        ("load_kw.T", "'load_kw.T' is not an earlier step"),
        ("print(1)", "is not an earlier step"),
        ("1 +", "invalid syntax"),
        ("sum_days(max(load_kw, 0))", "needs a step of its own"),
        ("sum_days(actual_kw)", "does not vary"),
        ("min(1)", "wrong number of arguments"),
        ([1, 2], r"shape is \(2,\)"),
    ],
)
def test_a_bad_step_is_named_with_its_fault(value, words):
    with pytest.raises(BadStep, match=f"at 'bad', .*{words}"):
        work_steps([Step("bad", "", value)], READINGS, 3, 2)
