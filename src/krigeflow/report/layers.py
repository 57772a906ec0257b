"""The quantities that are mapped, each with one colour scale for all times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from krigeflow.core.arrays import Floats
from krigeflow.core.wording import exact_amount, labelled, unit_text
from krigeflow.data.observations import Observations
from krigeflow.report.cartography.backdrop import Backdrop, read_backdrop
from krigeflow.report.cartography.readings import Readings
from krigeflow.report.cartography.scales import (
    ColourScale,
    banded_scale,
    fitted_scale,
    smooth_scale,
    spans_magnitudes,
)
from krigeflow.report.drawing import value_label
from krigeflow.report.frames import Frames, shown_thresholds
from krigeflow.store.results.folder import Results


@dataclass(frozen=True, eq=False)
class Layer:
    """One mapped quantity with its colour scale. `values` is (time, y, x).

    `name` is its variable in the result files.
    """

    name: str
    title: str
    label: str
    units: str
    values: Floats
    scale: ColourScale


@dataclass(frozen=True, eq=False)
class Scene:
    """All that a map is drawn from, on the page, in a picture or in an animation.

    `layers` are the estimate, its uncertainty, and the chance of exceeding each of `thresholds`.
    """

    frames: Frames
    layers: list[Layer]
    thresholds: list[float]
    backdrop: Backdrop
    readings: Readings

    @classmethod
    def of(cls, results: Results, frames: Frames, like: "Scene | None" = None) -> "Scene":
        """It takes the colours and the backdrop of any scene that it is `like`."""
        data = results.observations
        thresholds = shown_thresholds(results)[: frames.maps.sizes.get("threshold")]
        layers = _layers(frames, data, thresholds)
        if like:
            pairs = zip(layers, like.layers, strict=True)
            layers = [replace(own, scale=other.scale) for own, other in pairs]
        backdrop = like.backdrop if like else read_backdrop(results, frames.view)
        return cls(frames, layers, thresholds, backdrop, Readings(data, frames.maps["time"].values))

    @property
    def data(self) -> Observations:
        return self.readings.data

    @property
    def places(self) -> Floats:
        """The drawn stations, as shares of the view."""
        view = self.frames.view
        return view.shares(view.placed(self.data.coordinates[self.readings.stations]))


def _layers(frames: Frames, data: Observations, thresholds: Sequence[float]) -> list[Layer]:
    maps, leading, units = frames.maps, frames.leading, unit_text(data.units)
    estimate, label = maps[leading].values, value_label(data)
    if spans_magnitudes(data):
        scale = banded_scale(data, thresholds)
    else:
        scale = fitted_scale(estimate, frames.opening, "viridis", thresholds)
    title = "Estimate (median)" if leading == "median" else "Estimate" + " (mean)" * scale.banded
    layers = [Layer(leading, title, label, units, estimate, scale)]
    # Of so skewed a value, a standard deviation says little.
    if scale.banded or leading == "median":
        layers.append(Layer("upper", "Could be as high as", label, units, maps.upper.values, scale))
    else:
        sd, label = maps["sd"].values, labelled("Standard deviation", data.units)
        purples = fitted_scale(sd, frames.opening, "Purples")
        layers.append(Layer("sd", "Uncertainty", label, units, sd, purples))
    for place, threshold in enumerate(thresholds):
        title = f"Chance above {exact_amount(threshold, data.units)}"
        chances = 100 * np.asarray(maps["exceedance"].isel(threshold=place))
        browns = smooth_scale(0, 100, "YlOrBr")
        layers.append(Layer("exceedance", title, "Probability (%)", "%", chances, browns))
    return layers
