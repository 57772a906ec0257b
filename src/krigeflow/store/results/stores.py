"""Where the stages leave their results, by their names in a case's folder: on disk or in memory."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from krigeflow.config.yaml_file import read_yaml
from krigeflow.data.observations import Observations
from krigeflow.products.maps import Maps
from krigeflow.store.files.atomic import write_if_changed
from krigeflow.store.files.maps import write_maps
from krigeflow.store.files.netcdf import read_dataset, write_dataset
from krigeflow.store.files.observations import read_observations_file, write_observations
from krigeflow.store.files.period_files import open_lazily
from krigeflow.store.files.plume import write_geojson
from krigeflow.store.files.provenance import Provenance
from krigeflow.store.files.record import Record
from krigeflow.store.files.record_writing import PendingMonth, write_record
from krigeflow.store.files.stamps import stamp_table
from krigeflow.store.files.tables import read_csv, read_json, write_csv, write_json, write_yaml
from krigeflow.store.results.contents import ADMITTED
from krigeflow.version import require_readable

# Writes a value to a path, with its provenance.
Write = Callable[[Any, Path, Provenance], None]


class Store(ABC):
    @abstractmethod
    def get(self, name: str) -> Any: ...

    @abstractmethod
    def put(self, name: str, value: Any, write: Write | None = None) -> None:
        """On disk, the value's type and the name's ending say how it is written, unless given."""

    def record(self, name: str) -> Record | None:
        """Observations that can be loaded a stretch at a time, if these are kept so."""
        return None


@dataclass(frozen=True)
class FolderStore(Store):
    """The files in `intact` are as an earlier run left them, and may be built upon."""

    folder: Path
    provenance: Provenance
    intact: Container[Path] = ()
    written: list[Path] = field(default_factory=list)

    def get(self, name: str) -> Any:
        path = self.folder / name
        if (
            name in ("observations.nc", ADMITTED, "residuals.nc", "heads.nc")
            or "secondary/" in name
        ):
            return read_observations_file(path)
        if path.suffix == ".nc":
            large = name.startswith(("field/", "plume/", "filled"))
            return open_lazily(path) if large else read_dataset(path)
        if path.suffix == ".yaml":
            stored = read_yaml(path)
            require_readable(stored["provenance"], path)
            return stored
        if path.suffix == ".csv":
            return read_csv(path)
        return path.read_text(encoding="utf-8") if path.suffix == ".txt" else read_json(path)

    def put(self, name: str, value: Any, write: Write | None = None) -> None:
        path = self.folder / name
        (write or _writer(path, value))(value, path, self.provenance)
        self.written.append(path)

    def put_months(self, name: str, example: Observations, months: Sequence[PendingMonth]) -> None:
        """A long record, of which only the months that have changed are loaded and written."""
        trusted = self.folder / name in self.intact
        self.put(
            name, example, lambda own, to, stamp: write_record(own, months, to, stamp, trusted)
        )

    def record(self, name: str) -> Record | None:
        return Record.open(self.folder / name)


class MemoryStore(Store):
    """It starts with what an `earlier` one holds, and leaves that one as it is."""

    def __init__(self, earlier: "MemoryStore | None" = None) -> None:
        self._held: dict[str, tuple[Any, Write | None]] = dict(earlier._held) if earlier else {}

    def get(self, name: str) -> Any:
        value = self._held[name][0]
        return deepcopy(value) if isinstance(value, dict) else value

    def put(self, name: str, value: Any, write: Write | None = None) -> None:
        if isinstance(value, Maps):
            value = value.load()
        elif isinstance(value, dict):
            # As a file would give it back.
            value = json.loads(json.dumps(value))
        self._held[name] = value, write

    def __contains__(self, name: str) -> bool:
        return name in self._held

    def copy_to(self, other: Store, besides: Container[str] = ()) -> None:
        for name, (value, write) in self._held.items():
            if name not in besides:
                other.put(name, value, write)


def table_with(added: Sequence[str]) -> Write:
    """For a table whose `added` columns came with a later release, and so go last of all."""
    return partial(_write_table, added=added)


def _write_table(
    table: pd.DataFrame, path: Path, provenance: Provenance, added: Sequence[str] = ()
) -> None:
    write_csv(table, path, provenance, added)
    stamp_table(path, provenance)


def _write_text(text: str, path: Path, _: Provenance) -> None:
    write_if_changed(path, text)


def _writer(path: Path, value: Any) -> Write:
    if isinstance(value, Mapping) and not isinstance(value, xr.Dataset):
        by_ending: dict[str, Write] = {".yaml": write_yaml, ".geojson": write_geojson}
        return by_ending.get(path.suffix, write_json)
    by_type: dict[type, Write] = {
        Observations: write_observations,
        Maps: write_maps,
        xr.Dataset: write_dataset,
        pd.DataFrame: _write_table,
        str: _write_text,
    }
    return next(write for kind, write in by_type.items() if isinstance(value, kind))
