"""A programme's measured impact, and what its reader should be warned of."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from blbench.analyses.portfolio.programme import Programme
from blbench.data.series import utc_text
from blbench.errors import counted
from blbench.study.margins import MIN_ERROR_DAYS
from blbench.text.shown import Shown


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioImpacts(Shown):
    """The result of `blbench.portfolio`. Each table is also a CSV file in `folder`.

    Attributes:
        summary: The average event of each label with its interval, by approach and method.
        impacts: Each event's impact with its interval, by approach and method.
        hourly: The same for each hour of each event.
        exclusions: The sites left out of each of those, with the reason.
        bias: The operator's test of the continuous forecast, on days with no event.
        growth: Error against the number of sites.
        info: The dataset, settings, methods and warnings.
        folder: Where the results were written.
    """

    _view = "blbench.analyses.portfolio.page:portfolio_view"

    summary: pd.DataFrame
    impacts: pd.DataFrame
    hourly: pd.DataFrame
    exclusions: pd.DataFrame
    bias: pd.DataFrame
    growth: pd.DataFrame
    info: dict[str, Any]
    folder: Path

    def __repr__(self) -> str:
        return f"<PortfolioImpacts {self.folder}>"


def portfolio_warnings(programme: Programme, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Say what may change how the impacts are read."""
    impacts, exclusions = tables["impacts"], tables["exclusions"]
    if lost := programme.unmeasured:
        yield (
            f"Not measured: {counted(len(lost), 'event')} with no whole interval, or running "
            f"past the readings. The first starts at {utc_text(lost[0].start_s)}."
        )
    if impacts.empty:
        yield "These sites have no event on these days, so there is no impact to measure."
    for name, part in exclusions.groupby("method"):
        yield (
            f"'{name}' left some sites out of {counted(part['event_start'].nunique(), 'event')} "
            f"(mostly {part['reason'].mode()[0]}). Their impact is not counted; see exclusions.csv."
        )
    bare = impacts[(impacts["sites"] > 0) & impacts["impact_low_kw"].isna()]
    if len(bare):
        yield (
            f"Some impacts of {counted(bare['event_start'].nunique(), 'event')} have no interval, "
            f"which needs {MIN_ERROR_DAYS} days of the same type with history and no event."
        )
