"""What is to be mapped, and a fingerprint for each period that changes only when its maps would."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Times
from krigeflow.core.notes import Notes
from krigeflow.core.units import LENGTH, format_quantity
from krigeflow.errors import CaseError
from krigeflow.local_plume import AnyPredictor
from krigeflow.mapping.geodata import Constant
from krigeflow.mapping.grid import Grid
from krigeflow.mapping.grid_layout import lay_out_grid
from krigeflow.mapping.periods import Period, divide, map_times
from krigeflow.observations import Observations
from krigeflow.validation.folds import station_folds

notes = Notes("maps")

SURVEYED_CELLS = 10_000
NOTABLE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Plan:
    grid: Grid
    periods: list[Period]

    @classmethod
    def for_case(cls, data: Observations, settings: Settings) -> "Plan":
        times = map_times(data, settings.kriging)
        return cls(lay_out_grid(data, settings, len(times)), divide(times, settings.kriging.period))

    @property
    def times(self) -> Times:
        return np.concatenate([period.times for period in self.periods])

    def period(self, name: str) -> Period:
        return next(period for period in self.periods if period.name == name)

    def fingerprints(self, predictor: AnyPredictor) -> dict[str, str]:
        grid, data = self.grid, predictor.data
        outline = None if grid.outline is None else grid.outline.wkb
        sources = [part for source in grid.covariates.values() for part in vars(source).values()]
        shared = _digest([*grid.axes, grid.frame, grid.crs, outline, *sources])
        described = (shared, data.variable, data.units, data.simulated)
        return {
            period.name: _digest(
                [
                    *described,
                    period.times,
                    *predictor.during(period.padded).ingredients(period.padded),
                ]
            )
            for period in self.periods
        }

    def survey(self, data: Observations) -> None:
        """Refuse an empty grid, and warn of cells far from the stations or with odd covariates."""
        sample = self.grid.thinned(SURVEYED_CELLS)
        places, _ = sample.places(sample.whole)
        if not len(places):
            raise CaseError(
                "No cell of the grid has its centre inside kriging.grid.mask and a value of every "
                "covariate. Check the files' coordinates, or set a finer kriging.grid.resolution."
            )
        for name, source in sample.covariates.items():
            values, known = source(sample.coordinates(sample.whole)), data.covariates[name]
            if isinstance(source, Constant):
                notes.warning(
                    "The maps hold for %s = %g everywhere, not its true value.", name, source.value
                )
            if np.isnan(values).any():
                share = 100 * np.isnan(values).mean()
                notes.warning(
                    "The raster has no %s for %.2g%% of the cells, which stay empty.", name, share
                )
            if np.nanmax(np.abs(values - known.mean())) > 2 * np.ptp(known):
                notes.warning(
                    "On the grid %s runs from %g to %g, but at the stations only from %g to %g. "
                    "Check its unit; beyond that range the maps extrapolate.",
                    *(name, np.nanmin(values), np.nanmax(values), known.min(), known.max()),
                )
        tested = _furthest_left_out(data)
        far = np.mean(cKDTree(data.coordinates).query(places.coordinates)[0] > tested)
        if far >= NOTABLE_SHARE:
            notes.warning(
                "%.0f%% of the map's cells are over %s from any station, further than any that "
                "validation left out. Their values rest on the model alone; kriging.grid.mask "
                "can hide them.",
                100 * far,
                format_quantity(tested, LENGTH, 2),
            )


def _furthest_left_out(data: Observations) -> float:
    """The greatest distance, in metres, from a held-out station to the nearest training one."""
    points = data.coordinates
    if data.moving:
        fold = station_folds(data, seed=0)[0]
        kept, left_out = points[data.station[fold.training]], points[data.station[fold.targets]]
        return float(cKDTree(kept).query(left_out)[0].max())
    some = points[:: len(points) // SURVEYED_CELLS + 1]
    return float(cKDTree(points).query(some, 2)[0][:, 1].max())


def _digest(parts: Iterable[object]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(repr(part.shape).encode() + np.ascontiguousarray(part).tobytes())
        else:
            digest.update(
                _digest(part).encode() if isinstance(part, tuple) else repr(part).encode()
            )
    return digest.hexdigest()
