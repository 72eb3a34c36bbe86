import json

import numpy as np
import pandas as pd
import pytest

from blbench import Dataset, InputError, events, tcl

SMALL = {"sites": 2, "loads_per_site": 150, "days": 40, "events": 4}


@pytest.fixture(scope="module")
def dataset():
    return tcl.export(**SMALL)


def totals(dataset):
    return (f.groupby("start")["load_kw"].sum() for f in (dataset.load(), dataset.truth()))


def test_dispatches_move_the_load_both_ways_until_the_store_runs_out(dataset):
    load_kw, truth_kw = totals(dataset)
    assert sorted(dataset.events["label"]) == ["decrease"] * 2 + ["increase"] * 2
    for start, end, label in dataset.events[["start", "end", "label"]].itertuples(index=False):
        sign = 1 if label == "increase" else -1
        assert load_kw[start] / truth_kw[start] == pytest.approx(1 + 0.25 * sign, abs=0.03)
        shifted_kwh = (load_kw - truth_kw)[start : end - pd.Timedelta(minutes=5)].sum() / 12
        # A whole dead-band holds 0.49 kWh a load (Table 5.3).
        assert 0 < sign * shifted_kwh < 0.49 * 300


def test_the_truth_differs_only_from_a_dispatch_to_midnight(dataset):
    load_kw, truth_kw = totals(dataset)
    touched = np.zeros(len(load_kw), bool)
    for start in dataset.events["start"].dt.tz_convert("America/Los_Angeles"):
        touched |= (load_kw.index >= start) & (load_kw.index < start.ceil("D"))
    assert load_kw[~touched].equals(truth_kw[~touched])
    # The loads store energy and do not save it.
    assert load_kw[touched].sum() == pytest.approx(truth_kw[touched].sum(), rel=0.02)


def test_the_command_writes_the_same_dataset(dataset, cli, tmp_path):
    flags = [part for name, n in SMALL.items() for part in (f"--{name.replace('_', '-')}", n)]
    shown = cli("tcl", "export", *flags, "--out", "out", "--json")
    assert len(json.loads(shown.out)["events"]) == 4
    written = Dataset.open(tmp_path / "out")
    assert (written.fingerprint, written.info.simulated) == (dataset.fingerprint, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"days": 400}, "longest unbroken run"), ({"events": 20}, "too few for 20 events")],
)
def test_too_short_a_period_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        tcl.export(**SMALL | arguments)


def test_a_baseline_can_be_scored_against_the_truth(dataset, tmp_path):
    events(dataset, ["avg-10"], out=tmp_path / "out", jobs=0, report=False)
    summary = pd.read_csv(tmp_path / "out" / "summary.csv").set_index("label")
    assert summary["measured"].tolist() == [4, 4]
    assert summary.loc["increase", "true_shed_kw"] < 0 < summary.loc["decrease", "true_shed_kw"]
