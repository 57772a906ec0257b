"""Covariates that are measured at the stations, but estimated everywhere else."""

from dataclasses import replace

import numpy as np

from krigeflow.data.observations import Observations
from krigeflow.data.places import AS_MAPPED
from krigeflow.methods.detrend.inverse_distance import InverseDistance


def as_mapped(data: Observations) -> Observations:
    """With the value of each that the map would have at a station that did not exist.

    That is the raster's, unless the raster is nearer to the stations than their neighbours are. It
    was then most likely made from them, and so the neighbours' estimate stands in for it.
    """
    if not (names := [name for name in data.varying if name.endswith(AS_MAPPED)]):
        return data
    from_others, found = InverseDistance.from_other_stations(data, np.arange(len(data))), {}
    for name in names:
        measured, raster = data.varying[name.removesuffix(AS_MAPPED)], data.varying[name]
        others, known = from_others(measured), ~np.isnan(raster)
        misses = [np.sum((own - measured)[known] ** 2) for own in (raster, others)]
        found[name] = np.where(known & (misses[0] >= misses[1]), raster, others)
    return replace(data, varying={**data.varying, **found})
