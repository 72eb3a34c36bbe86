"""The columns that label a table's rows: with a unit, a direction, a status or a site."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from blbench.data.arrays import Bools
from blbench.errors import some
from blbench.readers.arrays import Ints
from blbench.readers.load.measures import MANY_SITES
from blbench.readers.load.roles import (
    BY_FLAG,
    BY_NAME,
    BY_VALUES,
    EXPORT_CHANNEL,
    Roles,
    advice,
    flag_name,
    is_other_quantity,
)
from blbench.readers.load.senses import is_site_name, sense_of
from blbench.readers.settings import Settings
from blbench.readers.tables import words
from blbench.readers.tables.column import Column, is_missing
from blbench.readers.tables.table import Table
from blbench.readers.units import is_energy, is_other_unit, unit_named, unit_within

IGNORED = "ignore"
UNIT_NAME = (
    r"(\w+ )?(units?|uom|unite|(mass)?einheit|unidad|unidade|eenheid|unita)"
    r"( (of|de|di) m\w+)?"
)
_KIND_NAME = r"(\w+ )?(type|commodity|fuel|service|utility)"
# AEMO's channel suffixes, and the directions of British settlement data.
_CODES = {"E": "", "B": EXPORT_CHANNEL, "Q": IGNORED, "K": IGNORED}
_DIRECTIONS = {"AI": "", "AE": EXPORT_CHANNEL, "RI": IGNORED, "RE": IGNORED}
_DIRECTIONS |= {"I": "", "IN": "", "OUT": EXPORT_CHANNEL}


@dataclass(frozen=True)
class Labels:
    """Each row's place among some texts."""

    codes: Ints
    texts: list[str]

    def paired(self, other: "Labels") -> "Labels":
        """The combinations that occur, each named by both its texts."""
        if len(other.texts) == 1:
            return Labels(self.codes, [f"{t} {other.texts[0]}".strip() for t in self.texts])
        size = len(other.texts)
        codes, pairs = pd.factorize(self.codes.astype(np.int64) * size + other.codes)
        texts = [f"{self.texts[pair // size]} {other.texts[pair % size]}".strip() for pair in pairs]
        return Labels(codes, texts)


def unlabelled(table: Table) -> Labels:
    return Labels(np.zeros(len(table.lines), np.int32), [""])


def row_unit(text: str) -> str | None:
    """Read the unit in a label such as "Import (kW)". "Under 10 kW" gives a size, not a unit."""
    unit = unit_named(text) or unit_within(text)
    is_stray = re.search(r"(?i)\d ?[km]?w", text) or (unit == "W" and not re.search(r"[(\[]", text))
    return unit if unit_named(text) or not is_stray else None


def unit_column(table: Table) -> Column | None:
    """The column that gives each row's unit, alone or within the type of reading."""
    texts = [column for column in table.columns if column.kind == "text"]
    for column in texts:
        units = [text for text in column.sample if unit_named(text)]
        if units and (column.is_called(UNIT_NAME) or any(len(text) > 1 for text in units)):
            return column
    for column in texts:
        typed = [text for text in column.sample if row_unit(text) or sense_of(text).quantity]
        if any(map(row_unit, typed)) and typed == column.sample:
            return column
    named = [c for c in texts if c.is_called(UNIT_NAME) and not sense_of(c.name).quantity]
    return next((column for column in named if all(map(is_other_unit, column.sample))), None)


def _channel(text: str, is_named: bool, settings: Settings) -> str | None:
    """Give a label's direction ("" or "export"), IGNORED, or None if it is not understood."""
    if meaning := settings.meaning_of(text):
        return {"import": "", "export": EXPORT_CHANNEL, "ignore": IGNORED}.get(meaning)
    if is_named and re.fullmatch(r"[EBQK][\dA-Z]", text):
        return _CODES[text[0]]
    if is_named and text.upper() in _DIRECTIONS:
        return _DIRECTIONS[text.upper()]
    sense = sense_of(text)
    # A stray symbol among unknown words is too little to drop a row on.
    if sense.quantity and not (sense.quantity == "other" and sense.own):
        return IGNORED
    if not sense.is_plain_load:
        return None
    return EXPORT_CHANNEL if sense.is_export else ""


def _is_channel_name(column: Column) -> bool:
    return sense_of(column.name).has("channel", "direction")


def _unknown_labels(table: Table, column: Column, texts: Sequence[str]) -> Exception:
    return table.log.refusal(
        f"{column} sets rows apart as {some(column.labels[1], 6)}, and it is not clear what "
        f"{some(texts, 6)} means. If each is a site, give "
        f"{advice('--site-column', flag_name(table, column))}. Otherwise say what each is, with "
        "--meaning LABEL=import, --meaning LABEL=export or --meaning LABEL=ignore. Imports are "
        "added up."
    )


def channel_columns(table: Table, settings: Settings) -> dict[Column, list[str]]:
    """The columns that say what each row measures, with what each of their labels means."""
    found = {}
    for column in table.columns:
        is_named = _is_channel_name(column)
        is_coded = is_named and column.kind == "number" and len(set(column.sample)) < 5
        if column.kind != "text" and not (is_coded and settings.meaning):
            continue
        if settings.site_column and column is table.chosen(settings.site_column, "--site-column"):
            continue
        sense = sense_of(column.name)
        if sense.quantity and not sense.has("fuel", "water") and not sense.unit:
            continue
        if sense.has("status") or column.is_called(UNIT_NAME) or "notes" in column.words:
            continue
        # The first rows too: an evenly spaced sample can miss one of two alternating labels.
        seen = {*column.sample, *map(column.text_at, range(min(len(table.lines), 4)))} - {""}
        meanings = {_channel(text, is_named, settings) for text in seen}
        if meanings == {None} and not sense.has("direction"):
            continue
        texts = column.labels[1]
        channels = [_channel(text, is_named, settings) for text in texts]
        unknown = [t for t, channel in zip(texts, channels, strict=True) if channel is None]
        is_site = any(map(column.is_called, words.SITE_COLUMNS[:-1]))
        is_directed = (sense.has("direction") and not sense.own) or EXPORT_CHANNEL in channels
        if unknown and is_directed and not is_site and not any(map(is_site_name, texts)):
            raise _unknown_labels(table, column, [text for text in unknown if text] or unknown)
        has_fuel = "fuel" in {sense_of(text).quantity for text in texts}
        if (is_directed and not unknown) or (not is_site and (has_fuel or not unknown)):
            found[column] = [channel or "" for channel in channels]
    return found


def wanted_rows(table: Table, wall_s: Ints, settings: Settings) -> tuple[Bools, Bools]:
    """Mark the rows to keep, and those that are left out only as kW where kWh is there too."""
    keep, is_power = np.ones(len(table.lines), bool), np.zeros(len(table.lines), bool)
    for column, channels in channel_columns(table, settings).items():
        codes, texts = column.labels
        ignored = (np.array(channels) == IGNORED)[codes]
        is_kind = _is_channel_name(column) or column.is_called(_KIND_NAME) or settings.meaning
        is_plain = is_kind and "other" not in {sense_of(text).quantity for text in texts}
        # "Rain" or "Weekend" describes a row of load, unless that time has a row of load besides.
        if ignored.any() and (is_plain or np.isin(wall_s[ignored], wall_s[~ignored]).mean() > 0.5):
            keep &= ~ignored
    if by_row := unit_column(table):
        codes, texts = by_row.labels
        units = [row_unit(text) for text in texts]
        for code, text in enumerate(texts):
            is_known = units[code] or is_missing(text) or is_other_unit(text)
            if not (is_known or sense_of(text).quantity) and (keep & (codes == code)).any():
                raise table.log.refusal(
                    f"'{text[:20]}' in {by_row} is not a known unit. Correct it or remove the row.",
                    table.lines[(codes == code).argmax()],
                )
        keep &= np.array(
            [bool(u) or (is_missing(t) and any(units)) for t, u in zip(texts, units, strict=True)]
        )[codes]
        if np.array([is_energy(unit or "") for unit in units])[codes][keep].any():
            is_power = keep & np.array([not is_energy(unit or "h") for unit in units])[codes]
    if not keep.any():
        raise table.log.no_readings("it holds no electricity in kWh or kW. Give a file that does.")
    return keep & ~is_power, is_power


def _repeats(keys: Ints) -> int:
    return len(keys) - len(pd.unique(keys))


def within(keys: Ints, labels: Labels) -> Ints:
    """Make keys that are equal only where the labels are too."""
    if len(labels.texts) == 1:
        return keys
    return keys * len(labels.texts) + labels.codes


def channel_labels(roles: Roles, keys: Ints, settings: Settings) -> tuple[Labels, Bools]:
    """Give each row's channel, and mark the rows that another's total or net already covers.

    `keys` is equal for the rows of one site and time.
    """
    table = roles.table
    result, covered = unlabelled(table), np.zeros(len(table.lines), bool)
    for column, channels in channel_columns(table, settings).items():
        codes, texts = column.labels
        channels = [channel.replace(IGNORED, "") for channel in channels]
        roles.give([column], "kind of reading", BY_VALUES)
        distinct = sorted(set(channels), reverse=True)
        directions = Labels(np.array([distinct.index(c) for c in channels])[codes], distinct)
        senses = [sense_of(text) for text in texts]
        is_net = np.array([sense.has("net") for sense in senses])[codes]
        if is_net.any():
            covered |= ~is_net & np.isin(keys, keys[is_net])
        # Tariff bands that take turns are one series. Those that run side by side are added up.
        directed = within(keys, directions)
        if all(re.fullmatch(r"[EB][\dA-Z]", text) for text in texts):
            directions = Labels(codes, [f"{c} {t}" for c, t in zip(channels, texts, strict=True)])
        elif len(texts) > len(distinct) and 20 * _repeats(directed[~covered]) > len(keys):
            is_total = np.array([sense.has("total") for sense in senses])[codes]
            covered |= ~is_total & np.isin(directed, directed[is_total])
            for direction in distinct:
                alike = [t for t, c in zip(texts, channels, strict=True) if c == direction]
                vague = [
                    t for t in alike if not _is_part(t, settings) and not sense_of(t).has("net")
                ]
                if len(alike) > 1 and vague and not is_total.any():
                    raise _unknown_labels(table, column, vague)
            names = [f"{channel} {text}" for channel, text in zip(channels, texts, strict=True)]
            directions = Labels(codes, names)
        result = (
            directions.paired(result) if EXPORT_CHANNEL in channels else result.paired(directions)
        )
    return result, covered


def _is_part(text: str, settings: Settings) -> bool:
    return bool(settings.meaning_of(text) or sense_of(text).has("band", "phase"))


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


def named_site_column(
    roles: Roles, wall_s: Ints, settings: Settings, values_taken: bool
) -> Column | None:
    """The column that a flag or its name shows to hold each row's site.

    `values_taken` is true if the columns of readings have their role already.
    """
    if settings.site_column:
        column = roles.table.chosen(settings.site_column, "--site-column")
        roles.given[column.position] = "site", BY_FLAG
        return column
    # NA is a missing number, but a good name for a site.
    channels = channel_columns(roles.table, settings)
    free = [c for c in roles.free if c not in channels and (c.kind != "empty" or any(c.labels[1]))]
    numbers = [c for c in free if c.kind == "number" and not is_other_quantity(c)]
    if values_taken:
        numbers = []
    elif len(numbers) == 1 and not numbers[0].words & {"id", "number", "no"}:
        free.remove(numbers[0])  # It must be the load.
    for pattern in words.SITE_COLUMNS:
        for column in free:
            if column.is_called(pattern) and not _is_not_ids(column, wall_s, not values_taken):
                roles.give([column], "site", BY_NAME)
                return column
    unnamed = [column for column in numbers if not column.name]
    if len(unnamed) == 2 and len(ids := set(unnamed[0].labels[1])) == 1 and ids.pop().isdigit():
        roles.give(unnamed[:1], "site", "as one id throughout")
        return unnamed[0]
    return None


def telling_column(roles: Roles, keys: Ints, channels: Labels) -> Column | None:
    """Find the column that tells apart the rows of one site, time and channel, if many repeat."""
    candidates = [
        column for column in roles.free
        if column.kind == "text"
        or (column.kind == "number" and all(text.isdigit() for text in column.sample)
            and not sense_of(column.name).unit and not is_other_quantity(column)
            and not sense_of(column.name).has("consumption")
            and not column.is_called("values?|load|demand|energy|power|reading"))
    ]  # fmt: skip
    if not candidates:
        return None
    moments, distinct = pd.factorize(within(keys, channels))
    if len(distinct) > 0.7 * len(keys):
        return None
    telling = [
        column for column in candidates
        if 2 * len(column.labels[1]) <= len(keys)
        and _repeats(within(moments, Labels(*column.labels))) < 0.02 * len(keys)
    ]  # fmt: skip
    return min(telling, key=lambda column: len(column.labels[1]), default=None)


def give_site_role(roles: Roles, column: Column, has_site: bool, settings: Settings) -> None:
    """Take a telling column as the sites, if anything shows that its labels are. Else refuse."""
    texts, sense = column.labels[1], sense_of(column.name)
    is_kind = _is_channel_name(column) or (sense.has("filler", "band") and not sense.has("id"))
    # Short numbers under an unknown heading may be registers or directions.
    ids = [t for t in texts if is_site_name(t) and (len(t) > 2 or (not column.name and len(t) > 1))]
    tests = {
        "as --sites lists its labels": set(texts) <= settings.listed_sites,
        BY_NAME: sense.has("place", "premises", "meter") and "type" not in column.words,
        "as its labels are places or ids": not _is_channel_name(column)
        and 2 * len(ids) > len(texts),
        "as it has so many labels": not is_kind and len(texts) >= MANY_SITES,
        "as an identifier": sense.has("id") and not _is_channel_name(column),
    }
    why = next((why for why, holds in tests.items() if holds), None)
    if not why or has_site:
        raise _unknown_labels(roles.table, column, texts)
    roles.give([column], "site", why)


def station_column(table: Table, taken: Sequence[Column], wall_s: Ints) -> Column | None:
    """The column that names each row's station in a table of weather, if one does."""
    roles = Roles(table)
    roles.give(taken, "time or weather", BY_NAME)
    named = named_site_column(roles, wall_s, Settings(), values_taken=True)
    return named or telling_column(roles, wall_s, unlabelled(table))
