import numpy as np
import pandas as pd
import pytest

import blbench

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")
FIGURES = ["impact_kw", "impact_low_kw", "impact_high_kw"]


def both(dataset, portfolio, tmp_path, **options):
    """The aggregate's sheds by `events`, and the result of `portfolio`."""
    measured = blbench.events(
        dataset, "avg-10", out=tmp_path / "e", jobs=0, report=False, **options
    )
    sheds = measured.aggregate_estimates.query("parameter == 'shed_kw' and site == 'all sites'")
    return sheds, portfolio(dataset, "avg-10", **options)


@pytest.mark.parametrize("level_kw", [20, -20], ids=["imports", "exports"])
def test_events_and_portfolio_give_the_same_intervals(make_dataset, portfolio, tmp_path, level_kw):
    rng = np.random.default_rng(0)
    temp_c = 20 + rng.normal(0, 3, (75, 1)) + np.zeros(24)
    loads_kw = {name: level_kw + 0.2 * temp_c + rng.normal(size=(75, 24)) for name in "ab"}
    events = []
    for day, hours in zip((30, 37, 43, 51, 58, 66), (2, 4, 2, 2, 4, 2), strict=True):
        loads_kw["a"][day, 14 : 14 + hours] -= hours
        start = pd.Timestamp("2024-05-06T14:00") + pd.Timedelta(days=day)
        events.append((start.isoformat(), (start + pd.Timedelta(hours=hours)).isoformat()))
    sheds, result = both(make_dataset(loads_kw, events, temp_c), portfolio, tmp_path)
    *single, average = sheds[["value", "low", "high"]].to_numpy()
    for approach in ("site-sum", "aggregate"):
        chosen = f"approach == '{approach}'"
        np.testing.assert_allclose(result.summary.query(chosen)[FIGURES], [average], rtol=1e-6)
        np.testing.assert_allclose(result.impacts.query(chosen)[FIGURES], single, rtol=1e-6)
    assert (result.summary["margin_kw"] < 0.7 * result.summary["event_margin_kw"]).all()
    assert not result.summary["implausible_events"].any()


@pytest.mark.slow
def test_they_agree_on_the_winter_mornings_in_quebec(test_data, portfolio, tmp_path):
    sheds, result = both(test_data / "data/hq-lcpr", portfolio, tmp_path, season="12-01..03-31")
    average = sheds.query("label == 'morning' and event == 'average'")[["value", "low", "high"]]
    morning = result.summary.query("label == 'morning'").set_index("approach")[FIGURES]
    np.testing.assert_allclose(morning.loc[["aggregate"]], average, rtol=1e-6)
    np.testing.assert_allclose(morning.loc[["site-sum"]], average, atol=0.2)
    assert (morning["impact_low_kw"] > 4).all()
