"""Starting a plugin, and checking that a method keeps the contract."""

import keyword
import re
from importlib import resources
from pathlib import Path
from string import Template

import pandas as pd

from blbench.engine.conformance import run_checks
from blbench.errors import InputError
from blbench.files import new_folder, user_path
from blbench.method.contract import Method
from blbench.method.notices import noted_apart
from blbench.method.registry import MethodChoice, PluginPaths, Registry

_LONGEST_NAME = 40


def nonconforming(results: pd.DataFrame) -> pd.DataFrame:
    """Keep the failed checks, and `shape` if it was skipped, for then nothing was checked."""
    untried = (results["check"] == "shape") & (results["status"] == "skipped")
    return results[(results["status"] == "failed") | untried]


@noted_apart()  # its samples are awkward on purpose
def check_method(
    method: Method | MethodChoice, *, plugins: PluginPaths = (), raise_on_failure: bool = True
) -> pd.DataFrame:
    """Run the conformance checks on a small simulated building.

    Args:
        method: A method, a name, a group, or a list of names.
        plugins: Plugin files that define them.
        raise_on_failure: Raise AssertionError if a check fails, or if the method declines an
            ordinary case, so that the call alone is a test.

    Returns:
        A row for each `method` and `check`: its `status` ("passed", "failed" or "skipped")
        and `detail`.

    Raises:
        AssertionError: If a method does not conform, and `raise_on_failure` is true.
        InputError: If a name is unknown, or a class is given in place of an instance.

    Example:
        >>> import blbench
        >>> checks = blbench.check_method("avg-10")
        >>> "failed" in set(checks["status"])
        False
    """
    if isinstance(method, type):
        raise InputError(f"Give an instance, such as {method.__name__}(), rather than the class.")
    if isinstance(method, Method):
        # The brackets keep it apart from every registered name.
        method = {f"{type(method).__name__}()": method}
    chosen = Registry(plugins).select(method)
    if not chosen:
        raise InputError("There is no method to check. Name one that can run here.")
    rows = [(name, *result) for name in chosen for result in run_checks(chosen[name], name)]
    results = pd.DataFrame(rows, columns=["method", "check", "status", "detail"])
    if raise_on_failure and len(faults := nonconforming(results)):
        lines = ["{}: {} {}: {}".format(*row) for row in faults.itertuples(index=False)]
        raise AssertionError("\n".join(lines))
    return results


def _require_free(name: str) -> None:
    registry = Registry()
    try:
        if name not in registry.groups:
            registry.resolve(name)
    except InputError:
        return
    raise InputError(f"There is already a method or group called '{name}'. Choose another name.")


def new_plugin(name: str, out: str | Path | None = None, *, fitted: bool = False) -> Path:
    """Write an installable package with a method called `name`, its entry point and a test.

    Args:
        name: The method's name, like my-median.
        out: A new folder. By default, blbench-NAME in the current one.
        fitted: Start from a `FittedMethod`, whose model serves many cases.

    Returns:
        The folder.

    Raises:
        InputError: The name is unfit or taken, or the folder is in use.
    """
    name = name.removeprefix("blbench-")
    if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name) or len(name) > _LONGEST_NAME:
        raise InputError(
            f"'{name}' cannot name a plugin. Use up to {_LONGEST_NAME} lower-case letters, digits "
            "and single hyphens, starting with a letter, like my-median."
        )
    _require_free(name)
    module, class_name = f"blbench_{name.replace('-', '_')}", name.title().replace("-", "")
    if module in ("blbench_baselines", "blbench_datasets"):
        raise InputError(f"blbench has its own package called {module}. Choose another name.")
    if keyword.iskeyword(class_name) or class_name == "ValueError":
        class_name += "Method"
    files = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        "fitted_module.py" if fitted else "module.py": f"{module}.py",
        "test.py": f"test_{module}.py",
    }
    folder = user_path(f"blbench-{name}" if out is None else out)
    with new_folder(folder) as draft:
        for source, target in files.items():
            template = resources.files("blbench.catalogue") / "plugin_template" / f"{source}.in"
            text = Template(template.read_text(encoding="utf-8"))
            filled = text.substitute(name=name, module=module, class_name=class_name)
            (draft / target).write_text(filled, encoding="utf-8")
    return folder
