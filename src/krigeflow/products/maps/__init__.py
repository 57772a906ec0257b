"""Maps and point predictions: where, when, and in the data's own units."""

from krigeflow.products.maps.grid import Grid
from krigeflow.products.maps.maps import Maps, kriged_maps
from krigeflow.products.maps.periods import Period
from krigeflow.products.maps.plan import Plan
from krigeflow.products.maps.points import predict_points, target_places

__all__ = ["Grid", "Maps", "Period", "Plan", "kriged_maps", "predict_points", "target_places"]
