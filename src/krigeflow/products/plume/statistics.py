"""Plume statistics with intervals, from conditional simulation."""

import zlib
from dataclasses import dataclass
from math import ceil, prod

import numpy as np
import xarray as xr

from krigeflow.config.plume import PlumeSection
from krigeflow.core.arrays import Floats, Times, chunks
from krigeflow.core.coordinates import LONLAT
from krigeflow.core.tasks import run_tasks
from krigeflow.methods.contract import Posterior, Sampler, Targets
from krigeflow.methods.posterior import seeds_of
from krigeflow.products.maps import Grid, Period
from krigeflow.products.maps.maps import label
from krigeflow.products.plume.cells import SIZE_NAMES, Cells
from krigeflow.products.plume.differences import Differences
from krigeflow.products.plume.intervals import LEVEL, summarise, summarise_axes
from krigeflow.products.plume.maps import local_rate_method
from krigeflow.products.plume.measures import STAGNANT_SHARE, PlumeMeasures
from krigeflow.products.plume.quantities import inventory_per_total, per_day, unit_of

# The fields' own mean size, where the estimate is not that. Only the audit sees it.
SIMULATED_SIZE = "simulated_size"
FEWEST_TIMES = 3
BATCH_VALUES = 2_000_000
LARGEST_BATCH = 25
# Draws of all statistics that may be held at once, for each statistic.
MOST_DRAWS = 2_000_000


def plume_statistics(
    posterior: Posterior, grid: Grid, times: Times | Period, section: PlumeSection
) -> xr.Dataset:
    """The columns of `plume.csv` on (time, threshold); `to_dataframe()` makes them a table.

    The result depends only on the posterior's seed, and never on the number of workers.
    """
    if not isinstance(times, Period):
        ordered = np.unique(np.asarray(times, "datetime64[ns]"))
        times = Period("all", ordered, ordered)
    period, units = times, posterior.data.units
    inventory = inventory_per_total(section, units, len(grid.axes))
    cells = Cells.for_plume(posterior, grid, period.padded, section.thresholds, section.max_cells)
    measures = PlumeMeasures(cells, section, inventory)
    affordable = MOST_DRAWS // (section.simulations * len(section.thresholds))
    longest = min(posterior.most_times(len(measures.cells.places), period.padded) - 2, affordable)
    segments = np.array_split(period.times, ceil(len(period.times) / max(longest, FEWEST_TIMES)))
    parts = []
    for number, segment in enumerate(segments):
        differences = Differences.around(segment, period.padded)
        sampler = posterior.sampler(Targets.lattice(measures.cells.places, differences.known))
        entropy = (posterior.settings.seed, zlib.crc32(period.name.encode()), number)
        parts.append(_Segment(sampler, measures, differences, entropy).statistics(units))
    table = xr.concat(parts, "time")
    if grid.frame.crs:
        position = grid.frame.unproject(table.centroid_x.values, table.centroid_y.values, LONLAT)
        for name, values, way in zip(("lon", "lat"), position, ("east", "north"), strict=True):
            known = np.where(np.isfinite(values), values, np.nan)
            table[f"centroid_{name}"] = (table.total.dims, known, {"units": f"degrees_{way}"})
    table.threshold.attrs["units"] = units
    return table.assign_attrs(_method(posterior, measures))


@dataclass(frozen=True, eq=False)
class _Segment:
    """A run of map times simulated jointly. Each realisation is measured, then discarded."""

    sampler: Sampler
    measures: PlumeMeasures
    differences: Differences
    entropy: tuple[int, ...]

    def statistics(self, units: str) -> xr.Dataset:
        sampler, differences, section = self.sampler, self.differences, self.measures.section
        fitting = BATCH_VALUES // prod(sampler.targets.shape)
        size = min(max(fitting, sampler.least_batch), LARGEST_BATCH) * sampler.fields_per_draw
        batches = run_tasks(
            self._simulate, chunks(section.simulations, size), "Batches of simulations"
        )
        measured, scatter = zip(*(result for batch in batches for result in batch), strict=True)
        sampler.check_scatter(np.array(scatter))
        predictive = sampler.predictive()
        columns: dict[str, tuple[Floats, str]] = {}
        for name, kriged in self.measures.measure(predictive.moments()[0], differences).items():
            draws = np.array([one[name] for one in measured])
            if name in ("empty", "edge"):
                columns[f"probability_{name}"] = draws.mean(axis=0), "1"
                continue
            summary = (summarise_axes if name == "orientation" else summarise)(draws)
            unit = unit_of(name, units, self.measures.cells.dimensions)
            for end, values in zip(
                ("", "_lower", "_upper", "_kriged"), (*summary, kriged), strict=True
            ):
                columns[name + end] = values, unit
        if sampler.follows_maps:
            cells, own = self.measures.cells, predictive[differences.own]
            sizes = [own.exceedance(level) @ cells.sizes for level in section.thresholds]
            columns[SIMULATED_SIZE] = columns[size_name := SIZE_NAMES[cells.dimensions]]
            columns[size_name] = np.transpose(sizes), columns[size_name][1]
        columns["rate_step"] = np.outer(differences.days, np.ones(len(section.thresholds))), "d"
        return xr.Dataset(
            {name: (("time", "threshold"), v, {"units": u}) for name, (v, u) in columns.items()},
            {"time": differences.known[differences.own], "threshold": section.thresholds},
        )

    def _simulate(self, batch: slice) -> list[tuple[dict[str, Floats], float]]:
        """Each field's statistics, and its scatter."""
        fields = self.sampler.with_scatter(seeds_of(self.entropy, range(batch.start, batch.stop)))
        return [(self.measures.measure(field, self.differences), own) for field, own in fields]


def _method(posterior: Posterior, measures: PlumeMeasures) -> dict[str, object]:
    cells, section, data = measures.cells, measures.section, posterior.data
    stagnant = f"{STAGNANT_SHARE:.0%} of its own value from one map to the next"
    if section.stagnant_rate:
        stagnant = f"{section.stagnant_rate:g} {per_day(data.units)}"
    return {
        "title": f"Plume statistics of {label(data)}",
        "size": SIZE_NAMES[cells.dimensions],
        "simulations": section.simulations,
        "interval": LEVEL,
        "cells": len(cells.places),
        "grid_size": float(cells.sizes.sum()),
        "thinned": int(cells.thinned),
        "rates": "the difference between the maps before and after, within each simulation",
        "local_rate": local_rate_method(posterior),
        "stagnant": f"changing by less than {stagnant}",
        **({"survey": 1} if data.is_survey else {}),
    }
