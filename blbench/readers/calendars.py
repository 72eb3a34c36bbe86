"""The holidays and the weekend of a site that states none, from its time zone and country."""

from datetime import date

import pandas as pd

from blbench.data.calendar import USUAL_WEEKEND, country_weekend, holiday_dates, weekend_text
from blbench.errors import InputError
from blbench.readers.log import Log
from blbench.readers.times.zones import country_and_latitude

# The province or state of a zone's city, where its holidays differ from the country's.
_REGION_CITIES = {
    "AU-ACT": "Canberra ACT",
    "AU-NSW": "Sydney Broken_Hill Lord_Howe NSW",
    "AU-NT": "Darwin North",
    "AU-QLD": "Brisbane Lindeman Queensland",
    "AU-SA": "Adelaide South",
    "AU-TAS": "Hobart Currie Tasmania",
    "AU-VIC": "Melbourne Victoria",
    "AU-WA": "Perth Eucla West",
    "CA-AB": "Edmonton",
    "CA-BC": "Vancouver Creston Dawson_Creek Fort_Nelson",
    "CA-MB": "Winnipeg",
    "CA-NB": "Moncton",
    "CA-NL": "St_Johns Goose_Bay Newfoundland",
    "CA-NS": "Halifax Glace_Bay",
    "CA-NT": "Yellowknife Inuvik",
    "CA-NU": "Iqaluit Rankin_Inlet Cambridge_Bay Resolute",
    "CA-ON": "Toronto Thunder_Bay Nipigon Atikokan",
    "CA-QC": "Montreal Blanc-Sablon",
    "CA-SK": "Regina Swift_Current Saskatchewan",
    "CA-YT": "Whitehorse Dawson Yukon",
    "GB-ENG": "London",
    "GB-NIR": "Belfast",
}
_REGION_OF = {city: code for code, cities in _REGION_CITIES.items() for city in cities.split()}
# Other regions that keep the same clock.
_NEIGHBOURS = {
    "Sydney": "AU-ACT",
    "Toronto": "CA-QC",
    "Halifax": "CA-PE",
    "London": "GB-SCT, GB-WLS or GB-NIR",
}


def _regions_of(country: str) -> tuple[str, ...]:
    import holidays

    return tuple(holidays.country_holidays(country).subdivisions)


def usual_holidays(zone: str, log: Log) -> str:
    """Choose the holidays of a time zone's region, or else of its country, and say which."""
    city = zone.rpartition("/")[2]
    country = (country_and_latitude(zone) or ("",))[0]
    if city in _REGION_OF and not zone.startswith("Brazil/"):
        code = _REGION_OF[city]
    else:
        code = "GB-ENG" if country == "GB" else country
    try:
        holiday_dates(code or "unknown", 2020)
    except InputError:
        text = f"No holidays are known for {zone}. Give --holidays, such as US or GB-ENG."
        log.add("warning", text)
        return "none"
    text = f"Holidays are assumed to be {code}, from the time zone (change with --holidays)."
    if city in _NEIGHBOURS:
        text += f" Sites on that clock may instead need --holidays {_NEIGHBOURS[city]}."
    elif code == country and (regions := _regions_of(country)):
        text += (
            " The zone does not settle the state or province, so its own days are missing. Add "
            f"them with --holidays {country}-REGION, such as {country}-{regions[0]}."
        )
    log.add("note", text)
    return code


def add_weekends(sites: pd.DataFrame, last_day: date, log: Log) -> None:
    """Give a column `weekend` to a table of sites in a country that rests on other days."""
    named = [column for column in sites if column.strip().lower() in ("weekend", "weekends")]
    column = named[0] if named else "weekend"
    for (code, zone), own in sites.groupby(["holidays", "timezone"]):
        country = (country_and_latitude(zone) or ("none",))[0] if code == "none" else code
        try:
            days = country_weekend(country, last_day)
        except InputError:
            continue  # the table's own check names the row of a calendar that does not exist
        unstated = own.index[own[column] == ""] if column in own else own.index
        if days != USUAL_WEEKEND and len(unstated):
            sites[column] = sites.get(column, "")
            sites.loc[unstated, column] = weekend_text(days)
            log.add(
                "note",
                f"The weekend is assumed to be {weekend_text(days)}, as in {country} (change with "
                "a column 'weekend' in the table of --sites).",
            )
