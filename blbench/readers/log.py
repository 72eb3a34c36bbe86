"""The record of what was read, assumed and repaired."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from blbench.errors import InputError


class NoReadings(InputError):
    """A file or sheet holds no interval readings. Found among others, it is only passed over."""


@dataclass
class _Entry:
    count: int | None = None
    files: dict[str, None] = field(default_factory=dict)


@dataclass
class Log:
    """Equal remarks about several files become one, with their counts added."""

    files: list[dict[str, Any]] = field(default_factory=list)
    columns: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    passed_over: list[NoReadings] = field(default_factory=list)
    settings_used: set[str] = field(default_factory=set)
    contradictions: dict[str, str] = field(default_factory=dict)
    _entries: dict[tuple[str, str], _Entry] = field(default_factory=dict)

    def add(self, level: str, text: str, file: str = "", count: int | None = None) -> None:
        """Record a "note" or a "warning". One whose count is zero is left out."""
        if count is not None and not count:
            return
        entry = self._entries.setdefault((level, text), _Entry())
        if count is not None:
            entry.count = (entry.count or 0) + int(count)
        if file:
            entry.files[file] = None

    def forget(self, file: str) -> None:
        """Drop what was said only about a file that is passed over after all."""
        for key, entry in list(self._entries.items()):
            if file in entry.files:
                del entry.files[file]
                if not entry.files:
                    del self._entries[key]

    def refuse_contradictions(self) -> None:
        """Refuse a flag that one file contradicts and no other file needs."""
        for setting, fact in self.contradictions.items():
            if setting not in self.settings_used:
                raise InputError(
                    f"{fact}, but --{setting.replace('_', '-')} says otherwise. Leave the flag "
                    "out, or correct the file's header if that is what is wrong."
                )

    def remarks(self, level: str) -> list[dict[str, Any]]:
        """List the notes or the warnings, each with its text, count and files."""
        return [
            {"text": text, "count": entry.count, "files": list(entry.files)}
            for (entry_level, text), entry in self._entries.items()
            if entry_level == level
        ]


@dataclass(frozen=True)
class FileLog:
    """The log, for remarks about one file or sheet."""

    log: Log
    file: str
    row_word: str = "line"

    def note(self, text: str, count: Any = None) -> None:
        self.log.add("note", text, self.file, count)

    def warn(self, text: str, count: Any = None) -> None:
        self.log.add("warning", text, self.file, count)

    def place(self, line: Any = None) -> str:
        return self.file if line is None else f"{self.file}, {self.row_word} {line}"

    def refusal(self, text: str, line: Any = None) -> InputError:
        return InputError(f"{self.place(line)}: {text}")

    def no_readings(self, text: str) -> NoReadings:
        return NoReadings(f"{self.file}: {text}")


def remark_text(remark: Mapping[str, Any]) -> str:
    """Put a remark into one line, without its files. A count stands in place of {n}."""
    text: str = remark["text"]
    return text if remark["count"] is None else text.replace("{n}", f"{remark['count']:,}", 1)


def remark_line(remark: Mapping[str, Any]) -> str:
    """Put a remark into one line, after the files that it concerns."""
    text = remark_text(remark)
    return f"{files_text(remark['files'])}: {text}" if remark["files"] else text


def files_text(files: list[str]) -> str:
    """Name the first file or two, and count the rest."""
    return " and ".join(files) if len(files) < 3 else f"{files[0]} and {len(files) - 1:,} more"
