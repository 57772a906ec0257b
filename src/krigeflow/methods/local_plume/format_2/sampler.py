"""Conditional simulation of a local plume. Each field takes one draw of the parameters."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.core.memo import Memo
from krigeflow.kriging.simulation.factor import colour, regression
from krigeflow.kriging.simulation.tiling import tile_points
from krigeflow.methods.local_plume.format_2.member import SHAPE_ERROR, Member
from krigeflow.methods.posterior import Sampler
from krigeflow.methods.targets import Targets

if TYPE_CHECKING:
    from krigeflow.methods.local_plume.format_2.posterior import OneSourcePosterior

NEIGHBOURS = 128
_Prepared = tuple[list[list[Floats]], list[Floats], Floats]


class OneSourceSampler(Sampler):
    """Fields at every place and time. A seed gives the same knots whichever times are asked for."""

    posterior: "OneSourcePosterior"

    def __init__(self, posterior: "OneSourcePosterior", targets: Targets) -> None:
        super().__init__(posterior, targets)
        wells, places = posterior.data.coordinates, targets.places
        self._points, node = np.unique(
            np.vstack([wells, places.coordinates]), axis=0, return_inverse=True
        )
        # The wells come first, so that their joint distribution is exact.
        order = np.r_[node.ravel()[: len(wells)], np.setdiff1d(node, node.ravel()[: len(wells)])]
        self._points, self._cells = (
            self._points[order],
            np.argsort(order)[node.ravel()[len(wells) :]],
        )
        self._tiles = tile_points(
            posterior.best.located(self._points)[:, : wells.shape[1]], len(wells), NEIGHBOURS
        )
        self._prepared: Memo[_Prepared] = Memo(len(posterior.draws))

    def measured(self, fields: Floats, at: Any = ...) -> Floats:
        noise = np.random.default_rng(self.posterior.settings.seed).standard_normal(fields.shape)
        return fields * np.exp(self.posterior.noise**0.5 * noise)

    def fields(self, seeds: Sequence[np.random.SeedSequence]) -> Floats:
        return np.array([self._field(seed) for seed in seeds], np.float32)

    def _field(self, seed: np.random.SeedSequence) -> Floats:
        posterior, random = self.posterior, np.random.default_rng(seed)
        number = (seed.spawn_key or (int(random.integers(2**31)),))[-1] % len(posterior.draws)
        member, wells = posterior.members[number], len(posterior.data.names)
        regressions, weights, deviation = self._prepared.get(number, lambda: self._prepare(member))
        field, at_wells = member.field, member.posterior.draw(random)
        # A last copy of the changing part serves for what the knots leave open beyond the record.
        noise = [random.standard_normal((len(self._points), n), "f4") for n in (1, len(at_wells))]
        for part, factors in zip(noise, regressions, strict=True):
            colour(part, self._tiles, factors)
        knots, beyond = noise[1][:, :-1] @ np.linalg.cholesky(field.prior.time).T, noise[1][:, -1]
        triples = zip((noise[0].T, knots.T), np.split(at_wells, [1]), weights, strict=True)
        terms = [free[:, self._cells] + (own - free[:, :wells]) @ w for free, own, w in triples]
        terms[0] += SHAPE_ERROR * random.normal() * deviation
        seconds, excess = (
            posterior.data.clock.seconds(self.targets.times[:, 0]),
            posterior.wells.excess,
        )
        log_peak = excess.peak.log_at(seconds) + posterior.peak_deviation(seconds) * random.normal()
        time_weights, left = field.time_weights(seconds)
        warped = time_weights @ np.vstack(terms) + np.sqrt(left)[:, None] * beyond[self._cells]
        warped += random.normal(
            field.parameters.clean_level, field.parameters.flicker**0.5, warped.shape
        )
        return np.exp(field.warp.inverse(warped) + log_peak[:, None]) + excess.background.level

    def _prepare(self, member: Member) -> _Prepared:
        """Both parts' Vecchia factors and kriging weights, and the static part's deviation."""
        located = member.field.located(self._points)
        by_tile = [
            [regression(m, len(tile.own), 1e-3) for m in member.field.among(located[tile.members])]
            for tile in self._tiles
        ]
        regressions = [list(part) for part in zip(*by_tile, strict=True)]
        weights, left = member.weights(located[self._cells])
        return regressions, weights, np.sqrt(left[0])
