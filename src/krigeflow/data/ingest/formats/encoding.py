"""Text in any encoding, as UTF-8 with one kind of line end."""

import codecs
import re

import numpy as np
import pyarrow as pa

from krigeflow.core.arrays import chunks
from krigeflow.data.ingest.account import ReadingLog
from krigeflow.data.ingest.chunked import SHARE, in_threads
from krigeflow.data.ingest.formats.archives import Content
from krigeflow.errors import DataError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (1251, 1253, 1255, 1256, 874, 932, 949, 950)] + ["gb18030"]
_HEAD = 4096
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_STRAY = re.compile("[\udc80-\udcff]")


def as_utf8(content: Content, source: str, encoding: str | None, log: ReadingLog) -> Content:
    """The content as UTF-8 with LF line ends.

    `encoding` applies only to a file that is not Unicode, so one case may mix both kinds.
    """
    wide = _wide_encoding(content[:_HEAD])
    if wide is not None:
        content = _recode(bytes(content), wide, source, log)
    if len(_CONTROL.findall(content[:_HEAD])) > 0.01 * len(content[:_HEAD]) + 2:
        raise DataError(
            f"{source} is in no format that krigeflow reads. Save it as CSV, xlsx, Parquet, "
            "NetCDF or GeoPackage."
        )
    if _is_plain(content):
        return content
    content = bytes(content).removeprefix(codecs.BOM_UTF8)
    if not _is_utf8(content):
        content = _from_legacy(content, source, encoding, log)
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.replace(b"\0", b"").removesuffix(b"\x1a")


def _wide_encoding(head: bytes) -> str | None:
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if marked or abs(even - odd) <= len(head) / 4:
        return marked
    return "utf-16-le" if odd > even else "utf-16-be"


def _is_plain(content: Content) -> bool:
    """Whether the content is ASCII that needs no change, as that of most large files is."""
    letters = np.frombuffer(content, np.int8)

    def is_plain(piece: slice) -> bool:
        return letters[piece].min() > 0 and content.find(b"\r", piece.start, piece.stop) < 0

    return content[-1:] != b"\x1a" and all(in_threads(is_plain, chunks(len(letters), 4 * SHARE)))


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(pa.array([content], pa.large_binary()).cast("large_utf8"))
    except pa.ArrowInvalid:
        return False


def _from_legacy(content: bytes, source: str, encoding: str | None, log: ReadingLog) -> bytes:
    if encoding is not None:
        return _recode(content, encoding, source, log)
    lines = b"\n".join(line for line in content[: 10**7].split(b"\n") if not line.isascii())
    text = lines.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    if len(re.findall("[^\0-\x7f]", text)) > 3 * strays:
        log.detect("encoding", "UTF-8, with stray bytes read as cp1252")
        whole = content.decode("utf-8", "surrogateescape")
        return _STRAY.sub(lambda byte: _western(bytes([ord(byte[0]) & 0xFF])), whole).encode()
    # Western text has its accents one or two at a time; other scripts have whole words of them.
    if len(b"".join(re.findall(rb"[\x80-\xff]{3,}", lines))) > 0.3 * strays:
        from charset_normalizer import from_bytes

        sample = lines[: 10**5].rpartition(b"\n")[0] or lines
        if guess := from_bytes(sample, cp_isolation=_CODE_PAGES).best():
            log.warn(
                f"The data are not Unicode, and were read as {guess.encoding}. If names look "
                "wrong, set data.encoding."
            )
            return _recode(content, guess.encoding, source, log)
    log.detect("encoding", "cp1252 (set data.encoding if names look wrong)")
    return _western(content).encode()


def _western(content: bytes) -> str:
    return content.decode("cp1252", "replace")


def _recode(content: bytes, encoding: str, source: str, log: ReadingLog) -> bytes:
    log.detect("encoding", encoding)
    try:
        return content.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise DataError(
            f"{source}, line {line}, is not {encoding} text. Set data.encoding, or save the file "
            "as UTF-8."
        ) from None
