"""Plume size, total, position and rates of change above a threshold, with their uncertainty."""

from krigeflow.plume.maps import plume_maps, time_above
from krigeflow.plume.outlines import plume_outlines
from krigeflow.plume.regions import region_means
from krigeflow.plume.statistics import plume_statistics

__all__ = ["plume_maps", "plume_outlines", "plume_statistics", "region_means", "time_above"]
