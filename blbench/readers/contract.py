"""What a reader is, and how each file finds its own."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import pyarrow as pa

from blbench.errors import InputError
from blbench.readers.log import FileLog, Log, NoReadings
from blbench.readers.tables.sheets import Sheet, read_sheets, typed_sheet
from blbench.readers.tables.sources import Source
from blbench.readers.tables.table import Facts, Table, find_table, table_at
from blbench.text.tables import decode_text

if TYPE_CHECKING:
    import pandas as pd

_HEAD_BYTES = 16_384


@dataclass
class InputFile:
    """A file on its way to a reader."""

    source: Source
    log: Log
    sheet: str | None = None

    @cached_property
    def head(self) -> str:
        """The start of the file, as text."""
        content = self.source.read(_HEAD_BYTES)
        # Cutting at a line's end keeps the last character whole.
        whole = len(content) < _HEAD_BYTES or b"\0" in content
        return decode_text(content if whole else content[: content.rfind(b"\n") + 1] or content)

    @cached_property
    def sheets(self) -> list[Sheet]:
        return read_sheets(self.source, self.log, self.sheet)


def frame_table(frame: "pd.DataFrame | pa.Table", name: str, log: FileLog, facts: Facts) -> Table:
    """Make a table of columns that a reader has built."""
    typed = frame if isinstance(frame, pa.Table) else pa.Table.from_pandas(frame)
    if not typed.num_rows:
        raise log.no_readings(
            f"it has the layout of {facts.layout}, but no readings of electricity or temperature."
        )
    return table_at(typed_sheet(typed, name, log), typed.column_names, 0, facts)


@dataclass
class Revisable(ABC):
    """A sheet whose readings another file may correct. It waits until every file is open."""

    log: FileLog
    name: str

    @classmethod
    @abstractmethod
    def tables(cls, sheets: Sequence[Self]) -> Iterator[Table]:
        """Yield what still stands of each sheet."""


class Layout(ABC):
    """A built-in reader of one layout of cells, be they in a CSV file or in a workbook."""

    @abstractmethod
    def table(self, sheet: Sheet) -> Table | Revisable | None:
        """Read a sheet, or give None if it has another layout."""


class Document(ABC):
    """A built-in reader of a file that is no grid of cells, such as XML."""

    @abstractmethod
    def recognises(self, head: str) -> bool:
        """Tell from a file's first lines whether it has this format."""

    @abstractmethod
    def table(self, content: bytes, name: str, log: FileLog) -> Table:
        """Read a file. `name` serves as the site or station if it gives none."""


class Reader(ABC):
    """Reads one format of meter or weather file. Register it with the hook `blbench_readers`.

    A plugin's reader is tried before the built-in ones. Install it, or give its file with --plugin.

    Example:
        >>> import json
        >>> import pandas as pd
        >>> import blbench
        >>> class Acme(blbench.Reader):
        ...     def recognises(self, head):
        ...         return '"acme"' in head
        ...
        ...     def read(self, content):
        ...         return pd.DataFrame(json.loads(content)["acme"], columns=["end", "Wh"])
        >>> @blbench.hookimpl
        ... def blbench_readers():
        ...     return {"acme": Acme()}
    """

    @abstractmethod
    def recognises(self, head: str) -> bool:
        """Tell whether a file has this format.

        Args:
            head: The file's first lines.

        Returns:
            True if `read` should be given the file.
        """

    @abstractmethod
    def read(self, content: bytes) -> "pd.DataFrame":
        """Turn a file into a table. blbench does the rest: the clock, units, duplicates and gaps.

        Args:
            content: The whole file.

        Returns:
            Its rows, with columns named as in any table that blbench imports. For load these are
            `start` or `end`, a unit such as `kWh` or `kW`, and perhaps `site`. For weather they are
            `time`, `temp_c` and perhaps `station`.

        Raises:
            InputError: If the file is faulty.
        """


def _document_table(name: str, reader: Reader | Document, file: InputFile) -> Table:
    log = FileLog(file.log, file.source.label, "reading")
    if isinstance(reader, Document):
        return reader.table(file.source.read(), file.source.stem, log)
    try:
        return frame_table(reader.read(file.source.read()), file.source.stem, log, Facts(name))
    except NoReadings:
        raise
    except InputError as error:
        raise log.refusal(str(error)) from None
    except Exception as error:
        raise log.refusal(
            f"the reader '{name}' failed ({type(error).__name__}: {error}). Mend the file or "
            "the reader."
        ) from error


Readers = Mapping[str, Reader | Document | Layout]


def _recognised_by(file: InputFile, readers: Readers) -> tuple[str, Reader | Document] | None:
    found = []
    for name, reader in readers.items():
        if not isinstance(reader, Reader | Document | Layout):
            raise InputError(
                f"The reader '{name}' must be an instance of a subclass of blbench.Reader."
            )
        try:
            if not isinstance(reader, Layout) and reader.recognises(file.head):
                found.append((name, reader))
        except Exception as error:
            file.log.add("warning", f"The reader '{name}' failed and was left out: {error!r}")
    # A plugin may take over a format from a built-in reader.
    return min(found, key=lambda item: isinstance(item[1], Document), default=None)


def tables_of(file: InputFile, readers: Readers) -> list[Table | Revisable]:
    """List a file's tables. Of several sheets, those that hold no table are passed over."""
    if found := _recognised_by(file, readers):
        return [_document_table(*found, file)]
    if not file.sheets:
        raise FileLog(file.log, file.source.label).no_readings("it is empty. Export it again.")
    layouts = [reader for reader in readers.values() if isinstance(reader, Layout)]
    tables: list[Table | Revisable] = []
    for sheet in file.sheets:
        try:
            known = (table for layout in layouts if (table := layout.table(sheet)))
            tables.append(next(known, None) or find_table(sheet))
        except NoReadings as error:
            if sheet.log.file == file.source.label:
                raise
            file.log.passed_over.append(error)
    if len(tables) == 1 and tables[0].log.row_word == "row":
        tables[0].name = file.source.stem
    return tables
