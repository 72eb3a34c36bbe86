"""What contributors are told stays true: the names, the scripts and the checks."""

import re
import tomllib
from pathlib import Path

import pytest

import blbench

ROOT = Path(__file__).parents[2]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_modules_on_the_architecture_page_exist():
    page = read("docs/architecture.md")
    in_text = re.findall(r"`(blbench(?:\.\w+)+)`", page)
    in_diagram = [f"blbench.{name}" for name in re.findall(r"\[(\w+)\](?!\()", page)]
    assert in_text and in_diagram
    paths = [ROOT.joinpath(*name.split(".")) for name in in_text + in_diagram]
    packages = [path for path in paths if not path.with_suffix(".py").exists()]
    assert [path for path in packages if not (path / "__init__.py").exists()] == []


def test_the_files_that_the_contributors_guide_names_exist():
    guide = read("CONTRIBUTING.md")
    named = re.findall(r"`([\w.-]+/[\w./-]*)`", guide) + re.findall(r"\]\((.+?)\)", guide)
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_each_benchmark_is_cited_by_its_evidence_page_or_serves_one_that_is():
    cited = set()
    for page in (ROOT / "docs" / "evidence").glob("*.md"):
        names = re.findall(rf"-m benchmarks\.{page.stem}\.(\w+)", read(page))
        cited |= {ROOT / "benchmarks" / page.stem / f"{name}.py" for name in names}
    assert cited
    code = "\n".join(map(read, cited))
    others = set((ROOT / "benchmarks").rglob("*.py")) - cited
    unused = [p for p in others if f".{p.stem} import" not in code and f'"{p.name}"' not in code]
    assert unused == []


def test_the_benchmarks_that_the_manual_cites_exist():
    manual = "\n".join(map(read, (ROOT / "docs").glob("*/*.md")))
    modules = re.findall(r"-m (benchmarks[\w.]*\w)", manual)
    assert modules
    named = [f"{module.replace('.', '/')}.py" for module in modules]
    named += re.findall(r"benchmarks/[\w/-]+\.\w+", manual)
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_workflow_runs_the_checks_of_the_script_on_the_oldest_python():
    workflow = read(".github/workflows/checks.yml")
    checks = re.findall(r"^\.venv/bin/(?!pip)(.+)", read(".ci/run"), re.MULTILINE)
    assert checks
    assert [check for check in checks if f"- run: {check}\n" not in workflow] == []
    oldest = tomllib.loads(read("pyproject.toml"))["project"]["requires-python"]
    assert f'python: ["{oldest.removeprefix(">=")}",' in workflow


@pytest.mark.parametrize(("name", "prefix"), [("CITATION.cff", "version:"), ("CHANGELOG.md", "##")])
def test_the_version_is_the_packages(name, prefix):
    assert f"{prefix} {blbench.__version__}" in read(name).splitlines()
