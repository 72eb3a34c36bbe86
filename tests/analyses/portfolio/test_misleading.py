"""Figures that are right as arithmetic, and would mislead without these guards."""

import numpy as np
import pytest

import blbench
from tests.analyses.portfolio.test_portfolio import EVENT, Flat, levels


class PeerMean(blbench.Method):
    needs = frozenset({"peers"})

    def predict(self, case):
        if not len(case.peers):
            raise blbench.NotApplicable("no peers")
        return case.peers.load_kw(case.date)[:, 0].mean(axis=0)


def test_members_are_no_peers_in_any_figure(make_dataset, portfolio):
    # The members' mean is 10 kW, so their errors would cancel if they were each other's peers.
    other = ("2024-06-27T14:00", "2024-06-27T16:00", "b")
    dataset = make_dataset(levels(a=8, b=12, never=11), [(*EVENT, "a"), other])
    result = portfolio(dataset, {"p": PeerMean()})
    assert result.impacts["baseline_kw"].tolist() == [11] * 4
    assert result.growth["rrmse_pct"].iloc[-1] == pytest.approx(10)
    assert not any("No peers" in text for text in result.info["warnings"])


@pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")
def test_a_method_that_is_left_no_peers_is_named(make_dataset, portfolio, tmp_path):
    dataset, methods = make_dataset(levels(a=8, b=12), [EVENT]), {"p": PeerMean(), "flat": Flat()}
    result = portfolio(dataset, methods)
    assert set(result.growth["method"]) == set(result.summary["method"]) == {"flat"}
    assert "No peers are left for 'p' in the programme" in " ".join(result.info["warnings"])
    with pytest.raises(blbench.InputError, match="members are never its peers"):
        portfolio(dataset, {"p": PeerMean()})
    measured = blbench.events(dataset, methods, out=tmp_path / "e", jobs=0, report=False)
    assert "for 'p' in the aggregate 'all sites'" in " ".join(measured.info["warnings"])


@pytest.fixture
def cold_and_hot(make_dataset):
    """For 56 days, 10 kW in the heat; for the 28 after, 20 kW in the cold."""
    temp_c = np.repeat([30.0, -10.0], [56, 28])[:, None] + np.zeros(24)
    return make_dataset({"a": np.where(temp_c > 0, 10.0, 20.0)}, temp_c=temp_c)


@pytest.mark.parametrize(
    ("settings", "sample", "days", "too_low_pct"),
    [
        ({}, "hottest quarter", "hottest working days", 0),
        ({"study": "winter-evening", "season": "05-01..08-31"}, "coldest quarter", "coldest", 50),
        ({"proxy_ranking": "portfolio-load", "proxy_share": 0.1}, "highest-load 10%", "high", 50),
        ({"proxy_dates": ["2024-07-10", "2024-07-13"]}, "listed days", "listed days", 50),
        ({"season": "07-01..07-31"}, "hottest quarter", "hottest", 50),
    ],
)
def test_bias_and_growth_follow_the_ranking(
    cold_and_hot, portfolio, settings, sample, days, too_low_pct
):
    result = portfolio(cold_and_hot, {"flat": Flat()}, **settings)
    assert result.bias["sample"].tolist() == ["all days", sample]
    assert result.bias["bias_pct"][1] == pytest.approx(-too_low_pct)
    assert result.growth["rrmse_pct"][0] == pytest.approx(too_low_pct)
    assert result.info["growth_days"].startswith(days)
    said = " ".join(result.info["warnings"])
    assert ("chosen by their own load" in said) == ("load" in sample)
    assert "no effect" not in said


@pytest.mark.parametrize("command", ["forecast", "portfolio"])
def test_the_commands_take_the_ranking_and_name_its_days(cli, cold_and_hot, tmp_path, command):
    cold_and_hot.save(tmp_path / "data")
    flags = ["--proxy-ranking", "heating-degree-hours", "--proxy-share", 0.2]
    outcome = cli(command, "data", "-m", "avg-2", *flags, "--out", "out", "-j", 0)
    assert outcome.status == 0, outcome.err
    for text in (outcome.out, (tmp_path / "out/report.html").read_text()):
        assert "16 coldest" in text and "hottest" not in text


def test_implausible_baselines_are_flagged_and_kept(make_dataset, portfolio):
    class Negative(blbench.Method):
        def predict(self, case):
            return np.full(24, -2.0)

    loads_kw = levels(shop=10, solar=10)
    loads_kw["solar"][:, 12] = -3
    result = portfolio(make_dataset(loads_kw, [EVENT]), {"n": Negative(), "flat": Flat()})
    rows = result.impacts.query("approach == 'site-sum'").set_index("method")
    assert rows["sites_implausible"].to_dict() == {"flat": 0, "n": 1}
    assert rows.loc["n", "baseline_kw"] == -4
    assert result.summary.query("method == 'n'")["implausible_events"].tolist() == [1] * 3
    events, growth = (text for text in result.info["warnings"] if "implausible" in text)
    assert "1 of 1 events" in events and "'shop'" in events and "solar" not in events
    assert "20 of 40 site-days" in growth
