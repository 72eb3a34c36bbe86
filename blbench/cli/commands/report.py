"""`blbench report`."""

from pathlib import Path
from typing import Annotated

import typer

import blbench
from blbench.cli import options
from blbench.cli.output import print_json, print_text


def report(
    run: options.RunArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A new file. [default: RUN/report.html, replaced]"),
    ] = None,
    json: options.Json = False,
) -> None:
    """Rebuild a run's report from its stored results."""
    path = blbench.make_report(run, out=out)
    if json:
        print_json({"report": str(path)})
    else:
        print_text(f"Report: {path}")


def register(app: typer.Typer) -> None:
    app.command()(report)
