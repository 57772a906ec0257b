"""Maps written to compressed CF NetCDF tile by tile, as they are computed."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from krigeflow.arrays import Floats
from krigeflow.krige.maps import TILE_CELLS, TILE_TIMES, Maps
from krigeflow.storage.atomic import atomic_path
from krigeflow.storage.netcdf import COMPRESSION, write_dataset
from krigeflow.storage.provenance import Provenance

# Divides a tile's times, so that no chunk is written twice; small, so that one time reads fast.
CHUNK_TIMES = TILE_TIMES // 24
TILES_WAITING = 8


def write_maps(maps: Maps, path: str | Path, provenance: Provenance) -> None:
    import netCDF4

    skeleton = maps.skeleton()
    if "crs" in skeleton.coords:
        skeleton = skeleton.reset_coords("crs")
    with atomic_path(path) as scratch:
        write_dataset(skeleton, scratch, provenance)
        with netCDF4.Dataset(scratch, "a") as file, ThreadPoolExecutor(1) as writer:
            for name, attributes in maps.variables.items():
                dimensions = maps.dimensions(name)
                tile = (min(CHUNK_TIMES, len(maps.times)), *maps.grid.tile_shape(TILE_CELLS))
                chunk = (1,) * (len(dimensions) - len(tile)) + tile
                variable = file.createVariable(
                    name, "f4", dimensions, chunksizes=chunk, fill_value=np.nan, **COMPRESSION
                )
                variable.setncatts(
                    {**attributes, **({"grid_mapping": "crs"} if "crs" in skeleton else {})}
                )
                variable.set_var_chunk_cache(size=1)
                variable.set_auto_mask(False)

            def write(index: tuple[Any, ...], values: dict[str, Floats]) -> None:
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
