"""Checks of a case's grid and target points, made before any model is fitted."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from krigeflow.config.data import DataSection
from krigeflow.config.kriging import GridSection
from krigeflow.config.settings import Settings
from krigeflow.config.shape_paths import split_options
from krigeflow.core.coordinates import height_unit
from krigeflow.core.notes import Notes
from krigeflow.data.ingest import read_targets
from krigeflow.data.ingest.reading import Conventions
from krigeflow.data.observations import Observations
from krigeflow.methods.gap_filling.filler import require_fillable
from krigeflow.methods.training import require_krigeable
from krigeflow.products.maps.periods import Timed
from krigeflow.products.maps.plan import Plan
from krigeflow.products.maps.points import target_places
from krigeflow.products.maps.projections import beyond_record, warn_of_projections

notes = Notes("maps")


def check_request(
    data: Observations,
    section: DataSection,
    settings: Settings,
    whole: Timed | None = None,
    conventions: Conventions | None = None,
) -> None:
    """Refuse a grid or targets that cannot be kriged, and warn of doubtful ones.

    The data may be an excerpt of a `whole` record.
    """
    require_krigeable(data, settings)
    if settings.validation.purpose == "gap_filling":
        require_fillable(data)
    if settings.kriging.grid:
        Plan.for_case(data, settings, whole).survey(data)
        _warn_of_vertical_bounds(data, settings.kriging.grid)
    if points := settings.kriging.points:
        targets = read_targets(points, section, data, settings.covariates, conventions)
        target_places(targets, data, settings)
        projection = beyond_record(whole or data, targets.times, settings.kriging.lead)
        warn_of_projections(Notes("points"), whole or data, projection, "target")


def _warn_of_vertical_bounds(data: Observations, grid: GridSection) -> None:
    """Bare numbers are metres. Warn if they would suit the stations better in the system's unit."""
    if not grid.vertical_bounds or (unit := height_unit(data.frame.source) or 1) == 1:
        return
    bounds, heights = np.array(grid.vertical_bounds), data.coordinates[:, 2]
    ends = np.array([heights.min(), heights.max()])
    if np.abs(unit * bounds - ends).sum() < np.abs(bounds - ends).sum():
        notes.warning(
            "kriging.grid.vertical_bounds runs from %.4g to %.4g m, and the stations from %.4g to "
            "%.4g m. If the bounds are in feet, write them as `[%g ft, %g ft]`.",
            *(*bounds, *ends, *bounds),
        )


def warn_of_site_units(
    data: Observations,
    account: Mapping[str, Any],
    path: Path | None,
    grid: GridSection | None = None,
) -> None:
    """A site surveyed in feet is likely to be drawn in feet, and its files seldom say so."""
    if data.frame.crs or "converted to metres" not in account["detected"].get("coordinates", ""):
        return
    if grid and grid.bounds and not grid.units:
        notes.warning(
            "The stations' coordinates were converted to metres, and kriging.grid.bounds is read "
            "as metres too. If it is in feet, set `kriging.grid.units: ft`."
        )
    if path and "units" not in split_options(path)[1]:
        notes.warning(
            "The stations' coordinates were converted to metres, and %s is read as metres "
            "unless it states another unit. Say which, as in `%s|units=ft`.",
            *[path.name] * 2,
        )
