"""Plume measures of one field: size, total, centroid, shape and rates (Myers 2002, section 2)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from krigeflow.config.plume import PlumeSection
from krigeflow.core.arrays import Floats, chunks
from krigeflow.products.plume.cells import SIZE_NAMES, Cells
from krigeflow.products.plume.differences import Differences

STAGNANT_SHARE = 0.05
# Values in a strip of times that stays in cache through all the thresholds.
STRIP = 100_000


@dataclass(frozen=True, eq=False)
class PlumeMeasures:
    """Computes the plume measures of a field on `cells`, for each of the section's thresholds.

    `inventory` is the mass or activity in one unit of `total`, or None if it is not asked for.
    """

    cells: Cells
    section: PlumeSection
    inventory: float | None = None

    def measure(self, field: Floats, differences: Differences) -> dict[str, Floats]:
        """Each statistic as (time, threshold), of a field given as (known time, cell).

        `empty` and `edge` are 1 where they hold, and 0 elsewhere.
        """
        own, name = differences.own, SIZE_NAMES[self.cells.dimensions]
        sums = self._sums(field, differences)
        size, stagnant, edge, total, weight = np.moveaxis(sums[..., :5], -1, 0)
        amounts = {name: size, "total": total, "mean": total / np.where(size > 0, size, np.nan)}
        if self.inventory is not None:
            amounts["mass"] = total * self.inventory
        moments = sums[..., 5:] / np.where(weight > 0, weight, np.nan)[..., None]
        centroid, products = np.split(moments, [self.cells.dimensions], axis=-1)
        velocity = differences.rate(centroid)
        return {
            **{key: values[own] for key, values in amounts.items()},
            **{f"{key}_rate": differences.rate(values) for key, values in amounts.items()},
            **_by_axis("centroid", centroid[own] + self._centre),
            **_by_axis("velocity", velocity),
            "speed": np.linalg.norm(velocity, axis=-1),
            **_shape(centroid[own], products[own]),
            f"stagnant_{name}": np.where(
                np.isnan(differences.days)[:, None], np.nan, stagnant[own]
            ),
            "empty": 1.0 * (size[own] == 0),
            "edge": edge[own],
        }

    def _sums(self, field: Floats, differences: Differences) -> Floats:
        """As (time, threshold, sum): size, stagnant size, edge, total, then the moments."""
        thresholds, (sizes, powers) = self.section.thresholds, self._weights
        still = self._still(field, differences)
        sums = np.empty((len(field), len(thresholds), 4 + powers.shape[1]))
        for strip in chunks(len(field), STRIP // field.shape[1]):
            values = field[strip]
            for column, threshold in enumerate(thresholds):
                into, above = sums[strip, column], values > threshold
                inside = above.astype(np.float32)
                into[:, 0] = inside @ sizes
                into[:, 1] = (above & still[strip]).astype(np.float32) @ sizes
                into[:, 2] = above[:, self.cells.edge].any(axis=1)
                into[:, 4:] = (inside * values) @ powers
                into[:, 3] = into[:, 4]
                # Values below zero cannot weigh a centroid; their excess over the threshold can.
                if threshold < 0:
                    into[:, 4:] -= threshold * (inside @ powers)
        return sums

    def _still(self, field: Floats, differences: Differences) -> np.ndarray:
        own = slice(differences.own[0], differences.own[-1] + 1)
        rate, limit = np.abs(differences.rate(field)), self.section.stagnant_rate
        if limit is None:
            rate *= (differences.spacing / STAGNANT_SHARE).astype(np.float32)[:, None]
        still = np.zeros(field.shape, bool)
        np.less_equal(rate, limit or np.abs(field[own]), out=still[own])
        return still

    @cached_property
    def _centre(self) -> Floats:
        return self.cells.places.coordinates.mean(axis=0)

    @cached_property
    def _weights(self) -> tuple[Floats, Floats]:
        """The cells' sizes, and those times 1, each coordinate, and each product of two."""
        offsets, sizes = self.cells.places.coordinates - self._centre, self.cells.sizes
        first, second = np.triu_indices(self.cells.dimensions)
        powers = np.column_stack(
            [np.ones(len(sizes)), offsets, offsets[:, first] * offsets[:, second]]
        )
        return sizes.astype(np.float32), (powers * sizes[:, None]).astype(np.float32)


def _by_axis(name: str, vectors: Floats) -> dict[str, Floats]:
    return {f"{name}_{'xyz'[axis]}": vectors[..., axis] for axis in range(vectors.shape[-1])}


def _shape(centroid: Floats, products: Floats) -> dict[str, Floats]:
    first, second = np.triu_indices(centroid.shape[-1])
    central = products - centroid[..., first] * centroid[..., second]
    by_pair = {
        "xyz"[i] + "xyz"[j]: central[..., k]
        for k, (i, j) in enumerate(zip(first, second, strict=True))
    }
    squares = {"spread": central[..., first == second].sum(axis=-1)}
    angle = {}
    if "yy" in by_pair:
        xx, xy, yy = (by_pair[pair] for pair in ("xx", "xy", "yy"))
        excess = np.hypot((yy - xx) / 2, xy)
        squares |= {"spread_major": (xx + yy) / 2 + excess, "spread_minor": (xx + yy) / 2 - excess}
        angle = {"orientation": np.degrees(np.arctan2(2 * xy, yy - xx)) / 2 % 180}
    if "zz" in by_pair:
        squares["spread_z"] = by_pair["zz"]
    return {name: np.sqrt(np.maximum(square, 0)) for name, square in squares.items()} | angle
