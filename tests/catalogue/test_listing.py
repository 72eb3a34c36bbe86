"""`blbench methods`."""

import json

import blbench
from tests.support import MEDIAN_PLUGIN


def test_the_list_fits_80_columns_and_has_every_method(cli):
    listed = cli("methods")
    assert (listed.status, listed.err) == (0, "")
    assert max(map(len, listed.out.splitlines())) <= 80
    first_words = {line.split()[0] for line in listed.out.splitlines() if line.strip()}
    assert set(blbench.methods()["method"]) <= first_words
    assert "BLP3n=high-3-of-10" in listed.out
    assert "not checked against the current tariffs" in " ".join(listed.out.split())


def test_the_details_fit_80_columns(cli):
    assert max(map(len, cli("methods", "all").out.splitlines())) <= 80
    shown = " ".join(cli("methods", "caiso-10-in-10").out.split())
    assert "Modelled on CAISO's ten-in-ten baseline; not checked" in shown
    assert "working.within = 45 How far back to look" in shown
    assert "adjustment.cap = [0.8, 1.2]" in shown


def test_aliases_patterns_and_groups_resolve():
    table = blbench.methods(["BLP1", "high-4-of-7", "ml"]).set_index("method")
    assert list(table.index) == ["avg-10+mult", "high-4-of-7", "neural-net", "gradient-boosting"]
    assert table.loc["avg-10+mult", ["aliases", "track"]].tolist() == [["BLP1"], "day-of"]
    assert table.loc["high-4-of-7", "parameters"] == {"keep": 4, "days": 7, "pick": "high"}
    assert table.loc["neural-net", "cost"]


def test_plugins_and_variants_are_listed(cli, tmp_path):
    (tmp_path / "median.py").write_text(MEDIAN_PLUGIN)
    (tmp_path / "study.toml").write_text('[variants.short]\nbase = "median-10"\ndays = 3\n')
    rows = json.loads(
        cli("methods", "--plugin", "median.py", "--study", "study.toml", "--json").out
    )
    parameters = {row["method"]: row["parameters"] for row in rows}
    assert (parameters["median-10"], parameters["short"]) == ({"days": 10}, {"days": 3})


def test_a_misspelt_name(cli):
    outcome = cli("methods", "caltrak")
    assert outcome.status == 2
    assert "Did you mean 'caltrack'?" in outcome.err
