"""Colour scales: smooth for most data, and in logarithmic bands for values of many magnitudes."""

from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib as mpl
import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_rgba_array
from matplotlib.ticker import MaxNLocator

from krigeflow.core.arrays import Floats
from krigeflow.core.wording import exact
from krigeflow.data.observations import Observations

SAMPLED = 200_000
SHADES = 100
MOST_EDGES = 8
# A smooth scale stretches by this share to hold a threshold. One further out would flatten the map,
# and gets steps at the end of the bar, each as wide as so many shades.
STRETCH, STEP = 0.5, 18
# Values get bands if their 99th percentile is this many times their 10th.
BANDED_RATIO = 100
BELOW = LinearSegmentedColormap.from_list("below", ["#e6f4ea", "#b5dfcb"])
ABOVE = LinearSegmentedColormap.from_list(
    "above", ["#ffe08f", "#fdae61", "#f0683c", "#c9263c", "#85125e", "#45125a"]
)


@dataclass(frozen=True, eq=False)
class ColourScale:
    """Colours as RGBA bytes, one more than the `edges` between them; an edge belongs below.

    `ticks` are shares of the bar's length, with their text and whether they mark a threshold.
    """

    edges: Floats
    colours: np.ndarray
    ticks: list[tuple[float, str, bool]]
    banded: bool = False

    def paint(self, values: Floats) -> np.ndarray:
        """The values' colours, transparent where there is none."""
        colours = self.colours[np.searchsorted(self.edges, values)]
        colours[np.isnan(values)] = 0
        return colours


def spans_magnitudes(data: Observations) -> bool:
    """Counting error can make a few results negative; a quantity with a sign is never banded."""
    values = finite_sample(np.where(data.censored, _limits(data), data.value))
    if np.mean(values > 0) < 0.05:
        return False
    low, high = np.quantile(values[values > 0], [0.1, 0.99])
    return bool(high >= BANDED_RATIO * low and values.min() > -high / 10)


def banded_scale(data: Observations, thresholds: Sequence[float]) -> ColourScale:
    """White for clean ground, green up to the lowest threshold, and warm colours above it."""
    limits = [threshold for threshold in thresholds if threshold > 0]
    positive = data.value[data.value > 0]
    clean = float(np.median(_limits(data)[data.censored])) if data.censored.any() else 0
    clean = clean if clean > 0 else 10 ** np.floor(np.log10(np.quantile(positive, 0.1)))
    clean = float(f"{np.clip(clean, limits[0] / 100, limits[0]) if limits else clean:.2g}")
    fixed = limits if limits and clean > limits[0] / 1.5 else [clean, *limits]
    edges = _band_edges(fixed, positive.max())
    if limits:
        below = int(np.searchsorted(edges, limits[0]))
        shades = [
            *BELOW(np.linspace(1, 0, below)[::-1]),
            *ABOVE(np.linspace(0, min((len(edges) - below) / 5, 1), len(edges) - below)),
        ]
    else:
        shades = list(mpl.colormaps["YlGnBu"](np.linspace(0.12, 0.9, len(edges))))
    ticks = [
        ((place + 1) / (len(edges) + 1), _compact(edge), edge in limits)
        for place, edge in enumerate(edges.tolist())
    ]
    ticks = [(0.0, "0", True)] * (0 in thresholds) + ticks
    colours = np.round(255 * to_rgba_array([(1, 1, 1, 1), *shades])).astype(np.uint8)
    return ColourScale(edges, colours, ticks, banded=True)


def fitted_scale(
    values: Floats, opening: int, colours: str, thresholds: Sequence[float] = ()
) -> ColourScale:
    """A smooth scale that clips rare extremes, and is a square root for skewed values.

    It always shows the `thresholds`, which are in rising order.
    """
    low, middle, high = np.quantile(finite_sample(values), [0, 0.5, 0.999])
    low, high = min(low, np.nanmin(values)), max(high, np.nanquantile(values[opening], 0.98))
    reach = STRETCH * (high - low)
    near = [own for own in thresholds if low - reach <= own <= high + reach]
    # A threshold at the very top would leave no colour for what lies above it.
    low, high = min([low, *near]), max([high, *(own + (high - low) / SHADES for own in near)])
    if 0 < low < high / 3:
        low = 0
    ends = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(low, high if high > low else low + 1)
    low, high = float(ends[0]), float(ends[-1])
    power = 0.5 if low == 0 and middle < high / 8 else 1
    under, over = [t for t in thresholds if t < low], [t for t in thresholds if t > high]
    clipped = bool(np.nanmax(values) > high) and not over
    scale = smooth_scale(low, high, colours, power, clipped, thresholds)
    return _with_steps(scale, [*under, low], [high, *over])


def _with_steps(scale: ColourScale, under: list[float], over: list[float]) -> ColourScale:
    """`under` are thresholds and then the scale's low end, `over` its high end and then thresholds.

    The colour of each end holds as far as the first threshold, and changes at each.
    """
    below = [*BELOW(np.linspace(0, 1, len(under) - 1), bytes=True), scale.colours[0]]
    above = [scale.colours[-1], *ABOVE(np.linspace(0.6, 1, len(over) - 1), bytes=True)]
    if len(under) == 1:
        below, under = [], []
    if len(over) == 1:
        above, over = [], []
    colours = np.array([*np.repeat(below, STEP, 0), *scale.colours, *np.repeat(above, STEP, 0)])
    edges = np.r_[np.repeat(under, STEP), scale.edges, np.repeat(over, STEP)]
    start = STEP * len(under)
    marks = [(STEP * (n + 1.0), exact(own), True) for n, own in enumerate(under[:-1])]
    own_ticks = scale.ticks
    if under:
        # Its own end must be labelled, or the scale would seem to run on to the threshold.
        own_ticks = [(0.0, exact(under[-1]), False), *(t for t in own_ticks if t[2] or t[0] > 0.19)]
    marks += [(start + SHADES * share, text, marked) for share, text, marked in own_ticks]
    marks += [(start + SHADES + STEP * n, exact(own), True) for n, own in enumerate(over) if n]
    ticks = [(at / len(colours), text, marked) for at, text, marked in marks]
    return ColourScale(edges, colours, ticks)


def smooth_scale(
    low: float,
    high: float,
    colours: str,
    power: float = 1,
    clipped: bool = False,
    thresholds: Sequence[float] = (),
) -> ColourScale:
    usual = list(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    if power != 1:
        usual = [float(f"{high * share:.1g}") for share in (0, 0.05, 0.22, 0.53)]
    ticks: list[tuple[float, str, bool]] = []
    for tick in (*thresholds, high, *usual):
        if low <= tick <= high:
            share = float(((tick - low) / (high - low)) ** power)
            text = exact(tick) + ("+" if clipped and tick == high else "")
            gap = min((abs(share - other) for other, words, _ in ticks if words), default=1.0)
            # Other labels give way to a threshold's. One too near another keeps at least its mark.
            if tick in thresholds and all(share != other for other, _, _ in ticks):
                ticks.append((share, text * (gap > 0.1), True))
            elif gap > (0.1 if tick == high else 0.19):
                ticks.append((share, text, False))
    edges = low + (high - low) * (np.arange(1, SHADES) / SHADES) ** (1 / power)
    shades = mpl.colormaps[colours](np.linspace(0, 1, SHADES), bytes=True)
    return ColourScale(edges, shades, sorted(ticks))


def finite_sample(values: Floats) -> Floats:
    known = values[np.isfinite(values)]
    return known[:: len(known) // SAMPLED + 1].astype(float)


def _limits(data: Observations) -> Floats:
    return np.full(len(data), np.nan) if data.limit is None else data.limit


def _band_edges(fixed: Sequence[float], highest: float) -> Floats:
    """The `fixed` edges, and round ones between them and `highest`, as fine as there is room."""
    decades = range(int(np.log10(fixed[0])) - 1, int(np.log10(max(highest, fixed[0]))) + 1)
    for steps, every in (((1, 3), 1), *(((1,), every) for every in range(1, len(decades) + 1))):
        round_ones = [float(f"{step}e{power}") for power in decades[::every] for step in steps]
        edges = [
            edge
            for edge in round_ones
            if fixed[0] < edge < highest and all(not 0.55 < edge / own < 1.8 for own in fixed)
        ]
        if len(edges) + len(fixed) <= MOST_EDGES:
            break
    return np.unique([*fixed, *edges])


def _compact(edge: float) -> str:
    for size, letter in ((1e6, "M"), (1e3, "k")):
        if edge >= size and edge % size == 0:
            return exact(edge / size) + letter
    return exact(edge)
