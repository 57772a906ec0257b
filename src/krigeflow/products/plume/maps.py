"""Maps of the chance of exceedance, the local rate of change, and the time above a threshold."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats, Times, chunks
from krigeflow.core.units import DAY, MONTH
from krigeflow.data.places import Places
from krigeflow.methods.contract import Posterior, Targets
from krigeflow.products.maps import Grid, Maps, Period
from krigeflow.products.maps.maps import grid_dataset, label
from krigeflow.products.maps.periods import Timed
from krigeflow.products.plume.differences import Differences
from krigeflow.products.plume.quantities import per_day

# Values of a stored map that are read at once.
SLAB = 8_000_000


def plume_maps(
    posterior: Posterior, grid: Grid, period: Period, thresholds: Sequence[float]
) -> Maps:
    """Maps of exceedance probability for each threshold, and of the rate of change per day.

    They follow from kriging alone, so they cover every cell and have no simulation error.
    """
    data = posterior.data
    name, units = label(data), {"units": data.units} if data.units else {}
    variables = {
        "exceedance": {"long_name": f"probability that {name} exceeds the threshold", "units": "1"},
        "rate": {
            "long_name": f"rate of change of the kriged {name}",
            **({"units": per_day(data.units)} if data.units else {}),
            "comment": local_rate_method(posterior),
        },
    }
    levels = np.array(thresholds, float)
    return Maps(
        grid,
        period.times,
        partial(_exceedance_and_rate, posterior, period.padded, levels),
        variables,
        {"title": f"Plume of {name}", "kriging": posterior.description},
        {"exceedance": ("threshold",)},
        {"threshold": xr.Variable("threshold", levels, {"long_name": "threshold", **units})},
    )


def local_rate_method(posterior: Posterior) -> str:
    if posterior.data.is_survey:
        return "the difference between the kriged maps of two surveys; one survey has no rate"
    if posterior.differentiable_in_time:
        return "the time derivative of the kriged mean"
    return "the difference between the kriged maps before and after, as the field has no derivative"


def time_above(exceedance: xr.DataArray, grid: Grid, period: Period, data: Timed) -> xr.Dataset:
    """The expected days above each threshold in each cell, over one period.

    Each map stands for the time from halfway to the one before until halfway to the next. The
    first and the last reach outwards only as far as a regular record's own values do.
    """
    around, step = Differences.around(period.times, period.padded), data.clock.step or 0
    own = step / DAY if data.design == "regular" and step <= 1.05 * MONTH else 0
    outermost = around.after - around.before == 1
    days = np.where(outermost, (around.days + np.minimum(around.days, own)) / 2, around.spacing)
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
    posterior: Posterior, padded: Times, thresholds: Floats, places: Places, times: Times
) -> dict[str, Floats]:
    differences = Differences.around(times, padded)
    predictive = posterior.predict(Targets.lattice(places, differences.known))
    if posterior.differentiable_in_time and not posterior.data.is_survey:
        rate = posterior.derivative(Targets.lattice(places, times)) * DAY
    else:
        rate = differences.rate(predictive.moments()[0])
    own = predictive[differences.own]
    return {"exceedance": np.array([own.exceedance(level) for level in thresholds]), "rate": rate}
