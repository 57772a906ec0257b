"""The warped field under one set of parameters: its covariances, and its posterior at the wells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist, pdist, squareform

from krigeflow.core.arrays import Floats
from krigeflow.kriging.truncation import Factors
from krigeflow.methods.local_plume.format_2.excess import Excess
from krigeflow.methods.local_plume.format_2.knots import KnotDesign, KnotPosterior, KnotPrior
from krigeflow.methods.local_plume.format_2.parameters import OneSourceParameters
from krigeflow.methods.local_plume.format_2.warp import OneSourceWarp
from krigeflow.models.catalogue.marginals import matern

# The cost grows as the cube of wells times knots.
USUAL_UNKNOWNS, MOST_UNKNOWNS = 260, 1500
FEWEST_KNOTS, MOST_KNOTS = 6, 14
JITTER = 1e-7
# What sets a well apart from its neighbours mostly holds for the ground around it too, over this
# share of the site's size. As a pure nugget it would leave a high well off the map.
LOCAL_RANGE, WELLS_OWN_SHARE = 0.1, 0.1


@dataclass(frozen=True, eq=False)
class KnottedWells:
    """The data, with knots in time. The `ceiling` is a factor on the highest well."""

    excess: Excess
    ceiling: float

    @cached_property
    def knots(self) -> Floats:
        data = self.excess.data
        wells, visits = len(data.names), np.quantile(np.bincount(data.station), 0.9)
        affordable = np.clip(USUAL_UNKNOWNS // wells, FEWEST_KNOTS, MOST_KNOTS)
        count = max(int(min(affordable, visits, MOST_UNKNOWNS // wells - 1)), 2)
        return data.seconds[0] + np.linspace(0, np.ptp(data.seconds) or 1.0, count)

    @cached_property
    def spline(self) -> CubicSpline:
        """Each knot's weight at a time within the record."""
        return CubicSpline(self.knots, np.eye(len(self.knots)), bc_type="natural")

    @cached_property
    def design(self) -> KnotDesign:
        data = self.excess.data
        weights = np.column_stack([np.ones(len(data)), self.spline(data.seconds)])
        return KnotDesign(data.station, weights, data.censored)


@dataclass(frozen=True, eq=False)
class WarpedField:
    """clean level + static(s) + changing(s, t) + flicker, on axes that magnify the source."""

    wells: KnottedWells
    parameters: OneSourceParameters

    @cached_property
    def warp(self) -> OneSourceWarp:
        own = self.parameters
        return OneSourceWarp(
            own.top_weight, own.top_power, self.wells.ceiling, self.wells.excess.floor
        )

    def located(self, coordinates: Floats) -> Floats:
        """Each place's deformed coordinates, in units of the range, and then its regressors.

        A plume is narrow at its source and widens with distance, so distances r from the source
        are stretched to about r^(1 - focus). In uniform flow its logarithm is a sum of x, y, r and
        log r, which are the regressors, scaled by their coefficients' deviations.
        """
        own, excess = self.parameters, self.wells.excess
        shift = np.array([own.source_x, own.source_y, 0])[: coordinates.shape[1]]
        offsets = (coordinates - excess.data.coordinates[excess.source] - shift) / own.size
        if offsets.shape[1] > 1:
            generator = np.array([[own.stretch, own.shear], [own.shear, -own.stretch]])
            angle = np.hypot(own.stretch, own.shear) or 1e-300
            exponential = np.cosh(angle) * np.eye(2) + np.sinh(angle) / angle * generator
            offsets = np.column_stack([offsets[:, :2] @ exponential, offsets[:, 2:] * own.vertical])
        radius = np.sqrt(np.sum(offsets**2, axis=1, keepdims=True) + (own.core / own.size) ** 2)
        deformed = offsets * radius**-own.focus * own.size / own.range
        cone = own.cone**0.5 * np.hstack([offsets, radius])
        return np.hstack([deformed, cone, own.cusp**0.5 * np.log(radius)])

    def in_space(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """The static and the changing part's covariances between `located` places."""
        axes = self.wells.excess.data.coordinates.shape[1]
        static, changing = self._by_distance(cdist(first[:, :axes], second[:, :axes]))
        return static + first[:, axes:] @ second[:, axes:].T, changing

    def among(self, places: Floats) -> tuple[Floats, Floats]:
        """`in_space` of places with themselves, taking each pair once."""
        axes = self.wells.excess.data.coordinates.shape[1]
        pairs = self._by_distance(np.r_[0, pdist(places[:, :axes])])
        static, changing = (squareform(own[1:]) + own[0] * np.eye(len(places)) for own in pairs)
        return static + places[:, axes:] @ places[:, axes:].T, changing

    def variances(self, places: Floats) -> tuple[Floats, Floats]:
        """The diagonals of `in_space`."""
        regressors = places[:, self.wells.excess.data.coordinates.shape[1] :]
        static, changing = self._by_distance(np.zeros(len(places)))
        return static + np.sum(regressors**2, axis=1), changing

    def in_time(self, first: Floats, second: Floats) -> Floats:
        lag = 3**0.5 * np.abs(first[:, None] - second) / self.parameters.time_range
        return matern(lag, 1.5) + 10 * JITTER * (lag == 0)

    @cached_property
    def places(self) -> Floats:
        return self.located(self.wells.excess.data.coordinates)

    @cached_property
    def prior(self) -> KnotPrior:
        knots = self.wells.knots
        return KnotPrior(*self.among(self.places), self.in_time(knots, knots))

    @cached_property
    def rows(self) -> tuple[Floats, Floats]:
        """Each row's warped value less the clean level, and the variance of its error."""
        own, excess, slope = self.parameters, self.wells.excess, self._slopes
        values = self.warp.forward(excess.usual_shares) - own.clean_level
        values += slope * (excess.shares - excess.usual_shares)
        return values, own.flicker + (own.error + excess.known_errors) * slope**2

    def posterior(self, start: Factors | None = None, tolerance: float = 0.02) -> KnotPosterior:
        return KnotPosterior(self.wells.design, self.prior, *self.rows, start, tolerance)

    def time_weights(self, seconds: Floats) -> tuple[Floats, Floats]:
        """Weights on the constant and the knots, (time, term), and the share of the changing
        part's variance that they leave open, which is zero within the record."""
        knots = self.wells.knots
        beyond = (seconds < knots[0]) | (seconds > knots[-1])
        covariances = self.in_time(seconds, knots)
        kriged = np.linalg.solve(self.prior.time, covariances.T).T
        weights = np.where(beyond[:, None], kriged, self.wells.spline(seconds))
        left = np.maximum(1 - np.sum(kriged * covariances, axis=1), 0) * beyond
        return np.column_stack([np.ones(len(seconds)), weights]), left

    @cached_property
    def _slopes(self) -> Floats:
        return self.warp.slope(self.wells.excess.usual_shares)

    def _by_distance(self, distance: Floats) -> tuple[Floats, Floats]:
        # A thousandth of a millimetre in a kilometre is the same well, whatever the rounding.
        own, same = self.parameters, distance < 1e-9
        local = np.exp(-distance * own.range / (LOCAL_RANGE * own.size))
        local = (1 - WELLS_OWN_SHARE) * local + WELLS_OWN_SHARE * same
        static = self._correlation(distance) + own.nugget * local + JITTER * same
        changing = self._correlation(distance / own.change_range)
        changing += own.change_nugget * local + JITTER * same
        return own.sill * static, own.sill * own.change * changing

    def _correlation(self, distance: Floats) -> Floats:
        """Matérn's 5/2, 3/2 and 1/2 mixed, as a few wells cannot tell how rough a plume is."""
        own = self.parameters
        # Scaled by √(2ν), so that the three have about the same range.
        rough, medium, smooth = (matern((2 * nu) ** 0.5 * distance, nu) for nu in (0.5, 1.5, 2.5))
        differentiable = (1 - own.medium_share) * smooth + own.medium_share * medium
        return (1 - own.rough_share) * differentiable + own.rough_share * rough
