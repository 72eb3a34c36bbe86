"""Where named datasets are kept, under keys that change when their recipe does."""

import hashlib
import inspect
import os
from collections.abc import Callable, Iterable
from functools import partial
from importlib.metadata import version
from pathlib import Path

import platformdirs
from filelock import FileLock

import blbench
from blbench.data.recipe import DatasetRecipe
from blbench.errors import InputError
from blbench.files import safe_file_name, user_path


def cache_root() -> Path:
    chosen = os.environ.get("BLBENCH_CACHE")
    return user_path(chosen) if chosen else platformdirs.user_cache_path("blbench")


def _source_files(function: Callable[..., object] | None) -> list[Path]:
    """Return the file that defines a function, or all the code of its package if it is in one."""
    while isinstance(function, partial):
        function = function.func
    code = getattr(inspect.unwrap(function), "__code__", None) if function else None
    if code is None or not (file := Path(code.co_filename)).is_file():
        return []
    return sorted(file.parent.rglob("*.py")) if file.with_name("__init__.py").exists() else [file]


def _digest(texts: Iterable[str], files: Iterable[Path]) -> str:
    parts = [*(text.encode() for text in texts), *(file.read_bytes() for file in files)]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]


def dataset_folder(name: str, recipe: DatasetRecipe) -> Path:
    """Return where this version of a named dataset is kept, whether or not it is there yet."""
    if recipe.fingerprint:
        key = _digest([recipe.fingerprint], [])
    elif recipe.files:
        key = _digest([], [recipe.files, *_source_files(recipe.build)])
    else:
        # NumPy does not promise the same random numbers in every release.
        versions = [blbench.__version__, version("numpy"), version("holidays")]
        settings = str(inspect.signature(recipe.simulate)) if recipe.simulate else ""
        key = _digest([*versions, settings], _source_files(recipe.simulate))
    return cache_root() / "datasets" / f"{safe_file_name(name)}-{key}"


def downloads_folder(name: str) -> Path:
    return cache_root() / "downloads" / safe_file_name(name)


def is_ready(folder: Path) -> bool:
    return (folder / "dataset.toml").is_file()


def fill_once(folder: Path, fill: Callable[[], object]) -> None:
    """Call `fill` unless the folder is ready. Of several processes one fills it, the rest wait."""
    if is_ready(folder):
        return
    lock = FileLock(folder.with_name(f".{folder.name}.lock"))
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except OSError as error:
        raise InputError(
            f"The cache {cache_root()} cannot be written ({error.strerror}). "
            "Set BLBENCH_CACHE to a folder that can."
        ) from error
    try:
        if not is_ready(folder):
            if folder.exists() and any(folder.iterdir()):
                raise InputError(f"{folder} has lost files. Remove it and repeat the command.")
            fill()
    finally:
        lock.release()
