"""The methods on measured buildings, and the script that trains them."""

import json

import numpy as np
import pytest

import blbench
from benchmarks.methods import train_adaptive
from blbench.study.sites import StudySites
from blbench_baselines.adaptive.regression import DAY_PARTS, read_priors


@pytest.mark.slow
def test_they_beat_the_plain_averages_on_a_sample_of_bdg1(test_data, tmp_path):
    settings = {"sample_sites": 8, "peer_limit": 30, "jobs": 0, "report": False}
    methods = ["learned", "avg-10+mult"]
    run = blbench.run(test_data / "data/bdg1", methods, out=tmp_path / "run", **settings)
    board = run.leaderboard.set_index("method")
    skill = board["skill"]
    assert run.failures.empty
    assert skill["adaptive"] > skill["avg-10+mult"]
    assert skill["synthetic-control"] > skill["adaptive-history"] > 0.1
    assert board["interval_coverage_pct"].dropna().tolist() == pytest.approx([90] * 4, abs=4)


@pytest.fixture(scope="module")
def samples(test_data):
    """One building's samples at each of two stations."""
    dataset = blbench.open_dataset(test_data / "data/bdg1")
    first = dataset.sites.groupby("station")["site"].first()[["weather0", "weather8"]]
    portfolio = StudySites(dataset, blbench.Study(peer_limit=5))
    days = portfolio.site_days(first.tolist(), peers=True)
    return dataset, [sample for site in days for sample in train_adaptive.site_samples(site)]


def test_training_writes_priors_of_the_shipped_form(samples, tmp_path):
    train_adaptive.write_priors(samples[1], "two", tmp_path / "priors.json")
    for sees, prior in read_priors(tmp_path / "priors.json").items():
        assert prior.names == read_priors()[sees].names
        assert prior.coefficients.keys() == DAY_PARTS.keys()
        assert np.linalg.eigvalsh(prior.precision).min() > 0


def test_held_out_priors_owe_nothing_to_their_station(samples, tmp_path):
    dataset, found = samples
    found = [sample for sample in found if sample.sees == "history"]
    train_adaptive.write_held_out(found, dataset, tmp_path)
    for left_out, other in [("weather0", "weather8"), ("weather8", "weather0")]:
        alone = train_adaptive.train([sample for sample in found if sample.station == other])
        stored = json.loads((tmp_path / f"{left_out}.json").read_text())["priors"]
        assert stored["history"]["coefficients"] == alone["history"]["coefficients"]


def test_priors_of_another_format_are_refused(tmp_path):
    (tmp_path / "priors.json").write_text('{"format": 2}')
    with pytest.raises(ValueError, match="another version"):
        read_priors(tmp_path / "priors.json")
