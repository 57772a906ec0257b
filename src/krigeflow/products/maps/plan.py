"""What is to be mapped, and a fingerprint for each period that changes only when its maps would."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Times, digest
from krigeflow.core.notes import Notes
from krigeflow.core.units import LENGTH, format_quantity
from krigeflow.data.boreholes import gaps_between_boreholes
from krigeflow.data.ingest.rasters import RasterCovariate
from krigeflow.data.observations import Observations
from krigeflow.errors import CaseError
from krigeflow.methods.contract import Posterior
from krigeflow.methods.detrend import Trend
from krigeflow.products.maps.covariate_checks import survey_covariates
from krigeflow.products.maps.grid import Grid
from krigeflow.products.maps.grid_layout import lay_out_grid
from krigeflow.products.maps.periods import Period, Timed, divide, map_times
from krigeflow.validation.folds import station_folds

notes = Notes("maps")

SURVEYED_CELLS = 10_000
NOTABLE_SHARE = 0.1
CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Plan:
    grid: Grid
    periods: list[Period]

    @classmethod
    def for_case(cls, data: Observations, settings: Settings, whole: Timed | None = None) -> "Plan":
        """If the data are an excerpt, the times follow the `whole` record."""
        times = map_times(whole or data, settings.kriging)
        periods = divide(times, settings.kriging.period, data.standard_time)
        return cls(lay_out_grid(data, settings, len(times)), periods)

    @property
    def times(self) -> Times:
        return np.concatenate([period.times for period in self.periods])

    def period(self, name: str) -> Period:
        return next(period for period in self.periods if period.name == name)

    def fingerprints(
        self,
        posterior: Posterior,
        trend: Trend,
        ingredients: Callable[[Period], str] | None = None,
    ) -> dict[str, str]:
        """A posterior of only some periods needs a function for the `ingredients` of each."""
        grid, data = self.grid, posterior.data
        ingredients = ingredients or partial(ingredients_of, posterior)
        outline = None if grid.outline is None else grid.outline.wkb
        shared = digest([*grid.axes, grid.frame, grid.crs, outline])
        reference = np.array(trend.regression.times if trend.regression else [], "datetime64[ns]")
        constant = tuple(self._covariates(reference, varying) for varying in (False, True))
        described = (shared, constant, data.variable, data.units, data.simulated)
        return {
            period.name: digest(
                [
                    *described,
                    period.times,
                    self._covariates(period.padded, varying=True),
                    ingredients(period),
                ]
            )
            for period in self.periods
        }

    def _covariates(self, times: Times, varying: bool) -> str:
        """A digest of those that vary in time, or of the others."""
        grid = self.grid
        sources = [at for name, at in grid.covariates.items() if (name in grid.varying) == varying]
        return digest(
            at.fingerprint(grid.coordinates(tile), times) if isinstance(at, RasterCovariate) else at
            for at in sources
            for tile in grid.tiles(CELLS_AT_ONCE)
        )

    def survey(self, data: Observations) -> None:
        """Refuse an empty grid, and warn of cells far from the stations or with odd covariates."""
        sample = self.grid.thinned(SURVEYED_CELLS)
        places, _ = sample.places(sample.whole)
        if not len(places):
            raise CaseError(
                "No cell of the grid has its centre inside kriging.grid.mask and a value of every "
                "covariate. Check the files' coordinates, or set a finer kriging.grid.resolution."
            )
        survey_covariates(sample, places, self.times, data)
        tested = furthest_left_out(data)
        far = np.mean(cKDTree(data.coordinates).query(places.coordinates)[0] > tested)
        if far >= NOTABLE_SHARE:
            notes.warning(
                "%.0f%% of the map's cells are over %s from any station, further than any that "
                "validation left out. Their values rest on the model alone; kriging.grid.mask "
                "can hide them.",
                100 * far,
                format_quantity(tested, LENGTH, 2),
            )


def ingredients_of(posterior: Posterior, period: Period) -> str:
    return digest(posterior.during(period.padded).ingredients(period.padded))


def furthest_left_out(data: Observations) -> float:
    """The greatest distance, in metres, from a held-out station to the nearest training one."""
    points = data.coordinates
    if data.moving:
        fold = station_folds(data, seed=0)[0]
        kept, left_out = points[data.station[fold.training]], points[data.station[fold.targets]]
        return float(cKDTree(kept).query(left_out)[0].max())
    return float(gaps_between_boreholes(points).max())
