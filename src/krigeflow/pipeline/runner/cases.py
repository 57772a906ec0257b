"""The cases of a run, and where their results go."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from krigeflow.config.case import Case
from krigeflow.errors import CaseError
from krigeflow.pipeline.case_files import CaseFile, load_runnable, read_case_files
from krigeflow.pipeline.runner.cluster import queue_named


@dataclass(frozen=True)
class Cases:
    """`by_name` holds each case's file and content. `root` is their folder, with `{case}` in it.

    The entries of `each` are among them, except those with `faults`. Their files are `overviews`.
    """

    by_name: Mapping[str, tuple[Path, Case]]
    root: str
    overviews: Mapping[str, CaseFile] = field(default_factory=dict)
    faults: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "Cases":
        """From Snakemake's configuration, in which `krigeflow run` has a key of its own."""
        options = config.get("krigeflow", config)
        if not (entries := options.get("cases")):
            raise CaseError("No case is named. List some under `cases` in the configuration.")
        files = [
            name
            if "krigeflow" in config or name.endswith((".yaml", ".yml"))
            else f"config/{name}.yaml"
            for name in map(str, [entries] if isinstance(entries, str) else entries)
        ]
        cases = cls.load(files, options.get("results", "results"))
        cases._require_pins_elsewhere()
        if where := os.environ.get("KRIGEFLOW_DASK"):
            queue_named(where)
        return cases

    @classmethod
    def load(cls, paths: Iterable[str | Path], results: str | Path) -> "Cases":
        files = read_case_files(paths)
        by_name: dict[str, tuple[Path, Case]] = {}
        faults: dict[str, str] = {}
        for file in files:
            cases, own_faults = load_runnable(file)
            by_name |= {name: (file.path, case) for name, case in cases.items()}
            faults |= own_faults
        overviews = {file.name: file for file in files if file.entries}
        return cls(by_name, os.path.normpath(Path(results, "{case}")), overviews, faults)

    def __getitem__(self, name: str) -> Case:
        return self.by_name[name][1]

    @property
    def folders(self) -> list[Path]:
        return [self.folder(name) for name in (*self.by_name, *self.faults, *self.overviews)]

    @property
    def first_pages(self) -> list[Path]:
        """The reports to start with: an overview stands for its entries."""
        entries = {name for file in self.overviews.values() for name in file.entries}
        names = [name for name in (*self.by_name, *self.overviews) if name not in entries]
        return [self.folder(name).absolute() / "report.html" for name in names]

    def folder(self, name: str) -> Path:
        # Only the last part: the folders above may have braces in their names.
        return Path(self.root).with_name(name)

    def file_of(self, name: str) -> CaseFile:
        """The file with `each` that has this name, or an entry of this name."""
        return next(file for file in self.overviews.values() if name in (file.name, *file.entries))

    def data_files(self, name: str) -> list[str]:
        """The files that the case's measurements are read from."""
        data = self[name].data
        if data.needs_retrieval:
            retrieved = self.folder(name) / "retrieved"
            return [str(retrieved / file) for file in ("measurements.csv", "stations.csv")]
        # Snakemake would take braces for wildcards. The rule's parameters watch every file anyway.
        return [file for file in map(str, data.files()) if not {"{", "}"} & set(file)]

    def _require_pins_elsewhere(self) -> None:
        for name, (path, case) in self.by_name.items():
            pinned = case.model.pinned
            if pinned and pinned.resolve().is_relative_to(self.folder(name).resolve()):
                raise CaseError(
                    f"{path}: model.pinned is among this case's own results, which the run would "
                    f"overwrite. Copy {pinned} to the case file's folder, and pin the copy."
                )
