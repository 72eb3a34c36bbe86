"""Pairing a file's rows with those that the study asks for, and naming any that do not pair."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from blbench.data.arrays import Bools, Ints
from blbench.errors import InputError, counted, some, suggest
from blbench.runs.elsewhere.cells import row_list
from blbench.runs.elsewhere.rows import WantedRows, row_keys

# A shift is named only if it accounts for this share of the rows of the sites that have a fault.
_EXPLAINED = 0.9


class Mismatch(InputError):
    """A file's rows are not those of the study."""


def _duration(shift_s: int) -> str:
    hours, minutes = divmod(abs(shift_s) // 60, 60)
    size = counted(60 * hours + minutes, "minute") if minutes else counted(hours, "hour")
    return f"{size} {'late' if shift_s > 0 else 'early'}"


def _shifts(keys: Ints, numbers: Ints, wanted: WantedRows) -> Iterator[tuple[Ints | int, str]]:
    """Yield each likely mistake: the seconds that it adds to the wanted rows, and its mending."""
    offset_s = (wanted.rows["wall_s"] - wanted.rows["utc_s"]).to_numpy()
    step_s = 60 * wanted.interval_minutes
    yield -offset_s, "they are in UTC, but do not say so. End each with Z, or give local times"
    yield offset_s, "they are local times that are marked as UTC. Take off the Z or +00:00"
    yield step_s, "they are one interval late, as if each gave its interval's end. Give its start"
    yield -step_s, "they are one interval early. Give the start of each interval"
    own = wanted.sites.get_indexer(wanted.rows["site"])
    first_s = pd.Series(keys).groupby(numbers).min() - pd.Series(wanted.keys).groupby(own).min()
    for shift_s in first_s.dropna().astype(np.int64).value_counts().index[:5].tolist():
        if 60 <= abs(shift_s) <= 26 * 3600:
            yield shift_s, f"they are {_duration(shift_s)}. Check their time zone"


def _shift_fault(
    table: pd.DataFrame, keys: Ints, numbers: Ints, place: Ints, wanted: WantedRows
) -> str:
    """Say how the times are shifted, if one shift accounts for the rows that do not pair."""
    suspect = np.isin(numbers, numbers[(place < 0) & (numbers >= 0)])
    if not suspect.any():
        return ""
    keys, numbers, asked = keys[suspect], numbers[suspect], wanted.keys.to_numpy()
    best, fault = max((place[suspect] >= 0).mean(), _EXPLAINED), ""
    for shift_s, words in _shifts(keys, numbers, wanted):
        fits = np.isin(keys, asked + shift_s)
        if fits.mean() > best:
            best, first = fits.mean(), int(fits.argmax())
            row = table.index[suspect][first]
            meant = wanted.starts(np.flatnonzero(asked + shift_s == keys[first]))[0]
            fault = (
                f"The times of {row_list(table.index[suspect])} are shifted: {words}. "
                f"Row {row} has '{table['start'][row]}' where the case has {meant}."
            )
    return fault


def _named(table: pd.DataFrame, rows: Bools) -> str:
    first = table[rows].iloc[0]
    return (
        f"{row_list(table.index[rows])}. Row {first.name} is '{first['site']}' at {first['start']}."
    )


def _row_faults(
    table: pd.DataFrame, wall_s: Ints, numbers: Ints, place: Ints, wanted: WantedRows
) -> Iterator[str]:
    if (unknown := numbers < 0).any():
        sites = table["site"][unknown].unique()
        yield (
            f"Extra, as the study has no case at {some(sites)}: "
            f"{row_list(table.index[unknown])}.{suggest(sites[0], wanted.sites)}"
        )
    stray, off_grid = ~unknown & (place < 0), wall_s % (60 * wanted.interval_minutes) != 0
    if (stray & off_grid).any():
        yield (
            f"Mistimed, as no {wanted.interval_minutes}-minute interval starts then: "
            f"{_named(table, stray & off_grid)}"
        )
    if (stray & ~off_grid).any():
        yield f"Extra or mistimed, as in no scored window: {_named(table, stray & ~off_grid)}"
    if (repeated := (place >= 0) & pd.Index(place).duplicated()).any():
        earlier = table.index[place == place[repeated][0]][0]
        yield f"Repeated: {_named(table, repeated)} So is row {earlier}."
    if len(missing := np.setdiff1d(np.arange(len(wanted.rows)), place)):
        yield (
            f"Missing: {row_list(missing + 2)} of the empty predictions.csv. The first is "
            f"'{wanted.rows['site'][missing[0]]}' at {wanted.starts(missing[:1])[0]}. To decline "
            "a case, keep its rows and leave baseline_kw empty."
        )


def places_of(table: pd.DataFrame, wall_s: Ints, wanted: WantedRows, name: str) -> Ints:
    """The wanted row that each of a file's rows answers.

    Raises:
        Mismatch: Unless the file has every wanted row once, and no other.
    """
    numbers = wanted.sites.get_indexer(table["site"])
    keys = row_keys(numbers, wall_s)
    place: Ints = wanted.keys.get_indexer(keys)
    shifted = _shift_fault(table, keys, numbers, place, wanted)
    faults = [shifted] if shifted else list(_row_faults(table, wall_s, numbers, place, wanted))
    if faults:
        raise Mismatch(
            f"{name} does not have the {len(wanted.rows):,} rows that this study scores."
            + "".join(f"\n- {fault}" for fault in faults)
        )
    return place
