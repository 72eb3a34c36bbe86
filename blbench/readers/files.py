"""Going through files: each table is handed on, and what holds no readings is passed over."""

from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import PurePosixPath

from blbench.errors import InputError
from blbench.readers.contract import InputFile, Readers, Revisable, tables_of
from blbench.readers.log import Log, NoReadings
from blbench.readers.tables.sources import Source
from blbench.readers.tables.table import Table

_NOT_DATA = {".pdf", ".md", ".html", ".htm", ".xsl", ".xslt", ".xsd", ".css", ".png", ".jpg"}
_NOT_DATA |= {".jpeg", ".doc", ".docx", ".py", ".toml", ".ini", ".db"}


def _hand_on(table: Table, read: Callable[[Table], str]) -> None:
    role, layout = read(table), table.facts.layout or "table"
    table.log.log.files.append(
        {"file": table.log.file, "role": role, "layout": layout, "rows": len(table.lines)}
    )


def _read_file(
    file: InputFile,
    readers: Readers,
    name: str,
    read: Callable[[Table], str],
    waiting: list[Revisable],
) -> int:
    log, count = file.log, 0
    for table in tables_of(file, readers):
        several_sheets = table.log.file != file.source.label
        if table.name == file.source.stem:
            table.name = name
        try:
            if isinstance(table, Revisable):
                waiting.append(table)
            else:
                _hand_on(table, read)
        except NoReadings as error:
            if not several_sheets:
                raise
            log.forget(table.log.file)
            log.passed_over.append(error)
            continue
        count += 1
    return count


def each_table(
    sources: Iterable[Source],
    readers: Readers,
    log: Log,
    read: Callable[[Table], str],
    sheet: str | None = None,
) -> None:
    """Call `read` on every table. It returns the table's role: load, weather or events."""
    sources, total = list(sources), 0
    waiting: list[Revisable] = []
    stems = Counter(source.stem for source in sources)
    for source in sources:
        path = PurePosixPath(source.label)
        if not source.named and path.suffix.lower() in _NOT_DATA:
            log.add("note", "Documents and pictures passed over: {n}.", count=1)
            continue
        name = source.stem if stems[source.stem] == 1 else str(path.with_name(source.stem))
        try:
            count = _read_file(InputFile(source, log, sheet), readers, name, read, waiting)
            if source.named and not count:
                raise InputError(str(log.passed_over[0]))
            total += count
        except NoReadings as error:
            if source.named:
                raise
            log.forget(source.label)
            log.passed_over.append(error)
    for kind in dict.fromkeys(type(held) for held in waiting):
        for table in kind.tables([held for held in waiting if type(held) is kind]):
            _hand_on(table, read)
    if not total:
        raise (
            log.passed_over[0]
            if log.passed_over
            else InputError("The folder or archive holds no data files. Check the path.")
        )
    while log.passed_over:
        log.add("warning", f"Passed over {log.passed_over.pop(0)}")
