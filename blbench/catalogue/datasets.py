"""Datasets by folder or by name: open, list, describe, simulate and fetch."""

import inspect
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from blbench.catalogue import cache
from blbench.catalogue.known import Recipes, recipes_of, recognise
from blbench.data.dataset import Dataset
from blbench.data.recipe import DatasetRecipe
from blbench.errors import BlbenchWarning, InputError, some, suggest
from blbench.files import new_folder, output_folder, user_path
from blbench.method.registry import PluginPaths, Registry
from blbench.shell import command_line

Progress = Callable[[int, int], None]
# Goes into every folder that is made from a dataset with terms.
NOTICE_FILE = "NOTICE.txt"


def fetch_command(name: str) -> str:
    """The command that downloads a dataset, for the user to copy."""
    return command_line("blbench", "datasets", "fetch", name)


def _quiet(done: int, total: int) -> None:
    pass


def _recipes(plugins: PluginPaths | None) -> Recipes:
    return recipes_of(Registry(plugins))


def _find_recipe(name: str, plugins: PluginPaths | None = None) -> DatasetRecipe:
    recipes = _recipes(plugins)
    if name not in recipes:
        raise InputError(
            f"No dataset is named '{name}'.{suggest(name, recipes)} "
            f"The names are {some(recipes, 8)}."
        )
    return recipes[name]


def _named_recipe(source: str | Path, plugins: PluginPaths | None = None) -> DatasetRecipe | None:
    """Return the recipe that `source` names, or None if it is to be opened as a folder."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"The dataset is a {type(source).__name__}. Give a dataset's folder or name, or "
            "make one from pandas frames with blbench.Dataset.from_frames(load, ...)."
        )
    folder = user_path(source)
    if "://" in str(source) or cache.is_ready(folder):
        return None
    # A folder of notes or results that happens to be called demo does not hide the name.
    recipes = _recipes(plugins)
    if str(source) in recipes:
        return recipes[str(source)]
    if folder.exists():
        return None
    raise InputError(
        f"'{source}' is neither a folder nor a dataset's name.{suggest(str(source), recipes)} "
        f"Give a folder made by `blbench import`, or one of {some(recipes, 8)}."
    )


def _open_cached(name: str, folder: Path) -> Dataset:
    dataset = Dataset.open(folder)
    dataset.origin = name
    return dataset


def open_dataset(source: str | Path | Dataset, *, plugins: PluginPaths | None = None) -> Dataset:
    """Open a dataset folder, or else a dataset known by name, such as `demo`.

    A simulated dataset is made on first use and kept in the cache. Nothing is ever downloaded:
    that takes `fetch_dataset`.

    Args:
        source: A folder or a name. A `Dataset` is returned as it is.
        plugins: Python files of plugins that define further datasets.

    Returns:
        The dataset.

    Raises:
        InputError: If there is no such dataset, it has not been fetched, or one of its files is
            faulty.

    Example:
        >>> import blbench
        >>> demo = blbench.open_dataset("demo")
        >>> list(demo.load(demo.sites["site"][:1]).columns)
        ['site', 'start', 'load_kw']
    """
    if isinstance(source, Dataset):
        return source
    recipe = _named_recipe(source, plugins)
    if recipe is None:
        return Dataset.open(source)
    name = str(source)
    folder = cache.dataset_folder(name, recipe)
    if simulate := recipe.simulate:
        cache.fill_once(folder, lambda: simulate().save(folder))
    elif not cache.is_ready(folder):
        raise InputError(f"The dataset '{name}' has not been fetched. Run: {fetch_command(name)}")
    return _open_cached(name, folder)


def list_datasets(*, plugins: PluginPaths | None = None) -> pd.DataFrame:
    """List the datasets that are known by name.

    Args:
        plugins: Python files of plugins that define further datasets.

    Returns:
        A row for each: `name`, `title`, `simulated` and `ready`. One that is not ready must be
        fetched first.

    Raises:
        InputError: If a plugin file cannot be loaded.
    """
    rows = []
    for name, recipe in _recipes(plugins).items():
        simulated = recipe.simulate is not None
        ready = simulated or cache.is_ready(cache.dataset_folder(name, recipe))
        rows.append((name, recipe.title, simulated, ready))
    return pd.DataFrame(rows, columns=["name", "title", "simulated", "ready"])


def _card(recipe: DatasetRecipe | None) -> str | None:
    return recipe.card.read_text(encoding="utf-8") if recipe and recipe.card else None


def describe_dataset(source: str | Path, *, plugins: PluginPaths | None = None) -> dict[str, Any]:
    """Gather what `blbench datasets show` prints. A dataset not yet fetched has only its card."""
    recipe = _named_recipe(source, plugins)
    kept_in = cache.dataset_folder(str(source), recipe) if recipe else None
    if recipe and kept_in and not recipe.simulate and not cache.is_ready(kept_in):
        named = {"name": str(source), "title": recipe.title, "simulated": False, "ready": False}
        return named | {"terms": recipe.terms, "study": dict(recipe.study), "card": _card(recipe)}
    dataset = open_dataset(source, plugins=plugins)
    known = recognise(dataset, _recipes(plugins))
    spans = dataset.spans.values()
    return dataset.info.model_dump() | {
        "ready": True,
        "folder": str(kept_in or dataset.origin),
        "sites": len(dataset.site_by_name),
        "first_day": min((first for first, _ in spans), default=None),
        "last_day": max((last for _, last in spans), default=None),
        "timezones": sorted({site.timezone for site in dataset.site_by_name.values()}),
        "stations": len(dataset.stations),
        "covariates": list(dataset.covariates),
        "events": len({row.event or (row.start_s, row.end_s) for row in dataset.event_rows}),
        "truth": dataset.truth_store is not None,
        "fingerprint": dataset.fingerprint,
        "load_from": known.load_from,
        "terms": known.terms,
        "study": dict(known.study),
        "card": _card(known.recipe),
    }


def _check_options(name: str, simulate: Callable[..., Dataset], options: dict[str, Any]) -> None:
    known = inspect.signature(simulate).parameters
    if any(option.kind is option.VAR_KEYWORD for option in known.values()):
        return
    for option in options.keys() - known.keys():
        raise InputError(
            f"The dataset '{name}' has no option '{option}'.{suggest(option, known)} "
            f"It takes {some(known, 8) or 'none'}."
        )


def simulate_dataset(
    name: str = "demo",
    out: str | Path | None = None,
    *,
    plugins: PluginPaths | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Dataset:
    """Simulate a named dataset, at any size.

    Args:
        name: A simulated dataset from `list_datasets`.
        out: A new folder to write it to; `demo` then needs little memory at any size. Without it,
            the dataset is kept in memory.
        plugins: Python files of plugins that define further datasets.
        progress: Called with the number of sites done and the total.
        **options: The simulator's own, such as `sites` and `seed`.

    Returns:
        The dataset.

    Raises:
        InputError: If the name or an option is unknown, the dataset is measured, or `out` is in
            use.
    """
    recipe = _find_recipe(name, plugins)
    if recipe.simulate is None:
        raise InputError(f"'{name}' is measured, not simulated. Run: {fetch_command(name)}")
    _check_options(name, recipe.simulate, options)
    if out is None:
        return recipe.simulate(**options)
    out = output_folder(out)
    if recipe.stream:
        with new_folder(out) as draft:
            recipe.stream(draft, progress or _quiet, **options)
    else:
        recipe.simulate(**options).save(out)
    return Dataset.open(out)


def fetch_dataset(
    name: str,
    *,
    mirror: str | Path | None = None,
    plugins: PluginPaths | None = None,
    progress: Progress | None = None,
) -> Dataset:
    """Download a named dataset's files, check them, and build it in the cache, once.

    If the licence restricts the dataset's use, its terms are given as a warning.

    Args:
        name: A measured dataset from `list_datasets`.
        mirror: A base address or a folder that holds the files under the recipe's names. The
            default is the variable `BLBENCH_MIRROR`. With a mirror, the original addresses are
            never tried.
        plugins: Python files of plugins that define further datasets.
        progress: Called with the work done and the total.

    Returns:
        The dataset, which then opens by its name.

    Raises:
        InputError: If the name is unknown or simulated, or a file cannot be had or is not the
            published one.
    """
    from blbench.catalogue.download import download, read_file_list

    recipe = _find_recipe(name, plugins)
    files, build = recipe.files, recipe.build
    if files is None or build is None:
        raise InputError(
            f"'{name}' is simulated, so there is nothing to fetch. "
            f"Run: {command_line('blbench', 'run', name)}"
        )
    folder, raw = cache.dataset_folder(name, recipe), cache.downloads_folder(name)
    source = str(mirror or os.environ.get("BLBENCH_MIRROR", "")) or None

    def make() -> None:
        download(read_file_list(files), raw, source, progress or _quiet)
        dataset = build(raw)
        if recipe.fingerprint and dataset.fingerprint != recipe.fingerprint:
            raise InputError(
                f"The files of '{name}' are right, but the dataset built from them is not the "
                "published one, so it was not kept. Update blbench, pandas and tzdata, and tell "
                "the recipe's author if that does not help."
            )
        dataset.save(folder, {NOTICE_FILE: f"{recipe.terms}\n"} if recipe.terms else None)

    cache.fill_once(folder, make)
    if recipe.terms:
        warnings.warn(recipe.terms, BlbenchWarning, stacklevel=2)
    return _open_cached(name, folder)
