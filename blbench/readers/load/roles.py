"""The role of each column of a table of load, with the evidence for it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from blbench.errors import InputError
from blbench.readers.load.senses import sense_of
from blbench.readers.tables import words
from blbench.readers.tables.column import Column
from blbench.readers.tables.table import Table, listed
from blbench.shell import command_line

EXPORT_CHANNEL = "export"
LEFT_OUT = "left out"
BY_NAME, BY_VALUES, BY_FLAG = "by name", "by its values", "as a flag says"


@dataclass
class Roles:
    """The columns of `table` that have been given a role so far, by position."""

    table: Table
    given: dict[int, tuple[str, str]] = field(default_factory=dict)

    def give(self, columns: Iterable[Column | None], role: str, evidence: str) -> None:
        """Give a role to those of the columns that have none yet."""
        for column in filter(None, columns):
            self.given.setdefault(column.position, (role, evidence))

    @property
    def free(self) -> list[Column]:
        return [column for column in self.table.columns if column.position not in self.given]

    def report(self) -> None:
        """Put every column into the record. Those that have no role by now are left out."""
        table = self.table
        self.give((c for c in self.free if c.kind == "empty"), LEFT_OUT, "as empty")
        self.give(self.free, LEFT_OUT, "as not needed")
        columns = [column for column in table.columns if column.name or column.kind != "empty"]
        table.log.log.columns[table.log.file] = [
            dict(zip(("name", "position", "role", "evidence"), row, strict=True))
            for row in ((c.name, c.position, *self.given[c.position]) for c in columns)
        ]
        groups: dict[tuple[str, str], list[Column]] = {}
        for column in columns:
            groups.setdefault(self.given[column.position], []).append(column)
        # A reader such as NEM12's makes its own columns, which the user has never seen.
        if table.log.row_word != "reading":
            for (role, evidence), group in sorted(groups.items(), key=lambda g: LEFT_OUT in g[0]):
                names = listed(group, 30 if role == LEFT_OUT else 6)
                table.log.note(f"{role.capitalize()}, {evidence}: {names}.")


def flag_name(table: Table, column: Column) -> str:
    """How a flag can name a column: by position, if its name is blank or not its own."""
    is_unique = sum(other.name == column.name for other in table.columns) == 1
    return column.name if column.name and is_unique else str(column.position)


def advice(flag: str, *values: str) -> str:
    """Write a flag once for each value, ready to be copied."""
    return command_line(*(word for value in values for word in (flag, value)))


def which_column(table: Table, columns: Sequence[Column], why: str) -> InputError:
    """The refusal for columns of numbers whose roles nothing settles. It says what each seems."""

    def seems(column: Column) -> str:
        sense = sense_of(column.name)
        guesses = {"export": sense.is_export, "a total": sense.has("total")}
        guesses |= {"a part of one site's load": sense.is_part, "load": sense.is_plain_load}
        guesses |= {f"something in {sense.unit}": bool(sense.unit), "unknown": True}
        return f"{flag_name(table, column)}: {next(g for g, fits in guesses.items() if fits)}"

    return table.log.refusal(
        f"the load could be in {listed(columns)}, and {why} "
        f"({'; '.join(map(seems, columns[:8]))}). If one column is the whole load, give "
        "--value-column COLUMN, by name or position. If each is a site, give --columns sites. If "
        "they add up to one site's load, give --columns parts. If one is energy sent to the grid, "
        "give --meaning COLUMN=export, and --meaning COLUMN=import for the load."
    )


def channel_of(names: frozenset[str]) -> str:
    """Tell from a name's words whether energy flows out of the site."""
    outward = sense_of(" ".join(sorted(names))).is_export or {"to", "grid"} <= names
    return EXPORT_CHANNEL if outward else ""


def temperature_columns(table: Table) -> list[Column]:
    """The columns whose names say air temperature; only the outdoor ones, if any say that."""
    named = [
        column for column in table.columns
        if column.kind in ("number", "empty")
        and (sense_of(column.name).has("temperature") or {"dry", "bulb"} <= column.words
             or re.search("\u00b0 ?[CF]|[\u2103\u2109]", column.name))
        and not column.words & (words.NOT_AIR | words.UNIT)
    ]  # fmt: skip
    return [column for column in named if column.words & words.OUTDOOR] or named


def is_other_quantity(column: Column) -> bool:
    """Tell cost, voltage and the like from load. "Price Hall" may be a site."""
    # A column "Day" may hold a day tariff's energy, which is not in whole numbers.
    counts = column.is_called("id|no|day|hour") and all(text.isdigit() for text in column.sample)
    return bool(sense_of(column.name).quantity or counts)
