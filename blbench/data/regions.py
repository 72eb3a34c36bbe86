"""Warning of a calendar that lacks a site's days off: its region's holidays, or its weekend."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from functools import lru_cache

from blbench.data.calendar import USUAL_WEEKEND, country_weekend, holiday_calendar, weekend_text
from blbench.data.sites import Site, states_weekend
from blbench.errors import counted, some


@lru_cache(maxsize=64)
def region_advice(code: str, year: int) -> str:
    """Say which holidays a country's own list lacks that half its regions keep, or give ""."""
    if "-" in code or code.upper() in ("NONE", "NERC"):
        return ""
    national = holiday_calendar(code, year)
    regions = [f"{national.country}-{region}" for region in national.subdivisions]
    kept, names = Counter[date](), {}
    for region in regions:
        for day, name in holiday_calendar(region, year).items():
            if day not in national and not national.is_weekend(day):
                kept[day] += 1
                names[day] = name
    lacking = sorted(day for day, count in kept.items() if 2 * count >= len(regions))
    if not lacking:
        return ""
    listed = ", ".join(f"{names[day]} on {day}" for day in lacking)
    return (
        f"The holiday calendar '{code}' names no region, so it lacks "
        f"{counted(len(lacking), 'holiday')} of most regions ({listed}). Such days count as "
        "working days, and can lower a baseline. Name the region in the column `holidays` of "
        f"sites.csv, or with --holidays on import: {', '.join(regions)}."
    )


def calendar_warnings(sites: Iterable[Site], last_day: date) -> list[str]:
    """Check the calendars of some sites, as they stood on the last day of the load."""
    unstated: dict[str, list[str]] = {}
    for site in sites:
        names = unstated.setdefault(site.holidays, [])
        if not states_weekend(site):
            names.append(site.name)
    messages = []
    for code, names in sorted(unstated.items()):
        if advice := region_advice(code, last_day.year):
            messages.append(advice)
        if names and (weekend := country_weekend(code, last_day)) != USUAL_WEEKEND:
            messages.append(
                f"The weekend in '{code}' is {weekend_text(weekend)}, but Saturday and Sunday are "
                f"taken at {some(names)}. State it in a column `weekend` of sites.csv."
            )
    return messages
