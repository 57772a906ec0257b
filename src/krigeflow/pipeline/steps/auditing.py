"""From the maps to their audit."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Times
from krigeflow.core.notes import silenced
from krigeflow.methods.contract import Posterior
from krigeflow.pipeline.task import Task
from krigeflow.products.audit.check import Check, verdict
from krigeflow.products.audit.indicators import contradicted_indicators
from krigeflow.products.audit.jumps import LAYERS, check_jumps, likeliest_times
from krigeflow.products.audit.plume import audited_times, check_size, check_support
from krigeflow.products.audit.stations import Contradiction, check_stations, contradicted_values
from krigeflow.products.maps import Period
from krigeflow.products.maps.mapped_cells import MappedCells


def audit_maps(task: Task) -> None:
    stored, times = task.stored, task.stored.latest_maps
    periods = [period for period in stored.plan.periods if period.times[-1] >= times[0]]
    cells = MappedCells.of(stored.plan.grid)

    @cache
    def posterior(first: np.datetime64, last: np.datetime64) -> Posterior:
        """Over a period's span, it is the one that made that period's maps."""
        return stored.posterior_at(span := np.array([first, last])).during(span)

    def likeliest_maps() -> Iterator[tuple[Posterior, xr.Dataset]]:
        for time in likeliest_times(stored.evidence(times)):
            period = next(own for own in periods if time <= own.times[-1])
            with task.store.get(f"field/{period.name}.nc") as maps:
                one = maps[list(LAYERS)].isel(time=np.searchsorted(period.times, time)).load()
            yield posterior(*period.padded[[0, -1]]), one.assign_coords(time=time)

    def each_period() -> Iterator[xr.Dataset]:
        for period in periods:
            with task.store.get(f"field/{period.name}.nc") as maps:
                yield maps

    with silenced():
        checks = [check_jumps(likeliest_maps(), cells)]
        found = _indicators(task, times)
        # A forecast has not seen the values of its time. Validation says how it misses them.
        if not task.settings.kriging.lead:
            own, interval = posterior(*times[[0, -1]]), stored.reporting.interval
            found += contradicted_values(own, each_period(), cells, times, interval)
        checks += [check_stations(found), *_plume_checks(task, cells, periods, times)]
    task.store.put("audit.json", verdict(checks, times))


def _indicators(task: Task, times: Times) -> list[Contradiction]:
    if not task.settings.indicators:
        return []
    mapped = task.store.get("indicators.nc")
    mapped = mapped.isel(time=mapped["end"].values > min(times[0], mapped["time"].values[-1]))
    spanned = dict(zip(mapped["period"].values.tolist(), mapped["spanned"].values, strict=True))
    units = task.stored.described.units
    return contradicted_indicators(task.store.get("compliance.csv"), spanned, units)


def _plume_checks(
    task: Task, cells: MappedCells, periods: list[Period], times: Times
) -> list[Check]:
    if not task.settings.plume:
        return []
    parts = [task.store.get(f"work/plume_statistics/{period.name}.nc") for period in periods]
    statistics = xr.concat(parts, "time").isel(time=slice(-len(times), None))
    statistics = statistics.isel(time=(chosen := audited_times(statistics, cells)))
    slabs = []
    for period in periods:
        if len(own := np.flatnonzero(np.isin(period.times, times[chosen]))):
            with task.store.get(f"plume/{period.name}.nc") as maps:
                slabs.append(maps["exceedance"].isel(time=own).values[..., cells.inside])
    chances, stored = np.concatenate(slabs, axis=1).swapaxes(0, 1), task.stored
    nearby = stored.around(times), stored.reporting.interval, task.settings.kriging.lead
    return [
        check_size(statistics, chances, cells),
        check_support(statistics, chances, cells, *nearby),
    ]
