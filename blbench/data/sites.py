"""The table of sites: sites.csv."""

import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cache
from zoneinfo import available_timezones

import pandas as pd

from blbench.data.calendar import USUAL_WEEKEND, WEEKDAYS, holiday_dates, parse_weekend
from blbench.errors import BlbenchWarning, InputError, suggest
from blbench.text.numbers import parse_number
from blbench.text.tables import as_text, require_columns, with_known_names
from blbench.text.times import date_order, date_readings, no_such_day, parse_date, split_stamp

SITE_COLUMNS = {
    "site": "",
    "timezone": "tz",
    "station": "weatherstation|stationid",
    "holidays": "holiday",
} | dict.fromkeys(
    ("backup_station", "zone", "group", "kind", "capacity_kw", "closed_weekdays", "closed_dates"),
    "",
)


@dataclass(frozen=True)
class Site:
    """One meter. `attributes` holds every filled cell of its row in sites.csv, as text.

    `weekend` holds its days off, from 0 for Monday, in the order in which they follow one another.
    """

    name: str
    timezone: str
    holidays: str = "none"
    station: str = ""
    backup_station: str = ""
    zone: str = ""
    group: str = ""
    kind: str = ""
    capacity_kw: float | None = None
    closed_weekdays: tuple[int, ...] = ()
    closed_dates: tuple[tuple[date, date], ...] = ()
    attributes: Mapping[str, str] = field(default_factory=dict, compare=False)
    weekend: tuple[int, ...] = USUAL_WEEKEND


_timezones = cache(available_timezones)


def _items(text: str) -> list[str]:
    return [item for item in re.split(r"[;,\s]+", text) if item]


def _dates(text: str) -> list[str]:
    return [text] if date_readings(text) or no_such_day(text) else _items(text)


def _weekday(text: str) -> int:
    matches = [number for number, name in enumerate(WEEKDAYS) if name.startswith(text.lower())]
    if len(matches) != 1:
        raise InputError(f"'{text}' is not a weekday. Write closed_weekdays like Mon;Tue.")
    return matches[0]


def _date(text: str) -> date:
    text = split_stamp(text)[0]
    order = date_order([text])
    if order is None or not date_readings(text):
        raise ValueError(text)
    return date(1970, 1, 1) + timedelta(date_readings(text)[order])


def _date_range(text: str) -> tuple[date, date]:
    first, _, last = text.partition("..")
    try:
        dates = _date(first), _date(last or first)
        if dates[0] <= dates[1]:
            return dates
    except ValueError:
        pass
    if problem := no_such_day(first) or no_such_day(last):
        raise InputError(f"closed_dates has '{text}', but {problem}. Correct the day.")
    raise InputError(
        f"'{text}' is not a clear date or range. "
        "Write closed_dates like 2024-07-05;2024-08-01..2024-08-15."
    )


def _capacity_kw(text: str) -> float | None:
    if not text:
        return None
    number = text.removesuffix("kW")
    capacity_kw = parse_number(number, "point") or parse_number(number, "comma")
    # A number like 1,250 is refused, since its comma may mark decimals or thousands.
    if capacity_kw and 0 < capacity_kw < math.inf and not re.fullmatch(r"[1-9]\d*,\d{3} ?", number):
        return capacity_kw
    raise InputError(f"capacity_kw is '{text}'. Give a positive number such as 3.5, or nothing.")


@cache
def _is_weekend_column(column: str) -> bool:
    return column.strip().lower() in ("weekend", "weekends")


def states_weekend(site: Site) -> bool:
    """Whether a site's weekend was given, and not just assumed."""
    return any(map(_is_weekend_column, site.attributes))


def _weekends(table: pd.DataFrame, name: str) -> list[tuple[int, ...]]:
    """Read each row's weekend. A dataset may have a column of this name that means something else.

    So text that names no days is no error, and the column keeps its spelling, which is hashed.
    """
    columns = [column for column in table if _is_weekend_column(column)]
    cells = table[columns[0]].tolist() if columns else [""] * len(table)
    weekends = {}
    for text in dict.fromkeys(cells):
        try:
            weekends[text] = parse_weekend(text) if text else USUAL_WEEKEND
        except InputError as error:
            weekends[text] = USUAL_WEEKEND
            message = f"{name}: {error} Until then, Saturday and Sunday are taken."
            warnings.warn(message, BlbenchWarning, stacklevel=3)
    return [weekends[text] for text in cells]


def _site(row: dict[str, str], weekend: tuple[int, ...]) -> Site:
    if not row["site"]:
        raise InputError("the site has no name. Give it one.")
    if row["timezone"] not in _timezones():
        raise InputError(
            f"'{row['timezone']}' is not a time zone. Use an IANA name such as America/New_York."
            + suggest(row["timezone"], _timezones())
        )
    holiday_dates(row["holidays"], 2020)
    station = row.get("station", "")
    return Site(
        name=row["site"],
        timezone=row["timezone"],
        holidays=row["holidays"],
        station=station,
        backup_station=row.get("backup_station", ""),
        zone=row.get("zone") or station or "all",
        group=row.get("group", ""),
        kind=row.get("kind", ""),
        capacity_kw=_capacity_kw(row.get("capacity_kw", "")),
        closed_weekdays=tuple(map(_weekday, _items(row.get("closed_weekdays", "")))),
        closed_dates=tuple(map(_date_range, _dates(row.get("closed_dates", "")))),
        attributes={column: text for column, text in row.items() if text},
        weekend=weekend,
    )


def enrolment_dates(site: Site) -> tuple[date | None, date | None]:
    """Read the day on which a site `joined` its programme, and the day on which it `left`."""
    cells = {column.strip().lower(): text for column, text in site.attributes.items()}
    joined, left = (
        parse_date(cells[column], f"`{column}` of site '{site.name}'") if column in cells else None
        for column in ("joined", "left")
    )
    if joined and left and left <= joined:
        raise InputError(f"Site '{site.name}' has not `left` after it `joined`. Correct the dates.")
    return joined, left


def parse_sites(table: pd.DataFrame, name: str, strict: bool = False) -> dict[str, Site]:
    """Check a table of sites. The result is in order of name.

    A fault in `joined` or `left` is only a warning unless `strict`, since few commands read them
    and a stored dataset must still open.
    """
    table = with_known_names(table, SITE_COLUMNS, name)
    require_columns(table.columns, ("site", "timezone", "holidays"), name)
    if table.empty:
        raise InputError(f"{name} lists no sites. Add a row for each meter.")
    text = pd.DataFrame({str(column): as_text(table[column]) for column in table.columns})
    sites: dict[str, Site] = {}
    rows = zip(table.index, text.to_dict("records"), _weekends(text, name), strict=True)
    for line, row, weekend in rows:
        try:
            if row["site"] in sites:
                raise InputError(f"site '{row['site']}' is listed twice. Keep one row for it.")
            sites[row["site"]] = _site(row, weekend)
        except InputError as error:
            place = f"{name}, row {line}" if line else name
            site = f" (site '{row['site']}')" if row["site"] else ""
            raise InputError(f"{place}: {str(error).removesuffix('.')}{site}.") from None
    for line, parsed in zip(table.index, sites.values(), strict=True):
        try:
            enrolment_dates(parsed)
        except InputError as error:
            if strict:
                raise InputError(f"{name}, row {line}: {error}") from None
            warnings.warn(f"{name}, row {line}: {error}", BlbenchWarning, stacklevel=2)
            break
    return dict(sorted(sites.items()))


def sites_table(sites: Mapping[str, Site]) -> pd.DataFrame:
    """Return sites as the frame of text that sites.csv holds."""
    table = pd.DataFrame([site.attributes for site in sites.values()], dtype=object)
    first = ["site", "timezone", "station", "holidays"]
    columns = first + [name for name in table if name not in first]
    return table.reindex(columns=columns).astype(object).fillna("")
