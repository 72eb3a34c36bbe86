"""The files behind the paths that a user gives: folders and archives are opened, never changed."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from blbench.errors import InputError, suggest

MAX_EXPANDED_BYTES = 4 << 30
MAX_EXPANSION = 200
MAX_MEMBERS = 50_000
MAX_NESTING = 3
# The limit on how far an archive may expand applies only above this size.
_FREE_BYTES = 32 << 20
_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_SUFFIXES = {".gz", ".bz2", ".xz", ".zip", ".csv", ".tsv", ".txt", ".dat", ".xml", ".epw"}
_SUFFIXES |= {".xls", ".xlsx", ".xlsm", ".xlsb", ".ods", ".parquet", ".pq", ".json"}
_HIDDEN = (".", "~$", "__MACOSX", "_SUCCESS")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, EOFError, zlib.error, lzma.LZMAError)


@dataclass(frozen=True)
class Source:
    """One file's content. `named` is false for a file that was found in a folder or a zip."""

    label: str
    opener: Callable[[], IO[bytes]]
    size: int
    named: bool = True

    @property
    def stem(self) -> str:
        """The file's name without its folder and its endings."""
        path = PurePosixPath(self.label)
        while path.suffix.lower() in _SUFFIXES:
            path = path.with_suffix("")
        return path.name

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream
        except _DAMAGE as error:
            raise InputError(
                f"{self.label} is damaged or cut off ({error}). Download or copy it again."
            ) from None

    def read(self, size: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(size)


def _is_hidden(parts: Iterable[str]) -> bool:
    return any(part.strip(".") and part.startswith(_HIDDEN) for part in parts)


def _allowance(packed_bytes: int) -> int:
    return min(max(MAX_EXPANSION * packed_bytes, _FREE_BYTES), MAX_EXPANDED_BYTES)


def _too_large(source: Source) -> InputError:
    return InputError(
        f"{source.label} would expand too far. The limits are {MAX_EXPANSION} times an archive's "
        f"size, {MAX_EXPANDED_BYTES >> 30} GB and {MAX_MEMBERS:,} files. If you trust it, unpack "
        "it and import what it holds."
    )


@dataclass
class _Unpacker:
    """Opens one file's archives. One limit on size covers all the archives nested in it."""

    outermost: Source
    bytes_left: int

    def _spend(self, size: int) -> None:
        self.bytes_left -= size
        if self.bytes_left < 0:
            raise _too_large(self.outermost)

    def unpack(self, source: Source, depth: int = 0) -> Iterator[Source]:
        magic = source.read(6)
        opener = next((o for mark, o in _COMPRESSED.items() if magic.startswith(mark)), None)
        if not opener and not magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield source
        elif depth >= MAX_NESTING:
            raise InputError(
                f"{source.label} lies inside {MAX_NESTING} archives, which is the limit. Unpack it."
            )
        elif opener:
            yield from self.unpack(self._decompressed(source, opener), depth + 1)
        else:
            yield from self._members(source, depth)

    def _decompressed(self, source: Source, opener: Callable[..., Any]) -> Source:
        packed, size = source.read(), 0
        inner = replace(source, opener=lambda: opener(io.BytesIO(packed)))
        with inner.open() as stream:
            while block := stream.read(1 << 22):
                self._spend(len(block))
                size += len(block)
        return replace(inner, size=size)

    def _members(self, source: Source, depth: int) -> Iterator[Source]:
        with source.open() as stream:
            archive = zipfile.ZipFile(io.BytesIO(stream.read()))
        members = [member for member in archive.infolist() if not member.is_dir()]
        if len(members) > MAX_MEMBERS:
            raise _too_large(self.outermost)
        self._spend(sum(member.file_size for member in members))
        if _WORKBOOK_PARTS & set(archive.namelist()):
            yield source
            return
        for member in sorted(members, key=lambda member: member.filename):
            if member.flag_bits & 1 or member.compress_type not in (0, 8, 12, 14):
                raise InputError(
                    f"{source.label} has a password or an unusual compression. Unpack it first."
                )
            parts = member.filename.replace("\\", "/").split("/")
            if not _is_hidden(parts):
                label = "/".join([source.label, *parts])
                inner = Source(label, partial(archive.open, member), member.file_size, False)
                yield from self.unpack(inner, depth + 1)


def _files(path: Path) -> Iterator[tuple[Path, str, bool]]:
    if path.is_file():
        yield path, path.name, True
    elif path.is_dir():
        for file in sorted(path.rglob("*")):
            if file.is_file() and not _is_hidden(file.relative_to(path).parts):
                yield file, file.relative_to(path).as_posix(), False
    else:
        near = [item.name for item in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(f"There is no file {path}. Check the path.{suggest(path.name, near)}")


def find_sources(paths: Iterable[Path], leave_out: Iterable[Path] = ()) -> Iterator[Source]:
    """Yield each file once. A folder's files that are also in `leave_out` are passed over."""
    claimed = {file.resolve() for path in leave_out for file, _, _ in _files(path)}
    found = {
        file.resolve(): (label, named)
        for path in paths
        for file, label, named in _files(path)
        if named or file.resolve() not in claimed
    }
    same_names = len({label for label, _ in found.values()}) < len(found)
    for file, (label, named) in found.items():
        shown = f"{file.parents[label.count('/')].name}/{label}" if same_names else label
        source = Source(shown, partial(io.FileIO, file), file.stat().st_size, named)
        yield from _Unpacker(source, _allowance(source.size)).unpack(source)
