"""Tables with a row for each day and a column for each interval."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from blbench.data.arrays import Bools
from blbench.data.calendar import DAY_S
from blbench.readers.arrays import Ints
from blbench.readers.load.roles import channel_of
from blbench.readers.settings import Settings
from blbench.readers.tables import words
from blbench.readers.tables.column import Column
from blbench.readers.tables.table import listed
from blbench.readers.times.points import side_of
from blbench.readers.times.timing import Timing
from blbench.readers.units import is_energy, unit_within
from blbench.text.times import clock_reading, tidy

_CLOCK = r"\d\d?(?:[:.h_]\d\d(?::\d\d)?(?: ?[ap]m)?| ?[ap]m)|(?<!\d)\d{4}(?!\d)"
_TIMED = re.compile(rf"(\D*?)({_CLOCK})(?: ?(?:-|to|\u2013) ?({_CLOCK}))?(\D*)", re.I)
_NUMBERED = re.compile(r"(\D*?)(\d{1,3})(\D*)")
_REPEAT_MARK = re.compile(r"[ _(]*(x|\*|b|r|dst|repeat\w*)\)?$", re.I)
_STEPS_S = (3600, 1800, 900, 600, 300)


@dataclass
class DayColumns:
    """One quantity's columns, with the second of the day at which each starts or ends."""

    columns: list[Column]
    second: Ints
    step_s: int
    marks: str
    extra: Bools


def _label(column: Column) -> tuple[tuple[str, bool], int, bool] | None:
    """Cut a name into (the family's name, is it a time), its number or second, is it a range."""
    # A workbook holds 24:00 as midnight on its first day.
    name = re.sub(r"^1(899|900)-\d\d-\d\d ", "", tidy(column.name))
    name = re.sub(
        r"(?<=\d)[aA]$",
        "",
        _REPEAT_MARK.sub("", name)
        if re.search(r"\d\W*[a-z*]+\)?$", name, re.I) and not re.search("(?i)var$|hr$|hour$", name)
        else name,
    )
    if (found := _TIMED.fullmatch(name)) and (reading := clock_reading(found[2].replace("_", ":"))):
        family = " ".join(words.words_of(f"{found[1]} {found[4]}"))
        return (family, True), round(reading[0] / 300) * 300, bool(found[3])
    if found := _NUMBERED.fullmatch(name):
        return (" ".join(words.words_of(f"{found[1]} {found[3]}")), False), int(found[2]), False
    return None


def _timed(columns: list[Column], second: list[int], ranges: bool) -> DayColumns | None:
    step_s = Counter(np.diff(np.unique(second)).tolist()).most_common(1)[0][0]
    for place in [place for place, value in enumerate(second) if value == 0 and not ranges]:
        neighbours = second[max(place - 1, 0) : place + 2]
        if DAY_S - step_s in neighbours and step_s not in neighbours:
            second[place] = DAY_S
    if step_s not in _STEPS_S or len(set(second)) < DAY_S // step_s - 1:
        return None
    marks = "start" if ranges or min(second) == 0 else "end"
    return _day_columns(columns, np.array(second), step_s, marks)


def _numbered(columns: list[Column], numbers: list[int]) -> DayColumns | None:
    count = len(set(numbers))
    if min(numbers) > 1 or max(numbers) - min(numbers) + 1 != count:
        return None
    for step_s in _STEPS_S:
        if count * step_s in (DAY_S, DAY_S + 3600):
            if min(numbers) and side_of(columns[0]) != "start":
                return _day_columns(columns, np.array(numbers) * step_s, step_s, "end")
            return _day_columns(
                columns, (np.array(numbers) - min(numbers)) * step_s, step_s, "start"
            )
    return None


def _day_columns(columns: list[Column], second: Ints, step_s: int, marks: str) -> DayColumns:
    if (np.diff(second) < 0).mean() > 0.5:
        columns, second = columns[::-1], second[::-1]
    extra = np.ones(len(second), bool)
    extra[np.unique(second, return_index=True)[1]] = False
    return DayColumns(columns, second, step_s, marks, extra | (second >= DAY_S + (marks == "end")))


def _choose(timing: Timing, families: list[DayColumns], settings: Settings) -> list[DayColumns]:
    table = timing.table
    if chosen := [table.chosen(name, "--value-column") for name in settings.value_column]:
        return [family for family in families if set(chosen) & set(family.columns)]
    families = [
        family for family in families
        if not family.columns[0].words & (words.NOT_LOAD - {"p"} | words.TEMPERATURE)
        and any(column.kind == "number" for column in family.columns)
    ]  # fmt: skip
    energy = [f for f in families if is_energy(unit_within(f.columns[0].name) or "")]
    families = energy or families
    if len({channel_of(family.columns[0].words) for family in families}) < len(families):
        raise table.log.refusal(
            "it has several sets of interval columns. Give --value-column with one of "
            f"{listed([family.columns[0] for family in families])}."
        )
    return families


def find_day_columns(timing: Timing, settings: Settings) -> list[DayColumns]:
    """Find the sets of interval columns. The list is empty if the rows have times of their own."""
    columns = [column for column in timing.table.columns if column not in timing.columns]
    if timing.stamps.second.any() or len(columns) < 23:
        return []
    if not any(column.name for column in columns):
        after = [
            c for c in columns if c.position > timing.columns[0].position and c.kind == "number"
        ]
        found = _numbered(after, list(range(1, len(after) + 1))) if after else None
        return [found] if found else []
    members: dict[tuple[str, bool], list[tuple[Column, int, bool]]] = {}
    for column in columns:
        if label := _label(column):
            members.setdefault(label[0], []).append((column, *label[1:]))
    families = []
    for (_, is_timed), labelled in members.items():
        group, values = [item[0] for item in labelled], [item[1] for item in labelled]
        if len(set(values)) >= 23:
            families.append(
                _timed(group, values, labelled[0][2]) if is_timed else _numbered(group, values)
            )
    return _choose(timing, [family for family in families if family], settings)
