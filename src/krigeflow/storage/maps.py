"""Maps written to compressed CF NetCDF tile by tile, as they are computed."""

from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats
from krigeflow.storage.atomic import atomic_path
from krigeflow.storage.netcdf import COMPRESSION, NETCDF_LOCK, write_dataset
from krigeflow.storage.provenance import Provenance

TILES_WAITING = 8


class TiledMaps(Protocol):
    """Variables on a grid that are computed a tile at a time, as `mapping.Maps` are."""

    @property
    def variables(self) -> Mapping[str, Mapping[str, Any]]: ...
    @property
    def chunk_shape(self) -> tuple[int, ...]: ...
    def dimensions(self, name: str) -> tuple[str, ...]: ...
    def skeleton(self) -> xr.Dataset: ...
    def tiles(self) -> Iterator[tuple[tuple[Any, ...], dict[str, Floats]]]: ...


def write_maps(maps: TiledMaps, path: str | Path, provenance: Provenance) -> None:
    import netCDF4

    skeleton = maps.skeleton()
    if "crs" in skeleton.coords:
        skeleton = skeleton.reset_coords("crs")
    with atomic_path(path) as scratch:
        write_dataset(skeleton, scratch, provenance)
        with netCDF4.Dataset(scratch, "a") as file, ThreadPoolExecutor(1) as writer:
            for name, attributes in maps.variables.items():
                dimensions = maps.dimensions(name)
                chunk = (1,) * (len(dimensions) - len(maps.chunk_shape)) + maps.chunk_shape
                variable = file.createVariable(
                    name, "f4", dimensions, chunksizes=chunk, fill_value=np.nan, **COMPRESSION
                )
                variable.setncatts(
                    {**attributes, **({"grid_mapping": "crs"} if "crs" in skeleton else {})}
                )
                variable.set_var_chunk_cache(size=1)
                variable.set_auto_mask(False)

            def write(index: tuple[Any, ...], values: dict[str, Floats]) -> None:
                with NETCDF_LOCK:
                    for name, tile in values.items():
                        file[name][index] = tile

            # One thread compresses and writes while the next tiles are kriged.
            waiting: deque[Future[None]] = deque()
            for index, values in maps.tiles():
                waiting.append(writer.submit(write, index, values))
                if len(waiting) > TILES_WAITING:
                    waiting.popleft().result()
            for written in waiting:
                written.result()
