"""Events on days unlike any other: intervals, tests, flags and headline. Loads are simulated."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import blbench
from blbench.study.margins import SimilarDays, average_margin
from blbench.study.plausible import PlausibleRange

HOT_DAYS = {"2024-07-09": 31, "2024-07-17": 36, "2024-07-25": 33, "2024-07-30": 39}


@dataclass(frozen=True)
class Bent(blbench.Method):
    """Right up to 30 C, beyond which it follows a slope of its own."""

    kw_per_c: float = 0.0
    kw_per_c_beyond: float = 0.0

    def predict(self, case):
        beyond_c = np.maximum(case.temp_c - 30, 0)
        return 100 + self.kw_per_c * (case.temp_c - 25) + self.kw_per_c_beyond * beyond_c


@pytest.fixture
def hot(make_world):
    """Four events with no shed, on the only days over 30 C."""
    world = make_world(first="2024-06-01", last="2024-07-31")
    days = pd.date_range("2024-06-01", "2024-07-31")
    daily_c = pd.Series(np.random.default_rng(1).uniform(20, 30, len(days)), days)
    for day, temp_c in HOT_DAYS.items():
        daily_c[day] = temp_c
        world.event(f"{day} 12:00", f"{day} 18:00")
    world.add_weather(daily_c)
    world.add_noise(1)
    return world


def sheds(result):
    return result.estimates.query("parameter == 'shed_kw'")


def test_a_wild_extrapolation_is_neither_a_shed_nor_variability(hot):
    result = hot.measure({"bent": Bent(kw_per_c_beyond=-4)})
    differences = result.estimates.query("parameter in ['shed_kw', 'rebound_kw', 'energy_kwh']")
    assert sheds(result)["value"].iloc[-1] == pytest.approx(-19, abs=1.5)
    assert ((differences["low"] < 0) & (differences["high"] > 0)).all()
    assert set(result.variability["verdict"]) == {"not tested"}
    assert result.variability["note"].str.contains("extrapolated").all()
    assert result.variability["p_value"].isna().all()


def test_a_method_that_extrapolates_well_keeps_its_interval_and_its_tests(hot):
    flat = hot.measure({"bent": Bent()})
    hot.load["a"] += 5 * (hot.temp_c["s"] - 25)
    sloped = hot.measure({"bent": Bent(kw_per_c=5)})
    widths_kw = [(sheds(one)["high"] - sheds(one)["low"]).tolist() for one in (flat, sloped)]
    assert widths_kw[1] == pytest.approx(widths_kw[0])
    assert "not tested" not in set(sloped.variability["verdict"])


def test_a_negative_baseline_is_flagged_and_not_clipped(hot):
    result = hot.measure({"bent": Bent(kw_per_c_beyond=-20)})
    assert sheds(result)["baseline"][:4].tolist() == pytest.approx([80, -20, 40, -80])
    assert sheds(result)["flags"].str.contains("implausible").tolist() == [0, 1, 0, 1, 1]
    assert any("implausible baseline in 2 of 4" in note for note in result.info["warnings"])
    assert result.variability["note"].str.contains("implausible").all()


def test_the_headline_says_that_a_method_cannot_measure_and_names_another(hot, tmp_path, capsys):
    from blbench.cli.app import main

    hot.dataset().save(tmp_path / "hot")
    with pytest.raises(SystemExit, match="0"):
        main(
            [
                "events",
                str(tmp_path / "hot"),
                "-j",
                "0",
                "--no-report",
                "--out",
                str(tmp_path / "o"),
            ]
        )
    printed = " ".join(capsys.readouterr().out.split())
    assert printed.index("'towt' cannot measure these events") < printed.index("Shed kW")
    assert "Try --method avg-10+mult" in printed

    both = hot.measure(["towt", "avg-10+mult"])
    assert both.summary["cannot_measure"].tolist() == [True, False]
    assert both.info["warnings"][1].endswith("Use 'avg-10+mult' instead.")


def test_run_and_explain_flag_an_implausible_baseline(hot, tmp_path):
    plugin = tmp_path / "negative.py"
    plugin.write_text(
        "import blbench\n"
        "class Negative(blbench.Method):\n"
        "    def predict(self, case):\n"
        "        return -case.past.load_kw[-1]\n"
        "@blbench.hookimpl\n"
        "def blbench_methods():\n"
        "    return {'negative': Negative()}\n"
    )
    hot.dataset().save(tmp_path / "hot")
    with pytest.warns(blbench.BlbenchWarning) as caught:
        run = blbench.run(
            tmp_path / "hot", ["negative"], plugins=[plugin], out=tmp_path / "run", jobs=0
        )
    errors = pd.read_parquet(tmp_path / "run" / "case_errors.parquet")
    assert (errors["implausible"] == (errors["method"] == "negative")).all()
    cases = errors["day"].nunique()
    said = f"'negative' has an implausible baseline in {cases} of {cases} cases"
    assert any(said in str(warning.message) for warning in caught)
    assert f"baseline in {cases} of {cases} cases" in (tmp_path / "run/report.html").read_text(
        "utf-8"
    )
    with pytest.warns(blbench.BlbenchWarning, match="implausible in 6 of 6 intervals"):
        work = blbench.explain(run, "a", "2024-07-09", "negative", plugins=[plugin], jobs=0)
    assert "implausible" in work.notes[0]


@pytest.mark.parametrize(
    ("load_kw", "plausible_kw", "implausible_kw"),
    [
        ([0, 10, np.nan], [0, -1e-12, 15, np.nan], [-0.01, 15.1]),
        ([-4, 10], [-8.9, 15], [-9.1, 15.1]),
        ([-10, -2], [-15, 0], [-15.1, 3.1]),
        ([np.nan], [-5, 5], []),
    ],
)
def test_what_is_plausible_depends_on_whether_the_site_exports(
    load_kw, plausible_kw, implausible_kw
):
    believed = PlausibleRange.of(np.array(load_kw, dtype=float))
    assert not believed.excludes(np.array(plausible_kw)).any()
    assert believed.excludes(np.array(implausible_kw)).all()


def test_averaging_shrinks_noise_but_not_extrapolation():
    from scipy.stats import t

    days, errors_kw = np.arange(0, 40, 2), np.tile([1.0, -1.0], 10)
    variance, baselines_kw = errors_kw.var(ddof=1), np.linspace(90, 100, 20)
    events = [
        SimilarDays(day, days, np.full(20, np.nan)).errors(errors_kw, baselines_kw, 107)
        for day in (50, 60, 70, 80)
    ]
    reach = t.ppf(0.975, 19)
    assert events[0].margin(0.95) == pytest.approx(reach * (variance * 1.05 + 49) ** 0.5)
    margin_kw = reach * (variance / 4 + variance / 20 + 49) ** 0.5
    assert average_margin(events, np.ones(4), 0.95) == pytest.approx((0, margin_kw))
