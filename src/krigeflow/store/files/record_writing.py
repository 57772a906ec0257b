"""A long record written month by month, over a copy of the file that it replaces."""

import json
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Times, digest
from krigeflow.core.clock import Clock
from krigeflow.data.observations import Observations
from krigeflow.store.files.atomic import atomic_path
from krigeflow.store.files.netcdf import NETCDF_LOCK, write_dataset
from krigeflow.store.files.observations import TIME_UNITS, time_variable, to_dataset
from krigeflow.store.files.provenance import Provenance
from krigeflow.store.files.record import INDEX, Month, Record

CHUNK_ROWS = 2**16


@dataclass(frozen=True)
class PendingMonth:
    """A calendar month's distinct `times` and number of `rows`, which `load` gives if need be."""

    times: Times
    rows: int
    digest: str
    load: Callable[[], Observations]


def month_slices(times: Times) -> list[slice]:
    """Of sorted times, those of each calendar month that has any."""
    first, last = times[[0, -1]].astype("datetime64[M]")
    edges = np.unique(np.searchsorted(times, np.arange(first, last + 2).astype(times.dtype)))
    return [slice(*pair) for pair in pairwise(edges.tolist())]


def rows_digest(data: Observations) -> str:
    rows = (data.station, data.time, data.value, data.limit, data.sd, *data.varying.values())
    return digest([data.names, *rows])


def months_of(data: Observations) -> list[PendingMonth]:
    def pending(own: Observations) -> PendingMonth:
        return PendingMonth(own.times, len(own), rows_digest(own), lambda: own)

    return [pending(data.take(rows)) for rows in month_slices(data.time)]


def write_record(
    example: Observations,
    months: Sequence[PendingMonth],
    path: Path,
    provenance: Provenance,
    trusted: bool,
) -> None:
    """`example` has every station and every kind of column, in one row or more.

    If the file at `path` is `trusted`, the months that it holds already are not loaded.
    """
    import netCDF4

    times = np.concatenate([month.times for month in months])
    header, clock = to_dataset(example.take(slice(1))), Clock.for_times(times)
    header.coords["time"] = time_variable(example.time[:1], times, "obs")
    entries = [_entry(month, clock) for month in months]
    index = {"origin": str(clock.origin), "step": clock.step, "stations": _shape(header)}
    provenance = replace(provenance, simulated=provenance.simulated or example.simulated)
    earlier = Record.open(path) if trusted else None
    held = set()
    with atomic_path(path) as scratch:
        # A NetCDF dimension can grow, but never shrink.
        same = earlier and earlier.index["stations"] == index["stations"]
        if earlier and same and len(earlier) <= sum(month.rows for month in months):
            shutil.copyfile(path, scratch)
            held = set(_placed(earlier.months))
        else:
            _write_header(header, scratch, provenance)
        with NETCDF_LOCK, netCDF4.Dataset(scratch, "a") as file:
            for month, place in zip(months, _placed(entries), strict=True):
                if place not in held:
                    _write_rows(file, place[0], month.load(), header)
            listing = json.dumps(index | {"months": entries})
            file.setncatts(provenance.attributes() | {INDEX: listing})


def _placed(months: Sequence[Month]) -> list[tuple[int, str]]:
    """Each month's first row and digest."""
    starts = accumulate((month.rows for month in months), initial=0)
    return [(start, month.digest) for start, month in zip(starts, months, strict=False)]


def _entry(month: PendingMonth, clock: Clock) -> Month:
    ticks = clock.ticks(month.times)
    runs = np.split(ticks, np.flatnonzero(np.diff(ticks) > 1) + 1)
    name = str(month.times[0].astype("datetime64[M]"))
    return Month(name, month.rows, month.digest, [(int(run[0]), len(run)) for run in runs])


def _shape(header: xr.Dataset) -> str:
    """A digest of all but the rows."""
    parts: list[object] = [header.attrs, header["time"].encoding["units"]]
    for name, own in header.variables.items():
        parts += [name, own.attrs, own.dtype if "obs" in own.dims else own.values]
    return digest(parts)


def _write_header(header: xr.Dataset, path: Path, provenance: Provenance) -> None:
    for own in header.variables.values():
        if "obs" in own.dims:
            characters = [own.dtype.itemsize] * (own.dtype.kind == "S")
            own.encoding["chunksizes"] = (CHUNK_ROWS, *characters)
    header.encoding["unlimited_dims"] = {"obs"}
    write_dataset(header, path, provenance)


def _write_rows(file: Any, start: int, data: Observations, header: xr.Dataset) -> None:
    """A column that the month lacks is missing throughout."""
    absent = np.full(len(data), np.nan)
    dataset = to_dataset(data)
    for name, own in header.variables.items():
        if "obs" not in own.dims:
            continue
        values = dataset[name].values if name in dataset else absent
        if values.dtype.kind == "M":
            values = values.view(np.int64) // TIME_UNITS[own.encoding["units"].split()[0]]
        elif values.dtype.kind == "S":
            values = values.view("S1").reshape(len(values), -1)
        file[name][start : start + len(data)] = values
