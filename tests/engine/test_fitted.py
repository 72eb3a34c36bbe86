"""Fitted methods: what a model may learn from, how often it is fitted, and how it fails."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blbench
from blbench.cli.leaderboard_text import print_leaderboard
from blbench.engine import fitting
from blbench.engine.fitted_trials import FittedTrials
from blbench.method.sealed_event import SealedEvent
from blbench.method.training import cutoff_for
from blbench.study.cases import site_cases
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")
# With refit_days = 30, the cut-offs near these days are 22 June and 22 July.
DAYS = ["2023-07-05", "2023-07-06", "2023-07-21", "2023-07-24"]
SEEN = []


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SEEN.clear()


@dataclass(frozen=True)
class Profile(blbench.FittedMethod):
    refit_days: int = 30
    pooled: bool = False

    def fit(self, training):
        SEEN.append(training)
        return np.mean([item.past.load_kw.mean(axis=0) for item in training], axis=0)

    def predict_with(self, model, case):
        return model


@dataclass(frozen=True)
class Network(blbench.FittedMethod):
    tolerance: float = 0.0
    noise: float = 0.0
    refuses: str = ""

    def load(self):
        SEEN.append("load")
        return np.full(5, 0.2)

    def predict_many(self, model, cases):
        SEEN.append([(case.site.name, str(case.date)) for case in cases])
        if (self.refuses, DAYS[0]) in SEEN[-1]:
            raise ValueError("a bad case")
        jitter = 1 + self.noise * np.random.default_rng().uniform(-1, 1, 24)
        return [model @ case.past.load_kw[-5:] * jitter for case in cases]

    def facts(self):
        return {"weights_sha256": "abc"}


def run(methods, parts=None, **options):
    data = blbench.Dataset.from_frames(**parts or support.frames())
    settings = {"proxy_dates": DAYS, "jobs": 0, "report": False, "bootstrap_draws": 100}
    return blbench.run(data, methods, **settings | options)


def baselines(result, method, site=None):
    rows = result.read_predictions(site, method)
    return rows.sort_values(["site", "start"])["baseline_kw"].to_numpy()


def fits_of(sites):
    """The trainings of the run proper, which come after those of the spot checks."""
    return [training for training in SEEN if len(training) == sites]


def mean_working_day_kw(parts, sites, before):
    load = parts["load"].assign(local=parts["load"]["start"].dt.tz_convert(support.ZONE))
    day = load["local"].dt.strftime("%Y-%m-%d")
    working = (load["local"].dt.day_of_week < 5) & ~day.isin(
        ["2023-05-29", "2023-06-19", "2023-07-04"]
    )
    rows = load[working & (day < before) & load["site"].isin(sites)]
    return rows.groupby(rows["local"].dt.hour)["load_kw"].mean().to_numpy()[12:18]


def test_baselines_are_the_means_of_the_days_before_each_cut_off():
    parts = support.frames()
    result = run({"own": Profile(), "all": Profile(pooled=True)}, parts)
    for name, sites in (("own", ["s1"]), ("all", ["s0", "s1", "s2"])):
        cutoffs = ["2023-06-22"] * 3 + ["2023-07-22"]
        expected_kw = [mean_working_day_kw(parts, sites, cutoff) for cutoff in cutoffs]
        np.testing.assert_allclose(baselines(result, name, "s1"), np.concatenate(expected_kw))
    facts = result.info["methods"]
    assert (facts["own"]["pooled"], facts["all"]["pooled"]) == (False, True)
    assert facts["own"]["failed_checks"] == facts["all"]["failed_checks"] == []
    assert facts["all"]["track"] == "history"


@given(st.integers(0, 900), st.integers(0, 900), st.integers(1, 400), st.integers(0, 1))
def test_a_cut_off_is_never_after_its_case_nor_too_long_before(start, age, refit_days, blind):
    first = date(2020, 1, 1) + timedelta(start)
    known_until = first + timedelta(age)
    day = known_until + timedelta(blind)
    cutoff = cutoff_for(day, known_until, first, refit_days)
    assert day - timedelta(refit_days) <= cutoff <= known_until
    assert (cutoff - first).days >= min(28, age / 2)


@pytest.mark.parametrize("pooled", [False, True])
def test_load_from_the_cut_off_on_changes_no_model_even_through_outages_or_gaps(pooled):
    answers = []
    for factor in (1, 9):
        parts = support.frames()
        load = parts["load"]
        later = load["start"] >= pd.Timestamp("2023-06-22", tz=support.ZONE)
        # Only a few later days are raised, so that the cases themselves do not become outages.
        load.loc[later & (load["start"] < "2023-06-27"), "load_kw"] *= factor
        load.loc[support.between(load, "2023-06-07", "2023-06-08"), "load_kw"] *= 0.62
        parts["load"] = load[~support.between(load, "2023-06-21 23:00", "2023-06-22")]
        settings = {"drop_outage_days": True, "max_gap_minutes": 60, "proxy_dates": DAYS[:1]}
        answers.append(baselines(run({"m": Profile(pooled=pooled)}, parts, **settings), "m"))
    assert len(answers[0]) == 18
    np.testing.assert_array_equal(*answers)


def test_a_pooled_model_holds_no_hour_after_the_cut_off_begins_on_any_clock():
    parts = support.frames()
    parts["sites"]["timezone"] = ["Asia/Tokyo", support.ZONE, support.ZONE]
    run({"m": Profile(1, pooled=True)}, parts, proxy_dates=["2023-07-21"], min_history_days=5)
    last_days = {item.site.name: str(item.history.dates[-1]) for item in SEEN[-1]}
    # When the 21st begins in Tokyo, it is still the 20th in New York.
    assert last_days == {"s0": "2023-07-20", "s1": "2023-07-19", "s2": "2023-07-19"}


def test_an_adjustment_on_the_day_before_uses_a_model_that_has_not_seen_that_day():
    event = support.sealed_event(support.frames(), "2023-06-22", window="00:00-03:00")
    support.predict(event, blbench.Adjusted(Profile(), blbench.Adjustment()))
    assert [str(training.cutoff) for training in SEEN] == ["2023-06-22", "2023-06-07"]


def test_a_forecast_uses_a_model_that_has_not_seen_its_blind_day():
    record = support.site_days(support.frames()).record
    start = 24 * record.day_of("2023-06-22")
    support.predict(SealedEvent(record, start, start + 24, blind_days=1), Profile(1))
    assert str(SEEN[0][0].history.dates[-1]) == "2023-06-20"


def test_pooled_training_is_a_capped_sample_and_each_model_is_fitted_once(monkeypatch):
    monkeypatch.setattr(fitting, "MOST_POOLED_SITES", 11)
    parts = support.frames(sites=13)
    result = run({"m": Profile(pooled=True)}, parts, proxy_days_in_history=False)
    fits = fits_of(11)
    assert [str(training.cutoff) for training in fits] == ["2023-06-22", "2023-07-22"]
    assert max(map(len, SEEN)) == 11
    assert len(baselines(result, "m")) == 13 * 4 * 6
    for item in fits[1]:
        assert not set(DAYS) & set(item.past.dates.astype(str))


def test_training_holds_covariates_up_to_the_cut_off():
    parts = support.frames(sites=1)
    parts["weather"]["ghi_w_m2"] = 10 * parts["weather"]["temp_c"].clip(0)
    support.predict(support.sealed_event(parts, DAYS[0]), Profile())
    history = SEEN[0][0].history
    assert str(history.dates[-1]) == "2023-06-21"
    np.testing.assert_allclose(history.weather["ghi_w_m2"], 10 * history.temp_c)


class Vandal(Profile):
    def fit(self, training):
        model = {"kw": super().fit(training)}
        for item in training:
            item.past.load_kw.setflags(write=True)
            item.past.load_kw[:] = 0
        return model

    def predict_with(self, model, case):
        baseline_kw = model["kw"].copy()
        model["kw"] *= 2
        return baseline_kw


def test_what_a_method_does_to_its_training_or_model_reaches_no_other_case():
    result = run({"a": Vandal(pooled=True), "b": Profile(pooled=True)})
    np.testing.assert_array_equal(baselines(result, "a"), baselines(result, "b"))


def test_stress_fits_again_to_altered_days():
    data = support.dataset(sites=1)
    methods = {"own": Profile(1), "all": Profile(1, pooled=True)}
    result = blbench.stress(data, methods, proxy_dates=DAYS[:1], jobs=0, report=False)
    rows = result.site_exposure.query("scenario == 'last-day'").set_index("method")
    assert rows.loc["own", "extra_kwh"] == rows.loc["all", "extra_kwh"] > 0


def test_periods_are_compared_by_a_model_that_has_seen_no_site_after_the_first():
    parts = support.frames(sites=2)
    parts["load"].loc[parts["load"]["start"] >= "2023-06-15T04:00Z", "load_kw"] *= 2
    result = blbench.compare_periods(
        blbench.Dataset.from_frames(**parts),
        *("2023-05-08..2023-06-14", "2023-06-15..2023-07-31", {"m": Profile(7, pooled=True)}),
        jobs=0,
        report=False,
    )
    assert result.sites["normalised_pct"].between(85, 115).all()


def test_a_run_batches_one_day_at_several_sites_and_a_bad_case_fails_alone():
    result = run([{"net": Network(refuses="s1")}, "net+mult"])
    assert [("s0", DAYS[1]), ("s1", DAYS[1]), ("s2", DAYS[1])] in SEEN
    assert all(len({day for _, day in batch}) == 1 for batch in SEEN if batch != "load")
    assert SEEN.count("load") == 1
    # After the batches, only the day whose batch failed is predicted singly.
    assert SEEN[-3:] == [[(site, DAYS[0])] for site in ("s0", "s1", "s2")]
    failures = result.failures[result.failures["method"] == "net"]
    assert list(failures["site"]) == ["s1"]
    assert failures["reason"].iloc[0].startswith("ValueError: a bad case (test_fitted.py")
    assert result.info["methods"]["net"]["facts"] == {"weights_sha256": "abc"}


def test_tolerance_is_honoured_by_the_spot_checks_and_verify_and_no_further():
    data, methods = support.dataset(), {"net": Network(1e-4, noise=2e-5)}
    result = run([methods, {"strict": Network(noise=2e-5)}, "net+mult"])
    failed = {name: facts["failed_checks"] for name, facts in result.info["methods"].items()}
    assert (failed["net"], failed["net+mult"], failed["strict"]) == ([], [], ["order"])
    result = run([methods, "net+mult"])
    assert blbench.verify(result, dataset=data, methods=methods, jobs=0).differences.empty
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Network, "load", lambda self: np.full(5, 0.201))
        found = blbench.verify(result, dataset=data, methods=methods, jobs=0)
    assert "predictions" in set(found.differences["where"])


@pytest.mark.slow
def test_rankings_mark_a_pooled_method(capsys):
    result = run({"all": Profile(pooled=True), "own": Profile()}, report=True)
    print_leaderboard(result)
    printed = capsys.readouterr().out
    assert "all~" in printed
    assert "own~" not in printed
    assert "~ Pooled: " in printed
    assert "~ Pooled: " in (result.folder / "report.html").read_text(encoding="utf-8")
    for table in (result.leaderboard, blbench.make_leaderboard([result.folder], out="site").table):
        assert list(table["method"][table["track_note"] == "pooled"]) == ["all"]


@pytest.mark.parametrize("method", [Network(tolerance=0.01), Profile(refit_days=0)])
def test_a_setting_out_of_range_is_refused(method):
    with pytest.raises(blbench.InputError, match=r"tolerance is 0\.01|refit_days is 0"):
        run({"m": method})


def test_verify_names_other_weights(monkeypatch):
    methods = {"net": Network()}
    result = run(methods, proxy_dates=DAYS[:1])
    monkeypatch.setattr(Network, "facts", lambda self: {"weights_sha256": "other"})
    found = blbench.verify(result, dataset=support.dataset(), methods=methods, jobs=0)
    assert found.differences["what"].str.contains("weights_sha256").all()
    assert len(found.differences) == 1


PEAK_KW = {}


class RunningPeak(Profile):
    def fit(self, training):
        for item in training:
            key = item.site.group
            PEAK_KW[key] = max(PEAK_KW.get(key, 0), item.past.load_kw.max())
        return np.full(24, PEAK_KW[key])


class Centred(blbench.FittedMethod):
    def predict_many(self, model, cases):
        return [np.mean([case.past.load_kw[-1] for case in cases], axis=0)] * len(cases)


def test_the_checks_catch_a_model_that_keeps_later_load_and_a_batch_that_mixes():
    days = support.site_days(support.frames())
    cases = site_cases(days, np.array(DAYS[:2], "datetime64[D]"), blbench.Study())
    PEAK_KW.clear()
    assert FittedTrials(RunningPeak(), "m", [cases]).faults() == ["cut-off"]
    assert run({"m": Centred()}).info["methods"]["m"]["failed_checks"] == ["batch"]
    with pytest.raises(AssertionError, match="batch"):
        blbench.check_method(Centred())


@dataclass(frozen=True)
class Scaled(Profile):
    def fit(self, training):
        if not len(training[0].past):
            raise blbench.NotApplicable("no history")
        return super().fit(training)


@pytest.mark.parametrize("method", [Scaled(), Scaled(pooled=True)])
def test_an_honest_method_passes_plugin_check(method):
    results = blbench.check_method(method).set_index("check")["status"]
    assert results["cut-off"] == results["order"] == results["scaling"] == "passed"


class Broken(Profile):
    def fit(self, training):
        if training.cutoff == date(2023, 7, 22):
            raise ValueError("singular")
        return super().fit(training)


def test_a_failed_fit_fails_its_own_cases_with_the_reason():
    failures = run({"m": Broken()}).failures
    assert set(failures["day"].astype(str)) == {DAYS[3]}
    assert len(failures) == 3
    assert failures["reason"].str.match(r"its fit failed: ValueError: singular \(test_fit").all()


SLOW = """
class Slow(blbench.FittedMethod):
    pooled = True

    def fit(self, training):
        if len(training) == 12:
            with open(os.path.join(os.path.dirname(__file__), "fits.txt"), "a") as log:
                log.write(f"{training.cutoff}\\n")
            time.sleep(10_000 if training.cutoff.month == 7 else 1.5)
        return np.mean([item.past.load_kw.mean(axis=0) for item in training], axis=0)

    def predict_with(self, model, case):
        return model
"""


@pytest.mark.slow
def test_workers_share_a_pooled_fit_which_has_a_time_limit_of_its_own(tmp_path):
    (tmp_path / "slow.py").write_text(support.plugin(SLOW, slow="Slow()"))
    limits = {"timeout_s": 1, "fit_timeout_s": 4}
    result = run(["slow"], support.frames(sites=12), plugins=["slow.py"], jobs=2, **limits)
    assert set(result.failures["reason"]) == {"gave no answer in 4 s, in its fit"}
    assert list(result.failures["day"].astype(str)) == [DAYS[3]] * 12
    fits = (tmp_path / "fits.txt").read_text().split()
    assert fits.count("2023-06-22") == 1
    assert fits.count("2023-07-22") <= 2
