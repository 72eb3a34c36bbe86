import pandas as pd
import pytest

import blbench

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")


@pytest.mark.slow
def test_bdg1_agrees_with_an_independent_implementation(test_data, tmp_path):
    run = blbench.run(test_data / "data/bdg1", "lbnl", out=tmp_path / "run", report=False)
    assert len(run.cases) == 9685
    expected = pd.read_csv(test_data / "expected/bdg1-site-scores.csv", index_col=[0, 1])
    scores = run.site_scores.set_index(["method", "site"])[expected.columns]
    pd.testing.assert_frame_equal(scores.sort_index(), expected.sort_index(), rtol=1e-6, atol=1e-9)

    keys = ["site", "method", "day", "hour"]
    expected = pd.read_parquet(test_data / "expected/bdg1-predictions.parquet").set_index(keys)
    found = run.read_predictions(expected.index.unique("site")).merge(
        run.sites[["site", "timezone"]]
    )
    found["hour"] = found.groupby("timezone")["start"].transform(
        lambda start: start.dt.tz_convert(start.name).dt.hour
    )
    found = found.astype({"hour": int}).set_index(keys)[expected.columns]
    pd.testing.assert_frame_equal(found.sort_index(), expected.sort_index(), rtol=1e-6, atol=0)

    medians = run.leaderboard.set_index("method")["rrmse_pct"].round(2)
    assert medians[["avg-10", "avg-10+mult", "high-3-of-10", "towt"]].tolist() == [
        12.86,
        8.86,
        14.30,
        15.06,
    ]


def test_london_with_a_winter_evening_study(test_data, tmp_path):
    options = {"study": "winter-evening", "sample_sites": 40, "report": False, "jobs": 0}
    run = blbench.run(test_data / "data/london", "BLP1", out=tmp_path / "run", **options)
    assert set(run.sites["group"]) == {"dynamic", "flat"}
    assert set(run.cases["intervals"]) == {8}
    assert set(run.cases["start"].dt.tz_convert("Europe/London").dt.hour) == {16}
    events = pd.read_csv(test_data / "data/london/events.csv", parse_dates=["start"])
    dynamic = run.cases.merge(run.sites[run.sites["group"] == "dynamic"][["site"]])
    assert not set(dynamic["day"].dt.date) & set(events["start"].dt.date)
