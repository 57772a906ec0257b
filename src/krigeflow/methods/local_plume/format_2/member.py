"""The plume under one draw of its parameters, conditioned on the data."""

from dataclasses import dataclass

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.kriging import Estimate
from krigeflow.methods.local_plume.format_2.field import WarpedField
from krigeflow.methods.local_plume.format_2.knots import KnotPosterior
from krigeflow.methods.posterior import PriorCovariance

# Between wells a plume's errors go together: it is fatter or thinner all round. This share of each
# place's own deviation is added as one error for the whole map.
SHAPE_ERROR = 0.2


@dataclass(frozen=True, eq=False)
class Member:
    field: WarpedField
    posterior: KnotPosterior

    def weights(self, located: Floats) -> tuple[list[Floats], list[Floats]]:
        """For the static and the changing part: weights (well, place), and the variance left."""
        crosses = self.field.in_space(self.field.places, located)
        pairs = zip(self.posterior.inverses, crosses, strict=False)
        weights: list[Floats] = [inverse @ cross for inverse, cross in pairs]
        triples = zip(self.field.variances(located), weights, crosses, strict=True)
        return weights, [np.maximum(own - np.sum(w * c, axis=0), 0) for own, w, c in triples]

    def terms(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """The mean and the covariance of each place's constant and knots."""
        weights, left = self.weights(self.field.located(coordinates))
        mean, covariance = self.posterior.at(*weights)
        mean[:, 0] += self.field.parameters.clean_level
        covariance[:, 0, 0] += (1 + SHAPE_ERROR**2) * left[0] + self.field.parameters.flicker
        covariance[:, 1:, 1:] += left[1][:, None, None] * self.field.prior.time
        return mean, covariance

    def lattice(self, coordinates: Floats, seconds: Floats) -> Estimate:
        (mean, covariance), (weights, left) = (
            self.terms(coordinates),
            self.field.time_weights(seconds),
        )
        products = (weights[:, :, None] * weights[:, None]).reshape(len(seconds), -1)
        variance = products @ covariance.reshape(len(mean), -1).T
        return Estimate(
            weights @ mean.T, variance + left[:, None] * self.field.prior.changing[0, 0]
        )

    def points(self, coordinates: Floats, seconds: Floats) -> Estimate:
        distinct, place = np.unique(coordinates, axis=0, return_inverse=True)
        (mean, covariance), (weights, left) = self.terms(distinct), self.field.time_weights(seconds)
        variance = np.einsum("ik,ikl,il->i", weights, covariance[place.ravel()], weights)
        variance += left * self.field.prior.changing[0, 0]
        return Estimate(np.einsum("ik,ik->i", weights, mean[place.ravel()]), variance)

    def prior(self, coordinates: Floats, seconds: Floats) -> PriorCovariance:
        """A well's whole record counts as one value of the time, as precise as it makes that."""
        field, noise = self.field, []
        located = np.vstack([field.places, field.located(coordinates)])
        at = field.time_weights(seconds)[0][0]
        for static, changing, precision in zip(
            field.prior.static.diagonal(),
            field.prior.changing.diagonal(),
            self.posterior.information(),
            strict=True,
        ):
            prior = np.zeros_like(precision)
            prior[0, 0], prior[1:, 1:] = static, changing * field.prior.time
            before = at @ prior @ at
            after = at @ np.linalg.solve(np.eye(len(at)) + prior @ precision, prior) @ at
            noise.append(after * before / max(before - after, 1e-9 * before))
        return PriorCovariance(np.add(*field.in_space(located, located)), np.array(noise))
