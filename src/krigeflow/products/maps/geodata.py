"""The user's shapes and covariates, brought onto the plane."""

from dataclasses import dataclass

import numpy as np

from krigeflow.config.settings import Settings
from krigeflow.core.arrays import Floats
from krigeflow.core.coordinates import Frame
from krigeflow.data.ingest.covariates import class_codes, unknown_class
from krigeflow.data.ingest.rasters import RasterCovariate, open_raster, read_axes
from krigeflow.data.observations import Observations
from krigeflow.data.shapes import read_outline, read_polygons, read_shapes
from krigeflow.errors import CaseError

__all__ = [
    "Constant",
    "covariate_source",
    "read_axes",
    "read_outline",
    "read_polygons",
    "read_shapes",
]


@dataclass(frozen=True)
class Constant:
    value: float

    def __call__(self, coordinates: Floats) -> Floats:
        return np.full(len(coordinates), self.value)


def covariate_source(
    name: str, settings: Settings, frame: Frame, data: Observations | None = None
) -> Constant | RasterCovariate:
    """What `kriging.covariates` gives for a covariate. Classes and times are matched to `data`."""
    given, key = settings.kriging.covariates.get(name), f"kriging.covariates.{name}"
    labels = data.classes.get(name, ()) if data is not None else ()
    if given is None:
        raise CaseError(
            f"The model uses {name}, which is known only at the stations. Give it for the targets "
            f"in {key}, as a {'class' if labels else 'constant'} or a raster, or set "
            "`kriging.grid: null` and give it as a column of the points."
        )
    if raster := settings.kriging.rasters.get(name):
        source = open_raster(name, raster, frame, data)
        if data is not None and bool(labels) != bool(source.labels):
            kinds = ("classes", "numbers") if labels else ("numbers", "classes")
            raise CaseError(
                f"{name} holds {kinds[0]} at the stations, but {kinds[1]} in {raster.path}. Write "
                f"classes as words in the data, and name the raster's in {key}.classes."
            )
        return source.with_labels(labels or source.labels)
    if labels:
        (code,) = class_codes([given], labels)
        if np.isnan(code):
            raise CaseError(f"{key}: {given!r} {unknown_class(name, labels)}")
        return Constant(float(code))
    if not isinstance(given, float | int):
        raise CaseError(f"{key}: {given!r} is neither a number nor a file. Give one of those.")
    return Constant(given)
