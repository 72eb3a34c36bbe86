"""`cases`, and the predictions files that answer them."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import blbench
from blbench.files import read_csv
from blbench.runs.elsewhere.files import read_predictions
from blbench.runs.elsewhere.rows import wanted_rows
from blbench.study.cases import site_cases
from blbench.study.settings import resolve_study
from blbench.study.sites import StudySites
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")
MARK = "declared, not enforced"
QUICK = {"jobs": 0, "report": False}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A dataset with known truth, its cases, and a file that holds another method's baselines."""
    folder, parts = tmp_path_factory.mktemp("elsewhere"), support.frames(sites=2, last="2023-09-30")
    for table in ("load", "sites"):
        parts[table]["site"] = parts[table]["site"].replace({"s0": "007", "s1": "=NA"})
    dataset = blbench.Dataset.from_frames(**parts, truth=parts["load"])
    dataset.save(folder / "data", {"import.toml": "peak_kw = 1"})
    table = blbench.cases(folder / "data", out=folder / "cases").predictions
    known = run_of(folder, "known").read_predictions(methods="avg-10+mult")
    table["baseline_kw"] = known.sort_values(["site", "start"])["baseline_kw"].to_numpy()
    table.to_csv(folder / "filled.csv", index=False)
    return folder


def run_of(folder, out, **options):
    options = QUICK | {"study": folder / "cases" / "study.toml"} | options
    methods = options.pop("methods", "avg-10+mult")
    return blbench.run(folder / "data", methods, out=folder / out, **options)


@pytest.fixture(scope="module")
def run(folder):
    files = {"mine": folder / "filled.csv"}
    return run_of(folder, "run", predictions=files, tracks={"mine": "day-of"}, report=True)


@pytest.fixture
def table(folder):
    return read_csv(folder / "filled.csv", text=["site", "start"])


@pytest.fixture(scope="module")
def read(folder):
    """Save a table, and read it as the baselines of the first case, with any warnings."""
    study = resolve_study(folder / "cases" / "study.toml")
    sites = StudySites(blbench.Dataset.open(folder / "data"), study)
    wanted = wanted_rows(sites)

    def call(table, **options):
        table.to_csv(folder / "tried.csv", **{"index": False} | options)
        method, notes = read_predictions(folder / "tried.csv", "ex-post", wanted)
        return np.concatenate([series.values for series in method._baselines.values()]), notes

    return call


def local(table):
    return pd.to_datetime(table["start"].str[:19])


def test_the_folder_holds_all_the_load_but_the_scored_windows(folder, run):
    whole, copy = (blbench.Dataset.open(folder / name) for name in ("data", "cases"))
    scored = run.read_predictions(methods="avg-10")[["site", "start"]]
    kept = whole.load().merge(scored, how="left", indicator=True).query("_merge == 'left_only'")
    assert len(scored) > 200
    pd.testing.assert_frame_equal(copy.load(), kept.iloc[:, :3].reset_index(drop=True))
    as_text = pd.read_csv(folder / "cases" / "load.csv").dropna(subset="load_kw")
    assert as_text["load_kw"].to_numpy() == pytest.approx(kept["load_kw"].to_numpy())
    blank = pd.read_csv(folder / "cases" / "load.csv").query("load_kw.isna()")
    assert (len(blank), blank["event"].min(), blank["admissible_day"].max()) == (len(scored), 1, 0)
    assert not copy.truth_store
    assert not run.study.proxy_days_in_history


def test_no_file_depends_on_the_hidden_load(folder, run, tmp_path):
    data = blbench.Dataset.open(folder / "data")
    load = data.load()
    scored = run.read_predictions(methods="avg-10")[["site", "start"]]
    load.loc[load.merge(scored, how="left", indicator=True)["_merge"] == "both", "load_kw"] *= 3
    other = blbench.Dataset.from_frames(load, data.sites, data.weather(), truth=load)
    blbench.cases(other, out=tmp_path / "cases")
    for file in (folder / "cases").iterdir():
        theirs = (tmp_path / "cases" / file.name).read_bytes()
        ours = file.read_bytes().replace(data.fingerprint.encode(), other.fingerprint.encode())
        assert ours == theirs, file.name


def test_a_file_scores_as_the_method_that_made_it(run):
    errors = run.case_errors.pivot(index=["site", "day"], columns="method", values="error_kw")
    assert list(errors["mine"]) == list(errors["avg-10+mult"])
    board = run.leaderboard.set_index("method")
    assert board.loc["mine", ["track", "track_note", "note"]].tolist() == ["day-of", MARK, ""]
    assert board.loc["avg-10", "track_note"] == ""


@pytest.mark.slow
def test_every_output_carries_the_mark(run, cli, tmp_path):
    day = f"{run.cases['day'][0]:%Y-%m-%d}"
    for command in (
        ("compare", run.folder, "--proposal", "mine", "--incumbent", "avg-10"),
        ("explain", run.folder, "--site", "007", "--day", day, "-m", "mine", "-j", 0),
        ("verify", run.folder, "-j", 0),
        ("leaderboard", run.folder, "--out", "site"),
        ("leaderboard", "site/dataset/entries", "--out", "again"),
    ):
        outcome = cli(*command)
        assert outcome.status == 0, outcome
        assert MARK in " ".join(outcome.out.split()), command
    files = [run.folder / name for name in ("report.html", "leaderboard.csv", "run.json")]
    files += [tmp_path / "again" / n for n in ("index.html", "leaderboard.csv", "leaderboard.json")]
    assert [file for file in files if MARK not in file.read_text(encoding="utf-8")] == []


def test_the_command_ranks_a_file_as_ex_post_and_a_copy_of_the_load_not_at_all(
    folder, run, table, cli
):
    true_kw = run.read_predictions(methods="avg-10").sort_values(["site", "start"])["actual_kw"]
    table.assign(baseline_kw=true_kw.to_numpy().round(2)).to_csv("copy.csv")
    outcome = cli(
        *("run", folder / "data", "--study", folder / "cases" / "study.toml", "-m", "avg-10"),
        *("--predictions", "copy=copy.csv", "--predictions", f"mine={folder / 'filled.csv'}"),
        *("-j", 0, "--no-report", "--out", "run"),
    )
    text = " ".join(outcome.out.split())
    assert "Unranked: copy, because its errors are too small to be true" in text
    assert "mine^" in text.partition("ex-post track")[2]
    assert MARK in text


def test_verify_compares_the_run_with_a_file_if_it_is_given(folder, run, table, tmp_path):
    same = blbench.verify(run, predictions={"mine": folder / "filled.csv"}, jobs=0)
    assert (same.ok, same.made_elsewhere) == (True, ["mine"])
    table.loc[3, "baseline_kw"] += 1
    table.to_csv(tmp_path / "other.csv")
    other = blbench.verify(run, predictions={"mine": tmp_path / "other.csv"}, jobs=0)
    assert other.counts["predictions"] == 1


def test_an_empty_cell_fails_its_case_and_the_run_still_verifies(folder, table, tmp_path):
    table.loc[7, "baseline_kw"] = np.nan
    table.to_csv(tmp_path / "gap.csv", na_rep="NA")
    run = run_of(folder, tmp_path / "run", predictions={"mine": tmp_path / "gap.csv"})
    assert list(run.failures["day"]) == [run.cases["day"][1]]
    assert any("empty in row 9, so it fails 1 case" in text for text in run.info["warnings"])
    assert blbench.verify(run, jobs=0).ok


@pytest.mark.parametrize(
    ("spelling", "options"),
    [
        ("%d/%m/%Y %H:%M", {"sep": ";", "decimal": ","}),
        ("%m/%d/%y %I:%M %p", {"encoding": "utf-16", "sep": "\t"}),
        ("%d.%m.%Y %H:%M:%S", {"decimal": ",", "encoding": "utf-8-sig"}),
        ("utc", {"index": True}),
        ("serial", {}),
    ],
)
def test_a_file_saved_again_is_read_right(read, table, spelling, options):
    if spelling == "utc":
        start = pd.to_datetime(table["start"], utc=True)
    elif spelling == "serial":
        start = ((local(table) - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)).round(5)
    else:
        start = local(table).dt.strftime(spelling)
    saved = table.assign(start=start, site=table["site"].replace("007", "7"))
    values_kw, notes = read(saved.sample(frac=1, random_state=0), **options)
    assert (list(values_kw), notes) == (list(table["baseline_kw"]), [])


def test_three_decimals_are_not_taken_for_thousands(read, table):
    table["baseline_kw"] = table["baseline_kw"].round(3)
    values_kw, _ = read(table, sep=";", decimal=",", float_format="%.3f")
    assert list(values_kw) == list(table["baseline_kw"])
    values_mw, notes = read(table.assign(baseline_kw=1.234))
    assert set(values_mw) == {1.234}
    assert "Check that they are mean power in kW" in notes[0]


def in_utc(table):
    return pd.to_datetime(table["start"], utc=True).dt.tz_localize(None)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop([3, 4, 5]), "Missing: rows 5 to 7 of the empty predictions.csv"),
        (lambda t: pd.concat([t[:1], t]), "Repeated: row 3. Row 3 is '007' at .* So is row 2"),
        (lambda t: pd.concat([t[:2].assign(site="x"), t]), "no case at 'x': rows 2 to 3"),
        (
            lambda t: pd.concat([t[:1].assign(start="2023-11-05 01:00"), t]),
            "in no scored window: row 2",
        ),
        (
            lambda t: t.assign(start=t["start"].mask(t.index == 1, "2023-07-10 13:20")),
            "Mistimed, as no 60-minute interval starts then: row 3",
        ),
        (lambda t: t.assign(start=in_utc(t)), "in UTC, but do not say so"),
        (lambda t: t.assign(start=t["start"].str[:19] + "Z"), "local times that are marked as UTC"),
        (lambda t: t.assign(start=local(t) + pd.Timedelta("1h")), "one interval late"),
        (lambda t: t.assign(start=local(t) - pd.Timedelta("1h"))[:-1], "one interval early"),
        (lambda t: t.assign(start=local(t) + pd.Timedelta("3h")), "3 hours late"),
        (
            lambda t: t.assign(start=t["start"].mask(t.index == 2, "soon")),
            "row 4: the start 'soon'",
        ),
        (lambda t: t.assign(baseline_kw=["#DIV/0!", *t["baseline_kw"][1:]]), "row 2: the baseline"),
        (lambda t: t.assign(baseline_kw=""), "answers no case"),
        (lambda t: t.drop(columns="start"), "no column 'start'"),
    ],
)
def test_a_fault_is_named_with_its_rows(read, table, change, message):
    with pytest.raises(blbench.InputError, match=message):
        read(change(table))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"study": None}, "proxy_days_in_history = false"),
        ({"window": "13:00-18:00"}, "window was '12:00-18:00', and is '13:00-18:00' here"),
        ({"methods": "mine+mult"}, "cannot be made from a predictions file"),
        ({"reference": "mine"}, "cannot be a predictions file"),
        ({"tracks": {"avg-10": "history"}}, "no predictions file of this run"),
        ({"tracks": {"mine": "future"}}, "no track 'future'"),
        ({"predictions": {"towt": "filled.csv"}}, "duplicate definition"),
    ],
)
def test_a_run_that_the_file_does_not_suit_is_refused(folder, options, message):
    with pytest.raises(blbench.InputError, match=message):
        run_of(folder, "refused", **{"predictions": {"mine": folder / "filled.csv"}} | options)
    assert not (folder / "refused").exists()


def test_the_blanked_copy_is_not_taken_for_the_dataset(folder):
    with pytest.raises(blbench.InputError, match="Give the original dataset"):
        blbench.run(folder / "cases", predictions={"mine": folder / "filled.csv"}, **QUICK)


def test_a_window_over_midnight_near_the_repeated_hour(tmp_path):
    data = support.dataset(sites=1, first="2023-09-20", last="2023-11-10", minutes=15)
    study = {"window": "22:00-02:00", "interval_minutes": 30}
    study["proxy_dates"] = ["2023-11-01", "2023-11-02", "2023-11-04", "2023-11-06"]
    cases = blbench.cases(data, study=study | {"min_history_days": 5}, out=tmp_path / "cases")
    # The night of 4 November has the repeated hour, and is no case.
    assert list(cases.cases["day"].dt.day) == [1, 2, 6]
    assert len(data.load()) - len(blbench.Dataset.open(cases.folder).load()) == 3 * 16
    table = cases.predictions.assign(start=local(cases.predictions), baseline_kw=np.arange(24) + 50)
    table.to_csv(tmp_path / "filled.csv")
    run = blbench.run(
        data,
        "avg-10",
        study=cases.folder / "study.toml",
        predictions={"mine": tmp_path / "filled.csv"},
        out=tmp_path / "run",
        **QUICK,
    )
    stored = run.read_predictions(methods="mine")
    assert list(stored["baseline_kw"]) == list(table["baseline_kw"])
    assert list(stored["start"]) == list(pd.to_datetime(cases.predictions["start"], utc=True))
    assert json.loads((cases.folder / "cases.json").read_text())["counts"]["rows"] == 24


@pytest.mark.slow
def test_files_of_one_name_on_two_datasets_are_one_method_overall(folder, run, tmp_path):
    data = support.dataset(sites=1, last="2023-09-30", seed=1)
    data.info = data.info.model_copy(update={"name": "other"})
    cases = blbench.cases(data, out=tmp_path / "cases", load_csv=False)
    cases.predictions.assign(baseline_kw=100).to_csv(tmp_path / "flat.csv")
    options = {"predictions": {"mine": tmp_path / "flat.csv"}, "tracks": {"mine": "day-of"}}
    study = cases.folder / "study.toml"
    other = blbench.run(data, "avg-10", study=study, out=tmp_path / "run", **options, **QUICK)
    overall = blbench.make_leaderboard([run, other], out=tmp_path / "site").overall
    assert overall.set_index("method")["track_note"].to_dict() == {"avg-10": "", "mine": MARK}


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_example_in_r_gives_the_regression_that_it_describes(folder, tmp_path):
    script = Path(__file__).parents[2] / "examples" / "predictions.R"
    subprocess.run(["Rscript", script, folder / "cases", tmp_path / "r.csv"], check=True)
    run = run_of(folder, tmp_path / "run", predictions={"r": tmp_path / "r.csv"})
    assert run.failures.empty
    # The first case again, from the harness's own view of it.
    days = support.site_days(support.frames(sites=2, last="2023-09-30"))
    cases = site_cases(days, run.proxy_days["day"].to_numpy("datetime64[D]"), run.study)
    case = cases.sealed_event(cases.days[0]).case({"morning"}, cases.days[0])
    past_c, past_kw = case.past.temp_c[-20:].T, case.past.load_kw[-20:].T
    fitted_kw = np.array(
        [np.polyval(np.polyfit(past_c[h], past_kw[h], 1), case.temp_c[h]) for h in range(10, 18)]
    )
    expected_kw = fitted_kw[2:] * case.morning_kw[10:12].sum() / fitted_kw[:2].sum()
    stored = run.read_predictions("007", "r")
    assert list(stored["baseline_kw"][:6]) == pytest.approx(list(expected_kw), rel=1e-3)
