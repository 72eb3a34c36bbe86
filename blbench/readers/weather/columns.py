"""Which columns of a weather table hold the time and the temperature, and in what unit."""

import re
from dataclasses import replace

import numpy as np

from blbench.readers.load import roles
from blbench.readers.settings import Settings
from blbench.readers.tables import words
from blbench.readers.tables.column import Column, is_missing
from blbench.readers.tables.numbers import unit_in_cells
from blbench.readers.tables.table import Table, listed
from blbench.readers.units import temperature_unit_within, unit_named

_WEATHER_WORDS = (
    words.TEMPERATURE | words.OUTDOOR | words.FILLER | {"c", "f", "k", "m", "deg", "bulb"}
)
_SYSTEMS = {"metric": "C", "si": "C", "imperial": "F", "us": "F"}
_SCALED = re.compile(
    r"tenths?|hundredths?|\b(deci|centi|milli) ?(deg|celsius|kelvin)|\b0[.,]0*1\b|\b1/10+\b"
    r"|(?<![a-z\d])[x\u00d7*/] ?10+\b",
    re.I,
)
# A degree of some other scale, or brackets with the unit of another quantity.
_OTHER_UNIT = re.compile(
    r"(?:[\u00b0\u00ba] ?|\bdeg(?:rees?)?[ _]|\bdeg(?!r))[a-z]{1,2}\b"
    r"|\bdegr[ae]?\b|rankine|r[e\u00e9]aumur"
    r"|[(\[](?:r|%|mk|mv|v|ma|ohms?|hpa|mm|m/s|w/m.?)[)\]]",
    re.I,
)
_DEGREES = re.compile(r"deg(rees?)?|[\u00b0\u00ba]", re.I)
_TIME_PARTS = {"year": (1900, 2100), "month": (1, 12), "day": (1, 31)}


def _unit_of(table: Table, text: str, where: str, must_be_unit: bool) -> str | None:
    unit = temperature_unit_within(text) or (_SYSTEMS.get(text.lower()) if must_be_unit else None)
    if _SCALED.search(text) or (not unit and (must_be_unit or _OTHER_UNIT.search(text))):
        raise table.log.refusal(
            f"the unit of temperature in {where} is not understood. Convert the values to "
            "degrees C, F or K, and name that unit there."
        )
    return unit


def stated_unit(table: Table, column: Column) -> str | None:
    """The unit of temperature that the layout, the header, the cells or a column gives.

    A unit that is not understood is refused, and so are two that differ.
    """
    if table.facts.temp_unit:
        return table.facts.temp_unit
    units = {
        _unit_of(table, column.name, str(column), False),
        temperature_unit_within(unit_in_cells(table, column)),
    }
    if by_row := table.called(r"temp\w* (units?|uom)") or table.called("units?|uom"):
        texts = [t for t in by_row.labels[1] if not is_missing(t) and not _DEGREES.fullmatch(t)]
        # In a meter file, the column of units may be the load's.
        if not any(map(unit_named, texts)):
            must_be_unit = not any(units) or bool(by_row.words & words.TEMPERATURE)
            units |= {_unit_of(table, t, f"{by_row} ('{t[:20]}')", must_be_unit) for t in texts}
    named = sorted(filter(None, units))
    if len(named) > 1:
        raise table.log.refusal(
            f"it mixes units of temperature ({' and '.join(named)}) for {column}. Keep only the "
            "temperatures, in one unit."
        )
    return named[0] if named else None


def _counts_within(column: Column, low: int, high: int) -> bool:
    """Tell whether a column holds only whole numbers of this range."""
    sample = column.sample
    return bool(sample) and all(text.isdecimal() and low <= int(text) <= high for text in sample)


def _are_hours(column: Column, days: list[Column]) -> bool:
    """Hours run one way within each day, as no whole number of degrees does for long."""
    if not _counts_within(column, 0, 24):
        return False
    codes, texts = column.labels
    hours = np.array([int(text) if text.isdecimal() else np.nan for text in texts])[codes]
    same_day = np.all([np.diff(part.labels[0]) == 0 for part in days], axis=0)
    steps = np.diff(hours)[same_day]
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    return bool(max(rises, falls) > 10 * min(rises, falls))


def with_time_names(table: Table) -> Table:
    """Name the date, hour and minute where a table without a header gives them side by side."""
    if any(column.name for column in table.columns):
        return table
    for first, column in enumerate(table.columns[:3]):
        parts = zip(table.columns[first:], _TIME_PARTS.values(), strict=False)
        if column.kind == "date":
            names = ["date"]
        elif all(_counts_within(part, *limits) for part, limits in parts):
            names = list(_TIME_PARTS)
        else:
            continue
        days, rest = table.columns[first : first + len(names)], table.columns[first + len(names) :]
        if len(rest) < 2 or not _are_hours(rest[0], days):
            continue
        names.append("hour")
        times = np.unique([part.labels[0] for part in (*days, rest[0])], axis=1).shape[1]
        # Minutes are the same all along, or else they tell apart the rows of one hour.
        like_minutes = len(set(rest[1].sample)) == 1 or 3 * times < 2 * len(table.lines)
        if len(rest) > 2 and like_minutes and _counts_within(rest[1], 0, 59):
            names.append("minute")
        columns = list(table.columns)
        for place, name in enumerate(names, first):
            columns[place] = replace(columns[place], name=name)
        return replace(table, columns=columns)
    return table


def temperature_columns(table: Table, taken: list[Column], settings: Settings) -> list[Column]:
    """Choose one column, or one for each station."""
    if settings.temp_column:
        return [table.chosen(settings.temp_column, "--temp-column")]
    named = roles.temperature_columns(table)
    columns = named or [
        column for column in table.columns
        if column not in taken and column.kind == "number" and not roles.is_other_quantity(column)
        and not column.words & (words.UNIT | words.NOT_AIR | {"load", "usage", "id"})
    ]  # fmt: skip
    if not columns:
        raise table.log.no_readings(
            f"no column of temperature was found among {listed(table.columns, 8)}. Name it with "
            "--temp-column."
        )
    places = {frozenset(column.words - _WEATHER_WORDS) for column in columns}
    # A weather service's columns are those of several models, and never of several stations.
    are_stations = len(places) == len(columns) and all(places) and not table.facts.layout
    if len(columns) == 1 or are_stations:
        return columns
    plain = [column for column in named if column.words <= _WEATHER_WORDS]
    if plain and len({temperature_unit_within(column.name) for column in plain}) == len(plain):
        return [min(plain, key=lambda column: temperature_unit_within(column.name) or "Z")]
    raise table.log.refusal(
        f"the temperature could be in {listed(columns)}. Name its column with --temp-column."
    )
