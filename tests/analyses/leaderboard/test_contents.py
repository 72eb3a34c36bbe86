"""What follows from several datasets, on entries whose errors are known."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import blbench
from blbench.analyses.leaderboard.contents import gather
from blbench.analyses.leaderboard.entry import entry_path, read_entry, write_entry
from blbench.analyses.leaderboard.keeper import Keeper
from tests import support
from tests.examples import quick_run

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")
STORED = Path(__file__).parents[2] / "stored" / "entries-1"
REFERENCE = "two-hundred"
SETTINGS = f"""
finding = [
    {{claim = "Steady helps", method = "steady", against = "{REFERENCE}"}},
    {{claim = "Fickle helps", method = "fickle", against = "{REFERENCE}"}},
    {{claim = "Once helps", method = "once", against = "{REFERENCE}"}},
    {{claim = "Patchy helps", method = "patchy", against = "{REFERENCE}"}},
]
not_run = {{slow = "It is too slow."}}
families = {{Calm = ["st*"]}}
"""


def add(folder, dataset, sites, ratios, **facts):
    """Write entries whose errors are multiples of the reference's: one in each of two zones."""
    model = read_entry(STORED / f"{REFERENCE}.parquet")
    days = pd.date_range("2023-07-01", periods=12)
    rows = [(f"s{site:02}", "ab"[site % 2], day) for site in range(sites) for day in days]
    cases = pd.DataFrame(rows, columns=["site", "zone", "day"])
    facts = {"name": dataset, "fingerprint": dataset, "simulated": False} | facts
    about = model.facts.dataset.model_copy(update=facts)
    for name, ratio in {REFERENCE: 1, **ratios}.items():
        error_kw = 16.0 * np.where(cases["zone"] == "a", *np.broadcast_to(ratio, 2))
        values = pd.DataFrame({"error_kw": error_kw, "squared_error_kw2": error_kw**2})
        if name == REFERENCE:
            values["actual_kw"] = 100.0
        own = model.facts.model_copy(update={"name": name, "dataset": about})
        entry = replace(model, facts=own, cases=cases, values=values)
        write_entry(entry, entry_path(entry, folder))
        yield entry


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, keeper = tmp_path_factory.mktemp("board"), Keeper()
    even = {"steady": 0.5, "patchy": (0.5, 2)}
    for entry in (
        *add(folder, "homes", 10, even | {"fickle": 2, "once": 0.25}, terms="Not for sale."),
        *add(folder, "offices", 6, even | {"steady": 0.75, "fickle": 0.25}),
        *add(folder, "made-up", 6, {"steady": 4, "fickle": 0.25}, simulated=True),
        *add(folder, "tiny", 3, {"steady": 4}),
    ):
        keeper.note(entry)
    keeper.write_reruns(folder)
    list(add(folder, "unproven", 6, {"boast": 0.25}))
    (folder / "keeper.toml").write_text(SETTINGS)
    return folder


@pytest.fixture(scope="module")
def site(folder):
    return gather([], folder)


def test_overall_skill_is_the_geometric_mean_over_the_measured_datasets(site):
    skill = site.overall.set_index("method")["skill"].to_dict()
    ratios = {"steady": 0.5 * 0.75, "fickle": 2 * 0.25, "patchy": 1, REFERENCE: 1}
    assert skill == pytest.approx({name: 1 - ratio**0.5 for name, ratio in ratios.items()})
    words = {"homes": "1/2", "made-up": "Simulated", "tiny": "too few", "unproven": "not rerun"}
    assert all(word in site.counts_as[name] for name, word in words.items())


def test_a_small_dataset_is_ranked_only_in_a_private_comparison_of_small_ones(site, folder):
    for table in (site.table, gather([folder / "tiny", folder / "offices"]).table):
        assert table["rank"][table["dataset"] == "tiny"].isna().all()
    assert gather([folder / "tiny"]).table["rank"].notna().all()


def test_each_method_without_an_overall_rank_has_a_reason(site):
    methods = site.methods.set_index("method")
    assert methods.loc["once", "no_overall"] == "it has no entry on offices"
    assert methods.loc["slow", "not_run"] == "It is too slow."
    assert list(methods.loc[["steady", "once"], "family"]) == ["Calm", "Other"]


def test_datasets_with_different_references_have_no_overall_ranking(folder, tmp_path):
    run = quick_run(support.dataset(sites=1), "avg-10", tmp_path / "run", proxy_share=0.1)
    with pytest.warns(blbench.BlbenchWarning, match="different references"):
        site = blbench.make_leaderboard([run, folder / "tiny"], out=tmp_path / "site")
    assert site.overall is None


def test_findings_say_where_they_hold(site):
    verdicts = [found.verdict for found in site.findings]
    assert verdicts[:2] == ["holds everywhere", "depends on the dataset"]
    assert verdicts[2:] == ["not shown everywhere", "not shown anywhere"]
    assert site.findings[1].statement == (
        "It holds on offices (75.0% less error). The opposite holds on homes (100.0% more error)."
    )
    # Against the reference, a gain and its interval are the skill and its interval.
    skill = site.table.set_index(["dataset", "method"]).loc["homes", "patchy"]
    gain = site.findings[3].datasets.iloc[0]
    assert [gain.gain_low, gain.gain_high] == pytest.approx([skill.skill_low, skill.skill_high])


def test_zones_of_five_sites_have_their_own_skill(site):
    zones = site.zones[site.zones["method"] == "patchy"].set_index(["dataset", "zone"])
    assert zones["skill"].to_dict() == pytest.approx({("homes", "a"): 0.5, ("homes", "b"): -1})


def test_terms_stand_beside_the_entries_and_in_the_terminal(cli, folder, tmp_path):
    shown = " ".join(cli("leaderboard", "--keeper", folder, "--out", "site").out.split())
    assert "homes Not for sale. Counts as 1/2" in shown and "Not run: slow." in shown
    assert [path.parent.name for path in tmp_path.glob("site/*/TERMS.txt")] == ["homes"]
    assert len(pd.read_csv(tmp_path / "site/findings.csv")) == 8


@pytest.mark.slow
def test_events_and_stress_folders_are_summarised_and_kept(cli, tmp_path):
    frames = support.frames(sites=2)
    frames["load"]["load_kw"] = 100.0 + np.arange(len(frames["load"])) % 7 / 100
    start, end = pd.Timestamp("2023-07-12 18:00Z"), pd.Timestamp("2023-07-12 21:00Z")
    during = frames["load"]["start"].between(start, end, inclusive="left")
    frames["load"].loc[during, "load_kw"] -= 30
    frames["events"] = pd.DataFrame({"site": ["s0", "s1"], "start": start, "end": end})
    data = blbench.Dataset.from_frames(**frames, name="called")
    study = {"proxy_share": 0.05, "bootstrap_draws": 100}
    options = {"study": study, "jobs": 0, "report": False}
    blbench.run(data, ["avg-10+mult", "avg-3"], out=tmp_path / "run", **options)
    blbench.events(data, ["avg-10", "avg-10+mult"], out=tmp_path / "events", **options)
    blbench.stress(data, ["avg-10+mult", "avg-5"], out=tmp_path / "stress", **options)
    refused = cli("leaderboard", "stress", "--own", "run", "--out", "site")
    assert refused.status == 2 and "Give it with --own" in refused.err
    shown = cli("leaderboard", "run", "events", "stress", "--out", "site")
    assert "Events of called: the shed in kW a site, not ranked" in shown.out
    site = gather([], tmp_path / "site")
    sheds = site.events[0].table.set_index("method")
    assert list(sheds["shed_kw"]) == pytest.approx([30, 30], abs=0.1)
    assert "before the event" in sheds.loc["avg-10+mult", "caution"]
    # Raising the adjustment hours by a tenth raises a scaled baseline by a tenth.
    exposure = site.exposure.set_index(["method", "scenario"])["extra_pct"]
    assert exposure["avg-10+mult", "adjustment-hours"] == pytest.approx(10, abs=0.1)
    assert set(site.exposure["method"]) == {"avg-10+mult"} and "2 sites" in site.stress[0].sample
    assert not gather([tmp_path / "site"]).summaries
    for path in filter(Path.is_file, (tmp_path / "site").rglob("*")):
        assert str(tmp_path).encode() not in path.read_bytes()
