"""The PDF, the workbook and the study file."""

import json
import linecache
import shutil
import subprocess
import sys
import types
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pypdf
import pytest

import blbench
from blbench.analyses.filing.example import _example
from blbench.analyses.filing.report.example_sheet import write_example
from blbench.analyses.filing.sensitivity import Alternative, pair_site
from blbench.files import file_sha256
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
    "filing": {
        "filer": "#strong[Power] & Light",
        "proceeding": "R.25-09-004",
        "date": "2026-03-02",
    },
    "programme": {"shed_pct": 15, "price_per_kwh": 2, "currency": "EUR"},
    "search": {"rules_tried": 2052, "chosen": PROPOSAL, "incumbent": INCUMBENT},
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


def test_the_pdf_has_a_cover_one_page_of_findings_and_results_before_method(filed):
    pages = [page.extract_text() for page in pypdf.PdfReader(filed.folder / "filing.pdf").pages]
    cover, summary, *rest = ("".join(page.split()) for page in pages)

    def missing(text, *wanted):
        return [words for words in wanted if "".join(words.split()) not in text]

    assert missing(cover, "#strong[Power] & Light", "R.25-09-004", "2 March 2026") == []
    wanted = ("Request.", "The proposal is not better", "Figure 1.", "EUR is due", "Cautions.")
    assert missing(summary, *wanted, "a search of 2,052 rules", "Other sites, seasons") == []
    assert rest[0].startswith("2Accuracyandbias")
    assert all("Simulated data" in page for page in pages)
    text = "".join(rest)
    ordered = [
        *("Wilcoxon", "What the errors cost", "Sites better and worse off", "Window 22:00"),
        *("Sites pre-cool by 3%", "ASHRAE", "Pre-cooling", "The two rules"),
        *("no less than 0.8 and no more than 1.2", "A worked example", "Data and exclusions"),
        *("adjustment.cap", "The proxy days", "hidden-load"),
        filed.comparison.info["dataset"]["fingerprint"],
    ]
    assert missing(text, *ordered, *SITES, PROPOSAL, INCUMBENT) == []
    places = [text.rindex("".join(words.split())) for words in ordered]
    assert places == sorted(places)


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
    ("row", "setting"),
    [
        (0, {}),
        (1, {"window": "22:00-02:00"}),
        (2, {"proxy_share": 0.3}),
        (3, {"proxy_days_in_history": False}),
    ],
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
        (["--redact", "--site", SITES[0]], "shows no real site"),
        (["--study", "default"], "no [filing] or [programme]"),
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


def test_pre_cooling_raises_a_ratio_by_the_energy_moved(made):
    """3% of six hours at 100 kW, spread over four hours, is 4.5 kW."""
    study, names = blbench.Study(), ["avg-10+mult", "avg-10", "avg-10"]
    data = made({"a": lambda times, temp_c: np.full(len(times), 100.0)})
    (days,) = StudySites(data, study).site_days()
    dates = {days.site.zone: np.array(["2023-07-19", "2023-07-20"], "datetime64[D]")}
    paired = pair_site(days, Alternative("", study, dates, 3), Registry().select(names), names)
    assert paired.error_kw[:2].tolist() == [pytest.approx([4.5, 4.5]), [0, 0]]


def _rewrite(path, change):
    """Change a file of a filing, and put its new hash in the record."""
    change(path)
    record = json.loads((path.parent / "filing.json").read_text())
    record["files"][path.name] = file_sha256(path)
    (path.parent / "filing.json").write_text(json.dumps(record))


def _change_a_cell(path):
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    sheet = "xl/worksheets/sheet4.xml"
    parts[sheet] = parts[sheet].replace(b"<v>100</v>", b"<v>101</v>", 1)
    with zipfile.ZipFile(path, "w") as book:
        for name, content in parts.items():
            book.writestr(name, content)


def _lose_a_page(path):
    writer = pypdf.PdfWriter(clone_from=path)
    writer.remove_page(1)
    writer.write(path)


@pytest.mark.slow
def test_verify_remakes_a_filing_and_names_each_change(filed, tmp_path):
    found = blbench.verify(filed.folder, jobs=0)
    assert (found.ok, found.sites) == (True, len(SITES))
    changed = shutil.copytree(filed.folder, tmp_path / "changed")
    record = json.loads((changed / "filing.json").read_text())
    record["differences"][0]["low"] += 0.001
    (changed / "filing.json").write_text(json.dumps(record))
    _rewrite(changed / "workpapers.xlsx", _change_a_cell)
    _rewrite(changed / "filing.pdf", _lose_a_page)
    found = blbench.verify(changed, jobs=0)
    assert set(found.counts) == {"filing.json", "workpapers.xlsx", "filing.pdf"}
    said = " ".join(found.differences["what"])
    assert "differences row 1 low is" in said
    assert "Differences C5 is 101, but should be 100" in said


def test_verify_refuses_a_file_that_is_not_the_one_filed(filed, cli, tmp_path):
    changed = shutil.copytree(filed.folder, tmp_path / "changed")
    _change_a_cell(changed / "workpapers.xlsx")
    shown = cli("verify", changed)
    assert (shown.status, "workpapers.xlsx: 1 difference" in shown.out) == (1, True)


NOTEBOOK = """
from dataclasses import dataclass
import numpy as np
import blbench

SHARE = 0.99
days = object()

def middle(load_kw):
    return SHARE * np.median(load_kw, axis=0)

@dataclass(frozen=True)
class Mine(blbench.Method):
    days: int = 10

    def predict(self, case):
        days = self.days
        return middle(case.past.load_kw[-days:])
"""


@pytest.mark.slow
def test_a_method_from_a_notebook_is_filed_with_a_plugin_that_remakes_it(
    folder, tmp_path, monkeypatch
):
    notebook = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", notebook)
    monkeypatch.setitem(linecache.cache, "<cell>", (0, None, NOTEBOOK.splitlines(True), "<cell>"))
    exec(compile(NOTEBOOK, "<cell>", "exec"), vars(notebook))
    mine, study = {"mine": notebook.Mine(7)}, {"season": "05-01..07-31", "sample_sites": 2}
    given = {"study": study, "out": tmp_path / "run"}
    run = blbench.run(folder / "data", [mine, "mine+mult"], **given, **QUIET)
    filed = blbench.filing(run, "mine+mult", "avg-10", methods=mine, out=tmp_path / "out", jobs=0)
    assert "Mine(days=7)" in (filed.folder / "methods.py").read_text()
    assert "methods.py" in blbench.verify(filed.folder, jobs=0).unchecked[0]
    assert blbench.verify(filed.folder, plugins=[filed.folder / "methods.py"], jobs=0).ok
    notebook.SHARE = np.ones(24)
    with pytest.raises(blbench.InputError, match="no one could remake"):
        blbench.filing(run, "mine+mult", "avg-10", methods=mine, jobs=0)


def _baseline_kwh(cases, name, method):
    return (
        cases.sealed_event(int(cases.days[0])).predict(method, name, cases.positions[0]).sum() / 2
    )


@pytest.mark.slow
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
        *((name, "12:00-18:00") for name in ("tapered", "tapered-guarded", "tapered+add")),
        *(("tapered", "22:00-02:00"), ("tapered-guarded", "01:00-03:00")),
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
            if row[0].value in ("window", "adjustment") and row[1].data_type == "n":
                row[1].value *= 1.6
    for sheet in (sheet for sheet in bare if sheet.title.startswith("Steps more")):
        top = next(cell.row for cell in sheet["A"] if cell.value == "actual_kw")
        for row in range(top + 1, top + 49):
            sheet.cell(row, 4).value *= 1.6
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
