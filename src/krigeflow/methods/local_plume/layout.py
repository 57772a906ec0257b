"""What the model says of space, whatever the time: correlations, and how envelopes fade."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from krigeflow.core.arrays import Booleans, Floats
from krigeflow.methods.local_plume.parameters import PlumeParameters
from krigeflow.methods.local_plume.wells import Wells
from krigeflow.models.catalogue.marginals import matern

# The envelope is this norm of the wells' faded heights: nearly their maximum, but with no creases.
NORM = 8
# The range at a clean well is e times that at the highest one, for the same spacing.
LONGER_WHERE_CLEAN = 1.0
# The envelope's tail reaches this many times as far.
TAIL_REACH = 3.0
# How far what is peculiar to one well reaches, over the high wells' spacing.
PECULIAR_RANGE = 0.3
# The range of the plume's nugget, over the plume's range.
NUGGET_RANGE = 0.1


class Located(NamedTuple):
    """Places: their `coordinates`, the same on the plume's `axes`, and the `ranges` there.

    `fading` is what is left there of each well's height, to the power `NORM`, as (place, well).
    """

    coordinates: Floats
    axes: Floats
    ranges: Floats
    fading: Floats

    def take(self, rows: np.ndarray) -> "Located":
        return Located(*(own[rows] for own in self))


@dataclass(frozen=True, eq=False)
class SiteLayout:
    """Wells are drilled close together where values change fast, so lengths follow their spacing.

    The range varies smoothly from place to place, as in Paciorek and Schervish (2006). Space is
    not deformed, so no source can cast rays or rings.
    """

    wells: Wells
    parameters: PlumeParameters

    def located(self, coordinates: Floats, without: Booleans | None = None) -> Located:
        """`without` says which wells each place is not to see, as (place, well)."""
        own, axes = self.parameters, self._on_axes(coordinates)
        squares = cdist(axes, self._on_axes(self.wells.data.coordinates), "sqeuclidean")
        nearness = (self._well_ranges**2 + own.widening**2 * squares) ** -1
        scaled = np.sqrt(squares) / (own.reach * self._relative_spacing)
        fading = (1 - own.tail) * np.exp(-0.7 * scaled**own.sharpness)
        fading += own.tail * np.exp(scaled / -TAIL_REACH)
        for _ in range(NORM.bit_length() - 1):
            fading *= fading
        if without is not None:
            fading[without], nearness[without] = 0, 0
        return Located(coordinates, axes, np.vecdot(nearness, nearness) ** -0.25, fading)

    def of_plume(self, first: Located, second: Located) -> Floats:
        """A mixture of Matérn's 1/2, 3/2 and 5/2, as a few wells cannot tell how rough it is."""
        own, length = self.parameters, np.sqrt((first.ranges[:, None] ** 2 + second.ranges**2) / 2)
        lag = cdist(first.axes, second.axes) / length
        smooth = own.medium_share * matern(3**0.5 * lag, 1.5)
        smooth += (1 - own.medium_share) * matern(5**0.5 * lag, 2.5)
        mixed = (1 - own.rough_share) * smooth + own.rough_share * np.exp(-lag)
        overlap = (first.ranges[:, None] * second.ranges / length**2) ** (first.axes.shape[1] / 2)
        return overlap * ((1 - own.nugget) * mixed + own.nugget * np.exp(lag / -NUGGET_RANGE))

    def of_background(self, first: Located, second: Located) -> Floats:
        """Its covariance, which is stationary."""
        own, distance = self.parameters, self._distances(first.coordinates, second.coordinates)
        near = own.clean_nugget * np.exp(distance / -own.spacing)
        far = (1 - own.clean_nugget) * np.exp(distance / -own.clean_range)
        return own.clean_deviation**2 * (near + far)

    @cached_property
    def at_wells(self) -> Located:
        return self.located(self.wells.data.coordinates)

    @cached_property
    def among_wells(self) -> tuple[Floats, Floats]:
        return self.with_wells(self.at_wells)

    def with_wells(self, places: Located) -> tuple[Floats, Floats]:
        """`of_background` and `of_plume`, as (place, well)."""
        return self.of_background(places, self.at_wells), self.of_plume(places, self.at_wells)

    def around_wells(self, coordinates: Floats) -> Floats:
        """Weights that are 1 at a well, 0 at the others, and soon fade, as (place, well)."""
        near = self._local(self._distances(coordinates, self.wells.data.coordinates))
        return near @ self._local_inverse

    @cached_property
    def _local_inverse(self) -> Floats:
        wells = self.wells.data.coordinates
        return np.linalg.inv(self._local(self._distances(wells, wells)) + 1e-4 * np.eye(len(wells)))

    def _distances(self, first: Floats, second: Floats) -> Floats:
        return cdist(first * self._upright, second * self._upright)

    def _local(self, distance: Floats) -> Floats:
        return np.exp(distance / -(PECULIAR_RANGE * self.parameters.spacing))

    def _on_axes(self, coordinates: Floats) -> Floats:
        axes = (coordinates - self.wells.data.coordinates[0]) * self._upright
        if axes.shape[1] > 1:
            stretch, shear = self.parameters.stretch, self.parameters.shear
            angle = np.hypot(stretch, shear) or 1e-300
            generator = np.array([[stretch, shear], [shear, -stretch]]) / angle
            axes[:, :2] @= np.cosh(angle) * np.eye(2) + np.sinh(angle) * generator
        return axes

    @property
    def _upright(self) -> Floats:
        return np.array([1, 1, self.parameters.vertical])[: self.wells.data.coordinates.shape[1]]

    @cached_property
    def _relative_spacing(self) -> Floats:
        """Its square root, which is a compromise between one length for all and each well's own."""
        return np.sqrt(self.wells.spacings / self.parameters.spacing)

    @cached_property
    def _well_ranges(self) -> Floats:
        longer = np.exp(LONGER_WHERE_CLEAN * (1 - self.wells.heights))
        return self.parameters.range * self._relative_spacing * longer
