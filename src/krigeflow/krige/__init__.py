"""Maps and point predictions: where, when, and in the data's own units."""

from krigeflow.krige.grid import Grid
from krigeflow.krige.maps import Maps, kriged_maps
from krigeflow.krige.plan import Plan
from krigeflow.krige.points import predict_points, target_places
from krigeflow.krige.schedule import Period

__all__ = ["Grid", "Maps", "Period", "Plan", "kriged_maps", "predict_points", "target_places"]
