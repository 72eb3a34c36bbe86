"""A ranking in words, rows and pictures, for the run report and the leaderboard site."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from blbench.method.elsewhere import NOT_ENFORCED, NOT_ENFORCED_NOTE, not_enforced
from blbench.method.fitted import POOLED, POOLED_NOTE
from blbench.method.needs import TRACKS
from blbench.render.method_text import flat_parameters
from blbench.render.page import TRACK_COLOURS, Plot, number
from blbench.scoring.intervals import FEWEST_DAYS, FEWEST_SITES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DECLARED_MARK = "^"
POOLED_MARK = "~"
_LOWEST_SKILL_PCT = -100
_COLUMNS = {
    "rrmse_pct": "RRMSE %",
    "bias_pct": "Bias %",
    "spread_pct": "Spread %",
    "mape_pct": "MAPE %",
    "interval_coverage_pct": "In 90% band %",
}
Table = tuple[list[str], list[list[str]], str]


def listed(names: Sequence[str], limit: int = 4) -> str:
    """Return "a, b and c", counting those beyond the limit."""
    shown = (
        list(names) if len(names) <= limit + 1 else [*names[:limit], f"{len(names) - limit} more"]
    )
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def shortened(name: str, width: int = 32) -> str:
    """Fit a name in a figure."""
    return name if len(name) <= width else f"{name[: width - 11]}…{name[-10:]}"


def sees(track: str) -> str:
    """Say what a track's methods may see."""
    return f"sees {TRACKS[track]}".replace("sees also", "also sees")


def interval_text(low: float, high: float) -> str:
    """Write an interval of skill in percent."""
    return "-" if np.isnan(low) else f"{number(100 * low)} to {number(100 * high)}"


def twin_of(row: Any) -> str:
    """The method above a row that has the same predictions. An earlier run's rows name none."""
    return getattr(row, "same_as", "")


def twin_notes(board: pd.DataFrame) -> list[str]:
    """Say which methods have the same predictions."""
    return [
        f"{row.method} gives the same predictions as {twin_of(row)} in every case here."
        for row in board.itertuples()
        if twin_of(row)
    ]


def declared_notes(board: pd.DataFrame) -> list[str]:
    """The key to the mark of predictions made elsewhere, if a ranking has any."""
    notes = [f"{DECLARED_MARK} {NOT_ENFORCED_NOTE}"] if not_enforced(board) else []
    return [*notes, f"{POOLED_MARK} {POOLED_NOTE}"] if _pooled(board) else notes


def _pooled(board: pd.DataFrame) -> list[str]:
    return list(board["method"][board["track_note"] == POOLED]) if "track_note" in board else []


def with_declared_mark(label: str, row: Any) -> str:
    """Mark the label of a row whose track is only declared, or whose method is pooled."""
    marks = {NOT_ENFORCED: DECLARED_MARK, POOLED: POOLED_MARK}
    return label + marks.get(getattr(row, "track_note", ""), "")


def method_rows(methods: Mapping[str, Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Each method's recorded facts, with its name, and its parameters as text."""
    rows = []
    for name, facts in sorted(methods.items()):
        text = ", ".join(map(" = ".join, flat_parameters(facts["parameters"]).items()))
        rows.append({**facts, "name": name, "parameters": shortened(text, 1000)})
    return rows


@dataclass(frozen=True, eq=False)
class Standings:
    """A leaderboard, best first. `trained` are the methods pre-trained on its data."""

    board: pd.DataFrame
    reference: str
    confidence: float
    trained: Set[str]
    cases_a_site: float = np.inf
    sites: float = np.inf

    @property
    def level(self) -> str:
        return f"{100 * self.confidence:g}%"

    @property
    def few_cases(self) -> bool:
        """Whether there are too few days for the bootstrap to tell methods apart."""
        return self.cases_a_site < FEWEST_DAYS

    @property
    def ranked(self) -> pd.DataFrame:
        return self.board[self.board["note"] == ""]

    @property
    def unranked(self) -> list[Any]:
        return list(self.board[self.board["note"] != ""].itertuples())

    @property
    def tracks(self) -> dict[str, str]:
        """The tracks that have methods, and what each may see."""
        return {track: sees(track) for track in TRACKS if track in set(self.board["track"])}

    @property
    def leaders(self) -> list[str]:
        """Each track's first method, best first."""
        return list(self.ranked.drop_duplicates("track")["method"])

    @property
    def twin_notes(self) -> list[str]:
        return twin_notes(self.board)

    @property
    def declared_notes(self) -> list[str]:
        return declared_notes(self.board)

    def label(self, method: str) -> str:
        if method in not_enforced(self.board):
            return f"{method} {DECLARED_MARK}"
        label = f"{method} *" if method in self.trained else method
        return f"{label} {POOLED_MARK}" if method in _pooled(self.board) else label

    def _against_reference(self, row: Any) -> str:
        if row.method == self.reference:
            return "It is the reference that skill is measured against."
        size = f"{number(100 * abs(row.skill))}% {'smaller' if row.skill >= 0 else 'larger'}"
        doubt = ", which could be chance" if row.skill_low <= 0 <= row.skill_high else ""
        return (
            f"Its error is {size} than that of {self.reference}{doubt} "
            f"({self.level} interval of skill: {interval_text(row.skill_low, row.skill_high)})."
        )

    @property
    def _ahead(self) -> str:
        if self.few_cases:
            return "On these few days it is"
        if self.sites < FEWEST_SITES:
            return "At this site it is" if self.sites == 1 else "On these few sites it is"
        return "It is clearly"

    def verdict(self, track: str) -> tuple[str, str]:
        """Name a track's leader, and say the rest of the sentence that it opens."""
        rows = self.ranked[self.ranked["track"] == track]
        if rows.empty:
            return "", "no method is ranked."
        first, *rest = rows.itertuples()
        words = ["leads." if rest else "is the only ranked method.", self._against_reference(first)]
        if first.skill < 0:
            words.append(f"No method in this track does as well as {self.reference}.")
        if twins := [row.method for row in rest if twin_of(row) == first.method]:
            words.append(f"Its predictions are the same as those of {listed(twins)}.")
        others = [row for row in rest if row.method not in twins]
        if tied := [row.method for row in others if row.track_tied_with == first.method]:
            words.append(f"It cannot be told apart from {listed(tied)}.")
        elif others:
            margin = number(100 * (first.skill - others[0].skill))
            words.append(
                f"{self._ahead} ahead of the next, {others[0].method}, by {margin} points."
            )
        if first.method in self.trained:
            fair = [row.method for row in rest if row.method not in self.trained]
            best = f"; the best that was not is {fair[0]}" if fair else ""
            words.append(f"It was pre-trained on this data, which flatters it{best}.")
        if first.method in (declared := not_enforced(self.board)):
            run_here = [row.method for row in rest if row.method not in declared]
            best = f"; the best that blbench ran is {run_here[0]}" if run_here else ""
            words.append(f"It was made elsewhere, so its track is {NOT_ENFORCED}{best}.")
        return first.method, " ".join(words)

    def table(self, track: str = "") -> Table:
        """The leaderboard, or one track's rows. Ranks and ties are those of the terminal."""
        rows = self.board[self.board["track"] == track] if track else self.board
        ranks = {row.method: number(row.rank, 0) for row in self.board.itertuples()}
        ties = [
            f"#{ranks[row.track_tied_with]}" if row.track_tied_with else ""
            for row in rows.itertuples()
        ]
        names = [
            self.label(row.method) + (f" (same as {twin_of(row)})" if twin_of(row) else "")
            for row in rows.itertuples()
        ]
        intervals = map(interval_text, rows["skill_low"], rows["skill_high"])
        columns = [
            ("Rank", "r", [ranks[name] for name in rows["method"]]),
            ("Method", "n", names),
            *([] if track else [("Track", "n", list(rows["track"]))]),
            ("Skill %", "r", [number(100 * skill, signed=True) for skill in rows["skill"]]),
            (f"{self.level} interval", "r", list(intervals)),
            ("Tied in track", "n", ties),
            *(
                (title, "r", [number(value, signed=name == "bias_pct") for value in rows[name]])
                for name, title in _COLUMNS.items()
                if name in rows and self.board[name].notna().any()
            ),
            # Rounded down, so that 100 means every case.
            ("Answered %", "r", [number(np.floor(1000 * c + 1e-9) / 10) for c in rows["coverage"]]),
        ]
        header, align, cells = zip(*columns, strict=True)
        return list(header), [list(row) for row in zip(*cells, strict=True)], "".join(align)

    @property
    def findings(self) -> list[str]:
        """Each track's leader, and the methods that are not ranked, as plain sentences."""
        lines = [
            f"{track.capitalize()} track: {' '.join(self.verdict(track)).strip()}"
            for track in (self.tracks if len(self.board) > 1 else ())
        ]
        lines += self.declared_notes + self.twin_notes
        lines += [f"{row.method} is not ranked: {row.note}." for row in self.unranked]
        if self.trained:
            lines.append("* marks a method that was pre-trained on this data.")
        return lines

    @property
    def plots(self) -> dict[str, Plot]:
        """The plot of skill, if there is a ranking."""
        return {"skill": Plot(self.draw, self.size_in)} if len(self.ranked) > 1 else {}

    @property
    def size_in(self) -> tuple[float, float]:
        """The size that `draw` needs."""
        return 8, 0.8 + 0.19 * len(self.ranked) + 0.32 * len(self.tracks)

    def draw(self, figure: "Figure") -> None:
        """Plot each ranked method's skill and interval, a panel a track."""
        groups = {track: self.ranked[self.ranked["track"] == track] for track in TRACKS}
        groups = {track: rows for track, rows in groups.items() if len(rows)}
        heights = [len(rows) + 0.4 for rows in groups.values()]
        panels = figure.subplots(len(groups), sharex=True, squeeze=False, height_ratios=heights)
        for axes, (track, rows) in zip(panels[:, 0], groups.items(), strict=True):
            self._draw_track(axes, track, rows)
        axes.set_xlabel(
            f"Skill: % less error than {shortened(self.reference)}, with {self.level} intervals"
        )

    def _draw_track(self, axes: "Axes", track: str, rows: pd.DataFrame) -> None:
        places, colour = np.arange(len(rows)), TRACK_COLOURS[track]
        skill, low, high = (
            np.maximum(100 * rows[name].to_numpy(), _LOWEST_SKILL_PCT)
            for name in ("skill", "skill_low", "skill_high")
        )
        off_scale = skill <= _LOWEST_SKILL_PCT
        axes.axvline(0, color="#555555", linewidth=0.8)
        axes.hlines(places, low, high, color=colour, linewidth=1.6)
        axes.plot(skill[~off_scale], places[~off_scale], "o", color=colour, markersize=4.5)
        axes.plot(skill[off_scale], places[off_scale], "<", color=colour, markersize=6)
        axes.set_yticks(places, [shortened(self.label(name)) for name in rows["method"]])
        axes.set_ylim(len(rows) - 0.3, -0.7)
        axes.tick_params(axis="y", length=0)
        axes.set_title(f"{track} track: {sees(track)}", loc="left", color=colour, pad=3)
