"""Plugin files, and telling which code a method is."""

import hashlib
import linecache
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from blbench.errors import InputError
from blbench.files import user_path


@dataclass(frozen=True)
class PluginFile:
    """A plugin's text, which travels to workers so that all run the same code."""

    path: str
    text: str

    @classmethod
    def read(cls, path: "str | Path | PluginFile") -> "PluginFile":
        if isinstance(path, PluginFile):
            return path
        path = user_path(path)
        if not path.is_file():
            raise InputError(f"There is no plugin file {path}. Check the path.")
        try:
            return cls(str(path.resolve()), decode_source(path.read_bytes()))
        except (SyntaxError, UnicodeDecodeError):
            raise InputError(f"{path} is not Python text. Save it as UTF-8.") from None

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    def load(self) -> ModuleType:
        """Import the text, once in each process."""
        name = "blbench_plugin_" + hashlib.sha256(repr(self).encode()).hexdigest()[:16]
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            vars(module).update(__file__=self.path, __blbench_file__=self)
            linecache.checkcache(self.path)
            try:
                exec(compile(self.text, self.path, "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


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
    """Hash the imported code that no installer manages, such as a plugin's own helpers."""
    managed = tuple({sys.prefix, sys.base_prefix})
    loose = [
        name
        for name, module in sorted(sys.modules.copy().items())
        if "." not in name
        and not name.startswith(("__", "blbench_plugin_"))
        and not (getattr(module, "__dict__", {}).get("__file__") or sys.prefix).startswith(managed)
    ]
    return hashlib.sha256("".join(map(package_sha256.__wrapped__, loose)).encode()).hexdigest()
