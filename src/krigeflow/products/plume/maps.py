"""Maps of the chance of exceedance, the local rate of change, and the time above a threshold."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats, Times, chunks
from krigeflow.core.units import DAY
from krigeflow.kriging import derivative_step
from krigeflow.methods.local_plume import AnyPredictor
from krigeflow.methods.stationary import Places, Predictor
from krigeflow.products.maps import Grid, Maps, Period
from krigeflow.products.maps.maps import grid_dataset, label
from krigeflow.products.plume.differences import Differences
from krigeflow.products.plume.quantities import per_day

# Values of a stored map that are read at once.
SLAB = 8_000_000


def plume_maps(
    predictor: AnyPredictor, grid: Grid, period: Period, thresholds: Sequence[float]
) -> Maps:
    """Maps of exceedance probability for each threshold, and of the rate of change per day.

    They follow from kriging alone, so they cover every cell and have no simulation error.
    """
    data = predictor.data
    name, units = label(data), {"units": data.units} if data.units else {}
    variables = {
        "exceedance": {"long_name": f"probability that {name} exceeds the threshold", "units": "1"},
        "rate": {
            "long_name": f"rate of change of the kriged {name}",
            **({"units": per_day(data.units)} if data.units else {}),
            "comment": local_rate_method(predictor),
        },
    }
    levels = np.array(thresholds, float)
    return Maps(
        grid,
        period.times,
        partial(_exceedance_and_rate, predictor, period.padded, levels),
        variables,
        {"title": f"Plume of {name}", "kriging": predictor.description},
        {"exceedance": ("threshold",)},
        {"threshold": xr.Variable("threshold", levels, {"long_name": "threshold", **units})},
    )


def local_rate_method(predictor: AnyPredictor) -> str:
    if predictor.differentiable_in_time:
        return "the time derivative of the kriged mean"
    return "the difference between the kriged maps before and after, as the field has no derivative"


def time_above(exceedance: xr.DataArray, grid: Grid, period: Period) -> xr.Dataset:
    """The expected days above each threshold in each cell, over one period.

    Each map stands for the time from halfway to the one before until halfway to the next.
    """
    days = Differences.around(period.times, period.padded).spacing
    total = np.zeros((exceedance.sizes["threshold"], *grid.shape))
    for part in slabs(exceedance):
        total += np.einsum("kt...,t->k...", exceedance[:, part].values, days[part])
    dataset = grid_dataset(grid).assign_coords(threshold=exceedance.threshold.variable)
    name = exceedance.long_name.replace("probability that", "expected time for which")
    attributes = {"long_name": name, "units": "day"}
    if "crs" in dataset.coords:
        dataset, attributes["grid_mapping"] = dataset.reset_coords("crs"), "crs"
    dataset["time_above"] = (("threshold", *grid.dimensions), total.astype("f4"), attributes)
    return dataset.assign_attrs(title=name[0].upper() + name[1:], days=float(days.sum()))


def slabs(exceedance: xr.DataArray) -> list[slice]:
    """Slices along time, each small enough to read into memory at once."""
    count = exceedance.sizes["time"]
    return chunks(count, SLAB * count // exceedance.size)


def _exceedance_and_rate(
    predictor: AnyPredictor, padded: Times, thresholds: Floats, places: Places, times: Times
) -> dict[str, Floats]:
    differences, transform = (
        Differences.around(times, padded),
        predictor.transform_at(times[:, None]),
    )
    estimate = predictor.lattice(places, differences.known)
    if isinstance(predictor, Predictor) and predictor.differentiable_in_time:
        kriger = predictor.residual.kriger
        step = derivative_step(kriger.model, kriger.samples)
        later, earlier = (
            transform.moments(*predictor.lattice(places, times, shift))[0]
            for shift in (step, -step)
        )
        rate: Floats = (later - earlier) * DAY / (2 * step)
    else:
        rate = differences.rate(
            predictor.transform_at(differences.known[:, None]).moments(*estimate)[0]
        )
    mean, variance = (part[differences.own] for part in estimate)
    exceedance = np.array([transform.exceedance(mean, variance, level) for level in thresholds])
    return {"exceedance": exceedance, "rate": rate}
