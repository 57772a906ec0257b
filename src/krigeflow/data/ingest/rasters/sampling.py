"""A raster's values at points and times, from only those windows of its file that they need."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path

import numpy as np

from krigeflow.config.kriging import Raster
from krigeflow.core.arrays import Booleans, Floats, Integers, Times, chunks
from krigeflow.core.coordinates import Frame
from krigeflow.core.memo import Memo
from krigeflow.data.ingest.account import stamp
from krigeflow.data.ingest.rasters.files import open_file
from krigeflow.data.ingest.rasters.layout import RasterFile
from krigeflow.data.ingest.rasters.timing import Timeline, TimeSupport
from krigeflow.data.observations import Observations
from krigeflow.errors import CaseError
from krigeflow.kriging.kriger import groups

# A map's tiles share blocks of so many cells a side and so many times: 4 MB each.
BLOCK_SIDE, BLOCK_TIMES, BLOCKS_KEPT = 128, 64, 52
# Scattered points are read once, so in the largest windows that are safe.
WINDOW_SIDE, VALUES_AT_ONCE = 1024, 2_000_000
PROBED_STEPS = 8

Window = tuple[slice, slice]


def open_raster(
    name: str, raster: Raster, frame: Frame, data: Observations | None = None
) -> "RasterCovariate":
    """Reads no values yet. With `data`, times and classes are matched to theirs."""
    if data is not None and data.coordinates.shape[1] == 1:
        raise CaseError(f"The data lie along a line, so no raster can give {name}. Use a column.")
    file = open_file(name, raster, frame, f"kriging.covariates.{name}")
    timeline, steps = None, np.zeros(1, int)
    if file.times is not None:
        # A model's calendar may hold dates that do not exist.
        steps = np.argsort(file.times)[: np.count_nonzero(~np.isnat(file.times))]
        times, bounds = file.times[steps], None if file.bounds is None else file.bounds[steps]
        if len(times) < 2 or not np.diff(times).all():
            raise CaseError(f"{raster.path} repeats a time, or has none that is valid. Correct it.")
        timeline = Timeline(
            times, bounds, TimeSupport() if data is None else TimeSupport.of_data(data)
        )
    meanings = raster.classes or file.classes
    own = RasterCovariate(name, raster.path, file, steps, timeline, meanings)
    return own.with_labels(sorted(set(meanings.values())))


@dataclass(frozen=True, eq=False)
class RasterCovariate:
    """Numbers are interpolated bilinearly between cell centres, and classes are the nearest cell's.

    `steps` are the file's, in order of time. `meanings` gives the class that each of its numbers
    stands for, and a class comes out as its index in `labels`, or as NaN if it is not there.
    """

    name: str
    path: Path
    file: RasterFile
    steps: Integers
    timeline: Timeline | None
    meanings: Mapping[int, str]
    labels: Sequence[str] = ()
    _blocks: Memo[Floats] = field(default_factory=lambda: Memo(BLOCKS_KEPT), init=False)

    def with_labels(self, labels: Sequence[str]) -> "RasterCovariate":
        return replace(self, labels=labels)

    def __call__(self, coordinates: Floats) -> Floats:
        """The values of a raster that has no time axis; NaN where it has none."""
        if self.timeline:
            raise CaseError(f"{self.path} has a time axis, but {self.name} must not. Pick a time.")
        return self.lattice(coordinates, None)[0]

    def covers(self, coordinates: Floats) -> Booleans:
        """Whether it has a value at each point, going by its first steps."""
        times = self.timeline.times[:PROBED_STEPS] if self.timeline else None
        return np.isfinite(self.lattice(coordinates, times, own=True)).sum(axis=0) > 0

    def has(self, times: Times) -> Booleans:
        """Which of these times it covers."""
        if self.timeline is None:
            return np.ones(len(times), bool)
        return np.array([len(steps) > 0 for steps, _ in self.timeline.weights(times)], bool)

    def lattice(self, coordinates: Floats, times: Times | None, own: bool = False) -> Floats:
        """At every time and point, (m, n). `own` takes the times as the raster's own steps."""
        index = self.file.locate(coordinates)
        values = np.full((1 if times is None else len(times), len(coordinates)), np.nan)
        for inside, window in self._windows(index, BLOCK_SIDE):
            points = slice(None) if len(inside) == len(coordinates) else inside
            for part in chunks(len(values), BLOCK_TIMES):
                block = self._block(None if times is None else times[part], window, own)
                values[part, points] = self._sample(block, None, index[:, points], window)
        return values

    def points(self, coordinates: Floats, place: Integers, times: Times) -> Floats:
        """At pairs of a `place`, which indexes the coordinates, and a time."""
        index, values = self.file.locate(coordinates), np.full(len(place), np.nan)
        for places, _ in self._windows(index, WINDOW_SIDE):
            low, high = index[:, places].min(axis=1), index[:, places].max(axis=1)
            window = self._window(low.astype(int), high.astype(int) + 2)
            pairs = np.flatnonzero(np.isin(place, places))
            pairs = pairs[np.argsort(times[pairs], kind="stable")]
            stamps = times[pairs] if self.timeline else np.zeros_like(times[pairs])
            distinct, which = np.unique(stamps, return_inverse=True)
            for part in chunks(len(distinct), VALUES_AT_ONCE // _size(window)):
                some = slice(*np.searchsorted(which, [part.start, part.stop]))
                block = self._read(distinct[part] if self.timeline else None, window)
                at = which[some] - part.start, index[:, place[pairs[some]]]
                values[pairs[some]] = self._sample(block, *at, window)
        return values

    def require_times(self, times: Times, own: bool = False) -> list[tuple[Integers, Floats]]:
        """The steps and weights that give each of these times."""
        assert self.timeline
        timeline = replace(self.timeline, support=TimeSupport()) if own else self.timeline
        weights = timeline.weights(times)
        if lacking := [
            time for time, (steps, _) in zip(times, weights, strict=True) if not len(steps)
        ]:
            first, last = map(stamp, timeline.times[[0, -1]])
            raise CaseError(
                f"{self.path} does not cover {stamp(lacking[0])}, where {self.name} is needed; its "
                f"{len(timeline.times):,} times run from {first} to {last}. Extend the raster, or "
                "narrow the period with data.start, data.end and kriging.times."
            )
        return weights

    def fingerprint(self, coordinates: Floats, times: Times) -> str:
        """Of all that values at these points and times depend on."""
        index, times = self.file.locate(coordinates), times[self.has(times)]
        digest = hashlib.sha256(index.tobytes() + repr((self.meanings, self.labels)).encode())
        digest.update(self.covers(coordinates).tobytes())
        for _, window in self._windows(index, BLOCK_SIDE):
            for part in chunks(len(times) if self.timeline else 1, BLOCK_TIMES):
                digest.update(self._block(times[part] if self.timeline else None, window).tobytes())
        return digest.hexdigest()

    def _windows(self, index: Floats, side: int) -> Iterator[tuple[Integers, Window]]:
        """The points in each square of the raster, and that square with a cell's overlap."""
        inside = np.flatnonzero(np.isfinite(index).all(axis=0))
        squares = (index[:, inside] // side).astype(int).T
        for members in groups(squares):
            corner = squares[members[0]] * side
            yield inside[members], self._window(corner, corner + side + 1)

    def _window(self, start: Integers, stop: Integers) -> Window:
        rows, columns = map(slice, start.tolist(), np.minimum(stop, self.file.shape).tolist())
        return rows, columns

    def _block(self, times: Times | None, window: Window, own: bool = False) -> Floats:
        key = (None if times is None else times.tobytes(), window[0].start, window[1].start, own)
        return self._blocks.get(key, lambda: self._read(times, window, own))

    def _read(self, times: Times | None, window: Window, own: bool = False) -> Floats:
        """The window at each time, (m, rows, columns)."""
        if times is None:
            return self.file.read(self.steps, *window)
        weights = self.require_times(times, own)
        if self.meanings:
            # Classes have no mean, so the weightiest step, or the middle one, stands for the time.
            picks = [np.flatnonzero(shares == shares.max()) for _, shares in weights]
            pairs = zip(weights, picks, strict=True)
            weights = [(steps[[best[len(best) // 2]]], np.ones(1)) for (steps, _), best in pairs]
        uses: dict[int, list[tuple[int, float]]] = {}
        for target, (steps, shares) in enumerate(weights):
            for step, share in zip(self.steps[steps].tolist(), shares.tolist(), strict=True):
                uses.setdefault(step, []).append((target, share))
        needed = np.array(sorted(uses))
        total = np.zeros((len(times), *(side.stop - side.start for side in window)))
        for part in chunks(len(needed), VALUES_AT_ONCE // _size(window)):
            for step, values in zip(
                needed[part], self.file.read(needed[part], *window), strict=True
            ):
                for target, share in uses[step]:
                    total[target] += share * values
        return total.astype("f4")

    def _sample(
        self, block: Floats, which: Integers | None, index: Floats, window: Window
    ) -> Floats:
        """At all the block's times, or at the one that `which` picks for each point."""
        row, column = index - np.array([[window[0].start], [window[1].start]])
        width, flat = block.shape[2], block.reshape(len(block), -1)

        def cells(rows: Floats, columns: Floats) -> Floats:
            at = (rows * width + columns).astype(int)
            return flat.take(at, axis=1) if which is None else flat[which, at]

        if self.meanings:
            return self._classes(cells(np.round(row), np.round(column)))
        down, along = (part.astype(block.dtype) for part in (row % 1, column % 1))
        corners = [
            (cells(to_row(row), to_column(column)), vertical * horizontal)
            for to_row, vertical in ((np.floor, 1 - down), (np.ceil, down))
            for to_column, horizontal in ((np.floor, 1 - along), (np.ceil, along))
        ]
        smooth = reduce(np.add, (values * weight for values, weight in corners))
        if not (known := np.isfinite(smooth)).all():
            # Beside a missing cell, such as the sea, the others share its weight, without a seam.
            weights = [weight * np.isfinite(values) for values, weight in corners]
            sums = sum(np.nan_to_num(own[0]) * w for own, w in zip(corners, weights, strict=True))
            inside = np.isfinite(cells(np.round(row), np.round(column)))
            smooth = np.where(known, smooth, sums / np.where(inside, sum(weights), np.nan))
        return smooth

    def _classes(self, numbers: Floats) -> Floats:
        known = {label.casefold(): code for code, label in enumerate(self.labels)}
        codes = np.full(numbers.shape, np.nan)
        for number, meaning in self.meanings.items():
            codes[numbers == number] = known.get(meaning.casefold(), np.nan)
        return codes


def _size(window: Window) -> int:
    return (window[0].stop - window[0].start) * (window[1].stop - window[1].start)
