"""What follows when data is that of a named dataset: its study, its terms, and pre-training."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from blbench.data.dataset import Dataset
from blbench.data.marks import recognised
from blbench.data.recipe import DatasetRecipe
from blbench.errors import InputError
from blbench.method.registry import Registry

Recipes = dict[str, DatasetRecipe]


@dataclass(frozen=True)
class Known:
    """What the recipes say of some data.

    Attributes:
        recipe: That of the named dataset that it is, if it is one.
        load_from: The named datasets whose load it holds, in whole or in part.
        terms: Their terms.
    """

    recipe: DatasetRecipe | None
    load_from: list[str]
    terms: str

    @property
    def study(self) -> Mapping[str, Any]:
        """Its default settings."""
        return self.recipe.study if self.recipe else {}

    @property
    def facts(self) -> dict[str, Any]:
        """What a record adds to its description of the dataset."""
        facts = {"load_from": self.load_from, "terms": self.terms}
        return {key: value for key, value in facts.items() if value}


def recipes_of(registry: Registry) -> Recipes:
    """The plugins' recipes, in order of name."""
    recipes = registry.collect("blbench_datasets")
    for name, recipe in recipes.items():
        if not isinstance(recipe, DatasetRecipe):
            raise InputError(f"A plugin's dataset '{name}' is not a blbench.DatasetRecipe.")
    return dict(sorted(recipes.items()))


def _with_fingerprint(fingerprint: str, recipes: Recipes) -> list[str]:
    return [name for name, recipe in recipes.items() if recipe.fingerprint == fingerprint]


def _joined_terms(names: Iterable[str], recipes: Recipes) -> str:
    return " ".join(recipes[name].terms for name in names if recipes[name].terms)


def recognise(dataset: Dataset, recipes: Recipes) -> Known:
    """Find which named dataset this is, by name or fingerprint, or else whose load it holds."""
    same = _with_fingerprint(dataset.fingerprint, recipes)
    if dataset.origin in recipes:
        same = [dataset.origin]
    if same:
        return Known(recipes[same[0]], same, _joined_terms(same, recipes))
    mark_files = {name: recipe.marks for name, recipe in recipes.items() if recipe.marks}
    names = sorted(recognised(dataset, mark_files))
    return Known(None, names, _joined_terms(names, recipes))


@cache
def _installed_recipes() -> Recipes:
    return recipes_of(Registry())


def terms_of(dataset: Mapping[str, Any]) -> str:
    """The terms of a record's dataset, or "". A record that has none is known by fingerprint."""
    recipes = _installed_recipes()
    same = _with_fingerprint(dataset["fingerprint"], recipes)
    return _joined_terms(same, recipes) or str(dataset.get("terms", ""))


def is_pretrained(dataset: Mapping[str, Any], trained_on: Collection[str]) -> bool:
    """Say whether a method was trained on load that a record's dataset holds.

    The name and the fingerprint count too, since they are all that some records have.
    """
    if not trained_on:
        return False
    same = _with_fingerprint(dataset["fingerprint"], _installed_recipes())
    return not {dataset["name"], *dataset.get("load_from", ()), *same}.isdisjoint(trained_on)
