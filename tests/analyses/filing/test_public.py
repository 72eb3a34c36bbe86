"""The public version of a filing, and the steps of its worked example."""

import re
import zipfile

import numpy as np
import openpyxl
import pypdf
import pytest

import blbench
from blbench.analyses.filing.example import simulated_examples
from blbench.analyses.filing.redaction import Redactor
from blbench.method.registry import Registry

LOADS_KW = {"Acme Foundry": 7310, "Zeta-Mill_9": 8420, "Ødegård & Søn": 9530, "Quux Idle": 6640}
PLUGIN = """
import blbench

class Chatty(blbench.Method):
    '''The last day, as agreed with acme foundry.'''

    def predict(self, case):
        if case.past.dates[-1].item().day == 12:
            raise blbench.NotApplicable(f"{case.site.name} used {case.past.load_kw[-1, 14]}")
        return case.past.load_kw[-1]

@blbench.hookimpl
def blbench_methods():
    return {"chatty": Chatty()}
"""


def _everything_in(folder):
    """All the text of every file, with that inside the PDF's streams and the workbook's parts."""
    texts = [(folder / name).read_text("utf-8") for name in ("study.toml", "filing.json")]
    texts.append(texts[1].encode().decode("unicode_escape"))
    with zipfile.ZipFile(folder / "workpapers.xlsx") as book:
        texts += [book.read(name).decode().replace("&amp;", "&") for name in book.namelist()]
    pdf = pypdf.PdfReader(folder / "filing.pdf")
    texts += [page.extract_text() for page in pdf.pages]
    texts += [str(pdf.metadata), (folder / "filing.pdf").read_bytes().decode("latin-1")]
    return "".join("".join(texts).lower().split())


def _loads_in(folder):
    """The figures that are the size of a site's load. No other figure comes near."""
    book = openpyxl.load_workbook(folder / "workpapers.xlsx", data_only=True)
    texts = [str(cell) for sheet in book for row in sheet.values for cell in row]
    texts += [page.extract_text() for page in pypdf.PdfReader(folder / "filing.pdf").pages]
    texts.append((folder / "filing.json").read_text())
    figures = re.findall(r"(?<![\w.])\d[\d,]*(?:\.\d+)?(?![\w.])", " ".join(texts))
    return [text for text in figures if float(text.replace(",", "")) > 5000]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")
def test_no_sites_name_or_load_is_in_any_file_of_a_public_version(made, tmp_path):
    def load(name):
        share = 0 if "Idle" in name else 0.02
        rng = np.random.default_rng(LOADS_KW[name])
        return lambda times, temp_c: LOADS_KW[name] * (1 + share * rng.normal(size=len(times)))

    data = tmp_path / "Acme Foundry"
    made({name: load(name) for name in LOADS_KW}, name="Zeta-Mill_9 and others").save(data)
    (plugin := tmp_path / "chatty.py").write_text(PLUGIN)
    study = {
        "sites": list(LOADS_KW),
        "season": "07-01..07-20",
        "proxy_ranking": "all",
        "bootstrap_draws": 100,
        "filing": {"title": "For ACME FOUNDRY"},
        "programme": {"shed_pct": 15, "price_per_kwh": 2},
    }
    given = {"plugins": [plugin], "jobs": 0}
    run = blbench.run(data, "chatty", study=study, out=tmp_path / "run", report=False, **given)
    assert any("Acme Foundry used 7" in reason for reason in run.failures["reason"])
    given |= {"windows": [], "proxy_shares": [], "sample_sites": 1}
    names = ["".join(name.lower().split()) for name in LOADS_KW]

    full = blbench.filing(run, "chatty", "avg-10", out=tmp_path / "full", **given).folder
    assert [name for name in names if name in _everything_in(full)] == names
    assert _loads_in(full)
    public = blbench.filing(run, "chatty", "avg-10", out=tmp_path / "public", redact=True, **given)
    assert len(list(public.folder.iterdir())) == 4
    assert [name for name in names if name in _everything_in(public.folder)] == []
    assert _loads_in(public.folder) == []
    assert "Verify the full version" in blbench.verify(public.folder, dataset=data).unchecked[0]


def test_a_site_that_is_only_a_number_is_withheld_without_spoiling_other_figures():
    redactor = Redactor(["10", "95"])
    text = "avg-10 met 95% at '10' (95 on 2023-10-10: 3.5 kW)"
    expected = "avg-10 met 95% at '[withheld]' ([withheld] on 2023-10-10: [withheld] kW)"
    assert redactor.message(text) == expected
    with pytest.raises(blbench.InputError, match="holds the name of a site"):
        Redactor(["Acme"]).require_unnamed(["best-for-acme"])


@pytest.mark.slow
def test_every_built_in_method_shows_how_it_got_its_baseline():
    registry, silent = Registry(), []
    for name, method in registry.methods.items():
        built_in = type(method).__module__.startswith("blbench_baselines")
        if built_in and not (method.unavailable or method.cost):
            examples = simulated_examples(
                {name: method, "avg-3": registry.resolve("avg-3")[1]}, "12:00-18:00"
            )
            work = examples["proposal"].working
            figures = len(work.values) or work.table.shape[1] > 8
            refused = [note for note in work.notes if "not shown" in note]
            if refused or not (work.steps or len(work.weights.columns) or figures):
                silent.append(name)
    assert silent == []
