"""The `blbench` command."""

import atexit
import errno
import inspect
import signal
import sys
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import blbench
from blbench.cli.command import Terminated
from blbench.cli.commands import (
    cases,
    compare,
    datasets,
    events,
    explain,
    filing,
    forecast,
    importing,
    leaderboard,
    methods,
    plugin,
    portfolio,
    run,
    screen,
    stress,
    sweep,
    verify,
)
from blbench.cli.commands.tcl import capacity, export, track, value
from blbench.cli.output import say
from blbench.cli.streams import divert_stdout, escape_what_cannot_be_encoded
from blbench.errors import BlbenchWarning, InputError

_COMMANDS = (
    cases.cases,
    compare.compare,
    events.compare_periods,
    events.events,
    events.placebo,
    explain.explain,
    filing.filing,
    forecast.forecast,
    importing.import_,
    leaderboard.leaderboard,
    leaderboard.rerun,
    methods.methods,
    portfolio.portfolio,
    run.report,
    run.run,
    screen.screen,
    stress.stress,
    sweep.sweep,
    verify.verify,
)
_GROUPS = {
    "datasets": (
        "List, show, simulate and fetch shared datasets.",
        (datasets.list_, datasets.show, datasets.simulate, datasets.fetch),
    ),
    "plugin": ("Start a plugin, or check a method's conformance.", (plugin.new, plugin.check)),
    "tcl": (
        "Control and value simulated thermostatic loads.",
        (track.track, capacity.capacity, value.value, export.export),
    ),
}
# The headings of --help and of the manual's reference, each with its commands in order.
TASKS = {
    "Compare methods": ("run", "methods", "explain", "report"),
    "Bring in data": ("import", "screen", "datasets"),
    "Test a new method": ("plugin", "cases"),
    "Choose a rule and file it": ("sweep", "stress", "compare", "filing", "verify"),
    "Keep a leaderboard": ("leaderboard", "rerun"),
    "Measure real events": ("events", "placebo", "compare-periods", "portfolio", "forecast"),
    "Study fast response": ("tcl",),
}
_OUT_OF_MEMORY = (
    "There is not enough memory for this. Close other programs, or ask for less at once: "
    "fewer workers (--jobs 1), fewer sites (--sample-sites) or fewer files."
)


class _Commands(TyperGroup):
    """Lists the commands by task, each with its whole first line, which the default cuts short."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, names in TASKS.items():
            with formatter.section(task):
                summaries = [
                    (name.ljust(width), self.commands[name].get_short_help_str(200))
                    for name in names
                ]
                formatter.write_dl(summaries)


class _Command(TyperCommand):
    """Ends the help with its example, whose lines the default would run together."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write(textwrap.indent(f"{self.epilog}\n", "  "))


def _add(parent: typer.Typer, function: Callable[..., None]) -> None:
    text, _, example = inspect.cleandoc(function.__doc__ or "").partition("\n\nExample:\n")
    parent.command(cls=_Command, help=text, epilog=textwrap.dedent(example))(function)


app = typer.Typer(
    cls=_Commands,
    help="Compare demand-response baseline methods fairly. Start with: blbench run demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for function in _COMMANDS:
    _add(app, function)
for name, (summary, functions) in _GROUPS.items():
    group = typer.Typer(help=summary, no_args_is_help=True, rich_markup_mode=None)
    for function in functions:
        _add(group, function)
    app.add_typer(group, name=name)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"blbench {blbench.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Print the version.", callback=_print_version),
    ] = False,
) -> None:
    pass


def _terminate(*_: object) -> None:
    raise Terminated


@contextmanager
def _cleaning_up_on_sigterm() -> Iterator[None]:
    # Only the main thread may set a handler, and a calling program's own handler is left alone.
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _ran_out_of_memory(error: BaseException | None) -> bool:
    """Look through the chain of causes too, since a reader may have blamed its file."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        error = error.__context__
    return False


def _message(error: Exception) -> str | None:
    """Say what went wrong and how to mend it, or None for a fault in the code."""
    if _ran_out_of_memory(error):
        return _OUT_OF_MEMORY
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        place = f" ({error.filename})" if error.filename else ""
        return f"{error.strerror or error}{place}. Mend that and repeat the command."
    return None


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A user's mistake ends with one message and exit status 2."""
    escape_what_cannot_be_encoded()
    with warnings.catch_warnings(), _cleaning_up_on_sigterm():
        warnings.simplefilter("always", BlbenchWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
        try:
            app(arguments, prog_name="blbench")
        except Exception as error:
            if (message := _message(error)) is None:
                raise
            say(f"Error: {message}")
            sys.exit(2)
        finally:
            if arguments is None:
                # This runs before any plugin's exit handler, whose output would follow the JSON.
                atexit.register(divert_stdout)
