"""What each finished job was asked, read and wrote, kept among the results that it vouches for."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from krigeflow.store.files.atomic import write_text
from krigeflow.store.files.digests import digest_of


@dataclass(frozen=True)
class Receipt:
    """That of the job `name`, whose results are in `folder`."""

    folder: Path
    name: str

    @classmethod
    def beside(cls, log: str | Path) -> "Receipt":
        return cls(Path(log).parents[1], Path(log).stem)

    @property
    def path(self) -> Path:
        return self.folder / "work" / "receipts" / f"{self.name}.json"

    def states(self, paths: Iterable[str | Path], keep: bool = True) -> dict[str, str | None]:
        """Of those paths that lie in the folder, by names that hold wherever it is moved.

        With `keep`, large files' checksums are stored. A dry run must write nothing.
        """
        names = (os.path.relpath(path, self.folder) for path in paths)
        return {name: self._state(name, keep) for name in names if not name.startswith("..")}

    def _state(self, name: str, keep: bool = True) -> str | None:
        if (path := self.folder / name).is_dir():
            parts = (part.name for part in path.glob("[!.]*"))
            return _digest({part: self._state(f"{name}/{part}", keep) for part in parts})
        return digest_of(self.folder, name, keep) if path.exists() else None

    def intact(self) -> set[Path]:
        """The files that the job wrote last time, and that are still as it left them."""
        written = self._written()
        return {self.folder / name for name in written if self._state(name) == written[name]}

    def _written(self) -> dict[str, str | None]:
        try:
            return dict(json.loads(self.path.read_text(encoding="utf-8"))["written"])
        except (OSError, ValueError, KeyError):
            return {}

    def withdraw(self) -> None:
        self.path.unlink(missing_ok=True)

    def issue(
        self, request: Any, read: Mapping[str, str | None], written: Iterable[str | Path]
    ) -> None:
        content = {"request": _digest(request), "read": read, "written": self.states(written)}
        write_text(self.path, json.dumps(content, indent=1))

    def renew(
        self, request: Any, inputs: Iterable[str | Path], outputs: Sequence[str | Path]
    ) -> None:
        """Vouch for the outputs as they stand, as `--touch` asks. Missing ones stay due."""
        if all(Path(path).exists() for path in outputs):
            written = [*outputs, *(self.folder / name for name in self._written())]
            self.issue(request, self.states(inputs), written)

    def objection(self, request: Any, inputs: Iterable[str | Path] | None = None) -> str | None:
        """Why the job must run again, if it must. By default its inputs are those that it read."""
        try:
            issued = json.loads(self.path.read_text(encoding="utf-8"))
            asked, read, written = issued["request"], issued["read"], issued["written"]
        except (OSError, ValueError, KeyError):
            return "it has no record of having finished"
        if asked != _digest(request):
            return "its settings, data or code have changed"
        if inputs is None:
            inputs = [self.folder / name for name in read]
        now = self.states([*inputs, *(self.folder / name for name in written)], keep=False)
        then = read | written
        for name in sorted(now.keys() | then.keys()):
            if now.get(name) != then.get(name):
                return f"{name} has changed"
        return None


def request_of(parameters: Any) -> dict[str, Any]:
    """A job's parameters, less those that change no result."""
    named = dict(parameters.items())
    return named | {"job": named["job"] | {"case_file": None, "standalone": None}}


def _digest(request: Any) -> str:
    return hashlib.sha256(json.dumps(request, sort_keys=True, default=str).encode()).hexdigest()
