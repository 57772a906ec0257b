"""Plume statistics with intervals, from conditional simulation."""

import logging
import zlib
from dataclasses import dataclass
from math import ceil

import numpy as np
import xarray as xr

from krigeflow.config.plume import PlumeSection
from krigeflow.core.arrays import Floats, Times, chunks
from krigeflow.core.coordinates import LONLAT
from krigeflow.core.notes import Notes
from krigeflow.core.tasks import run_tasks
from krigeflow.methods.local_plume import AnyPredictor
from krigeflow.methods.local_plume.sampler import PlumeSimulator
from krigeflow.methods.stationary.sampler import Simulator, most_times, simulator_for
from krigeflow.products.maps import Grid, Period
from krigeflow.products.maps.maps import label
from krigeflow.products.plume.cells import SIZE_NAMES, Cells
from krigeflow.products.plume.differences import Differences
from krigeflow.products.plume.intervals import LEVEL, summarise, summarise_axes
from krigeflow.products.plume.maps import local_rate_method
from krigeflow.products.plume.measures import STAGNANT_SHARE, PlumeMeasures
from krigeflow.products.plume.quantities import kilograms_per_total, per_day, unit_of

log = logging.getLogger(__name__)
notes = Notes("plume")

FEWEST_TIMES = 3
BATCH_VALUES = 2_000_000
LARGEST_BATCH = 25
# Each neighbourhood gathers its weights anew for a batch, which pays only for several fields.
SMALLEST_LOCAL_BATCH = 10
# Draws of all statistics that may be held at once, for each statistic.
MOST_DRAWS = 2_000_000
TOLERABLE_VARIANCE_ERROR = 0.15


def plume_statistics(
    predictor: AnyPredictor, grid: Grid, times: Times | Period, section: PlumeSection
) -> xr.Dataset:
    """The columns of `plume.csv` on (time, threshold); `to_dataframe()` makes them a table.

    The result depends only on the predictor's seed, and never on the number of workers.
    """
    if not isinstance(times, Period):
        ordered = np.unique(np.asarray(times, "datetime64[ns]"))
        times = Period("all", ordered, ordered)
    period, units = times, predictor.data.units
    kilograms = kilograms_per_total(section, units, len(grid.axes))
    measures = PlumeMeasures(Cells.of(grid, section.max_cells), section, kilograms)
    room = MOST_DRAWS // (section.simulations * len(section.thresholds))
    longest = min(most_times(predictor, len(measures.cells.places), period.padded) - 2, room)
    segments = np.array_split(period.times, ceil(len(period.times) / max(longest, FEWEST_TIMES)))
    parts = []
    for number, segment in enumerate(segments):
        differences = Differences.around(segment, period.padded)
        simulator = simulator_for(predictor, measures.cells.places, differences.known)
        entropy = (predictor.settings.seed, zlib.crc32(period.name.encode()), number)
        parts.append(_Segment(simulator, measures, differences, entropy).statistics(units))
    table = xr.concat(parts, "time")
    if grid.frame.crs:
        position = grid.frame.unproject(table.centroid_x.values, table.centroid_y.values, LONLAT)
        for name, values, way in zip(("lon", "lat"), position, ("east", "north"), strict=True):
            known = np.where(np.isfinite(values), values, np.nan)
            table[f"centroid_{name}"] = (table.total.dims, known, {"units": f"degrees_{way}"})
    table.threshold.attrs["units"] = units
    return table.assign_attrs(_method(predictor, measures))


@dataclass(frozen=True, eq=False)
class _Segment:
    """A run of map times simulated jointly. Each realisation is measured, then discarded."""

    simulator: Simulator | PlumeSimulator
    measures: PlumeMeasures
    differences: Differences
    entropy: tuple[int, ...]

    def statistics(self, units: str) -> xr.Dataset:
        simulator, differences, section = self.simulator, self.differences, self.measures.section
        local = isinstance(simulator, Simulator) and simulator.predictor.neighbourhood.neighbours
        fitting = BATCH_VALUES // (len(simulator.places) * len(simulator.times))
        size = min(max(fitting, SMALLEST_LOCAL_BATCH if local else 1), LARGEST_BATCH)
        batches = run_tasks(
            self._simulate, chunks(section.simulations, size), "Batches of simulations"
        )
        measured, squares = zip(*(result for batch in batches for result in batch), strict=True)
        if isinstance(simulator, Simulator):
            self._check_variance(np.array(squares))
        mapped = simulator.predictor.transform_at(simulator.times[:, None]).moments(
            *(p.astype(float) for p in simulator.estimate)
        )
        columns: dict[str, tuple[Floats, str]] = {}
        for name, kriged in self.measures.measure(mapped[0], differences).items():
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
        columns["rate_step"] = np.outer(differences.days, np.ones(len(section.thresholds))), "d"
        return xr.Dataset(
            {name: (("time", "threshold"), v, {"units": u}) for name, (v, u) in columns.items()},
            {"time": differences.known[differences.own], "threshold": section.thresholds},
        )

    def _simulate(self, batch: slice) -> list[tuple[dict[str, Floats], float]]:
        """Each field's statistics, and its mean squared departure from the kriged mean."""
        numbers = range(batch.start, batch.stop)
        seeds = [np.random.SeedSequence(self.entropy, spawn_key=(number,)) for number in numbers]
        if isinstance(self.simulator, PlumeSimulator):
            fields = self.simulator.fields(seeds)
            return [(self.measures.measure(field, self.differences), np.nan) for field in fields]
        results = []
        for error in self.simulator.errors(seeds):
            square = float(np.einsum("ij,ij->i", error, error).sum(dtype=float)) / error.size
            error += self.simulator.estimate.mean
            field = self.simulator.predictor.transform.inverse(error)
            results.append((self.measures.measure(field, self.differences), square))
        return results

    def _check_variance(self, squares: Floats) -> None:
        """Warn if the approximate simulation's variance departs from the kriging variance."""
        mean, variance = self.simulator.estimate
        wanted, found = float(variance.mean(dtype=float)), float(squares.mean())
        log.debug("Simulated variance %g, kriging variance %g.", found, wanted)
        chance = 4 * max(squares.std(), wanted * squares.std() / (found or 1)) / len(squares) ** 0.5
        if abs(found - wanted) > TOLERABLE_VARIANCE_ERROR * wanted + chance + 1e-5 * mean.var():
            notes.warning(
                "The simulated fields scatter %s than kriging says they should, so the plume's "
                "intervals are too %s. A model with a nugget is easier to simulate.",
                *(("more", "wide") if found > wanted else ("less", "narrow")),
            )


def _method(predictor: AnyPredictor, measures: PlumeMeasures) -> dict[str, object]:
    cells, section, data = measures.cells, measures.section, predictor.data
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
        "local_rate": local_rate_method(predictor),
        "stagnant": f"changing by less than {stagnant}",
    }
