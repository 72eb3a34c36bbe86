import numpy as np
import pandas as pd
import pytest

from blbench.errors import InputError
from blbench.simulate.ac_homes import TIMEZONE, simulate_ac_homes


@pytest.fixture(scope="module")
def homes():
    return simulate_ac_homes(sites=60)


@pytest.fixture(scope="module")
def wide(homes):
    return [
        frame.pivot(index="start", columns="site", values="load_kw")
        for frame in (homes.load(), homes.truth())
    ]


def test_it_is_a_simulated_hourly_summer_in_three_regions(homes, wide):
    assert homes.info.simulated
    assert homes.info.interval_minutes == 60
    assert homes.sites["group"].nunique() == 3
    assert set(homes.sites["kind"]) == {"air-conditioner"}
    assert wide[0].shape == (123 * 24, 60)
    assert wide[0].notna().all(axis=None)


def test_load_is_censored_exactly_at_zero_and_at_capacity(homes, wide):
    duty = wide[0] / homes.sites.set_index("site")["capacity_kw"].astype(float)
    assert (duty.min(axis=None), duty.max(axis=None)) == (0, 1)
    assert np.abs(20 * duty - (20 * duty).round()).max(axis=None) < 0.01


def test_load_leaves_the_truth_only_from_an_event_to_midnight(homes, wide):
    load, truth = wide
    touched = np.zeros(len(load), dtype=bool)
    for start in homes.events["start"]:
        midnight = start.tz_convert(TIMEZONE).ceil("D")
        touched |= (load.index >= start) & (load.index < midnight)
    assert load[~touched].equals(truth[~touched])


def test_eight_events_shed_and_rebound(homes, wide):
    load, truth = wide
    allowed = 1 - homes.sites.set_index("site")["cycling_pct"].astype(float) / 100
    ceiling_kw = allowed * homes.sites.set_index("site")["capacity_kw"].astype(float)
    assert len(homes.events) == 8
    for start, end in homes.events[["start", "end"]].itertuples(index=False):
        during = slice(start, end - pd.Timedelta(hours=1))
        assert (load[during] <= ceiling_kw + 1e-4).all(axis=None)
        assert load[during].to_numpy().sum() < 0.8 * truth[during].to_numpy().sum()
        assert load.loc[end].sum() > truth.loc[end].sum()


@pytest.mark.slow
def test_a_seed_fixes_the_data_and_the_size_leaves_the_events_alone(homes):
    single = simulate_ac_homes(sites=1)
    assert single.fingerprint == simulate_ac_homes(sites=1).fingerprint
    assert single.fingerprint != simulate_ac_homes(sites=1, seed=1).fingerprint
    assert single.events.equals(homes.events)


@pytest.mark.parametrize("arguments", [{"sites": 0}, {"seed": -1}])
def test_impossible_arguments_are_refused(arguments):
    with pytest.raises(InputError):
        simulate_ac_homes(**arguments)
