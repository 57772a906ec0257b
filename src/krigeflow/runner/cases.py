"""The cases of a run, and where their results go."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from krigeflow.config.candidates import labelled_candidates
from krigeflow.config.case import Case, load_cases
from krigeflow.config.model import Spec
from krigeflow.errors import CaseError
from krigeflow.runner.cluster import queue_named


@dataclass(frozen=True)
class Cases:
    """`by_name` holds each case's file and content. `root` is their folder, with `{case}` in it."""

    by_name: Mapping[str, tuple[Path, Case]]
    root: str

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
        root = os.path.normpath(Path(options.get("results", "results"), "{case}"))
        cases = cls(load_cases(files), root)
        cases._require_pins_elsewhere()
        if where := os.environ.get("KRIGEFLOW_DASK"):
            queue_named(where)
        return cases

    def __getitem__(self, name: str) -> Case:
        return self.by_name[name][1]

    @property
    def folders(self) -> list[Path]:
        return [self.folder(name) for name in self.by_name]

    def folder(self, name: str) -> Path:
        return Path(self.root.replace("{case}", name))

    def data_files(self, name: str) -> list[str]:
        """The files that the case's measurements are read from."""
        data = self[name].data
        if data.needs_retrieval:
            retrieved = self.folder(name) / "retrieved"
            return [str(retrieved / file) for file in ("measurements.csv", "stations.csv")]
        # Snakemake would take braces for wildcards. The rule's parameters watch every file anyway.
        return [file for file in map(str, data.files()) if not {"{", "}"} & set(file)]

    def candidate(self, name: str, label: str) -> Spec | int:
        """Less its provenance, which changes with each run if it is the case's own model.yaml."""
        spec = labelled_candidates(self[name].model)[label]
        if isinstance(spec, dict):
            return {key: value for key, value in spec.items() if key != "provenance"}
        return spec

    def _require_pins_elsewhere(self) -> None:
        for name, (path, case) in self.by_name.items():
            pinned = case.model.pinned
            if pinned and pinned.resolve().is_relative_to(self.folder(name).resolve()):
                raise CaseError(
                    f"{path}: model.pinned is among this case's own results, which the run would "
                    f"overwrite. Copy {pinned} to the case file's folder, and pin the copy."
                )
