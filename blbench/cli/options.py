"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DatasetArgument = Annotated[
    str, typer.Argument(metavar="DATASET", help="A dataset folder, or a name such as demo.")
]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]
Methods = Annotated[
    list[str] | None,
    typer.Option("--method", "-m", metavar="NAME", help="A method or group. Repeat for more."),
]
StudyFile = Annotated[
    Path | None, typer.Option("--study", metavar="FILE", help="A study file, or a preset's name.")
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", help="A Python file of plugins. Repeat for more."),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="A new folder for the results. [default: in runs/]"),
]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", metavar="N", help="Worker processes. [default: one a core]"),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
