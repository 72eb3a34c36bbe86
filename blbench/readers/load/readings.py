"""Readings in UTC, and joining those of one meter."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blbench.data.arrays import Bools, Floats
from blbench.errors import InputError
from blbench.readers.arrays import Ints
from blbench.readers.log import FileLog
from blbench.readers.times.stamps import wall_text
from blbench.readers.times.zones import offset_at


@dataclass
class Readings:
    """Intervals and their values, with the file (a place in `logs`) and line of each."""

    start_s: Ints
    length_s: Ints
    values: Floats
    lines: Ints
    files: Ints
    logs: Sequence[FileLog]

    def __getitem__(self, rows: Ints | Bools) -> "Readings":
        return Readings(
            self.start_s[rows],
            self.length_s[rows],
            self.values[rows],
            self.lines[rows],
            self.files[rows],
            self.logs,
        )

    def log_of(self, row: int) -> FileLog:
        return self.logs[int(self.files[row])]

    def place(self, row: int) -> str:
        """Name a reading's file and line."""
        return self.log_of(row).place(self.lines[row])

    def note(self, text: str, rows: Ints) -> None:
        """Count some readings under the files that they came from."""
        for file, count in zip(*np.unique(self.files[rows], return_counts=True), strict=True):
            self.logs[file].note(text, count)


def local_text(utc_s: int, zone: str) -> str:
    """Show a moment on a site's clock."""
    return wall_text(utc_s + offset_at(zone, utc_s))


def joined(pieces: Sequence[Readings]) -> Readings:
    """Put readings end to end. Each piece is from one file."""
    if len(pieces) == 1:
        return pieces[0]
    return Readings(
        np.concatenate([piece.start_s for piece in pieces]),
        np.concatenate([piece.length_s for piece in pieces]),
        np.concatenate([piece.values for piece in pieces]),
        np.concatenate([piece.lines for piece in pieces]),
        np.repeat(np.arange(len(pieces)), [len(piece.values) for piece in pieces]),
        [piece.logs[0] for piece in pieces],
    )


def without_repeats(
    readings: Readings, site: str, zone: str, rule: str | None, channel: str = ""
) -> Readings:
    """Sort readings, and leave one for each interval. `rule` settles those that disagree."""
    if (np.diff(readings.start_s) > 0).all():
        return readings
    readings = readings[np.argsort(readings.start_s, kind="stable")]
    repeats = (np.diff(readings.start_s, prepend=-1) == 0) & (
        np.diff(readings.length_s, prepend=0) == 0
    )
    firsts, values = np.flatnonzero(~repeats), readings.values
    agree = np.isclose(values, np.roll(values, 1), rtol=1e-9, atol=0)
    readings.note("Repeated readings removed: {n}.", np.flatnonzero(repeats & agree))
    clashes = np.flatnonzero(repeats & ~agree)
    if len(clashes) and not rule:
        row = clashes[0]
        fix = "Choose with --duplicates first, --duplicates last or --duplicates mean."
        # A corrected copy differs a little, or seldom. Another series differs much, and often.
        change = np.abs(
            values[clashes] / np.where(values[clashes - 1], values[clashes - 1], 1e-9) - 1
        )
        # A code such as E1 names one series, so whatever repeats it is a correction.
        is_coded = re.search(r"\b[EB][\dA-Z]$", channel)
        if not is_coded and len(clashes) > max(len(values) / 8, 5) and np.median(change) > 0.1:
            fix = (
                "So many suggest two series, such as two meters or import and export, and dropping "
                "either would lose data. Add a column that labels each row with its meter, or as "
                "import or export. If they are two meters' files, leave out --site."
            )
        raise InputError(
            f"{readings.place(row - 1)} and {readings.place(row)} give '{site}' different values "
            f"for {local_text(readings.start_s[row], zone)} ({len(clashes):,} such in all). "
            f"{fix}"
        )
    readings.note(f"Conflicting readings settled by --duplicates {rule}: {{n}}.", clashes)
    stops = np.append(firsts[1:], len(values))
    kept = readings[stops - 1 if rule == "last" else firsts]
    if rule == "mean":
        kept.values = np.add.reduceat(values, firsts) / (stops - firsts)
    return kept


def refuse_overlaps(readings: Readings, site: str, zone: str) -> None:
    """Refuse sorted readings of which one starts before another has ended."""
    overlaps = np.flatnonzero(np.diff(readings.start_s) < readings.length_s[:-1])
    if len(overlaps):
        row = overlaps[0]
        raise InputError(
            f"{readings.place(row + 1)}: the reading of '{site}' that starts at "
            f"{local_text(readings.start_s[row + 1], zone)} overlaps the "
            f"{readings.length_s[row] / 60:g} minutes from "
            f"{local_text(readings.start_s[row], zone)} "
            f"({readings.place(row)}). Correct the time, or remove one of the two."
        )
