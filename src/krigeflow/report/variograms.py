"""The sample variogram beside the model."""

from functools import cached_property

import numpy as np
import xarray as xr

from krigeflow.core.arrays import Floats, evenly
from krigeflow.core.wording import Unit, duration, labelled, raised_unit
from krigeflow.report.blocks import Picture
from krigeflow.report.drawing import BLUE, COLOURS, GREY, MARKERS, ORANGE, Chart
from krigeflow.store.results.folder import Results
from krigeflow.variogram import covariance_by_metric, model_variogram

MOST_PAIRS = 1200
BEARINGS: dict[float, str] = {0: "N–S", 45: "NE–SW", 90: "E–W", 135: "SE–NW"}


class VariogramPictures:
    """Plots of the sample variogram and the model; None where there is nothing to show."""

    def __init__(self, results: Results) -> None:
        self._data, self._sample = results.observations, results.variogram
        self._model, self._trend = results.model.stationary_model, results.model.trend
        self._forward = self._sample.isel(lag=slice(self._sample.sizes["lag"] // 2, None))
        self._lags = self._forward["lag"].values
        self._length = Unit.of_length(float(self._sample["distance"].max()))
        self._time = Unit.of_duration(self._lags[-1] / 3)
        power = self._trend.transform.power
        self._squared = raised_unit(self._data.units, 2 * power) if power else "log units²"
        self._distances = self._forward["mean_distance"].values / self._length.size

    def surface(self) -> Picture:
        chart = self._by_distance("How values differ across space and time")
        for lag, colour, marker in zip(self._some_lags(4), COLOURS, MARKERS, strict=False):
            x, sample = self._distances[lag], self._forward["semivariance"].values[lag]
            chart.axes.plot(x, sample, marker, c=colour, label=self._apart(lag))
            if self._modelled is not None:
                chart.axes.plot(*_known(x, self._modelled[lag]), c=colour)
        chart.axes.set_ylim(bottom=0)
        lines = "" if self._modelled is None else " and lines the model"
        return chart.finish(
            "variogram",
            f"Dots are the data{lines}. The higher, the more two values differ; where the rise "
            "levels off, one says little about the other.",
        )

    def in_space(self) -> Picture:
        chart = self._by_distance("Across space, at one time")
        self._marginal(chart, self._distances[0], "spatial", (0, slice(None)), "long apart")
        return chart.finish(
            "variogram_space",
            "A jump at the very start is variation too local for the network to see.",
        )

    def in_time(self) -> Picture:
        chart = Chart(self._data, "Through time, at one place")
        chart.label(f"Time apart ({self._time.name}s)", labelled("Semivariance", self._squared))
        nearest = np.argmax(self._forward["pairs"].values.any(axis=0))
        x = self._forward["mean_lag"].values[:, nearest] / self._time.size
        self._marginal(chart, x, "temporal", (slice(None), nearest), "far apart")
        return chart.finish(
            "variogram_time", "The slower the rise, the longer a value stays informative."
        )

    def correlations(self) -> Picture:
        chart = Chart(self._data, "Correlation by distance and time")
        chart.label(f"Distance ({self._length.name})", "Correlation (no unit)")
        by_station = "station_correlation" in self._sample
        # Pearson's r ignores differences of level, so only a model without them is comparable.
        comparable = not by_station or bool(
            self._model and self._model.bounded and self._trend.levels
        )
        modelled = self._modelled if comparable else None
        for lag, colour in zip(self._some_lags(3), COLOURS, strict=False):
            x, y = self._pairs(lag) if by_station else self._binned(lag)
            few = len(x) < 200
            chart.axes.plot(
                x, y, "o", c=colour, ms=3 if few else 2, mew=0, alpha=0.7 if few else 0.3
            )
            chart.axes.plot([], [], "o", c=colour, label=self._apart(lag))
            if modelled is not None:
                sill = self._sill if by_station else float(self._sample["variance"])
                line = _known(self._distances[lag], 1 - modelled[lag] / sill)
                chart.axes.plot(*line, c="white", lw=3.2, zorder=3)
                chart.axes.plot(*line, c=colour, zorder=3)
        dots = "a pair of stations" if by_station else "a bin of the variogram, as a correlation"
        lines = "" if modelled is None else "; lines are the model"
        return chart.finish(
            "correlations",
            f"Each dot is {dots}{lines}. At 1 they move together; at 0 they are unrelated.",
        )

    def directions(self) -> Picture | None:
        if self._sample.sizes.get("direction", 0) < 2 or self._data.coordinates.shape[1] < 2:
            return None
        chart = self._by_distance("Does direction matter?")
        curves = self._forward["directional_semivariance"].isel(lag=0, distance=slice(1, None))
        for place, curve in enumerate(curves[:8]):
            azimuth = float(curve["direction"])
            chart.axes.plot(
                *_known(curve["distance"].values / self._length.size, curve.values),
                f"{MARKERS[place % 4]}{'-' if place < 4 else ':'}",
                c=COLOURS[place % 4],
                lw=1,
                label=BEARINGS.get(azimuth % 180, f"{azimuth:g}°"),
            )
        chart.axes.set_ylim(bottom=0)
        return chart.finish(
            "variogram_directions",
            "The data at one time, by compass direction. A lower line means that patterns are "
            "stretched that way. Each line rests on fewer pairs, so expect some scatter.",
        )

    def metric(self) -> Picture | None:
        found = covariance_by_metric(self._model, self._sample) if self._model else None
        if found is None or not (found := _finite(found)).sizes["class"]:
            return None
        chart = Chart(self._data, "Does one space-time distance suit?")
        area = 3 + 25 * found["pairs"] / found["pairs"].max()
        x = found["metric"].values / (float(found["metric"].max()) or 1)
        chart.axes.scatter(x, found["sample"], area, BLUE, alpha=0.4, lw=0, label="Data")
        chart.axes.plot(x, found["model"], c=ORANGE, label="Model")
        chart.label(
            "Space-time distance Δp (share of the largest)", labelled("Covariance", self._squared)
        )
        return chart.finish(
            "covariance_by_metric",
            "The model folds distance and time into one distance, Δp. That suits the data if the "
            "dots follow a single curve. Larger dots rest on more pairs.",
        )

    @cached_property
    def _modelled(self) -> Floats | None:
        if self._model is None:
            return None
        return model_variogram(self._model, self._sample).values[-len(self._lags) :]

    @property
    def _sill(self) -> float:
        origin = np.zeros(int(self._sample.attrs["model_dimensions"]))
        assert self._model
        return float(self._model.covariance(origin, np.zeros(()))) + self._model.noise

    def _by_distance(self, title: str) -> Chart:
        chart = Chart(self._data, title)
        chart.label(f"Distance ({self._length.name})", labelled("Semivariance", self._squared))
        return chart

    def _marginal(self, chart: Chart, x: Floats, kind: str, index: tuple, far: str) -> None:
        chart.axes.plot(x, self._forward["semivariance"].values[index], "o", c=BLUE, label="Data")
        if self._modelled is not None:
            chart.axes.plot(*_known(x, self._modelled[index]), c=ORANGE, label="Model")
        if (limit := self._forward.get(f"{kind}_marginal_at_infinity")) is not None:
            own = limit[limit.dims[0]] / (self._length if kind == "spatial" else self._time).size
            chart.axes.plot(own, limit, "x", c=GREY, label=f"Data {far}")
        chart.axes.set_ylim(bottom=0)

    def _some_lags(self, most: int) -> list[int]:
        """Up to `most` indices of time lags that have pairs: the first, then log-spaced ones."""
        paired = np.flatnonzero(self._forward["pairs"].values.any(axis=1))
        wanted = np.geomspace(1, max(len(paired) - 1, 1), 3).round().astype(int)
        return paired[np.unique(np.minimum([0, *wanted], len(paired) - 1))][:most].tolist()

    def _apart(self, lag: int) -> str:
        return f"{duration(self._lags[lag])} apart" if lag else "Same time"

    def _pairs(self, lag: int) -> tuple[Floats, Floats]:
        distances = self._sample["station_distance"].values / self._length.size
        correlations = self._forward["station_correlation"].values[lag]
        wanted = np.ones(distances.shape, bool) if lag else np.triu(distances >= 0, 1)
        shown = evenly(int(wanted.sum()), MOST_PAIRS)
        return distances[wanted][shown], correlations[wanted][shown]

    def _binned(self, lag: int) -> tuple[Floats, Floats]:
        sample = self._forward["semivariance"].values[lag]
        return self._distances[lag], 1 - sample / float(self._sample["variance"])


def _known(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The points at which both x and y are finite, so that a line bridges empty bins."""
    known = np.isfinite(x) & np.isfinite(y)
    return x[known], y[known]


def _finite(classes: xr.Dataset) -> xr.Dataset:
    return classes.isel({"class": np.isfinite((classes["metric"] + classes["sample"]).values)})
