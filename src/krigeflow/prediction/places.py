"""Where predictions are wanted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.errors import CaseError
from krigeflow.kriging import Sites
from krigeflow.observations import Observations


@dataclass(frozen=True, eq=False)
class Places:
    """Target locations: `coordinates` (n, axes) in metres, and an (n,) array for each covariate."""

    coordinates: Floats
    covariates: Mapping[str, Floats] = field(default_factory=dict)

    @classmethod
    def of_stations(cls, data: Observations) -> "Places":
        return cls(data.coordinates, data.covariates)

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, rows: Any) -> "Places":
        covariates = {name: column[rows] for name, column in self.covariates.items()}
        return Places(self.coordinates[rows], covariates)

    def sites(self, distance_axes: Sequence[str], drift: Sequence[str]) -> Sites:
        """The places as kriging `Sites`, given the names of the covariates that the model uses.

        `distance_axes` become extra coordinates, and `drift` the columns of the external drift.
        """
        for name in (*distance_axes, *drift):
            if name not in self.covariates:
                raise CaseError(
                    f"The model needs {name} at every target. Give it in kriging.covariates, as a "
                    "constant or a NetCDF raster, or as a column of the points."
                )
        locations = np.column_stack(
            [self.coordinates, *(self.covariates[n] for n in distance_axes)]
        )
        return Sites(locations, np.array([self.covariates[name] for name in drift], float).T)
