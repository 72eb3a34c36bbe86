"""Temperatures to Celsius: finding the unit, and making gaps of what no thermometer read."""

from collections.abc import Sequence

import numpy as np

from blbench.data.arrays import Bools, Floats
from blbench.data.calendar import DAY_S
from blbench.data.series import Series, utc_text
from blbench.readers.log import FileLog
from blbench.readers.settings import Settings
from blbench.readers.times.zones import country_and_latitude
from blbench.readers.units import to_celsius

_PLAUSIBLE_C = (-70.0, 57.0)
_JUMP_C = 8.0


def _is_plausible(observed: Series, unit: str, zone: str) -> bool:
    """Could the air have been this warm, in these months, at the latitude of the zone's city?"""
    temp_c = to_celsius(observed.values, unit)
    low, middle, high = np.quantile(temp_c, [0.02, 0.5, 0.98])
    if low < _PLAUSIBLE_C[0] or high > 52 or middle > 41:
        return False
    if not (place := country_and_latitude(zone)) or abs(place[1]) > 62:
        return bool(high > 5 or np.ptp(observed.time_s) < 300 * DAY_S)
    month = observed.time_s.astype("datetime64[s]").astype("datetime64[M]").astype(int)
    # South of the equator the seasons are six months apart from those in the north.
    month = (month + 6 if place[1] < 0 else month) % 12 + 1
    summer = temp_c[((month >= 6) & (month <= 9)) | (abs(place[1]) < 22)]
    winter = temp_c[((month <= 2) | (month == 12)) & (abs(place[1]) > 36)]
    cold_summer = len(summer) >= 24 and np.quantile(summer, 0.98) < 8
    return not cold_summer and not (len(winter) >= 24 and np.median(winter) > 29)


def _unit(log: FileLog, observed: Series, stated: str | None, zone: str, settings: Settings) -> str:
    if stated and settings.temp_unit not in (None, stated):
        log.log.contradictions["temp_unit"] = f"{log.file} gives temperature in {stated}"
        log.warn(f"The file gives temperature in {stated}, so --temp-unit does not apply to it.")
    elif not stated:
        log.log.settings_used.add("temp_unit")
    extent = f"{observed.values.min():g} to {observed.values.max():g}"
    if unit := stated or settings.temp_unit:
        basis = "the file or its layout" if stated else "--temp-unit"
        log.note(f"Temperature is in {unit}, as {basis} says.")
        if not _is_plausible(observed, unit, zone):
            log.warn(
                f"Temperatures of {extent} {unit} are unlikely there and then. Check the unit."
            )
        return unit
    units = [unit for unit in "CFK" if _is_plausible(observed, unit, zone)]
    if len(units) != 1:
        doubt = "could be Celsius or Fahrenheit" if units else "fit no unit"
        raise log.refusal(
            f"the temperatures ({extent}) have no unit, and {doubt}. Check that this is the right "
            "column, and give --temp-unit C or --temp-unit F."
        )
    log.note(f"Temperature is taken to be in {units[0]}, the only unit in which it is plausible.")
    return units[0]


def _stuck(observed: Series, temp_c: Floats, keep_constant: bool) -> Bools:
    """Mark a day or more of one value, and zeros that the readings jump to and from."""
    firsts = np.flatnonzero(np.diff(observed.values, prepend=np.inf))
    sizes = np.diff(firsts, append=len(temp_c))
    all_day = observed.time_s[firsts + sizes - 1] - observed.time_s[firsts] >= DAY_S - 3600
    jumps = np.abs(np.diff(temp_c[firsts], prepend=np.nan, append=np.nan))
    dropouts = (observed.values[firsts] == 0) & (np.fmin(jumps[:-1], jumps[1:]) > _JUMP_C)
    return np.repeat((all_day & (sizes > 3) & (not keep_constant)) | dropouts, sizes)


def in_celsius(
    log: FileLog, stations: Sequence[Series], stated: str | None, zone: str, settings: Settings
) -> list[Series]:
    """Convert stations that share a unit. Each comes back in time order, without its gaps."""
    kept = []
    for time_s, values in stations:
        coded = (values <= -99) | (values > 400) | ((values == 99.9) & (stated == "C"))
        log.note("Codes for a missing temperature (such as -9999), left as gaps: {n}.", coded.sum())
        log.note("Rows with no temperature: {n}.", np.isnan(values).sum())
        rows = np.flatnonzero(~coded & ~np.isnan(values))
        rows = rows[np.argsort(time_s[rows], kind="stable")]
        kept.append(Series(time_s[rows], values[rows]))
    everything = Series(*(np.concatenate(part) for part in zip(*kept, strict=True)))
    if not len(everything.values):
        return kept
    # Leave zeros out when judging the unit, since a dead sensor gives 0 in any unit.
    live = everything.values != 0 if everything.values.any() else slice(None)
    unit = _unit(
        log, Series(everything.time_s[live], everything.values[live]), stated, zone, settings
    )
    return [
        _without_faults(log, series, unit, settings) if len(series.values) else series
        for series in kept
    ]


def _without_faults(log: FileLog, observed: Series, unit: str, settings: Settings) -> Series:
    temp_c = to_celsius(observed.values, unit)
    impossible = (temp_c < _PLAUSIBLE_C[0]) | (temp_c > _PLAUSIBLE_C[1])
    if impossible.mean() > 0.05 and impossible.sum() > 2:
        raise log.refusal(
            f"{observed.values[impossible][0]:g} {unit} is not an air temperature. Correct "
            "the unit "
            "(--temp-unit, or the header), or give --missing with the code for no reading."
        )
    stuck = _stuck(observed, temp_c, settings.keep_constant) & ~impossible
    log.warn("Impossible temperatures left as gaps: {n}.", impossible.sum())
    log.warn(
        "Temperatures that stay the same all day or drop to zero, left as gaps: {n}.", stuck.sum()
    )
    return Series(observed.time_s[~stuck & ~impossible], temp_c[~stuck & ~impossible])


def one_series(log: FileLog, pieces: Sequence[Series], station: str) -> Series:
    """Join a station's observations. Those of one moment are averaged."""
    time_s, temp_c = (np.concatenate(part) for part in zip(*pieces, strict=True))
    moments, places, counts = np.unique(time_s, return_inverse=True, return_counts=True)
    mean_c = np.bincount(places, temp_c, len(moments)) / counts
    apart = np.flatnonzero(np.abs(temp_c - mean_c[places]) > 1)
    if len(apart) > max(0.05 * len(time_s), 4):
        raise log.refusal(
            f"station '{station}' has different temperatures for one time, as at "
            f"{utc_text(time_s[apart[0]])}. If they are of several places, add a column 'station'."
        )
    log.note("Temperatures that repeat a time, averaged: {n}.", len(time_s) - len(moments))
    log.warn("Temperatures of one time that differ by over 2 C, averaged: {n}.", len(apart))
    return Series(moments, mean_c)
