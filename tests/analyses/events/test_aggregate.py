import numpy as np
import pytest

import blbench
from blbench.study.aggregate import Gaps, build_aggregate, sum_sites
from blbench.study.real_events import site_events
from blbench.study.sites import StudySites


def summed(world):
    portfolio = StudySites(world.dataset(), blbench.Study())
    return build_aggregate(portfolio, "sum", portfolio.names)


def test_loads_are_summed_and_stations_weighted_by_sites(make_world):
    world = make_world(("a", "b", "c"))
    world.load *= [1, 2, 4]
    world.sites["station"] = ["hot", "hot", "mild"]
    world.temp_c = {"hot": np.full(len(world.times), 30.0), "mild": np.full(len(world.times), 15.0)}
    world.temp_c["mild"][100:120] = np.nan
    world.load.iloc[7, 0] = np.nan
    days = summed(world).site_days
    assert np.flatnonzero(np.isnan(days.load_kw)).tolist() == [7]
    assert np.flatnonzero(np.isnan(days.temp_c)).tolist() == list(range(100, 120))
    assert (days.load_kw[0], days.temp_c[0]) == pytest.approx((700, 25))


@pytest.mark.parametrize(("gaps", "filled_kw"), [(Gaps.KEEP, np.nan), (Gaps.SCALE_UP, 10_000)])
def test_only_a_small_sites_gap_is_filled_and_only_by_scaling_up(make_world, gaps, filled_kw):
    world = make_world(("small", "large"))
    world.load *= [1, 99]
    world.load.iloc[7, 0] = world.load.iloc[8, 1] = np.nan
    sites = StudySites(world.dataset(), blbench.Study())
    first = next(sites.site_days())
    both, timezone = [frozenset(sites.names)], first.site.timezone
    (days,) = sum_sites(sites, "sum", both, timezone, first.timeline, gaps, peers=False)
    np.testing.assert_allclose(days.load_kw[6:9], [10_000, filled_kw, np.nan])


def test_a_daily_gap_that_all_sites_share_is_held_against_none(make_world):
    world = make_world(("a", "b"))
    world.load.loc[world.times.hour < 4] = np.nan
    assert summed(world).members == ["a", "b"]


def test_who_is_left_out(make_world):
    world = make_world(("a", "b", "gappy", "late", "silent", "abroad"))
    world.sites.loc[5, "timezone"] = "America/Denver"
    world.rows += [{"start": "2024-07-09T19:00Z", "end": "2024-07-09T22:00Z"}]
    for site in ("a", "b", "gappy", "silent"):
        world.event("2024-06-11 12:00", "2024-06-11 18:00", site=site)
    world.event("2024-08-06 12:00", "2024-08-06 18:00", site="a")
    world.load.loc[world.during("2024-05-06", "2024-05-13"), "b"] = np.nan
    world.load.loc[world.during("2024-05-06", "2024-05-14"), "gappy"] = np.nan
    world.load.loc[world.during("2024-06-11", "2024-06-12"), "silent"] = np.nan
    aggregate = summed(world)
    assert aggregate.members == ["a", "b"]
    assert aggregate.left_out == {
        "abroad": "its clock is not America/Los_Angeles",
        "gappy": "lacks over a week of load (8.0 days)",
        "late": "not called in 1 of the 2 events",
        "silent": "has no reading in 1 of the 2 events",
    }
    record = aggregate.site_days.record
    assert len(site_events(aggregate.site_days)) == 2
    assert record.fault[record.day_of("2024-08-06")], "one member's event is no history"


def test_each_group_is_measured_as_one_meter(make_world):
    world = make_world(("a", "b", "c", "d", "e"))
    world.sites["group"] = ["north", "north", "south", "south", "never"]
    world.truth = world.load.copy()
    world.event("2024-07-09 12:00", "2024-07-09 18:00", 10, group="north")
    world.event("2024-07-11 12:00", "2024-07-11 18:00", 30, group="south")
    result = world.measure(["avg-10", "control-group"])
    sheds = result.aggregate_estimates.query("parameter == 'shed_kw' and event != 'average'")
    assert sheds["site"].tolist() == ["group=north"] * 2 + ["group=south"] * 2
    assert sheds["value"].tolist() == sheds["truth"].tolist() == [20, 20, 60, 60]
    assert set(result.estimates["site"]) == {"a", "b", "c", "d"}
    assert not any("leave out" in note for note in result.info["warnings"])


@pytest.mark.slow
def test_london_homes_follow_the_price(test_data, tmp_path):
    """A ratio of the two groups' means, worked out independently, gives -5.6% and +6.6%."""
    from blbench.analyses.events.site import Measuring
    from blbench.method.registry import Registry

    study = blbench.Study(groups=("dynamic",))
    portfolio = StudySites(blbench.open_dataset(test_data / "data/london"), study)
    aggregate = build_aggregate(portfolio, "dynamic", portfolio.names, peers=True)
    measuring = Measuring(
        Registry().select("control-group"), study, {"high-price", "low-price"}, set()
    )
    rows = measuring(aggregate.site_days).tables["estimates"]
    averages = rows.query("parameter == 'shed_pct' and event == 'average'").set_index("label")
    assert averages["value"].to_dict() == pytest.approx(
        {"high-price": 5.6, "low-price": -6.6}, abs=2
    )
