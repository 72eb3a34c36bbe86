"""Turning methods that were defined in a notebook or a script into a plugin file."""

import ast
import inspect
import linecache
import symtable
import sys
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from types import ModuleType
from typing import Any

from blbench.errors import InputError
from blbench.method.contract import Method
from blbench.method.sources import code_identity

PLUGIN_NAME = "methods.py"
_REMEDY = "Put the method in a plugin file, and give that with `plugins`."


def _class_sources(kind: type) -> Iterator[str]:
    """A notebook's class has no file, but its functions know their cell."""
    for member in vars(kind).values():
        code = getattr(getattr(member, "fget", member), "__code__", None)
        if code and (lines := linecache.getlines(code.co_filename)):
            for node in ast.walk(ast.parse("".join(lines))):
                if isinstance(node, ast.ClassDef) and node.name == kind.__name__:
                    first = min([node.lineno, *(line.lineno for line in node.decorator_list)])
                    if first <= code.co_firstlineno <= (node.end_lineno or 0):
                        yield "".join(lines[first - 1 : node.end_lineno])


def _source(definition: Any) -> str:
    found = next(_class_sources(definition), "") if isinstance(definition, type) else ""
    try:
        return textwrap.dedent(found or inspect.getsource(definition))
    except (OSError, TypeError):
        raise InputError(
            f"The source of {definition.__name__} cannot be found, so no one could remake the "
            f"filing. {_REMEDY}"
        ) from None


class _Writer:
    """Gathers the imports, constants and definitions that some objects need, in order."""

    def __init__(self, home: set[str]) -> None:
        self._home = home
        self._done = {"blbench"}
        self.imports, self.definitions = ["import blbench"], list[str]()

    def _define(self, name: str, value: Any) -> None:
        if name in self._done:
            return
        self._done.add(name)
        if isinstance(value, ModuleType):
            alias = "" if value.__name__ == name else f" as {name}"
            self.imports.append(f"import {value.__name__}{alias}")
        elif not (callable(value) and hasattr(value, "__name__")):
            self.definitions.append(f"{name} = {self.expression(value)}")
        elif value.__module__ not in self._home:
            alias = "" if value.__name__ == name else f" as {name}"
            self.imports.append(f"from {value.__module__} import {value.__name__}{alias}")
        else:
            source, known = _source(value), vars(sys.modules[value.__module__])
            for other in sorted(_globals_read(source) & known.keys()):
                self._define(other, known[other])
            self.definitions.append(source.rstrip())

    def expression(self, value: Any) -> str:
        """Python that makes the value again."""
        if is_dataclass(value) and not isinstance(value, type):
            given = {one.name: getattr(value, one.name) for one in fields(value) if one.init}
        elif isinstance(value, Method) and not vars(value):
            given = {}
        else:
            try:
                ast.literal_eval(repr(value))
            except (ValueError, SyntaxError):
                raise InputError(
                    f"The method uses a {type(value).__name__}, which cannot be written as plain "
                    f"Python, so no one could remake the filing. {_REMEDY}"
                ) from None
            return repr(value)
        self._define(kind := type(value).__name__, type(value))
        return f"{kind}({', '.join(f'{key}={self.expression(one)}' for key, one in given.items())})"


def _globals_read(source: str) -> set[str]:
    """The names that a definition takes from its module, and not its own variables."""
    tables, names = [symtable.symtable(source, PLUGIN_NAME, "exec")], set()
    for table in tables:
        tables += table.get_children()
        names |= {one.get_name() for one in table.get_symbols() if one.is_global()}
    return names


def plugin_text(methods: Mapping[str, Method]) -> str:
    """Write a plugin that defines these methods, with the code and constants that they use.

    Raises:
        InputError: If something that they use cannot be written as Python.
    """
    kinds = {type(getattr(method, "method", method)) for method in methods.values()}
    writer = _Writer({"__main__", *(k.__module__ for k in kinds if not _is_installed(k))})
    entries = "".join(f"        {n!r}: {writer.expression(one)},\n" for n, one in methods.items())
    hook = f"@blbench.hookimpl\ndef blbench_methods():\n    return {{\n{entries}    }}\n"
    head = '"""The methods of this filing that no package provides."""\n\n'
    return "\n\n\n".join([head + "\n".join(sorted(writer.imports)), *writer.definitions, hook])


def _is_installed(kind: type) -> bool:
    return kind.__module__.partition(".")[0] == "blbench" or bool(code_identity(kind)["version"])
