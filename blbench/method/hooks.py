"""The hooks that a plugin may implement. The built-in plugins use the same ones."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pluggy

if TYPE_CHECKING:
    from blbench.method.adjustment import Adjustment
    from blbench.method.case import Case
    from blbench.method.contract import Method

hookimpl = pluggy.HookimplMarker("blbench")
_hookspec = pluggy.HookspecMarker("blbench")


@_hookspec
def blbench_methods() -> "Mapping[str, Method] | None":
    """Return methods by name."""


@_hookspec
def blbench_resolve_method(name: str) -> "Method | None":
    """Return the method for a patterned name such as `high-4-of-7`, or None."""


@_hookspec
def blbench_aliases() -> Mapping[str, str] | None:
    """Return other names for methods, such as {"BLP1": "avg-10+mult"}."""


@_hookspec
def blbench_groups() -> Mapping[str, Sequence[str]] | None:
    """Return named lists of methods. Lists of the same name are joined."""


@_hookspec
def blbench_adjustments() -> "Mapping[str, Adjustment] | None":
    """Return adjustments by the name that follows the `+`."""


@_hookspec
def blbench_grids() -> Mapping[str, Mapping[str, Any]] | None:
    """Return grids by name, as a study's `[grid.*]` tables, for a sweep whose study has none."""


@_hookspec
def blbench_fast_path(
    methods: "Sequence[Method]",
) -> "tuple[Sequence[int], Callable[[Case], Any]] | None":
    """Offer to predict some of a sweep's methods together. None of those given has any `needs`.

    Return their positions in `methods`, and a function of a case. It gives what their `predict`
    would, as methods by every interval of the day, with a row of NaN for one that declines.

    The harness applies the adjustments. On each case it compares one method with its own `predict`,
    and on a difference it warns and takes the ordinary path for that site. Held-out figures always
    come from the ordinary path.
    """


@_hookspec
def blbench_metrics() -> Mapping[str, Any] | None:
    """Return functions of a `SiteErrors` by column name."""


@_hookspec
def blbench_readers() -> Mapping[str, Any] | None:
    """Return file readers by name."""


@_hookspec
def blbench_datasets() -> Mapping[str, Any] | None:
    """Return dataset recipes by name."""
