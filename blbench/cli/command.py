"""How a command is declared: its flags, and a function that returns what to print."""

import inspect
import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, get_origin

import typer

from blbench.cli.output import Outcome, print_outcome, say
from blbench.cli.streams import stdout_diverted

REQUIRED: Any = ...
INTERRUPTED_STATUS = 130
TERMINATED_STATUS = 143


class Terminated(KeyboardInterrupt):
    """SIGTERM arrived. It unwinds as Ctrl-C does, so the same clean-up runs."""


@dataclass(frozen=True)
class Flag:
    """A flag, or a positional argument if `names` has no leading dash.

    Attributes:
        names: Its spellings, parted by spaces: "--method -m".
        kind: The type of its value. A list may be repeated, and a bool takes no value.
        metavar: What stands for the value in the help.
        help: The help text.
        default: The value when it is not given, or `REQUIRED`.
        keyword: The argument that receives it, if that is not its first name.
        convert: What to do to the value first.
    """

    names: str
    kind: Any
    metavar: str
    help: str
    default: Any = None
    _: KW_ONLY
    keyword: str = ""
    convert: Callable[[Any], Any] | None = None

    @property
    def argument(self) -> str:
        """The name of the command function's argument."""
        return self.keyword or self.names.split()[0].lstrip("-").replace("-", "_")

    def parameter(self) -> inspect.Parameter:
        """Describe the flag as Typer expects it in a function's signature."""
        if self.names.startswith("-"):
            declared = typer.Option(
                self.default,
                *self.names.split(),
                metavar=self.metavar or None,
                help=self.help,
                show_default=self.default not in (None, "", ()),
            )
        else:
            declared = typer.Argument(self.default, metavar=self.metavar, help=self.help)
        return inspect.Parameter(
            self.argument, inspect.Parameter.KEYWORD_ONLY, default=declared, annotation=self.kind
        )

    def value(self, given: Any) -> Any:
        """Turn what was parsed into what the command function receives."""
        if get_origin(self.kind) is list:
            return [self._one_value(item) for item in given] if given else self.default
        return None if given is None else self._one_value(given)

    def _one_value(self, given: Any) -> Any:
        if isinstance(given, Path):
            given = Path(expand_home(str(given)))
        return self.convert(given) if self.convert else given


def switch(name: str, help: str, **details: Any) -> Flag:
    """Declare a flag that takes no value."""
    return Flag(name, bool, "", help, False, **details)


def expand_home(path: str) -> str:
    """Expand a leading ~, which shells leave alone in `--out=~/b`."""
    # Path.expanduser would refuse a file whose name only begins with a tilde.
    return os.path.expanduser(path)  # noqa: PTH111


JSON = switch("--json", "Print JSON, for scripts.", keyword="as_json")


def command(
    *flags: Flag | Sequence[Flag],
) -> Callable[[Callable[..., Outcome]], Callable[..., None]]:
    """Make a command of a function, whose docstring is the help.

    The docstring ends with "Example:" and, indented, a command line that a user could type. The
    function receives each flag's value by keyword. Every command also gets --json, which it
    receives only if it has an argument named `as_json`.

    Args:
        flags: Flags and groups of flags, in the order that the help lists them.
    """
    own = [flag for item in flags for flag in ([item] if isinstance(item, Flag) else item)]

    def decorate(function: Callable[..., Outcome]) -> Callable[..., None]:
        def invoke(as_json: bool, **given: Any) -> None:
            values = {flag.argument: flag.value(given[flag.argument]) for flag in own}
            if JSON.argument in inspect.signature(function).parameters:
                values[JSON.argument] = as_json
            try:
                with stdout_diverted() if as_json else nullcontext():
                    outcome = function(**values)
                print_outcome(outcome, as_json)
            except KeyboardInterrupt as stop:
                say(" ".join(["Stopped.", *getattr(stop, "__notes__", ())]))
                terminated = isinstance(stop, Terminated)
                raise typer.Exit(TERMINATED_STATUS if terminated else INTERRUPTED_STATUS) from None
            raise outcome.error or typer.Exit(outcome.status)

        # A trailing underscore keeps a function from taking a name of Python's, like `import`.
        invoke.__name__, invoke.__doc__ = function.__name__.rstrip("_"), function.__doc__
        invoke.__annotations__ = {}
        signature = inspect.Signature([flag.parameter() for flag in (*own, JSON)])
        invoke.__signature__ = signature  # type: ignore[attr-defined]
        return invoke

    return decorate
