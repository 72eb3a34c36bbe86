"""The arguments, flags and groups of flags that several commands share."""

from operator import not_
from pathlib import Path

from blbench.cli.command import REQUIRED, Flag, expand_home, switch

DATASET = Flag(
    "dataset",
    str,
    "DATASET",
    "A dataset folder, or a name such as demo.",
    REQUIRED,
    convert=expand_home,
)
RUN = Flag("run", Path, "RUN", "A run folder.", REQUIRED)
MOVED_DATASET = Flag(
    "--dataset",
    str,
    "DATASET",
    "The run's dataset, if it is not where it was.",
    convert=expand_home,
)
METHODS = Flag(
    "--method -m", list[str], "NAME", "A method or group. Repeat for more.", keyword="methods"
)
STUDY = Flag("--study", Path, "FILE", "A study file, or a preset's name.")
PLUGINS = Flag(
    "--plugin",
    list[Path],
    "FILE",
    "A Python file of plugins. Repeat for more.",
    (),
    keyword="plugins",
)
OUT = Flag("--out", Path, "DIR", "A new folder for the results. [default: in runs/]")
DATASET_OUT = Flag("--out", Path, "DIR", "A new folder for the dataset.", REQUIRED)
JOBS = Flag("--jobs -j", int, "N", "Worker processes. [default: one a core]")
TIMEOUT = Flag(
    "--timeout",
    float,
    "SECONDS",
    "The limit for one case; 0 for none. --jobs 0 has no limit.",
    60,
    keyword="timeout_s",
)
NO_REPORT = switch("--no-report", "Do not write report.html.", keyword="report", convert=not_)
INPUTS_AND_OUT = (STUDY, PLUGINS, OUT)
WORKERS = (JOBS, TIMEOUT)
# It overrides a study setting, so a command that reopens a run has the run's.
FIT_TIMEOUT = Flag(
    "--fit-timeout",
    float,
    "SECONDS",
    "The limit for one fit; 0 for none. [default: 600]",
    keyword="fit_timeout_s",
)
DATES = (
    Flag("--from", str, "DATE", "The first day, like 2024-08-15.", keyword="first_day"),
    Flag("--to", str, "DATE", "The last day.", keyword="last_day"),
)

# Each flag from here on overrides the study setting of the same name.
SEASON = Flag("--season", str, "MM-DD..MM-DD", "The part of each year. [default: 05-01..10-31]")
WINDOW = Flag("--window", str, "HH:MM-HH:MM", "The event hours. [default: 12:00-18:00]")
RANKING = (
    Flag(
        "--proxy-ranking",
        str,
        "NAME",
        "cooling-degree-hours (the default), heating-degree-hours, max-temperature, "
        "mean-temperature, portfolio-load, all or random.",
    ),
    Flag("--proxy-share", float, "SHARE", "The share of days to take. [default: 0.25]"),
)
PROXY_DAYS = (SEASON, WINDOW, *RANKING)
MAX_GAP = Flag(
    "--max-gap-minutes", int, "N", "Fill gaps up to this long, in history only. [default: 0]"
)
READINGS = (
    MAX_GAP,
    Flag("--interval-minutes", int, "N", "Average the load to a coarser interval."),
)
SITES = (
    Flag("--site", list[str], "NAME", "Only this site. Repeat for more.", keyword="sites"),
    Flag("--group", list[str], "NAME", "Only this group. Repeat for more.", keyword="groups"),
    Flag("--sample-sites", int, "N", "Only a seeded sample of sites."),
)
CASES = (
    *PROXY_DAYS,
    Flag(
        "--min-history-days", int, "N", "Earlier admissible days that a case needs. [default: 20]"
    ),
    *READINGS,
    *SITES,
)
BY = Flag("--by", list[str], "COLUMN", "Also give results by this column of sites.csv. Repeatable.")
SEED = Flag("--seed", int, "N", "The seed of all random draws. [default: 0]")
