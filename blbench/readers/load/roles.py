"""Which columns hold the site, the load and the temperature, and which rows are electricity."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from blbench.data.arrays import Bools
from blbench.readers.arrays import Ints
from blbench.readers.settings import Settings
from blbench.readers.tables import words
from blbench.readers.tables.column import Column, is_missing
from blbench.readers.tables.table import Table, listed
from blbench.readers.units import is_energy, unit_named, unit_within

EXPORT_CHANNEL = "export"
_OTHER_UNITS = words.word_set(
    "kvar kvarh var varh mvar mvarh kva kvah va vah mva therm therms ccf cf mcf m gal gallons l "
    "litres btu mmbtu mj v a hz pf c f usd gbp eur"
)
_NEVER_LOAD = words.word_set("kvar kvarh varh kva kvah reactive cost usd gbp eur therms")
_DESCRIBES = words.word_set("type code id number no unit uom")
_ORDINARY = words.NOT_LOAD | words.LOAD | words.FILLER | words.NOT_AIR | words.START | words.END
_OTHER_FUEL = re.compile(r"(natural )?(gas|water|steam)( (usage|use|consumption))?", re.I)
_NO_READING = re.compile(
    r"(missing|invalid|bad|error|failed)( (data|read(ing)?))?|no[ _]?(data|read(ing)?)", re.I
)
_CHANNEL_NAME = r".*\b(channel|direction|flow|suffix|register)\b.*"
_UNIT_NAME = r"(\w+ )?(units?|uom|unite|einheit)( of measure(ment)?)?"
_UNIT_IN_SITE = re.compile(r"[\s_-]*([(\[][^)\]]*[)\]]|(?<![a-z])[km]?wh?)$", re.I)
_DIRECTION_IN_SITE = re.compile(r"[\s_-]+(import|export|delivered|received)$", re.I)


@dataclass(frozen=True)
class Measure:
    """A column of load. It has a `site` if the table gives each site a column."""

    column: Column
    channel: str = ""
    site: str | None = None


def channel_of(names: frozenset[str]) -> str:
    """Tell from a name's words whether energy flows out of the site."""
    outward = names & words.EXPORT or {"to", "grid"} <= names
    return EXPORT_CHANNEL if outward and not names & (words.IMPORT | {"net"}) else ""


def temperature_columns(table: Table) -> list[Column]:
    """The columns whose names say air temperature; only the outdoor ones, if any say that."""
    named = [
        column for column in table.columns
        if column.kind in ("number", "empty")
        and (column.words & words.TEMPERATURE or {"dry", "bulb"} <= column.words
             or re.search("\u00b0 ?[CF]|[\u2103\u2109]", column.name))
        and not column.words & (words.NOT_AIR | words.UNIT)
    ]  # fmt: skip
    return [column for column in named if column.words & words.OUTDOOR] or named


def is_other_quantity(column: Column) -> bool:
    """Tell cost, voltage and the like from load. "Price Hall" may be a site."""
    names = {word for word in column.words if not word.isdigit()}
    if names & (_NEVER_LOAD | words.TEMPERATURE) or "\u00b0" in column.name:
        return True
    ordinary = names <= _ORDINARY and len(column.name) > 1
    return ordinary and bool(
        names & words.NOT_LOAD - {"estimated"} or column.is_called("id|no|day|hour")
    )


def _is_plain_load(column: Column) -> bool:
    """Tell "Usage (kWh)" from "Library (kWh)", which names a site."""
    names = set(words.words_of(re.sub(r"\d+[ -]?min\w*", "", column.name)))
    plain = words.LOAD | words.FILLER | {"estimated", "max", "peak"}
    return bool(names & words.LOAD) and names <= plain and not names & _DESCRIBES


def unit_column(table: Table) -> Column | None:
    """The column that gives each row's unit."""
    texts = [column for column in table.columns if column.kind == "text"]
    for column in texts:
        units = [text for text in column.sample if unit_named(text)]
        if units and (column.is_called(_UNIT_NAME) or any(len(text) > 1 for text in units)):
            return column
    named = [column for column in texts if column.is_called(_UNIT_NAME)]
    return next((c for c in named if all(map(_is_other_unit, c.sample))), None)


def _is_other_unit(text: str) -> bool:
    return not _OTHER_UNITS.isdisjoint(words.words_of(text)) and len(text) < 9 and " " not in text


def _channel_label(text: str, is_named: bool) -> str | None:
    """Give a row's channel, "reactive" for one to leave out, or None if the text names none."""
    names = frozenset(words.words_of(text))
    if is_named and re.fullmatch(r"[EBQK][\dA-Z]", text):
        return {"E": text, "B": f"{EXPORT_CHANNEL} {text}"}.get(text[0], "reactive")
    if names & {"reactive", "kvarh"} or (is_named and text in ("RI", "RE")):
        return "reactive"
    if is_named and text in ("AI", "AE"):
        return EXPORT_CHANNEL if text == "AE" else ""
    if names & (words.IMPORT | words.EXPORT) and names <= _ORDINARY:
        return channel_of(names)
    return None


def channel_column(table: Table) -> tuple[Column, list[str]] | None:
    """The column that says which way each row's energy flows, and each of its labels' channel."""
    for column in (column for column in table.columns if column.kind == "text"):
        is_named = column.is_called(_CHANNEL_NAME)
        if all(_channel_label(text, is_named) is not None for text in column.sample):
            channels = [_channel_label(text, is_named) for text in column.labels[1]]
            if None not in channels:
                return column, [channel or "" for channel in channels]
    return None


def electricity_rows(table: Table) -> Bools:
    """Mark the rows to keep: not gas or reactive power, nor kW where kWh is there too."""
    keep = np.ones(len(table.lines), bool)
    if column := unit_column(table):
        codes, texts = column.labels
        units = [unit_named(text) for text in texts]
        for code, text in enumerate(texts):
            if not (units[code] or is_missing(text) or _is_other_unit(text)):
                raise table.log.refusal(
                    f"'{text[:20]}' in {column} is not a known unit. Correct it or remove the row.",
                    table.lines[(codes == code).argmax()],
                )
        energy = any(unit and is_energy(unit) for unit in units)
        wanted = [
            is_energy(unit) == energy if unit else is_missing(text) and any(units)
            for text, unit in zip(texts, units, strict=True)
        ]
        keep &= np.array(wanted)[codes]
    if column := table.called(r"(\w+ )?(type|commodity|fuel|service|utility)"):
        codes, texts = column.labels
        keep &= np.array([not _OTHER_FUEL.fullmatch(text) for text in texts])[codes]
    if found := channel_column(table):
        keep &= (np.array(found[1]) != "reactive")[found[0].labels[0]]
    if not keep.any():
        raise table.log.no_readings("it holds no electricity in kWh or kW. Give a file that does.")
    table.log.note("Rows of other fuels or quantities left out: {n}.", (~keep).sum())
    return keep


def estimated_rows(table: Table) -> int:
    """Count the rows that the file flags as estimated or substituted."""
    flagged = np.zeros(len(table.lines), bool)
    for column in table.columns:
        if column.words & {"notes", "note", "quality", "estimated", "status", "flag"}:
            codes, texts = column.labels
            marks = [bool(re.search(r"(?i:estimat|substit)|^[ESF]\d*$", text)) for text in texts]
            flagged |= np.array(marks)[codes]
    return int(flagged.sum())


def invalid_rows(table: Table) -> Bools:
    """Mark the rows that the file itself says hold no reading, whatever number they show."""
    flagged = []
    for column in table.columns:
        if column.words & {"quality", "status", "flag"} and not column.words & words.TEMPERATURE:
            codes, texts = column.labels
            flagged.append(np.array([bool(_NO_READING.fullmatch(text)) for text in texts])[codes])
    if len(flagged) > 1:
        table.log.warn(
            "Rows flagged as missing or invalid, but kept because several columns give flags: "
            "{n}. Empty those readings.",
            np.any(flagged, axis=0).sum(),
        )
    return flagged[0] if len(flagged) == 1 else np.zeros(len(table.lines), bool)


def power_rows(table: Table) -> Bools:
    """Mark the rows whose own unit is W, kW or MW."""
    if not (column := unit_column(table)):
        return np.zeros(len(table.lines), bool)
    codes, texts = column.labels
    is_power: Bools = np.array([not is_energy(unit_named(text) or "h") for text in texts])[codes]
    return is_power


def _telling_column(candidates: Sequence[Column], wall_s: Ints) -> Column | None:
    """Find the one column that tells apart the rows that share a time."""
    moments, distinct = pd.factorize(wall_s)
    if len(distinct) > 0.7 * len(wall_s):
        return None
    telling = []
    for column in candidates:
        if column.kind == "text" or all(text.isdigit() for text in column.sample):
            codes, texts = column.labels
            pairs = len(pd.unique(moments * len(texts) + codes))
            if 2 * len(texts) <= len(wall_s) and pairs > 0.98 * len(wall_s):
                telling.append((len(texts), column.position, column))
    return min(telling)[2] if telling else None


def _is_not_ids(column: Column, wall_s: Ints, may_be_load: bool) -> bool:
    """Whether a column that is named like an id really holds load or row numbers."""
    codes, texts = column.labels
    if column.is_called("id") and len(texts) == len(wall_s) > 3:
        return column.kind == "number" or bool(np.ptp(wall_s))
    if column.kind != "number" or len(texts) == 1:
        return False
    if any(re.search(r"[.,]\d+$", text) for text in column.sample):
        return True
    restless = may_be_load and len(column.words) == 1 and (codes[1:] != codes[:-1]).mean() > 0.3
    return bool(restless) and len(pd.unique(wall_s)) == len(wall_s)


def site_column(
    table: Table, taken: Sequence[Column], wall_s: Ints, settings: Settings, values_taken: bool
) -> Column | None:
    """The column that names each row's site, by its name or else by what it does.

    `values_taken` is true if the columns of readings are already among those `taken`.
    """
    if settings.site_column:
        return table.chosen(settings.site_column, "--site-column")
    # NA is a missing number, but a good name for a site.
    free = [c for c in table.columns if c not in taken and (c.kind != "empty" or any(c.labels[1]))]
    numbers = [c for c in free if c.kind == "number" and not is_other_quantity(c)]
    if values_taken:
        numbers = []
    elif len(numbers) == 1 and not numbers[0].words & {"id", "number", "no"}:
        free.remove(numbers[0])  # It must be the load.
    for pattern in words.SITE_COLUMNS:
        for column in free:
            if column.is_called(pattern) and not _is_not_ids(column, wall_s, not values_taken):
                return column
    unnamed = [column for column in numbers if not column.name]
    if len(unnamed) == 2 and len(ids := set(unnamed[0].labels[1])) == 1 and ids.pop().isdigit():
        return unnamed[0]
    others = [
        column
        for column in free
        if not (
            _is_plain_load(column) or is_other_quantity(column) or column.is_called(_CHANNEL_NAME)
        )
    ]
    return _telling_column(others, wall_s) if others else None


def _site_name(column: Column) -> str:
    name = column.name.replace("\uff08", "(").replace("\uff09", ")")
    while (found := _UNIT_IN_SITE.search(name)) and unit_within(found[1]) and found.start():
        if found[1] == "W":
            break
        name = name[: found.start()]
    return _DIRECTION_IN_SITE.sub("", name) or f"column-{column.position}"


def _by_site(table: Table, columns: Sequence[Column]) -> list[Measure]:
    table.log.note(
        "Columns that are each read as a site: {n} (choose with --value-column).", len(columns)
    )
    # Only "export" and "received" mark exports here, since a site may be "Generation Hall".
    return [
        Measure(c, channel_of(c.words & {"export", "received"}), _site_name(c)) for c in columns
    ]


def _which_column(table: Table, columns: Sequence[Column]) -> Exception:
    return table.log.refusal(
        f"the load could be in {listed(columns)}. Name its column with --value-column, by name or "
        "position. Repeat the flag if each column is a site."
    )


def _one_site(table: Table, columns: list[Column]) -> list[Measure]:
    """Choose net load, or else import with export. Energy comes before power."""

    def best(group: list[Column]) -> list[Column]:
        group = [c for c in group if c.kind != "empty"] or group[:1]
        group = [c for c in group if not c.words & (words.REGISTER | {"max", "peak"})] or group
        group = [c for c in group if unit_within(c.name)] or group
        group = [c for c in group if is_energy(unit_within(c.name) or "")] or group
        if len(group) > 1:
            raise _which_column(table, group)
        return group

    if net := [c for c in columns if "net" in c.words and c.kind != "empty"]:
        return [Measure(best(net)[0])]
    exports = best([c for c in columns if channel_of(c.words) and c.kind != "empty"])
    imports = best([c for c in columns if not channel_of(c.words)])
    return [*map(Measure, imports), *(Measure(column, EXPORT_CHANNEL) for column in exports)]


def find_measures(
    table: Table, taken: Sequence[Column], has_site: bool, settings: Settings
) -> list[Measure]:
    """Choose the columns of load. The list is empty if there is none."""
    if chosen := [table.chosen(name, "--value-column") for name in settings.value_column]:
        channels = sorted(channel_of(column.words) for column in chosen)
        if len(chosen) == 1 or channels == ["", EXPORT_CHANNEL]:
            return [Measure(column, channel_of(column.words)) for column in chosen]
        if has_site:
            raise table.log.refusal("it has a column of sites, so give --value-column only once.")
        return _by_site(table, chosen)
    free = [column for column in table.columns if column not in taken]
    headed = any(column.name for column in table.columns)
    numeric = [
        column for column in free
        if not is_other_quantity(column)
        and (column.kind == "number" or (column.kind == "empty" and column.name))
        and not any(column.is_called(name) for name in words.SITE_COLUMNS[2:] if has_site)
    ]  # fmt: skip
    if headed and any(column.name for column in numeric):
        numeric = [column for column in numeric if column.name]
    # Beside columns A, B and C, a column W is a site and not watts.
    lettered = sum(len(column.name) == 1 for column in numeric) > 1
    plain = [c for c in numeric if _is_plain_load(c) and not (lettered and len(c.name) == 1)]
    others = [column for column in numeric if column not in plain and column.kind == "number"]
    if not plain and not others:
        # Keep a column that is named as load, so that the error can point to its bad cells.
        return [Measure(c) for c in free if _is_plain_load(c) and c.words & words.UNIT][:1]
    if len(others) > 1 and len(plain) == 1 and "total" in plain[0].words:
        table.log.warn(
            f"{plain[0]} is left out, and the other columns are read. If they are parts of one "
            f"site, give --value-column {plain.pop()}."
        )
    if plain:
        if not has_site and any(unit_within(c.name) and not c.words & words.SOLAR for c in others):
            raise _which_column(table, plain + others)
        if others:
            table.log.warn(
                f"Numbers in {listed(others)} are not used (choose with --value-column)."
            )
        return _one_site(table, plain)
    if has_site or len(others) == 1:
        return _one_site(table, [c for c in others if c.words & words.LOAD] or others)
    if not headed or any(
        column.words & words.SOLAR and column.words <= _ORDINARY | words.SOLAR for column in others
    ):
        raise _which_column(table, others)
    return _by_site(table, [c for c in others if not c.is_called("(grand )?(total|sum)")])
