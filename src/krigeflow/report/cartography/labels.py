"""Labels beside their points, none over another. `assets/labels.js` does the same on the page."""

import numpy as np

from krigeflow.core.arrays import Floats

# Sideways first, which reads best.
DIRECTIONS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
# From a point to its label, in radii of its marker.
GAPS = (1.6, 4, 8, 13)
MOST_COVERED = 0.25


def place_labels(
    points: Floats, sizes: Floats, room: Floats, radius: float, taken: Floats
) -> Floats:
    """The centre of each label, (n, 2), or NaN where it finds no place. Earlier ones choose first.

    `sizes` are the labels' widths and heights and `room` the map's, in the unit of the `points`.
    `taken` are boxes to keep clear, each as its centre and its half-sides.
    """
    boxes = np.vstack([taken, np.column_stack([points, np.full_like(points, radius)])])
    centres, free = np.full(points.shape, np.nan), MOST_COVERED * room.prod()
    steps = DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)
    reach = GAPS[-1] * radius
    for index, (point, half) in enumerate(zip(points, sizes / 2, strict=True)):
        if free < 4 * half.prod():
            break
        near = boxes[np.all(np.abs(boxes[:, :2] - point) < reach + 2 * half + boxes[:, 2:], 1)]
        for gap in GAPS:
            tried = point + gap * radius * steps + DIRECTIONS * half
            # Points along each leader. One that crossed another label or station would mislead.
            leaders = point + radius * np.arange(2.5, gap)[:, None] * steps[:, None]
            fits = _clear(tried, half, near) & _clear(leaders, np.zeros(2), near).all(axis=1)
            fits &= np.all((half <= tried) & (tried <= room - half), axis=1)
            if fits.any():
                centres[index], leader = tried[fits.argmax()], leaders[fits.argmax()]
                along = np.column_stack([leader, np.full_like(leader, radius / 2)])
                boxes, free = (
                    np.vstack([boxes, [*centres[index], *half], along]),
                    free - 4 * half.prod(),
                )
                break
    return centres


def _clear(centres: Floats, half: Floats, boxes: Floats) -> np.ndarray:
    apart = np.abs(centres[..., None, :] - boxes[:, :2]) >= half + boxes[:, 2:]
    return np.asarray(apart.any(axis=-1).all(axis=-1))
