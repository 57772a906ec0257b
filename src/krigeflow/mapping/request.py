"""Checks of a case's grid and target points, made before any model is fitted."""

from krigeflow.config.data import DataSection
from krigeflow.config.settings import Settings
from krigeflow.detrend.bounds import require_linear
from krigeflow.ingest import read_targets
from krigeflow.mapping.plan import Plan
from krigeflow.mapping.points import target_places
from krigeflow.observations import Observations


def check_request(data: Observations, section: DataSection, settings: Settings) -> None:
    """Refuse a grid or targets that cannot be kriged, and warn of doubtful ones."""
    require_linear(data)
    if data.frame.crs:
        data.frame.require_flat(*data.coordinates.T[:2])
    if settings.kriging.grid:
        Plan.for_case(data, settings).survey(data)
    if points := settings.kriging.points:
        target_places(read_targets(points, section, data, settings.covariates), data, settings)
