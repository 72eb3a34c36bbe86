"""A table of meter readings, taken apart into one series for each site and channel."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from blbench.data.arrays import Floats
from blbench.data.calendar import DAY_S
from blbench.readers.arrays import Ints
from blbench.readers.load import roles
from blbench.readers.load.day_rows import DayColumns, find_day_columns
from blbench.readers.load.roles import EXPORT_CHANNEL, Measure
from blbench.readers.settings import Settings
from blbench.readers.tables import words
from blbench.readers.tables.column import Column
from blbench.readers.tables.numbers import (
    blank_missing_codes,
    decimal_mark,
    read_numbers,
    unit_in_cells,
)
from blbench.readers.tables.table import Table, listed
from blbench.readers.times.clock import Clock
from blbench.readers.times.periods import day_lengths_s
from blbench.readers.times.stamps import UNSET, Stamps, refuse_absurd_dates
from blbench.readers.times.timing import Timing, find_clock, find_timing, note_clock
from blbench.readers.units import SCALE, is_energy, unit_named, unit_within

_SCALED = re.compile(r"(?<![a-z\d])[x\u00d7*/] ?10+(,000)*\b|\b000s\b|'000|thousand", re.I)

FIRST_YEAR, MOST_YEARS = 1971, 30


@dataclass
class Trace:
    """One site's readings on one channel, as the file has them. `site` is "" if it names none."""

    site: str
    channel: str
    stamps: Stamps
    values: Floats
    lines: Ints
    unit: str | None
    length_s: Ints | None = None
    temperatures: Floats | None = None
    named_register: bool = False


@dataclass
class Traces:
    """The series of one table, and what they share."""

    timing: Timing
    clock: Clock
    traces: list[Trace] = field(default_factory=list)
    temperature_column: Column | None = None
    stations: dict[str, str] = field(default_factory=dict)


def _preamble_unit(table: Table) -> str | None:
    pattern = r"\b(?:uom|units?(?: of measure\w*)?|unit\u00e9|einheit|values? (?:are )?in)\W+(\w+)"
    lines = [" ".join(row) for row in table.preamble]
    units = {unit_named(text) for line in lines for text in re.findall(pattern, line, re.I)} - {
        None
    }
    return units.pop() if len(units) == 1 else None


def _unit(
    table: Table, column: Column, values: Floats, settings: Settings, is_site: bool = False
) -> str | None:
    """Find a column's unit. Where rows differ, scale `values` to one."""
    named = unit_within(column.name)
    if named and _SCALED.search(column.name):
        raise table.log.refusal(
            f"the header of {column} scales its unit. Name the true unit there, such as MWh for "
            "thousands of kWh."
        )
    if named == "W" and is_site and not re.search(r"(?i)watt|[(\[_]w\b", column.name):
        named = None  # "Wing W"
    stated = unit_named(unit_in_cells(table, column)) or named

    if by_row := roles.unit_column(table):
        codes, texts = by_row.labels
        units = [unit_named(text) for text in texts]
        usual = next(filter(None, units))
        if stated and stated not in units:
            raise table.log.refusal(
                f"{column} says {stated}, but {by_row} says {usual}. Correct one."
            )
        values *= np.array([SCALE[unit or usual] / SCALE[usual] for unit in units])[codes]
        stated = usual
    stated = stated or table.facts.unit or _preamble_unit(table)
    if not stated:
        table.log.log.settings_used.add("unit")
    elif settings.unit not in (None, stated):
        table.log.log.contradictions["unit"] = f"{table.log.file} gives its unit as {stated}"
        table.log.warn(f"The file gives its unit as {stated}, so --unit does not apply to it.")
    if unit := stated or settings.unit:
        meaning = "energy in each interval" if is_energy(unit) else "mean power"
        table.log.note(
            f"The unit is {unit} ({meaning}), as {'the file' if stated else '--unit'} says."
        )
    return unit


def groups_of(codes: Ints) -> Iterator[tuple[int, Ints | slice]]:
    """Yield each code with its rows, which keep their order."""
    order = None if (codes[1:] >= codes[:-1]).all() else np.argsort(codes, kind="stable")
    ordered = codes if order is None else codes[order]
    bounds = [0, *(np.flatnonzero(ordered[1:] != ordered[:-1]) + 1).tolist(), len(codes)]
    for first, stop in pairwise(bounds):
        yield int(ordered[first]), slice(first, stop) if order is None else order[first:stop]


def id_labels(table: Table, column: Column) -> tuple[Ints, list[str]]:
    """Read a column of sites or stations. Every row needs one."""
    codes, texts = column.labels
    if "" in texts:
        raise table.log.refusal(
            f"{column} is empty. Give every row its id.",
            table.lines[(codes == texts.index("")).argmax()],
        )
    if any(re.fullmatch(r"\d[.,]\d+E\+\d\d", text) for text in texts):
        table.log.warn(
            f"A spreadsheet has rounded the ids in {column}, which may have merged sites. Import "
            "the file as it was downloaded."
        )
    return codes, texts


def _series_rows(
    table: Table, site: Column | None, used: list[Column]
) -> Iterator[tuple[str, str, Ints | slice]]:
    """Yield the site, channel and rows of each series."""
    none: tuple[Ints, list[str]] = np.zeros(len(table.lines), np.int32), [""]
    site_codes, sites = id_labels(table, site) if site else none
    (channel_codes, channels), (meter_codes, meters) = none, none
    if found := roles.channel_column(table):
        channel_codes, channels = found[0].labels[0], found[1]
        used.append(found[0])
    meter = next(
        (c for c in table.columns if c not in used and c.is_called(words.METER_COLUMNS)), None
    )
    if (
        site
        and meter
        and len(np.unique(site_codes * np.int64(len(meter.labels[1])) + meter.labels[0]))
        > len(sites)
    ):
        meter_codes, meters = meter.labels
        used.append(meter)
        table.log.warn(
            f"A site's meters are added up (keep them apart with --site-column {meter})."
        )
    codes = site_codes
    if len(channels) * len(meters) > 1:
        codes = (site_codes.astype(np.int64) * len(channels) + channel_codes) * len(
            meters
        ) + meter_codes
    for code, rows in groups_of(codes):
        rest, meter_code = divmod(code, len(meters))
        site_code, channel_code = divmod(rest, len(channels))
        yield sites[site_code], f"{channels[channel_code]} {meters[meter_code]}".strip(), rows


def _fill_idle_direction(table: Table, imports: Floats, exports: Floats) -> None:
    """In a row that gives one direction's energy, a blank for the other means none."""
    no_export = np.isnan(exports) & ~np.isnan(imports)
    no_import = np.isnan(imports) & (np.nan_to_num(exports) != 0)
    exports[no_export], imports[no_import] = 0, 0
    table.log.note(
        "Blanks beside an import or export taken as 0: {n}.", (no_export | no_import).sum()
    )


def _temperature_column(table: Table, settings: Settings) -> Column | None:
    if settings.temp_column:
        return table.chosen(settings.temp_column, "--temp-column")
    columns = [column for column in roles.temperature_columns(table) if column.kind == "number"]
    if len(columns) > 1:
        table.log.warn(
            f"No temperature was taken from {listed(columns)}. Choose with --temp-column."
        )
    return columns[0] if len(columns) == 1 else None


def _read_values(table: Table, column: Column, mark: str, settings: Settings) -> Floats:
    values = read_numbers(table, column, mark, settings)
    blank_missing_codes(table, values)
    invalid = roles.invalid_rows(table) & ~np.isnan(values)
    table.log.note("Readings flagged as missing or invalid, and made gaps: {n}.", invalid.sum())
    values[invalid] = np.nan
    return values


def _add_row_traces(
    result: Traces,
    measures: Sequence[Measure],
    site: Column | None,
    used: list[Column],
    settings: Settings,
) -> None:
    timing, table = result.timing, result.timing.table
    numeric = [measure.column for measure in measures]
    numeric += filter(None, [result.temperature_column])
    mark = decimal_mark(table, numeric, settings)
    values = [_read_values(table, measure.column, mark, settings) for measure in measures]
    temperatures = None
    if result.temperature_column:
        temperatures = read_numbers(table, result.temperature_column, mark, settings)
    if [(m.site, m.channel) for m in measures] == [(None, ""), (None, EXPORT_CHANNEL)]:
        _fill_idle_direction(table, *values)
    series = list(_series_rows(table, site, used))
    for measure, numbers in zip(measures, values, strict=True):
        unit = _unit(table, measure.column, numbers, settings, bool(measure.site))
        result.traces += [
            Trace(
                measure.site or name,
                f"{measure.channel} {channel}".strip(),
                timing.stamps[rows],
                numbers[rows],
                table.lines[rows],
                unit,
                None if timing.length_s is None else timing.length_s[rows],
                None if temperatures is None else temperatures[rows],
                bool(measure.column.words & words.REGISTER),
            )
            for name, channel, rows in series
        ]


def _add_day_traces(
    result: Traces,
    families: Sequence[DayColumns],
    site: Column | None,
    used: list[Column],
    settings: Settings,
) -> None:
    table, days = result.timing.table, result.timing.stamps.day
    series = list(_series_rows(table, site, used))
    for family in families:
        mark = decimal_mark(table, family.columns, settings)
        grid = np.array([read_numbers(table, column, mark, settings) for column in family.columns])
        blank_missing_codes(table, grid.reshape(-1))
        unit = _unit(table, family.columns[0], grid, settings)
        for name, channel, rows in series:
            values = grid[:, rows].T
            # The column for autumn's extra hour is blank or 0 on other days.
            zone = result.clock.zone(settings.timezone_of(settings.site or name or table.name))
            ordinary = (day_lengths_s(zone, days[rows]) <= DAY_S)[:, None]
            wanted = ~(family.extra & (np.isnan(values) | (ordinary & (values == 0))))
            row, place = np.nonzero(wanted)
            stamps = Stamps(days[rows][row], family.second[place], np.full(len(row), UNSET))
            channel = f"{roles.channel_of(family.columns[0].words)} {channel}".strip()
            length_s = np.full(len(row), family.step_s)
            result.traces.append(
                Trace(name, channel, stamps, values[wanted], table.lines[rows][row], unit, length_s)
            )


def _note_columns(
    timing: Timing, site: Column | None, load: list[Column], used: list[Column]
) -> None:
    table = timing.table
    if not table.facts.layout:
        where = f"site in {site}; " if site else ""
        table.log.note(
            f"Columns: {where}time in {listed(timing.columns)}; load in {listed(load, 3)}."
        )
        unused = [c for c in table.columns if c not in used and c.kind != "empty"]
        if unused and timing.columns[0].position:
            table.log.note(f"Not used: {listed(unused, 6)}.")
    table.log.note("Rows flagged as estimated, and kept: {n}.", roles.estimated_rows(table))


def read_traces(table: Table, settings: Settings) -> Traces | None:
    """Take a table apart. The result is None if it holds temperature and no load."""
    timing = find_timing(table, settings, settings.time_column)
    keep = roles.electricity_rows(timing.table)
    if not keep.all():
        wall_s = timing.stamps.wall_s
        table.log.warn(
            "Rows in kW left out, though no row in kWh has their time: {n}. If the unit changes "
            "part way, split the file there and import both parts.",
            (~np.isin(wall_s[~keep & roles.power_rows(timing.table)], wall_s[keep])).sum(),
        )
        timing = find_timing(timing.table.keep(keep), settings, settings.time_column)
    table = timing.table
    families = find_day_columns(timing, settings)
    temperature = None if families else _temperature_column(table, settings)
    station = table.called(words.STATION_COLUMNS)
    used = [*timing.columns, *(column for family in families for column in family.columns)]
    used += filter(None, [temperature, station, roles.unit_column(table)])
    channel = roles.channel_column(table)
    site = roles.site_column(
        table,
        used + ([channel[0]] if channel else []),
        timing.stamps.wall_s,
        settings,
        bool(families),
    )
    used += filter(None, [site])
    measures = [] if families else roles.find_measures(table, used, bool(site), settings)
    if not families and not measures:
        if temperature:
            return None
        raise table.log.no_readings(
            f"no column of load was found among {listed(table.columns, 8)}. Name it with "
            "--value-column."
        )
    refuse_absurd_dates(table, timing.stamps, FIRST_YEAR, MOST_YEARS)
    result = Traces(timing, find_clock(table, timing.columns, settings.clock, "--clock"))
    result.temperature_column = temperature
    if families:
        timing.marks, timing.periods = families[0].marks, True
        _add_day_traces(result, families, site, used, settings)
    else:
        _add_row_traces(result, measures, site, used, settings)
    if site and station:
        pairs = zip(site.labels[0].tolist(), station.labels[0].tolist(), strict=True)
        result.stations = {site.labels[1][a]: station.labels[1][b] for a, b in set(pairs)}
    load = [m.column for m in measures] or [c for family in families for c in family.columns]
    _note_columns(timing, site, load, used + load)
    note_clock(table, timing.stamps, result.clock)
    return result
