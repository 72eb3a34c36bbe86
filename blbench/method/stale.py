"""Noticing that the days on which a baseline rests are much older than its case."""

import numpy as np

from blbench.data.arrays import Floats, Ints
from blbench.method.days import Fault
from blbench.method.notices import Doubt, Example, note
from blbench.method.record import Record

# A fortnight's closure passes. Saturdays come weekly, so several of a type must be lost as well.
STALE_DAYS = 21
FEWEST_LOST_DAYS = 5
_LONGEST_BRIDGE_MINUTES = 720
_CAUSES = {
    Fault.EVENT: ("had events", "Check events.csv, or use a method that draws on peers."),
    Fault.CLOSED: ("are listed as closed", "Check closed_dates and closed_weekdays in sites.csv."),
    Fault.MISSING_LOAD: ("lack load", "Supply the readings, or leave the sites out with --site."),
    Fault.OUTAGE: ("were dropped as outages", "Set drop_outage_days = false in the study."),
    Fault.MISSING_TEMPERATURE: (
        "lack temperature",
        "Raise max_weather_gap_hours in the study, or give the site a backup_station.",
    ),
}


def _longest_gaps(load_kw: Floats) -> Ints:
    """The most intervals in a row that each day lacks."""
    interval = np.arange(load_kw.shape[1])
    last_read = np.maximum.accumulate(np.where(np.isnan(load_kw), -1, interval), axis=1)
    longest: Ints = (interval - last_read).max(axis=1)
    return longest


def cause_and_remedy(record: Record, lost: Ints) -> tuple[str, str] | None:
    """Say why most of some days are not admissible, and what would mend that."""
    fault = Fault(int(np.bincount(record.fault[lost]).argmax()))
    if fault == Fault.MISSING_LOAD:
        gaps = _longest_gaps(record.load_kw[lost[record.fault[lost] == fault]])
        minutes = int(np.sort(gaps)[len(gaps) // 2]) * record.interval_minutes
        # A few round lengths, so that sites with much the same gaps share one warning.
        for bridge in (60, 180, _LONGEST_BRIDGE_MINUTES):
            if minutes <= bridge:
                return (
                    "have short gaps in load",
                    f"Bridge gaps with --max-gap-minutes {bridge}.",
                )
    return _CAUSES.get(fault)


def note_if_stale(record: Record, day: int, usable: Ints) -> None:
    """Note a case if the nearest of the days that it may use, which are in order, is far off."""
    if not len(usable) or 0 <= day - usable[-1] <= STALE_DAYS:
        return
    nearest = int(usable[np.abs(usable - day).argmin()])
    if (age := abs(day - nearest)) <= STALE_DAYS:
        return
    between = np.arange(min(nearest, day) + 1, max(nearest, day))
    # Days that a command hides on purpose are no fault of the data.
    between = between[record.fault[between] != Fault.NOT_YET_KNOWN]
    lost = between[record.day_type[between] == record.day_type[day]]
    if len(between) < STALE_DAYS or len(lost) < FEWEST_LOST_DAYS:
        return
    if found := cause_and_remedy(record, lost):
        problem = (
            f"Stale history: the nearest usable day is over {STALE_DAYS} days from the day "
            f"predicted, because the days between {found[0]}"
        )
        remedy = f"The errors there come from the data, and not only from the method. {found[1]}"
        evidence = f"it is {record.dates[nearest]}, {age} days away"
        example = Example(age, record.site.name, record.dates[day].item(), evidence)
        note(Doubt(problem, remedy), example)
