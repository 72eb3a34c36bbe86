"""Results in a notebook, and methods that are defined in one."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import blbench
from blbench.method.parameters import with_parameters
from tests.support import events, frames

pytestmark = pytest.mark.filterwarnings("ignore::blbench.BlbenchWarning")
NAME = "<i>$a$"


@dataclass(frozen=True)
class Mean(blbench.Method):
    """The mean of the last few days."""

    days: int = 3

    def predict(self, case):
        return case.past.load_kw[-self.days :].mean(axis=0)


@pytest.fixture(scope="module")
def data():
    days = ("07-11", "07-18", "07-25")
    called = events(*((f"2023-{day}T14:00-04:00", f"2023-{day}T17:00-04:00") for day in days))
    return blbench.Dataset.from_frames(**frames(), events=called, name=NAME, simulated=True)


@pytest.fixture(scope="module")
def run(data, tmp_path_factory):
    out = tmp_path_factory.mktemp("notebook") / "run"
    return blbench.run(data, [{"mine": Mean()}, "avg-10"], out=out, jobs=0, report=False)


def check_shown(result):
    html, figures = result._repr_html_(), result.figures()
    assert "<table" in html and html.count("<img") == 1 and "simulated" in html.lower()
    assert NAME not in html
    assert figures and all(isinstance(one, Figure) and one.axes for one in figures.values())
    return html


def test_a_run_shows_its_leaderboard(run):
    html = check_shown(run)
    skill = run.leaderboard.set_index("method").loc["mine", "skill"]
    assert "&lt;i&gt;$a$" in html and f">{100 * skill:+.1f}<" in html
    assert run.figures()["skill"]._repr_png_().startswith(b"\x89PNG")


def test_a_method_given_as_an_object_is_explained(run, data):
    case = run.cases.iloc[0]
    asked = (run, case["site"], case["day"], "mine")
    explained = blbench.explain(*asked, dataset=data, methods={"mine": Mean()}, jobs=0)
    stored = run.read_predictions(case["site"], "mine")
    window = explained.table[explained.table["role"] == "window"]
    np.testing.assert_allclose(window["baseline_kw"], stored["baseline_kw"][: len(window)], 1e-6)
    check_shown(explained)
    with pytest.raises(blbench.InputError, match="methods="):
        blbench.explain(*asked, dataset=data, jobs=0)
    with pytest.raises(blbench.InputError, match="other parameters"):
        blbench.explain(*asked, dataset=data, methods={"mine": Mean(4)}, jobs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    ["events", "placebo", "stress", "sweep", "forecast", "portfolio", "screen", "compare_periods"],
)
def test_the_result_of_each_command_is_shown(command, data, tmp_path):
    options = {
        "screen": {},
        "compare_periods": {"before": "2023-05-01..2023-06-15", "after": "2023-06-16..2023-07-31"},
    }.get(command, {"methods": "avg-10"})
    check_shown(getattr(blbench, command)(data, **options, out=tmp_path / "out", jobs=0))


@pytest.mark.slow
def test_what_is_made_of_a_run_is_shown(run, data, tmp_path):
    check_shown(blbench.compare(run, "mine", "avg-10"))
    check_shown(blbench.make_leaderboard(run, out=tmp_path / "board"))
    html = blbench.verify(run, dataset=data, jobs=0)._repr_html_()
    assert re.search(r"INCOMPLETE.*Not checked: The predictions of \S*mine", html, re.S)


def test_a_variant_sets_the_parameters_of_a_wrapped_estimator():
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    base = blbench.SklearnMethod(make_pipeline(StandardScaler(), Ridge(max_iter=5)))
    changes = {"estimator": {"ridge": {"alpha": 9.0}, "ridge__max_iter": "none"}, "days": 20}
    variant = with_parameters(base, changes, "mine")
    assert (variant.estimator[-1].alpha, variant.estimator[-1].max_iter) == (9, None)
    assert (variant.days, base.estimator[-1].alpha) == (20, 1)
    with pytest.raises(blbench.InputError, match=r"no parameter 'ridge__alfa'.*ridge__alpha"):
        with_parameters(base, {"estimator": {"ridge": {"alfa": 1}}}, "mine")


@pytest.mark.slow
def test_the_example_notebook_runs_in_a_kernel(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(Path(__file__).parents[1] / "examples" / "new-method.ipynb", 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    nbclient.execute(notebook, cwd=tmp_path, timeout=200)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output["data"] for output in outputs if "data" in output]
    pages = [data["text/html"] for data in shown if "text/html" in data]
    assert sum("<img" in page for page in pages) == 3 and "VERIFIED" in pages[-1]
    assert any("image/png" in data for data in shown)
