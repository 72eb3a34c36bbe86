"""Plugin files, and telling which code a method is."""

import ast
import builtins
import hashlib
import linecache
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module, metadata
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import decode_source, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from blbench.errors import InputError
from blbench.files import user_path
from blbench.method.elsewhere import PREDICTIONS_FILE, MadeElsewhere


def _source(path: Path) -> str:
    try:
        return decode_source(path.read_bytes())
    except (SyntaxError, UnicodeDecodeError):
        raise InputError(f"{path} is not Python text. Save it as UTF-8.") from None


def _imported_names(text: str) -> Iterator[str]:
    """Yield the top-level name of every import. A syntax error is left for loading to report."""
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


def _files_beside(folder: Path, name: str) -> list[Path]:
    """The files of a module or package in a folder. An installed one of that name comes first."""
    if name in {"blbench", *sys.stdlib_module_names, *_distributions()}:
        return []
    installed = [path for path in sys.path if Path(path).name in ("site-packages", "dist-packages")]
    if PathFinder.find_spec(name, installed):
        return []
    if (folder / f"{name}.py").is_file():
        return [folder / f"{name}.py"]
    return sorted((folder / name).rglob("[!.]*.py"))


@dataclass(frozen=True)
class PluginFile:
    """A plugin's text, which travels to workers so that all run the same code.

    `helpers` holds the relative path and text of each module that it imports from its folder.
    """

    path: str
    text: str
    helpers: tuple[tuple[str, str], ...] = field(default=(), repr=False)

    @classmethod
    def read(cls, path: "str | Path | PluginFile") -> "PluginFile":
        if isinstance(path, PluginFile):
            return path
        file = user_path(path).resolve()
        if not file.is_file():
            raise InputError(f"There is no plugin file {path}. Check the path.")
        text, helpers = _source(file), dict[str, str]()
        waiting = set(_imported_names(text))
        while waiting:
            for helper in _files_beside(file.parent, waiting.pop()):
                if (key := helper.relative_to(file.parent).as_posix()) not in helpers:
                    helpers[key] = _source(helper)
                    waiting.update(_imported_names(helpers[key]))
        return cls(str(file), text, tuple(sorted(helpers.items())))

    def _digest(self, text: str) -> str:
        parts = [text, *(part for helper in self.helpers for part in helper)]
        return hashlib.sha256("\0".join(parts).encode()).hexdigest()

    @property
    def sha256(self) -> str:
        return self._digest(self.text)

    def load(self) -> ModuleType:
        """Import the text, once in each process."""
        name = "blbench_plugin_" + self._digest(repr(self))[:16]
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            vars(module).update(__file__=self.path, __blbench_file__=self)
            if self.helpers:
                vars(module)["__builtins__"] = _HelperImporter(self, f"{name}.beside").builtins
            linecache.checkcache(self.path)
            try:
                exec(compile(self.text, self.path, "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


class _HelperImporter:
    """Imports a plugin's helpers into a package of its own, so that two plugins' never meet."""

    def __init__(self, plugin: PluginFile, package: str) -> None:
        self._folder, self._package = Path(plugin.path).parent, package
        self._texts = dict(plugin.helpers)
        self.builtins = vars(builtins) | {"__import__": self._import}
        sys.modules[package] = module_from_spec(ModuleSpec(package, None, is_package=True))
        sys.meta_path.insert(0, self)

    def _is_package(self, stem: str) -> bool:
        return any(path.startswith(f"{stem}/") for path in self._texts)

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or not (f"{top}.py" in self._texts or self._is_package(top)):
            return __import__(name, globals, locals, fromlist, level)
        module = __import__(f"{self._package}.{name}", fromlist=fromlist)
        return module if fromlist else import_module(f"{self._package}.{top}")

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if not name.startswith(f"{self._package}."):
            return None
        stem = name.removeprefix(f"{self._package}.").replace(".", "/")
        if self._is_package(stem):
            return ModuleSpec(name, self, origin=f"{stem}/__init__.py", is_package=True)  # type: ignore[arg-type]
        if f"{stem}.py" in self._texts:
            return ModuleSpec(name, self, origin=f"{stem}.py")  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make the empty module."""

    def exec_module(self, module: Any) -> None:
        path = str(self._folder / module.__spec__.origin)
        vars(module).update(__file__=path, __builtins__=self.builtins)
        linecache.checkcache(path)
        exec(compile(self._texts.get(module.__spec__.origin, ""), path, "exec"), vars(module))


@cache
def package_sha256(package: str) -> str:
    """Hash the files of an imported package or module, whatever their line endings."""
    module = sys.modules[package]
    roots = [Path(root) for root in getattr(module, "__path__", ())]
    files = {file.relative_to(root).as_posix(): file for root in roots for file in root.rglob("*")}
    digest = hashlib.sha256()
    for name, file in sorted(files.items()) or [("", Path(module.__file__ or ""))]:
        if file.is_file() and "__pycache__" not in name and not file.name.startswith("."):
            digest.update(name.encode() + b"\0" + file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def _distributions() -> dict[str, tuple[str, str]]:
    return {
        point.module.partition(".")[0]: (point.dist.name, point.dist.version)
        for point in metadata.entry_points(group="blbench")
        if point.dist
    }


def code_identity(definition: object) -> dict[str, str]:
    """Give the package, version and source hash of a class or function."""
    if definition is MadeElsewhere:
        return {"package": PREDICTIONS_FILE, "version": "", "source_sha256": ""}
    package = definition.__module__.partition(".")[0]
    module = sys.modules.get(package)
    if file := getattr(module, "__blbench_file__", None):
        return {"package": Path(file.path).name, "version": "", "source_sha256": file.sha256}
    name, version = _distributions().get(package, (package, ""))
    if package != "__main__" and (hasattr(module, "__file__") or hasattr(module, "__path__")):
        return {"package": name, "version": version, "source_sha256": package_sha256(package)}
    import cloudpickle

    # Code from a notebook has no file, but its pickle holds its bytecode.
    digest = hashlib.sha256(cloudpickle.dumps(definition)).hexdigest()
    return {"package": name, "version": version, "source_sha256": digest}


def methods_digest(methods: Mapping[str, Any]) -> str:
    """Hash the installed code that gives these methods' results, to compare two machines."""
    modules = {"blbench"}
    for method in methods.values():
        while hasattr(method, "adjustment") and hasattr(method, "method"):
            method = method.method
        modules.add(type(method).__module__.partition(".")[0])
    packages = sorted(modules & _distributions().keys())
    return hashlib.sha256("".join(map(package_sha256, packages)).encode()).hexdigest()


def loose_code_digest() -> str:
    """Hash the imported code that no installer manages, such as a script's own modules."""
    managed = tuple({sys.prefix, sys.base_prefix})
    loose = [
        name
        for name, module in sorted(sys.modules.copy().items())
        if "." not in name
        and not name.startswith(("__", "blbench_plugin_"))
        and not (getattr(module, "__dict__", {}).get("__file__") or sys.prefix).startswith(managed)
    ]
    return hashlib.sha256("".join(map(package_sha256.__wrapped__, loose)).encode()).hexdigest()
