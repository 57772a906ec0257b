"""Plume size, total, position and rates of change above a threshold, with their uncertainty."""

from krigeflow.products.plume.maps import plume_maps, time_above
from krigeflow.products.plume.outlines import plume_outlines
from krigeflow.products.plume.regions import region_means
from krigeflow.products.plume.statistics import plume_statistics

__all__ = ["plume_maps", "plume_outlines", "plume_statistics", "region_means", "time_above"]
