"""Cumulative registers: telling one from interval readings, and differencing it."""

import numpy as np

from blbench.data.arrays import Floats, Ints
from blbench.data.calendar import DAY_S
from blbench.readers.log import FileLog


def is_register(log: FileLog, time_s: Ints, values: Floats, named: bool) -> bool:
    """Decide for readings in time order. `named` is true if the column's name suggests one."""
    live = values[np.nan_to_num(values) != 0]
    steps = np.diff(live)
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    climbing = (
        rises >= (2 if named else 6)
        and falls <= max(len(steps) // 50, named)
        and 10 * falls < rises + 10 * named
    )
    if climbing and named:
        return True
    if not climbing and not named:
        return False
    if climbing:
        height = abs(live[0]) / np.median(steps[steps > 0])
        # Load that counts up evenly is made up; so is load that rises and starts afresh each day.
        even = np.allclose(steps[steps > 0], steps[steps > 0][0])
        whole_day = time_s[-1] - time_s[0] >= DAY_S - 3600
        if (
            whole_day
            and not even
            and live[-1] > live[0]
            and falls < (time_s[-1] - time_s[0]) / DAY_S / 2 + 1
        ):
            log.warn(
                "The values keep rising, so they are read as a register (else give --readings interval)."
            )
            return True
        if not whole_day and height < 50:
            return False
        if even and abs(live[0]) < 1000:
            log.warn(
                "The values rise evenly. If they are a register's, give --readings cumulative."
            )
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
    if len(known) > 1 and values[known[0]] == 0:
        # A first reading of 0 is true only if the count goes on from it.
        steps = np.diff(values[known])
        dropouts[known[0]] = (
            steps[0] > 20 * max(np.quantile(np.abs(steps[1:]), 0.9), 0) if len(steps) > 2 else False
        )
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
