"""The contents of a file, out of whatever it is packed in, within a limit on their size."""

import bz2
import gzip
import io
import lzma
import mmap
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from krigeflow.errors import DataError

MOST_BYTES = 4 * 10**9
MOST_VALUES = 100 * 10**6
# Real tables shrink to a fiftieth or so. Small files may shrink as they like.
MOST_EXPANSION = 200
_SMALL = 100 * 10**6
_BLOCK = 2**24
LEAST_MAPPED = 2**24
_ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}


Content = bytes | mmap.mmap


def require_small(source: str, size: int, most: int = MOST_BYTES) -> None:
    if size > most:
        raise DataError(
            f"{source} holds more than {most / 1e6:,.0f} MB once unpacked, the limit for a file of "
            "its kind and size. "
            "Export only the period, region and variable that the case needs."
        )


def require_few(source: str, values: int) -> None:
    if values > MOST_VALUES:
        raise DataError(
            f"{source} holds {values:,} values, and the limit is {MOST_VALUES:,}. "
            "Export only the period, region and variable that the case needs."
        )


def unpack(path: Path) -> Iterator[tuple[str, Content]]:
    """Each member's name and content; the name is empty unless the file is an archive.

    The content, not the ending, says what a file is. Nothing is ever unpacked to disk.
    """
    try:
        size = path.stat().st_size
        require_small(str(path), size)
        with path.open("rb") as file:
            start = file.read(8)
        opener = next((how for magic, how in _STREAMS.items() if start.startswith(magic)), None)
        if opener:
            yield "", _inflate(path, opener)
        elif start.startswith(_ZIP):
            yield from _members(path, _most(size))
        else:
            yield "", _mapped(path) if size >= LEAST_MAPPED else path.read_bytes()
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise DataError(f"{path} cannot be opened: {error.strerror}. Check the path.") from None
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as bad:
        raise DataError(
            f"{path} cannot be unpacked ({bad}). It may be cut off, damaged or locked by a "
            "password: fetch or pack it again."
        ) from None


def _mapped(path: Path) -> Content:
    """The file's content, memory-mapped to spare a copy where the file system allows it."""
    with suppress(OSError), path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return path.read_bytes()


def _most(packed: int) -> int:
    return min(MOST_BYTES, max(_SMALL, MOST_EXPANSION * packed))


def _inflate(path: Path, opener: Callable[..., Any]) -> bytes:
    # These formats do not state their size reliably, so it is watched as it grows.
    content = io.BytesIO()
    with path.open("rb") as file, opener(file) as stream:
        while block := stream.read(_BLOCK):
            content.write(block)
            require_small(str(path), content.tell(), _most(file.tell()))
    return content.getvalue()


def _members(path: Path, most: int) -> Iterator[tuple[str, bytes]]:
    with zipfile.ZipFile(path) as archive:
        require_small(str(path), sum(member.file_size for member in archive.infolist()), most)
        if "xl/workbook.xml" in archive.namelist():
            yield "", path.read_bytes()
            return
        for name in sorted(archive.namelist()):
            hidden = any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(name).parts)
            if not (name.endswith("/") or hidden):
                yield name, archive.read(name)
