"""Maps written to compressed CF NetCDF tile by tile, as they are computed."""

from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats, chunks
from krigeflow.store.files.atomic import atomic_path
from krigeflow.store.files.netcdf import COMPRESSION, NETCDF_LOCK, write_dataset
from krigeflow.store.files.provenance import Provenance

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
    """NetCDF's own zlib takes longer than kriging does, so chunks reach HDF5 ready compressed."""
    with atomic_path(path) as scratch:
        _declare(maps, scratch, provenance)

        def write(index: tuple[Any, ...], values: dict[str, Floats]) -> None:
            for name, tile in values.items():
                corner = [part.start for part in index if part is not ...]
                compressed = list(_compressed(tile, corner, maps.chunk_shape))
                with NETCDF_LOCK:
                    for offset, chunk in compressed:
                        variables[name].id.write_direct_chunk(offset, chunk)

        # One thread compresses and writes while the next tiles are kriged.
        with _as_hdf5(scratch) as variables, ThreadPoolExecutor(1) as writer:
            waiting: deque[Future[None]] = deque()
            for index, values in maps.tiles():
                waiting.append(writer.submit(write, index, values))
                if len(waiting) > TILES_WAITING:
                    waiting.popleft().result()
            for written in waiting:
                written.result()


@contextmanager
def _as_hdf5(path: Path) -> Iterator[dict[str, Any]]:
    import h5py

    with NETCDF_LOCK:
        file = h5py.File(path, "r+", locking=False)
        variables = dict(file)
    try:
        yield variables
    finally:
        try:
            with NETCDF_LOCK:
                file.close()
        except RuntimeError as error:  # As h5py reports a full disk on closing.
            raise OSError(str(error)) from error


def _declare(maps: TiledMaps, path: Path, provenance: Provenance) -> None:
    """Write the file with all but the mapped values."""
    import netCDF4

    skeleton = maps.skeleton()
    if "crs" in skeleton.coords:
        skeleton = skeleton.reset_coords("crs")
    write_dataset(skeleton, path, provenance)
    with netCDF4.Dataset(path, "a") as file:
        for name, attributes in maps.variables.items():
            dimensions = maps.dimensions(name)
            chunk = (1,) * (len(dimensions) - len(maps.chunk_shape)) + maps.chunk_shape
            variable = file.createVariable(
                name, "f4", dimensions, chunksizes=chunk, fill_value=np.nan, **COMPRESSION
            )
            variable.setncatts(
                {**attributes, **({"grid_mapping": "crs"} if "crs" in skeleton else {})}
            )


def _compressed(
    tile: Floats, corner: list[int], shape: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], bytes]]:
    """Each chunk's offset in the variable, and its bytes as shuffle and deflate would leave them.

    A tile is one chunk wide and a whole number long, but at the variable's edges.
    """
    from isal import isal_zlib

    chunk = np.empty(shape, "f4")
    for leading in np.ndindex(tile.shape[: -len(shape)]):
        for times in chunks(len(tile[leading]), shape[0]):
            values = tile[leading][times]
            if values.shape != shape:
                chunk.fill(np.nan)
            chunk[tuple(map(slice, values.shape))] = values
            shuffled = np.ascontiguousarray(chunk.view("u1").reshape(-1, chunk.itemsize).T)
            offset = (*leading, corner[0] + times.start, *corner[1:])
            yield offset, isal_zlib.compress(shuffled.data, COMPRESSION["complevel"])
