"""The `blbench` command."""

import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import blbench
from blbench.cli.output import say
from blbench.errors import BlbenchWarning, InputError

# In the order that --help lists them.
_COMMAND_MODULES = (
    *("run", "methods", "importing", "screen", "explain", "report", "stress", "filing", "verify"),
    *("leaderboard", "events", "forecast", "portfolio", "datasets", "plugin", "tcl"),
)


class _Commands(TyperGroup):
    """Lists each command with its whole first line, which the default cuts short."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            summaries = [
                (name, command.get_short_help_str(200)) for name, command in self.commands.items()
            ]
            formatter.write_dl(summaries)


app = typer.Typer(
    cls=_Commands,
    help="Compare demand-response baseline methods fairly. Start with: blbench run demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in _COMMAND_MODULES:
    import_module(f"blbench.cli.commands.{module}").register(app)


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


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A user's mistake ends with one message and exit status 2."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", BlbenchWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
        try:
            app(arguments, prog_name="blbench")
        except InputError as error:
            say(f"Error: {error}")
            sys.exit(2)
        except OSError as error:
            place = f" ({error.filename})" if error.filename else ""
            say(f"Error: {error.strerror or error}{place}. Mend that and repeat the command.")
            sys.exit(2)
