"""Finding plugins, and turning names into methods."""

import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import pluggy

from blbench.errors import BlbenchWarning, InputError, some, suggest
from blbench.method import hooks
from blbench.method.adjusted import Adjusted
from blbench.method.adjustment import Adjustment
from blbench.method.assigned import ASSIGNED_BY, ASSIGNED_RULES, Assigned
from blbench.method.contract import Method
from blbench.method.needs import NEEDS
from blbench.method.parameters import with_parameters
from blbench.method.sources import PluginFile

PluginPaths = Iterable[str | Path | PluginFile]
MethodChoice = str | Iterable[str | Mapping[str, Method]] | Mapping[str, Method]
Variants = Mapping[str, Mapping[str, Any]]


_COLLECTIONS = (set, frozenset, tuple, list)
_ATTRIBUTES: dict[str, tuple[Any, str]] = {
    "needs": (_COLLECTIONS, f"a set of: {', '.join(NEEDS)}"),
    "trained_on": (_COLLECTIONS, 'a tuple of dataset names, such as ("bdg1",)'),
    **dict.fromkeys(("source", "caveat", "cost", "unavailable"), (str, "text")),
}


def _report(plugin: str, error: BaseException) -> None:
    message = f"The plugin '{plugin}' failed and is left out. {type(error).__name__}: {error}"
    warnings.warn(message, BlbenchWarning, stacklevel=2)


def _checked(name: str, method: object) -> Method:
    if not isinstance(method, Method):
        raise InputError(
            f"'{name}' is not an instance of blbench.Method. Subclass that, and give an "
            "instance, such as Median(), rather than the class."
        )
    for attribute, (kinds, advice) in _ATTRIBUTES.items():
        try:
            value = getattr(method, attribute)
        except Exception as error:
            raise InputError(
                f"Reading `{attribute}` of '{name}' raised {error!r}. Mend it."
            ) from None
        if not isinstance(value, kinds) or (attribute == "needs" and set(value) - set(NEEDS)):
            raise InputError(f"The `{attribute}` of '{name}' is {value!r}. Make it {advice}.")
    return method


class Registry:
    """The installed plugins, any plugin files, and a study's variants."""

    def __init__(
        self,
        plugin_files: PluginPaths | str | Path | None = None,
        variants: Variants | None = None,
        adjustments: Variants | None = None,
    ) -> None:
        paths = [plugin_files] if isinstance(plugin_files, str | Path) else plugin_files or ()
        self.variants, self._adjustment_variants = variants or {}, adjustments or {}
        self._resolved: dict[str, Method] = {}
        self._manager = pluggy.PluginManager("blbench")
        self._manager.add_hookspecs(hooks)
        for point in sorted(metadata.entry_points(group="blbench"), key=lambda point: point.value):
            self._register(f"{point.name} ({point.value})", point.load)
        self.files = [
            file for file in map(PluginFile.read, paths) if self._register(file.path, file.load)
        ]

    def _register(self, name: str, load: Callable[[], object]) -> bool:
        try:
            with redirect_stdout(sys.stderr):  # standard output may be carrying JSON
                plugin = load()
            if not self._manager.is_registered(plugin):
                self._manager.register(plugin, name)
                self._manager.check_pending()
        except (Exception, SystemExit) as error:
            if self._manager.has_plugin(name):
                self._manager.unregister(name=name)
            _report(name, error)
            return False
        if not self._manager.get_hookcallers(plugin) and hasattr(plugin, "__blbench_file__"):
            _report(name, LookupError("no function in it is marked with @blbench.hookimpl"))
        return True

    def _answers(self, hook: str, **arguments: object) -> list[tuple[str, Any]]:
        """Ask the plugins one at a time, so that one that raises costs only its own answer."""
        answers = []
        for plugin in getattr(self._manager.hook, hook).get_hookimpls():
            try:
                answer = plugin.function(*(arguments[name] for name in plugin.argnames))
                if answer is not None:
                    answers.append((plugin.plugin_name, answer if arguments else dict(answer)))
            except Exception as error:
                _report(plugin.plugin_name, error)
        return answers

    def collect(self, hook: str) -> dict[str, Any]:
        """Join what the plugins return by name for a hook. A name given twice is an error."""
        items: dict[str, Any] = {}
        owners: dict[str, str] = {}
        for plugin, answer in self._answers(hook):
            for name, item in answer.items():
                if name in items:
                    raise InputError(
                        f"The plugins '{owners[name]}' and '{plugin}' both define the name "
                        f"'{name}'. Duplicate names are not allowed: rename or uninstall one."
                    )
                items[name], owners[name] = item, plugin
        return items

    @cached_property
    def methods(self) -> dict[str, Method]:
        """The methods that plugins list by name."""
        return self.collect("blbench_methods")

    @cached_property
    def file_methods(self) -> list[str]:
        """The names of the methods in the plugin files."""
        paths = {file.path for file in self.files}
        answers = self._answers("blbench_methods") if paths else []
        return [name for plugin, answer in answers if plugin in paths for name in answer]

    @cached_property
    def aliases(self) -> dict[str, str]:
        """Other names, and the names that they stand for."""
        return self.collect("blbench_aliases")

    @cached_property
    def adjustments(self) -> dict[str, Adjustment]:
        """The adjustments, the study's own among them."""
        known: dict[str, Adjustment] = self.collect("blbench_adjustments")
        for name, table in self._adjustment_variants.items():
            changes = dict(table)
            if name in known or str(changes.setdefault("base", "mult")) not in known:
                raise InputError(
                    f"The study's adjustment '{name}' needs a new name, and one of these as its "
                    f"base: {', '.join(known)}."
                )
            known[name] = with_parameters(known[changes.pop("base")], changes, name)
        return known

    @cached_property
    def groups(self) -> dict[str, list[str]]:
        """Named lists of methods. `default` takes in plugin files' methods and the variants."""
        groups: dict[str, list[str]] = {"default": []}
        for _, answer in self._answers("blbench_groups"):
            for name, members in answer.items():
                groups.setdefault(name, []).extend(members)
        groups["default"] += [*self.file_methods, *self.variants]
        groups["all"] = [*self.methods, *(name for names in groups.values() for name in names)]
        return {name: list(dict.fromkeys(members)) for name, members in groups.items()}

    def fast_paths(self, methods: Sequence[Method]) -> list[tuple[list[int], Callable[..., Any]]]:
        """The plugins' offers to predict many of these methods at once: positions and function."""
        offers = []
        for plugin, answer in self._answers("blbench_fast_path", methods=methods):
            try:
                positions, predict = answer
                offers.append(([range(len(methods)).index(row) for row in positions], predict))
            except (TypeError, ValueError):
                message = (
                    f"The fast path of the plugin '{plugin}' is not used. Return positions in "
                    "`methods`, and a function."
                )
                warnings.warn(message, BlbenchWarning, stacklevel=2)
        return offers

    def _variant(self, name: str, within: tuple[str, ...]) -> Method:
        changes = dict(self.variants[name])
        if "base" not in changes or name in within:
            raise InputError(f"The variant '{name}' needs another method as its `base`.")
        base_name, base = self.resolve(str(changes.pop("base")), (*within, name))
        if ASSIGNED_RULES not in changes:
            return with_parameters(base, changes, name)
        by, listed = changes.pop(ASSIGNED_BY, "site"), changes.pop(ASSIGNED_RULES)
        if changes or not isinstance(listed, Mapping):
            raise InputError(
                f"The variant '{name}' assigns rules. Give it only `base`, `{ASSIGNED_BY}`, and "
                f"`{ASSIGNED_RULES}` as a table of methods' names."
            )
        asked = dict.fromkeys(map(str, listed.values()))
        found = {rule: self.resolve(rule, (*within, name)) for rule in asked}
        names = {entry: found[str(rule)][0] for entry, rule in listed.items()}
        return Assigned(str(by), names, base_name, {base_name: base, **dict(found.values())})

    def _reserved(self, name: str) -> bool:
        """Whether a name already means something as an alias, or as a method with an adjustment."""
        base_name, _, suffix = name.rpartition("+")
        is_alias = name.lower() in map(str.lower, self.aliases)
        return is_alias or (bool(base_name) and suffix in self.adjustments)

    def _warn_if_only_named_adjusted(self, name: str, method: Method) -> None:
        base_name, _, suffix = name.rpartition("+")
        if base_name and suffix in self.adjustments and not isinstance(method, Adjusted):
            message = (
                f"'{name}' is run as it was given: the name does not adjust it. For the "
                f"adjustment, give methods=[{{'{base_name}': ...}}, '{name}']."
            )
            warnings.warn(message, BlbenchWarning, stacklevel=2)

    def _built(self, name: str) -> Method | None:
        """What a reserved name stands for, or None if this registry lacks its base."""
        try:
            return self.resolve(name)[1]
        except InputError:
            return None

    def _defined(self, name: str, within: tuple[str, ...]) -> Method | None:
        """The method that has exactly this name, if any."""
        if name in self._resolved:
            return self._resolved[name]
        owners = [plugin for plugin, answer in self._answers("blbench_methods") if name in answer]
        found = [self.methods[name]] if name in self.methods else []
        for plugin, method in self._answers("blbench_resolve_method", name=name):
            if plugin not in owners:
                found.append(method)
        if len(found) + sum([name in self.variants, self._reserved(name)]) > 1:
            raise InputError(f"The name '{name}' has a duplicate definition. Rename yours.")
        if name in self.variants:
            found = [self._variant(name, within)]
        if found:
            self._resolved[name] = _checked(name, found[0])
        return self._resolved.get(name)

    def resolve(self, name: str, within: tuple[str, ...] = ()) -> tuple[str, Method]:
        """Return the full name and the method for a name, an alias, or either with `+mult`."""
        if (method := self._defined(name, within)) is not None:
            return name, method
        for alias, target in self.aliases.items():
            if alias.lower() == name.lower():
                return self.resolve(target, within)
        if name in self.groups:
            raise InputError(
                f"'{name}' is a group, and one method is needed here: "
                f"choose from {some(self.groups[name], 5)}."
            )
        base_name, _, suffix = name.rpartition("+")
        if not base_name:
            known = [*self.methods, *self.aliases, *self.groups, *self.variants, *self._resolved]
            raise InputError(
                f"There is no method '{name}'.{suggest(name, known)} `blbench methods` lists them."
            )
        base_name, base = self.resolve(base_name, within)
        if suffix not in self.adjustments:
            raise InputError(
                f"There is no adjustment '{suffix}' in '{name}'. "
                f"The adjustments are {', '.join(self.adjustments)}."
            )
        name = f"{base_name}+{suffix}"
        return name, self._resolved.setdefault(name, Adjusted(base, self.adjustments[suffix]))

    def select(self, choice: MethodChoice) -> dict[str, Method]:
        """Resolve names, groups and {name: method} mappings. All that come back can run here."""
        items = [choice] if isinstance(choice, str | Mapping) else list(choice)
        names: list[str] = []
        for item in items:
            if not isinstance(item, str | Mapping):
                raise InputError(f"Give the method a name, like {{'my-method': {item!r}}}.")
            for name, method in item.items() if isinstance(item, Mapping) else ():
                known = self._built(name) if self._reserved(name) else self._defined(name, ())
                if known not in (None, method):
                    raise InputError(f"The name '{name}' has a duplicate definition. Rename yours.")
                self._resolved[name] = _checked(name, method)
                self._warn_if_only_named_adjusted(name, method)
            names += [item] if isinstance(item, str) else item
        chosen: dict[str, Method] = {}
        for asked in names:
            is_group = asked in self.groups and self._defined(asked, ()) is None
            for name, method in map(self.resolve, self.groups[asked] if is_group else [asked]):
                if not method.unavailable:
                    chosen[name] = method
                elif is_group:
                    message = f"'{name}' is left out: {method.unavailable}"
                    warnings.warn(message, BlbenchWarning, stacklevel=2)
                else:
                    raise InputError(f"'{name}' cannot run: {method.unavailable}")
        return chosen
