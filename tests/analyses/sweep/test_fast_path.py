"""The fast path gives the numbers of the ordinary one, on awkward simulated sites."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import blbench
from blbench.analyses.sweep.predicting import fast_path, fast_paths, ordinary_path
from blbench.method.registry import Registry
from blbench.study.cases import site_cases
from blbench.study.settings import resolve_study
from blbench_baselines.averages import Average, Weighted, XOfY
from tests import support

REGISTRY = Registry()
PLAIN = [Average(1), Average(6), Average(40), Weighted(5, 0.7), Weighted(1, 0.5)]
PLAIN += [XOfY(keep, 6, pick) for keep in (1, 3, 4) for pick in ("high", "mid", "low")]
ADJUSTMENTS = st.builds(
    blbench.Adjustment,
    kind=st.sampled_from(["mult", "add"]),
    hours_before=st.sampled_from([(2, 0), (4, 1), (0.5, 0), (14, 0)]),
    hours_after=st.sampled_from([None, None, (0, 2), (1, 9)]),
    cap=st.sampled_from([None, (0.95, 1.05)]),
    upward_only=st.booleans(),
    floor_at_zero=st.booleans(),
    guarded=st.booleans(),
)
# The clock changes on the Sunday before each of these Mondays.
SPRING, AUTUMN = "2023-03-13", "2023-11-06"


def awkward_cases(monday, minutes, window, load, seed, **study):
    """Cases beside a clock change, with gaps, and other events on and before their days."""
    rng, day = np.random.default_rng(seed), pd.Timestamp(monday)

    def on(days_later, time=""):
        return f"{(day + pd.Timedelta(days=days_later)).date()} {time}".strip()

    parts = support.frames(sites=1, first=on(-24), last=on(5), minutes=minutes, seed=seed)
    table = parts["load"]
    if load == "tied":
        table["load_kw"] = rng.integers(1, 3, len(table)).astype(float)
    if load == "exporting":
        table["load_kw"] = table["load_kw"] - 88
    lost = rng.random(len(table)) < 3 / len(table)
    lost |= support.between(table, on(1, "23:00"), on(2, "00:00"))
    lost |= support.between(table, on(3, "10:00"), on(3, "10:15"))
    parts["load"] = table[~lost]
    parts["events"] = support.events(
        (on(-1, "21:00"), on(-1, "23:00")), (on(-5, "13:00"), on(-5, "15:00"))
    )
    study |= {"window": window, "season": "01-01..12-31", "min_history_days": 3}
    dates = np.array([on(later) for later in (-19, -12, -7, 0, 2, 3, 4)], dtype="datetime64[D]")
    return site_cases(support.site_days(parts, **study), dates, resolve_study(**study))


def by_row(predictions):
    return {
        row: (honest_kw, gamed_kw, some.spent_kwh)
        for some in predictions
        for row, honest_kw, gamed_kw in zip(some.rows, some.honest_kw, some.gamed_kw, strict=True)
    }


@settings(max_examples=15, deadline=None, derandomize=True, phases=[Phase.explicit, Phase.generate])
@given(
    monday=st.sampled_from([SPRING, AUTUMN]),
    minutes=st.sampled_from([60, 15]),
    window=st.sampled_from(["12:00-18:00", "01:00-03:00", "00:00-02:00", "22:00-02:00"]),
    load=st.sampled_from(["smooth", "tied", "exporting"]),
    adjustments=st.lists(ADJUSTMENTS, min_size=2, max_size=3, unique=True),
    in_history=st.booleans(),
    gap=st.sampled_from([0, 60]),
    seed=st.integers(0, 1000),
)
@example(AUTUMN, 15, "00:00-02:00", "tied", [blbench.Adjustment("mult", (24, 0))], True, 60, 0)
@example(SPRING, 60, "01:00-03:00", "smooth", [blbench.Adjustment("add", (24, 1))], False, 0, 0)
@example(SPRING, 60, "12:00-18:00", "exporting", [blbench.Adjustment(guarded=True)], True, 0, 0)
def test_both_paths_give_the_same_numbers(
    monday, minutes, window, load, adjustments, in_history, gap, seed
):
    study = {"proxy_days_in_history": in_history, "max_gap_minutes": gap}
    cases = awkward_cases(monday, minutes, window, load, seed, **study)
    methods = {}
    for number, plain in enumerate(PLAIN):
        methods[f"m{number}"] = plain
        for other, adjustment in enumerate(adjustments):
            methods[f"m{number}+a{other}"] = blbench.Adjusted(plain, adjustment)
    rows = {name: row for row, name in enumerate(methods)}
    (path,) = fast_paths(methods, REGISTRY)
    fast = by_row(fast_path(cases, path, methods, rows))
    ordinary = by_row(ordinary_path(cases, methods, rows, Counter()))
    assert fast.keys() == ordinary.keys() == set(rows.values())
    assert np.isfinite(fast[rows["m0+a0"]][0]).any()
    for name, row in rows.items():
        for fast_kw, ordinary_kw in zip(fast[row], ordinary[row], strict=True):
            # A case fails as a whole if any of its intervals does.
            failed = np.isnan(fast_kw).any(axis=-1, keepdims=True)
            own_kw = np.where(failed, np.nan, fast_kw)
            np.testing.assert_allclose(own_kw, ordinary_kw, rtol=1e-8, atol=1e-9, err_msg=name)


def test_a_subclass_or_another_method_takes_the_ordinary_path():
    class Other(Average):
        pass

    methods = {"a": Average(), "b": Other(), "towt": REGISTRY.resolve("towt")[1]}
    assert [path.names for path in fast_paths(methods, REGISTRY)] == [["a"]]


@pytest.mark.parametrize("answer", ["np.zeros((len(rows), 24))", "1 / 0", "np.zeros(3)"])
def test_a_fast_path_that_fails_changes_no_score(answer, tmp_path):
    fast = f"""
@blbench.hookimpl
def blbench_fast_path(methods):
    rows = [row for row, method in enumerate(methods) if isinstance(method, Median)]
    return rows, lambda case: {answer}
"""
    options = {"grid": {"m": {"base": "median-10+mult", "days": [3, 5]}}, "jobs": 0}
    results = []
    for name, text in {"plain": "", "fast": fast}.items():
        (file := tmp_path / f"{name}.py").write_text(support.MEDIAN_PLUGIN + text)
        with pytest.warns(blbench.BlbenchWarning, match="fast path") if text else np.errstate():
            given = {"plugins": [file], "out": tmp_path / name, "report": False}
            results.append(blbench.sweep(support.dataset(sites=1), **given, **options))
    pd.testing.assert_frame_equal(results[0].rules, results[1].rules)
