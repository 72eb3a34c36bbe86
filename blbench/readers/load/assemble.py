"""From every file's readings to one net load for each site, at one interval."""

import numpy as np

from blbench.data.series import Series
from blbench.errors import InputError, some
from blbench.readers.arrays import Ints
from blbench.readers.load.readings import (
    Readings,
    joined,
    local_text,
    refuse_overlaps,
    without_repeats,
)
from blbench.readers.load.roles import EXPORT_CHANNEL
from blbench.readers.log import Log
from blbench.readers.settings import INTERVALS_MINUTES, Settings
from blbench.readers.times.zones import offset_at

Pieces = dict[str, dict[str, list[Readings]]]


def _interval_s(channels: dict[str, dict[str, Readings]], settings: Settings) -> int:
    """The shortest interval that splits no meter's finest readings, unless a flag sets one."""
    if settings.interval:
        return 60 * settings.interval
    finest_s = {int(r.length_s.min()) for site in channels.values() for r in site.values()}
    return next(60 * m for m in INTERVALS_MINUTES if not any(60 * m % s for s in finest_s))


def _on_grid(readings: Readings, interval_s: int, site: str, zone: str, asked: bool) -> Series:
    """Average shorter readings, and hold longer ones level, on the site's own intervals."""
    origin_s = -offset_at(zone, readings.start_s[0])
    local_s, log = readings.start_s - origin_s, readings.log_of(0).log
    stray = np.flatnonzero(local_s % np.minimum(readings.length_s, interval_s))
    if len(stray) and not asked:
        grain = np.gcd.reduce(local_s, initial=interval_s) // 60
        raise InputError(
            f"{readings.place(stray[0])}: the reading of '{site}' starts at "
            f"{local_text(readings.start_s[stray[0]], zone)} in {zone}, which does not start a "
            f"{interval_s // 60}-minute interval. Check --timezone and --clock"
            + (f", or spread it with --interval {grain}." if grain in INTERVALS_MINUTES else ".")
        )
    if not len(stray) and (readings.length_s == interval_s).all():
        return Series(readings.start_s, readings.values)
    grain_s = np.gcd(np.gcd(local_s, readings.length_s), interval_s)
    counts = readings.length_s // grain_s
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    piece_s = np.repeat(grain_s, counts)
    slots, places = np.unique(
        (np.repeat(local_s, counts) + within * piece_s) // interval_s, return_inverse=True
    )
    whole = np.bincount(places, piece_s) == interval_s
    mean_kw = np.bincount(places, np.repeat(readings.values, counts) * (piece_s / interval_s))
    minutes = interval_s // 60
    log.add(
        "note",
        f"Shorter readings averaged to {minutes} minutes: {{n}}.",
        count=int((readings.length_s < interval_s).sum()),
    )
    log.add(
        "warning",
        f"{minutes}-minute intervals that were only partly metered, left as gaps: {{n}}.",
        count=int((~whole).sum()),
    )
    log.add(
        "warning",
        f"Longer readings held level across {minutes}-minute intervals: {{n}}. Their energy is "
        "kept; a longer --interval averages the others instead.",
        count=int((counts > 1).sum()),
    )
    return Series(slots[whole] * interval_s + origin_s, mean_kw[whole])


def _take_turns(channels: dict[str, Series], time_s: Ints) -> bool:
    """Whether the file gives each interval only the channel that was in use, again and again."""
    if sum(len(series.time_s) for series in channels.values()) > 1.05 * len(time_s):
        return False
    in_first = np.isin(time_s, next(iter(channels.values())).time_s)
    return int(np.count_nonzero(np.diff(in_first))) > 3


def _net(channels: dict[str, Series], log: Log) -> Series:
    """Add imports and take off exports. A channel counts from its first reading to its last."""
    if len(channels) == 1 and not next(iter(channels)).startswith(EXPORT_CHANNEL):
        return next(iter(channels.values()))
    time_s = np.unique(np.concatenate([series.time_s for series in channels.values()]))
    net_kw, imported = np.zeros(len(time_s)), np.zeros(len(time_s), bool)
    in_turn = _take_turns(channels, time_s)
    for name, (own_s, load_kw) in channels.items():
        if not len(own_s):
            continue
        rows, exports = np.searchsorted(time_s, own_s), name.startswith(EXPORT_CHANNEL)
        # Subtract exports, unless the file already gives them a minus sign.
        sign = -1 if exports and load_kw.sum() > 0 else 1
        span_kw = np.full(rows[-1] - rows[0] + 1, 0.0 if in_turn else np.nan)
        span_kw[rows - rows[0]] = sign * load_kw
        net_kw[rows[0] : rows[-1] + 1] += span_kw
        imported[rows] |= in_turn or not exports
        log.add(
            "note",
            "Intervals before or after one of a site's channels, where it counts as 0: {n}.",
            count=len(time_s) - len(span_kw),
        )
    exporting = sum(name.startswith(EXPORT_CHANNEL) for name in channels)
    if exporting == len(channels):
        log.add("warning", "Sites with export and no import, whose load is negative: {n}.", count=1)
    else:
        net_kw[~imported] = np.nan
        log.add("note", "Sites whose load is import less export: {n}.", count=int(exporting > 0))
        log.add(
            "note",
            "Sites whose import channels were added up: {n}.",
            count=int(len(channels) - exporting > 1),
        )
    known = ~np.isnan(net_kw)
    log.add(
        "warning",
        "Intervals that one of a site's channels lacks, left as gaps: {n}.",
        count=int((~known).sum()),
    )
    return Series(time_s[known], net_kw[known])


def assemble(pieces: Pieces, settings: Settings, log: Log) -> tuple[dict[str, Series], int]:
    """Give each site's load in kW, and the interval in minutes. `pieces` is emptied."""
    names, channels = sorted(pieces), {}
    for site in names:
        zone, merged = settings.timezone_of(site), {}
        for channel, parts in pieces.pop(site).items():
            if len((readings := joined(parts)).values):
                merged[channel] = without_repeats(
                    readings, site, zone, settings.duplicates, channel
                )
                refuse_overlaps(merged[channel], site, zone)
        channels[site] = merged
    interval_s, load = _interval_s(channels, settings), {}
    for site in names:
        zone, asked = settings.timezone_of(site), bool(settings.interval)
        gridded = {
            c: _on_grid(r, interval_s, site, zone, asked) for c, r in channels.pop(site).items()
        }
        if gridded and len((series := _net(gridded, log)).time_s):
            load[site] = series
    if not load:
        raise InputError(
            f"There is no value of load for {some(names)}. Check the files and --value-column."
        )
    if empty := [site for site in names if site not in load]:
        log.add("warning", f"Left out, as they have no value of load: {some(empty)}.")
    negative = sum(int((series.values < 0).sum()) for series in load.values())
    log.add("note", "Intervals of negative load, kept as net export: {n}.", count=negative)
    return load, interval_s // 60
