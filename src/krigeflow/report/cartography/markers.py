"""Stations on a still map, each with its name and what it measured at the time."""

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.patheffects import withStroke
from matplotlib.textpath import text_to_path

from krigeflow.core.arrays import Floats, Integers
from krigeflow.core.wording import dates, distinguished
from krigeflow.report.cartography.labels import place_labels
from krigeflow.report.cartography.readings import Readings
from krigeflow.report.cartography.scales import ColourScale
from krigeflow.report.cartography.sheet import MapSheet
from krigeflow.report.drawing import GREY, INK

MOST_LABELS = 80
LONGEST_NAME = 14
FONT_SIZE = 6.2
DATE_WIDTH = 6.6 * FONT_SIZE
ALARM = "#b3122c"


class StationMarkers:
    """Markers at `places`, which are shares of the view. Labels keep their place through time.

    If they are `dated`, each also gives the date of its sample.
    """

    def __init__(
        self, sheet: MapSheet, readings: Readings, places: Floats, dated: bool = False
    ) -> None:
        self._dated = dated
        self._sheet, self._readings, self._places = sheet, readings, places
        self._radius = 3.0 if len(places) < 200 else 1.8
        self._labels: dict = {}
        size, axes = (2 * self._radius) ** 2, sheet.axes
        self._silent = axes.scatter([], [], size / 2, GREY, marker="+", lw=0.7, zorder=4)
        self._clean = axes.scatter([], [], size, "white", marker="v", ec=INK, lw=0.6, zorder=4)
        self._found = axes.scatter([], [], size, ec=INK, lw=0.6, zorder=5)
        for markers in (self._silent, self._clean, self._found):
            markers.set_path_effects([withStroke(linewidth=1.7, foreground="white")])

    def label(self, taken: Floats, time: int | None) -> None:
        """Give a label to as many stations as there is room for, clear of the `taken` boxes.

        Those that are highest at `time`, or else at any time, come first.
        """
        readings, room, axes = self._readings, self._sheet.points, self._sheet.axes
        if readings.data.moving:
            return
        seen = np.all((self._places >= 0) & (self._places <= 1), axis=1)
        order = readings.precedence(time)
        order = order[seen[order]]
        chosen, unlabelled = order[:MOST_LABELS], self._places[order[MOST_LABELS:]] * room
        others = np.column_stack([unlabelled, np.full_like(unlabelled, self._radius)])
        names = distinguished(readings.data.names[readings.stations], LONGEST_NAME)
        shown = readings.nearest if time is None else readings.nearest[[time]]
        sizes = np.reshape([self._size(names[own], shown[:, own]) for own in chosen], (-1, 2))
        points = self._places[chosen] * room
        centres = place_labels(points, sizes, room, self._radius, np.vstack([taken, others]))
        # Framed, lest a label pass for clean ground.
        box = {"boxstyle": "square,pad=0.12", "fc": "white", "ec": GREY, "lw": 0.3, "alpha": 0.85}
        leaders = []
        for station, point, centre, size in zip(chosen, points, centres, sizes, strict=True):
            if not np.isnan(centre[0]):
                leaders += [
                    point,
                    point.clip(centre - size / 2.3, centre + size / 2.3),
                    [np.nan] * 2,
                ]
                x, y = centre / room
                text = axes.text(x, y, "", size=FONT_SIZE, bbox=box, zorder=6)
                text.set(ha="center", va="center", linespacing=1.05)
                self._labels[station] = names[station], text
        axes.plot(*(np.reshape(leaders, (-1, 2)) / room).T, color=INK, lw=0.45, zorder=3.5)

    def show(self, time: int, scale: ColourScale, threshold: float | None) -> None:
        readings = self._readings
        rows = readings.nearest[time]
        clean = (rows >= 0) & readings.censored[rows]
        found, values = (rows >= 0) & ~clean, readings.values[rows]
        self._silent.set_offsets(self._places[(rows < 0) & (not readings.data.moving)])
        self._clean.set_offsets(self._places[clean])
        rising = np.flatnonzero(found)[np.argsort(values[found])]
        self._found.set_offsets(self._places[rising])
        self._found.set_facecolor(scale.paint(values[rising]) / 255)
        for station, (name, text) in self._labels.items():
            above = found[station] and threshold is not None and values[station] > threshold
            value = readings.text(rows[station]) if rows[station] >= 0 else "–"
            if self._dated and rows[station] >= 0:
                value += f"\n{dates(readings.data.time[rows[[station]]])[0].split(',')[0]}"
            text.set(text=f"{name}\n{value}", color=ALARM if above else INK)

    def _size(self, name: str, rows: Integers) -> tuple[float, float]:
        value = max(map(self._readings.text, np.unique(rows[rows >= 0])), key=len, default="")
        font = FontProperties(size=FONT_SIZE)
        width = text_to_path.get_text_width_height_descent(name, font, False)[0]
        # No digit or sign is wider than two thirds of the font's size, but for the "<".
        width = max(width, FONT_SIZE * (0.66 * len(value) + 0.2), DATE_WIDTH * self._dated)
        return width + 3, (2.3 + 1.1 * self._dated) * FONT_SIZE + 2
