"""All that a leaderboard says, worked out from its sources. The files and pages only show it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from blbench.analyses.leaderboard import summaries
from blbench.analyses.leaderboard.entry import RERUN, Entry
from blbench.analyses.leaderboard.findings import Finding, judge
from blbench.analyses.leaderboard.keeper import Keeper
from blbench.analyses.leaderboard.merge import (
    Source,
    entries_in,
    merge_entries,
    path_of,
    read_entries,
)
from blbench.analyses.leaderboard.overall import (
    rank_overall,
    same_rule,
    why_absent,
    why_no_overall,
)
from blbench.analyses.leaderboard.scores import (
    ZONE_COLUMNS,
    Board,
    rank_entries,
    sites_of,
    zone_table,
)
from blbench.analyses.leaderboard.summaries import EXPOSURE, Summary
from blbench.errors import InputError
from blbench.scoring.intervals import FEWEST_SITES

_FEW_SITES = f"the dataset has under {FEWEST_SITES} sites, too few to rank on"
_CLAIMED_REFERENCE = "the keeper has not rerun the reference on this dataset"
_METHOD_TEXTS = ("track", "description", "source", "caveat", "cost", "package")
_WITH_KEEPER = (
    "Only entries that the keeper has rerun are ranked. Any other is its author's claim: its "
    "figures are shown, but nothing proves that its code gives them."
)
_WITHOUT_KEEPER = (
    "Every entry here is its author's claim: no keeper has rerun it, and an edited entry would "
    "rank as well as a true one."
)


def stacked(tables: Iterable[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    """Put tables one under another. There may be none."""
    filled = [table[list(columns)] for table in tables if len(table)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=list(columns))


@dataclass(frozen=True, eq=False)
class Contents:
    """Each dataset's ranking, measured ones first, and all that follows from them."""

    boards: Sequence[Board]
    keeper: Keeper
    has_keeper: bool
    summaries: Sequence[Summary]

    @property
    def status_note(self) -> str:
        """What the entries' marks mean."""
        return _WITH_KEEPER if self.has_keeper else _WITHOUT_KEEPER

    @cached_property
    def table(self) -> pd.DataFrame:
        """Every dataset's ranking."""
        tables = [
            board.table.assign(dataset=board.dataset.name, simulated=board.dataset.simulated)
            for board in self.boards
        ]
        return stacked(tables, ["dataset", "simulated", *self.boards[0].table])

    @property
    def counted(self) -> list[Board]:
        """The datasets that the overall ranking and the findings rest on."""
        return [b for b in self.boards if not (b.dataset.simulated or b.why_unranked)]

    @cached_property
    def why_no_overall(self) -> str:
        """Why several datasets have no overall ranking, or ""."""
        return why_no_overall(self.counted) if len(self.boards) > 1 else ""

    @cached_property
    def overall(self) -> pd.DataFrame | None:
        """The ranking over the counted datasets."""
        if len(self.boards) == 1 or self.why_no_overall:
            return None
        return rank_overall(self.counted)

    @property
    def counts_as(self) -> dict[str, str]:
        """How each dataset counts, as a sentence."""
        return {board.dataset.name: self._counts_as(board) for board in self.boards}

    def _counts_as(self, board: Board) -> str:
        if board.why_unranked:
            return f"Not ranked, because {board.why_unranked}."
        if board.dataset.simulated:
            return "Simulated, so it stands apart from any overall ranking."
        if self.overall is None:
            return "Ranked on its own."
        if len(self.counted) == 1:
            return "The overall ranking rests on this dataset alone."
        return f"Counts as 1/{len(self.counted)} of the overall ranking, whatever its size."

    @cached_property
    def zones(self) -> pd.DataFrame:
        """Each method's skill in each zone."""
        return stacked(map(zone_table, self.boards), ZONE_COLUMNS)

    @cached_property
    def findings(self) -> list[Finding]:
        """The keeper's statements, each tested on the counted datasets."""
        return [judge(claim, self.counted) for claim in self.keeper.settings.finding]

    @cached_property
    def _described(self) -> dict[str, Entry]:
        """The entry that describes each method: the first that was rerun, or else the first."""
        entries = [entry for board in self.boards for entry in board.entries.values()]
        described: dict[str, Entry] = {}
        for entry in sorted(entries, key=lambda entry: entry.status != RERUN):
            described.setdefault(entry.facts.name, entry)
        return described

    @cached_property
    def methods(self) -> pd.DataFrame:
        """Each method's facts. Those that the keeper lists as not run have a row too."""
        settings, rows = self.keeper.settings, []
        for name in sorted({*self._described, *settings.not_run}):
            entry = self._described.get(name)
            facts = entry.facts.method.model_dump() if entry else {}
            absent = entry is not None and self.overall is not None
            rows.append(
                {"method": name, "family": settings.family_of(name)}
                | {key: str(facts.get(key, "")) for key in _METHOD_TEXTS}
                | {
                    "parameters": facts.get("parameters", {}),
                    "trained_on": facts.get("trained_on", []),
                    "not_run": "" if entry else settings.not_run[name],
                    "no_overall": why_absent(name, self.counted) if absent else "",
                }
            )
        return pd.DataFrame(rows)

    @property
    def stress(self) -> list[Summary]:
        return [summary for summary in self.summaries if summary.kind == "stress"]

    @cached_property
    def events(self) -> list[Summary]:
        """The studies of real events, with the keeper's notes."""
        notes = self.keeper.settings.events
        return [summaries.with_notes(s, notes) for s in self.summaries if s.kind == "events"]

    @cached_property
    def exposure(self) -> pd.DataFrame:
        """What gaming earns under each method here that a stress test covered."""
        rows = [
            row | summary.origin
            for summary in self.stress
            for row in summary.rows
            if (entry := self._described.get(row["method"]))
            and same_rule(entry.facts.method.model_dump(), summary.methods[row["method"]])
        ]
        columns = ["method", "dataset", "simulated", "scenario", "title", *EXPOSURE]
        table = pd.DataFrame(rows, columns=columns)
        return table.astype(dict.fromkeys(EXPOSURE, float))


def _key(entry: Entry) -> tuple[str, str]:
    return entry.facts.dataset.name, entry.facts.name


def _own_entries(folders: Iterable[Path], keeper: Keeper) -> list[Entry]:
    """The keeper's stored entries, with those of their own new runs in place of any namesakes."""
    made = []
    for folder in folders:
        if not (folder / "run.json").exists():
            raise InputError(
                f"{folder} is not the folder of a run, events or stress. Give as your own only "
                "what you ran yourself; `blbench rerun` checks anyone else's entries."
            )
        made += read_entries(folder)
    stored, replaced = entries_in(keeper.folder) if keeper.folder else [], set(map(_key, made))
    keeper.forget(entry for entry in stored if _key(entry) in replaced)
    # Each run has the reference, and the record needs only the copy that is kept.
    for entry in {_key(entry): entry for entry in reversed(made)}.values():
        keeper.note(entry)
    return made + [entry for entry in stored if _key(entry) not in replaced]


def _ranked(merged: Mapping[str, Mapping[str, Entry]], has_keeper: bool) -> list[Board]:
    references = {
        name: next(entry for entry in entries.values() if entry.is_reference)
        for name, entries in merged.items()
    }
    small = {name for name, entry in references.items() if sites_of(entry) < FEWEST_SITES}
    measured = {name for name, entry in references.items() if not entry.facts.dataset.simulated}
    # A private comparison on nothing but a few sites is about those sites, so it is ranked.
    if not (has_keeper or measured - small):
        small = set()
    boards = []
    for name, entries in merged.items():
        why_unranked = _FEW_SITES if name in small else ""
        if has_keeper and references[name].status != RERUN:
            why_unranked = _CLAIMED_REFERENCE
        boards.append(rank_entries(entries, has_keeper, why_unranked))
    return boards


def gather(
    sources: Iterable[Source], keeper: str | Path | None = None, own: Iterable[Source] = ()
) -> Contents:
    """Read, merge and rank. The arguments are those of `make_leaderboard`."""
    record = Keeper() if keeper is None else Keeper.open(keeper)
    others, mine = list(map(path_of, sources)), list(map(path_of, own))
    entries = _own_entries((path for path in mine if not summaries.kind_of(path)), record)
    for path in others:
        already_read = record.folder and path.resolve() == record.folder.resolve()
        if not (already_read or summaries.kind_of(path)):
            entries += read_entries(path)
    merged = merge_entries(map(record.marked, entries))
    if not merged:
        raise InputError("There is nothing to rank. Give at least one run folder or entry.")
    has_keeper = keeper is not None or bool(mine)
    if has_keeper and (unvouched := next(filter(summaries.kind_of, others), None)):
        raise InputError(
            f"{unvouched} holds figures that cannot be rerun, and they would be published as the "
            "keeper's. Give it with --own if you made it yourself, or else leave it out."
        )
    kept = summaries.read_summaries(record.folder) if record.folder else []
    studies = summaries.joined(kept, filter(summaries.kind_of, others + mine))
    return Contents(_ranked(merged, has_keeper), record, has_keeper, studies)
