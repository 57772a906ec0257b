"""Any method's posterior, updated by the secondaries.

Under the joint model they remove a share K of kriging's variance, and move its mean m̃ by Δ. That is
what one more measurement would do, so the same measurement updates the method's own mean m:

    mean = m + Δ - K (m - m̃),    variance = (1 - K) times the method's own.

Where the method is that very kriging, this is cokriging exactly.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import SeedSequence

from krigeflow.core.arrays import Floats, Times
from krigeflow.core.notes import Notes
from krigeflow.core.wording import listing
from krigeflow.errors import ModelError
from krigeflow.kriging import DualFunction
from krigeflow.methods.cokriging.bands import Variable
from krigeflow.methods.cokriging.update import SeenChannels, Update
from krigeflow.methods.detrend import Transform
from krigeflow.methods.posterior import Posterior, Sampler
from krigeflow.methods.predictive import Predictive, TransformedGaussian
from krigeflow.methods.targets import Support, Targets

notes = Notes("kriging")


class Trust(NamedTuple):
    """The shares of the update that held-out values bear out, in the mean and the variance.

    Dense secondaries also teach the joint model how the field varies in space. So a share of what
    the method adds to kriging under that model may be `dropped`.
    """

    mean: float = 1.0
    variance: float = 1.0
    dropped: float = 0.0


@dataclass(frozen=True)
class Updater:
    """The trust holds away from the secondaries' own sites, and `at_site`s."""

    main: Variable
    away: Trust
    at_site: Trust

    def __call__(self, before: Predictive, update: Update) -> TransformedGaussian:
        if not isinstance(before, TransformedGaussian):
            raise ModelError("Secondary data need a method whose predictions are Gaussian.")
        alone, together, own = update.alone, update.together, before.transform
        scale, deviation = self.main.transform, np.sqrt(before.variance)
        same = isinstance(own, Transform) and (own.power, own.shift) == (scale.power, scale.shift)

        def rescaled(latent: Floats) -> Floats:
            return latent if same else self.main.scaled(own.inverse(latent)) + self.main.mean

        mean = rescaled(before.mean)
        share = removed_share(alone.variance, together.variance)
        # In a station's gap the method may know far more than kriging in space does.
        variance = (
            (rescaled(before.mean + deviation) - rescaled(before.mean - deviation)) / 2
        ) ** 2
        ratio = np.where(update.at_station, 1 - removed_share(alone.variance, variance), 1)
        weight = ratio / (1 - share + ratio * share)
        of_mean, of_variance, dropped = (
            np.where(update.at_secondary, *pair)
            for pair in zip(self.at_site, self.away, strict=True)
        )
        overruled = update.timed * (share + (1 - share) * dropped * ~update.at_station)
        step = weight * (together.mean - alone.mean - overruled * (mean - alone.mean))
        mean = mean + of_mean * step
        if not same:
            moved = own.latent(np.maximum(scale.inverse(mean), self.main.lowest / 2))
            mean = np.where(np.isfinite(moved) & (of_mean * step != 0), moved, before.mean)
        return TransformedGaussian(mean, before.variance * (1 - of_variance * weight * share), own)


def removed_share(before: Floats, after: Floats) -> Floats:
    return np.clip(1 - after / np.maximum(before, 1e-300), 0, 1 - 1e-9) * (before > 0)


@Posterior.register
class Updated:
    """A `Posterior`. Whatever it does not define is the `inner` one's."""

    differentiable_in_time = False

    def __init__(self, inner: Posterior, seen: SeenChannels, updater: Updater) -> None:
        self.inner, self.seen, self.updater = inner, seen, updater

    def __getattr__(self, name: str) -> Any:
        # Unpickling asks for special names before there is an inner one.
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.inner, name)

    @property
    def description(self) -> str:
        return f"{self.inner.description}, and cokriging with {self._names}"

    def announce(self) -> None:
        self.inner.announce()
        notes.choice("Each estimate is updated by cokriging with %s.", self._names)

    def predict(self, targets: Targets, *, measured: bool = False) -> Predictive:
        before = self.inner.predict(targets, measured=measured)
        return self.updater(before, self.seen.update(targets))

    def sampler(self, targets: Targets) -> Sampler:
        return UpdatedSampler(self, targets)

    def averages(self, supports: Sequence[Support]) -> list[Predictive]:
        """A mean's error is taken to shrink no more than that of its points."""
        found: list[Predictive] = []
        for support, block in zip(supports, self.inner.averages(supports), strict=True):
            before = self.inner.predict(support.nodes)
            after = self.updater(before, self.seen.update(support.nodes))
            old, new = (
                np.sum(support.weights * own.moments(), axis=(1, 2)) for own in (before, after)
            )
            scale = new[1] / old[1] if old[1] else 1.0
            found.append(Moved(block, new[0] - old[0], scale, after.bounds[0]))
        return found

    def ingredients(self, times: Times) -> list[object]:
        model = repr((self.seen.arranged.joint, self.updater))
        return [*self.inner.ingredients(times), model, self.seen.digest(times)]

    def during(self, times: Times) -> "Updated":
        return Updated(self.inner.during(times), self.seen, self.updater)

    def dual_function(self) -> DualFunction:
        notes.warning("dual_function.nc holds the main data alone, without %s.", self._names)
        return self.inner.dual_function()

    @property
    def _names(self) -> str:
        return listing([own.name for own in self.seen.arranged.joint.variables[1:]])


class UpdatedSampler(Sampler):
    """The inner method's fields, moved to the updated mean and narrowed to the updated variance."""

    def __init__(self, posterior: Updated, targets: Targets) -> None:
        super().__init__(posterior, targets)  # type: ignore[arg-type]
        self._inner, self._updater = posterior.inner.sampler(targets), posterior.updater
        self.least_batch, self.follows_maps = self._inner.least_batch, self._inner.follows_maps
        self.fields_per_draw = self._inner.fields_per_draw
        self._update, before = posterior.seen.update(targets), self._inner.predictive()
        after = self._updater(before, self._update)
        assert isinstance(before, TransformedGaussian)
        self._before, self._after = before, after
        self._scale = np.sqrt(1 - removed_share(before.variance, after.variance))

    def predictive(self, *, measured: bool = False) -> Predictive:
        if not measured:
            return self._after
        return self._updater(self._inner.predictive(measured=True), self._update)

    def fields(self, seeds: Sequence[SeedSequence]) -> Floats:
        return self._moved(self._scale * self._errors(self._inner.fields(seeds)))

    def measured(self, fields: Floats, at: Any = ...) -> Floats:
        own = self._after[at].transform
        noisy = self._inner.measured(fields, at)
        with np.errstate(invalid="ignore"):
            noise = np.nan_to_num(own.latent(noisy) - own.latent(fields), posinf=0, neginf=0)
        return own.inverse(own.latent(fields) + self._scale[at] * noise)

    def pairs(self, entropy: Sequence[int], numbers: range) -> Iterator[Floats]:
        """Over a whole period the error of the level is what remains, and it has its own share."""
        alone, together = self._update.alone, self._update.together
        trust = np.where(
            self._update.at_secondary, self._updater.at_site.variance, self._updater.away.variance
        )
        lasting = 1 - trust * removed_share(alone.of_level[0], together.of_level[0])
        rest = (own.variance - own.of_level for own in (alone, together))
        passing = 1 - trust * removed_share(*rest)
        for fields in self._inner.pairs(entropy, numbers):
            errors = self._errors(fields)
            level = errors.mean(axis=1, keepdims=True)
            yield self._moved(lasting**0.5 * level + passing**0.5 * (errors - level))

    def with_scatter(self, seeds: Sequence[SeedSequence]) -> Iterator[tuple[Floats, float]]:
        for field, figure in self._inner.with_scatter(seeds):
            yield self._moved(self._scale * self._errors(field)), figure

    def check_scatter(self, figures: Floats) -> None:
        self._inner.check_scatter(figures)

    def _errors(self, fields: Floats) -> Floats:
        """A field at a bound counts as lying on it, or on the mean if that is beyond."""
        own, mean = self._before.transform, self._before.mean
        errors = np.nan_to_num(own.latent(fields) - mean, posinf=0, neginf=0)
        errors = np.where(fields <= own.least, np.minimum(errors, 0), errors)
        return np.where(fields >= own.most, np.maximum(errors, 0), errors)

    def _moved(self, errors: Floats) -> Floats:
        return self._after.transform.inverse(self._after.mean + errors).astype("f4")


@dataclass(frozen=True, eq=False)
class Moved(Predictive):
    """Another distribution with its mean moved by `shift`, and its width times `scale`."""

    inner: Predictive
    shift: float
    scale: float
    least: float

    def __getitem__(self, index: Any) -> Predictive:
        return replace(self, inner=self.inner[index])

    def moments(self) -> tuple[Floats, Floats]:
        mean, sd = self.inner.moments()
        return np.maximum(mean + self.shift, self.least), self.scale * sd

    def quantile(self, probability: float | Floats) -> Floats:
        mean = self.inner.moments()[0]
        found = mean + self.shift + self.scale * (self.inner.quantile(probability) - mean)
        return np.maximum(found, self.least)

    def exceedance(self, threshold: float | Floats) -> Floats:
        mean = self.inner.moments()[0]
        return self.inner.exceedance(mean + (threshold - mean - self.shift) / self.scale)
