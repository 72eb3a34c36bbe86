"""The PDF, the workbook and the study file."""

import json
import shutil
import subprocess
from datetime import date

import numpy as np
import openpyxl
import pypdf
import pytest

import blbench
from blbench.analyses.filing.example import _example
from blbench.analyses.filing.report.example_sheet import write_example
from blbench.method.registry import Registry
from blbench.render.workbook import Workbook
from blbench.study.cases import site_cases
from blbench.study.sites import StudySites

SITES = [
    "<script>alert(1)</script>",
    "=cmd|' /C calc'!A0",
    '#import "x": *',
    "../x $^$",
    "<r>&</r>",
]
PROPOSAL, INCUMBENT = '#panic("x") *a*', "=1/0"
STUDY = {
    "variants": {PROPOSAL: {"base": "avg-5"}, INCUMBENT: {"base": "caiso-10-in-10"}},
    "bootstrap_draws": 200,
    "season": "05-01..08-31",
    "proxy_share": 0.15,
}
QUIET = {"jobs": 0, "report": False}


@pytest.fixture(scope="module")
def folder(made, noisy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("filing")
    loads = {name: noisy(seed) for seed, name in enumerate(SITES)}
    made(loads, name="@SUM(1) #read", simulated=True).save(folder / "data")
    methods = [PROPOSAL, INCUMBENT, "avg-3"]
    blbench.run(folder / "data", methods, study=STUDY, out=folder / "run", **QUIET)
    return folder


@pytest.fixture(scope="module")
def filed(folder):
    options = {"windows": ["22:00-02:00"], "proxy_shares": [0.3], "jobs": 0}
    return blbench.filing(folder / "run", PROPOSAL, INCUMBENT, out=folder / "filing", **options)


def test_the_pdf_has_every_section_and_says_that_the_proposal_is_not_better(filed):
    pages = [page.extract_text() for page in pypdf.PdfReader(filed.folder / "filing.pdf").pages]
    text = "".join("".join(pages).split())
    assert "The proposal is not better" in pages[0]
    assert all("Simulated data" in page for page in pages)
    wanted = [
        *("The two methods", "adjustment.cap", "Data and exclusions", "Protocol", "Wilcoxon"),
        *("Sites better and worse off", "ASHRAE", "22:00-02:00", "Pre-cooling", "hidden-load"),
        *("A worked example", "not checked against the current tariff"),
        *(filed.comparison.info["dataset"]["fingerprint"], *SITES, PROPOSAL, INCUMBENT),
    ]
    assert [words for words in wanted if "".join(words.split()) not in text] == []


def test_names_stay_text_in_the_workbook_and_out_of_file_names(filed):
    book = openpyxl.load_workbook(filed.folder / "workpapers.xlsx")
    cells = [(sheet.title, cell) for sheet in book for row in sheet.iter_rows() for cell in row]
    texts = {cell.value.strip() for _, cell in cells if cell.data_type == "s"}
    assert {*SITES, PROPOSAL, INCUMBENT} <= texts
    formulas = [(title, cell.value) for title, cell in cells if cell.data_type == "f"]
    assert {title for title, _ in formulas} == {"Example proposal", "Example incumbent"}
    assert not any("cmd" in formula or "1/0" in formula for _, formula in formulas)
    files = {path.name for path in filed.folder.iterdir()}
    assert files == {"filing.pdf", "workpapers.xlsx", "study.toml", "filing.json"}


@pytest.mark.parametrize(
    ("row", "setting"), [(0, {}), (1, {"window": "22:00-02:00"}), (2, {"proxy_share": 0.3})]
)
def test_the_study_file_remakes_each_row_of_the_sensitivity(filed, folder, tmp_path, row, setting):
    study = filed.folder / "study.toml"
    again = blbench.run(folder / "data", study=study, out=tmp_path / "run", **QUIET, **setting)
    table = blbench.compare(again, PROPOSAL, INCUMBENT).differences
    assert filed.sensitivity.loc[row, ["rmse_change_pct", "low", "high"]].tolist() == pytest.approx(
        table.loc[0, ["difference", "low", "high"]].tolist()
    )
    if not setting:
        record = json.loads((filed.folder / "filing.json").read_text())
        assert record["differences"] == [pytest.approx(one) for one in table.to_dict("records")]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--site", "nowhere"], "no case at a site"),
        (["--day", "2023-07-01"], "needs its --site"),
        (["--site", SITES[0], "--day", "2023-07-01"], "has no case on 2023-07-01"),
        (["--also-window", "noon"], "12:00-18:00"),
        (["--also-proxy-share", "25"], "proxy_share is 25"),
        (["--paper", "a5"], "a4 or letter"),
        (["--sample-sites", "0"], "1 or more"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(folder, cli, tmp_path, options, words):
    roles = ["--proposal", PROPOSAL, "--incumbent", INCUMBENT]
    shown = cli("filing", folder / "run", *roles, "--jobs", 0, "--out", "out", *options)
    assert (shown.status, words in shown.err, list(tmp_path.iterdir())) == (2, True, [])


PLUGIN = """
import blbench

class Mine(blbench.Method):
    def predict(self, case):
        return case.past.load_kw[-1] * {factor}

@blbench.hookimpl
def blbench_methods():
    return {{"mine": Mine()}}
"""


def test_a_plugin_must_be_given_and_must_still_give_the_runs_results(folder, tmp_path):
    plugin = tmp_path / "mine.py"
    plugin.write_text(PLUGIN.format(factor=1))
    run = blbench.run(folder / "data", "mine", plugins=[plugin], out=tmp_path / "run", **QUIET)
    arguments = {"proposal": "mine", "incumbent": "avg-10", "out": tmp_path / "out", "jobs": 0}
    with pytest.raises(blbench.InputError, match="give it with --plugin"):
        blbench.filing(run, **arguments)
    plugin.write_text(PLUGIN.format(factor=1.001))
    with (
        pytest.warns(blbench.BlbenchWarning, match="has changed"),
        pytest.raises(blbench.InputError, match="no longer give the run's results"),
    ):
        blbench.filing(run, plugins=[plugin], **arguments)


def test_an_adjusted_method_can_be_filed(folder, tmp_path):
    run = blbench.run(folder / "data", "BLP1", out=tmp_path / "run", **QUIET)
    filed = blbench.filing(run, "BLP1", "avg-10", out=tmp_path / "out", sample_sites=1, jobs=0)
    assert set(filed.conformance["method"]) == {"avg-10", "avg-10+mult"}


def _baseline_kwh(cases, name, method):
    return (
        cases.sealed_event(int(cases.days[0])).predict(method, name, cases.positions[0]).sum() / 2
    )


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_a_spreadsheet_works_out_the_methods_numbers_from_the_formulas(made, noisy, tmp_path):
    """LibreOffice gets the formulas with no stored values, and again with other metered load."""
    day, limited = date(2023, 7, 19), {"base": "add", "cap": [0.9, 1.1], "upward_only": True}
    registry = Registry(adjustments={"limited": limited})

    def cases_of(window, factor):
        def load_kw(times, temp_c):
            return noisy(0)(times, temp_c) * np.where(times.date == day, factor, 1)

        study = blbench.Study(window=window)
        (days,) = StudySites(made({"a": load_kw}, 30), study).site_days()
        return site_cases(days, np.array([day], "datetime64[D]"), study)

    tried = [
        *((name, "12:00-18:00") for name in ("high-3-of-10", "weighted-20+mult", "towt+add")),
        *((name, "12:00-18:00") for name in ("caiso-5-in-10", "ieso-15-of-20", "isone-10-of-10")),
        *(("avg-10+limited", "12:00-18:00"), ("caiso-10-in-10+add", "12:00-18:00")),
        *(("avg-10+mult", "22:00-02:00"), ("pjm-4-of-5-saa", "01:00-03:00")),
    ]
    cases = {window: cases_of(window, 1) for window in {window for _, window in tried}}
    raised, expected_kwh = cases_of("12:00-18:00", 1.6), {}
    book = Workbook(str(tmp_path / "stored.xlsx"))
    for number, (name, window) in enumerate(tried):
        method = registry.resolve(name)[1]
        example = _example(cases[window], day, name, method)
        for label, own in {"same": cases[window], "more": raised}.items():
            if label == "same" or window == "12:00-18:00":
                write_example(book, f"{label} {number}", example)
                expected_kwh[f"Example {label} {number}"] = _baseline_kwh(own, name, method)
    book.close()
    bare = openpyxl.load_workbook(tmp_path / "stored.xlsx")
    for title in (title for title in expected_kwh if "more" in title):
        for row in bare[title].iter_rows(min_col=3, max_col=4):
            if row[0].value in ("window", "adjustment"):
                row[1].value *= 1.6
    bare.save(tmp_path / "bare.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    convert = ["--headless", "--convert-to", "xlsx", "--outdir", "worked", "bare.xlsx"]
    subprocess.run(["soffice", profile, *convert], cwd=tmp_path, check=True, capture_output=True)
    worked, stored = (
        openpyxl.load_workbook(tmp_path / name, data_only=True)
        for name in ("worked/bare.xlsx", "stored.xlsx")
    )
    assert {title: worked[title]["B7"].value for title in expected_kwh} == pytest.approx(
        expected_kwh, rel=1e-9
    )
    for title in (title for title in expected_kwh if "same" in title):
        assert worked[title]["B10"].value < 1e-9
        for live, shown in zip(worked[title].values, stored[title].values, strict=True):
            numbers = [
                pair for pair in zip(live, shown, strict=False) if isinstance(pair[1], float)
            ]
            assert [a for a, _ in numbers] == pytest.approx([b for _, b in numbers], abs=1e-9)
