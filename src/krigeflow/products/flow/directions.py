"""The gradient and its direction: `flow.csv` and `flow.nc`."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from krigeflow.core.arrays import Floats, Times, chunks, evenly
from krigeflow.methods.heads.functionals import Functionals
from krigeflow.methods.heads.water_table import WaterTable
from krigeflow.products.maps import Grid
from krigeflow.products.maps.maps import grid_dataset
from krigeflow.products.plume.intervals import TAILS, summarise

DRAWS, POINTS = 1000, 200
# The water table is smooth, so flow.nc takes every k-th cell of a grid that has more values.
MOST_VALUES, FEWEST_CELLS, CELLS_AT_ONCE = 3_000_000, 400, 4000
# In degrees. A 90% interval that is wider than this gives no direction to go by.
OPEN_DIRECTION = 120
MEANINGS = {
    "head": ("water level", "m"),
    "head_sd": ("standard deviation of the water level", "m"),
    "gradient": ("fall of the water level per metre", "1"),
    "azimuth": ("direction of flow, clockwise from the y axis", "degree"),
}


def azimuth(uphill: Floats) -> Floats:
    """Of the flow, from slopes along x and y on the last axis."""
    return np.degrees(np.arctan2(-uphill[..., 0], -uphill[..., 1])) % 360


def mean_flow(table: WaterTable, grid: Grid, times: Times, seed: int) -> pd.DataFrame:
    """Of the mean gradient over the mapped ground. An azimuth's limits may pass 0 or 360."""
    thin = grid.thinned(20 * POINTS)
    points = np.unique(thin.places(thin.whole)[0].coordinates[:, :2], axis=0)
    wanted = Functionals.mean_slopes(points[evenly(len(points), POINTS)])
    means, draws = table.slopes(wanted, times, DRAWS, np.random.default_rng(seed))
    direction = azimuth(means)
    _, left, right = summarise((azimuth(draws) - direction + 180) % 360 - 180)
    _, lower, upper = summarise(np.linalg.norm(draws, axis=-1))
    steepness = np.linalg.norm(means, axis=-1)
    return pd.DataFrame(
        {"time": times, "azimuth": direction}
        | {"azimuth_lower": direction + left, "azimuth_upper": direction + right}
        | {
            "gradient": steepness,
            "gradient_lower": np.minimum(lower, steepness),
            "gradient_upper": upper,
        }
    )


def flow_maps(table: WaterTable, grid: Grid, times: Times) -> xr.Dataset:
    """On (time, y, x), with 90% intervals from the variances of the two slopes."""
    flat = Grid(grid.axes[:2], grid.frame, grid.crs, grid.outline)
    flat = flat.thinned(max(MOST_VALUES // len(times), FEWEST_CELLS))
    places, inside = flat.places(flat.whole)
    parts = [
        table.mapped(places.coordinates[own], times) for own in chunks(len(places), CELLS_AT_ONCE)
    ]
    mean, variance = np.concatenate(parts, axis=-1)
    steepness, score = np.hypot(*mean[1:]).clip(1e-300), ndtri(TAILS[1])
    shares = (mean[1:] / steepness) ** 2
    along, across = (
        score * np.sqrt(np.sum(own * variance[1:], axis=0)) for own in (shares, shares[::-1])
    )
    direction = azimuth(np.moveaxis(mean[1:], 0, -1))
    turn = np.where(across < steepness, np.degrees(np.arcsin((across / steepness).clip(0, 1))), 180)
    layers = {"head": mean[0], "head_sd": variance[0] ** 0.5}
    for name, middle, reach in (("gradient", steepness, along), ("azimuth", direction, turn)):
        layers |= {name: middle, f"{name}_lower": middle - reach, f"{name}_upper": middle + reach}
    layers["gradient_lower"] = layers["gradient_lower"].clip(0)
    dataset, mapping = grid_dataset(flat).assign_coords(time=times), {}
    if "crs" in dataset.coords:
        dataset, mapping = dataset.reset_coords("crs"), {"grid_mapping": "crs"}
    for name, values in layers.items():
        own, _, end = (name, "", "") if name in MEANINGS else name.partition("_")
        meaning, units = MEANINGS[own]
        about = {
            "long_name": f"{end} 90% limit of the {meaning}" if end else meaning,
            "units": units,
        }
        whole = np.full((len(times), *flat.shape), np.nan, "f8" if name == "head" else "f4")
        whole[:, inside] = values
        dataset[name] = (("time", "y", "x"), whole, about | mapping)
    dataset["time"].attrs["standard_name"] = "time"
    return dataset.assign_attrs(title="Water levels and the direction of flow")
