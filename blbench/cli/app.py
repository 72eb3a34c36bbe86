"""The `blbench` command."""

import pkgutil
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

import blbench
from blbench.cli import commands
from blbench.cli.output import say
from blbench.errors import BlbenchWarning, InputError

app = typer.Typer(
    help="Compare demand-response baseline methods fairly. Start with: blbench run demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in pkgutil.iter_modules(commands.__path__):
    import_module(f"{commands.__name__}.{module.name}").register(app)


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
