"""Lists of events: dates, or starts and ends, in local time or with offsets."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from blbench.data.calendar import DAY_S, Window
from blbench.data.events import EventRow, parse_events
from blbench.data.sites import Site
from blbench.errors import InputError, some
from blbench.readers.arrays import Ints
from blbench.readers.settings import Settings
from blbench.readers.tables import words
from blbench.readers.tables.column import Column
from blbench.readers.tables.table import DATED, Table, drop_undated_rows, listed
from blbench.readers.times.points import (
    HOUR_WORDS,
    Point,
    duration_columns,
    find_points,
    read_lengths_s,
    read_point,
)
from blbench.readers.times.stamps import ORDER_NAMES, UNSET, Stamps, wall_text
from blbench.readers.times.timing import add_zone_column, clock_in_names
from blbench.text.tables import restored_ids
from blbench.text.times import (
    date_order,
    offset_seconds,
    possible_orders,
    split_range,
    split_stamp,
)

_LONGEST_DAYS = 31
_TEXT_COLUMNS = {
    "site": "|".join(("sites", *words.SITE_COLUMNS[:5])),
    "group": "groups?( id| name)?",
    "label": "label|(event )?(type|name|description)|program(me)?",
    "event": "event( id| number| no)?",
    "period": "period",
}


_FIRST, _LAST = {"first", "start", "from", "begin"}, {"last", "end", "to", "through", "stop"}
_HOUR_ENDING, _HOUR_BEGINNING = {"he", "ending"}, {"hb", "beginning", "starting"}
_HOURS_IN_TEXT = re.compile(
    r"\d:\d\d|\d ?[ap]m\b|\bh[eb] ?\d|^\d\d? ?h? ?(-|to|\u2013) ?\d\d? ?h?$", re.I
)


def _named_hours(table: Table) -> tuple[Column, Column] | None:
    """The columns of an event's first and last hour, where hours are named as markets name them."""
    named = [
        column
        for column in table.columns
        if column.kind in ("number", "clock")
        and column.words & HOUR_WORDS
        and column.words & (_HOUR_ENDING | _HOUR_BEGINNING)
    ]
    firsts = [column for column in named if column.words & _FIRST]
    lasts = [column for column in named if column.words & _LAST]
    if len(firsts) == len(lasts) == 1:
        return firsts[0], lasts[0]
    if len(named) == 1 and not firsts and not lasts and named[0].words & _HOUR_ENDING:
        return named[0], named[0]  # a row for each hour
    return None


def _refuse_unread_hours(table: Table, taken: list[Column]) -> None:
    """Events must not be taken to last all day while a column seems to give their hours."""
    for column in table.columns:
        if column in taken or column.kind in (*DATED, "empty"):
            continue
        if column.kind == "text":
            timed = all(_HOURS_IN_TEXT.search(text) for text in column.sample)
        else:
            timed = column.kind != "number" or bool(column.words & (HOUR_WORDS | _FIRST | _LAST))
        if timed:
            raise table.log.refusal(
                f"{column} seems to give the events' hours, as '{column.sample[0][:40]}', but it "
                "is not clear when they start and end. Give the list the columns 'date', 'start' "
                "and 'end', with times like 14:00."
            )


def _start_and_end(table: Table) -> tuple[Point, Point | None]:
    points = find_points(table)
    if (hours := _named_hours(table)) and all(point.date.kind == "date" for point in points):
        return Point("start", points[0].date, hours[0]), Point("end", points[-1].date, hours[1])
    starts = [p for p in points if p.side == "start"] or [p for p in points if not p.side]
    ends = [point for point in points if point.side == "end"]
    if len(starts) == 2 and not ends and not any(c.name for p in starts for c in p.columns):
        return starts[0], starts[1]
    if len(starts) != 1 or len(ends) > 1:
        columns = listed([point.clock or point.date for point in points])
        raise table.log.refusal(
            f"it is not clear which of {columns} start and end the events. Give it a row for each "
            "event, with columns 'start' and 'end', or one column 'date'."
        )
    return starts[0], starts[0] if starts[0].is_range else next(iter(ends), None)


def _text(stamps: Stamps, row: int, wall_s: int) -> str:
    offset_s = stamps.offset_s[row]
    return wall_text(wall_s) if offset_s == UNSET else f"{wall_text(wall_s - int(offset_s))}Z"


@dataclass
class Events:
    """Gathers events. `days` are the first and last day of the load, as days since 1970."""

    settings: Settings
    sites: Mapping[str, Site]
    days: tuple[int, int]
    rows: list[EventRow] = field(default_factory=list)

    def _settle_date_order(self, table: Table, columns: list[Column]) -> None:
        """If the dates' order is open, choose the one that puts them in the load's period."""
        cells = [text for column in columns for text in column.labels[1]]
        texts = [split_stamp(half)[0] for text in cells for half in split_range(text) or [text]]
        orders = possible_orders(texts)
        if not orders or self.settings.date_order in orders:
            return
        if order := date_order(texts):
            table.log.note(f"Dates are read {ORDER_NAMES[order]}, the only order that fits them.")
            table.date_order = order
            return
        inside = {
            o: [self.days[0] <= day <= self.days[1] for day in days] for o, days in orders.items()
        }
        fitting = [order for order in orders if all(inside[order])]
        if len(fitting) == 1:
            table.date_order = fitting[0]
            table.log.warn(
                f"Dates are read {ORDER_NAMES[fitting[0]]}, the only order that puts them all "
                "within the load's dates (change with --date-order)."
            )

    def _window(self, table: Table) -> Window | None:
        if not self.settings.event_window:
            table.log.warn(
                "The events are dates, so each is taken to last all day. That keeps them out of "
                "baselines; to measure them, give their hours, such as --event-window 14:00-18:00."
            )
            return None
        try:
            window = Window.parse(self.settings.event_window)
        except ValueError as error:
            raise InputError(f"--event-window: {error}.") from None
        table.log.note(f"The events are dates, and run {window} as --event-window says.")
        return window

    def _dated_spans(self, table: Table, first: Stamps, last: Stamps) -> list[tuple[int, int, int]]:
        window = self._window(table)
        if not window:
            pairs = enumerate(zip(first.wall_s, last.wall_s, strict=True))
            return [(row, start_s, end_s + DAY_S) for row, (start_s, end_s) in pairs]
        return [
            (row, day_s + 60 * window.start_minute, day_s + 60 * window.stop_minute)
            for row, (first_s, last_s) in enumerate(zip(first.wall_s, last.wall_s, strict=True))
            for day_s in range(first_s, max(first_s, last_s) + 1, DAY_S)
        ]

    def _timed_spans(
        self, table: Table, start: Point, end: Point | None, first: Stamps, last: Stamps
    ) -> tuple[Ints, Ints]:
        start_s, end_s = first.wall_s, last.wall_s
        if start.clock and start.clock.words & _HOUR_ENDING:
            start_s = start_s - 3600
            table.log.note("Hours are named by their end, so hour 15 starts at 14:00.")
        if end and end.clock and end.clock.words & _HOUR_BEGINNING:
            end_s = end_s + 3600
            table.log.note("Hours are named by their start, so hour 17 ends at 18:00.")
        if start.clock and first.second.max() < 6 * 3600 and last.second.max() <= 12 * 3600:
            table.log.warn(
                "Every event starts before 06:00. If these are afternoons, write 14:00 or 2 pm."
            )
        if not end:
            column = next(iter(duration_columns(table)), None) or table.called("hours")
            if not column or (
                column.kind == "number"
                and len(column.words) < 2
                and column.is_called("duration|length")
            ):
                raise table.log.refusal(
                    "the events have a start but no clear end. Add a column 'end', or one called "
                    "'duration (hours)' or 'duration (minutes)'."
                )
            return start_s, start_s + read_lengths_s(table, column, 0)
        # An end of 17:59 means 18:00, and one of 02:00 after a start of 22:00 is the next day's.
        end_s = np.where(end_s % 300 >= 240, end_s + -end_s % 300, end_s)
        overnight = (end_s < start_s) & (end.date is start.date) & (first.day == last.day)
        table.log.warn(
            "Events whose end is before their start, taken to end the next day: {n}.",
            (overnight & (last.second > 0)).sum(),
        )
        return start_s, end_s + DAY_S * overnight

    def _frame(
        self, table: Table, texts: list[tuple[int, str, str]], taken: list[Column]
    ) -> pd.DataFrame:
        rows = np.array([row for row, _, _ in texts])
        frame = pd.DataFrame([text[1:] for text in texts], table.lines[rows], ["start", "end"])
        free = [
            column for column in table.columns if column not in taken and column.kind != "empty"
        ]
        for name, pattern in _TEXT_COLUMNS.items():
            column = next((c for c in free if c.is_called(name)), None) or next(
                (c for c in free if c.is_called(pattern)), None
            )
            if name == "site" and not column:
                column = next(
                    (
                        c
                        for c in free
                        if set(c.labels[1]) - {""} <= self.sites.keys()
                        and not c.is_called("id|" + _TEXT_COLUMNS["event"])
                    ),
                    None,
                )
            if column:
                free.remove(column)
                frame[name] = np.array(column.labels[1], object)[column.labels[0]][rows]
        if free:
            table.log.note(f"Not used: {listed(free, 6)}.")
        if any("cancel" in text.lower() for column in free for text in column.labels[1]):
            table.log.warn(
                "Some events are marked as cancelled, and were kept. Remove those that did "
                "not happen."
            )
        return frame

    def _for_known_sites(self, table: Table, frame: pd.DataFrame) -> pd.DataFrame:
        site = frame.get("site", pd.Series("", frame.index))
        site = site.replace(restored_ids(site, self.sites))
        site = site.mask(
            site.str.lower().isin(["all", "all sites", "*"]) & ~site.isin(list(self.sites)), ""
        )
        known = site.isin(["", *self.sites]).to_numpy()
        if not known.any():
            raise table.log.refusal(
                f"its events are for {some(site.unique())}, but the sites are {some(self.sites)}. "
                "Make the names agree; --site names a single meter."
            )
        if not known.all():
            table.log.warn(
                f"Events of sites that have no load ({some(site[~known].unique())}), left "
                f"out: {{n}}.",
                (~known).sum(),
            )
        frame = frame.assign(site=site.to_numpy())[known]
        if len({site.timezone for site in self.sites.values()}) == 1:
            return frame

        # Across time zones, a local time is another moment at each site.
        def sites_of(row: "pd.Series[str]") -> list[str]:
            if row["site"] or row["start"].endswith("Z"):
                return [row["site"]]
            return [
                s.name for s in self.sites.values() if row.get("group", "") in ("", s.group)
            ] or [""]

        return frame.assign(site=[sites_of(row) for _, row in frame.iterrows()]).explode("site")

    def read(self, table: Table) -> str:
        """Take in a table of events."""
        start, end = _start_and_end(table)
        self._settle_date_order(table, [point.date for point in (start, end) if point])
        settings = replace(self.settings, clock=None)
        first = read_point(table, start, settings)[0]
        if (first.day == UNSET).any():
            failed = start.clock if start.clock and (first.second == UNSET).any() else start.date
            return self.read(drop_undated_rows(table, first.day != UNSET, failed))
        last = read_point(table, end, settings, 1)[0] if end else first
        taken = [
            *start.columns,
            *(end.columns if end else ()),
            *duration_columns(table),
        ]
        if len(bad := np.flatnonzero((last.day == UNSET) | (last.day - first.day > _LONGEST_DAYS))):
            raise table.log.refusal(
                f"the event has no end that can be read, or lasts over {_LONGEST_DAYS} "
                "days. Correct it.",
                table.lines[bad[0]],
            )
        midnights = end is not None and end.date.kind == "stamp" and (last.day > first.day).all()
        if start.clock or midnights or first.second.any() or last.second.any():
            if self.settings.event_window:
                table.log.warn("The events have their own times, so --event-window does not apply.")
            start_s, end_s = self._timed_spans(table, start, end, first, last)
            spans = list(zip(range(len(start_s)), start_s, end_s, strict=True))
        else:
            _refuse_unread_hours(table, taken)
            spans = self._dated_spans(table, first, last)
        self._apply_named_clock(table, taken, first, last)
        texts = [(row, _text(first, row, a), _text(last, row, b)) for row, a, b in spans]
        frame = self._for_known_sites(table, self._frame(table, texts, taken))
        rows = parse_events(frame, self.sites, table.log.file)
        table.log.note("Repeated events removed: {n}.", len(frame) - len(rows))
        self.rows += rows
        return "events"

    def _apply_named_clock(self, table: Table, columns: list[Column], *stamps: Stamps) -> None:
        """Events are on the sites' clocks, unless their times or their header say otherwise."""
        offset_s = offset_seconds(clock_in_names(columns) or "")
        for part in stamps:
            columns += add_zone_column(table, part, self.settings)
            if offset_s is not None:
                part.offset_s = np.where(part.offset_s == UNSET, offset_s, part.offset_s)
        if (stamps[0].offset_s == UNSET).any():
            if any(
                column.words & {"est", "cst", "mst", "pst", "cet", "aest", "standard"}
                for column in columns
            ):
                table.log.warn(
                    "The header names a standard time, but events are read on the local clock. "
                    "If they ignore daylight saving, name the offset: 'start (UTC-5)'."
                )
            table.log.note("Events are on each site's local clock.")
