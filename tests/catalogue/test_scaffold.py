"""`blbench plugin new` and the example distribution."""

import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

import blbench
from tests.support import dataset

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "plugins/blbench-example"


def test_a_new_plugin_passes_its_own_test(cli, tmp_path):
    made = cli("plugin", "new", "my-rule")
    assert made.status == 0
    assert "pip install -e ./blbench-my-rule" in made.out
    folder = tmp_path / "blbench-my-rule"
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    assert project["entry-points"] == {"blbench": {"my-rule": "blbench_my_rule"}}
    tested = subprocess.run([sys.executable, "-m", "pytest"], cwd=folder, capture_output=True)
    assert b"1 passed" in tested.stdout
    again = cli("plugin", "new", "my-rule")
    assert again.status == 2
    assert "never overwrites" in again.err


def test_a_new_fitted_plugin_conforms(cli, tmp_path):
    assert cli("plugin", "new", "my-model", "--fitted").status == 0
    module = tmp_path / "blbench-my-model/blbench_my_model.py"
    results = blbench.check_method("my-model", plugins=[module])
    assert results.set_index("check").loc["cut-off", "status"] == "passed"


@pytest.mark.parametrize(
    "name", ["My Rule", "../up", "a+b", "10-day", "", "avg-7", "blp1", "all", "baselines"]
)
def test_a_bad_or_taken_name_is_refused(cli, tmp_path, name):
    assert cli("plugin", "new", name).status == 2
    assert not list(tmp_path.iterdir())


def test_the_example_is_what_the_command_writes(tmp_path):
    def renamed(text):
        return text.replace("specimen", "example").replace("Specimen", "Example")

    for file in blbench.new_plugin("specimen", tmp_path / "new").iterdir():
        assert (EXAMPLE / renamed(file.name)).read_text() == renamed(file.read_text())


def test_the_installed_example_runs_in_a_worker(tmp_path):
    if not metadata.entry_points(group="blbench", name="example"):
        pytest.skip("plugins/blbench-example is not installed")
    run = blbench.run(dataset(), ["example+mult"], out=tmp_path / "run", jobs=2, report=False)
    assert run.leaderboard.set_index("method").loc["example+mult", "coverage"] == 1
    assert run.info["methods"]["example+mult"]["package"] == "blbench-example"
