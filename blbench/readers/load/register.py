"""Cumulative registers: telling one from interval readings, and differencing it."""

import numpy as np

from blbench.data.arrays import Floats
from blbench.data.calendar import DAY_S
from blbench.readers.arrays import Ints
from blbench.readers.log import FileLog


def _is_even(steps: Floats) -> bool:
    """Whether nearly all steps are equal, as in a made-up series but in no real register."""
    return bool(np.isclose(steps, np.median(steps)).mean() > 0.9)


def is_register(log: FileLog, time_s: Ints, values: Floats, named: bool) -> bool:
    """Decide for readings in time order. `named` is true if the column's name suggests one."""
    live = values[np.nan_to_num(values) != 0]
    steps = np.diff(live)
    rises, falls = steps[steps > 0], int((steps < 0).sum())
    days = (time_s[-1] - time_s[0] + 3600) / DAY_S
    if named:
        if len(rises) >= 2 and falls <= max(len(steps) // 50, 1):
            return True
    elif len(rises) < 6 or falls > days + 1 or 10 * falls >= len(rises):
        return False
    elif falls > max(days / 2, 1):
        if days > 2 and not _is_even(rises):
            log.warn(
                "The values rise all day and start afresh. If they count up, give "
                "--readings cumulative."
            )
        return False
    elif days < 1:
        if abs(live[0]) < 50 * np.median(rises) or (_is_even(rises) and abs(live[0]) < 1000):
            return False
    elif not _is_even(rises) or (values[1:] == 0).any():
        log.warn(
            "The values keep rising, so they are read as a register (else give --readings "
            "interval)."
        )
        return True
    elif abs(live[0]) < 1000:
        log.warn("The values rise evenly. If they are a register's, give --readings cumulative.")
        return False
    raise log.refusal(
        "the values may be a register that counts up, or each interval's own. Give --readings "
        "cumulative or --readings interval."
    )


def differences(log: FileLog, time_s: Ints, values: Floats, length_s: Ints) -> Floats:
    """Give the energy from each reading to the next; NaN at gaps, dips, spikes and resets."""
    values = values.copy()
    known = np.flatnonzero(~np.isnan(values))
    counted = np.maximum.accumulate(np.nan_to_num(values)) > 0
    dropouts = counted & (values == 0)
    if len(known) > 3 and values[known[0]] == 0:
        # A first reading of 0 is true only if the count goes on from it.
        steps = np.diff(values[known])
        dropouts[known[0]] = steps[0] > 20 * np.quantile(np.abs(steps[1:]), 0.9)
    values[dropouts] = np.nan
    energy = np.append(np.diff(values), np.nan)
    falls = energy < 0
    if falls.mean() > 0.05 and falls.sum() > 3:
        log.warn("The register often runs backwards, which is read as export.")
    elif falls.any():
        ordinary = np.nanquantile(np.abs(energy), 0.75)
        recovers = energy >= max(-0.9 * energy[falls].max(), 10 * ordinary)
        beside = np.roll(falls, 1) & (energy >= -np.roll(energy, 1))
        energy[falls | recovers | beside] = np.nan
        dropouts |= falls
    log.note("Dips and resets of the register, left as gaps: {n}.", dropouts.sum())
    energy[:-1][np.diff(time_s) != length_s[:-1]] = np.nan
    return np.asarray(np.round(energy, 9))
