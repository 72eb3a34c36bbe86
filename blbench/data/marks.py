"""Marks by which a dataset's load is recognised in a copy, and which reveal none of it.

A mark is a 40-bit hash of whether the load rose at each of 64 steps in a row. It holds no level,
time or name, so it survives other names, units and clocks, and any choice of sites or weeks.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from blbench.data.arrays import Floats
from blbench.data.dataset import Dataset
from blbench.data.load import batches

Marks = NDArray[np.uint64]

_STEPS = 64
_MARK_BYTES = 5
# An odd number near 2**64 over the golden ratio, as in Knuth's multiplicative hashing.
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
# Unrelated meters share smooth, flat and alternating stretches, so those make no mark.
_FEWEST_TURNS, _MOST_TURNS = 16, 48
# One mark can match by chance. Two at one site do not.
_MARKS_TO_MATCH = 2
_MOST_SITES = 500
_WEEK_MINUTES = 7 * 24 * 60


def _patterns(load_kw: Floats) -> Marks:
    """Pack the rises of each stretch into the bits of one number."""
    patterns, width = (np.diff(load_kw) > 0).astype(np.uint64), 1
    while width < _STEPS:
        patterns = (patterns[:-width] << np.uint64(width)) | patterns[width:]
        width *= 2
    return patterns


def _hashed(patterns: Marks) -> Marks:
    mixed = patterns * _MULTIPLIER
    mixed = (mixed ^ (mixed >> np.uint64(32))) * _MULTIPLIER
    marks: Marks = mixed >> np.uint64(64 - 8 * _MARK_BYTES)
    return marks


def _loads_kw(dataset: Dataset, names: list[str]) -> Iterator[Floats]:
    for batch in batches(dataset.load_store, names):
        for series in dataset.load_store.read(batch).values():
            yield series.values


def marks_of(dataset: Dataset) -> bytes:
    """Make the content of a recipe's marks file: a mark for each week of each site, sorted."""
    week = _WEEK_MINUTES // dataset.info.interval_minutes
    marks = set()
    for load_kw in _loads_kw(dataset, list(dataset.spans)):
        patterns = _patterns(load_kw)
        for first in range(0, len(patterns), week):
            own = patterns[first : first + week]
            turns = np.bitwise_count(own ^ (own >> np.uint64(1)))
            distinctive = own[(turns >= _FEWEST_TURNS) & (turns <= _MOST_TURNS)]
            if len(distinctive):
                marks.add(int(_hashed(distinctive).min()))
    return b"".join(mark.to_bytes(_MARK_BYTES, "little") for mark in sorted(marks))


def _read_marks(path: Path) -> pd.Index:
    rows = np.frombuffer(path.read_bytes(), np.uint8).reshape(-1, _MARK_BYTES)
    return pd.Index(np.pad(rows, ((0, 0), (0, 8 - _MARK_BYTES))).view("<u8").ravel())


def recognised(dataset: Dataset, mark_files: Mapping[str, Path]) -> set[str]:
    """Name the mark files that match any site. Of a large dataset, 500 sites are looked at."""
    names = list(dataset.spans)
    spread = np.linspace(0, len(names) - 1, min(len(names), _MOST_SITES), dtype=int)
    known = {name: _read_marks(path) for name, path in mark_files.items()}
    found: set[str] = set()
    for load_kw in _loads_kw(dataset, [names[number] for number in spread] if known else []):
        own = _hashed(_patterns(load_kw))
        for name in known.keys() - found:
            if len(set(own[known[name].get_indexer(own) >= 0])) >= _MARKS_TO_MATCH:
                found.add(name)
    return found
