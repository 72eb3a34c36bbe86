import numpy as np
import pandas as pd
import pytest

from blbench import Dataset, InputError
from blbench.simulate.demo import stream as demo_stream
from blbench.simulate.demo.portfolio import DemoPortfolio, simulate_demo


@pytest.fixture(scope="module")
def demo():
    return simulate_demo()


@pytest.fixture(scope="module")
def readings(demo):
    both = demo.load().merge(demo.truth(), on=["site", "start"], suffixes=("", "_truth"))
    both = both.merge(demo.sites[["site", "group", "kind"]])
    local = both["start"].dt.tz_convert("America/Los_Angeles").dt.tz_localize(None)
    event_days = pd.to_datetime(demo.events["event"])
    return both.assign(
        shed_kw=both["load_kw_truth"] - both["load_kw"],
        hour=local.dt.hour,
        called=local.dt.normalize().isin(event_days) & (both["group"] == "enrolled"),
    )


def test_it_is_a_labelled_year_of_forty_sites_in_two_climates(demo):
    assert demo.info.simulated
    assert "simulated" in demo.info.title
    assert (len(demo.sites), demo.info.interval_minutes) == (40, 15)
    assert len(demo.truth()) == 40 * 366 * 96
    highs_c = demo.weather().groupby("station")["temp_c"].max()
    assert highs_c["valley"] > highs_c["coast"] + 5


def test_twelve_events_fall_on_weekday_afternoons(demo):
    events = demo.events.groupby("event").agg(start=("start", "min"), end=("end", "max"))
    start = events["start"].dt.tz_convert("America/Los_Angeles")
    assert len(events) == 12
    assert set(start.dt.hour) == {12}
    assert set(events["end"] - events["start"]) == {pd.Timedelta(hours=6)}
    assert start.dt.day_of_week.max() < 5


def test_load_departs_from_truth_only_in_events_and_their_rebound(readings):
    during = readings["called"] & readings["hour"].between(12, 17)
    after = readings["called"] & readings["hour"].between(18, 20)
    assert (readings.loc[~during & ~after, "shed_kw"] == 0).all()
    assert readings.loc[during, "shed_kw"].min() >= 0
    assert readings.loc[after, "shed_kw"].max() <= 0 > readings.loc[after, "shed_kw"].sum()
    totals = readings[during].groupby("site")[["shed_kw", "load_kw_truth"]].sum()
    assert len(totals) == 32
    assert (totals["shed_kw"] / totals["load_kw_truth"]).between(0.02, 0.5).all()


def test_meters_have_gaps_and_only_solar_sites_export(readings):
    assert 0.98 < len(readings) / (40 * 366 * 96) < 1
    assert set(readings.loc[readings["load_kw"] < 0, "kind"]) == {"Solar office"}


def test_a_time_of_day_and_temperature_fit_leaves_correlated_errors(demo):
    truth = demo.truth(["site-01"]).set_index("start")["load_kw"].tz_convert("America/Los_Angeles")
    afternoons = truth["2024-07":"2024-09"].between_time("13:00", "16:00", inclusive="left")
    afternoons = afternoons[afternoons.index.day_of_week < 5]
    weather = demo.weather().query("station == 'valley'")
    temp_c = np.interp(
        afternoons.index.as_unit("us").asi8, weather["time"].astype("int64"), weather["temp_c"]
    )
    design = np.column_stack([np.tile(np.eye(12), (len(temp_c) // 12, 1)), temp_c, temp_c**2])
    error_kw = afternoons - design @ np.linalg.lstsq(design, afternoons)[0]
    assert error_kw.std() > 0.03 * afternoons.mean()
    assert error_kw.autocorr() > 0.7


def test_the_seed_alone_decides_each_site():
    def simulate(sites, seed):
        return simulate_demo(sites, seed, interval_minutes=60, season_only=True).load(["site-02"])

    pd.testing.assert_frame_equal(simulate(2, seed=1), simulate(5, seed=1))
    assert not simulate(2, seed=1).equals(simulate(2, seed=2))


@pytest.mark.parametrize("truth", [True, False])
def test_streaming_writes_the_same_dataset_in_order_of_site(tmp_path, monkeypatch, truth):
    monkeypatch.setattr(demo_stream, "_GROUP_ROWS", 10_000)
    monkeypatch.setattr(demo_stream, "_GROUPS_PER_FILE", 2)
    portfolio = DemoPortfolio.plan(11, interval_minutes=60, season_only=True, truth=truth)
    steps = []
    demo_stream.write_portfolio(portfolio, tmp_path, lambda *step: steps.append(step))
    written, in_memory = Dataset.open(tmp_path), portfolio.to_dataset()
    assert (written.fingerprint, written.info) == (in_memory.fingerprint, in_memory.info)
    assert (written.truth() is not None) == truth
    assert steps == [(4, 11), (8, 11), (11, 11)]
    assert pd.read_parquet(tmp_path / "load.parquet")["site"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("option", "message"),
    [({"sites": 0}, "1 or more"), ({"seed": -1}, "0 or more"), ({"interval_minutes": 7}, "7 min")],
)
def test_impossible_options_are_refused(option, message):
    with pytest.raises(InputError, match=message):
        simulate_demo(**option)
