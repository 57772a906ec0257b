"""Variables of the variogram's dataset, described as CF asks."""

from typing import Any

import xarray as xr


def described(dims: str | tuple[str, ...], data: Any, meaning: str, units: str) -> xr.Variable:
    return xr.Variable(dims, data, {"long_name": meaning} | ({"units": units} if units else {}))


def squared(units: str) -> str:
    return f"({units})^2" if units else ""
