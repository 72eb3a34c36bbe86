"""The unit of a column of load, from wherever the file states it."""

import re

import numpy as np

from blbench.data.arrays import Floats
from blbench.readers.load.labels import UNIT_NAME, row_unit, unit_column
from blbench.readers.load.senses import sense_of
from blbench.readers.settings import Settings
from blbench.readers.tables.column import Column, cell_kind
from blbench.readers.tables.numbers import unit_in_cells
from blbench.readers.tables.table import Table
from blbench.readers.units import (
    SCALE,
    has_other_unit,
    is_energy,
    unclear_unit,
    unit_named,
    unit_within,
)

_UNIT_KEY = re.compile(
    r"(?:^|(?<=[\s,;(]))(?:uom|units?(?: of measure\w*)?|unit\u00e9|(?:ma\u00df)?einheit|unidad"
    r"|eenheid|values? (?:are )?in)\W+([^\s,;)]+)",
    re.I,
)


def _in_preamble(table: Table) -> str:
    """The text above the header that gives a unit: after a word such as "Unit", or in a title."""
    lines = [" ".join(row).strip() for row in table.preamble]
    keyed = [found for line in lines for found in _UNIT_KEY.finditer(line)]
    texts = [found[1] for found in keyed if unit_within(found[1])]
    # A line with a number, such as "Peak (kW), 45", gives the unit of that number.
    texts = texts or [
        cell for row in table.preamble for cell in row
        if row_unit(cell) and "number" not in map(cell_kind, row)
    ]  # fmt: skip
    # "Unit 4" starts an address.
    texts = texts or [f"({f[1]})" for f in keyed if not f.start() and not re.search(r"^\d", f[1])]
    return texts[0] if len(set(map(unit_within, texts))) == 1 else ""


def _read(table: Table, text: str, where: str, settings: Settings) -> str | None:
    """Read the unit in some text. One that is there and cannot be used is refused."""
    if has_other_unit(text):
        raise table.log.refusal(
            f"{where} gives a unit that is not one of electrical energy or power. Name the column "
            "in kWh or kW with --value-column, or correct the file."
        )
    unclear = unclear_unit(text)
    if unclear and unit_within(text):
        raise table.log.refusal(
            f"{where} scales its unit. Name the true unit there, such as MWh for thousands of kWh."
        )
    is_word = unclear and unclear != text and not sense_of(unclear).own
    is_word = is_word or sense_of(text).has("place")
    if unclear and not is_word and not settings.unit:
        raise table.log.refusal(
            f"'{unclear}' in {where} is not a known unit. Give --unit kWh (energy in each "
            "interval) or --unit kW (mean power); Wh, W, MWh and MW work too."
        )
    return unit_within(text)


def unit_of(
    table: Table, column: Column, values: Floats, settings: Settings, is_site: bool = False
) -> str | None:
    """Find a column's unit, or None if nothing gives one. Where rows differ, scale `values`."""
    by_row = unit_column(table)
    stated = unit_named(unit_in_cells(table, column))
    # What stands in brackets after a site's name, or the W of "Wing W", is part of that name.
    is_name = is_site and not re.search(r"(?i)watt|[(\[_]w\b|[kmg] ?w|wh", column.name)
    if not is_name and (unit_within(column.name) or not (stated or by_row or table.facts.unit)):
        named = _read(table, column.name, f"the header of {column}", settings)
        if stated and named and stated != named:
            raise table.log.refusal(f"{column} holds values in {stated}. Correct its header.")
        stated = stated or named
    if by_row:
        codes, texts = by_row.labels
        units = [row_unit(text) for text in texts]
        usual = next(filter(None, units))
        if stated and stated not in units:
            raise table.log.refusal(
                f"{column} says {stated}, but {by_row} says {usual}. Correct one."
            )
        values *= np.array([SCALE[unit or usual] / SCALE[usual] for unit in units])[codes]
        stated = usual
    stated = stated or table.facts.unit
    # A column called "unit" may also list flats or generators, unless it holds one text only.
    if not stated and (unread := table.called(UNIT_NAME)) and len(set(unread.sample)) == 1:
        _read(table, f"({unread.sample[0].lower()})", str(unread), settings)
    stated = stated or _read(table, _in_preamble(table), "the text above the header", settings)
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
