"""Maps and point predictions: where, when, and in the data's own units."""

from krigeflow.mapping.grid import Grid
from krigeflow.mapping.maps import Maps, kriged_maps
from krigeflow.mapping.periods import Period
from krigeflow.mapping.plan import Plan
from krigeflow.mapping.points import predict_points, target_places

__all__ = ["Grid", "Maps", "Period", "Plan", "kriged_maps", "predict_points", "target_places"]
