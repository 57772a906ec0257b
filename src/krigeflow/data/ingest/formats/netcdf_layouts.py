"""Which element of each NetCDF variable goes with each value, in any of CF's layouts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr

from krigeflow.core.arrays import Integers
from krigeflow.core.units import metres_in
from krigeflow.data.ingest.account import listed
from krigeflow.data.ingest.formats.archives import require_few
from krigeflow.data.ingest.formats.netcdf_variables import dimensions, is_time, read_cells
from krigeflow.data.ingest.parse.crs import cf_system
from krigeflow.data.ingest.parse.units import standard_unit
from krigeflow.data.ingest.table import Column
from krigeflow.data.ingest.vocabulary import key, names
from krigeflow.errors import DataError

# A variable's role, by attribute and the values that it may have.
MARKS = {
    "lon": {
        "standard_name": {"longitude"},
        "units": {"degreeseast", "degreeeast", "degreese", "degreee"},
    },
    "lat": {
        "standard_name": {"latitude"},
        "units": {"degreesnorth", "degreenorth", "degreesn", "degreen"},
    },
    "x": {"standard_name": {"projectionxcoordinate"}, "axis": {"x"}},
    "y": {"standard_name": {"projectionycoordinate"}, "axis": {"y"}},
    "station": {
        "cf_role": {"timeseriesid", "trajectoryid"},
        "standard_name": {"platformid", "platformname"},
    },
    "date": {"standard_name": {"time"}, "axis": {"t"}},
    "z": {"axis": {"z"}},
}


def find_variable(variables: dict[str, xr.Variable], name: str) -> str | None:
    if name in variables:
        return name
    for attribute in ("", "long_name", "standard_name"):
        for own, variable in variables.items():
            if key(str(variable.attrs.get(attribute, "")) if attribute else own) == key(name):
                return own
    return None


class Layout:
    """Aligns a dataset's other variables with the elements of the measured variable, `value`."""

    def __init__(self, dataset: xr.Dataset, value: str, source: str) -> None:
        self.variables = {str(name): variable for name, variable in dataset.variables.items()}
        self.value, self.source = value, source
        self.sizes = {str(name): size for name, size in dataset.sizes.items()}
        self.dims = dimensions(self.variables[value])
        self.size = int(np.prod([self.sizes[dim] for dim in self.dims], dtype=float))
        require_few(source, self.size)
        if not self.size:
            raise DataError(f"{source} holds no values of {value}. Leave it out of data.path.")
        # A ragged array links each element along one dimension to one along another.
        self.links: dict[str, tuple[str, str]] = {}
        for name, variable in self.variables.items():
            if (
                variable.ndim == 1
                and (sample := variable.attrs.get("sample_dimension")) in self.sizes
            ):
                self.links[str(variable.dims[0])] = sample, name
            elif (
                variable.ndim == 1
                and (instance := variable.attrs.get("instance_dimension")) in self.sizes
            ):
                self.links[instance] = str(variable.dims[0]), name
        self.index: Callable[[tuple[str, ...]], Integers | None] = cache(self._index)

    @property
    def description(self) -> str:
        counted = any("sample_dimension" in self.variables[n].attrs for _, n in self.links.values())
        ragged = f", {'contiguous' if counted else 'indexed'} ragged" if self.links else ""
        return f"values on ({', '.join(self.dims)}){ragged}"

    @cached_property
    def usable(self) -> list[str]:
        """The variables that can be aligned with the values, their declared coordinates first."""
        listed_ = str(self.variables[self.value].attrs.get("coordinates", "")).split()
        found = [n for n, v in self.variables.items() if all(map(self._root, dimensions(v)))]
        return sorted(found, key=lambda name: name not in listed_)

    def find(self, name: str) -> str | None:
        return find_variable({own: self.variables[own] for own in self.usable}, name)

    def require(self, name: str, setting: str) -> str:
        if found := self.find(name):
            return found
        raise DataError(
            f"{self.source} has no variable {name!r} that goes with {self.value}. Those that do "
            f"are {listed(self.usable, 30)}. Correct {setting}."
        )

    def with_role(self, role: str, among: Sequence[str] | None = None) -> str | None:
        spare = [name for name in among or self.usable if name != self.value]
        for attribute, marks in MARKS[role].items():
            for name in spare:
                if key(str(self.variables[name].attrs.get(attribute, ""))) in marks:
                    return name
        return next((name for name in spare if names(name, role)), None)

    def time(self) -> str | None:
        clocks = [name for name in self.usable if is_time(self.variables[name])]
        running = [name for name in clocks if self.variables[name].size > 1] or clocks
        found = self.with_role("date", running) or next(iter(running), None)
        return found or self.find("time")

    def station(self, time: str | None) -> str | None:
        """The variable of station ids: by CF attribute or name, else any label constant in time."""
        along_time = set(self.variables[time].dims if time else ())
        labels = [
            name
            for name in self.usable
            if (dims := dimensions(self.variables[name]))
            and not along_time & set(dims)
            and (self.variables[name].dtype.kind in "SUO" or names(name, "label"))
        ]
        spare = [
            n for n in self.usable if not self.variables[n].attrs.keys() & {"instance_dimension"}
        ]
        return self.with_role("station", spare) or next(iter(labels), None)

    def stated_crs(self) -> str | None:
        import pyproj

        name = str(self.variables[self.value].attrs.get("grid_mapping", "")).partition(":")[0]
        name = name or self.variables[self.value].encoding.get("grid_mapping", "")
        x = self.with_role("x")
        unit = standard_unit(str(self.variables[x].attrs.get("units", ""))) if x else ""
        try:
            metres = metres_in(unit) if unit and unit != "degree" else None
            system = cf_system(self.variables[name].attrs, metres)
        except (KeyError, ValueError, pyproj.exceptions.CRSError):
            return None
        stated = system.is_projected or len(system.axis_info) > 2 or system.to_epsg()
        return system.to_string() if stated else None

    def column(self, name: str) -> Column:
        variable = self.variables[name]
        dims, place = dimensions(variable), f"{self.source}, variable {name}"
        require_few(place, variable.size)
        shape = [self.sizes[dim] for dim in dims]

        def locate(cell: int) -> str:
            at = zip(dims, np.unravel_index(cell, shape) if dims else (), strict=True)
            return place + "".join(f", {dim} {i}" for dim, i in at)

        return Column(name, read_cells(variable, place), locate, self.index(dims))

    def coordinate(self, name: str) -> Column:
        column = self.column(name)
        cells = column.cells
        if self.variables[name].dtype == np.float32:
            # 45.1 in single precision must be the place that a target gives as 45.1.
            cells = cells.cast(pa.float32()).cast(pa.string()).cast(pa.float64())
        unit = standard_unit(str(self.variables[name].attrs.get("units", "")))
        return replace(column, cells=cells, unit=unit)

    def require_spanned(self, used: set[str]) -> None:
        """Refuse values that vary along a dimension which no `used` variable describes.

        Different things would otherwise be averaged as repeats.
        """
        spanned = {
            self._root(d)
            for n in used
            if n in self.variables
            for d in dimensions(self.variables[n])
        }
        for dim in self.dims:
            if dim not in spanned and self.sizes[dim] > 1:
                raise DataError(
                    f"{self.source}: {self.value} also varies along {dim}, for which no time, "
                    "station or coordinate was found. Name its variable in data.columns, or choose "
                    "one of its entries with data.where."
                )

    def _root(self, dim: str) -> str | None:
        """The dimension of the values that `dim` is, or is linked to by ragged arrays; or None."""
        for _ in range(len(self.links) + 1):
            if dim in self.dims or dim not in self.links:
                break
            dim = self.links[dim][0]
        return dim if dim in self.dims or self.sizes[dim] == 1 else None

    def _along(self, dim: str) -> Integers:
        """Each value's index along `dim`, shaped to broadcast against the values."""
        if dim in self.dims:
            shape = [-1 if own == dim else 1 for own in self.dims]
            return np.arange(self.sizes[dim], dtype=np.int32).reshape(shape)
        if self.sizes[dim] == 1:
            return np.zeros([1] * len(self.dims), np.int32)
        sample, name = self.links[dim]
        link = np.nan_to_num(
            read_cells(self.variables[name], self.source).to_numpy(), nan=-1
        ).astype(int)
        if "sample_dimension" in self.variables[name].attrs:
            counts = link.clip(0)
            fits = counts.sum() <= self.sizes[sample]
            link = np.repeat(np.arange(len(counts)), counts) if fits else counts[:0]
            link = np.pad(link, (0, self.sizes[sample] - len(link)), constant_values=-1)
        places = link[self._along(sample)]
        stray = (places < 0) | (places >= self.sizes[dim])
        if stray.any():
            # Room that was set aside and never filled belongs to no station.
            empty = pc.is_null(read_cells(self.variables[self.value], self.source)).to_numpy()
            if (stray & ~empty.reshape([self.sizes[d] for d in self.dims])).any():
                raise DataError(
                    f"{self.source}: {name} does not assign every value to one of the "
                    f"{self.sizes[dim]} entries of {dim}. Have the file written again."
                )
        return np.where(stray, 0, places).astype(np.int32)

    def _index(self, dims: tuple[str, ...]) -> Integers | None:
        if dims == self.dims:
            return None
        flat = np.zeros([1] * len(self.dims), np.int32)
        for dim in dims:
            flat = flat * self.sizes[dim] + self._along(dim)
        return np.broadcast_to(flat, [self.sizes[dim] for dim in self.dims]).ravel()
