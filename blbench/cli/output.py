"""Printing: results to standard output, everything else to standard error."""

import json
import math
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from blbench.errors import counted
from blbench.text.labels import labelled

# A site's name must not be able to move the cursor or recolour the terminal.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LABEL_WIDTH = 13


@dataclass(frozen=True)
class Outcome:
    """What a command found, in both forms.

    Attributes:
        record: What --json prints.
        print_summary: Prints the same for a person.
        places: The files and folders to name after the summary, by label.
        status: The exit status.
        error: What stopped the command part way. It is reported after the part that was done.
    """

    record: Any
    print_summary: Callable[[], None] = lambda: None
    places: Mapping[str, Path] = field(default_factory=dict)
    status: int = 0
    error: Exception | None = None

    @classmethod
    def in_folder(
        cls, folder: Any, record: Mapping[str, Any], print_summary: Callable[[], None]
    ) -> "Outcome":
        """Describe results that were written to a folder, with its report if it has one."""
        places = {"Results": folder}
        if (report := folder / "report.html").exists():
            places["Report"] = report
        return cls({"folder": folder, **record}, print_summary, places)


def print_outcome(outcome: Outcome, as_json: bool) -> None:
    """Print a command's result as strict JSON, or as its summary and then where it is stored."""
    if as_json:
        print(json.dumps(_plain(outcome.record), indent=2, default=str))
        return
    outcome.print_summary()
    if outcome.places:
        print()
        width = max(map(len, outcome.places)) + 1
        for label, path in outcome.places.items():
            print_line(f"{label + ':':<{width}} {path}")


def pick(source: Any, *names: str) -> dict[str, Any]:
    """Gather keys of a mapping, or attributes of anything else, for a JSON record."""
    if isinstance(source, Mapping):
        return {name: source[name] for name in names}
    return {name: getattr(source, name) for name in names}


def _printable(text: str) -> str:
    # Characters are escaped before they are laid out, so that columns stay aligned.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return _CONTROL_CHARACTERS.sub("?", text).encode(encoding, "backslashreplace").decode(encoding)


def say(message: str) -> None:
    """Print progress or a warning."""
    print(_printable(message), file=sys.stderr)


def print_line(text: str) -> None:
    """Print part of a result as it is."""
    print(_printable(text))


def print_text(text: str = "", first_indent: str = "", indent: str = "") -> None:
    """Print part of a result, wrapped to the terminal. Words, and so paths, stay whole."""
    wrapper = textwrap.TextWrapper(
        min(shutil.get_terminal_size().columns, 100),
        initial_indent=first_indent,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    for line in _printable(text).split("\n"):
        print(wrapper.fill(line))
        wrapper.initial_indent = indent


def print_item(text: str) -> None:
    """Print an item of a list."""
    print_text(text, "  - ", "    ")


def print_labelled(texts: Mapping[str, str]) -> None:
    """Print each text that is not empty beside its label."""
    for label, text in texts.items():
        if lines := [line for line in text.splitlines() if line.strip()]:
            print_text("\n".join(lines), label.ljust(_LABEL_WIDTH), " " * _LABEL_WIDTH)


def print_heading(dataset: Mapping[str, Any], text: str) -> None:
    """Print a summary's first line: the dataset of a result's record, and what was studied."""
    print_text(f"{labelled(dataset['name'], dataset['simulated'])}: {text}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str = "") -> None:
    """Print a table. `align` has an "r" for each column of numbers; the others are flush left."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for title, side in zip(header, align.ljust(len(header), "l"), strict=True):
        heading = Text(_printable(title))
        table.add_column(heading, justify="right" if side == "r" else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_printable(cell)) for cell in row))
    Console(highlight=False).print(table)


def print_section(title: str, table: Any, most_rows: int | None = None) -> None:
    """Print a (header, rows, align) table under a title, unless it is empty."""
    header, rows, align = table
    if rows:
        print_text(f"\n{title}")
        print_table(header, rows[:most_rows], align)
    if most_rows and len(rows) > most_rows:
        print_text(f"and {counted(len(rows) - most_rows, 'more row')} in the files.")


def _plain(value: Any) -> Any:
    """Make a value fit for JSON: frames become lists of records, and NaN becomes null."""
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
