"""Case files, read and checked as far as can be without their data."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from krigeflow.config.case import Case
from krigeflow.config.each import CaseEntry, expand_entries
from krigeflow.config.faults import parse_section
from krigeflow.config.report import ReportSection
from krigeflow.config.section import files_named
from krigeflow.config.yaml_file import read_yaml
from krigeflow.errors import CaseError, KrigeflowError
from krigeflow.methods.case_settings import with_stored_models


@dataclass(frozen=True)
class CaseFile:
    """A case file's keys as `given`. With `entries` it stands for a case each, and else for one."""

    path: Path
    given: Mapping[str, Any]
    entries: Mapping[str, CaseEntry]

    @classmethod
    def read(cls, path: str | Path) -> "CaseFile":
        path = Path(path)
        given = read_yaml(path)
        if given.get("name") is None:
            given["name"] = re.sub(r"^\W+|[^\w.-]+", "_", path.stem)
        try:
            file = cls(path, given, expand_entries(given))
        except CaseError as error:
            raise CaseError(f"{path}: {error}") from None
        if file.entries:
            # The overview's own keys; all others are judged once an entry has completed them.
            Case.parse({"name": given["name"], "data": {"path": "."}}, source=str(path))
            _ = file.report
        return file

    @property
    def name(self) -> str:
        return str(self.given["name"])

    @property
    def report(self) -> ReportSection:
        """The title and credit that the entries share."""
        given = self.given.get("report") or {}
        if isinstance(given, dict):
            given = {key: given.get(key) for key in ("title", "credit")}
        return parse_section(ReportSection, given, source=f"{self.path}: report")

    def case(self, name: str) -> Case:
        """The case with this name, checked as far as can be without reading its data."""
        entry = self.entries.get(name)
        if self.entries and entry is None:
            raise CaseError(
                f"{self.path} has `each`, and so holds several cases. Name one of: "
                f"{', '.join(self.entries)}."
            )
        source = f"{self.path}, each.{entry.label}" if entry else str(self.path)
        case = Case.parse(entry.keys if entry else self.given, self.path.absolute().parent, source)
        try:
            for key, file in files_named(case).items():
                if not file.is_file():
                    raise CaseError(
                        f"{key}: there is no file {file}. Paths are relative to the case."
                    )
            return with_stored_models(case)
        except KrigeflowError as error:
            raise CaseError(f"{source}: {error}") from None


def load_case(path: str | Path, name: str = "") -> Case:
    """Read a case file, and check all that can be checked without reading its data.

    Where it has `each`, `name` picks an entry by the name of its results.
    """
    return CaseFile.read(path).case(name)


def read_case_files(paths: Iterable[str | Path]) -> list[CaseFile]:
    """Each file once. No two of their cases, entries or overviews may share a name."""
    files = [CaseFile.read(path) for path in dict.fromkeys(Path(p).absolute() for p in paths)]
    owners: dict[str, Path] = {}
    for file in files:
        for name in (file.name, *file.entries):
            if owners.setdefault(name, file.path) != file.path:
                raise CaseError(
                    f"{file.path} and {owners[name]} are both named {name}, and would share "
                    "their results. Give one of them another `name`."
                )
    return files


def load_runnable(file: CaseFile) -> tuple[dict[str, Case], dict[str, str]]:
    """By name, the file's cases whose data exist, and the faults of its other entries.

    If none can run, the first fault is raised.
    """
    cases, faults = {}, {}
    for name in file.entries or [file.name]:
        try:
            case = file.case(name)
            for section in case.measurements():
                section.files()
            cases[name] = case
        except KrigeflowError as error:
            named = str(error).startswith(str(file.path))
            faults[name] = str(error) if named else f"{file.path}: {error}"
    if not cases:
        raise CaseError(next(iter(faults.values())))
    return cases, faults
