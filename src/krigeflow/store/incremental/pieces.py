"""Some of a case's files, read on their own and kept until one of them changes."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from krigeflow.config.data import DataSection
from krigeflow.config.kriging import Raster
from krigeflow.core.arrays import Floats, Times, evenly
from krigeflow.core.clock import StandardTime
from krigeflow.core.coordinates import Frame
from krigeflow.data.ingest.account import Account, ReadingLog, listed
from krigeflow.data.ingest.covariates import with_rasters
from krigeflow.data.ingest.reading import read_files
from krigeflow.data.observations import Observations
from krigeflow.errors import KrigeflowError
from krigeflow.store.incremental.cache import Arrays, Cache

log = logging.getLogger(__name__)

# The values kept to stand for a piece's range: so many at each end, and as many between.
# In place of an error: such pieces are not joined.
AVERAGED = "some values are means over spans, screens or areas"
SKETCHED = 100


@dataclass(frozen=True, eq=False)
class PieceReader:
    """`checksums` are those of the files, by their paths."""

    section: DataSection
    covariates: Sequence[str]
    rasters: Mapping[str, Raster]
    checksums: Mapping[str, str]
    cache: Cache

    def piece(self, files: Sequence[Path]) -> "ReadPiece":
        def outline() -> Arrays:
            found, rows = self._read(files)
            self.cache.put(self.key(files, "rows"), rows)
            return found

        self.cache.keep(self.key(files, "rows"))
        return ReadPiece(self, files, self.cache.get(self.key(files, "outline"), outline))

    def rows(self, files: Sequence[Path]) -> Arrays:
        return self.cache.get(self.key(files, "rows"), lambda: self._read(files)[1])

    def key(self, files: Sequence[Path], kind: str) -> list[object]:
        shared = [self.section.stations, *(raster.path for raster in self.rasters.values())]
        return [kind, *((str(own), self.checksums[str(own)]) for own in (*files, *shared) if own)]

    def _read(self, files: Sequence[Path]) -> tuple[Arrays, Arrays]:
        log.info("Reading %s.", listed(file.name for file in files))
        heard = ReadingLog(quiet=True)
        try:
            data, account, conventions = read_files(
                self.section, self.covariates, heard, self.rasters, files
            )
            data = with_rasters(data, self.rasters)
        except KrigeflowError as error:
            return {"about": json.dumps({"error": str(error)})}, {}
        if data.averaged:
            return {"about": json.dumps({"error": AVERAGED})}, {}
        regular = data.design == "regular"
        present = ~np.isnan(data.panel) if regular else np.zeros((1, 0), bool)
        about: dict[str, Any] = {
            "account": account.to_dict(),
            "conventions": conventions.to_dict(),
            "flags": heard.flags,
            "codes": heard.codes,
            "frame": [data.frame.crs, data.frame.source],
            "moving": data.moving,
            "classes": dict(data.classes),
            "standard_time": asdict(data.standard_time),
            "constant": list(data.covariates),
            "varying": list(data.varying),
            "optional": [name for name in ("limit", "sd") if getattr(data, name) is not None],
            "step": data.clock.step if regular else None,
            "consecutive": int(np.count_nonzero(present[1:] & present[:-1])),
        }
        ordered = np.sort(data.value)
        ends = np.r_[:SKETCHED, -SKETCHED:0] % len(data)
        outline = {
            "about": json.dumps(about),
            "names": data.names,
            "properties": np.column_stack([data.coordinates, *data.covariates.values()]),
            "times": data.times,
            "counts": np.bincount(data.time_index),
            "sketch": ordered[np.union1d(ends, evenly(len(data), SKETCHED))],
        }
        rows = {name: getattr(data, name) for name in ("station", "value", *about["optional"])}
        return outline, rows | {f"varying_{k}": own for k, own in enumerate(data.varying.values())}


@dataclass(frozen=True, eq=False)
class ReadPiece:
    """All that is known of these files without loading their rows."""

    reader: PieceReader
    files: Sequence[Path]
    outline: Arrays

    @cached_property
    def about(self) -> dict[str, Any]:
        return json.loads(str(self.outline["about"]))

    @property
    def error(self) -> str:
        """Why the files cannot be read on their own. Nothing else is known of them then."""
        return self.about.get("error", "")

    @cached_property
    def account(self) -> Account:
        return Account(**self.about["account"])

    @property
    def names(self) -> np.ndarray:
        return self.outline["names"]

    @property
    def properties(self) -> Floats:
        """Each station's coordinates, and then its constant covariates."""
        return self.outline["properties"]

    @property
    def times(self) -> Times:
        return self.outline["times"]

    @property
    def digest(self) -> str:
        return self.reader.cache.key(self.reader.key(self.files, "rows"))

    def without_rows(self, names: np.ndarray, properties: Floats) -> Observations:
        """These stations, described as this piece's are."""
        constant = self.about["constant"]
        axes = properties.shape[1] - len(constant)
        return Observations(
            names,
            properties[:, :axes],
            np.zeros(0, np.int32),
            self.times[:0],
            np.zeros(0),
            covariates=dict(zip(constant, properties[:, axes:].T, strict=True)),
            frame=Frame(*self.about["frame"]),
            variable=self.account.variable,
            units=self.account.units,
            simulated=self.account.simulated,
            classes={name: tuple(labels) for name, labels in self.about["classes"].items()},
            standard_time=StandardTime(**self.about["standard_time"]),
        )

    def load(self, network: Observations) -> Observations:
        """Its rows, among the stations of the whole `network`."""
        rows, number = self.reader.rows(self.files), np.searchsorted(network.names, self.names)
        return replace(
            network,
            station=number.astype(np.int32)[rows["station"]],
            time=np.repeat(self.times, self.outline["counts"]),
            value=rows["value"],
            limit=rows.get("limit"),
            sd=rows.get("sd"),
            varying={name: rows[f"varying_{k}"] for k, name in enumerate(self.about["varying"])},
        )
