"""The page's table: a row for each method, in a group for each track, and a column a ranking."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from blbench.analyses.leaderboard.axis import Axis, axis_for
from blbench.analyses.leaderboard.entry import RERUN
from blbench.method.needs import TRACKS
from blbench.render.method_text import flat_parameters, short_source
from blbench.render.page import number
from blbench.runs.manifest import MethodFacts
from blbench.runs.report.standings import Standings, interval_text, shortened, twin_of

PRETRAINED = "pre-trained"
SKILLS = ["skill", "skill_low", "skill_high"]


def family_of(method: MethodFacts) -> str:
    """Group a method by where its rule comes from, for a leaderboard that names no families."""
    if method.parameters.get("modelled_on"):
        return "Market rules"
    # What follows the year only says where in the publication the rule is.
    publication = re.sub(r"(?<=\)),.*", "", short_source(method.source))
    return shortened(publication or method.package, 48)


@dataclass(frozen=True, eq=False)
class Cell:
    """One method in one ranking. `scores` is its row of the ranking's table."""

    scores: Any
    marks: list[str]
    tied_place: int | None

    @property
    def place(self) -> int | None:
        """Its place in its own track, or None if it is not ranked."""
        return None if self.scores.note else int(self.scores.track_rank)

    @property
    def leads(self) -> bool:
        """Whether it is first in its track, or cannot be told apart from the first."""
        return 1 in (self.place, self.tied_place)

    @property
    def skills_pct(self) -> list[float]:
        return [100 * getattr(self.scores, name) for name in SKILLS]

    @property
    def interval(self) -> str:
        return interval_text(self.scores.skill_low, self.scores.skill_high)

    @property
    def figures(self) -> list[str]:
        """Skill, its interval, RRMSE, bias and the share answered. Overall has no RRMSE or bias."""
        return [
            number(100 * self.scores.skill, signed=True),
            self.interval,
            number(getattr(self.scores, "rrmse_pct", None)),
            number(getattr(self.scores, "bias_pct", None), signed=True),
            # Rounded down, so that 100 means every case.
            number(math.floor(1000 * self.scores.coverage + 1e-9) / 10),
        ]


def _marks(row: Any) -> list[str]:
    marks = []
    if row.status != RERUN:
        marks.append(row.status)
    if row.pretrained:
        marks.append(PRETRAINED)
    if row.track_note:
        marks.append(row.track_note)
    if twin_of(row):
        marks.append(f"same as {twin_of(row)}")
    return marks


@dataclass(frozen=True, eq=False)
class Column:
    """A ranking, and its heading. `kind` is "overall", "measured" or "simulated".

    `absent` says why a method has no row in the ranking, where that is known.
    """

    name: str
    kind: str
    about: str
    standings: Standings
    absent: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def cells(self) -> dict[str, Cell]:
        ranked = self.standings.ranked
        places = dict(zip(ranked["method"], map(int, ranked["track_rank"]), strict=True))
        return {
            str(row.method): Cell(row, _marks(row), places.get(row.track_tied_with))
            for row in self.standings.board.itertuples()
        }


@dataclass(frozen=True)
class Row:
    """A method in one track, with a cell for each column that has it there."""

    number: int
    name: str
    facts: MethodFacts
    family: str
    cells: list[Cell | None]

    def scored(self, columns: Sequence[Column]) -> list[tuple[Column, Cell]]:
        """The columns that have it, each with its cell."""
        return [(column, cell) for column, cell in zip(columns, self.cells, strict=True) if cell]

    @property
    def parameters(self) -> str:
        pairs = flat_parameters(self.facts.parameters).items()
        return shortened(", ".join(map(" = ".join, pairs)), 1000)

    @property
    def marks(self) -> list[str]:
        """The marks that hold in every column, and so stand once, by the name."""
        first, *rest = (cell.marks for cell in self.cells if cell)
        return [mark for mark in first if all(mark in marks for marks in rest)]

    @property
    def order(self) -> list[float]:
        """Rows go by their place in the first column, then in the next."""
        return [cell.place if cell and cell.place else math.inf for cell in self.cells]


@dataclass(frozen=True, eq=False)
class Matrix:
    """Rankings side by side. `methods` has facts and a family for each name and track."""

    columns: Sequence[Column]
    methods: Mapping[tuple[str, str], tuple[MethodFacts, str]]

    @cached_property
    def axis(self) -> Axis:
        skills = pd.concat([column.standings.ranked[SKILLS] for column in self.columns])
        return axis_for(100 * skills.to_numpy(float).ravel())

    @cached_property
    def rows(self) -> list[Row]:
        rows: list[Row] = []
        for (name, track), (facts, family) in sorted(self.methods.items()):
            # One name may be in different tracks on different datasets.
            found = (column.cells.get(name) for column in self.columns)
            cells = [cell if cell and cell.scores.track == track else None for cell in found]
            rows.append(Row(len(rows) + 1, name, facts, family, cells))
        return sorted(rows, key=lambda row: row.order)

    @property
    def tracks(self) -> dict[str, list[Row]]:
        """The rows of each track that has any."""
        groups = {t: [row for row in self.rows if row.facts.track == t] for t in TRACKS}
        return {track: rows for track, rows in groups.items() if rows}

    @property
    def families(self) -> list[str]:
        return sorted({row.family for row in self.rows}, key=str.casefold)

    @property
    def marks(self) -> set[str]:
        """Every mark that is shown."""
        cells = (cell for column in self.columns for cell in column.cells.values())
        return {mark for cell in cells for mark in cell.marks}
