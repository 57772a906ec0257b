"""CF's cell bounds, as variables that go with the values."""

import re

import numpy as np
import xarray as xr

from krigeflow.core.clock import SECOND
from krigeflow.core.units import DAY


def cell_ends(dataset: xr.Dataset, name: str) -> dict[str, xr.Variable]:
    """The lower and the upper ends of a coordinate's cells, under new names; none if unstated."""
    own = dataset.variables[name]
    bounds = dataset.variables.get(own.attrs.get("bounds") or own.encoding.get("bounds"))
    if bounds is None or bounds.shape != (*own.shape, 2):
        return {}
    about = {key: own.attrs[key] for key in ("units", "calendar") if key in own.attrs}
    ends = np.moveaxis(np.sort(bounds.values, axis=-1), -1, 0)
    return {
        f"{side} bound of {name}": xr.Variable(own.dims, values, about | bounds.attrs)
        for side, values in zip(("lower", "upper"), ends, strict=True)
    }


def method_over(value: xr.Variable, *axes: str) -> str | None:
    """What `cell_methods` says was taken along any of these axes, such as "mean"."""
    pattern = rf"\b(?:{'|'.join(map(re.escape, axes))}):(?: \w+:)* (\w+)"
    found = re.search(pattern, str(value.attrs.get("cell_methods", "")))
    return found[1] if found else None


def are_steps(ends: dict[str, xr.Variable]) -> bool:
    """Whether all stations share spans of a day or less, or of calendar months or years.

    Such a record is mapped at its own step, as means over the same spans.
    """
    try:
        decoded = xr.decode_cf(xr.Dataset(ends))
        start, end = (decoded[name].values.astype("datetime64[ns]") for name in ends)
    except (ValueError, TypeError, OverflowError):
        return True
    monthly = all((own == own.astype("datetime64[M]")).all() for own in (start, end))
    return bool(monthly or np.nanmax((end - start) / SECOND) <= DAY)
