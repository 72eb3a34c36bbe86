"""How long each reading's interval is."""

import numpy as np

from blbench.readers.arrays import Ints
from blbench.readers.times.zones import changes_around

LENGTHS_S = np.array(
    [1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 300, 360, 600, 720, 900, 1200, 1800, 3600]
)
# So many equal steps in a row show a change of interval rather than gaps or stray stamps.
_RUN_OF_LONGER, _RUN_OF_SHORTER = 6, 3


def nominal(length_s: Ints) -> Ints:
    """Round lengths to one that meters use, if it is within a fifth: 14:59 becomes 15:00."""
    nearest = LENGTHS_S[np.searchsorted((LENGTHS_S[1:] + LENGTHS_S[:-1]) / 2, length_s, "right")]
    return np.where(5 * np.abs(length_s - nearest) <= nearest, nearest, length_s)


def commonest(values: Ints) -> int:
    """The most frequent value; of several, the least."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def usual_step_s(time_s: Ints) -> int | None:
    """The commonest step between times in any order, or None if there is only one time."""
    steps_s = np.diff(np.sort(time_s)).astype(np.int64, copy=False)
    return commonest(nominal(steps_s[steps_s > 0])) if steps_s.any() else None


def snapped(time_s: Ints, usual_s: int) -> Ints:
    """Round away a meter's jitter, but never so far that a run of shorter readings is merged."""

    def rounded(step_s: int) -> Ints:
        grain_s = 300 if step_s % 300 == 0 else min(step_s, 60)
        return (time_s + grain_s // 2) // grain_s * grain_s

    usual = rounded(usual_s)
    if (usual == time_s).all():
        return usual
    steps_s = nominal(np.diff(np.unique(time_s)).astype(np.int64))
    firsts = np.flatnonzero(np.diff(steps_s, prepend=-1))
    run_s = steps_s[firsts][np.diff(firsts, append=len(steps_s)) >= _RUN_OF_SHORTER]
    return rounded(int(run_s[np.isin(run_s, LENGTHS_S)].min(initial=usual_s)))


def lengths_from_steps(time_s: Ints, ends: bool, usual_s: int) -> Ints:
    """Infer lengths where a file has one stamp for each reading, and may change its interval."""
    distinct_s, places = np.unique(-time_s if ends else time_s, return_inverse=True)
    steps_s = nominal(np.diff(distinct_s))
    if (steps_s == usual_s).all():
        return np.full(len(time_s), usual_s)
    firsts = np.flatnonzero(np.diff(steps_s, prepend=-1))
    run_s, sizes = steps_s[firsts], np.diff(firsts, append=len(steps_s))
    enough = np.where(run_s > usual_s, _RUN_OF_LONGER, _RUN_OF_SHORTER)
    settled = (run_s == usual_s) | (np.isin(run_s, LENGTHS_S) & (sizes >= enough))
    # A reading beside a gap is as long as those on its other side.
    latest = np.maximum.accumulate(np.where(settled, np.arange(len(run_s)), -1))
    first_s = run_s[settled.argmax()] if settled.any() else usual_s
    lengths_s = np.repeat(np.where(latest < 0, first_s, run_s[latest]), sizes)
    lengths_s = np.append(lengths_s, lengths_s[-1])
    # A reading that would overlap the next one is cut to the commonest length.
    lengths_s[:-1] = np.where(
        lengths_s[:-1] > steps_s, np.minimum(lengths_s[:-1], usual_s), lengths_s[:-1]
    )
    return lengths_s[places]


def mend_clock_change(wall_s: Ints, length_s: Ints, zone: str) -> None:
    """Mend, in place, rows like 02:00 to 01:15, whose start and end are on different clocks."""
    usual_s = commonest(nominal(length_s))
    time_s, offset_s = changes_around(zone, wall_s)
    odd = np.flatnonzero(np.abs(length_s - usual_s) > 1500)
    for at_s, before_s, after_s in zip(time_s, offset_s, offset_s[1:], strict=False):
        shift_s = after_s - before_s
        rows = odd[np.isin(wall_s[odd], [at_s + before_s, at_s + before_s - usual_s])]
        rows = rows[nominal(length_s[rows] - shift_s) == usual_s]
        wall_s[rows[wall_s[rows] == at_s + before_s]] += shift_s
        length_s[rows] = usual_s
