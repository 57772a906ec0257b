"""Asymmetry at one time lag, and the displacement that would explain it.

Both take `Tally.by_class` sums, with a leading axis of bootstrap replicates.
"""

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.variogram.tally import SECTORS, class_offsets, semivariance

HEADINGS = 36
# Multiples of the longest distance between paired stations.
DISPLACEMENTS = np.geomspace(0.005, 3, 48)
# The furthest that a displacement lies from the nearest one tried, relative to its size.
RESOLUTION = 0.11


def asymmetry(replicates: Floats) -> Floats:
    """The vector g, east and north, that best gives C(h, u) - C(-h, u) as g · h / ‖h‖."""
    count, total = replicates[:, 0, 1:], replicates[:, 1, 1:]
    ahead, behind = np.split(semivariance(count, total), 2, axis=-1)
    pairs_ahead, pairs_behind = np.split(count, 2, axis=-1)
    weight = pairs_ahead * pairs_behind / np.maximum(pairs_ahead + pairs_behind, 1)
    heading = _compass(SECTORS)[: SECTORS // 2]
    normal = np.einsum("rbs,si,sj->rij", weight, heading, heading)
    moments = np.einsum("rbs,si->ri", weight * np.nan_to_num(behind - ahead), heading)
    return np.einsum("rij,rj->ri", np.linalg.pinv(normal, rcond=1e-9), moments)


def displacement(replicates: Floats) -> Floats:
    """The shift s, east and north, for which γ(h, u) is most nearly a rising curve in ‖h - s‖.

    For a field that is carried along, that is its velocity times the lag.
    """
    apart = replicates[:, :, 1:]
    apart = apart[..., apart[0, 0] > 0]
    offsets = class_offsets(apart[0])[:, :2]
    reach = np.linalg.norm(offsets, axis=1).max()
    headings = _compass(HEADINGS) if offsets.shape[1] == 2 else np.array([[1.0, 0], [-1, 0]])
    shifts = (DISPLACEMENTS[:, None, None] * headings).reshape(-1, 2)
    distance = np.linalg.norm(offsets / reach - shifts[:, None, : offsets.shape[1]], axis=-1)
    weight = np.sqrt(apart[0, 0])
    gamma = semivariance(apart[:, 0], apart[:, 1])
    gamma = np.where(np.isnan(gamma), gamma[0], gamma) * weight
    basis, triangle = np.linalg.qr(weight[:, None] * distance[..., None] ** np.arange(3))
    slope, curve = (basis[..., power] @ gamma.T for power in (1, 2))
    rising = slope * triangle[:, 1, 1, None] > 0
    return reach * shifts[np.argmax(rising * (slope**2 + curve**2), axis=0)]


def _compass(points: int) -> Floats:
    azimuth = 2 * np.pi * np.arange(points) / points
    return np.c_[np.sin(azimuth), np.cos(azimuth)].round(12)
