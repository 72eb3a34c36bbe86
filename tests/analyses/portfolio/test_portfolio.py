import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import blbench
from blbench.analyses.portfolio.growth import growth_curve
from blbench.analyses.portfolio.measuring import Measured

APPROACHES = ["site-sum", "aggregate", "continuous"]
# Day 51 of a dataset, a Wednesday.
EVENT = ("2024-06-26T14:00", "2024-06-26T16:00")


def levels(days=60, **levels_kw):
    return {name: np.full((days, 24), float(kw)) for name, kw in levels_kw.items()}


def by_approach(table, column):
    return table.set_index("approach")[column].reindex(APPROACHES).tolist()


class Flat(blbench.Method):
    def predict(self, case):
        return np.full(24, 10.0)


def test_every_approach_finds_a_known_shed_by_event_and_hour(make_dataset, portfolio):
    loads_kw, truth_kw = levels(a=10, b=20), levels(a=10, b=20)
    loads_kw["a"][51, 14:16] -= [1, 3]
    loads_kw["b"][51, 14:16] -= [2, 4]
    result = portfolio(make_dataset(loads_kw, [EVENT], truth_kw=truth_kw), "avg-10")
    assert result.impacts["approach"].tolist() == APPROACHES
    for column, value in {
        "impact_kw": 5,
        "impact_kwh": 10,
        "true_impact_kw": 5,
        "sites": 2,
    }.items():
        assert by_approach(result.impacts, column) == pytest.approx([value] * 3)
    assert result.hourly["impact_kw"].tolist() == pytest.approx([3, 7] * 3)
    assert result.hourly["start"].dt.hour.tolist() == [14, 15] * 3
    assert not result.info["warnings"]


def test_the_approaches_differ_as_their_rules_say(make_dataset, portfolio):
    loads_kw = levels(a=10, b=10)
    loads_kw["a"][50], loads_kw["b"][49], loads_kw["a"][46] = 18, 14, 12
    result = portfolio(make_dataset(loads_kw, [EVENT]), "high-1-of-3")
    # Each site's own highest day; the sum's highest day; and each site's, blind to yesterday.
    assert by_approach(result.impacts, "baseline_kw") == [18 + 14, 28, 12 + 14]


def test_the_interval_takes_in_errors_that_sites_share(make_dataset, portfolio):
    # The 20 working days nearest the event in temperature err by 1 kW at each site; others by 5.
    working = np.flatnonzero(np.arange(60) % 7 < 5)
    near = working[working >= 15][:20]
    temp_c, load_kw = np.full((60, 24), 15.0), np.full((60, 24), 15.0)
    temp_c[[*near, 51]] = 30
    load_kw[near[::2]], load_kw[near[1::2]], load_kw[51] = 9, 11, 4
    result = portfolio(make_dataset(dict.fromkeys("abc", load_kw), [EVENT], temp_c), {"f": Flat()})
    row = result.impacts.iloc[0]
    assert (row["impact_kw"], row["error_rms_kw"], row["error_days"]) == (18, 3, 20)
    assert row["impact_high_kw"] == pytest.approx(
        18 + stats.t.ppf(0.975, 19) * 3 * (21 / 19) ** 0.5
    )


def test_the_interval_widens_with_the_event_s_baseline(make_dataset, portfolio):
    class Thermometer(blbench.Method):
        def predict(self, case):
            return case.temp_c

    temp_c = np.full((60, 24), 20.0)
    temp_c[51] = 30
    dataset = make_dataset({"a": temp_c - 1}, [EVENT], temp_c)
    row = portfolio(dataset, {"t": Thermometer()}).impacts.iloc[0]
    # Every placebo day errs by just 1 kW, but the event's baseline is 10 kW beyond theirs.
    assert (row["impact_low_kw"] + row["impact_high_kw"]) / 2 == pytest.approx(0)
    assert row["impact_high_kw"] > 5


def test_intervals_cover_placebo_events(make_dataset, portfolio):
    rng = np.random.default_rng(0)
    common_kw = rng.normal(size=(330, 24))
    loads_kw = {name: 20 + common_kw + rng.normal(size=(330, 24)) for name in "abc"}
    starts = pd.Timestamp("2024-06-05T08:00") + pd.to_timedelta(np.arange(40) * 7, "D")
    events = [(start.isoformat(), (start + pd.Timedelta("8h")).isoformat()) for start in starts]
    hourly = portfolio(make_dataset(loads_kw, events), "avg-5").hourly
    inside = (hourly["impact_low_kw"] < 0) & (hourly["impact_high_kw"] > 0)
    assert inside.groupby(hourly["approach"]).mean().between(0.92, 0.98).all()


def test_sites_that_join_and_leave(make_dataset, portfolio):
    loads_kw = levels(stays=10, joins=100, new=1000, gone=7, gap=5)
    loads_kw["joins"][:25] = loads_kw["new"][:49] = loads_kw["gone"][40:] = np.nan
    loads_kw["gap"][51, 15] = np.nan
    for load_kw in loads_kw.values():
        load_kw[[21, 51], 14:16] *= 0.5
    events = [("2024-05-27T14:00", "2024-05-27T16:00"), EVENT]
    result = portfolio(make_dataset(loads_kw, events), "avg-10")
    assert result.impacts["impact_kw"].tolist() == pytest.approx([11] * 3 + [55] * 3)
    assert result.impacts["sites_left_out"].tolist() == [0] * 3 + [2] * 3
    assert dict(result.exclusions[["site", "reason"]].to_numpy()) == {
        "gap": "no reading in part of the event",
        "new": "declined: fewer than 10 earlier admissible days",
    }
    assert "exclusions.csv" in result.info["warnings"][0]


def test_a_small_site_s_gaps_do_not_cost_the_sum_its_history(make_dataset, portfolio):
    loads_kw = levels(large=99, small=1)
    loads_kw["small"][:36, 3] = loads_kw["small"][50, 14] = np.nan
    result = portfolio(make_dataset(loads_kw, [EVENT]), "avg-10")
    aggregate = result.impacts.iloc[1]
    assert (aggregate["baseline_kw"], aggregate["error_days"]) == (pytest.approx(100), 20)


def test_events_of_single_sites_and_across_midnight(make_dataset, portfolio):
    loads_kw = levels(a=10, b=20, never=50)
    loads_kw["a"].reshape(-1)[51 * 24 + 22 : 52 * 24 + 2] = 4
    loads_kw["b"][51, 20:23] = 25
    events = [("2024-06-26T22:00", "2024-06-27T02:00", "a")]
    events += [("2024-06-26T20:00", "2024-06-26T23:00", "b")]
    result = portfolio(make_dataset(loads_kw, events), "avg-10+add")
    assert result.impacts["impact_kwh"].sort_values().tolist() == pytest.approx(
        [-15] * 3 + [24] * 3
    )
    assert set(result.impacts.query("approach == 'continuous'")["method"]) == {"avg-10"}
    assert result.info["sites"] == 2


def test_called_sites_are_no_peers_on_placebo_days(make_dataset, portfolio):
    class PeerMean(blbench.Method):
        needs = frozenset({"peers"})

        def predict(self, case):
            return np.full(24, 10.0 * len(case.peers.names))

    loads_kw = levels(a=10, b=10, never=10)
    result = portfolio(make_dataset(loads_kw, [(*EVENT, "a"), (*EVENT, "b")]), {"p": PeerMean()})
    assert result.impacts.iloc[0][["impact_kw", "error_rms_kw"]].tolist() == [0, 0]
    assert "continuous approach leaves out 'p'" in result.info["warnings"][0]


def test_a_day_is_predicted_again_only_if_the_method_reads_the_window(make_dataset, portfolio):
    calls = []

    class ByWindow(blbench.Method):
        def predict(self, case):
            return np.full(24, float(case.window.sum()))

    class ByDay(blbench.Method):
        def predict(self, case):
            calls.append((case.site.name, str(case.date)))
            return np.ones(24)

    dataset = make_dataset(levels(a=0), [EVENT, ("2024-06-26T18:00", "2024-06-26T21:00")])
    impacts = portfolio(dataset, {"window": ByWindow(), "day": ByDay()}).impacts
    rows = impacts.query("method == 'window' and approach == 'site-sum'")
    assert rows["baseline_kw"].tolist() == rows["error_mean_kw"].tolist() == [2, 3]
    # Once as a site's baseline, and once as its forecast.
    assert calls.count(("a", "2024-06-26")) == 2


def test_error_falls_with_the_root_of_size_until_shared_errors_remain(make_dataset, portfolio):
    rng = np.random.default_rng(0)
    loads_kw = {f"s{n}": 10 + rng.normal(size=(45, 24)) for n in range(20)}
    apart = portfolio(make_dataset(loads_kw), {"flat": Flat()})
    curve = apart.growth
    assert curve["sites"].tolist() == [1, 2, 5, 10, 20]
    np.testing.assert_allclose(curve["rrmse_pct"], 10 / np.sqrt(curve["sites"]), rtol=0.12)
    np.testing.assert_allclose(curve["independent_pct"], 10 / np.sqrt(curve["sites"]), rtol=0.05)
    assert "no event" in apart.info["warnings"][0]
    assert apart.bias["verdict"].tolist() == ["no bias shown"]
    shifted = portfolio(make_dataset({n: kw - 2 for n, kw in loads_kw.items()}), {"flat": Flat()})
    assert shifted.growth["rrmse_pct"].iloc[-1] == pytest.approx(25, abs=1)
    assert shifted.bias[["bias_pct", "verdict"]].iloc[0].tolist() == [
        pytest.approx(25, abs=0.5),
        "too high",
    ]


def test_the_growth_curve_is_the_error_over_every_possible_portfolio():
    rng = np.random.default_rng(0)
    actual_kw, error_kw = 10 + rng.random((6, 4, 3)), rng.normal(0.3, 1, (6, 4, 3))
    sites = [Measured(kw + error, kw, "") for kw, error in zip(actual_kw, error_kw, strict=True)]
    for row in growth_curve("m", sites, 0).itertuples():
        sums_kw = error_kw[list(combinations(range(6), row.sites))].sum(axis=1)
        expected_pct = 100 * np.sqrt(np.mean(sums_kw**2)) / (row.sites * actual_kw.mean())
        assert row.rrmse_pct == pytest.approx(expected_pct)
    assert row.p10_pct == pytest.approx(row.p90_pct) == pytest.approx(row.rrmse_pct)


def test_what_cannot_be_measured_is_said(make_dataset, portfolio):
    events = [("2024-05-13T14:10", "2024-05-13T14:50"), ("2024-05-14T14:00", "2024-05-14T15:00")]
    dataset = make_dataset(levels(10, a=10), events)
    said = " ".join(portfolio(dataset, "avg-2").info["warnings"])
    assert "Not measured: 1 event" in said and "have no interval" in said
    with pytest.raises(blbench.InputError, match=r"could be measured \(declined: fewer than 10"):
        portfolio(dataset, "avg-10")


@pytest.mark.parametrize("events", [[EVENT], None])
def test_the_command(cli, make_dataset, tmp_path, events):
    make_dataset(levels(a=10, b=20), events).save(tmp_path / "data")
    outcome = cli("portfolio", "data", "-m", "pjm-4-of-5", "--out", "out", "-j", 0)
    assert outcome.status == 0, outcome.err
    assert max(map(len, outcome.out.splitlines())) <= 80
    page = (tmp_path / "out/report.html").read_text()
    assert all((name in outcome.out) == bool(events) for name in APPROACHES[:2])
    assert "How error falls" in page
    assert len(pd.read_csv(tmp_path / "out/hourly.csv")) == 6 * bool(events)
    printed = json.loads(cli("portfolio", "data", "--json", "--no-report", "-j", 0).out)
    assert len(printed["impacts"]) == 3 * bool(events)
