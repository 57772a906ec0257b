"""One map on matplotlib axes, whose coordinates are shares of the view."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patheffects import AbstractPathEffect, withStroke

from krigeflow.core.arrays import Floats
from krigeflow.core.units import LENGTH, format_quantity
from krigeflow.report.cartography.backdrop import GROUND, PENS, SEA, Backdrop
from krigeflow.report.cartography.scales import ColourScale
from krigeflow.report.cartography.view import MapView
from krigeflow.report.drawing import INK

POINTS_PER_PIXEL = 0.7
HALO: list[AbstractPathEffect] = [withStroke(linewidth=2.4, foreground="white")]


class MapSheet:
    """Cells within `bounds`, in the grid's coordinates, with the `backdrop` under and over them."""

    def __init__(
        self, axes: Axes, view: MapView, bounds: tuple[float, ...], backdrop: Backdrop
    ) -> None:
        self.axes, self._view = axes, view
        self._extent = view.shares(np.reshape(bounds, (2, 2)).T).T
        self._outline: list = []
        axes.set(facecolor=SEA if backdrop.coasts else GROUND, xticks=[], yticks=[])
        axes.grid(False)
        axes.spines[:].set(visible=True, linewidth=0.6)
        for kind, colour in (("land", GROUND), ("lake", SEA)):
            axes.add_collection(PolyCollection(backdrop.lines[kind], fc=colour, lw=0, zorder=0))
        west, east, south, north = self._extent.ravel().tolist()
        self._image = axes.imshow(
            np.zeros((1, 1, 4)),
            origin="lower",
            extent=(west, east, south, north),
            aspect=1 / view.aspect,
            interpolation="nearest",
            zorder=1,
        )
        for kind, lines in backdrop.lines.items():
            colour, width, dashes = PENS[kind]
            pen = LineCollection(lines, color=colour, lw=width * POINTS_PER_PIXEL, zorder=2)
            pen.set_linestyle((0, dashes) if dashes else "-")
            axes.add_collection(pen)
            if dots := [line[0] for line in lines if len(line) == 1]:
                axes.plot(*np.transpose(dots), "s", ms=2.5, color=colour, zorder=2)
        axes.set(xlim=(0, 1), ylim=(0, 1), autoscale_on=False)

    @property
    def points(self) -> Floats:
        """The map's width and height, in typographic points."""
        return np.array(self.axes.bbox.size) * 72 / self.axes.figure.dpi

    def show(self, values: Floats, scale: ColourScale, chances: Floats | None = None) -> None:
        """Colour the cells, (y, x), and outline where `chances` pass 50%."""
        self._image.set_data(scale.paint(values))
        while self._outline:
            self._outline.pop().remove()
        if chances is None or min(chances.shape) < 2:
            return
        if np.nanmin(chances) < 50 < np.nanmax(chances):
            x, y = (
                np.linspace(low, high, 2 * count + 1)[1::2]
                for (low, high), count in zip(self._extent, chances.shape[::-1], strict=True)
            )
            line = self.axes.contour(x, y, chances, [50], colors=INK, linewidths=1.1, zorder=3)
            line.set_path_effects(HALO)
            self._outline.append(line)

    def orient(self) -> Floats:
        """Add a scale bar and a north arrow, and give their boxes as `place_labels` takes them."""
        view, size = self._view, self.points
        length = scale_bar(view.metres[0])
        bar = length / view.metres[0] * size[0]
        style: dict[str, Any] = {"color": INK, "path_effects": HALO, "zorder": 6}
        self.axes.plot(np.array([7, 7 + bar]) / size[0], [7 / size[1]] * 2, lw=1.4, **style)
        self.axes.text(
            7 / size[0], 11 / size[1], format_quantity(length, LENGTH), size=7.5, **style
        )
        middle = size - (14, 17)
        if not view.line:
            up = np.array([np.sin(view.north), np.cos(view.north)])
            side = np.array([up[1], -up[0]])
            corners = [2 * up, 4 * side - 12 * up, -9 * up, -4 * side - 12 * up]
            self.axes.fill(*((middle + corners) / size).T, lw=0, **style)
            x, y = (middle + 7 * up) / size
            self.axes.text(x, y, "N", ha="center", va="center", size=8, **style)
        return np.array([[7 + bar / 2, 11, max(bar / 2, 18) + 3, 10], [*middle, 12, 16]])


def scale_bar(width: float) -> float:
    """A round length of up to a quarter of the width."""
    decade = 10 ** np.floor(np.log10(width / 4))
    return float(max(step * decade for step in (1, 2, 5) if step * decade <= width / 4 * 1.001))


def draw_scale(axes: Axes, scale: ColourScale, label: str) -> None:
    """A horizontal colour bar, with any threshold in bold."""
    axes.imshow(scale.colours[None], extent=(0, 1, 0, 1), aspect="auto", interpolation="nearest")
    shares, texts, marked = zip(*scale.ticks, strict=True)
    axes.set_xticks(shares, texts, fontsize=8)
    for share, text, threshold in zip(shares, axes.get_xticklabels(), marked, strict=True):
        if threshold:
            text.set(weight="bold", color=INK)
            axes.axvline(share, color=INK, lw=1.4)
    axes.set_yticks([])
    axes.set_xlabel(label, fontsize=8.5, labelpad=2)
    axes.grid(False)
    axes.spines[:].set(visible=True, linewidth=0.4)
