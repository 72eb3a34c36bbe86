"""Signs that a clock was misread, though every row parsed."""

from collections.abc import Mapping

import numpy as np

from blbench.data.arrays import Floats
from blbench.data.calendar import DAY_S
from blbench.data.events import EventRow
from blbench.data.series import Series
from blbench.data.sites import Site
from blbench.errors import some
from blbench.readers.arrays import Ints
from blbench.readers.load.readings import local_text
from blbench.readers.log import Log
from blbench.readers.times.zones import changes_around, offsets_at

_NIGHT_HOURS, _DAY_HOURS = [23, 0, 1, 2, 3, 4], list(range(9, 17))
_DAYS_AROUND_CHANGE = 21


def _hourly_means(local_s: Ints, values: Floats, least_days: int) -> Floats | None:
    """The mean at each hour of the day, if every hour has readings on enough days."""
    if len(local_s) < 24 or np.ptp(local_s) < least_days * DAY_S - 3600:
        return None
    hours = local_s % DAY_S // 3600
    counts = np.bincount(hours, minlength=24)
    return np.bincount(hours, values, 24) / counts if counts.min() >= least_days else None


def _peaks_at_night(local_s: Ints, load_kw: Floats) -> bool:
    shape = _hourly_means(local_s, load_kw, 5)
    # Solar export makes a site's load lowest by day, which is no sign of a wrong clock.
    if shape is None or load_kw.min() < 0 or np.ptp(shape) < 0.15 * shape.mean():
        return False
    return bool(shape[_NIGHT_HOURS].mean() - shape[_DAY_HOURS].mean() > 0.3 * np.ptp(shape))


def _misfits(before: Floats, after: Floats) -> Floats:
    """How far two daily shapes differ with the second an hour earlier, as it is, and later."""
    # Hour-to-hour changes show a site's timetable, and hide the season's drift.
    first, second = (shape - np.roll(shape, 1) for shape in (before, after))
    first, second = (change / (np.linalg.norm(change) or 1) for change in (first, second))
    return np.array([((first - np.roll(second, hours)) ** 2).sum() for hours in (1, 0, -1)])


def _jumps_at_clock_change(series: Series, local_s: Ints, zone: str) -> bool:
    """True if, at every change with data around it, the weekday shape moves by the same hour."""
    time_s, offset_s = changes_around(zone, series.time_s)
    verdicts = []
    for at_s, shift_s in zip(time_s, np.diff(offset_s), strict=True):
        edges = np.searchsorted(
            series.time_s, at_s + np.array([-1, 0, 1]) * _DAYS_AROUND_CHANGE * DAY_S
        )
        shapes = []
        for rows in (slice(edges[0], edges[1]), slice(edges[1], edges[2])):
            weekdays = (local_s[rows] // DAY_S + 3) % 7 < 5
            shapes.append(_hourly_means(local_s[rows][weekdays], series.values[rows][weekdays], 4))
        if shapes[0] is not None and shapes[1] is not None:
            verdicts.append(_misfits(shapes[0], shapes[1])[:: np.sign(shift_s)])
    if not verdicts:
        return False
    misfits = np.array(verdicts)
    return any(
        ((misfits[:, side] < 0.5 * misfits[:, 1]) & (misfits[:, side] < 0.5)).all()
        for side in (0, 2)
    )


def _warmest_hour(observed: Series, zone: str) -> float | None:
    """When the daily wave of temperature peaks, or None if there is no clear wave."""
    if np.ptp(observed.time_s) < 3 * DAY_S - 3600:
        return None
    hourly_s = np.arange(observed.time_s[0], observed.time_s[-1], 3600)
    temp_c = np.interp(hourly_s, *observed)
    # Subtract the 24-hour mean, so that a cold front is not taken for a daily wave.
    wave_c = temp_c[12:-11] - np.convolve(temp_c, np.full(24, 1 / 24), "valid")
    local_s = (hourly_s + offsets_at(zone, hourly_s))[12:-11]
    wave = (wave_c * np.exp(2j * np.pi * local_s / DAY_S)).mean()
    return float(np.angle(wave) / (2 * np.pi) * 24 % 24) if abs(wave) > 0.5 else None


def check_load(load: Mapping[str, Series], sites: Mapping[str, Site], log: Log) -> None:
    """Warn of load that peaks at night, or whose day moves by an hour when the clocks change."""
    nocturnal, jumping = [], []
    for name, series in load.items():
        zone = sites[name].timezone
        local_s = series.time_s + offsets_at(zone, series.time_s)
        if _peaks_at_night(local_s, series.values):
            nocturnal.append(name)
        if _jumps_at_clock_change(series, local_s, zone):
            jumping.append(name)
    if nocturnal:
        log.add(
            "warning",
            f"The load of {some(nocturnal)} peaks at night, while the air is coolest. Night "
            "heating and lighting do that, but so does a wrong clock: check --timezone, and give "
            "--clock utc if the file is in UTC.",
        )
    if jumping:
        log.add(
            "warning",
            f"The daily shape of {some(jumping)} jumps by an hour at the clock change. Unless a "
            "timer there ignores daylight saving, the file's clock is misread: check --clock "
            "(local, standard or utc).",
        )


def check_weather(
    stations: Mapping[str, Series], load: Mapping[str, Series], sites: Mapping[str, Site], log: Log
) -> None:
    """Warn of temperature that peaks at the wrong hour, or that misses the load's dates."""
    served = {name: site for name, site in sites.items() if site.station in stations}
    for station, zone in sorted({(site.station, site.timezone) for site in served.values()}):
        hour = _warmest_hour(stations[station], zone)
        if hour is not None and not 10.5 < hour < 19.5:
            when = ", before dawn" if hour < 6 else ""
            log.add(
                "warning",
                f"The temperature at '{station}' peaks at about {round(hour) % 24:02}:00{when}, "
                "and not in the afternoon. Check --timezone, and give --weather-clock utc if the "
                "file is in UTC.",
            )
    shares = {}
    for name, site in served.items():
        observed_s, time_s = stations[site.station].time_s, load[name].time_s
        after = np.searchsorted(observed_s, time_s)
        nearest_s = np.minimum(
            *(
                np.abs(observed_s[rows.clip(0, len(observed_s) - 1)] - time_s)
                for rows in (after - 1, after)
            )
        )
        shares[name] = (nearest_s <= 3 * 3600).mean()
    for text, low, high in (("does not overlap", -1, 0), ("covers under 90% of", 0, 0.9)):
        if names := [name for name, share in shares.items() if low < share <= high]:
            site = sites[names[0]]
            spans = [
                " to ".join(
                    local_text(time_s, site.timezone)[:10] for time_s in series.time_s[[0, -1]]
                )
                for series in (stations[site.station], load[site.name])
            ]
            log.add(
                "warning",
                f"The weather ({spans[0]}) {text} the load of {some(names)} ({spans[1]}). Days "
                "with no temperature cannot be studied: add weather for those dates.",
            )


def check_events(events: list[EventRow], load: Mapping[str, Series], log: Log) -> None:
    """Warn of events that no load was metered around."""
    first_s = min(series.time_s[0] for series in load.values())
    last_s = max(series.time_s[-1] for series in load.values())
    outside = sum(event.end_s <= first_s or event.start_s > last_s for event in events)
    log.add(
        "warning",
        "Events outside the dates of the load, which cannot be measured: {n}.",
        count=outside,
    )
