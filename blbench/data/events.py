"""The table of real events: events.csv."""

import warnings
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from blbench.data.calendar import DAY_S
from blbench.data.sites import Site
from blbench.errors import BlbenchWarning, InputError, some, suggest
from blbench.text.tables import as_text, require_columns, restored_ids, with_known_names
from blbench.text.times import (
    clock_reading,
    date_order,
    date_readings,
    offset_seconds,
    split_stamp,
    unread_date,
)

_TEXT_COLUMNS = ("site", "group", "label", "event", "period")
# Other spellings of each column are accepted, because a column of sites that went unrecognised
# would give every event to every site.
EVENT_COLUMNS = {
    "start": "",
    "end": "",
    "site": "sites|(site|meter|building)(id|name|number)?",
    "group": "groups|group(id|name)",
    "label": "",
    "event": "eventid",
    "period": "",
}


class EventRow(NamedTuple):
    """One event, or one period of it. Times are seconds since 1970; the end is exclusive."""

    start_s: int
    end_s: int
    site: str = ""
    group: str = ""
    label: str = ""
    event: str = ""
    period: str = ""


def _moment(text: str, order: str | None) -> pd.Timestamp:
    day_text, clock_text = split_stamp(text)
    days, clock = date_readings(day_text), clock_reading(clock_text or "00:00")
    if order is None and len({days.get("dmy"), days.get("mdy")}) > 1:
        raise InputError(
            f"'{text}' may have its day or its month first. Write it like 2024-07-09 14:00."
        )
    day = days.get("", days.get(order or "dmy"))
    if day is None or not clock or not 0 < day < 130 * 365:
        problem = unread_date(text, "is not a time. Write it like 2024-07-09T14:00-07:00.")
        raise InputError(f"'{text}' {problem}")
    if not clock[1]:
        return pd.Timestamp(day * DAY_S + clock[0], unit="s")
    if (offset_s := offset_seconds(clock[1])) is None:
        raise InputError(f"'{text}' names its zone in letters. Give its offset, such as -07:00.")
    return pd.Timestamp(day * DAY_S + clock[0] - offset_s, unit="s", tz="UTC")


def _moment_s(text: str, timezones: set[str], order: str | None) -> int:
    moment = _moment(text, order)
    if moment.tzinfo is None:
        if len(timezones) == 1:
            moment = moment.tz_localize(*timezones, ambiguous="NaT", nonexistent="NaT")
        if len(timezones) > 1 or pd.isna(moment):
            raise InputError(
                f"'{text}' is not one moment on the sites' clocks. "
                "Add its UTC offset, like 2024-07-09T14:00-07:00."
            )
    return int(moment.timestamp())


def _event_row(
    row: dict[str, str], timezones: dict[str, dict[str, set[str]]], order: str | None
) -> EventRow:
    zones = timezones["all"][""]
    for column in ("group", "site"):
        if target := row.get(column):
            if target not in timezones[column]:
                raise InputError(
                    f"no site in sites.csv has the {column} '{target}'. Correct it or remove "
                    f"the row.{suggest(target, timezones[column])}"
                )
            zones = timezones[column][target]
    start_s, end_s = (_moment_s(row[column], zones, order) for column in ("start", "end"))
    if end_s <= start_s:
        raise InputError("the event does not end after it starts. Correct its start or end.")
    return EventRow(start_s, end_s, *(row.get(column, "") for column in _TEXT_COLUMNS))


def parse_events(table: pd.DataFrame, sites: Mapping[str, Site], name: str) -> list[EventRow]:
    """Check a table of events. A time with no offset is on its sites' local clock."""
    table = with_known_names(table, EVENT_COLUMNS, name)
    require_columns(table.columns, ("start", "end"), name)
    timezones: dict[str, dict[str, set[str]]] = {"all": {}, "group": {}, "site": {}}
    for site in sites.values():
        for column, target in (("all", ""), ("group", site.group), ("site", site.name)):
            timezones[column].setdefault(target, set()).add(site.timezone)
    if table.empty:
        return []
    text = pd.DataFrame({str(column): as_text(table[column]) for column in table.columns})
    if not {"site", "group"} & set(text) and (others := set(text) - set(EVENT_COLUMNS)):
        message = (
            f"{name} has no column `site` or `group`, so its events apply to every site. "
            f"If {some(sorted(others))} says whose they are, rename it."
        )
        warnings.warn(message, BlbenchWarning, stacklevel=2)
    if "site" in text:
        text["site"] = text["site"].replace(restored_ids(text["site"], sites))
    order = date_order(split_stamp(cell)[0] for cell in (*text["start"], *text["end"]))
    rows = set()
    for line, row in zip(table.index, text.to_dict("records"), strict=True):
        try:
            event = _event_row(row, timezones, order)
            if event.site and event.group not in ("", sites[event.site].group):
                raise InputError(f"'{event.site}' is not in the group '{event.group}'. Give one.")
            rows.add(event)
        except InputError as error:
            raise InputError(f"{name}, row {line}: {error}") from None
    return sorted(rows)


def events_table(rows: list[EventRow]) -> pd.DataFrame:
    """Return events as a frame with UTC times."""
    table = pd.DataFrame(rows, columns=["start", "end", *_TEXT_COLUMNS])
    for column in ("start", "end"):
        table[column] = pd.to_datetime(table[column].astype("int64"), unit="s", utc=True)
    return table


class EventIndex:
    """Finds the events of a site."""

    def __init__(self, rows: list[EventRow]) -> None:
        self._rows: dict[tuple[str, str], list[EventRow]] = {}
        for row in rows:
            target = ("site", row.site) if row.site else ("group", row.group)
            self._rows.setdefault(target, []).append(row)

    def of(self, site: Site) -> list[EventRow]:
        """List the rows that apply to a site, by start."""
        targets = {("site", site.name), ("group", site.group), ("group", "")}
        return sorted(row for target in targets for row in self._rows.get(target, ()))
