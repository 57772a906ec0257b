"""One look for every figure. Each is small, so that its text can be read on a phone."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colorbar import Colorbar
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from PIL import Image

from krigeflow.core.arrays import Floats, evenly
from krigeflow.core.wording import Unit, capitalised, exact, labelled, shortened
from krigeflow.data.observations import Observations
from krigeflow.report.blocks import Picture
from krigeflow.report.cartography.natural_earth import BEYOND, NARROWEST, has_coasts, world_lines
from krigeflow.report.cartography.view import MapView, on_plane
from krigeflow.report.png import as_png

# Okabe and Ito's colours, which stay apart under every kind of colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
BLUE, ORANGE = COLOURS[:2]
MARKERS = "os^D"
INK, GREY, PALE = "#1f2a33", "#6b7680", "#e4e8eb"
SIZE = (4.6, 3.3)
MOST_NAMED = 20
MOST_DOTS = 5000
_STYLE: dict[Any, Any] = {
    # A dollar sign in a name is a dollar sign.
    "text.parse_math": False,
    # At this resolution hinting shows no gain, and it is slow.
    "text.hinting": "no_hinting",
    "font.size": 9.5,
    "figure.dpi": 170,
    **dict.fromkeys(("text.color", "axes.labelcolor"), INK),
    **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color"), GREY),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "grid.color": PALE,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
}


@contextmanager
def house_style() -> Iterator[None]:
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        # Names in other scripts are shown in the page's tables, in the reader's own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class Chart:
    """A figure about these data, which says so if they are simulated."""

    def __init__(
        self,
        data: Observations,
        title: str,
        size: tuple[float, float] = SIZE,
        columns: int = 1,
        rows: int = 1,
    ) -> None:
        self.figure = Figure(size, layout="constrained")
        self.panels: list[Axes] = list(self.figure.subplots(rows, columns, squeeze=False).flat)
        self.axes, self._data = self.panels[0], data
        self.entitle(title)
        for axes in self.panels:
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
                axis.set_major_formatter(FuncFormatter(lambda value, _: exact(value)))
        if data.simulated:
            self._stamp()

    def entitle(self, title: str) -> None:
        self.title, (width, height) = title, self.figure.get_size_inches()
        # The blank line is room for the label of simulated data.
        heading = "\n" * self._data.simulated + shortened(title, int(width * 10.5))
        style: dict[str, Any] = {"ha": "left", "size": 10.5, "weight": "bold", "linespacing": 1.5}
        # A figure that is laid out by hand has a margin in inches, whatever its height.
        top = None if self.figure.get_layout_engine() else 1 - 0.06 / height
        self.figure.suptitle(heading, x=0.01, y=top, **style)

    def label(self, x: str, y: str) -> None:
        self.axes.set(xlabel=x, ylabel=y)

    def over_time(self, y: str) -> None:
        mark_dates(self.axes.xaxis)
        self.axes.set_ylabel(y)

    def plan_view(self, extent: float) -> Unit:
        """Set up the axes as a map `extent` metres across, and return their unit of length."""
        unit = Unit.of_length(extent)
        self.axes.set_xlabel(f"East ({unit.name})")
        if self._data.coordinates.shape[1] > 1:
            self.axes.set_ylabel(f"North ({unit.name})")
            self.axes.set_aspect("equal", "datalim")
            self._coasts(unit)
        else:
            self.axes.set(xlabel=f"Position ({unit.name})", yticks=[])
        return unit

    def _coasts(self, unit: Unit) -> None:
        """Well beyond the stations, since the axes' limits are settled only when they are drawn."""
        frame, places = self._data.frame, self._data.coordinates[:, :2]
        low, high = places.min(axis=0), places.max(axis=0)
        (x, y), side = (low + high) / 2, float((high - low).max())
        view = MapView((x - side, x + side, y - side, y + side), frame, frame.crs, False)
        if side >= NARROWEST and has_coasts(view):
            inside = [
                np.where(np.isin(line, BEYOND), np.nan, line) for _, line in world_lines(view)
            ]
            lines = [line * view.sides + view.bounds[::2] for line in inside]
            coasts = LineCollection([line / unit.size for line in lines], color=GREY, lw=0.5)
            coasts.set(zorder=0.8, in_layout=False)
            self.axes.add_collection(coasts, autolim=False)

    def stations(self, values: Floats, label: str, **colouring: Any) -> None:
        """A dot for each station, or for a sample of very many, coloured by its value."""
        data = self._data
        shown = evenly(len(data.names), MOST_DOTS)
        places = on_plane(data.coordinates[shown])
        x, y = places.T / self.plan_view(np.ptp(places, axis=0).max()).size
        area, edge = (42, 0.4) if len(x) < 300 else (9, 0)
        dots = self.axes.scatter(x, y, area, values[shown], lw=edge, edgecolors=INK, **colouring)
        self.colour_bar(dots, label)
        if len(x) <= MOST_NAMED and not data.moving:
            self.axes.margins(0.13)
            for name, *place in zip(data.names, x, y, strict=True):
                self.name_point(str(name), *place)

    def name_point(self, name: str, x: float, y: float) -> None:
        style: dict[str, Any] = {"textcoords": "offset points", "fontsize": 7, "ha": "center"}
        self.axes.annotate(shortened(name, 12), (x, y), (0, 5), **style).set_in_layout(False)

    def colour_bar(self, coloured: Any, label: str, **options: Any) -> Colorbar:
        options.setdefault("format", FuncFormatter(lambda value, _: exact(value)))
        bar = self.figure.colorbar(coloured, label=label, aspect=28, **options)
        bar.outline.set_visible(False)
        return bar

    def finish(self, name: str, caption: str) -> Picture:
        """Render the chart as a PNG `Picture`, with a legend for whatever has a label."""
        handles, labels = self.axes.get_legend_handles_labels()
        if labels:
            fitting = max(int(self.figure.get_figwidth() * 16 / (max(map(len, labels)) + 5)), 1)
            self.figure.legend(handles, labels, loc="outside lower center", ncols=fitting)
        png = as_png(np.asarray(self.rendered()), self._full_title, self.figure.dpi)
        return Picture(name, self._full_title, caption, png, len(self.panels) > 1)

    def rendered(self) -> Image.Image:
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    @property
    def _full_title(self) -> str:
        return f"{'SIMULATED: ' * self._data.simulated}{self.title}"

    def _stamp(self) -> None:
        box = {"facecolor": "#ffe08a", "edgecolor": "none", "pad": 2.5}
        style: dict[str, Any] = {"fontsize": 8, "fontweight": "bold", "va": "top", "bbox": box}
        self.figure.text(0.015, 1 - 0.05 / self.figure.get_figheight(), "SIMULATED DATA", **style)


def mark_dates(axis: Axis) -> None:
    """Put date ticks on an axis, with no month or year offset in its corner."""
    locator, clock = AutoDateLocator(minticks=2, maxticks=6), ["%H:%M", "%H:%M", "%M:%S"]
    axis.set_major_locator(locator)
    axis.set_major_formatter(
        ConciseDateFormatter(
            locator,
            formats=["%Y", "%b", "%d %b", *clock],
            zero_formats=["%Y", "%Y", "%d %b", "%d %b", *clock[:2]],
            show_offset=False,
        )
    )


def time_bins(data: Observations, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's bin, and the bins' edges as times. At regular times, bins hold whole steps."""
    step = data.clock.step if data.design == "regular" else None
    length = max(float(data.seconds[-1]), 1.0)
    width = step * np.ceil((length / step + 1) / most) if step else length / (most - 1)
    start = -(step or width) / 2
    bins = ((data.seconds - start) / width).astype(int)
    return bins, data.clock.times(start + width * np.arange(bins[-1] + 2))


def value_label(data: Observations) -> str:
    return labelled(capitalised(shortened(data.variable, 30)), data.units)
