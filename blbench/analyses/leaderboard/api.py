"""Merging runs by different authors into a leaderboard."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from blbench.analyses.leaderboard.merge import merge_entries, read_entries
from blbench.analyses.leaderboard.pages import dataset_table, standings_of, write_site
from blbench.analyses.leaderboard.scores import rank_entries, rank_overall, why_no_overall
from blbench.errors import BlbenchWarning, InputError
from blbench.files import new_folder, require_unused, unused_folder, user_path
from blbench.render.notebook import View
from blbench.runs.folder import Run
from blbench.runs.report.standings import Standings
from blbench.scoring.sameness import constant_warnings
from blbench.study.advice import few_cases
from blbench.text.labels import labelled
from blbench.text.shown import Shown


@dataclass(frozen=True, eq=False)
class Leaderboard(Shown):
    """A written site.

    Attributes:
        table: A row for each dataset and method, best first.
        overall: The ranking over datasets; None if there is only one, or they cannot be combined.
    """

    _view = "blbench.analyses.leaderboard.api:leaderboard_view"

    folder: Path
    table: pd.DataFrame
    overall: pd.DataFrame | None
    _standings: Mapping[str, Standings] = field(default_factory=dict, repr=False)


def make_leaderboard(
    runs: Iterable[str | Path | Run] | str | Path | Run, *, out: str | Path | None = None
) -> Leaderboard:
    """Recompute and rank the methods of several runs, and write a static site.

    No dataset is needed, and no method's code is run.

    Args:
        runs: Run folders, entries, or the folders of earlier leaderboards.
        out: A new folder. The default is a new one under runs/.
    """
    sources = [runs] if isinstance(runs, str | Path | Run) else list(runs)
    folder = unused_folder("leaderboard") if out is None else user_path(out)
    require_unused(folder)
    merged = merge_entries(entry for source in sources for entry in read_entries(source))
    if not merged:
        raise InputError("There is nothing to rank. Give at least one run folder or entry.")
    boards, overall = [rank_entries(entries) for entries in merged.values()], None
    for board in boards:
        cases = board.reference.cases
        messages = few_cases(len(cases), cases["site"].nunique())
        for message in messages + constant_warnings(board.constant_sites):
            warnings.warn(f"{board.dataset.name}: {message}", BlbenchWarning, stacklevel=2)
    if why := why_no_overall(boards):
        warnings.warn(f"There is no overall ranking, because {why}.", BlbenchWarning, stacklevel=2)
    elif len(boards) > 1:
        overall = rank_overall(boards)
    with new_folder(folder) as draft:
        write_site(boards, overall, draft)
    standings = {} if overall is None else {"overall": standings_of(overall, boards)}
    for board in boards:
        name = labelled(board.dataset.name, board.dataset.simulated)
        standings[name] = standings_of(board.table, [board])
    return Leaderboard(folder, dataset_table(boards), overall, standings)


def leaderboard_view(site: Leaderboard) -> View:
    """The rankings, in a notebook."""
    rankings = site._standings.items()
    return View(
        "Baseline leaderboard",
        bool(site.table["simulated"].all()),
        [(name, standings.table()) for name, standings in rankings],
        {name: plot for name, standings in rankings for plot in standings.plots.values()},
        [f"{name}. {text}" for name, standings in rankings for text in standings.findings],
    )
