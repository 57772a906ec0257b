"""Conditional fields on a grid."""

from math import ceil

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats, Times, chunks
from krigeflow.core.notes import Notes
from krigeflow.core.tasks import run_tasks
from krigeflow.errors import CaseError
from krigeflow.methods.contract import Posterior, Sampler, Targets
from krigeflow.methods.posterior import seeds_of
from krigeflow.products.maps.grid import Grid
from krigeflow.products.maps.maps import grid_dataset, label

notes = Notes("maps")

BATCH_VALUES, LARGEST_BATCH = 2_000_000, 25


def simulated_maps(
    posterior: Posterior, grid: Grid, times: Times, count: int, max_gigabytes: float
) -> xr.DataArray:
    """On (simulation, time, ...). A field depends on the seed and its own number alone."""
    settings, data = posterior.settings, posterior.data
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
        raise CaseError(
            f"The number of simulations must be a whole number from 1 up, not {count!r}."
        )
    if (gigabytes := 4e-9 * count * len(times) * grid.size) > max_gigabytes:
        raise CaseError(
            f"The simulations would take {gigabytes:.3g} GB of memory. Ask for fewer, for fewer "
            "times or for a coarser grid, or raise max_gigabytes."
        )
    places, inside = grid.places(grid.whole)
    most = max(posterior.most_times(len(places), times), 1)
    stretches = np.array_split(np.arange(len(times)), ceil(len(times) / most))
    if len(stretches) > 1:
        notes.warning(
            "The fields are joint over %d times at once, and independent from one such stretch to "
            "the next, so sums over time vary too little. A coarser grid allows longer stretches.",
            len(stretches[0]),
        )
    fields = np.full((count, len(times), *grid.shape), np.nan, "f4")
    for number, own in enumerate(stretches):
        sampler = posterior.during(times[own]).sampler(Targets.lattice(places, times[own]))

        def draw(batch: slice, sampler: Sampler = sampler, number: int = number) -> Floats:
            return sampler.fields(seeds_of([settings.seed, number], range(count)[batch]))

        size = max(BATCH_VALUES // (len(own) * len(places)), sampler.least_batch)
        batches = chunks(count, min(size, LARGEST_BATCH))
        for batch, drawn in zip(batches, run_tasks(draw, batches, "Simulations"), strict=True):
            fields[batch, own[0] : own[-1] + 1][..., inside] = drawn
    coordinates = {"simulation": np.arange(count), "time": times, **grid_dataset(grid).coords}
    about = {
        "long_name": f"conditional simulation of {label(data)}",
        "joint_times": len(stretches[0]),
    }
    about |= {"units": data.units} if data.units else {}
    return xr.DataArray(
        fields, coordinates, ("simulation", "time", *grid.dimensions), "value", about
    )
