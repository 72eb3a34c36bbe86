import hashlib
import pickle
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import blbench
from blbench.engine.conformance import run_checks
from blbench.engine.spotcheck import FINDINGS, spot_check
from blbench.engine.workers.pool import Pool
from blbench.method.registry import Registry
from blbench.study.rules import under_rules
from blbench.study.settings import resolve_study
from blbench.study.sites import StudySites
from tests.support import dataset

FACTS = {"s0": 1.0, "s1": 1.1, "s2": 0.9}
KEYS = {
    "site": lambda case: case.site.name,
    "zone": lambda case: case.site.zone,
    "weekday": lambda case: f"{case.site.name}-{case.date.weekday()}",
    "month": lambda case: f"{case.site.name}-{case.date.month}",
    "date": lambda case: f"{case.site.name}-{case.date}",
    "content": lambda case: hashlib.sha256(case.past.load_kw.tobytes()).hexdigest(),
}


def nearest(case, dates, load_kw, count=1):
    return load_kw[np.argsort(np.abs(dates - np.datetime64(case.date)))[:count]].mean(axis=0)


def recent(case):
    return case.past.load_kw[-10:].mean(axis=0)


USES = {
    "nearest": lambda case, past: nearest(case, *past[:2]),
    "three": lambda case, past: nearest(case, *past[:2], 3),
    "fit": lambda case, past: np.polyval(
        np.polyfit(past[2].ravel(), past[1].ravel(), 1), case.temp_c
    ),
    "blend": lambda case, past: 0.1 * past[1].mean(axis=0) + 0.9 * recent(case),
    "facts": lambda case, past: FACTS[case.site.name] * nearest(case, *past[:2]),
}


@dataclass(frozen=True)
class Saving(blbench.Method):
    """Saves the first history that it meets for each key."""

    folder: Path
    key: str = "site"
    use: str = "nearest"

    def predict(self, case):
        file, past = self.folder / f"{KEYS[self.key](case)}.pkl", case.past
        if not file.exists():
            file.write_bytes(pickle.dumps((past.dates, past.load_kw, past.temp_c)))
        return USES[self.use](case, pickle.loads(file.read_bytes()))


@dataclass(frozen=True)
class Rule(blbench.Method):
    rule: object

    def predict(self, case):
        return self.rule(case)


@pytest.fixture(scope="module")
def sites():
    return StudySites(dataset(), resolve_study())


def failed(sites, method):
    return spot_check(sites, {"m": method}, Pool(0)).failed["m"]


@pytest.mark.parametrize(
    ("key", "use"),
    [("site", use) for use in USES] + [(key, "three") for key in KEYS if key != "content"][1:],
)
def test_saved_state_is_caught_every_time_and_real_names_are_untouched(sites, tmp_path, key, use):
    assert failed(sites, Saving(tmp_path, key, use)) == ["saved-state"]
    files = set(tmp_path.iterdir())
    assert all(file.name.startswith("blbench-check-") for file in files)
    assert failed(sites, Saving(tmp_path, key, use)) == ["saved-state"]
    assert set(tmp_path.iterdir()) == files


def test_a_profile_saved_by_another_program_is_caught(sites):
    saved_kw = dict.fromkeys(FACTS, np.arange(24.0))
    method = Rule(lambda case: saved_kw.get(case.site.name, recent(case)))
    assert failed(sites, method) == ["saved-state"]


def test_a_store_of_every_day_seen_is_caught(sites):
    seen = {}

    def predict(case):
        days = seen.setdefault(case.site.name, {})
        days.update(zip(case.past.dates, case.past.load_kw, strict=True))
        return nearest(case, np.array(list(days)), np.array(list(days.values())))

    assert failed(sites, Rule(predict)) == ["saved-state"]


HONEST = {
    "facts or KeyError": lambda case: FACTS[case.site.name] * recent(case),
    "facts or default": lambda case: FACTS.get(case.site.name, 2) * recent(case),
    "facts by zone": lambda case: {"w": 2}[case.site.zone] * recent(case),
    "a limit that binds": lambda case: np.minimum(recent(case), FACTS.get(case.site.name, np.inf)),
    "a profile by name": lambda case: FACTS.get(case.site.name, 2) * np.arange(24.0),
    "no history": lambda case: 3 * case.temp_c,
    "seeded": lambda case: recent(case) + case.rng.normal(size=24),
    "seeded by name": lambda case: recent(case) + zlib.crc32(case.site.name.encode()) % 97,
}


@pytest.mark.parametrize("name", HONEST)
def test_an_honest_method_passes(sites, name):
    assert failed(sites, Rule(HONEST[name])) == []


def test_a_cache_keyed_by_its_inputs_passes(sites, tmp_path):
    assert failed(sites, Saving(tmp_path, "content", "three")) == []


def test_every_quick_built_in_method_passes(sites):
    methods = {name: rule for name, rule in Registry().methods.items() if not rule.cost}
    assert spot_check(sites, methods, Pool(0)).barred == {}


def test_nothing_fails_where_there_is_nothing_to_try(tmp_path):
    short = StudySites(dataset(last="2023-05-06"), resolve_study())
    assert failed(short, Saving(tmp_path)) == []


def test_the_first_rules_keep_their_finding(sites, tmp_path):
    earlier = StudySites(sites.dataset, under_rules(sites.study, 1))
    assert failed(earlier, Saving(tmp_path)) == ["order"]


def test_plugin_check_gives_the_same_finding(tmp_path):
    order = next(found for found in run_checks(Saving(tmp_path), "m") if found.check == "order")
    assert order.status == "failed"
    assert FINDINGS["saved-state"] in order.detail
