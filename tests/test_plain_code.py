"""Rules of style that hold for the whole source, and that ruff cannot check."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# Python documents these, whatever their underscore suggests.
PUBLIC = {"_asdict", "_field_defaults", "_fields", "_make", "_replace", "_exit"}
PREDICATES = {"all", "any", "bool", "endswith", "isfinite", "isinstance", "startswith"}
SEQUENCES = ast.List | ast.Tuple | ast.ListComp | ast.JoinedStr


@pytest.fixture(scope="module")
def source():
    """The syntax nodes of each source file, by its path."""
    paths = [
        path for top in ("blbench", "plugins", "datasets") for path in (ROOT / top).rglob("*.py")
    ]
    assert paths
    return {path.relative_to(ROOT).as_posix(): nodes_of(path.read_text("utf-8")) for path in paths}


def nodes_of(text):
    return list(ast.walk(ast.parse(text)))


def last_name(node):
    """The name that a node defines or ends in, or "" if it has none."""
    if isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant):
        return str(node.slice.value)
    names = (getattr(node, field, None) for field in ("id", "attr", "arg", "name"))
    return next((name for name in names if isinstance(name, str)), "")


def package_of(path):
    """An analysis counts as one package with its subfolders, and so does each part of the core."""
    parts = path.split("/")
    return tuple(parts[: 3 if parts[1] == "analyses" else 2])


def foreign_private_names(source):
    defined = defaultdict(set)
    for path, nodes in source.items():
        for node in nodes:
            is_definition = isinstance(node, ast.FunctionDef | ast.ClassDef)
            is_stored = isinstance(getattr(node, "ctx", None), ast.Store)
            if is_definition or (is_stored and not on_another_object(node)):
                defined[package_of(path)].add(last_name(node))
    return [
        f"{path}:{node.lineno} {name}"
        for path, nodes in source.items()
        for node in nodes
        if isinstance(node, ast.alias) or on_another_object(node)
        if (name := last_name(node)).startswith("_") and not name.endswith("__")
        if name not in PUBLIC and name not in defined[package_of(path)]
    ]


def on_another_object(node):
    return isinstance(node, ast.Attribute) and last_name(node.value) not in ("self", "cls")


def is_boolean(node, names=()):
    if isinstance(node, ast.Call):
        if last_name(node.func) == "int" and node.args:
            return is_boolean(node.args[0], names)
        return last_name(node.func) in PREDICATES
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not)
    if isinstance(node, ast.BoolOp):
        return any(is_boolean(value, names) for value in node.values)
    return isinstance(node, ast.Compare) or last_name(node) in names


def declared_booleans(nodes):
    return {
        last_name(getattr(node, "target", node))
        for node in nodes
        if last_name(getattr(node, "annotation", None)) == "bool"
    }


def boolean_products(source):
    """Find text or a list times a boolean, and anything times `bool(...)` or `not ...`.

    A number times a comparison is let through, since it may be an array and its mask.
    """
    declared = set().union(*map(declared_booleans, source.values()))
    found = []
    for path, nodes in source.items():
        assigned = [n for n in nodes if isinstance(n, ast.Assign) and is_boolean(n.value)]
        names = declared | {last_name(node.targets[0]) for node in assigned} - {""}
        for node in nodes:
            if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
                continue
            for one, other in ((node.left, node.right), (node.right, node.left)):
                is_text = isinstance(one, ast.Constant) and isinstance(one.value, str)
                repeats = (is_text or isinstance(one, SEQUENCES)) and is_boolean(other, names)
                if repeats or ast.unparse(other).startswith(("bool(", "not ")):
                    found.append(f"{path}:{node.lineno}")
    return found


def test_no_package_uses_the_underscore_names_of_another(source):
    assert foreign_private_names(source) == []


def test_an_if_is_not_written_as_a_product(source):
    assert boolean_products(source) == []


def test_the_checks_find_what_they_are_for():
    owner = "class A:\n  def _own(self): ...\nA()._own()\nx = [0] * len(y) + kw * (kw > 0)"
    user = "from a import _b\nA()._own()\nodd = n > 1\n's' * odd\n[1] * (a != b)\n3 * bool(a)"
    source = {"blbench/a/x.py": nodes_of(owner), "blbench/b/y.py": nodes_of(user)}
    assert foreign_private_names(source) == ["blbench/b/y.py:1 _b", "blbench/b/y.py:2 _own"]
    assert boolean_products(source) == [f"blbench/b/y.py:{line}" for line in (4, 5, 6)]
