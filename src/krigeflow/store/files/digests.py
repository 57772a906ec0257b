"""Checksums of a folder's results. A large file is read again only once it has been touched."""

import hashlib
import json
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from krigeflow.store.files.atomic import write_text
from krigeflow.store.files.provenance import checksum

# A file up to this size is as quickly read as looked up.
SMALL_BYTES = 2**20
KEPT = "work/digests"


def signature(path: Path) -> str:
    """It changes with any write. A program can set the modification time back, but not ctime."""
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def digest_of(folder: Path, name: str, keep: bool) -> str:
    """Of all of a file in the folder. Only with `keep` is anything written."""
    path = folder / name
    if path.stat().st_size <= SMALL_BYTES:
        return checksum(path)
    entry, now = (
        folder / KEPT / f"{hashlib.sha256(name.encode()).hexdigest()}.json",
        signature(path),
    )
    with suppress(OSError, ValueError, KeyError):
        if (kept := json.loads(entry.read_bytes()))["signature"] == now:
            return str(kept["sha256"])
    found = _checksum(path.absolute(), now)
    if keep:
        write_text(entry, json.dumps({"name": name, "signature": now, "sha256": found}))
    return found


def renew_digests(folder: Path) -> None:
    """For files that were touched or moved since, which every later run would else read through."""
    for entry in (folder / KEPT).glob("[!.]*.json"):
        try:
            digest_of(folder, json.loads(entry.read_bytes())["name"], keep=True)
        except (FileNotFoundError, ValueError, KeyError):
            entry.unlink(missing_ok=True)


@lru_cache(4096)
def _checksum(path: Path, signature: str) -> str:
    return checksum(path)
