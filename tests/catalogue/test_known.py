import json

import numpy as np
import pandas as pd
import pytest

import blbench
import blbench_datasets
from blbench.catalogue.known import is_pretrained, recognise, terms_of
from blbench.data.marks import marks_of, recognised
from blbench.study.settings import resolve_study
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")

OWN = {"season": "06-01..07-31", "window": "17:00-20:00", "proxy_ranking": "max-temperature"}
PLUGIN = """
from pathlib import Path
import blbench

class Learnt(blbench.Method):
    trained_on = ("town",)

    def predict(self, case):
        return case.past.load_kw[-3:].mean(axis=0)

@blbench.hookimpl
def blbench_methods():
    return {{"learnt": Learnt()}}

@blbench.hookimpl
def blbench_datasets():
    return {{"town": blbench.DatasetRecipe(
        title="Town", files=Path("files.csv"), build=print, fingerprint={fingerprint!r},
        study={study!r}, terms="Not for sale.", marks=Path(__file__).with_name("town.marks"),
    )}}
"""


@pytest.fixture(scope="module")
def town():
    return support.dataset()


@pytest.fixture(scope="module")
def plugin(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    (folder / "town.marks").write_bytes(marks_of(town))
    (folder / "town.py").write_text(PLUGIN.format(fingerprint=town.fingerprint, study=OWN))
    return folder / "town.py"


def disguised(load, site, first, last, timezone=support.ZONE):
    """One site for some weeks, under another name, in watts, and with its clock an hour out."""
    rows = load[support.between(load, first, last, site)]
    watts = pd.Series(1000 * rows["load_kw"].to_numpy(), rows["start"] + pd.Timedelta("1h"))
    wide = watts.to_frame("other")
    return blbench.Dataset.from_frames(wide, name="mine", timezone=timezone, holidays="US")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, OWN),
        ({"window": "12:00-18:00"}, OWN | {"window": "12:00-18:00"}),
        ({"study": {"season": "05-01..10-31"}}, OWN | {"season": "05-01..10-31"}),
        (
            {"proxy_dates": ["2023-07-12"]},
            OWN | {"proxy_ranking": "list", "proxy_dates": ["2023-07-12"]},
        ),
        ({"study": "default"}, {}),
        ({"study": blbench.Study()}, {}),
    ],
)
def test_the_own_study_fills_only_what_was_left_open(town, plugin, tmp_path, given, expected):
    info = blbench.cases(town, plugins=[plugin], out=tmp_path / "out", **given).info
    by_hand = resolve_study(expected, proxy_days_in_history=False)
    assert info["protocol_hash"] == by_hand.protocol_hash
    assert any("own study" in text for text in info["warnings"]) == bool(expected)
    assert info["dataset"]["terms"] == "Not for sale."


def test_an_own_study_cannot_choose_methods(town, tmp_path):
    plugin = tmp_path / "bossy.py"
    plugin.write_text(PLUGIN.format(fingerprint=town.fingerprint, study={"methods": ["learnt"]}))
    with pytest.raises(blbench.InputError, match=r"recipe of 'town' sets .?methods"):
        blbench.cases(town, plugins=[plugin], out=tmp_path / "out")


@pytest.mark.slow
def test_a_disguised_subset_keeps_its_mark_and_terms_in_every_output(town, plugin, tmp_path, cli):
    copy = disguised(town.load(), "s1", "2023-05-10", "2023-07-25").save(tmp_path / "copy")
    out = tmp_path / "run"
    shown = cli("run", copy, "-m", "learnt", "--plugin", plugin, "-j", "0", "--out", out)
    assert "learnt*" in shown.out
    assert "Not for sale." in shown.err
    assert "own study" not in shown.err
    assert json.loads((out / "run.json").read_text())["dataset"]["load_from"] == ["town"]
    assert (out / "NOTICE.txt").read_text() == "Not for sale.\n"
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "Pre-trained on this data" in page
    assert "Not for sale." in page
    cautions = blbench.compare(out, "learnt", "avg-10").cautions
    assert "The proposal was trained on this dataset, which flatters it." in cautions
    table = blbench.make_leaderboard([out], out=tmp_path / "board").table
    assert list(table.loc[table["pretrained"], "method"]) == ["learnt"]


def test_other_load_with_the_same_names_and_shape_is_not_recognised(plugin):
    assert not recognised(support.dataset(seed=1), {"town": plugin.with_name("town.marks")})


@pytest.mark.parametrize("day_kw", [[5.0] * 24, [1.0, 2.0] * 12, [*range(12), *range(12, 0, -1)]])
def test_shapes_that_any_meter_may_have_make_no_mark(day_kw):
    start = pd.date_range("2023-01-01", periods=24 * 30, freq="h", tz="UTC")
    wide = pd.DataFrame({"a": np.tile(day_kw, 30).astype(float)}, start)
    assert marks_of(blbench.Dataset.from_frames(wide, timezone="UTC", holidays="US")) == b""


def test_a_record_that_names_no_load_is_known_by_name_or_fingerprint():
    recipes = blbench_datasets.blbench_datasets()
    renamed = {"name": "mine", "fingerprint": recipes["swiss-homes"].fingerprint}
    assert is_pretrained(renamed, ["swiss-homes"])
    assert not is_pretrained(renamed, ["bdg1"])
    assert "commercial" in terms_of(renamed)
    namesake = {"name": "bdg1", "fingerprint": "0"}
    assert is_pretrained(namesake, ["bdg1"])
    assert terms_of(namesake) == ""


def test_a_month_of_one_measured_building_is_known_as_bdg1(test_data):
    load = blbench.open_dataset(test_data / "data/bdg1").load(["Office_Abbey"])
    first = load["start"].iloc[2000].tz_localize(None)
    copy = disguised(load, "Office_Abbey", first, first + pd.Timedelta(days=30))
    assert recognise(copy, blbench_datasets.blbench_datasets()).load_from == ["bdg1"]
