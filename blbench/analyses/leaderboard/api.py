"""Merging runs by different authors into a leaderboard."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from blbench.analyses.leaderboard.contents import Contents, gather
from blbench.analyses.leaderboard.keeper import RERUNS_FILE
from blbench.analyses.leaderboard.merge import Source, as_sources, path_of
from blbench.analyses.leaderboard.pages import write_pages
from blbench.analyses.leaderboard.scores import standings_of
from blbench.analyses.leaderboard.site_files import optional_tables, write_files
from blbench.errors import BlbenchWarning
from blbench.files import new_folder, require_unused, unused_folder, user_path
from blbench.render.notebook import View
from blbench.runs.report.standings import Standings
from blbench.scoring.sameness import constant_warnings
from blbench.study.advice import few_cases
from blbench.text.labels import labelled
from blbench.text.shown import Shown


@dataclass(frozen=True, eq=False)
class Leaderboard(Shown):
    """A written site. Its folder has each table as a CSV file, unless the table is None.

    Attributes:
        table: A row for each dataset and method, best first. `status` is "rerun by the keeper",
            "author's claim" or "failed the keeper's rerun". `rank` is over all tracks; the page
            shows `track_rank`.
        overall: The ranking over the measured datasets. None if there is only one dataset, or
            none is measured, or they cannot be combined. Its interval combines the datasets'
            bootstrap draws, with the degrees of freedom of the one with the fewest sites or days.
        zones: Skill in each zone of five sites or more, for datasets with several zones. This and
            the tables below are None where they would be empty.
        findings: Each of the keeper's statements, on each measured dataset. `gain` is how much
            smaller the error of `method` is than that of `against`. `result` is "holds",
            "reversed", "unclear", or "not tested" if either is unranked. `verdict` sums them up.
        exposure: What gaming earns under each method, from `stress` folders.
        events: Each method's shed in real events, from `events` folders.
        folder: Where the site is. Open its index.html.
    """

    _view = "blbench.analyses.leaderboard.api:leaderboard_view"

    folder: Path
    table: pd.DataFrame
    overall: pd.DataFrame | None
    zones: pd.DataFrame | None = None
    findings: pd.DataFrame | None = None
    exposure: pd.DataFrame | None = None
    events: pd.DataFrame | None = None
    _contents: Contents | None = field(default=None, repr=False)


def contents_of(result: Leaderboard) -> Contents:
    """All that the site shows, which the terminal needs and the public result does not offer."""
    assert result._contents
    return result._contents


def _warnings(site: Contents, sources: Iterable[Source]) -> Iterator[str]:
    for board in site.boards:
        messages = few_cases(board.cases, board.sites) + constant_warnings(board.constant_sites)
        yield from (f"{board.dataset.name}: {message}" for message in messages)
    if site.why_no_overall:
        yield f"There is no overall ranking, because {site.why_no_overall}."
    known = set(site.table["method"])
    for found in site.findings:
        for name in sorted({found.method, found.against} - known):
            yield f"The finding '{found.claim}' is not tested, because '{name}' has no entry."
    for path in map(path_of, sources):
        is_keepers = site.keeper.folder and path.resolve() == site.keeper.folder.resolve()
        if (path / RERUNS_FILE).exists() and not is_keepers:
            yield (
                f"Only the entries of {path} were read, and not its record of reruns, since anyone "
                "can write one. If you keep that folder, or trust it, give it as --keeper."
            )


def make_leaderboard(
    runs: Iterable[Source] | Source = (),
    *,
    out: str | Path | None = None,
    keeper: str | Path | None = None,
    own: Iterable[Source] | Source = (),
) -> Leaderboard:
    """Recompute and rank the methods of several runs, and write a static site.

    No dataset is needed, and no method's code is run. With `keeper` or `own`, only entries that
    the keeper has run are ranked. With neither, all are ranked, and marked as claims.

    Args:
        runs: Run folders, entries, the folders of earlier leaderboards, or folders that `events`
            or `stress` wrote.
        out: A new folder. The default is a new one under runs/.
        keeper: The keeper's own leaderboard folder. Its entries are included, and its settings,
            summaries and record of reruns are the only ones that are read. It is not changed.
        own: Runs that the keeper made. They count as rerun, and replace the entries of the same
            names in the keeper's folder.

    Returns:
        The tables, and the folder that holds the site.

    Raises:
        InputError: If a source is damaged, or two on one dataset did not face the same test.

    Example:
        >>> import blbench
        >>> quick = {"sample_sites": 3, "jobs": 0, "report": False}
        >>> run = blbench.run("demo", ["avg-10+mult"], **quick)
        >>> board = blbench.make_leaderboard([run.folder])
        >>> (board.folder / "index.html").is_file()
        True
    """
    sources = as_sources(runs)
    folder = unused_folder("leaderboard") if out is None else user_path(out)
    require_unused(folder)
    site = gather(sources, keeper, as_sources(own))
    for message in _warnings(site, sources):
        warnings.warn(message, BlbenchWarning, stacklevel=2)
    with new_folder(folder) as draft:
        write_files(site, draft)
        write_pages(site, draft)
    return Leaderboard(folder, site.table, **optional_tables(site), _contents=site)


def leaderboard_view(result: Leaderboard) -> View:
    """The rankings, in a notebook."""
    rankings: dict[str, Standings] = {}
    notes = []
    if site := result._contents:
        if site.overall is not None:
            rankings["overall"] = standings_of(site.overall, site.counted)
        for board in site.boards:
            name = labelled(board.dataset.name, board.dataset.simulated)
            rankings[name] = standings_of(board.table, [board])
        notes = [site.status_note, *(board.terms for board in site.boards if board.terms)]
        notes += [f"{found.claim}: {found.verdict}. {found.statement}" for found in site.findings]
    return View(
        "Baseline leaderboard",
        bool(result.table["simulated"].all()),
        [(name, standings.table()) for name, standings in rankings.items()],
        {name: plot for name, ranking in rankings.items() for plot in ranking.plots.values()},
        notes
        + [f"{name}. {text}" for name, ranking in rankings.items() for text in ranking.findings],
    )
