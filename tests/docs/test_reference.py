"""The reference is current, and the docstrings that it is made from are whole and true."""

import doctest
import importlib
import inspect
import warnings
from pathlib import Path

import pytest

import blbench

DOCS = Path(__file__).parents[2] / "docs"
with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(DOCS)
    make_reference = importlib.import_module("make_reference")
    markdown = importlib.import_module("reference_pages.markdown")
    interface = importlib.import_module("reference_pages.python")

PUBLIC = interface.public_names()
FUNCTIONS = {name: item for name, item in PUBLIC.items() if not inspect.isclass(item)}
RESULTS = [kind for item in FUNCTIONS.values() if (kind := interface.result_class(item, PUBLIC))]
CLASSES = [*filter(inspect.isclass, PUBLIC.values()), *RESULTS]
MEMBERS = {
    f"{kind.__name__}.{name}": member
    for kind in CLASSES
    for name, member in interface.members(kind)
    if inspect.isfunction(member)
}
WITH_EXAMPLES = {
    name: item for name, item in (PUBLIC | MEMBERS).items() if "Example" in markdown.sections(item)
}


def faults(function, needs_raises):
    """Name what a function's docstring lacks, or describes without its being there."""
    doc = markdown.sections(function)
    arguments = inspect.signature(function).parameters.keys() - {"self", "cls"}
    described = {name.lstrip("*") for name in markdown.meanings(doc.get("Args", ""))}
    found = sorted(arguments ^ described)
    # Where there is no argument, the first line says what is returned.
    if (arguments or needs_raises) and "Returns" not in doc:
        found.append("Returns")
    if needs_raises and "Raises" not in doc:
        found.append("Raises")
    return found


@pytest.mark.parametrize("name", make_reference.PAGES)
def test_a_page_is_current(name):
    stored = (DOCS / "reference" / name).read_text(encoding="utf-8")
    is_current = stored == make_reference.page(name)
    assert is_current, "Run: python docs/make_reference.py"


def test_every_function_gives_its_arguments_result_and_errors():
    found = {name: faults(item, name in FUNCTIONS) for name, item in (FUNCTIONS | MEMBERS).items()}
    assert {name: lacking for name, lacking in found.items() if lacking} == {}


def test_the_check_finds_a_missing_argument_and_a_stale_one():
    def function(kept, added):
        """Do it.

        Args:
            kept, removed: Some text.
        """

    assert faults(function, True) == ["added", "removed", "Returns", "Raises"]


def test_every_field_that_a_user_sets_or_reads_is_described():
    lacking = []
    # The fields of a dataset serve the harness.
    for kind in set(CLASSES) - {blbench.Dataset}:
        listed = (markdown.sections(base).get("Attributes", "") for base in kind.__mro__)
        described = markdown.meanings("\n".join(listed))
        fields = (name for name in inspect.get_annotations(kind) if not name.startswith("_"))
        lacking += [f"{kind.__name__}.{name}" for name in fields if name not in described]
    assert lacking == []


def test_the_main_names_have_examples():
    main = "run import_files screen explain sweep stress compare filing verify make_leaderboard "
    main += "events forecast check_method Method FittedMethod Study Dataset.from_frames"
    assert set(main.split()) <= WITH_EXAMPLES.keys()


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_runs(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    text = markdown.sections(WITH_EXAMPLES[name])["Example"]
    example = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, 0)
    said = []
    with warnings.catch_warnings():
        # The examples use so few sites that most of them are warned of it.
        warnings.simplefilter("ignore", blbench.BlbenchWarning)
        failed, tried = doctest.DocTestRunner(verbose=False).run(example, out=said.append)
    assert tried and not failed, "".join(said)
