"""Maps that are stored in one file for each period."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Times
from krigeflow.version import require_readable


@dataclass(frozen=True)
class PeriodFiles:
    """The NetCDF files of one series of maps, one for each period, with `paths` in time order.

    `times` and `read` leave out any maps before the time `since`.
    """

    paths: Sequence[Path]
    since: np.datetime64 | None = None

    def open(self) -> xr.Dataset:
        """All periods as one lazy dataset of Dask arrays, concatenated along time."""
        return xr.concat(
            [open_lazily(path, chunks="auto") for path in self.paths],
            "time",
            data_vars="minimal",
            coords="minimal",
            compat="override",
            join="exact",
        )

    @cached_property
    def first(self) -> xr.Dataset:
        """The first file, whose grid is that of all. Its values are read only when used."""
        return open_lazily(self.paths[0])

    @cached_property
    def times(self) -> Times:
        every = np.concatenate(self._times)
        return every if self.since is None else every[every >= self.since]

    def path_of(self, time: np.datetime64) -> Path:
        return next(path for path, own in zip(self.paths, self._times, strict=True) if time in own)

    def read(self, names: Sequence[str], times: slice, **cells: Any) -> xr.Dataset:
        """Load only the variables `names`, at a slice of `self.times` and the given `cells`."""
        start, parts = len(self.times) - sum(map(len, self._times)), []
        wanted = np.arange(len(self.times))[times]
        for path, own in zip(self.paths, self._times, strict=True):
            here = wanted[(start <= wanted) & (wanted < start + len(own))] - start
            start += len(own)
            if len(here):
                time = slice(here[0], here[-1] + 1, times.step)
                with open_lazily(path) as dataset:
                    parts.append(dataset[list(names)].isel(time=time, **cells).load())
        return xr.concat(parts, "time", coords="minimal", compat="override", join="exact")

    @cached_property
    def _times(self) -> list[Times]:
        return [open_lazily(path)["time"].values.astype("datetime64[ns]") for path in self.paths]


def open_lazily(path: Path, **options: Any) -> xr.Dataset:
    """A dataset whose file stays closed until its values are used."""
    with xr.open_dataset(path, engine="netcdf4", decode_timedelta=False, **options) as dataset:
        require_readable(dataset.attrs, path)
        return dataset
