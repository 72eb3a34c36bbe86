import hashlib
import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import blbench
from blbench.method.parameters import parameters_like, parameters_of
from blbench.method.registry import Registry
from blbench.method.sources import PluginFile
from tests.support import dataset, plugin

LEVEL = """
import tools.units
class Level(blbench.Method):
    def predict(self, case):
        from level import level
        return np.full(24, level() * tools.units.SCALE)
"""


def write_plugin(folder, name, level_kw):
    (folder / "tools").mkdir(parents=True, exist_ok=True)
    (folder / "tools" / "__init__.py").write_text("from . import units")
    (folder / "tools" / "units.py").write_text("SCALE = 10")
    (folder / "level.py").write_text("from setting import KW\ndef level():\n    return KW")
    (folder / "setting.py").write_text(f"KW = {level_kw}")
    (folder / "p.py").write_text(plugin(LEVEL, **{name: "Level()"}))
    return folder / "p.py"


@pytest.mark.slow
def test_each_plugin_has_its_own_helpers_in_workers(tmp_path):
    plugins = [write_plugin(tmp_path / name, name, kw) for name, kw in (("a", 1), ("b", 2))]
    files = [PluginFile.read(path) for path in plugins]
    # Workers on another machine have only the text that is sent to them.
    (tmp_path / "a" / "setting.py").unlink()
    run = blbench.run(
        dataset(sites=1), ["a", "b"], plugins=files, jobs=1, report=False, out=tmp_path / "run"
    )
    levels_kw = {name: set(run.read_predictions(methods=name)["baseline_kw"]) for name in "ab"}
    assert levels_kw == {"a": {10}, "b": {20}}


def test_the_hash_covers_the_helpers_and_nothing_else(tmp_path):
    path = write_plugin(tmp_path, "a", 1)
    before = PluginFile.read(path).sha256
    (tmp_path / "unused.py").write_text("x = 1")
    (tmp_path / "numpy.py").write_text("raise SystemExit")
    assert PluginFile.read(path).sha256 == before
    assert PluginFile.read(write_plugin(tmp_path, "a", 2)).sha256 != before
    path.write_text(text := plugin(""))
    assert PluginFile.read(path).sha256 == hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True, eq=False)
class Holding(blbench.Method):
    weights: object = None

    def predict(self, case):
        return np.median(case.past.load_kw, axis=0)


@pytest.mark.slow
def test_a_name_that_only_looks_adjusted_is_warned_of_and_not_shown_as_a_gain(tmp_path):
    methods = {"med+mult": Holding(), "med": Holding()}
    with pytest.warns(blbench.BlbenchWarning, match="the name does not adjust it"):
        run = blbench.run(dataset(sites=1), methods, jobs=0, out=tmp_path / "run")
    assert "best adjusted method" not in (run.folder / "report.html").read_text()
    assert "med+mult" in Registry().select([{"med": Holding()}, "med+mult"])


@pytest.mark.parametrize("kind", [np.array, list, pd.Series, pd.DataFrame])
def test_a_large_array_is_recorded_by_shape_and_hash(kind):
    values = [np.nan, *range(4999)]
    method, other = Holding(kind(values)), Holding(kind([*values[:2500], -1, *values[2501:]]))
    recorded = parameters_of(method)
    assert recorded["weights"]["shape"][0] == 5000
    assert len(json.dumps(recorded)) < 150
    assert recorded != parameters_of(other)
    released = json.loads(json.dumps(parameters_of(method, whole=True)))
    assert parameters_like(method, released) == released
    assert parameters_like(Holding(kind(values[1:])), released) != released


def test_a_small_array_is_recorded_whole():
    assert parameters_of(Holding(np.arange(3))) == {"weights": [0, 1, 2]}
