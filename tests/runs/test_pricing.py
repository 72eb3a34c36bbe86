import json
import shutil

import pandas as pd
import pytest

import blbench
from blbench.files import file_sha256
from blbench.runs.report.page import render_run_report
from tests.examples import Flat, flat_dataset, quick_run

TERMS = {"shed_pct": 10, "price_per_kwh": 2, "currency": "EUR", "events_per_season": 3}
METHODS = {"hundred": Flat(100.0), "late": Flat(90.0, declines_before="2023-07-10")}


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    """Steady loads of 80, 102 and 125 kW, the first two on the tariff 007."""
    folder = tmp_path_factory.mktemp("priced") / "data"
    flat_dataset({"a": 80, "b": 102, "c": 125}).save(folder)
    sites = pd.read_csv(folder / "sites.csv", dtype=str, keep_default_na=False)
    sites.assign(tariff=["007", "007", "=1+1"]).to_csv(folder / "sites.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def priced(dataset):
    return quick_run(dataset, METHODS, dataset.parent / "priced", programme=TERMS, by=["tariff"])


@pytest.fixture(scope="module")
def plain(dataset):
    return quick_run(dataset, METHODS, dataset.parent / "plain")


def test_a_run_gives_money_and_groups(priced):
    # Over six hours at 2 a kWh, each kW is worth 12. Site c loses only its shed of 12.5 kW.
    row = priced.money.set_index("method").loc["hundred"]
    assert row["due_per_event"] == pytest.approx(12 * 30.7)
    assert row["overpaid_per_season"] == pytest.approx(3 * 12 * 20)
    assert row["underpaid_per_event"] == pytest.approx(12 * (2 + 12.5))
    assert row["weighted_rrmse_pct"] == pytest.approx(100 * 47 / 307)
    assert row["portfolio_rrmse_pct"] == pytest.approx(100 * 7 / 307)
    assert row["median_error_pct_of_shed"] == pytest.approx(200)
    groups = priced.by_column.set_index(["method", "value"]).loc["hundred"]
    assert groups["underpaid_per_event"].to_dict() == pytest.approx({"007": 24, "=1+1": 150})
    assert "'=1+1" in (priced.folder / "by_column.csv").read_text()
    page = render_run_report(priced, with_figures=False)
    for words in ("EUR for a season of 3 events at 3 sites", "late (unranked)", "tariff = 007"):
        assert words in page


def test_a_programme_changes_nothing_else(priced, plain):
    assert plain.info["protocol_hash"] == priced.info["protocol_hash"]
    assert plain.leaderboard.equals(priced.leaderboard)
    assert (plain.money, plain.by_column) == (None, None)


def test_compare_prices_a_run_that_had_no_programme(priced, plain):
    study = {"programme": TERMS, "window": "16-19"}
    found = blbench.compare(plain, "hundred", "late", study=study, by="tariff")
    money = found.money.set_index("method")
    stored = priced.money.set_index("method").loc[money.index, money.columns]
    pd.testing.assert_frame_equal(money, stored, check_dtype=False)
    change = found.money_differences.set_index("measure").loc["overpaid_per_event", "difference"]
    assert change == pytest.approx(240 - money.loc["late", "overpaid_per_event"])
    assert len(found.by_column) == 4
    assert "differs from the run's in 'window'" in found.cautions[-1]
    with pytest.raises(blbench.InputError, match=r"no \[programme\]"):
        blbench.compare(plain, "hundred", "late", study="default")


def test_the_command_says_what_its_totals_cover(cli, priced):
    arguments = ("compare", priced.folder, "--proposal", "hundred", "--incumbent", "avg-10")
    text = " ".join(cli(*arguments).out.split())
    assert "An event is the 3 sites scored here" in text
    assert "Overpaid: +720 " in text
    assert json.loads(cli(*arguments, "--json").out)["money"][0]["currency"] == "EUR"


def test_a_wrong_column_is_refused(dataset, tmp_path):
    with pytest.raises(blbench.InputError, match=r"no column 'tarif'.*tariff"):
        quick_run(dataset, METHODS, tmp_path / "run", by=["tarif"])


def test_verify_recomputes_the_money(priced, tmp_path):
    folder = shutil.copytree(priced.folder, tmp_path / "run")
    table, info = priced.money.copy(), json.loads((folder / "run.json").read_text())
    table.loc[table["method"] == "hundred", "overpaid_per_season"] = 1.0
    table.to_csv(folder / "money.csv", index=False)
    info["files"]["money.csv"] = file_sha256(folder / "money.csv")
    (folder / "run.json").write_text(json.dumps(info))
    found = blbench.verify(folder, methods=METHODS, jobs=0)
    assert found.counts == {"money": 1}
    assert "overpaid_per_season is 1, but recomputes to 720" in found.differences["what"][0]
