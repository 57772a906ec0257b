"""The quantities that are mapped, each with one colour scale for all times."""

from dataclasses import dataclass

import matplotlib as mpl
import numpy as np
from matplotlib.colors import Colormap, Normalize, PowerNorm
from matplotlib.ticker import MaxNLocator

from krigeflow.core.arrays import Floats
from krigeflow.observations import Observations
from krigeflow.report.frames import Frames
from krigeflow.report.wording import exact_amount, labelled, unit_text, value_label

# The code of a cell with no value. All lower codes are levels.
EMPTY = 255
SAMPLED = 200_000


@dataclass(frozen=True, eq=False)
class Layer:
    """One mapped quantity with its colour scale; `values` is (time, y, x).

    The scale ends at `norm.vmax`, which a few values may exceed.
    """

    title: str
    label: str
    units: str
    values: Floats
    colours: Colormap
    norm: Normalize

    @property
    def clipped(self) -> bool:
        return bool(np.nanmax(self.values) > (self.norm.vmax or 0))

    @property
    def ticks(self) -> Floats:
        low, high = float(self.norm.vmin or 0), float(self.norm.vmax or 0)
        ticks = np.array(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
        if isinstance(self.norm, PowerNorm):
            rough = low + (high - low) * np.array([0, 0.05, 0.22, 0.53])
            ticks = np.array([float(f"{tick:.1g}") for tick in rough])
        # The end is always marked, and nothing so near it that the two would collide.
        return np.unique([*ticks[(low <= ticks) & (ticks < high - 0.2 * (high - low))], high])

    def quantised(self) -> tuple[Floats, np.ndarray]:
        """Up to 255 levels, and the index of each cell's nearest level as one byte.

        Half the levels are evenly spaced and half follow the values, so that both a faint
        background and a rare peak can be read off.
        """
        ends = np.nanmin(self.values), np.nanmax(self.values)
        common = np.quantile(_sample(self.values), np.linspace(0, 1, EMPTY // 2))
        levels = np.unique(np.r_[np.linspace(*ends, EMPTY - len(common)), common])
        codes = np.searchsorted((levels[1:] + levels[:-1]) / 2, self.values).astype(np.uint8)
        codes[np.isnan(self.values)] = EMPTY
        return levels, codes


def map_layers(frames: Frames, data: Observations) -> list[Layer]:
    """The estimate, its uncertainty, and the chance of exceeding each threshold."""
    maps, units = frames.maps, unit_text(data.units)
    mean, sd = maps["mean"].values, maps["sd"].values
    sd_label = labelled("Standard deviation", data.units)
    layers = [
        Layer(
            "Estimate",
            value_label(data),
            units,
            mean,
            mpl.colormaps["viridis"],
            _scale(mean, frames.opening),
        ),
        Layer(
            "Uncertainty", sd_label, units, sd, mpl.colormaps["Purples"], _scale(sd, frames.opening)
        ),
    ]
    for chances in maps["exceedance"].transpose("threshold", ...) if "exceedance" in maps else ():
        title = f"Chance above {exact_amount(float(chances['threshold']), data.units)}"
        colours = mpl.colormaps["YlOrBr"]
        layers.append(
            Layer(title, "Probability (%)", "%", 100 * chances.values, colours, Normalize(0, 100))
        )
    return layers


def _scale(values: Floats, opening: int) -> Normalize:
    """A colour scale that clips rare extremes, and is a square root for skewed values."""
    low, middle, high = np.quantile(_sample(values), [0, 0.5, 0.999])
    low, high = min(low, np.nanmin(values)), max(high, np.nanquantile(values[opening], 0.98))
    if 0 < low < high / 3:
        low = 0
    ticks = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(low, high if high > low else low + 1)
    skewed = ticks[0] == 0 and middle < ticks[-1] / 8
    return PowerNorm(0.5, 0, ticks[-1]) if skewed else Normalize(ticks[0], ticks[-1])


def _sample(values: Floats) -> Floats:
    known = values[np.isfinite(values)]
    return known[:: len(known) // SAMPLED + 1].astype(float)
