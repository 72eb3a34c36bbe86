"""A table of meter readings, taken apart into one series for each site and channel."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from blbench.data.arrays import Floats
from blbench.data.calendar import DAY_S
from blbench.errors import some
from blbench.readers.arrays import Ints
from blbench.readers.load import labels, statuses
from blbench.readers.load.day_rows import DayColumns, find_day_columns
from blbench.readers.load.evidence import Evidence
from blbench.readers.load.labels import Labels
from blbench.readers.load.measures import Chooser, Measure
from blbench.readers.load.roles import (
    BY_FLAG,
    BY_NAME,
    BY_VALUES,
    EXPORT_CHANNEL,
    Roles,
    channel_of,
    temperature_columns,
)
from blbench.readers.load.senses import sense_of
from blbench.readers.load.stated_units import unit_of
from blbench.readers.settings import Settings
from blbench.readers.tables import words
from blbench.readers.tables.column import Column
from blbench.readers.tables.numbers import blank_missing_codes, decimal_mark, read_numbers
from blbench.readers.tables.table import Table, listed
from blbench.readers.times.clock import Clock
from blbench.readers.times.periods import day_lengths_s
from blbench.readers.times.stamps import UNSET, Stamps, refuse_absurd_dates
from blbench.readers.times.timing import Timing, find_clock, find_timing, note_clock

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
    weather_rows: Ints | None = None
    named_register: bool = False


@dataclass
class Traces:
    """The series of one table, and what they share."""

    timing: Timing
    clock: Clock
    traces: list[Trace] = field(default_factory=list)
    temperature_column: Column | None = None
    temperatures: Floats | None = None
    stations: dict[str, str] = field(default_factory=dict)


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


SeriesRows = list[tuple[str, str, Ints | slice]]


def _series_rows(
    roles: Roles, wall_s: Ints, settings: Settings, values_taken: bool
) -> tuple[Column | None, SeriesRows]:
    """Give the column of sites, and the site, channel and rows of each series."""
    table = roles.table
    site = labels.named_site_column(roles, wall_s, settings, values_taken)
    sites = Labels(*id_labels(table, site)) if site else labels.unlabelled(table)
    meter = next((c for c in roles.free if c.is_called(words.METER_COLUMNS)), None)
    meters = labels.unlabelled(table)
    if site and meter and len(sites.paired(Labels(*meter.labels)).texts) > len(sites.texts):
        meters = Labels(*meter.labels)
        roles.give([meter], "meter", BY_NAME)
        table.log.warn(
            f"A site's meters are added up (keep them apart with --site-column {meter})."
        )
    keys = labels.within(labels.within(wall_s, sites), meters)
    channels, covered = labels.channel_labels(roles, keys, settings)
    if not covered.any() and (telling := labels.telling_column(roles, keys, channels)):
        labels.give_site_role(roles, telling, bool(site), settings)
        site, sites = telling, Labels(*id_labels(table, telling))
    channels = channels.paired(meters)
    codes = sites.codes
    if len(channels.texts) > 1:
        codes = np.where(covered, -1, labels.within(codes.astype(np.int64), channels))
    table.log.note("Rows that a total or a net reading covers, left out: {n}.", covered.sum())
    size = len(channels.texts)
    return site, [
        (sites.texts[code // size], channels.texts[code % size], rows)
        for code, rows in groups_of(codes)
        if code >= 0
    ]


def _fill_idle_channels(table: Table, measures: Sequence[Measure], values: list[Floats]) -> None:
    """In a row that gives one direction's or one tariff band's energy, a blank means none."""
    if len(measures) < 2 or any(m.site or sense_of(m.column.name).has("phase") for m in measures):
        return
    imported, busy = np.zeros((2, len(values[0])), bool)
    for measure, numbers in zip(measures, values, strict=True):
        busy |= np.nan_to_num(numbers) != 0
        if not measure.channel.startswith(EXPORT_CHANNEL):
            imported |= ~np.isnan(numbers)
    for measure, numbers in zip(measures, values, strict=True):
        idle = np.isnan(numbers) & (imported | busy)
        # A part that is filled nearly always has gaps, and not idle hours.
        if "part" in measure.channel and idle.mean() < 0.1:
            continue
        numbers[idle] = 0
        table.log.note("Blanks beside another direction or band taken as 0: {n}.", idle.sum())


def _temperature_column(roles: Roles, settings: Settings) -> Column | None:
    table = roles.table
    if settings.temp_column:
        column = table.chosen(settings.temp_column, "--temp-column")
        roles.give([column], "weather", BY_FLAG)
        return column
    chosen = [table.chosen(name, "--value-column") for name in settings.value_column]
    columns = [
        column for column in temperature_columns(table)
        if column.kind == "number" and column not in chosen
        and not (column.is_called(r"temp \w+") and sense_of(column.name).has("place"))
    ]  # fmt: skip
    if len(columns) > 1:
        table.log.warn(
            f"No temperature was taken from {listed(columns)}. Choose with --temp-column."
        )
        return None
    roles.give(columns, "weather", BY_NAME)
    return columns[0] if columns else None


def _add_row_traces(
    result: Traces,
    measures: Sequence[Measure],
    series: SeriesRows,
    flags: Sequence[Column],
    settings: Settings,
) -> None:
    timing, table = result.timing, result.timing.table
    numeric = [measure.column for measure in measures]
    numeric += filter(None, [result.temperature_column])
    mark = decimal_mark(table, numeric, settings)
    values = [read_numbers(table, measure.column, mark, settings) for measure in measures]
    weather_rows = None
    if result.temperature_column:
        result.temperatures = read_numbers(table, result.temperature_column, mark, settings)
        weather_rows = np.arange(len(table.lines))
    _fill_idle_channels(table, measures, values)
    for measure, numbers in zip(measures, values, strict=True):
        blank_missing_codes(table, numbers)
        own_flags = statuses.statuses_of(table, measure.column, flags)
        statuses.blank_flagged(table, numbers, own_flags, settings)
        unit = unit_of(table, measure.column, numbers, settings, bool(measure.site))
        result.traces += [
            Trace(
                measure.site or name,
                _joined_channel(measure.channel, channel),
                timing.stamps[rows],
                numbers[rows],
                table.lines[rows],
                unit,
                None if timing.length_s is None else timing.length_s[rows],
                None if weather_rows is None else weather_rows[rows],
                sense_of(measure.column.name).has("register"),
            )
            for name, channel, rows in series
        ]


def _joined_channel(of_column: str, of_row: str) -> str:
    """Name a series' channel. It is an export if either its column or its rows are."""
    names = (of_row, of_column) if of_row.startswith(EXPORT_CHANNEL) else (of_column, of_row)
    return " ".join(names).strip()


def _add_day_traces(
    result: Traces,
    families: Sequence[DayColumns],
    series: SeriesRows,
    flags: Sequence[Column],
    settings: Settings,
) -> None:
    table, days = result.timing.table, result.timing.stamps.day
    for family in families:
        mark = decimal_mark(table, family.columns, settings)
        grid = np.array([read_numbers(table, column, mark, settings) for column in family.columns])
        blank_missing_codes(table, grid.reshape(-1))
        for column, numbers in zip(family.columns, grid, strict=True) if flags else ():
            own_flags = statuses.statuses_of(table, column, flags)
            statuses.blank_flagged(table, numbers, own_flags, settings)
        unit = unit_of(table, family.columns[0], grid, settings)
        for name, channel, rows in series:
            values = grid[:, rows].T
            # The column for autumn's extra hour is blank or 0 on other days.
            zone = result.clock.zone(settings.timezone_of(settings.site or name or table.name))
            ordinary = (day_lengths_s(zone, days[rows]) <= DAY_S)[:, None]
            wanted = ~(family.extra & (np.isnan(values) | (ordinary & (values == 0))))
            row, place = np.nonzero(wanted)
            stamps = Stamps(days[rows][row], family.second[place], np.full(len(row), UNSET))
            channel = _joined_channel(channel_of(family.columns[0].words), channel)
            length_s = np.full(len(row), family.step_s)
            result.traces.append(
                Trace(name, channel, stamps, values[wanted], table.lines[rows][row], unit, length_s)
            )


def _chosen_block(table: Table, settings: Settings) -> Table:
    """Where a block of columns repeats, as in Usage, Unit, Usage, Unit, keep the chosen one's."""
    if len(settings.value_column) != 1:
        return table
    chosen = table.chosen(settings.value_column[0], "--value-column")
    twins = [c.position for c in table.columns if c.name and c.name == chosen.name]
    if len(twins) < 2:
        return table
    shift = twins[0] - chosen.position
    by_position = {column.position: column.name for column in table.columns}
    firsts = {column.name: column.position for column in reversed(table.columns)}
    repeated = {c.name for c in table.columns if firsts[c.name] != c.position}
    columns = [
        c for c in table.columns
        if c.name not in repeated
        or c.position + shift == firsts[c.name]
        or by_position.get(firsts[c.name] - shift) != c.name
    ]  # fmt: skip
    table.log.note(f"Left out, as not chosen: the other columns called {some(sorted(repeated))}.")
    return replace(table, columns=columns)


def _timing_of_electricity(table: Table, settings: Settings) -> Timing:
    timing = find_timing(_chosen_block(table, settings), settings, settings.time_column)
    keep, is_power = labels.wanted_rows(timing.table, timing.stamps.wall_s, settings)
    if keep.all():
        return timing
    table.log.note("Rows of other fuels or quantities left out: {n}.", (~keep).sum())
    wall_s = timing.stamps.wall_s
    table.log.warn(
        "Rows in kW left out, though no row in kWh has their time: {n}. If the unit changes "
        "part way, split the file there and import both parts.",
        (~np.isin(wall_s[is_power], wall_s[keep])).sum(),
    )
    return find_timing(timing.table.keep(keep), settings, settings.time_column)


def read_traces(table: Table, settings: Settings) -> Traces | None:
    """Take a table apart. The result is None if it holds temperature and no load."""
    timing = _timing_of_electricity(table, settings)
    table, roles = timing.table, Roles(timing.table)
    roles.give(timing.columns, "time", BY_FLAG if settings.time_column else BY_VALUES)
    families = find_day_columns(timing, settings)
    for family in families:
        role = "load out" if channel_of(family.columns[0].words) else "load in"
        roles.give(family.columns, role, "as the intervals of a day")
    temperature = None if families else _temperature_column(roles, settings)
    station = table.called(words.STATION_COLUMNS)
    roles.give([station], "station", BY_NAME)
    flags = statuses.status_columns(roles, settings)
    site, series = _series_rows(roles, timing.stamps.wall_s, settings, bool(families))
    roles.give([labels.unit_column(table)], "unit", BY_VALUES)
    evidence = Evidence(timing.stamps.second, len(table.columns))
    measures = [] if families else Chooser(roles, evidence, settings, bool(site)).measures()
    if not families and not measures:
        if temperature:
            return None
        raise table.log.no_readings(
            f"no column of load in kWh or kW was found among {listed(table.columns, 8)}. Name it "
            "with --value-column."
        )
    refuse_absurd_dates(table, timing.stamps, FIRST_YEAR, MOST_YEARS)
    result = Traces(timing, find_clock(table, timing.columns, settings.clock, "--clock"))
    result.temperature_column = temperature
    roles.report()
    if families:
        timing.marks, timing.periods = families[0].marks, True
        _add_day_traces(result, families, series, flags, settings)
    else:
        _add_row_traces(result, measures, series, flags, settings)
    if site and station:
        pairs = zip(site.labels[0].tolist(), station.labels[0].tolist(), strict=True)
        result.stations = {site.labels[1][a]: station.labels[1][b] for a, b in set(pairs)}
    estimated = statuses.estimated_rows(table, flags, settings)
    table.log.note("Rows flagged as estimated, and kept: {n}.", estimated)
    note_clock(table, timing.stamps, result.clock)
    return result
