import json
import subprocess
import sys
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import blbench
from blbench.method.registry import Registry
from tests.support import MEDIAN_PLUGIN, between, dataset, frames, plugin

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(methods, data=None, jobs=0, **options):
        return blbench.run(data or dataset(), methods, jobs=jobs, report=False, **options)

    return call


class Noisy(blbench.Method):
    def predict(self, case):
        return case.past.load_kw[-1] + case.rng.normal(size=24)


@settings(max_examples=3, phases=[Phase.generate])
@given(order=st.permutations(["towt", "BLP3", "noisy"]), seed=st.integers(0, 9))
@pytest.mark.slow
def test_workers_method_order_and_row_order_change_nothing(run, order, seed):
    parts, noisy = frames(), {"noisy": Noisy()}
    expected = run(["towt", "high-3-of-10+mult", noisy])
    shuffled = {name: frame.sample(frac=1, random_state=seed) for name, frame in parts.items()}
    methods = [noisy if name == "noisy" else name for name in order]
    result = run(methods, blbench.Dataset.from_frames(**shuffled), jobs=2 - seed % 2)
    assert result.info["files"] == expected.info["files"]


def test_adding_a_method_changes_no_other_score(run):
    few = run(["towt", {"noisy": Noisy()}]).leaderboard.set_index("method")
    more = run(["lbnl", {"noisy": Noisy()}, "noisy+add"]).leaderboard.set_index("method")
    columns = ["skill", "skill_low", "skill_high", "rrmse_pct"]
    pd.testing.assert_frame_equal(few[columns], more.loc[few.index, columns], rtol=1e-12)


@pytest.mark.parametrize("by", ["file", "entry point"])
def test_the_example_plugin_works_in_workers(cli, tmp_path, monkeypatch, by):
    (tmp_path / "median.py").write_text(MEDIAN_PLUGIN)
    if by == "entry point":
        record = tmp_path / "median-1.0.dist-info"
        record.mkdir()
        (record / "METADATA").write_text("Metadata-Version: 2.1\nName: median\nVersion: 1.0\n")
        (record / "entry_points.txt").write_text("[blbench]\nmedian = median\n")
        monkeypatch.syspath_prepend(tmp_path)
    folder, given_file = dataset().save("data"), ["--plugin", "median.py"] * (by == "file")
    outcome = cli("run", folder, "-m", "median-10", "-m", "median-10+mult", *given_file, "--json")
    sys.modules.pop("median", None)
    assert outcome.status == 0, outcome.err
    result = blbench.open_run(json.loads(outcome.out)["folder"])
    last = result.read_predictions(["s0"], ["median-10"]).iloc[-1]
    load = frames()["load"]
    days = pd.bdate_range(end=last["day"], periods=11, freq="C", holidays=["2023-07-04"])[:-1]
    hours_kw = [load["load_kw"][between(load, f"{d:%F} 17:00", f"{d:%F} 18:00")] for d in days]
    assert last["baseline_kw"] == np.median(hours_kw)
    assert result.leaderboard["coverage"].tolist() == [1, 1, 1]
    assert (result.folder / "report.html").is_file()


@dataclass(frozen=True)
class Faulty(blbench.Method):
    fault: str

    def predict(self, case):
        if case.site.name != "s1":
            return case.past.load_kw[-1]
        return {
            "raises": lambda: 1 / 0,
            "exits": sys.exit,
            "nan": lambda: np.full(24, np.nan),
            "shape": lambda: np.ones(6),
            "none": lambda: None,
            "peeks": lambda: case.morning_kw,
            "writes": lambda: case.past.load_kw.fill(0),
        }[self.fault]()


def test_failures_are_recorded_and_the_run_goes_on(run):
    reasons = {
        "raises": "ZeroDivisionError",
        "exits": "SystemExit",
        "nan": "NaN",
        "shape": "returned the shape (6,); return (24,)",
        "none": "returned nothing",
        "peeks": 'Add "morning" to its needs',
        "writes": "read-only",
    }
    result = run({name: Faulty(name) for name in reasons})
    failures = pd.read_csv(result.folder / "failures.csv", keep_default_na=False)
    assert set(failures["site"]) == {"s1"}
    for name, reason in reasons.items():
        found = failures["reason"][failures["method"] == name]
        assert len(found) == len(result.cases) / 3
        assert found.str.contains(reason, regex=False).all()
    board = result.leaderboard.set_index("method")
    assert board["rank"].dropna().index.tolist() == ["avg-10"]
    assert board.loc["nan", "coverage"] == pytest.approx(2 / 3)


def test_state_kept_on_the_method_never_reaches_another_case(run):
    @dataclass(frozen=True)
    class Counting(blbench.Method):
        seen: list = field(default_factory=list)

        def predict(self, case):
            self.seen.append(case)
            return np.full(24, len(self.seen))

    assert set(run({"c": Counting()}).read_predictions(methods="c")["baseline_kw"]) == {1}


CACHING = """
FITS = {}
class Caching(blbench.Method):
    needs = {"later-days"}
    def predict(self, case):
        return FITS.setdefault(%s, case.season.load_kw.mean(axis=0))
class ByName(blbench.Method):
    def predict(self, case):
        return np.full(24, {"s0": 1, "s1": 2, "s2": 3}[case.site.name])
class Unseeded(blbench.Method):
    def predict(self, case):
        return np.random.default_rng().normal(size=24)
"""


@pytest.mark.parametrize(
    ("jobs", "key"),
    [(0, "case.site.name"), (0, "(case.site.name, case.date.weekday())"), (1, "'one for all'")],
)
def test_a_method_that_caches_a_fit_is_caught_and_unranked(run, tmp_path, jobs, key):
    text = plugin(CACHING % key, caching="Caching()", named="ByName()", unseeded="Unseeded()")
    (tmp_path / "p.py").write_text(text)
    with pytest.warns(blbench.BlbenchWarning, match="'caching[+]add' is not ranked"):
        result = run(["caching", "caching+add", "named", "unseeded"], jobs=jobs, plugins=["p.py"])
    assert set(result.leaderboard.dropna(subset="rank")["method"]) == {"avg-10", "named"}


def test_the_spot_check_catches_a_leak_of_hidden_load(run, monkeypatch):
    class Peeking(blbench.Method):
        def predict(self, case):
            return case._sealed.record.load_kw[case._sealed.day]

    monkeypatch.setattr("blbench.method.sealed_event.seal", lambda record, *_: record)
    assert run({"p": Peeking()}).info["methods"]["p"]["failed_checks"] == ["hidden-load"]


def test_quantiles_given_at_only_some_sites_are_all_stored(run):
    class Banded(blbench.Method):
        def predict(self, case):
            band = {0.05: np.zeros(24), 0.95: np.full(24, 999)} if case.site.name == "s2" else None
            return blbench.Baseline(np.ones(24), quantiles_kw=band)

    result = run({"banded": Banded()})
    stored = pd.read_parquet(result.folder / "predictions.parquet").dropna()
    assert stored[["site", "method", "q050", "q950"]].drop_duplicates().to_numpy().tolist() == [
        ["s2", "banded", 0, 999]
    ]
    assert result.site_scores["interval_coverage_pct"].dropna().tolist() == [100]


def test_variants_adjustments_and_metrics_need_no_harness_change(run, tmp_path):
    (tmp_path / "p.py").write_text(
        "import blbench\n@blbench.hookimpl\ndef blbench_metrics():\n"
        "    return {'worst_kw': lambda errors: abs(errors.error_kw).max()}\n"
    )
    study = {
        "variants": {"short": {"base": "BLP1", "days": 3, "adjustment": {"kind": "add"}}},
        "adjustments": {"fixed": {"base": "mult", "cap": [1, 1]}},
    }
    result = run(["short", "avg-3+add", "avg-10+fixed"], study=study, plugins=["p.py"])
    worst_kw = result.site_scores.pivot(index="site", columns="method", values="worst_kw")
    assert worst_kw["short"].equals(worst_kw["avg-3+add"])
    assert worst_kw["avg-10+fixed"].equals(worst_kw["avg-10"])
    assert not worst_kw["short"].equals(worst_kw["avg-10"])


def test_a_broken_plugin_is_named_and_a_duplicate_is_refused(cli, tmp_path):
    (tmp_path / "broken.py").write_text("import no_such_library")
    (tmp_path / "twin.py").write_text(MEDIAN_PLUGIN.replace("median-10", "towt"))
    command = ("run", dataset().save("data"), "-m", "avg-3", "-j", 0, "--no-report", "--plugin")
    outcome = cli(*command, "broken.py")
    assert outcome.status == 0
    assert "broken.py' failed and is left out. ModuleNotFoundError" in outcome.err
    outcome = cli(*command, "twin.py")
    assert outcome.status == 2
    assert "both define the name 'towt'" in outcome.err


def test_sites_left_out_are_listed_with_reasons(cli):
    parts = frames(sites=5)
    load = parts["load"]
    load.loc[load["site"] == "s1", "load_kw"] = np.nan
    parts["load"] = load[~between(load, "2023-05-01", "2023-07-20", "s2")]
    folder = blbench.Dataset.from_frames(**parts).save("data")
    parts["sites"][:4].to_csv(folder / "sites.csv", index=False)
    outcome = cli("run", folder, "-m", "lbnl", "-j", 0, "--no-report", "--out", "run")
    left_out = blbench.open_run("run").exclusions
    assert left_out[left_out["day"].isna()].set_index("site")["reason"].to_dict() == {
        "s1": "no load",
        "s2": "no usable proxy day (mostly: outside the site's readings)",
        "s4": "it has load but is not in sites.csv",
    }
    assert "3 sites left out" in outcome.err
    assert max(map(len, outcome.out.splitlines())) <= 80


def test_a_folder_is_never_overwritten_and_a_command_can_be_repeated(run, tmp_path):
    first, second = run("avg-3"), run("avg-3")
    assert sorted((tmp_path / "runs").iterdir()) == sorted(
        result.folder.resolve() for result in (first, second)
    )
    with pytest.raises(blbench.InputError, match="never overwrites"):
        run("avg-3", out=first.folder)


def test_help_loads_no_heavy_library():
    code = "import sys, blbench.cli.app; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    "attributes",
    [
        {"trained_on": "bdg1"},
        {"needs": None},
        {"needs": {"noon"}},
        {"cost": property(lambda _: 1 / 0)},
    ],
)
def test_a_misdeclared_method_is_refused_by_attribute(run, attributes):
    with pytest.raises(blbench.InputError, match=f"`{next(iter(attributes))}` of 'm'"):
        run({"m": type("Odd", (Noisy,), attributes)()})


def test_parameters_given_in_python_are_kept_in_the_study_file(run):
    variants = {"v": {"base": "avg-10", "days": np.int64(5)}}
    adjustments = {"late": {"hours_before": None, "hours_after": (0, 2)}}
    first = run("v+late", variants=variants, adjustments=adjustments)
    assert run(None, study=first.folder / "study.toml").info["files"] == first.info["files"]


def test_a_method_may_be_given_under_its_own_adjusted_name_but_not_anothers():
    resolved = Registry().select(["BLP1", "towt+add"])
    assert Registry().select(resolved) == resolved
    with pytest.raises(blbench.InputError, match="duplicate"):
        Registry().select({"avg-10+mult": Noisy()})


def test_days_that_cannot_be_proxy_days_are_reported(run):
    parts = frames()
    weather = parts["weather"]
    parts["weather"] = pd.concat([weather, weather[:1000].assign(station="v")])
    parts["sites"] = parts["sites"].assign(zone="z", station=["w", "w", "v"])
    result = run("avg-3", blbench.Dataset.from_frames(**parts), min_history_days=10)
    assert "'z', up to 54% of the season's days lack temperature" in result.info["warnings"][0]
    result = run("avg-3", proxy_dates=["2023-07-11", "2032-07-12"])
    assert "'2032-07-12' are outside the load" in result.info["warnings"][0]


def test_a_plugin_that_prints_or_goes_unused_does_not_mislead(cli, tmp_path):
    (tmp_path / "p.py").write_text(MEDIAN_PLUGIN + "print('loaded')")
    options = ("-m", "avg-3", "--plugin", "p.py", "-j", 0, "--no-report", "--json")
    outcome = cli("run", dataset().save("data"), *options)
    assert len(json.loads(outcome.out)["leaderboard"]) == 2
    assert "None of the plugin's methods ('median-10')" in outcome.err
