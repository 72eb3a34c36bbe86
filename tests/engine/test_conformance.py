"""Every built-in passes the checks, and each check catches a method that is made to fail it."""

import json
import threading
from dataclasses import dataclass, field

import numpy as np
import pytest

import blbench
from blbench.engine.conformance import CHECKS
from tests.support import MEDIAN_PLUGIN

# The names of the fitted variants begin with these too.
SLOW_METHODS = ("box-jenkins", "gradient-boosting", "neural-net")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.slow) if name.startswith(SLOW_METHODS) else name
        for name in blbench.methods()["method"]
        if not name.startswith("chronos")  # checked with the smallest weights, in test_foundation
    ],
)
def test_every_registered_method_conforms(name):
    results = blbench.check_method(name)
    # A fitted method need not predict in batches.
    results = results[(results["check"] != "batch") | (results["status"] != "skipped")]
    assert results.loc[results["status"] != "passed", ["check", "detail"]].values.tolist() == []


@dataclass(frozen=True)
class Mean(blbench.Method):
    """Sound, but for what a subclass does."""

    def predict(self, case):
        if not len(case.past):
            raise blbench.NotApplicable("no days")
        return self.finish(case, case.past.load_kw[-5:].mean(axis=0))

    def finish(self, case, load_kw):
        return load_kw


class OnlyTheWindow(Mean):
    def finish(self, case, load_kw):
        return load_kw[case.window]


class BlankOutsideTheWindow(Mean):
    def finish(self, case, load_kw):
        return np.where(case.window, load_kw, np.nan)


class Unseeded(Mean):
    def finish(self, case, load_kw):
        return load_kw * np.random.default_rng().uniform(0.99, 1.01)


class FitsOncePerSite(Mean):
    fits = {}  # noqa: RUF012

    def finish(self, case, load_kw):
        return self.fits.setdefault((case.site.name, len(load_kw)), load_kw)


class RemembersDays(Mean):
    seen = {}  # noqa: RUF012

    def finish(self, case, load_kw):
        for when, day_kw in zip(case.past.dates.tolist(), case.past.load_kw, strict=True):
            self.seen[case.site.name, len(load_kw), when] = day_kw
        return self.seen.get((case.site.name, len(load_kw), case.date), load_kw)


class SortsInPlace(Mean):
    def finish(self, case, load_kw):
        case.past.load_kw.sort(axis=0)


class UnlocksItsInput(Mean):
    def finish(self, case, load_kw):
        case.past.load_kw.setflags(write=True)
        case.past.load_kw[0] = 0
        return load_kw


@dataclass(frozen=True)
class HoldsALock(Mean):
    lock: object = field(default_factory=threading.Lock)

    def __deepcopy__(self, memo):
        return self


class AddsFiveKw(Mean):
    def finish(self, case, load_kw):
        return load_kw + 5


class GeometricMean(Mean):
    def finish(self, case, load_kw):
        with np.errstate(all="ignore"):
            return np.exp(np.log(case.past.load_kw[-5:]).mean(axis=0))


class Yesterday(Mean):
    def finish(self, case, load_kw):
        return case.history.load_kw[-1]


class TenthDayBack(Mean):
    def finish(self, case, load_kw):
        return case.past.load_kw[-10]


class TwentyFourValues(Mean):
    def finish(self, case, load_kw):
        return load_kw[:24]


class EnergyForPower(Mean):
    def finish(self, case, load_kw):
        return load_kw * case.interval_minutes / 60


class WholeDayYesterday(Mean):
    def finish(self, case, load_kw):
        return load_kw + case.history.load_kw[-1].mean() - load_kw.mean()


class TheHourBefore(Mean):
    needs = frozenset({"morning"})

    def finish(self, case, load_kw):
        return load_kw + case.morning_kw[case.window_start - 1] - load_kw[case.window_start - 1]


class FalseWeights(Mean):
    def finish(self, case, load_kw):
        explanation = blbench.Explanation("Mean.", case.past.dates[-4:], np.full(4, 0.25))
        return blbench.Baseline(load_kw, explanation)


FAULTY = [
    ("inputs", SortsInPlace),
    ("inputs", UnlocksItsInput),
    ("shape", OnlyTheWindow),
    ("shape", BlankOutsideTheWindow),
    ("determinism", Unseeded),
    ("order", FitsOncePerSite),
    ("hidden-load", RemembersDays),
    ("pickling", HoldsALock),
    ("scaling", AddsFiveKw),
    ("zero-and-negative", GeometricMean),
    ("gaps", Yesterday),
    ("short-history", TenthDayBack),
    ("15-minute", TwentyFourValues),
    ("15-minute", EnergyForPower),
    ("clock-change", WholeDayYesterday),
    ("any-window", TheHourBefore),
    ("explanation", FalseWeights),
]


def statuses(method):
    results = blbench.check_method(method, raise_on_failure=False)
    return dict(zip(results["check"], results["status"], strict=True))


def test_every_check_has_a_faulty_method():
    assert {check for check, _ in FAULTY} == set(CHECKS)


@pytest.mark.parametrize(("check", "faulty"), FAULTY)
def test_a_check_catches_its_fault(check, faulty):
    with pytest.raises(AssertionError, match=f"{check} failed"):
        blbench.check_method(faulty())


def test_the_sound_method_passes_and_a_skip_is_not_a_pass():
    assert statuses(Mean()) == dict.fromkeys(CHECKS, "passed") | {"explanation": "skipped"}
    assert statuses(Unseeded())["order"] == "skipped"


def test_a_method_that_depends_on_the_sites_name_is_not_accused():
    class ByName(Mean):
        def finish(self, case, load_kw):
            return load_kw * (1 + sum(case.site.name.encode()) / 1e6)

    assert "failed" not in statuses(ByName()).values()


def test_a_method_that_declines_everything_does_not_conform():
    class Declines(Mean):
        def finish(self, case, load_kw):
            raise blbench.NotApplicable("never")

    assert set(statuses(Declines()).values()) == {"skipped"}
    with pytest.raises(AssertionError, match="declined: never"):
        blbench.check_method(Declines())


def test_a_class_is_refused():
    with pytest.raises(blbench.InputError, match=r"Mean\(\)"):
        blbench.check_method(Mean)


def test_the_command(cli, tmp_path):
    (tmp_path / "good.py").write_text(MEDIAN_PLUGIN)
    good = cli("plugin", "check", "median-10", "--plugin", "good.py")
    assert (good.status, good.err) == (0, "")
    assert "median-10 conforms: 13 passed, 0 failed, 1 skipped." in good.out
    assert max(map(len, good.out.splitlines())) <= 80

    (tmp_path / "bad.py").write_text(MEDIAN_PLUGIN.replace("axis=0)", "axis=0) + 5"))
    bad = cli("plugin", "check", "avg-10", "median-10", "--plugin", "bad.py")
    assert bad.status == 1
    assert "1 of 2 methods conform. These do not: median-10." in bad.out
    rows = json.loads(cli("plugin", "check", "median-10", "--plugin", "bad.py", "--json").out)
    assert [row["check"] for row in rows if row["status"] == "failed"] == ["scaling"]
    assert cli("plugin", "check", "median-10").status == 2
