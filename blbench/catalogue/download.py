"""Downloading a recipe's files, each checked against its pinned size and SHA-256."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import IO
from urllib.parse import quote, urlsplit

import pooch

from blbench.errors import InputError
from blbench.files import user_path
from blbench.text.tables import parse_table, require_columns

_COLUMNS = ("file", "url", "bytes", "sha256")
_RETRIES = 2
_THREADS = 4
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class RemoteFile:
    name: str
    url: str
    size_bytes: int
    sha256: str


def read_file_list(path: Path) -> list[RemoteFile]:
    """Read a recipe's CSV of `file`, `url`, `bytes` and `sha256`."""
    table = parse_table(path.read_bytes(), str(path))
    require_columns(table.columns, _COLUMNS, str(path))
    try:
        rows = table[list(_COLUMNS)].to_numpy()
        files = [RemoteFile(name, url, int(size), sha256) for name, url, size, sha256 in rows]
    except ValueError:
        raise InputError(f"{path} must give every row its bytes, as a whole number.") from None
    for file in files:
        # Windows paths know both separators, and drives too.
        place = PureWindowsPath(file.name)
        if place.anchor or ".." in place.parts:
            raise InputError(f"{path} names '{file.name}'. A file must stay inside its folder.")
    return files


@dataclass
class _Bounded:
    """A file that refuses to grow past the pinned size, so no server can fill the disk."""

    file: IO[bytes]
    room_bytes: int

    def write(self, chunk: bytes) -> None:
        self.room_bytes -= len(chunk)
        if self.room_bytes < 0:
            raise ValueError("too long")
        self.file.write(chunk)

    def flush(self) -> None:
        pass


def _is_address(mirror: str) -> bool:
    return mirror.lower().startswith(("http://", "https://"))


def _locate(file: RemoteFile, mirror: str | None) -> str | Path:
    if mirror is None:
        return file.url
    if _is_address(mirror):
        return f"{mirror.rstrip('/')}/{quote(file.name)}"
    return user_path(mirror) / file.name


def _fetch(file: RemoteFile, source: str | Path, folder: Path) -> None:
    def transfer(url: str, target: str, _: object) -> None:
        with Path(target).open("wb") as opened:
            bounded = _Bounded(opened, file.size_bytes)
            if isinstance(source, Path):
                with source.open("rb") as original:
                    while chunk := original.read(2**20):
                        bounded.write(chunk)
            else:
                pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS, chunk_size=2**16)(url, bounded, None)

    store = pooch.Pooch(
        folder,
        base_url="",
        registry={file.name: f"sha256:{file.sha256}"},
        urls={file.name: str(source)},
        retry_if_failed=0 if isinstance(source, Path) else _RETRIES,
    )
    store.fetch(file.name, downloader=transfer)


def _explain(error: Exception, source: str | Path) -> str:
    """Name the cause, and the place without any password in its address."""
    if isinstance(source, Path):
        place = str(source)
    else:
        parts = urlsplit(source)
        place = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    if not isinstance(error, OSError):
        return f"{place} is corrupt, cut off or changed: it does not match its pinned checksum."
    if isinstance(source, Path):
        return f"{place} could not be copied: {error.strerror}."
    if (response := getattr(error, "response", None)) is not None:
        return f"{place} answered {response.status_code} {response.reason}."
    cause = error.strerror or f"the connection failed or was cut off ({type(error).__name__})"
    return f"{place} could not be downloaded: {cause}."


def download(
    files: list[RemoteFile], folder: Path, mirror: str | None, progress: Callable[[int, int], None]
) -> None:
    """Bring every file into `folder`. Those already there with the right checksum are kept."""
    if mirror and not _is_address(mirror) and not user_path(mirror).is_dir():
        raise InputError(
            f"The mirror '{mirror}' is neither a folder nor an http(s) address. "
            "Correct --mirror or BLBENCH_MIRROR."
        )
    for file in files:
        (folder / file.name).parent.mkdir(parents=True, exist_ok=True)

    def bring(file: RemoteFile) -> None:
        source = _locate(file, mirror)
        try:
            _fetch(file, source, folder)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{_explain(error, source)} No dataset was made. Repeat the command to go on from "
                "the files that arrived, or give --mirror an address or folder that holds "
                f"{file.name}."
            ) from error

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    pool = ThreadPoolExecutor(_THREADS)
    try:
        for done, _ in enumerate(pool.map(bring, files), start=1):
            progress(done, len(files))
    finally:
        pool.shutdown(cancel_futures=True)
        logger.setLevel(level)
