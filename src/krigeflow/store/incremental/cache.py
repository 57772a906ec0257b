"""Results of earlier runs, kept under a digest of all that they depend on."""

import zipfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from krigeflow.core.arrays import digest
from krigeflow.store.files.atomic import atomic_path

Arrays = Mapping[str, Any]


class Cache:
    """One job's. `salt` stands for what all its entries depend on: the code and the settings.

    Without a `folder` it keeps nothing.
    """

    def __init__(self, folder: Path | None = None, salt: str = "") -> None:
        self._folder, self._salt = folder, salt
        self._used: set[Path] = set()

    def key(self, parts: Iterable[object]) -> str:
        return digest([self._salt, *parts])

    def get(self, parts: Iterable[object], compute: Callable[[], Arrays]) -> Arrays:
        """The arrays that `compute` gave for these `parts`. A damaged entry is made again."""
        if self._folder is None:
            return _as_arrays(compute())
        path = self._path(parts)
        try:
            with path.open("rb") as file, np.load(file) as stored:
                return dict(stored)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            arrays = _as_arrays(compute())
        self.put(parts, arrays)
        return arrays

    def put(self, parts: Iterable[object], arrays: Arrays) -> None:
        with atomic_path(self._path(parts)) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)

    def keep(self, parts: Iterable[object]) -> None:
        self._path(parts)

    def prune(self) -> None:
        """Delete the entries that this job has had no use for."""
        for path in set(self._folder.glob("*.npz") if self._folder else ()) - self._used:
            path.unlink()

    def _path(self, parts: Iterable[object]) -> Path:
        assert self._folder is not None
        self._used.add(path := self._folder / f"{self.key(parts)}.npz")
        return path


def _as_arrays(found: Arrays) -> Arrays:
    return {name: np.asarray(own) for name, own in found.items()}
