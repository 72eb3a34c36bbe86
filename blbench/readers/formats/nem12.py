"""NEM12 files, after the Australian Energy Market Operator's Meter Data File Format."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blbench.data.arrays import Bools
from blbench.data.calendar import DAY_S
from blbench.readers.contract import Layout, Revisable, frame_table
from blbench.readers.log import FileLog
from blbench.readers.tables.column import label_text
from blbench.readers.tables.sheets import Sheet
from blbench.readers.tables.table import Facts, Table
from blbench.readers.units import unit_named
from blbench.text.times import date_readings, no_such_day, split_stamp

_MARKET_OFFSET_S = 10 * 3600
# The first letter of a suffix, best source first: the master meter, the average of two meters,
# and the check meter. AEMO names flows from the market's side, so its export is a site's import.
_IMPORTS, _EXPORTS, _NET = "EDF", "BAC", "N"
# Reactive and apparent energy, power factor, volts and amps.
_OTHER_QUANTITIES = "GHJKLMPQRSTUVWXYZ"
# Actual, forward estimate, final substitute, substitute, and null.
_QUALITY = re.compile(r"[AEFSN]\d*")


@dataclass(frozen=True)
class _Stream:
    """A 200 record. `net_suffix` names the net stream that this one is part of."""

    site: str
    suffix: str
    net_suffix: str
    serial: str
    unit: str
    intervals: int

    @property
    def channel(self) -> str:
        """The master channel that it stands for. Net energy counts as import."""
        return ("B" if self.suffix[0] in _EXPORTS else "E") + self.suffix[1]


@dataclass(eq=False)
class _Day:
    """A 300 record. `quality` has a letter for each interval; `updated` is "" if unknown."""

    log: FileLog
    line: int
    stream: _Stream
    day: int
    values: pa.Array
    quality: str
    updated: str

    def used(self) -> Bools:
        """Mark the intervals that show some energy."""
        texts = zip(self.values.to_pylist(), self.quality, strict=True)
        return np.array([flag != "N" and bool(re.search("[1-9]", text)) for text, flag in texts])


def _stream(log: FileLog, line: int, cells: list[str]) -> _Stream | None:
    """Read a 200 record, or give None if it is not of active energy."""
    _, site, _, _, suffix, net_suffix, serial, unit, minutes = map(label_text, cells[:9])
    suffix, net_suffix = suffix.upper(), net_suffix.upper()
    if suffix and suffix[0] in _OTHER_QUANTITIES:
        log.note("Channels of reactive power and the like left out: {n}.", 1)
        return None
    if not re.fullmatch(rf"[{_IMPORTS}{_EXPORTS}{_NET}]\w", suffix):
        problem = f"the suffix '{suffix[:10]}', which is not one of AEMO's such as E1 or B1"
    elif not unit_named(unit):
        problem = f"the unit '{unit[:10]}' for {suffix}, which is not a unit of energy or power"
    elif not (found := re.fullmatch(r"0*(1|5|10|15|30|60)([.,]0+)?", minutes)):
        problem = f"the interval '{minutes[:10]}', which is not 1, 5, 10, 15, 30 or 60 minutes"
    else:
        if suffix[0] == _NET or not re.fullmatch(rf"{_NET}\w", net_suffix):
            net_suffix = _NET + suffix[1]
        return _Stream(site, suffix, net_suffix, serial, unit, 1440 // int(found[1]))
    raise log.refusal(f"the 200 record has {problem}. Download the file again.", line)


def _flag(log: FileLog, line: int, text: str) -> str:
    if not _QUALITY.fullmatch(text.upper()):
        raise log.refusal(
            f"the quality flag '{text[:10]}' is not one of A, E, F, N, S and V. Download the file "
            "again.",
            line,
        )
    return text[0].upper()


def _day(log: FileLog, line: int, cells: list[str], stream: _Stream) -> _Day:
    day, count = date_readings(split_stamp(cells[1])[0]).get(""), stream.intervals
    last, flag, _, _, updated = ("".join(cells[count + n : count + n + 1]) for n in range(1, 6))
    if day is None and (problem := no_such_day(cells[1])):
        raise log.refusal(f"{problem}. Download the file again.", line)
    if day is None or not flag[:1].isalpha() or last[:1].isalpha():
        raise log.refusal(
            f"a 300 record needs a date like 20240709, {count} values and a quality flag. "
            "Download the file again.",
            line,
        )
    letter = "V" if flag.upper() == "V" else _flag(log, line, flag)
    updated = label_text(updated)
    updated = updated.ljust(14, "0") if re.fullmatch(r"\d{8}(\d{4}|\d{6})?", updated) else ""
    values = pa.array(cells[2 : 2 + count], pa.string())
    return _Day(log, line, stream, day, values, "".ljust(count, letter), updated)


def _mark_intervals(day: _Day, line: int, cells: list[str]) -> None:
    """Apply a 400 record, which gives the quality of a run of intervals."""
    first, last = (int(cell) if cell.isdecimal() else 0 for cell in cells[1:3])
    if not 1 <= first <= last <= len(day.quality):
        raise day.log.refusal(
            f"a 400 record needs a run of intervals within 1 to {len(day.quality)}. Download the "
            "file again.",
            line,
        )
    before = day.quality[: first - 1].ljust(last, _flag(day.log, line, cells[3]))
    day.quality = before + day.quality[last:]


def _days(sheet: Sheet) -> list[_Day]:
    log, days = sheet.log, []
    stream = day = None
    started = ended = False
    for line, cells in sheet.rows():
        record = label_text(cells[0])
        if record == "200":
            stream, day, started = _stream(log, line, cells), None, True
        elif record == "300" and stream:
            days.append(day := _day(log, line, cells, stream))
        elif record == "400" and day:
            _mark_intervals(day, line, cells)
        elif started and not ended and any(cells) and not re.fullmatch("[13459]00", record):
            raise log.refusal("this is not a NEM12 record. Download the file again.", line)
        ended = record == "900" or (ended and record != "200")
    if not ended:
        log.warn("The closing 900 record is missing, so the file may be cut off.")
    log.warn(
        "Intervals of variable quality that no 400 record describes, and kept: {n}.",
        sum(day.quality.count("V") for day in days),
    )
    return days


def _join_meters(earlier: _Day, latest: _Day) -> bool:
    """On the day that a meter is replaced, each of the two reports its own part. Join them."""
    old, new = earlier.stream, latest.stream
    if old.serial == new.serial or (old.intervals, old.unit) != (new.intervals, new.unit):
        return False
    used = earlier.used()
    if (used & latest.used()).any():
        return False
    latest.values = pa.array(np.where(used, earlier.values, latest.values), pa.string())
    latest.quality = "".join(np.where(used, list(earlier.quality), list(latest.quality)))
    latest.log.note("Days shared by an old and a new meter, joined: {n}.", 1)
    return True


def _latest(versions: list[_Day]) -> list[_Day]:
    """Keep the last version of a stream's day. Those that cannot be ordered all stay."""
    latest = max(versions, key=lambda day: day.updated)
    kept = []
    for day in versions:
        if day is not latest and _join_meters(day, latest):
            continue
        if day.updated and day.updated < latest.updated:
            day.log.note("Days that were sent again, replaced by the later version: {n}.", 1)
        else:
            kept.append(day)
    return kept


def _counted_once(days: list[_Day]) -> list[_Day]:
    """Of a site's streams for one day, keep those that count each flow of energy once."""
    by_suffix = defaultdict(list)
    for day in days:
        by_suffix[day.stream.suffix].append(day)
    streams = {suffix: versions[0].stream for suffix, versions in by_suffix.items()}
    wanted = set()
    for suffix, stream in streams.items():
        if suffix[0] == _NET:
            continue
        sources = _IMPORTS if suffix[0] in _IMPORTS else _EXPORTS
        if not any(better + suffix[1] in streams for better in sources.partition(suffix[0])[0]):
            wanted.add(stream)
    for net in (stream for stream in streams.values() if stream.suffix[0] == _NET):
        parts = {stream for stream in wanted if stream.net_suffix == net.suffix}
        if {stream.channel[0] for stream in parts} != {"E", "B"}:
            wanted = wanted - parts | {net}
    kept = []
    for suffix, versions in by_suffix.items():
        if streams[suffix] not in wanted:
            versions[0].log.note(
                "Days of a channel that repeats another's energy, left out: {n}.", 1
            )
            continue
        if suffix[0] not in "EB":
            versions[0].log.note(
                f"Days read from {suffix}, for want of channels E and B: {{n}}.", 1
            )
        kept += _latest(versions)
    return kept


def _idle(net: _Day, channel: str) -> _Day:
    stream, count = replace(net.stream, suffix=channel), net.stream.intervals
    return replace(net, stream=stream, values=pa.repeat("0", count), quality="".ljust(count, "A"))


@dataclass
class _File(Revisable):
    separator: str
    days: list[_Day]

    @classmethod
    def tables(cls, sheets: Sequence[Self]) -> Iterator[Table]:
        by_site_and_day = defaultdict(list)
        for day in (day for sheet in sheets for day in sheet.days):
            by_site_and_day[day.stream.site, day.day].append(day)
        kept = {day for days in by_site_and_day.values() for day in _counted_once(days)}
        parts = defaultdict(set)
        for stream in {day.stream for day in kept if day.stream.suffix[0] != _NET}:
            parts[stream.site, stream.net_suffix].add(stream.channel)
        for sheet in sheets:
            days = [day for day in sheet.days if day in kept]
            for net in [day for day in days if day.stream.suffix[0] == _NET]:
                # The channels that a day of net energy stands for have nothing to add to it.
                others = parts[net.stream.site, net.stream.suffix] - {net.stream.channel}
                days += [_idle(net, channel) for channel in sorted(others)]
            if days:
                yield sheet.table_of(days)

    def table_of(self, days: list[_Day]) -> Table:
        """Give a row to each interval of some days."""
        sizes = np.array([day.stream.intervals for day in days])
        rows = np.repeat(np.arange(len(days)), sizes)
        length_s = DAY_S // sizes[rows]
        within = np.arange(len(rows)) - np.searchsorted(rows, rows)
        start_s = np.array([day.day for day in days], int)[rows] * DAY_S + within * length_s
        flags = np.frombuffer("".join(day.quality for day in days).encode(), "S1")
        values = pa.concat_arrays([day.values for day in days])
        estimated = np.isin(flags, [b"E", b"F", b"S"]).astype(np.int32)
        columns = {
            name: pa.array([getattr(day.stream, name) for day in days], pa.string())
            .dictionary_encode()
            .take(rows)
            for name in ("site", "channel", "unit")
        }
        columns |= {
            "start": pa.array(start_s - _MARKET_OFFSET_S, pa.timestamp("s", "UTC")),
            "duration (seconds)": pa.array(length_s),
            "value": pc.if_else(flags == b"N", "", values),
            "quality": pa.DictionaryArray.from_arrays(estimated, ["actual", "estimated"]),
        }
        facts = Facts("NEM12", readings="interval")
        table = frame_table(pa.table(columns), self.name, self.log, facts)
        table.lines, table.separator = np.array([day.line for day in days])[rows], self.separator
        self.log.note("NEM12 days run on UTC+10 all year.")
        return table


class Nem12(Layout):
    """A 200 record opens each stream, and a 300 record holds one day of it.

    Times are UTC+10. Import is the suffix E (the master meter), else D (the average of two), else
    F (the check meter). Export is B, else A, else C. N, net energy, serves on days that lack
    either direction. Channels such as E1 and E2 are added up, and other quantities are left out.
    Quality N is a gap.

    Where a day was sent again, in any file, the latest UpdateDateTime wins. Versions that differ
    and cannot be ordered need --duplicates.
    """

    def table(self, sheet: Sheet) -> Revisable | None:
        if any([cell.upper() for cell in row[:2]] == ["100", "NEM13"] for row in sheet.head[:9]):
            raise sheet.log.no_readings(
                "it is NEM13, which holds a few readings a year. Ask for interval data, as NEM12."
            )
        rows = [row for row in sheet.head if len(row) > 8 and row[0] in ("200", "300")]
        has_title = any(
            [cell.upper() for cell in row[:2]] == ["100", "NEM12"] for row in sheet.head
        )
        if not rows or rows[0][0] != "200":
            return None
        if not (has_title or (rows[0][4][:1].isalpha() and any(row[0] == "300" for row in rows))):
            return None
        if not (days := _days(sheet)):
            raise sheet.log.no_readings("it has the layout of NEM12, but no readings of energy.")
        return _File(sheet.log, sheet.name, sheet.separator, days)
