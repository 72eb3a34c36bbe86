"""Printing: results to standard output, everything else to standard error."""

import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

# A site's name must not be able to move the cursor or recolour the terminal.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub("?", text)


def say(message: str) -> None:
    """Print progress or a warning."""
    print(_printable(message), file=sys.stderr)


def print_line(text: str) -> None:
    """Print part of a result as it is."""
    print(_printable(text))


def print_text(text: str = "") -> None:
    """Print part of a result, wrapped to the terminal. Words, and so paths, stay whole."""
    import shutil
    import textwrap

    width = min(shutil.get_terminal_size().columns, 100)
    for line in _printable(text).split("\n"):
        print(textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str = "") -> None:
    """Print a table. `align` has an "l" or "r" for each column; the default is left."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for title, side in zip(header, align.ljust(len(header), "l"), strict=True):
        table.add_column(Text(title), justify="right" if side == "r" else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_printable(cell)) for cell in row))
    Console(highlight=False).print(table)


def _plain(value: Any) -> Any:
    if hasattr(value, "columns"):
        return _plain(value.astype(object).where(value.notna(), None).to_dict("records"))
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.isoformat() if hasattr(value, "isoformat") else value


def print_json(value: Any) -> None:
    """Print strict JSON. Frames become lists of records, and NaN becomes null."""
    print(json.dumps(_plain(value), indent=2, default=str))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total) that draws a bar, or a few plain lines in a log."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    if console.is_terminal:
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=console, transient=True) as bar:
            task = bar.add_task(label, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    quarters_said = {0}

    def log(done: int, total: int) -> None:
        if (quarter := 4 * done // max(total, 1)) not in quarters_said:
            quarters_said.add(quarter)
            say(f"{label}: {done:,} of {total:,}")

    yield log
