"""From a table's series to intervals in UTC, each with its mean kW."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from blbench.data.arrays import Floats
from blbench.data.calendar import DAY_S
from blbench.readers.arrays import Ints, Placed
from blbench.readers.load import register
from blbench.readers.load.readings import Readings, without_repeats
from blbench.readers.load.traces import Trace, Traces
from blbench.readers.log import FileLog
from blbench.readers.settings import Settings
from blbench.readers.tables.table import Table
from blbench.readers.times.clock import Placing
from blbench.readers.times.lengths import (
    LENGTHS_S,
    commonest,
    lengths_from_steps,
    mend_clock_change,
    nominal,
    snapped,
    usual_step_s,
)
from blbench.readers.times.periods import place_counted_days
from blbench.readers.times.stamps import UNSET, wall_text
from blbench.readers.times.zones import offset_at
from blbench.readers.units import SCALE, is_energy

_ENDING = re.compile(r"(interval|hour)[ -]ending|end of (the |each )?(interval|period)", re.I)
_SNAPPED = "Stamps moved to the nearest interval boundary: {n}."


def _step_s(trace: Trace) -> int | None:
    if trace.length_s is not None and trace.length_s.any():
        return commonest(nominal(trace.length_s[trace.length_s != 0]))
    return usual_step_s(trace.stamps.wall_s)


def _stands_still(trace: Trace) -> bool:
    known = trace.values[~np.isnan(trace.values)]
    return not len(known) or not np.ptp(known)


def _table_step_s(log: FileLog, longest: Trace, settings: Settings) -> int:
    step_s = _step_s(longest)
    if step_s is None and settings.interval:
        return 60 * settings.interval
    if step_s is None:
        raise log.no_readings("one time alone does not show the interval. Give --interval MINUTES.")
    if step_s not in LENGTHS_S:
        apart = f"{step_s / 60:g} minutes" if step_s < 7200 else f"{step_s / 3600:g} hours"
        raise log.no_readings(
            f"its readings are {apart} apart. Baselines need an interval that divides an hour, "
            "such as 15, 30 or 60 minutes: download interval data."
        )
    return step_s


def _marks_from_edges(table: Table, trace: Trace, step_s: int, zone: str) -> str:
    """Tell starts from ends: whole days begin at 00:00 if stamps are starts, or else end there."""
    stamps, log = trace.stamps, table.log
    if any(_ENDING.search(" ".join(row)) for row in table.preamble):
        raise log.refusal(
            "the lines above its header speak of intervals ending. Give --stamps end if its "
            "stamps mark the ends, or --stamps start."
        )
    if (stamps.second == DAY_S).any() and not (stamps.second == 0).any():
        log.note("Stamps end their intervals, since days run to 24:00.")
        return "end"
    rows = [stamps.wall_s.argmin(), stamps.wall_s.argmax()]
    written_s = stamps.wall_s[rows]
    clocks = [written_s]
    if (stamps.offset_s != UNSET).all():
        utc_s = written_s - stamps.offset_s[rows]
        clocks.insert(0, utc_s + [offset_at(zone, time_s) for time_s in utc_s])
    edges = [np.round(clock_s / step_s).astype(int) % (DAY_S // step_s) for clock_s in clocks]
    last_of_day = DAY_S // step_s - 1
    if (0, last_of_day) not in map(tuple, edges) and any(
        tuple(edge) in ((0, 0), (1, last_of_day)) for edge in edges
    ):
        log.warn(
            "One end of the file suggests that stamps start their intervals, and the other that "
            "they end them. Starts are assumed; else give --stamps end."
        )
    elif any(first == 0 or last == last_of_day for first, last in edges):
        log.note(
            "Stamps are assumed to start their intervals, as in whole days (change with --stamps)."
        )
    elif any(last == 0 or first == 1 for first, last in edges):
        raise log.refusal(
            f"its stamps run from {wall_text(written_s[0])} to {wall_text(written_s[1])}, as they "
            "would if each marked the end of its interval. Give --stamps end if so, or "
            "--stamps start."
        )
    else:
        log.warn(
            "Nothing shows whether stamps start or end their intervals. Starts are assumed;"
            " else give --stamps end."
        )
    return "start"


@dataclass
class _Converter:
    """Converts the series of one table."""

    source: Traces
    settings: Settings
    log: FileLog
    longest: Trace
    step_s: int
    marks: str | None = None

    def _is_register(self, trace: Trace) -> bool:
        stated = self.source.timing.table.facts.readings or self.settings.readings
        power = trace.unit and not is_energy(trace.unit)
        if stated == "cumulative" and power:
            raise self.log.refusal(
                f"a register counts energy, but the unit is {trace.unit}. Correct "
                "--readings or the unit."
            )
        if stated or power:
            return stated == "cumulative"
        if trace.channel and _stands_still(trace):
            # An idle register is known by the site's others.
            others = (t for t in self.source.traces if t.site == trace.site)
            return any(self._is_register(t) for t in others if not _stands_still(t))
        wall_s = trace.stamps.wall_s
        order = np.argsort(
            wall_s - np.where(trace.stamps.offset_s == UNSET, 0, trace.stamps.offset_s),
            kind="stable",
        )
        # The repeated autumn hour is still out of order here, so each time counts once.
        order = order[np.diff(wall_s[order], prepend=-1) != 0]
        return register.is_register(
            self.log, wall_s[order], trace.values[order], trace.named_register
        )

    def _stamps_end(self, zone: str) -> bool:
        if not self.marks:
            stated = self.source.timing.table.facts.stamps or self.source.timing.marks
            given = self.settings.stamps
            if stated:
                self.log.note(f"Stamps {stated} their intervals, as the file or its layout says.")
                if given not in (None, stated):
                    self.log.log.contradictions["stamps"] = f"{self.log.file} has {stated} stamps"
                    self.log.warn(
                        f"The file has {stated} stamps, so --stamps does not apply to it."
                    )
            elif given:
                self.log.log.settings_used.add("stamps")
                self.log.note(f"Stamps {given} their intervals, as --stamps says.")
            self.marks = (
                stated
                or given
                or _marks_from_edges(self.source.timing.table, self.longest, self.step_s, zone)
            )
        return self.marks == "end"

    def _in_utc(
        self, trace: Trace, zone: str, step_s: int, ends: bool
    ) -> tuple[Ints, Ints, Ints | None]:
        """Give the rows that are kept, their moments, and their lengths if the file has them."""
        stamps, clock = (
            replace(trace.stamps, offset_s=trace.stamps.offset_s.copy()),
            self.source.clock,
        )
        placing = Placing(self.log, clock, zone, trace.values, trace.lines, ends)
        rows = np.arange(len(trace.values))
        if self.source.timing.periods:
            rows = rows[place_counted_days(placing, stamps, step_s, self.settings.hour_25)]
        written_s = stamps.wall_s[rows]
        wall_s = snapped(written_s, step_s)
        self.log.note(_SNAPPED, (wall_s != written_s).sum())
        length_s = None if trace.length_s is None else trace.length_s[rows]
        if length_s is not None and not ends and (own_zone := clock.zone(zone)):
            mend_clock_change(wall_s, length_s, own_zone)
        placing = replace(placing, values=trace.values[rows], lines=trace.lines[rows])
        utc_s, keep = placing.to_utc(wall_s, stamps.offset_s[rows])
        return rows[keep], utc_s[keep], None if length_s is None else nominal(length_s[keep])

    def _readings(
        self, trace: Trace, rows: Ints, start_s: Ints, length_s: Ints, zone: str
    ) -> Readings:
        files = np.zeros(len(rows), np.int8)
        readings = Readings(
            start_s,
            length_s.astype(np.int32),
            trace.values[rows],
            trace.lines[rows],
            files,
            [self.log],
        )
        blank = np.isnan(readings.values)
        self.log.note("Readings with no value, left as gaps: {n}.", blank.sum())
        readings = readings[~blank] if blank.any() else readings
        if len(odd := np.flatnonzero(~np.isin(readings.length_s, LENGTHS_S))):
            raise self.log.refusal(
                f"the interval is {readings.length_s[odd[0]] / 60:g} minutes long, which does not "
                "divide an hour. Correct its start or end, or remove the row.",
                readings.lines[odd[0]],
            )
        if len(readings.values):
            local_s, length_s = (
                readings.start_s + offset_at(zone, readings.start_s[0]),
                readings.length_s,
            )
            miss_s = (local_s + length_s // 2) % length_s - length_s // 2
            near = (miss_s != 0) & (6 * np.abs(miss_s) <= length_s)
            readings.start_s = readings.start_s - miss_s * near
            self.log.note(_SNAPPED, near.sum())
        return readings

    def _to_kw(self, readings: Readings, unit: str | None) -> Floats:
        if not unit and (readings.length_s != 3600).any():
            minutes = readings.length_s.min() / 60
            raise self.log.refusal(
                f"it does not give its unit, and at {minutes:g}-minute intervals kWh and kW differ "
                f"by a factor of {60 / minutes:g}. Give --unit kWh (energy in each interval) or "
                "--unit kW (mean power); Wh, W, MWh and MW work too."
            )
        if not unit:
            self.log.warn(
                "No unit is given. Hourly values are taken as kW, which is the same as kWh "
                "(change with --unit)."
            )
        values = readings.values
        if (
            unit == "kWh"
            and len(values) > 11
            and not (values % 1).any()
            and values.max() < 10
            and not values.all()
        ):
            self.log.note(
                "The meter counts whole kWh, so its zeros are real, and single intervals "
                "are coarse."
            )
        scaled = values / 1000 if SCALE[unit or "kW"] < 1 else values * SCALE[unit or "kW"]
        return scaled * (3600 // readings.length_s) if is_energy(unit or "kW") else scaled

    def _sparse_step_s(self, trace: Trace, step_s: int) -> int | None:
        """The step of a meter that skips rows, as an hourly one does among quarter hours."""
        filled = ~np.isnan(trace.values)
        if not 6 <= filled.sum() < 0.6 * len(filled):
            return None
        time_s = np.unique(trace.stamps.wall_s[filled])
        own_s = usual_step_s(time_s) or 0
        if own_s <= step_s or own_s not in LENGTHS_S or (nominal(np.diff(time_s)) < own_s).any():
            return None
        self.log.warn(
            f"Series with a value only every {own_s / 60:g} minutes, read as intervals of that "
            "length: {n}.",
            1,
        )
        return own_s

    def convert(self, trace: Trace) -> tuple[Readings, Placed | None]:
        zone = self.settings.timezone_of(trace.site)
        step_s = _step_s(trace) or 0
        step_s = step_s if step_s in LENGTHS_S and len(trace.values) > 3 else self.step_s
        cumulative = self._is_register(trace)
        # A register is read at a moment, unless the file gives it the interval that ends then.
        ends = not cumulative and self._stamps_end(zone)
        rows, utc_s, length_s = self._in_utc(trace, zone, step_s, ends)
        if cumulative and length_s is not None and self.source.timing.marks != "end":
            utc_s = utc_s + length_s
        if length_s is None and (sparse_s := self._sparse_step_s(trace, step_s)):
            filled = ~np.isnan(trace.values[rows])
            rows, utc_s, step_s = rows[filled], utc_s[filled], sparse_s
        if length_s is None or cumulative:
            length_s = lengths_from_steps(utc_s, ends, step_s)
        readings = self._readings(trace, rows, utc_s - length_s * ends, length_s, zone)
        if cumulative and len(readings.values):
            self.log.note("The values are a register's, and were differenced.")
            readings = without_repeats(readings, trace.site, zone, self.settings.duplicates)
            readings.values = register.differences(
                self.log, readings.start_s, readings.values, readings.length_s
            )
            readings = readings[~np.isnan(readings.values)]
        readings.values = self._to_kw(readings, trace.unit)
        beside = trace.weather_rows
        return readings, None if beside is None else Placed(utc_s, beside[rows])


def to_intervals(
    source: Traces, settings: Settings
) -> Iterator[tuple[Trace, Readings, Placed | None]]:
    """Yield each series with its readings in kW, and the rows of any weather beside them."""
    log = source.timing.table.log
    longest = max(source.traces, key=lambda trace: len(trace.values))
    converter = _Converter(source, settings, log, longest, _table_step_s(log, longest, settings))
    for trace in source.traces:
        yield trace, *converter.convert(trace)
