import json
import subprocess
import sys
import threading
import time

import pytest

import blbench
from blbench.catalogue import cache

PLUGIN = """
import pandas as pd
import blbench

def simulate(sites=1):
    start = pd.date_range("2024-07-01", periods=4, freq="h", tz="UTC")
    load = pd.DataFrame({"site": "a", "start": start, "load_kw": LEVEL})
    table = pd.DataFrame({"site": ["a"], "timezone": "UTC", "holidays": "US"})
    return blbench.Dataset.from_frames(load, table, name="flat", simulated=True)

@blbench.hookimpl
def blbench_datasets():
    return {"flat": blbench.DatasetRecipe(title="Flat", simulate=simulate)}
"""


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    monkeypatch.setenv("BLBENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    file = tmp_path / "flat_data.py"
    file.write_text(PLUGIN.replace("LEVEL", "1.0"))
    return file


def level_kw(source, plugin):
    return blbench.open_dataset(source, plugins=[plugin]).load()["load_kw"].mean()


def test_a_name_is_simulated_once_and_recorded_as_the_origin(plugin, tmp_path):
    assert blbench.open_dataset("flat", plugins=[plugin]).origin == "flat"
    (kept,) = tmp_path.glob("cache/datasets/flat-*/load.parquet")
    written = kept.stat().st_mtime_ns
    assert level_kw("flat", plugin) == 1
    assert kept.stat().st_mtime_ns == written


def test_a_changed_simulator_is_never_served_stale(plugin):
    assert level_kw("flat", plugin) == 1
    plugin.write_text(PLUGIN.replace("LEVEL", "2.0"))
    assert level_kw("flat", plugin) == 2


def test_the_key_covers_the_code_that_a_simulator_imports_from_its_package(tmp_path, monkeypatch):
    package = tmp_path / "my_simulators"
    package.mkdir()
    (package / "__init__.py").write_text("def simulate():\n    from .model import made\n")
    monkeypatch.syspath_prepend(tmp_path)
    recipe = blbench.DatasetRecipe(title="", simulate=__import__("my_simulators").simulate)
    folders = set()
    for made in (1, 2, 1):
        (package / "model.py").write_text(f"made = {made}")
        folders.add(cache.dataset_folder("mine", recipe))
    assert len(folders) == 2


def test_a_dataset_folder_wins_over_a_name_but_another_folder_does_not(plugin, tmp_path):
    (tmp_path / "flat").mkdir()
    assert level_kw("flat", plugin) == 1
    blbench.simulate_dataset("flat", "flat", plugins=[plugin])
    plugin.write_text(PLUGIN.replace("LEVEL", "2.0"))
    assert level_kw("flat", plugin) == 1


def test_a_dataset_is_passed_through(plugin):
    dataset = blbench.simulate_dataset("flat", plugins=[plugin])
    assert blbench.open_dataset(dataset) is dataset


def test_of_several_callers_one_fills_the_cache(tmp_path):
    folder, calls = tmp_path / "kept", []

    def fill():
        calls.append(1)
        time.sleep(0.1)
        folder.mkdir()
        (folder / "dataset.toml").touch()

    callers = [threading.Thread(target=cache.fill_once, args=(folder, fill)) for _ in range(3)]
    for caller in callers:
        caller.start()
    for caller in callers:
        caller.join()
    assert calls == [1]


def test_a_cache_that_cannot_be_written_names_the_setting(plugin, monkeypatch):
    monkeypatch.setenv("BLBENCH_CACHE", str(plugin / "cache"))
    with pytest.raises(blbench.InputError, match="Set BLBENCH_CACHE"):
        level_kw("flat", plugin)


def test_a_recipe_is_simulated_or_fetched():
    with pytest.raises(TypeError, match="either"):
        blbench.DatasetRecipe(title="Half a recipe", build=print)


def test_list_tells_simulated_from_measured(cli, plugin):
    rows = json.loads(cli("datasets", "list", "--json").out)
    states = {row["name"]: (row["simulated"], row["ready"]) for row in rows}
    measured = dict.fromkeys(["bdg1", "cambridge", "hq-lcpr", "swiss-homes"], (False, False))
    assert states == {"ac-homes": (True, True), "demo": (True, True), **measured}
    assert "to fetch" in cli("datasets", "list").out


def test_simulate_then_show(cli):
    options = ("--sites", 3, "--seed", 4, "--interval", 60, "--season-only", "--no-truth")
    made = cli("datasets", "simulate", "demo", *options, "--out", "small")
    assert (made.status, made.out) == (0, "Wrote 3 simulated sites to small\n")
    facts = json.loads(cli("datasets", "show", "small", "--json").out)
    assert (facts["first_day"], facts["last_day"]) == ("2024-05-01", "2024-10-31")
    assert (facts["interval_minutes"], facts["events"], facts["truth"]) == (60, 12, False)
    assert "seed 4" in facts["source"]
    assert "Simulated data" in cli("datasets", "show", "small").out
    assert "never overwrites" in cli("datasets", "simulate", "demo", "--out", "small").err


def test_ac_homes_is_simulated_by_name():
    dataset = blbench.simulate_dataset("ac-homes", sites=2)
    assert (len(dataset.sites), dataset.info.simulated) == (2, True)


def test_show_gives_the_card_before_a_fetch(cli, plugin):
    shown = cli("datasets", "show", "bdg1").out
    assert "blbench datasets fetch bdg1" in shown
    assert "addresses have not been tried" in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("datasets", "show", "dmeo"), "Did you mean 'demo'?"),
        (("datasets", "fetch", "demo"), "nothing to fetch"),
        (("datasets", "simulate", "bdg1"), "measured, not simulated"),
        (("datasets", "simulate", "nothing"), "No dataset is named 'nothing'"),
        (("datasets", "simulate", "ac-homes", "--season-only"), "no option 'season_only'"),
        (("datasets", "simulate", "demo", "--sites", 0, "--out", "none"), "1 or more"),
        (("screen", "bdg1"), "Run: blbench datasets fetch bdg1"),
    ],
)
def test_mistakes_get_one_message_and_leave_no_dataset(cli, plugin, tmp_path, arguments, message):
    outcome = cli(*arguments)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert message in outcome.err
    assert not list(tmp_path.rglob("dataset.toml"))


def test_registering_datasets_loads_no_heavy_library():
    code = (
        "import sys, blbench_datasets, blbench.simulate.plugin as simulated;"
        "blbench_datasets.blbench_datasets(); simulated.blbench_datasets();"
        "print({'numpy', 'pandas', 'pooch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
