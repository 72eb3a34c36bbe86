"""A ranking in words, rows and pictures, for the run report and the leaderboard site."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from blbench.method.needs import TRACKS
from blbench.render.method_text import flat_parameters
from blbench.render.page import TRACK_COLOURS, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LOWEST_SKILL_PCT = -100
_FEW_CASES = 10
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


def _sees(track: str) -> str:
    return f"sees {TRACKS[track]}".replace("sees also", "also sees")


def interval_text(low: float, high: float) -> str:
    """Write an interval of skill in percent."""
    return f"{number(100 * low)} to {number(100 * high)}"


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

    @property
    def level(self) -> str:
        return f"{100 * self.confidence:g}%"

    @property
    def few_cases(self) -> bool:
        """Whether there are too few days for the bootstrap to tell methods apart."""
        return self.cases_a_site < _FEW_CASES

    @property
    def ranked(self) -> pd.DataFrame:
        return self.board[self.board["note"] == ""]

    @property
    def unranked(self) -> list[Any]:
        return list(self.board[self.board["note"] != ""].itertuples())

    @property
    def tracks(self) -> dict[str, str]:
        """The tracks that have methods, and what each may see."""
        return {track: _sees(track) for track in TRACKS if track in set(self.board["track"])}

    @property
    def leaders(self) -> list[str]:
        """Each track's first method, best first."""
        return list(self.ranked.drop_duplicates("track")["method"])

    def label(self, method: str) -> str:
        return f"{method} *" if method in self.trained else method

    def _against_reference(self, row: Any) -> str:
        if row.method == self.reference:
            return "It is the reference that skill is measured against."
        size = f"{number(100 * abs(row.skill))}% {'smaller' if row.skill >= 0 else 'larger'}"
        doubt = ", which could be chance" if row.skill_low <= 0 <= row.skill_high else ""
        return (
            f"Its error is {size} than that of {self.reference}{doubt} "
            f"({self.level} interval of skill: {interval_text(row.skill_low, row.skill_high)})."
        )

    def verdict(self, track: str) -> tuple[str, str]:
        """Name a track's leader, and say the rest of the sentence that it opens."""
        rows = self.ranked[self.ranked["track"] == track]
        if rows.empty:
            return "", "no method is ranked."
        first, *rest = rows.itertuples()
        words = ["leads." if rest else "is the only ranked method.", self._against_reference(first)]
        if tied := [row.method for row in rest if row.track_tied_with == first.method]:
            words.append(f"It cannot be told apart from {listed(tied)}.")
        elif rest:
            margin = number(100 * (first.skill - rest[0].skill))
            ahead = "On these few days it is" if self.few_cases else "It is clearly"
            words.append(f"{ahead} ahead of the next, {rest[0].method}, by {margin} points.")
        if first.method in self.trained:
            others = [row.method for row in rest if row.method not in self.trained]
            best = f"; the best that was not is {others[0]}" if others else ""
            words.append(f"It was pre-trained on this data, which flatters it{best}.")
        return first.method, " ".join(words)

    def table(self, track: str = "") -> Table:
        """The leaderboard, or one track's part of it with ranks and ties inside the track."""
        rows = self.board[self.board["track"] == track] if track else self.board
        prefix = "track_" if track else ""
        ranks = {
            name: number(rank, 0)
            for name, rank in zip(rows["method"], rows[f"{prefix}rank"], strict=True)
        }
        ties = [f"#{ranks[name]}" if name else "" for name in rows[f"{prefix}tied_with"]]
        intervals = map(interval_text, rows["skill_low"], rows["skill_high"])
        columns = [
            ("Rank", "r", list(ranks.values())),
            ("Method", "n", list(map(self.label, rows["method"]))),
            *([] if track else [("Track", "n", list(rows["track"]))]),
            ("Skill %", "r", [number(100 * skill, signed=True) for skill in rows["skill"]]),
            (f"{self.level} interval", "r", list(intervals)),
            ("Tied with", "n", ties),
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
        axes.set_title(f"{track} track: {_sees(track)}", loc="left", color=colour, pad=3)
