"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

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


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


MovedDataset = Annotated[
    str | None, _flag("--dataset", "DATASET", "The run's dataset, if it is not where it was.")
]
# Each of these overrides the study setting of the same name.
Season = Annotated[str | None, _flag("--season", "MM-DD..MM-DD", "[default: 05-01..10-31]")]
Window = Annotated[
    str | None, _flag("--window", "HH:MM-HH:MM", "The event hours. [default: 12:00-18:00]")
]
ProxyRanking = Annotated[
    str | None,
    _flag(
        "--proxy-ranking",
        "NAME",
        "cooling-degree-hours (the default), heating-degree-hours, max-temperature, "
        "mean-temperature, portfolio-load, all or random.",
    ),
]
ProxyShare = Annotated[
    float | None, _flag("--proxy-share", "SHARE", "The share of days to take. [default: 0.25]")
]
MinHistoryDays = Annotated[
    int | None,
    _flag("--min-history-days", "N", "Earlier admissible days that a case needs. [default: 20]"),
]
MaxGapMinutes = Annotated[
    int | None,
    _flag("--max-gap-minutes", "N", "Fill gaps up to this long, in history only. [default: 0]"),
]
IntervalMinutes = Annotated[
    int | None, _flag("--interval-minutes", "N", "Average the load to a coarser interval.")
]
Sites = Annotated[list[str] | None, _flag("--site", "NAME", "Only this site. Repeat for more.")]
Groups = Annotated[list[str] | None, _flag("--group", "NAME", "Only this group. Repeat for more.")]
SampleSites = Annotated[int | None, _flag("--sample-sites", "N", "Only a seeded sample of sites.")]
Seed = Annotated[int | None, _flag("--seed", "N", "The seed of all random draws. [default: 0]")]
